"""Making one bond of all that two tensors share, with only the values that both of them use."""

from __future__ import annotations

import numpy as np

from tn.contraction.simplifying.sparse.graph import (
    COORDINATES,
    FIRST,
    LEGS,
    SECOND,
    SIZE,
    VALUE,
    WORK,
    Graph,
    cleared,
    column_of,
    drop_bond,
    mix,
    rows_of,
    squeeze,
)
from tn.runtime.jit import routine, step


@step
def _shared_columns(graph: Graph, bond: int, columns: np.ndarray) -> int:
    """Write the columns [side, k] of the bonds between this one's ends, itself first."""
    a, b = int(graph.bonds[bond, FIRST]), int(graph.bonds[bond, SECOND])
    columns[0, 0], columns[1, 0], shared = column_of(graph, a, bond), column_of(graph, b, bond), 1
    for column in range(COORDINATES, rows_of(graph, a)[1]):
        other = int(graph.pool[graph.tensors[a, LEGS] + column - COORDINATES])
        if other != bond and (graph.bonds[other, FIRST] == b or graph.bonds[other, SECOND] == b):
            columns[0, shared], columns[1, shared] = column, column_of(graph, b, other)
            shared += 1
    return shared


@step
def _number_tuples(graph: Graph, bond: int, columns: np.ndarray, shared: int) -> int:
    """Replace each row's first shared coordinate by a number for all of them; return how many.

    The first tensor's tuples get the numbers, and any other tuple gets the number after those.
    """
    pool, table, holder, numbers = graph.pool, graph.table, graph.scratch[3], graph.scratch[4:6]
    mask, found = cleared(table, rows_of(graph, graph.bonds[bond, FIRST])[2]), 0
    for side in range(2):
        first, stride, count = rows_of(graph, graph.bonds[bond, side])
        for e in range(count):
            row, digest = first + e * stride, 0
            for k in range(shared):
                digest = mix(digest, pool[row + columns[side, k]])
            slot = digest & mask
            while table[slot] >= 0:
                other, k = holder[table[slot]], 0
                while k < shared and pool[other + columns[0, k]] == pool[row + columns[side, k]]:
                    k += 1
                if k == shared:
                    break
                slot = (slot + 1) & mask
            if table[slot] < 0 and side == 0:
                table[slot], holder[found], found = found, row, found + 1
            numbers[side, e] = table[slot] if table[slot] >= 0 else found
    for side in range(2):
        first, stride, count = rows_of(graph, graph.bonds[bond, side])
        for e in range(count):
            pool[first + e * stride + columns[side, 0]] = numbers[side, e]
    return found + 1


@routine
def fuse(graph: Graph, bond: int) -> tuple[bool, int]:
    """Return whether bonds were fused, and the products of a join. A bond of size 1 is dropped."""
    pool, columns, uses, new = graph.pool, graph.scratch[1:3], graph.scratch[4:6], graph.scratch[3]
    a, b = int(graph.bonds[bond, FIRST]), int(graph.bonds[bond, SECOND])
    shared, size = _shared_columns(graph, bond, columns), int(graph.bonds[bond, SIZE])
    renumbered = shared > 1 or size > len(new)
    if renumbered:
        size = _number_tuples(graph, bond, columns, shared)
    for side in range(2):
        first, stride, count = rows_of(graph, b if side else a)
        graph.state[WORK] += count * shared
        for value in range(size):
            uses[side, value] = 0
        for at in range(first + columns[side, 0], first + count * stride, stride):
            uses[side, pool[at]] += 1
    live = products = 0
    for value in range(size):
        pairs = int(uses[0, value]) * int(uses[1, value])
        new[value], live, products = live if pairs else -1, live + (pairs > 0), products + pairs
    graph.bonds[bond, SIZE] = live
    if live == size > 1:
        return False, products
    for k in range(0 if live == 1 else 1, shared):
        drop_bond(graph, pool[graph.tensors[a, LEGS] + columns[0, k] - COORDINATES])
    for side in range(2):
        first, stride, count = rows_of(graph, b if side else a)
        for row in range(first, first + count * stride, stride):
            pool[row + columns[side, 0]] = value = new[pool[row + columns[side, 0]]]
            if value < 0:
                pool[row + VALUE] = 0
        squeeze(graph, b if side else a)
    return shared > 1, products
