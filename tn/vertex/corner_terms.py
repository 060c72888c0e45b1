"""The configurations of the five-vertex model that make up a corner X_i."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from tn.vertex.geometry import Edge, Vertex, filling_order, turn_edges, turn_value, vertex_edges
from tn.vertex.l_operator import completions


class CornerConfiguration(NamedTuple):
    """The value of every edge, and the generator on every vertex."""

    edges: dict[Edge, int]
    generators: dict[Vertex, str]


def configuration_bound(n: int) -> int:
    """Return about the most configurations that an X_i has: the Euler zigzag number E_(n+1)."""
    # E_k is about 2·k!·(2/π)^(k + 1), and 2000/3141 is just above 2/π.
    return 2 * math.factorial(n + 1) * 2000 ** (n + 2) // 3141 ** (n + 2) + 1


def corner_configurations(n: int, label: int) -> Iterator[CornerConfiguration]:
    """Yield every configuration of X_label."""
    order = filling_order(n)
    lines = range(1, n + 1)
    turns = {edge: turn_value(n, label, line) for line in lines for edge in turn_edges(line)}
    pending = [CornerConfiguration(turns, {})]
    while pending:
        configuration = pending.pop()
        edges, generators = configuration
        if len(generators) == len(order):
            yield configuration
            continue
        vertex = order[len(generators)]
        left, bottom, right, top = vertex_edges(vertex)
        for i, b, name in sorted(completions(edges[bottom], edges[right]), reverse=True):
            pending.append(
                CornerConfiguration(edges | {left: i, top: b}, generators | {vertex: name})
            )
