"""The engine's data: tensors as rows in one pool, and the bonds between pairs of them.

A row is (value, power, a coordinate for each leg), and stands for value · x^power. No two rows of a
tensor have the same power and coordinates. Values are exact and below `LIMIT` in size, or else
residues of a modulus below `MODULUS_LIMIT`. A run that IS_RECORDED has no numbers: a value is then
1 more than the row's number among all rows so far, and each product is written to the tape.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.runtime.jit import routine, step
from tn.runtime.wrapping import HASH_FACTOR, multiply_add

LIMIT = 2**61  # The sum of two values then fits a signed machine word.
MODULUS_LIMIT = 2**50  # The float quotient in `times` is then off by at most 1.

# The columns of a row.
VALUE, POWER, COORDINATES = range(3)

# The columns of `Graph.tensors`.
LEGS = 0  # Where the numbers of its bonds are in the pool.
ROWS = 1  # Where its rows are.
WIDTH = 2  # The number of its bonds.
COUNT = 3  # The number of its rows, or -1 once it has been joined into another.
HELD = 4  # Whether it is left for dense steps.

# The columns of `Graph.bonds`.
FIRST, SECOND = range(2)  # Its two tensors.
SIZE = 2
PRODUCTS = 3  # Those of a join across it.
CHANGED = 4  # The sides whose tensors have changed since it was last compressed, as bits.
BOND_COLUMNS = 5
OPEN = -1  # In place of the second tensor of an output index.
GONE = -2  # In place of both tensors of a dropped bond.
FIRST_SIDE = 1
SECOND_SIDE = 2
BOTH_SIDES = FIRST_SIDE | SECOND_SIDE

# The items of `Graph.state`.
TOP = 0  # The used length of the pool.
MODULUS = 1  # It is 0 in an exact run.
GRADED = 2  # Whether the entries are polynomials, so that rows have powers.
WORK = 3  # The rows touched so far.
HEAD = 4  # Where the queue starts.
QUEUED = 5  # The queue's length.
NEXT_PAIR = 6  # How far a given order has been followed.
NEEDED_ROWS = 7  # With NEEDED_WIDTH, the tensor for which NEEDS_ROOM asks.
NEEDED_WIDTH = 8
OVERFLOWED = 9  # Whether a step was left out because a number would have been too long.
MOST_ROWS = 10  # Those of the largest result of a join.
IS_RECORDED = 11
JOINED = 12  # The joins recorded so far.
TAPED = 13  # The products on the tape.
NUMBERED = 14  # The rows of all tensors so far, in a recorded run.
NEEDED_TAPE = 15  # The length for which NEEDS_TAPE asks.
STATE_SIZE = 16

SCRATCH_ROWS = 12  # `merge_slices` uses the most.

# The status of a run or a join. VANISHED means that the whole network is 0.
DONE, PAUSED, NEEDS_ROOM, TOO_LONG, VANISHED, NEEDS_TAPE = range(6)


class Graph(NamedTuple):
    """The network is the product of `factors` and of the tensors.

    A bond's ratio ranks the join across it, and `winners` is a tournament tree whose node 1 holds
    the bond of least ratio. The circular `queue` has the bonds that wait to be compressed.
    Each row of `scratch` is longer than any tensor, and the hash `table` twice that. A row of
    `tape` is a product (left row, right row, result row), and one of `joins` has its two tensors,
    and TAPED and NUMBERED after it.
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


class Rows(NamedTuple):
    """A tensor's `number` rows. Row e starts at ``pool[first + e * stride]``."""

    first: int
    stride: int
    number: int


@step
def mix(digest: int, number: int) -> int:
    """Return a hash that has taken in one more number."""
    digest = multiply_add(int(digest) ^ int(number), HASH_FACTOR, 1)
    return digest ^ (digest >> 29)


@step
def times(a: int, b: int, modulus: int) -> int:
    """Return a·b, or its residue if there is a modulus.

    Invariant: the float quotient is off by at most 1, so the rest fits although a·b wraps.
    """
    if not modulus:
        return int(a) * int(b)
    # One less than the quotient leaves a rest that is not negative, as `multiply_add` needs.
    quotient = int(float(a) * float(b) / modulus) - 1
    rest = multiply_add(a, b, multiply_add(quotient, -modulus, 0)) - modulus
    if rest < 0:
        return rest + modulus
    return rest - modulus if rest >= modulus else rest


