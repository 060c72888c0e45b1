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
    clear_table,
    column_of,
    drop_bond,
    mix,
    rows_of,
    squeeze,
)
from tn.runtime.jit import routine, step


@step
def _shared_columns(graph: Graph, bond: int, columns: np.ndarray) -> int:
    """Write the columns [side, k] of the bonds between this one's ends; return their number.

    The bond itself comes first.
    """
    a = int(graph.bonds[bond, FIRST])
    b = int(graph.bonds[bond, SECOND])
    columns[0, 0] = column_of(graph, a, bond)
    columns[1, 0] = column_of(graph, b, bond)
    shared = 1
    for column in range(COORDINATES, rows_of(graph, a).stride):
        other = int(graph.pool[graph.tensors[a, LEGS] + column - COORDINATES])
        if other != bond and (graph.bonds[other, FIRST] == b or graph.bonds[other, SECOND] == b):
            columns[0, shared] = column
            columns[1, shared] = column_of(graph, b, other)
            shared += 1
    return shared


@step
def _number_tuples(graph: Graph, bond: int, columns: np.ndarray, shared: int) -> int:
    """Replace each row's first shared coordinate by a number for all of them; return how many.

    The first tensor's tuples get the numbers, and any other tuple gets the number after those.
    """
    pool = graph.pool
    table = graph.table
    row_of_number = graph.scratch[3]
    numbers = graph.scratch[4:6]  # [side, row]
    mask = clear_table(table, rows_of(graph, graph.bonds[bond, FIRST]).number)
    found = 0
    for side in range(2):
        first, stride, count = rows_of(graph, graph.bonds[bond, side])
        for e in range(count):
            row = first + e * stride
            digest = 0
            for k in range(shared):
                digest = mix(digest, pool[row + columns[side, k]])
            slot = digest & mask
            while table[slot] >= 0:
                other = row_of_number[table[slot]]
                k = 0
                while k < shared and pool[other + columns[0, k]] == pool[row + columns[side, k]]:
                    k += 1
                if k == shared:
                    break
                slot = (slot + 1) & mask
            if table[slot] < 0 and side == 0:
                table[slot] = found
                row_of_number[found] = row
                found += 1
            numbers[side, e] = table[slot] if table[slot] >= 0 else found
    # Only now, since the comparisons above read the old coordinates.
    for side in range(2):
        first, stride, count = rows_of(graph, graph.bonds[bond, side])
        for e in range(count):
            pool[first + e * stride + columns[side, 0]] = numbers[side, e]
    return found + 1


@routine
def fuse(graph: Graph, bond: int) -> tuple[bool, int]:
    """Fuse the bonds between this one's ends into it, and keep the values that both ends use.

    Return whether bonds were fused, and the products of a join. A bond of size 1 is dropped.
    """
    pool = graph.pool
    columns = graph.scratch[1:3]  # [side, shared bond]
    new_values = graph.scratch[3]
    uses = graph.scratch[4:6]  # [side, value]
    a = int(graph.bonds[bond, FIRST])
    b = int(graph.bonds[bond, SECOND])
    shared = _shared_columns(graph, bond, columns)
    size = int(graph.bonds[bond, SIZE])
    if shared > 1 or size > len(new_values):
        size = _number_tuples(graph, bond, columns, shared)

    for side in range(2):
        first, stride, count = rows_of(graph, b if side else a)
        graph.state[WORK] += count * shared
        for value in range(size):
            uses[side, value] = 0
        for at in range(first + columns[side, 0], first + count * stride, stride):
            uses[side, pool[at]] += 1
    live = 0
    products = 0
    for value in range(size):
        pairs = int(uses[0, value]) * int(uses[1, value])
        new_values[value] = live if pairs else -1
        live += pairs > 0  # A branch would be hard to predict.
        products += pairs
    graph.bonds[bond, SIZE] = live
    if live == size and size > 1:  # Numbered tuples never get here: their last number is dead.
        return False, products

    first_dropped = 0 if live == 1 else 1
    for k in range(first_dropped, shared):
        drop_bond(graph, pool[graph.tensors[a, LEGS] + columns[0, k] - COORDINATES])
    for side in range(2):
        tensor = b if side else a
        first, stride, count = rows_of(graph, tensor)
        for row in range(first, first + count * stride, stride):
            value = new_values[pool[row + columns[side, 0]]]
            pool[row + columns[side, 0]] = value
            if value < 0:
                pool[row + VALUE] = 0
        squeeze(graph, tensor)
    return shared > 1, products
