"""Merging the values of a bond whose slices of one tensor are proportional.

Hashes only propose a merge. Every row is compared before it is made, so it is exact.
"""

from __future__ import annotations

import math

from tn.contraction.simplifying.sparse.graph import (
    COORDINATES,
    LIMIT,
    MODULUS,
    OVERFLOWED,
    POWER,
    SIZE,
    VALUE,
    WORK,
    Graph,
    cleared,
    column_of,
    mix,
    place,
    plus,
    rows_of,
    squeeze,
    times,
)
from tn.runtime.jit import routine, step

# The rows of the scratch space. For each row of the tensor: a hash of its other coordinates, and
# its value over its slice's scale. For each slice: a hash, the number of rows, the row that sets
# scale and power, the scale, the slice that leads its class, and that class's common factor.
_REST, _NORMAL, _DIGEST, _LENGTH, _PIVOT, _SCALE, _LEADER, _COMMON, _SPARE = range(9)
_ALONE = -1


@step
def _inverse(value: int, modulus: int) -> int:
    """Return 0 if there is none."""
    a, b, x, y = int(value), modulus, 1, 0
    while b:
        whole = a // b
        a, b, x, y = b, a - whole * b, y, x - whole * y
    return x % modulus if a == 1 else 0


@step
def _hash_supports(graph: Graph, tensor: int, column: int, size: int) -> None:
    pool, work, (first, stride, count) = graph.pool, graph.scratch, rows_of(graph, tensor)
    for value in range(size):
        work[_DIGEST, value] = work[_LENGTH, value] = work[_LEADER, value] = 0
    for e in range(count):
        row, rest = first + e * stride, 0
        for other in range(COORDINATES, stride):
            rest = mix(rest, pool[row + other] if other != column else 0)
        value, work[_REST, e] = pool[row + column], rest
        pivot = work[_PIVOT, value] if work[_LENGTH, value] else e
        earlier = pool[row + POWER] <= pool[first + pivot * stride + POWER]
        if rest < work[_REST, pivot] or (rest == work[_REST, pivot] and earlier):
            work[_PIVOT, value] = e
        work[_DIGEST, value] += rest >> 32
        work[_LENGTH, value] += 1


@routine
def _group(graph: Graph, size: int) -> bool:
    """Lead each slice by the first with its hash and length, if any other has those."""
    work, table, mask, found = graph.scratch, graph.table, cleared(graph.table, size), False
    for value in range(size):
        if work[_LEADER, value] == _ALONE:
            continue
        slot = mix(work[_DIGEST, value], work[_LENGTH, value]) & mask
        while table[slot] >= 0 and (
            work[_DIGEST, table[slot]] != work[_DIGEST, value]
            or work[_LENGTH, table[slot]] != work[_LENGTH, value]
        ):
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot], work[_LEADER, value] = value, _ALONE
        else:
            work[_LEADER, value] = work[_LEADER, table[slot]] = table[slot]
            found = True
    return found


@step
def _shift(graph: Graph, first: int, stride: int, value: int) -> int:
    return int(graph.pool[first + graph.scratch[_PIVOT, value] * stride + POWER])


@step
def _hash_values(graph: Graph, tensor: int, column: int, size: int) -> None:
    """Scale the slices that are not alone so that proportional ones are equal, and hash them."""
    pool, work, (first, stride, count) = graph.pool, graph.scratch, rows_of(graph, tensor)
    modulus = int(graph.state[MODULUS])
    for value in range(size):
        work[_SCALE, value] = scale = pool[first + work[_PIVOT, value] * stride + VALUE]
        work[_DIGEST, value] = 0
        if modulus and work[_LEADER, value] != _ALONE:
            work[_SPARE, value] = _inverse(scale, modulus)
            if not work[_SPARE, value]:
                work[_LEADER, value] = _ALONE
    for row in range(first, first + count * stride * (not modulus), stride):
        value = pool[row + column]
        if work[_LEADER, value] != _ALONE and abs(work[_SCALE, value]) != 1:
            common = math.gcd(int(work[_SCALE, value]), int(pool[row + VALUE]))
            work[_SCALE, value] = common if work[_SCALE, value] > 0 else -common
    for e in range(count):
        row = first + e * stride
        value, normal = pool[row + column], int(pool[row + VALUE])
        if work[_LEADER, value] != _ALONE:
            if modulus:
                normal = times(normal, work[_SPARE, value], modulus)
            elif work[_SCALE, value] != 1:
                normal //= int(work[_SCALE, value])
            power = pool[row + POWER] - _shift(graph, first, stride, value)
            work[_NORMAL, e], work[_REST, e] = normal, mix(mix(work[_REST, e], power), normal)
            work[_DIGEST, value] += work[_REST, e] >> 32


