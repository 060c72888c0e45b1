"""Merging the values of a bond whose slices of one tensor are proportional.

A slice is the rows with one value of the bond. Two are proportional if they differ by a factor
c · x^k, and a class of such slices is merged into its first, the representative.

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
    clear_table,
    column_of,
    find_or_enter,
    mix,
    plus,
    rows_of,
    squeeze,
    times,
)
from tn.runtime.jit import routine, step

# The rows of the scratch space. For each row of the tensor:
_ROW_HASH = 0  # Of its other coordinates, and later also of its normalised value and power.
_NORMALISED = 1  # Its value over its slice's scale.
# For each slice:
_SLICE_HASH = 2  # The sum of the high halves of its rows' hashes, which ignores their order.
_LENGTH = 3  # The number of its rows.
_PIVOT = 4  # Its row of least hash and then least power, which sets its scale and its power.
_SCALE = 5
_CLASS = 6  # Its representative, or _ALONE.
_INVERSE = 7  # Of its scale, if there is a modulus.
_EXTRA_POWER = 8  # Its power above the least of its class.
# For each representative:
_COMMON = 9  # The gcd of its class's scales.
_LEAST_POWER = 10
_HEADROOM = 11  # What the sizes of its class's factors may still add up to.

_ALONE = -1


@step
def _inverse(value: int, modulus: int) -> int:
    """Return the inverse by Euclid's algorithm, or 0 if there is none.

    Invariant: a ≡ x · value and b ≡ y · value.
    """
    a = int(value)
    b = modulus
    x = 1
    y = 0
    while b:
        quotient = a // b
        a, b = b, a - quotient * b
        x, y = y, x - quotient * y
    return x % modulus if a == 1 else 0


@step
def _hash_supports(graph: Graph, tensor: int, column: int, size: int) -> None:
    """Hash each slice by the coordinates of its rows alone, and find its length and its pivot."""
    pool = graph.pool
    work = graph.scratch
    first, stride, count = rows_of(graph, tensor)
    for value in range(size):
        work[_SLICE_HASH, value] = 0
        work[_LENGTH, value] = 0
        work[_CLASS, value] = 0  # Anything but _ALONE.
    for e in range(count):
        row = first + e * stride
        digest = 0
        for other in range(COORDINATES, stride):
            digest = mix(digest, pool[row + other] if other != column else 0)
        value = pool[row + column]
        work[_ROW_HASH, e] = digest
        pivot = work[_PIVOT, value] if work[_LENGTH, value] else e
        is_lower = pool[row + POWER] <= pool[first + pivot * stride + POWER]
        if digest < work[_ROW_HASH, pivot] or (digest == work[_ROW_HASH, pivot] and is_lower):
            work[_PIVOT, value] = e
        work[_SLICE_HASH, value] += digest >> 32
        work[_LENGTH, value] += 1


@routine
def _group(graph: Graph, size: int) -> bool:
    """Group the slices that may be proportional: those of equal hash and length.

    Return whether any class has two slices. A slice that is _ALONE stays so.
    """
    work = graph.scratch
    table = graph.table
    mask = clear_table(table, size)
    found = False
    for value in range(size):
        if work[_CLASS, value] == _ALONE:
            continue
        slot = mix(work[_SLICE_HASH, value], work[_LENGTH, value]) & mask
        while table[slot] >= 0 and (
            work[_SLICE_HASH, table[slot]] != work[_SLICE_HASH, value]
            or work[_LENGTH, table[slot]] != work[_LENGTH, value]
        ):
            slot = (slot + 1) & mask
        representative = table[slot]
        if representative < 0:
            table[slot] = value
            work[_CLASS, value] = _ALONE
        else:
            work[_CLASS, value] = representative
            work[_CLASS, representative] = representative
            found = True
    return found


@step
def _pivot_power(graph: Graph, first: int, stride: int, value: int) -> int:
    return int(graph.pool[first + graph.scratch[_PIVOT, value] * stride + POWER])


@step
def _hash_values(graph: Graph, tensor: int, column: int, size: int) -> None:
    """Scale the slices that are not alone so that proportional ones are equal, and hash them.

    With a modulus the scale is the pivot's value. Without, it is the gcd with the pivot's sign.
    """
    pool = graph.pool
    work = graph.scratch
    first, stride, count = rows_of(graph, tensor)
    modulus = int(graph.state[MODULUS])
    for value in range(size):
        scale = pool[first + work[_PIVOT, value] * stride + VALUE]
        work[_SCALE, value] = scale
        work[_SLICE_HASH, value] = 0
        if modulus and work[_CLASS, value] != _ALONE:
            work[_INVERSE, value] = _inverse(scale, modulus)
            if not work[_INVERSE, value]:
                work[_CLASS, value] = _ALONE
    if not modulus:
        for row in range(first, first + count * stride, stride):
            value = pool[row + column]
            if work[_CLASS, value] != _ALONE and abs(work[_SCALE, value]) != 1:
                common = math.gcd(int(work[_SCALE, value]), int(pool[row + VALUE]))
                work[_SCALE, value] = common if work[_SCALE, value] > 0 else -common
    for e in range(count):
        row = first + e * stride
        value = pool[row + column]
        if work[_CLASS, value] != _ALONE:
            normalised = int(pool[row + VALUE])
            if modulus:
                normalised = times(normalised, work[_INVERSE, value], modulus)
            elif work[_SCALE, value] != 1:
                normalised //= int(work[_SCALE, value])
            power = pool[row + POWER] - _pivot_power(graph, first, stride, value)
            digest = mix(mix(work[_ROW_HASH, e], power), normalised)
            work[_NORMALISED, e] = normalised
            work[_ROW_HASH, e] = digest
            work[_SLICE_HASH, value] += digest >> 32


@step
def _verify(graph: Graph, tensor: int, column: int) -> None:
    """Leave alone each slice with a row that its representative lacks.

    The two have equally many rows, so otherwise they are proportional. A first pass enters the
    representatives' rows in the hash table, and a second checks the other slices' rows against it.
    """
    pool = graph.pool
    work = graph.scratch
    table = graph.table
    first, stride, count = rows_of(graph, tensor)
    mask = clear_table(table, count)
    for checking in range(2):
        for e in range(count):
            row = first + e * stride
            value = pool[row + column]
            representative = work[_CLASS, value]
            is_checked = representative != value
            if representative == _ALONE or is_checked != checking:
                continue
            slot = mix(work[_ROW_HASH, e], representative) & mask
            shift = _pivot_power(graph, first, stride, value)
            shift -= _pivot_power(graph, first, stride, representative)
            same = False
            while table[slot] >= 0 and not same:
                other = first + table[slot] * stride
                if checking and pool[other + column] == representative:
                    same = work[_NORMALISED, table[slot]] == work[_NORMALISED, e]
                    same &= pool[row + POWER] - pool[other + POWER] == shift
                    for k in range(COORDINATES, stride):
                        same &= k == column or pool[other + k] == pool[row + k]
                slot = (slot + 1) & mask
            if not checking:
                table[slot] = e
            elif not same:
                work[_CLASS, value] = _ALONE


@step
def _share_factors(graph: Graph, tensor: int, other: int, size: int) -> bool:
    """Keep each class's common factor and least power, and leave the rest for the other tensor.

    That rest goes to _SCALE and _EXTRA_POWER. A class that could make the other tensor overflow is
    dissolved. Return whether any merge remains.
    """
    pool = graph.pool
    work = graph.scratch
    first, stride, _ = rows_of(graph, tensor)
    is_exact = not graph.state[MODULUS]

    other_first, other_stride, other_count = rows_of(graph, other)
    largest_value = 1
    highest_power = 0
    for row in range(other_first, other_first + other_count * other_stride, other_stride):
        largest_value = max(largest_value, abs(pool[row + VALUE]))
        highest_power = max(highest_power, pool[row + POWER])

    # A representative comes before the rest of its class.
    for value in range(size):
        representative = work[_CLASS, value]
        power = _pivot_power(graph, first, stride, value)
        if representative == value:
            work[_COMMON, value] = 0 if is_exact else 1
            work[_LEAST_POWER, value] = power
            work[_HEADROOM, value] = LIMIT // largest_value
        if representative != _ALONE:
            common = int(work[_COMMON, representative])
            work[_COMMON, representative] = math.gcd(common, int(work[_SCALE, value]))
            work[_LEAST_POWER, representative] = min(work[_LEAST_POWER, representative], power)

    for value in range(size):
        representative = work[_CLASS, value]
        if representative != _ALONE:
            work[_SCALE, value] //= work[_COMMON, representative]
            power = _pivot_power(graph, first, stride, value)
            work[_EXTRA_POWER, value] = power - work[_LEAST_POWER, representative]
            headroom = work[_HEADROOM, representative]
            if is_exact:
                headroom -= abs(work[_SCALE, value])
            if work[_EXTRA_POWER, value] + highest_power >= LIMIT:
                headroom = 0
            work[_HEADROOM, representative] = max(0, headroom)

    merges = False
    for value in range(size):
        representative = work[_CLASS, value]
        if representative == _ALONE:
            continue
        if not work[_HEADROOM, representative]:
            work[_CLASS, value] = _ALONE
            graph.state[OVERFLOWED] = 1
        elif representative != value:
            merges = True
    return merges


@step
def _keep_representatives(graph: Graph, tensor: int, column: int) -> None:
    """Give each representative its class's common factor and least power, and zero the others."""
    pool = graph.pool
    work = graph.scratch
    first, stride, count = rows_of(graph, tensor)
    for e in range(count):
        row = first + e * stride
        value = pool[row + column]
        if work[_CLASS, value] == value:
            pool[row + VALUE] = work[_NORMALISED, e] * work[_COMMON, value]
            pool[row + POWER] -= work[_EXTRA_POWER, value]
        elif work[_CLASS, value] != _ALONE:
            pool[row + VALUE] = 0


