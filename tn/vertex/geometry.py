"""The geometry of the corner (4.6).

Line r enters from the left along row r, counted from the top. It crosses lines n, …, r + 1, turns
upwards at a value that the site's label fixes, crosses rows r - 1, …, 1 and leaves at the top.
Vertex (r, s), r < s, is where row r crosses line s.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from tn.runtime.errors import InputError, TooLargeError, brief, integer

Vertex = tuple[int, int]
FockDim = int | Mapping[Vertex, int] | None

MAX_SPECIES = 100


class Edge(NamedTuple):
    """A segment of a line, `step` crossings away from its turn, along its row or its column."""

    kind: str  # "h" on the row, "v" on the column
    line: int
    step: int


class VertexEdges(NamedTuple):
    """The edges round a vertex, which carry the paper's (i, j, a, b)."""

    left: Edge
    bottom: Edge
    right: Edge
    top: Edge


def check_species(n: int) -> None:
    if n > MAX_SPECIES:
        raise TooLargeError(
            f"a corner of {brief(n)} species is over the limit of {MAX_SPECIES}",
            "tn.correlation and tn.sample take any number",
        )


def vertices(n: int) -> list[Vertex]:
    """Return the vertices in the order of the Fock factors: r ascending, then s descending."""
    check_species(n)
    return [(r, s) for r in range(1, n) for s in range(n, r, -1)]


def filling_order(n: int) -> list[Vertex]:
    """Return the vertices from the turns outwards: each after those below it and to its right."""
    return sorted(vertices(n), key=lambda vertex: (vertex[1], -vertex[0]))


def vertex_edges(vertex: Vertex) -> VertexEdges:
    """Return the four edges that meet at a vertex."""
    r, s = vertex
    step = s - r
    return VertexEdges(
        left=Edge("h", r, step),
        bottom=Edge("v", s, step - 1),
        right=Edge("h", r, step - 1),
        top=Edge("v", s, step),
    )


def turn_edges(line: int) -> tuple[Edge, Edge]:
    """Return the two edges that meet where a line turns."""
    return Edge("h", line, 0), Edge("v", line, 0)


def end_edges(n: int, line: int) -> tuple[Edge, Edge]:
    """Return the edges on which a line enters and leaves. X_i sums over their values."""
    return Edge("h", line, n - line), Edge("v", line, line - 1)


def turn_value(n: int, label: int, line: int) -> int:
    """Return the value of a line at its turn in X_label: 1 on the last `label` lines."""
    return int(line > n - label)


def check_corner(n: object, i: object) -> tuple[int, int]:
    """Return the n and i of an operator X_i as checked Python integers."""
    species = integer(n, "n", 0)
    label = integer(i, "i", 0)
    check_species(species)
    if label > species:
        raise InputError(f"i must be a label from 0 to n = {species}, not {brief(label)}")
    return species, label


def fock_dims(
    n: int, fock_dim: FockDim, exact: Mapping[Vertex, int] | None = None
) -> dict[Vertex, int]:
    """Return the dimension of every vertex in order; `exact` fills in what `fock_dim` omits."""
    order = vertices(n)
    if fock_dim is not None and not isinstance(fock_dim, Mapping):
        return dict.fromkeys(order, integer(fock_dim, "fock_dim", 1))
    dims = dict(exact or {})
    for vertex, dim in (fock_dim or {}).items():
        if vertex not in order:
            raise InputError(
                f"fock_dim names {brief(vertex)}, which is not a vertex (r, s) "
                f"with 1 <= r < s <= {n}"
            )
        dims[vertex] = integer(dim, f"fock_dim at vertex {vertex}", 1)
    for vertex in order:
        if vertex not in dims:
            raise InputError(f"fock_dim gives no dimension for vertex {vertex}, which needs one")
    return {vertex: dims[vertex] for vertex in order}
