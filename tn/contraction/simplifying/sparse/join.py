"""Contracting two tensors of the graph into one."""

from __future__ import annotations

import math

import numpy as np

from tn.contraction.simplifying.sparse.graph import (
    COORDINATES,
    COUNT,
    DONE,
    FIRST,
    GRADED,
    IS_RECORDED,
    JOINED,
    LEGS,
    LIMIT,
    MODULUS,
    MOST_ROWS,
    NEEDED_ROWS,
    NEEDED_TAPE,
    NEEDED_WIDTH,
    NEEDS_ROOM,
    NEEDS_TAPE,
    NUMBERED,
    PAUSED,
    POWER,
    ROWS,
    SECOND,
    SIZE,
    TAPED,
    TOO_LONG,
    TOP,
    VALUE,
    WIDTH,
    WORK,
    Graph,
    clear_table,
    column_of,
    drop_bond,
    find_or_enter,
    plus,
    queue_bonds,
    rows_of,
    squeeze,
    times,
)
from tn.runtime.jit import routine, step

# A tensor with a value this large is divided by the gcd of its values.
# That is a guess that affects only time.
_LARGE_VALUE = 2**12
# A product is first formed in floats. The margin is far more than their rounding.
_PRODUCT_LIMIT = 0.99 * LIMIT
# It stands for any dense size beyond all numbers of products.
_HUGE_SIZE = 1e30
# The rows of the scratch space: the first row with each value, and the next row with the same one.
_HEADS = 1
_NEXT_ROWS = 2


@step
def _write_legs(graph: Graph, a: int, b: int, bond: int) -> tuple[int, float]:
    """Put the result's bonds at the top of the pool; return their number and its dense size."""
    pool = graph.pool
    top = int(graph.state[TOP])
    width = 0
    size = 1.0
    for tensor in (a, b):
        legs = graph.tensors[tensor, LEGS]
        for leg in pool[legs : legs + graph.tensors[tensor, WIDTH]]:
            if leg != bond:
                pool[top + width] = leg
                width += 1
                size = min(size * graph.bonds[leg, SIZE], _HUGE_SIZE)
    return width, size


@step
def _link_rows(graph: Graph, tensor: int, column: int, size: int) -> None:
    """Make a linked list of the rows with each value in a column, or of all rows if that is 0."""
    heads = graph.scratch[_HEADS]
    next_rows = graph.scratch[_NEXT_ROWS]
    first, stride, count = rows_of(graph, tensor)
    for value in range(size):
        heads[value] = -1
    for e in range(count - 1, -1, -1):
        value = graph.pool[first + e * stride + column] if column else 0
        next_rows[e] = heads[value]
        heads[value] = e


@step
def _copy_coordinates(graph: Graph, row: int, stride: int, skipped: int, to: int) -> int:
    """Copy a row's coordinates, all but one column; return where the copy ends."""
    for column in range(COORDINATES, stride):
        if column != skipped:
            graph.pool[to] = graph.pool[row + column]
            to += 1
    return to


@step
def _multiply(
    graph: Graph, a: int, b: int, bond: int, width: int, room: int, stop: np.ndarray
) -> tuple[int, int]:
    """Write the result's rows above the top of the pool; return a status and their number.

    Invariant: each product is written at `new`, just after the rows `made` so far. It stays there
    unless one of those has its power and coordinates, and then it is added to that twin.
    """
    pool = graph.pool
    heads = graph.scratch[_HEADS]
    next_rows = graph.scratch[_NEXT_ROWS]
    a_first, a_stride, a_count = rows_of(graph, a)
    b_first, b_stride, _ = rows_of(graph, b)
    if bond >= 0:
        a_column = column_of(graph, a, bond)
        b_column = column_of(graph, b, bond)
        bond_size = graph.bonds[bond, SIZE]
    else:  # An outer product. No coordinate is in column 0.
        a_column = 0
        b_column = 0
        bond_size = 1
    _link_rows(graph, b, b_column, bond_size)
    mask = clear_table(graph.table, room)
    modulus = int(graph.state[MODULUS])
    is_recorded = graph.state[IS_RECORDED] != 0
    taped = int(graph.state[TAPED])
    new = int(graph.state[TOP]) + width
    made = 0
    for a_row in range(a_first, a_first + a_count * a_stride, a_stride):
        e = heads[pool[a_row + a_column] if a_column else 0]
        while e >= 0:
            b_row = b_first + e * b_stride
            e = next_rows[e]
            if made > room:
                return NEEDS_ROOM, made
            if stop[0]:
                return PAUSED, made
            pool[new + POWER] = pool[a_row + POWER] + pool[b_row + POWER]
            size = 0.0
            if not (modulus or is_recorded):
                size = abs(float(pool[a_row + VALUE]) * float(pool[b_row + VALUE]))
            if size > _PRODUCT_LIMIT or pool[new + POWER] >= LIMIT:
                return TOO_LONG, made
            if is_recorded:
                pool[new + VALUE] = graph.state[NUMBERED] + made + 1
            else:
                pool[new + VALUE] = times(pool[a_row + VALUE], pool[b_row + VALUE], modulus)
            middle = _copy_coordinates(graph, a_row, a_stride, a_column, new + COORDINATES)
            _copy_coordinates(graph, b_row, b_stride, b_column, middle)
            twin = find_or_enter(pool, graph.table, mask, new, COORDINATES + width)
            if is_recorded:
                graph.tape[taped, 0] = pool[a_row + VALUE] - 1
                graph.tape[taped, 1] = pool[b_row + VALUE] - 1
                graph.tape[taped, 2] = pool[twin + VALUE] - 1
                taped += 1
            if twin == new:
                new += COORDINATES + width
                made += 1
            elif not is_recorded:
                total = plus(pool[twin + VALUE], pool[new + VALUE], modulus)
                pool[twin + VALUE] = total
                if abs(total) >= LIMIT:
                    return TOO_LONG, made
    return DONE, made