@step
def plus(a: int, b: int, modulus: int) -> int:
    """Return a + b, or its residue if there is a modulus."""
    total = int(a) + int(b)
    return total - modulus if total >= modulus else total  # Without a modulus, that takes away 0.


@step
def clear_table(table: np.ndarray, count: int) -> int:
    """Empty enough of a hash table for `count` keys, and return the mask of its slots."""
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
def rows_of(graph: Graph, tensor: int) -> Rows:
    tensors = graph.tensors
    stride = COORDINATES + int(tensors[tensor, WIDTH])
    return Rows(int(tensors[tensor, ROWS]), stride, int(tensors[tensor, COUNT]))


@step
def find_or_enter(pool: np.ndarray, table: np.ndarray, mask: int, row: int, stride: int) -> int:
    """Return an earlier row with this one's power and coordinates, or enter and return this one."""
    digest = 0
    for column in range(POWER, stride):
        digest = mix(digest, pool[row + column])
    slot = digest & mask
    while table[slot] >= 0:
        other = int(table[slot])
        column = POWER
        while column < stride and pool[other + column] == pool[row + column]:
            column += 1
        if column == stride:
            return other
        slot = (slot + 1) & mask
    table[slot] = row
    return row


@routine
def squeeze(graph: Graph, tensor: int) -> None:
    """Drop a tensor's rows of value 0 and the columns of its bonds that are gone, in place.

    Invariant: everything moves towards the front, so nothing is overwritten before it is read.
    """
    pool = graph.pool
    legs = int(graph.tensors[tensor, LEGS])
    first, stride, count = rows_of(graph, tensor)
    kept_columns = graph.scratch[0]
    width = 0
    for leg in range(stride - COORDINATES):
        if graph.bonds[pool[legs + leg], FIRST] != GONE:
            pool[legs + width] = pool[legs + leg]
            kept_columns[width] = COORDINATES + leg
            width += 1
    to = first
    kept_rows = 0
    for row in range(first, first + count * stride, stride):
        if pool[row + VALUE]:
            pool[to + VALUE] = pool[row + VALUE]
            pool[to + POWER] = pool[row + POWER]
            for leg in range(width):
                pool[to + COORDINATES + leg] = pool[row + kept_columns[leg]]
            to += COORDINATES + width
            kept_rows += 1
    graph.tensors[tensor, WIDTH] = width
    graph.tensors[tensor, COUNT] = kept_rows
    graph.state[WORK] += count


@step
def set_ratio(graph: Graph, bond: int, ratio: float) -> None:
    """Set a bond's ratio, and replay the tournament from its leaf up to the root."""
    ratios = graph.ratios
    winners = graph.winners
    ratios[bond] = ratio
    node = (len(ratios) + bond) // 2
    while node:
        left = winners[2 * node]
        right = winners[2 * node + 1]
        winners[node] = right if ratios[right] < ratios[left] else left
        node //= 2


@step
def drop_bond(graph: Graph, bond: int) -> None:
    graph.bonds[bond, FIRST] = GONE
    graph.bonds[bond, SECOND] = GONE
    set_ratio(graph, bond, np.inf)


@routine
def queue_bonds(graph: Graph, tensor: int, skipped: int) -> None:
    """Queue the bonds of a tensor that has changed, all but one."""
    bonds = graph.bonds
    state = graph.state
    legs = int(graph.tensors[tensor, LEGS])
    for bond in graph.pool[legs : legs + graph.tensors[tensor, WIDTH]]:
        if bond != skipped and bonds[bond, SECOND] >= 0:
            if not bonds[bond, CHANGED]:
                graph.queue[(state[HEAD] + state[QUEUED]) % len(graph.queue)] = bond
                state[QUEUED] += 1
            bonds[bond, CHANGED] |= FIRST_SIDE if bonds[bond, FIRST] == tensor else SECOND_SIDE
