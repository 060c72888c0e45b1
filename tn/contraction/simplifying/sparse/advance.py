"""The engine's loop: settle every bond that has changed, then join a pair."""

from __future__ import annotations

import math

import numpy as np

from tn.contraction.simplifying.sparse.fuse import fuse
from tn.contraction.simplifying.sparse.graph import (
    CHANGED,
    COUNT,
    DONE,
    FIRST,
    GONE,
    HEAD,
    HELD,
    LEGS,
    NEXT_PAIR,
    OVERFLOWED,
    PAUSED,
    PRODUCTS,
    QUEUED,
    RECORDS,
    SECOND,
    TOO_LONG,
    VANISHED,
    WIDTH,
    WORK,
    Graph,
    set_ratio,
    unsettle,
)
from tn.contraction.simplifying.sparse.join import join
from tn.contraction.simplifying.sparse.proportional import merge_slices
from tn.runtime.jit import restartable, step

# The columns of a given order. A pair is joined only if that takes at most so many products.
KEPT, ABSORBED, MOST_PRODUCTS = range(3)

# Fitted on shuffled rings of seven labels and on the queens.
_SIZE_POWER, _SHARED_NEIGHBOUR = 0.3, 0.58


@step
def _growth(graph: Graph, a: int, b: int, products: int) -> float:
    """Rank a join: by the ratio of its products to its operands, which is up to 1 if it shrinks.

    Among those that grow, small tensors with few legs go first, and pairs with a neighbour in
    common, since settling the doubled bond takes back much of the growth.
    """
    pool, tensors, bonds = graph.pool, graph.tensors, graph.bonds
    rows = int(tensors[a, COUNT] + tensors[b, COUNT])
    if products <= rows:
        return products / rows
    legs = int(tensors[a, WIDTH] + tensors[b, WIDTH])
    rank = products / rows * math.pow(rows, _SIZE_POWER) * math.sqrt(legs)
    for mine in pool[tensors[a, LEGS] : tensors[a, LEGS] + tensors[a, WIDTH]]:
        neighbour = bonds[mine, FIRST] + bonds[mine, SECOND] - a
        for theirs in pool[tensors[b, LEGS] : tensors[b, LEGS] + tensors[b, WIDTH]]:
            if neighbour >= 0 and bonds[theirs, FIRST] + bonds[theirs, SECOND] - b == neighbour:
                rank *= _SHARED_NEIGHBOUR
    return 1 + rank


@step
def _settle(graph: Graph, bond: int, changed: int) -> bool:
    """Make a bond as thin as its two tensors allow. Return False if either turns out to be 0."""
    tensors, a, b = graph.tensors, int(graph.bonds[bond, FIRST]), int(graph.bonds[bond, SECOND])
    before, summed, merged = (tensors[a, COUNT], tensors[b, COUNT]), 0, True
    while merged:
        fused, products = fuse(graph, bond)
        if not products:
            return False
        changed, merged = 3 if fused else changed, False
        if graph.state[RECORDS]:  # Whether slices are proportional depends on the numbers.
            changed = 0
        while changed and not merged and graph.bonds[bond, FIRST] != GONE:
            side = 1 if changed & 1 else 2
            merged = merge_slices(graph, a if side == 1 else b, b if side == 1 else a, bond)
            changed = (changed & ~side) | merged * (3 - side)
            summed |= merged * (3 - side)
    for side in range(2):
        if summed >> side & 1 or tensors[b if side else a, COUNT] != before[side]:
            unsettle(graph, b if side else a, bond)
    if graph.bonds[bond, FIRST] != GONE:
        graph.bonds[bond, PRODUCTS] = products
        set_ratio(graph, bond, _growth(graph, a, b, products))
    return True


@step
def _between(graph: Graph, a: int, b: int) -> tuple[int, int]:
    """Return the bond of two settled tensors, or -1, and the products of their join."""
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
    tensors, bonds, state = graph.tensors, graph.bonds, graph.state
    while not stop[0]:
        if state[QUEUED]:
            bond = int(graph.queue[state[HEAD]])
            state[HEAD], state[QUEUED] = (state[HEAD] + 1) % len(graph.queue), state[QUEUED] - 1
            changed, bonds[bond, CHANGED] = int(bonds[bond, CHANGED]), 0
            if bonds[bond, FIRST] != GONE and not _settle(graph, bond, changed):
                return VANISHED
            continue
        if len(order):
            pair = state[NEXT_PAIR]
            if pair == len(order):
                return DONE
            a, b = int(order[pair, KEPT]), int(order[pair, ABSORBED])
            bond, products = _between(graph, a, b)
            wanted = products <= order[pair, MOST_PRODUCTS]
            wanted &= not (tensors[a, HELD] or tensors[b, HELD])
        else:
            bond, wanted = int(graph.winners[1]), True
            if state[OVERFLOWED] and graph.ratios[bond] > 1:
                return TOO_LONG
            if graph.ratios[bond] == np.inf:
                return DONE
            a, b = int(bonds[bond, FIRST]), int(bonds[bond, SECOND])
            products = int(bonds[bond, PRODUCTS])
            # Settling then reads the result once for each of its legs.
            legs = int(tensors[a, WIDTH] + tensors[b, WIDTH])
            if graph.ratios[bond] > ratio or state[WORK] + products * (1 + legs // 2) > work:
                return PAUSED
        status = join(graph, a, b, bond, products, stop) if wanted else TOO_LONG
        if status == TOO_LONG and len(order):
            tensors[a, HELD] = 1
        elif status == TOO_LONG:
            state[OVERFLOWED] = 1
            set_ratio(graph, bond, np.inf)
        elif status != DONE:
            return status
        elif not tensors[a, COUNT]:
            return VANISHED
        state[NEXT_PAIR] += len(order) > 0
    return PAUSED
