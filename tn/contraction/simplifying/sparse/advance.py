"""The engine's loop: compress every bond that has changed, then join a pair."""

from __future__ import annotations

import math

import numpy as np

from tn.contraction.simplifying.sparse.fuse import fuse
from tn.contraction.simplifying.sparse.graph import (
    BOTH_SIDES,
    CHANGED,
    COUNT,
    DONE,
    FIRST,
    FIRST_SIDE,
    GONE,
    HEAD,
    HELD,
    IS_RECORDED,
    LEGS,
    NEXT_PAIR,
    OVERFLOWED,
    PAUSED,
    PRODUCTS,
    QUEUED,
    SECOND,
    SECOND_SIDE,
    TOO_LONG,
    VANISHED,
    WIDTH,
    WORK,
    Graph,
    queue_bonds,
    set_ratio,
)
from tn.contraction.simplifying.sparse.join import join
from tn.contraction.simplifying.sparse.proportional import merge_slices
from tn.runtime.jit import restartable, step

# The columns of a given order. A pair is joined only if that takes at most so many products.
KEPT, ABSORBED, MOST_PRODUCTS = range(3)

# These rank the joins. They are guesses that affect only time and memory.
_SIZE_POWER = 0.3
_SHARED_NEIGHBOUR = 0.58


@step
def _growth(graph: Graph, a: int, b: int, products: int) -> float:
    """Rank a join: by the ratio of its products to its operands, which is up to 1 if it shrinks.

    Among those that grow, small tensors with few legs go first, and pairs with a neighbour in
    common, since compressing the doubled bond takes back much of the growth.
    """
    pool = graph.pool
    tensors = graph.tensors
    bonds = graph.bonds
    rows = int(tensors[a, COUNT] + tensors[b, COUNT])
    if products <= rows:
        return products / rows
    legs = int(tensors[a, WIDTH] + tensors[b, WIDTH])
    rank = products / rows * math.pow(rows, _SIZE_POWER) * math.sqrt(legs)
    for a_bond in pool[tensors[a, LEGS] : tensors[a, LEGS] + tensors[a, WIDTH]]:
        # The sum of a bond's ends, less one of them, is the other.
        a_neighbour = bonds[a_bond, FIRST] + bonds[a_bond, SECOND] - a
        for b_bond in pool[tensors[b, LEGS] : tensors[b, LEGS] + tensors[b, WIDTH]]:
            if a_neighbour >= 0 and bonds[b_bond, FIRST] + bonds[b_bond, SECOND] - b == a_neighbour:
                rank *= _SHARED_NEIGHBOUR
    return 1 + rank


@step
def _compress(graph: Graph, bond: int, changed: int) -> bool:
    """Make a bond as thin as its two tensors allow. Return False if either turns out to be 0.

    Invariant: only the sides in `changed` may have slices to merge. A merge on one side adds up
    slices of the other, which has then changed.
    """
    tensors = graph.tensors
    a = int(graph.bonds[bond, FIRST])
    b = int(graph.bonds[bond, SECOND])
    counts_before = (tensors[a, COUNT], tensors[b, COUNT])
    summed = 0  # The sides whose slices were added up.
    merged = True
    while merged:
        fused, products = fuse(graph, bond)
        if not products:
            return False
        if fused:
            changed = BOTH_SIDES
        if graph.state[IS_RECORDED]:  # Whether slices are proportional depends on the numbers.
            changed = 0
        merged = False
        while changed and not merged and graph.bonds[bond, FIRST] != GONE:
            if changed & FIRST_SIDE:
                side = FIRST_SIDE
                merged = merge_slices(graph, a, b, bond)
            else:
                side = SECOND_SIDE
                merged = merge_slices(graph, b, a, bond)
            changed &= ~side
            if merged:
                other_side = BOTH_SIDES - side
                changed |= other_side
                summed |= other_side
    for end in range(2):
        tensor = b if end else a
        if summed & (1 << end) or tensors[tensor, COUNT] != counts_before[end]:
            queue_bonds(graph, tensor, bond)
    if graph.bonds[bond, FIRST] != GONE:
        graph.bonds[bond, PRODUCTS] = products
        set_ratio(graph, bond, _growth(graph, a, b, products))
    return True


@step
def _between(graph: Graph, a: int, b: int) -> tuple[int, int]:
    """Return the one compressed bond of two tensors, or -1, and the products of their join."""
    legs = graph.tensors[a, LEGS]
    for bond in graph.pool[legs : legs + graph.tensors[a, WIDTH]]:
        if graph.bonds[bond, FIRST] == b or graph.bonds[bond, SECOND] == b:
            return int(bond), int(graph.bonds[bond, PRODUCTS])
    return -1, int(graph.tensors[a, COUNT]) * int(graph.tensors[b, COUNT])


@restartable
def advance(graph: Graph, order: np.ndarray, ratio: float, work: int, stop: np.ndarray) -> int:
    """Join the pairs of `order`, or without one always the pair that grows least; return a status.

    That pauses before a join that grows by over `ratio`, or takes the rows touched past `work`.
    Once a number has been too long, only joins that do not grow are made.
    """
    tensors = graph.tensors
    bonds = graph.bonds
    state = graph.state
    has_order = len(order) > 0
    while not stop[0]:
        if state[QUEUED]:
            bond = int(graph.queue[state[HEAD]])
            state[HEAD] = (state[HEAD] + 1) % len(graph.queue)
            state[QUEUED] -= 1
            changed = int(bonds[bond, CHANGED])
            bonds[bond, CHANGED] = 0
            if bonds[bond, FIRST] != GONE and not _compress(graph, bond, changed):
                return VANISHED
            continue

        if has_order:
            pair = state[NEXT_PAIR]
            if pair == len(order):
                return DONE
            a = int(order[pair, KEPT])
            b = int(order[pair, ABSORBED])
            bond, products = _between(graph, a, b)
            wanted = products <= order[pair, MOST_PRODUCTS]
            wanted &= not (tensors[a, HELD] or tensors[b, HELD])
        else:
            bond = int(graph.winners[1])
            if state[OVERFLOWED] and graph.ratios[bond] > 1:
                return TOO_LONG
            if graph.ratios[bond] == np.inf:
                return DONE
            a = int(bonds[bond, FIRST])
            b = int(bonds[bond, SECOND])
            products = int(bonds[bond, PRODUCTS])
            # Compressing then reads the result once for each of its legs.
            legs = int(tensors[a, WIDTH] + tensors[b, WIDTH])
            if graph.ratios[bond] > ratio or state[WORK] + products * (1 + legs // 2) > work:
                return PAUSED
            wanted = True

        # A pair that is not wanted is left for dense steps, like one whose numbers are too long.
        status = join(graph, a, b, bond, products, stop) if wanted else TOO_LONG
        if status == TOO_LONG and has_order:
            tensors[a, HELD] = 1
        elif status == TOO_LONG:
            state[OVERFLOWED] = 1
            set_ratio(graph, bond, np.inf)
        elif status != DONE:
            return status
        elif not tensors[a, COUNT]:
            return VANISHED
        if has_order:
            state[NEXT_PAIR] += 1
    return PAUSED