@step
def _take_out_gcd(graph: Graph, tensor: int) -> int:
    """Divide a tensor by the gcd of its values, if they are getting long; return that factor."""
    pool = graph.pool
    first, stride, count = rows_of(graph, tensor)
    largest = 0
    for row in range(first, first + count * stride, stride):
        largest = max(largest, abs(pool[row + VALUE]))
    if largest < _LARGE_VALUE or graph.state[MODULUS] or graph.state[IS_RECORDED]:
        return 1
    common = 0
    for row in range(first, first + count * stride, stride):
        common = math.gcd(common, int(pool[row + VALUE]))
        if common == 1:
            return 1
    for row in range(first, first + count * stride, stride):
        pool[row + VALUE] //= common
    return common


@step
def _record_join(graph: Graph, a: int, b: int, products: int, rows: int) -> None:
    state = graph.state
    state[TAPED] += products
    state[NUMBERED] += rows
    record = graph.joins[state[JOINED]]
    record[0] = a
    record[1] = b
    record[2] = state[TAPED]
    record[3] = state[NUMBERED]
    state[JOINED] += 1


@routine
def join(graph: Graph, a: int, b: int, bond: int, products: int, stop: np.ndarray) -> int:
    """Replace tensor `a` by its product with `b`, across their one bond, or -1 for none.

    Invariant: unless the status is DONE, the graph is unchanged.
    """
    tensors = graph.tensors
    state = graph.state
    if state[IS_RECORDED] and state[TAPED] + products > len(graph.tape):
        state[NEEDED_TAPE] = state[TAPED] + products
        return NEEDS_TAPE

    top = int(state[TOP])
    operand_legs = int(tensors[a, WIDTH] + tensors[b, WIDTH])
    operand_rows = int(tensors[a, COUNT] + tensors[b, COUNT])
    free = len(graph.pool) - top - operand_legs
    if free > 0:
        width, dense_size = _write_legs(graph, a, b, bond)
    else:  # Not even the legs fit, and `room` will be negative.
        width = len(graph.bonds)
        dense_size = _HUGE_SIZE
    most_rows = products if state[GRADED] or products < dense_size else int(dense_size)
    # Two rows are kept spare, since `_multiply` writes a row before it finds that it has too many.
    room = min(most_rows, free // (COORDINATES + width) - 2, graph.scratch.shape[1] - 2)
    status = NEEDS_ROOM
    made = 0
    if room >= min(most_rows, operand_rows):
        status, made = _multiply(graph, a, b, bond, width, room, stop)
    # The room grows geometrically, so a join is tried only a few times.
    state[NEEDED_ROWS] = min(most_rows, 4 * max(room, operand_rows))
    state[NEEDED_WIDTH] = operand_legs
    state[WORK] += products if status == DONE else made
    if status != DONE:
        return status

    for leg in graph.pool[top : top + width]:
        for end in (FIRST, SECOND):
            if graph.bonds[leg, end] == b:
                graph.bonds[leg, end] = a
    if bond >= 0:
        drop_bond(graph, bond)
    tensors[a, LEGS] = top
    tensors[a, ROWS] = top + width
    tensors[a, WIDTH] = width
    tensors[a, COUNT] = made
    tensors[b, COUNT] = -1
    state[TOP] = top + width + made * (COORDINATES + width)
    if state[IS_RECORDED]:
        _record_join(graph, a, b, products, made)
    state[MOST_ROWS] = max(state[MOST_ROWS], made)
    squeeze(graph, a)
    graph.factors[b] = _take_out_gcd(graph, a)
    queue_bonds(graph, a, bond)
    return DONE
