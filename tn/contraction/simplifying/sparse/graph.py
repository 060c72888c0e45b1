"""The engine's data: tensors as rows in one pool, and the bonds between pairs of them.

A row is (value, power, a coordinate for each leg), and stands for value · x^power. No two rows of a
tensor have the same power and coordinates. Values are exact and below `LIMIT` in size, or else
residues of a modulus below `MODULUS_LIMIT`. A run that RECORDS has no numbers: a value is then 1
more than the row's number among all rows so far, and each product is written to the tape.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.runtime.jit import routine, step
from tn.runtime.wrapping import HASH_FACTOR, multiply_add

LIMIT, MODULUS_LIMIT = 2**61, 2**50

VALUE, POWER, COORDINATES = range(3)
# Of a tensor: where its bonds' numbers and its rows are in the pool, and how many of each.
# A tensor that was joined into another has the COUNT -1. One that is HELD is left for dense steps.
LEGS, ROWS, WIDTH, COUNT, HELD = range(5)
# Of a bond: its two tensors, with OPEN for the second of an output index and GONE for both of a
# dropped one; its size; the products of a join across it; and which sides have changed, as bits.
FIRST, SECOND, SIZE, PRODUCTS, CHANGED = range(5)
OPEN, GONE = -1, -2
# Of the whole: the pool's used length, the rows touched, the queue's start and length, and so on.
TOP, MODULUS, GRADED, WORK, HEAD, QUEUED, NEXT_PAIR = range(7)
NEEDED_ROWS, NEEDED_WIDTH, OVERFLOWED, MOST_ROWS = range(7, 11)
RECORDS, JOINED, TAPED, NUMBERED, NEEDED_TAPE = range(11, 16)
STATE_SIZE = 16
SCRATCH_ROWS = 9

DONE, PAUSED, NEEDS_ROOM, TOO_LONG, VANISHED, NEEDS_TAPE = range(6)


class Graph(NamedTuple):
    """The network is the product of `factors` and of the tensors.

    `winners` is a tournament for the least of the bonds' `ratios`. Each row of `scratch` is longer
    than any tensor, and the hash `table` twice that. A row of `tape` is a product (left row, right
    row, result row), and one of `joins` has its two tensors, and TAPED and NUMBERED after it.
    """

    pool: np.ndarray
    tensors: np.ndarray
    bonds: np.ndarray
    ratios: np.ndarray
    winners: np.ndarray
    queue: np.ndarray
    factors: np.ndarray
    state: np.ndarray
    tape: np.ndarray
    joins: np.ndarray
    scratch: np.ndarray
    table: np.ndarray


@step
def mix(digest: int, number: int) -> int:
    digest = multiply_add(int(digest) ^ int(number), HASH_FACTOR, 1)
    return digest ^ (digest >> 29)


@step
def times(a: int, b: int, modulus: int) -> int:
    """Invariant: the float quotient is off by at most 1, so the rest fits although a·b wraps."""
    if not modulus:
        return int(a) * int(b)
    # One less than the quotient leaves a rest that is not negative, as `multiply_add` needs.
    quotient = int(float(a) * float(b) / modulus) - 1
    rest = multiply_add(a, b, multiply_add(quotient, -modulus, 0)) - modulus
    return rest + modulus if rest < 0 else rest - modulus if rest >= modulus else rest


@step
def plus(a: int, b: int, modulus: int) -> int:
    total = int(a) + int(b)
    return total - modulus if total >= modulus else total  # Without a modulus, that takes away 0.


@step
def cleared(table: np.ndarray, count: int) -> int:
    """Empty enough of the table for `count` keys, and return the mask of its slots."""
    slots = 2
    while slots < 2 * count:
        slots *= 2
    for slot in range(slots):
        table[slot] = -1
    return slots - 1


@step
def column_of(graph: Graph, tensor: int, bond: int) -> int:
    """Return where in a row a bond's coordinate is."""
    leg = 0
    while graph.pool[graph.tensors[tensor, LEGS] + leg] != bond:
        leg += 1
    return COORDINATES + leg


@step
def rows_of(graph: Graph, tensor: int) -> tuple[int, int, int]:
    """Return a tensor's first row, the length of a row, and their number."""
    own = graph.tensors
    return int(own[tensor, ROWS]), COORDINATES + int(own[tensor, WIDTH]), int(own[tensor, COUNT])


@step
def place(pool: np.ndarray, table: np.ndarray, mask: int, row: int, stride: int) -> int:
    """Return an earlier row with this one's power and coordinates, or enter and return this one."""
    digest = 0
    for column in range(POWER, stride):
        digest = mix(digest, pool[row + column])
    slot = digest & mask
    while table[slot] >= 0:
        other, column = int(table[slot]), POWER
        while column < stride and pool[other + column] == pool[row + column]:
            column += 1
        if column == stride:
            return other
        slot = (slot + 1) & mask
    table[slot] = row
    return row


@routine
def squeeze(graph: Graph, tensor: int) -> None:
    """Drop a tensor's rows of value 0 and the columns of its bonds that are gone, in place."""
    pool, legs, kept = graph.pool, int(graph.tensors[tensor, LEGS]), graph.scratch[0]
    (first, stride, count), width = rows_of(graph, tensor), 0
    for leg in range(stride - COORDINATES):
        if graph.bonds[pool[legs + leg], FIRST] != GONE:
            pool[legs + width], kept[width] = pool[legs + leg], COORDINATES + leg
            width += 1
    to, left = first, 0
    for row in range(first, first + count * stride, stride):
        if pool[row + VALUE]:
            pool[to + VALUE], pool[to + POWER] = pool[row + VALUE], pool[row + POWER]
            for leg in range(width):
                pool[to + COORDINATES + leg] = pool[row + kept[leg]]
            to, left = to + COORDINATES + width, left + 1
    graph.tensors[tensor, WIDTH], graph.tensors[tensor, COUNT] = width, left
    graph.state[WORK] += count


@step
def set_ratio(graph: Graph, bond: int, ratio: float) -> None:
    ratios, winners = graph.ratios, graph.winners
    ratios[bond], node = ratio, (len(ratios) + bond) // 2
    while node:
        left, right = winners[2 * node], winners[2 * node + 1]
        winners[node], node = right if ratios[right] < ratios[left] else left, node // 2


@step
def drop_bond(graph: Graph, bond: int) -> None:
    graph.bonds[bond, FIRST] = graph.bonds[bond, SECOND] = GONE
    set_ratio(graph, bond, np.inf)


@routine
def unsettle(graph: Graph, tensor: int, skipped: int) -> None:
    """Queue the bonds of a tensor that has changed, all but one."""
    bonds, state, legs = graph.bonds, graph.state, int(graph.tensors[tensor, LEGS])
    for bond in graph.pool[legs : legs + graph.tensors[tensor, WIDTH]]:
        if bond != skipped and bonds[bond, SECOND] >= 0:
            if not bonds[bond, CHANGED]:
                graph.queue[(state[HEAD] + state[QUEUED]) % len(graph.queue)] = bond
                state[QUEUED] += 1
            bonds[bond, CHANGED] |= 1 if bonds[bond, FIRST] == tensor else 2