@step
def _verify(graph: Graph, tensor: int, column: int) -> None:
    """Leave alone each slice with a row that its leader lacks. The two have equally many rows."""
    pool, work, table = graph.pool, graph.scratch, graph.table
    first, stride, count = rows_of(graph, tensor)
    mask = cleared(table, count)
    for following in range(2):
        for e in range(count):
            row = first + e * stride
            value = pool[row + column]
            leader = work[_LEADER, value]
            if leader == _ALONE or (leader != value) != following:
                continue
            slot, same = mix(work[_REST, e], leader) & mask, False
            shift = _shift(graph, first, stride, value) - _shift(graph, first, stride, leader)
            while table[slot] >= 0 and not same:
                other = first + table[slot] * stride
                if following and pool[other + column] == leader:
                    same = work[_NORMAL, table[slot]] == work[_NORMAL, e]
                    same &= pool[row + POWER] - pool[other + POWER] == shift
                    for k in range(COORDINATES, stride):
                        same &= k == column or pool[other + k] == pool[row + k]
                slot = (slot + 1) & mask
            if not following:
                table[slot] = e
            elif not same:
                work[_LEADER, value] = _ALONE


@step
def _share_factors(graph: Graph, tensor: int, other: int, size: int) -> bool:
    """Keep each class's common factor and least power, and leave the rest for the other tensor.

    That rest goes to _SCALE and _DIGEST. Return whether any merge remains that cannot overflow.
    """
    pool, work, (first, stride, _) = graph.pool, graph.scratch, rows_of(graph, tensor)
    exact, largest, highest, merges = not graph.state[MODULUS], 1, 0, False
    start, length, count = rows_of(graph, other)
    for row in range(start, start + count * length, length):
        largest, highest = max(largest, abs(pool[row + VALUE])), max(highest, pool[row + POWER])
    for value in range(size):
        leader, shift = work[_LEADER, value], _shift(graph, first, stride, value)
        if leader == value:
            work[_COMMON, value], work[_SPARE, value] = 0 if exact else 1, shift
            work[_LENGTH, value] = LIMIT // largest  # What the class's factors may add up to.
        if leader != _ALONE:
            work[_COMMON, leader] = math.gcd(int(work[_COMMON, leader]), int(work[_SCALE, value]))
            work[_SPARE, leader] = min(work[_SPARE, leader], shift)
    for value in range(size):
        leader = work[_LEADER, value]
        if leader != _ALONE:
            work[_SCALE, value] //= work[_COMMON, leader]
            work[_DIGEST, value] = _shift(graph, first, stride, value) - work[_SPARE, leader]
            room = work[_LENGTH, leader] - exact * abs(work[_SCALE, value])
            work[_LENGTH, leader] = max(0, room) * (work[_DIGEST, value] + highest < LIMIT)
    for value in range(size):
        leader = work[_LEADER, value]
        if leader != _ALONE and not work[_LENGTH, leader]:
            work[_LEADER, value], graph.state[OVERFLOWED] = _ALONE, 1
        merges |= _ALONE != work[_LEADER, value] != value
    return merges


@step
def _move_factors(graph: Graph, tensor: int, other: int, bond: int) -> None:
    pool, work, modulus = graph.pool, graph.scratch, int(graph.state[MODULUS])
    (first, stride, count), column = rows_of(graph, tensor), column_of(graph, tensor, bond)
    for e in range(count):
        row = first + e * stride
        value = pool[row + column]
        if work[_LEADER, value] == value:
            pool[row + VALUE] = work[_NORMAL, e] * work[_COMMON, value]
            pool[row + POWER] -= work[_DIGEST, value]
        elif work[_LEADER, value] != _ALONE:
            pool[row + VALUE] = 0
    (first, stride, count), column = rows_of(graph, other), column_of(graph, other, bond)
    mask = cleared(graph.table, count)
    for row in range(first, first + count * stride, stride):
        value = pool[row + column]
        if work[_LEADER, value] != _ALONE:
            pool[row + VALUE] = times(pool[row + VALUE], work[_SCALE, value], modulus)
            pool[row + POWER] += work[_DIGEST, value]
            pool[row + column] = work[_LEADER, value]
            twin = place(pool, graph.table, mask, row, stride)
            if twin != row:
                pool[twin + VALUE] = plus(pool[twin + VALUE], pool[row + VALUE], modulus)
                pool[row + VALUE] = 0
    graph.state[WORK] += count


@routine
def merge_slices(graph: Graph, tensor: int, other: int, bond: int) -> bool:
    """Keep one of each class of proportional slices, and add up the `other` tensor's to match.

    Every value of the bond must be in use. Return whether anything merged.
    """
    column, size = column_of(graph, tensor, bond), int(graph.bonds[bond, SIZE])
    graph.state[WORK] += rows_of(graph, tensor)[2]
    _hash_supports(graph, tensor, column, size)
    if not _group(graph, size):
        return False
    graph.state[WORK] += rows_of(graph, tensor)[2]
    _hash_values(graph, tensor, column, size)
    if not _group(graph, size):
        return False
    _verify(graph, tensor, column)
    if not _share_factors(graph, tensor, other, size):
        return False
    _move_factors(graph, tensor, other, bond)
    squeeze(graph, tensor)
    squeeze(graph, other)
    return True
