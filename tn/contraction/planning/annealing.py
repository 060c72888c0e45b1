"""Improving a contraction tree by simulated annealing.

A move is the rotation ((a b) c) → ((a c) b), which changes one intermediate tensor. Its indices are
those of a or c that b or the parent still has, so hyper indices need no special care.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tn.contraction.planning.hypergraph import Hypergraph
from tn.contraction.planning.schedule import Pairs
from tn.runtime.jit import kernel, step
from tn.runtime.workers import stop_if_abandoned
from tn.runtime.wrapping import multiply_add

# Knuth's multiplier for a linear congruential generator.
_RANDOM_FACTOR = 6364136223846793005
# A rotation may give a tensor this many more indices than the widest of the first tree has.
_SPARE_LEGS = 16
_MOST_LEGS = 1024
# Ctrl-C is seen between two calls of the kernel.
_MOVES_A_CALL = 300_000
# Of a move's 40 random bits, the top two choose the rotation, and these decide on accepting it.
_UNIFORM_BITS = 38
_UNIFORM = 2**_UNIFORM_BITS


class Tree(NamedTuple):
    """The inputs are the first nodes. A node has the `legs` up to its `ranks`.

    `entries` is the size of its tensor, and `products` that of its step. An index is marked by
    writing the present `state[0]` to `marks`, and `state[1]` is that of the random numbers.
    """

    children: np.ndarray
    legs: np.ndarray
    ranks: np.ndarray
    entries: np.ndarray
    products: np.ndarray
    sizes: np.ndarray
    marks: np.ndarray
    state: np.ndarray


@kernel
def _find_legs(graph: Hypergraph, tree: Tree, inside: np.ndarray) -> bool:
    """Fill in a tree whose children come before their parents. Return False if legs do not fit.

    `inside` counts, for each leg of a node, the inputs below the node that hold it.
    """
    children, legs, ranks, entries, products, sizes, counts, _ = tree
    inputs = len(graph.starts) - 1
    for node in range(len(ranks)):
        rank = 0
        entries[node] = 1.0
        products[node] = 1.0
        if node < inputs:
            for at in range(graph.starts[node], graph.starts[node + 1]):
                legs[node, rank] = graph.legs[at]
                inside[node, rank] = 1
                entries[node] *= sizes[graph.legs[at]]
                rank += 1
        else:
            for child in children[node]:
                for k in range(ranks[child]):
                    counts[legs[child, k]] += inside[child, k]
            for child in children[node]:
                for index in legs[child, : ranks[child]]:
                    if counts[index]:
                        products[node] *= sizes[index]
                    if 0 < counts[index] < graph.holders[index]:
                        if rank == legs.shape[1]:
                            return False
                        legs[node, rank] = index
                        inside[node, rank] = counts[index]
                        entries[node] *= sizes[index]
                        rank += 1
                    counts[index] = 0
        ranks[node] = rank
    return True


@step
def _random(state: np.ndarray) -> int:
    """Return 40 random bits."""
    state[1] = multiply_add(state[1], _RANDOM_FACTOR, 1)
    return int(state[1]) >> 23


@step
def _try_rotation(tree: Tree, parent: int, beta: float, entry_cost: float, new: np.ndarray) -> None:
    """Propose ((a b) c) → ((a c) b) at `parent`, whose child (a b) is `middle`.

    Accept by Metropolis on log2 of the cost of the two steps. `new` is room for the legs of (a c).
    """
    children, legs, ranks, entries, products, sizes, marks, state = tree
    bits = _random(state)
    side = bits >> (_UNIFORM_BITS + 1)
    if children[children[parent, side], 0] < 0:
        side = 1 - side
    middle = children[parent, side]
    if children[middle, 0] < 0:
        return
    leaving = (bits >> _UNIFORM_BITS) & 1
    a = children[middle, 1 - leaving]
    b = children[middle, leaving]
    c = children[parent, 1 - side]

    # Three new marks, above all earlier ones, so that `marks` is never cleared.
    in_parent = state[0] + 1
    in_b = state[0] + 2
    seen = state[0] + 3
    state[0] = seen
    for k in range(ranks[parent]):
        marks[legs[parent, k]] = in_parent
    for k in range(ranks[b]):
        marks[legs[b, k]] = in_b

    # The sizes of the indices of a and c: those that b has too, other kept ones, and the rest.
    kept_with_b = 1.0
    kept_beside_b = 1.0
    summed = 1.0
    rank = 0
    for child in (a, c):
        for k in range(ranks[child]):
            index = legs[child, k]
            mark = marks[index]
            marks[index] = seen
            if mark < in_parent:
                summed *= sizes[index]
            elif mark != seen:
                new[rank] = index
                rank += 1
                if mark == in_b:
                    kept_with_b *= sizes[index]
                else:
                    kept_beside_b *= sizes[index]
    size = kept_beside_b * kept_with_b
    middle_products = size * summed
    parent_products = kept_beside_b * entries[b]

    before = products[middle] + products[parent] + entry_cost * entries[middle]
    after = middle_products + parent_products + entry_cost * size
    if rank > legs.shape[1] or not after < math.inf:
        return
    if after > before:
        chance = (before / after) ** (beta / math.log(2))
        if (bits & (_UNIFORM - 1)) >= _UNIFORM * chance:
            return

    children[middle, leaving] = c
    children[parent, 1 - side] = b
    for k in range(rank):
        legs[middle, k] = new[k]
    ranks[middle] = rank
    entries[middle] = size
    products[middle] = middle_products
    products[parent] = parent_products


@kernel
def _sweeps(
    tree: Tree, betas: np.ndarray, entry_cost: float, best: np.ndarray, least: float
) -> float:
    """Try a rotation at every node for each of `betas`; keep the `best` children and their cost."""
    nodes = len(tree.ranks)
    inputs = nodes // 2 + 1
    new = np.empty(2 * tree.legs.shape[1], np.int32)
    for beta in betas:
        for node in range(inputs, nodes):
            _try_rotation(tree, node, beta, entry_cost, new)
        cost = 0.0
        for node in range(inputs, nodes):
            cost += tree.products[node] + entry_cost * tree.entries[node]
        if cost < least:
            least = cost
            for node in range(inputs, nodes):
                best[node, 0] = tree.children[node, 0]
                best[node, 1] = tree.children[node, 1]
    return least


def measured_tree(graph: Hypergraph, pairs: Pairs) -> Tree | None:
    """Return the tree of some steps, or None if a tensor has far too many indices to matter."""
    nodes = graph.tensors + len(pairs)
    children = np.full((nodes, 2), -1, np.int32)
    children[graph.tensors :] = np.reshape(pairs, (-1, 2))
    width = max(16, int(np.diff(graph.starts).max()))
    while width <= _MOST_LEGS:
        tree = Tree(
            children=children,
            legs=np.empty((nodes, width + _SPARE_LEGS), np.int32),
            ranks=np.zeros(nodes, np.int32),
            entries=np.empty(nodes),
            products=np.empty(nodes),
            sizes=graph.sizes,
            marks=np.zeros(len(graph.sizes), np.int64),
            state=np.zeros(2, np.int64),
        )
        with np.errstate(over="ignore"):
            fits = _find_legs.sized(6 * len(graph.legs))(graph, tree, np.empty_like(tree.legs))
        if fits and tree.ranks.max() <= width:
            return tree
        width *= 2
    return None


class Scored(NamedTuple):
    """Steps, and the sum of their products and of a weight for each entry that they write."""

    cost: float
    pairs: Pairs


def scored(graph: Hypergraph, pairs: Pairs, entry_cost: float) -> Scored:
    return Scored(_cost(measured_tree(graph, pairs), entry_cost), pairs)


def _cost(tree: Tree | None, entry_cost: float) -> float:
    if tree is None:
        return math.inf
    steps = tree.children[:, 0] >= 0
    cost = sum(tree.products[steps].tolist())
    return cost + entry_cost * sum(tree.entries[steps].tolist()) if entry_cost else cost


def annealed(
    graph: Hypergraph, start: Scored, entry_cost: float, betas: np.ndarray, seed: int
) -> Scored:
    """Return the best tree seen, `start` included, in one sweep at each inverse temperature."""
    tree = measured_tree(graph, start.pairs)
    if tree is None or len(start.pairs) < 2:
        return start
    tree.state[1] = seed
    best = tree.children.copy()
    least = start.cost
    moves = len(betas) * len(start.pairs)
    length = max(1, _MOVES_A_CALL // len(start.pairs))
    with np.errstate(over="ignore"):
        for first in range(0, len(betas), length):
            stop_if_abandoned()
            part = betas[first : first + length]
            least = _sweeps.sized(15 * moves)(tree, part, float(entry_cost), best, least)
    return Scored(least, _pairs_of(best)) if least < start.cost else start


def _pairs_of(children: np.ndarray) -> Pairs:
    """Return a tree's steps depth first, so that few results wait for their turn."""
    inputs = len(children) // 2 + 1
    below = children.tolist()
    nodes = []
    pending = [len(below) - 1]
    while pending:
        node = pending.pop()
        if node >= inputs:
            nodes.append(node)
            pending += below[node]
    numbers = list(range(len(below)))
    for number, node in enumerate(reversed(nodes), inputs):
        numbers[node] = number
    return [(numbers[below[node][0]], numbers[below[node][1]]) for node in reversed(nodes)]
