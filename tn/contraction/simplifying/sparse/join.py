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
    RECORDS,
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
    cleared,
    column_of,
    drop_bond,
    place,
    plus,
    rows_of,
    squeeze,
    times,
    unsettle,
)
from tn.runtime.jit import routine, step

_LARGE_VALUE = 2**12


@step
def _write_legs(graph: Graph, a: int, b: int, bond: int) -> tuple[int, float]:
    """Put the result's bonds at the top of the pool; return their number and its dense size."""
    pool, top, width, size = graph.pool, int(graph.state[TOP]), 0, 1.0
    for tensor in (a, b):
        legs = graph.tensors[tensor, LEGS]
        for leg in pool[legs : legs + graph.tensors[tensor, WIDTH]]:
            if leg != bond:
                pool[top + width], width = leg, width + 1
                size = min(size * graph.bonds[leg, SIZE], 1e30)
    return width, size


@step
def _bucket(graph: Graph, tensor: int, column: int, size: int) -> None:
    """Chain a tensor's rows by their value in a column, or all together if that is 0."""
    heads, following, (first, stride, count) = (
        graph.scratch[1],
        graph.scratch[2],
        rows_of(graph, tensor),
    )
    for value in range(size):
        heads[value] = -1
    for e in range(count - 1, -1, -1):
        value = graph.pool[first + e * stride + column] if column else 0
        following[e], heads[value] = heads[value], e


@step
def _copy_coordinates(graph: Graph, row: int, stride: int, skipped: int, to: int) -> int:
    for column in range(COORDINATES, stride):
        if column != skipped:
            graph.pool[to], to = graph.pool[row + column], to + 1
    return to


@step
def _multiply(
    graph: Graph, a: int, b: int, bond: int, width: int, room: int, stop: np.ndarray
) -> tuple[int, int]:
    """Write the result's rows above the top of the pool; return a status and their number."""
    pool, heads, following = graph.pool, graph.scratch[1], graph.scratch[2]
    (first, stride, count), (start, length, _) = rows_of(graph, a), rows_of(graph, b)
    mine, theirs = (column_of(graph, a, bond), column_of(graph, b, bond)) if bond >= 0 else (0, 0)
    _bucket(graph, b, theirs, graph.bonds[bond, SIZE] if bond >= 0 else 1)
    modulus, mask, made = int(graph.state[MODULUS]), cleared(graph.table, room), 0
    new = int(graph.state[TOP]) + width
    records = graph.state[RECORDS] != 0
    taped = int(graph.state[TAPED])
    for row in range(first, first + count * stride, stride):
        e = heads[pool[row + mine] if mine else 0]
        while e >= 0:
            other, e = start + e * length, following[e]
            if made > room or stop[0]:
                return NEEDS_ROOM if made > room else PAUSED, made
            pool[new + POWER] = pool[row + POWER] + pool[other + POWER]
            size = (
                0.0
                if modulus or records
                else abs(float(pool[row + VALUE]) * float(pool[other + VALUE]))
            )
            if size > 0.99 * LIMIT or pool[new + POWER] >= LIMIT:
                return TOO_LONG, made
            if records:
                pool[new + VALUE] = graph.state[NUMBERED] + made + 1
            else:
                pool[new + VALUE] = times(pool[row + VALUE], pool[other + VALUE], modulus)
            middle = _copy_coordinates(graph, row, stride, mine, new + COORDINATES)
            _copy_coordinates(graph, other, length, theirs, middle)
            twin = place(pool, graph.table, mask, new, COORDINATES + width)
            if records:
                graph.tape[taped, 0] = pool[row + VALUE] - 1
                graph.tape[taped, 1] = pool[other + VALUE] - 1
                graph.tape[taped, 2] = pool[twin + VALUE] - 1
                taped += 1
            if twin == new:
                new, made = new + COORDINATES + width, made + 1
            elif not records:
                pool[twin + VALUE] = total = plus(pool[twin + VALUE], pool[new + VALUE], modulus)
                if abs(total) >= LIMIT:
                    return TOO_LONG, made
    return DONE, made


@step
def _take_out_content(graph: Graph, tensor: int) -> int:
    """Divide a tensor by the gcd of its values, if they are getting long; return that factor."""
    pool, (first, stride, count), common, largest = graph.pool, rows_of(graph, tensor), 0, 0
    for row in range(first, first + count * stride, stride):
        largest = max(largest, abs(pool[row + VALUE]))
    if largest < _LARGE_VALUE or graph.state[MODULUS] or graph.state[RECORDS]:
        return 1
    for row in range(first, first + count * stride, stride):
        common = math.gcd(common, int(pool[row + VALUE]))
        if common == 1:
            return 1
    for row in range(first, first + count * stride, stride):
        pool[row + VALUE] //= common
    return common


@step
def _note_join(graph: Graph, a: int, b: int, products: int, rows: int) -> None:
    state = graph.state
    state[TAPED] += products
    state[NUMBERED] += rows
    note = graph.joins[state[JOINED]]
    note[0] = a
    note[1] = b
    note[2] = state[TAPED]
    note[3] = state[NUMBERED]
    state[JOINED] += 1


@routine
def join(graph: Graph, a: int, b: int, bond: int, products: int, stop: np.ndarray) -> int:
    """Replace tensor `a` by its product with `b`, across their one bond, or -1 for none.

    Invariant: unless the status is DONE, the graph is unchanged.
    """
    tensors, state = graph.tensors, graph.state
    if state[RECORDS] and state[TAPED] + products > len(graph.tape):
        state[NEEDED_TAPE] = state[TAPED] + products
        return NEEDS_TAPE
    free = len(graph.pool) - int(state[TOP]) - int(tensors[a, WIDTH] + tensors[b, WIDTH])
    width, size = _write_legs(graph, a, b, bond) if free > 0 else (len(graph.bonds), 1e30)
    most = products if state[GRADED] or products < size else int(size)
    room = min(most, free // (COORDINATES + width) - 2, graph.scratch.shape[1] - 2)
    status, made = NEEDS_ROOM, 0
    if room >= min(most, int(tensors[a, COUNT] + tensors[b, COUNT])):
        status, made = _multiply(graph, a, b, bond, width, room, stop)
    state[NEEDED_ROWS] = min(most, 4 * max(room, tensors[a, COUNT] + tensors[b, COUNT]))
    state[NEEDED_WIDTH] = tensors[a, WIDTH] + tensors[b, WIDTH]
    state[WORK] += products if status == DONE else made
    if status != DONE:
        return status
    top = int(state[TOP])
    for leg in graph.pool[top : top + width]:
        for end in (FIRST, SECOND):
            if graph.bonds[leg, end] == b:
                graph.bonds[leg, end] = a
    if bond >= 0:
        drop_bond(graph, bond)
    tensors[a, LEGS], tensors[a, ROWS], tensors[a, WIDTH] = top, top + width, width
    tensors[a, COUNT], tensors[b, COUNT] = made, -1
    state[TOP] = top + width + made * (COORDINATES + width)
    if state[RECORDS]:
        _note_join(graph, a, b, products, made)
    state[MOST_ROWS] = max(state[MOST_ROWS], made)
    squeeze(graph, a)
    graph.factors[b] = _take_out_content(graph, a)
    unsettle(graph, a, bond)
    return DONE