@step
def _add_up_classes(graph: Graph, other: int, column: int) -> None:
    """Add up the `other` tensor's slices of each class, each times the factor left for it."""
    pool = graph.pool
    work = graph.scratch
    modulus = int(graph.state[MODULUS])
    first, stride, count = rows_of(graph, other)
    mask = clear_table(graph.table, count)
    for row in range(first, first + count * stride, stride):
        value = pool[row + column]
        if work[_CLASS, value] != _ALONE:
            pool[row + VALUE] = times(pool[row + VALUE], work[_SCALE, value], modulus)
            pool[row + POWER] += work[_EXTRA_POWER, value]
            pool[row + column] = work[_CLASS, value]
            twin = find_or_enter(pool, graph.table, mask, row, stride)
            if twin != row:
                pool[twin + VALUE] = plus(pool[twin + VALUE], pool[row + VALUE], modulus)
                pool[row + VALUE] = 0
    graph.state[WORK] += count


@routine
def merge_slices(graph: Graph, tensor: int, other: int, bond: int) -> bool:
    """Keep one of each class of proportional slices, and add up the `other` tensor's to match.

    Every value of the bond must be in use. Return whether anything merged.
    """
    column = column_of(graph, tensor, bond)
    size = int(graph.bonds[bond, SIZE])
    count = rows_of(graph, tensor).number
    graph.state[WORK] += count
    _hash_supports(graph, tensor, column, size)
    if not _group(graph, size):
        return False
    graph.state[WORK] += count
    _hash_values(graph, tensor, column, size)
    if not _group(graph, size):
        return False
    _verify(graph, tensor, column)
    if not _share_factors(graph, tensor, other, size):
        return False
    _keep_representatives(graph, tensor, column)
    _add_up_classes(graph, other, column_of(graph, other, bond))
    squeeze(graph, tensor)
    squeeze(graph, other)
    return True
