"""First trees: from an order in which to sum the indices, or from the order of the tensors."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from tn.contraction.planning.hypergraph import Hypergraph
from tn.contraction.planning.schedule import Pairs
from tn.runtime.jit import inner, kernel, step

# No tensor with this many indices could be held, so the order past it does not matter.
_HOPELESS_DEGREE = 300
# The key of an index that is open, or has been summed.
_NEVER = 2**62
#: The indices of tensors that are joined before the sweep takes them have at most so many bits.
PATCH_BITS = 10
# An index weighs its bits in these units, so that the sums of the fill-in stay exact.
_WEIGHT_UNITS = 4
# The columns of an index's record. Its _DEGREE neighbours lie in the pool from _START on, with
# _ROOM for so many. A _MARK shows that it is a neighbour of the index at hand.
_START, _DEGREE, _ROOM, _WEIGHT, _AROUND, _FILL, _MARK = range(7)


@inner
def _with_neighbour(pool: np.ndarray, records: np.ndarray, index: int, other: int) -> np.ndarray:
    """Append to an index's neighbours, and return the pool. Its first entry is its used length."""
    start = records[index, _START]
    degree = records[index, _DEGREE]
    if degree == records[index, _ROOM]:
        top = pool[0]
        room = 2 * degree + 4
        records[index, _ROOM] = room
        if top + room > len(pool):
            larger = np.empty(2 * (top + degree + 4), np.int64)
            for k in range(top):
                larger[k] = pool[k]
            pool = larger
        for k in range(degree):
            pool[top + k] = pool[start + k]
        start = top
        records[index, _START] = start
        pool[0] = top + room
    pool[start + degree] = other
    records[index, _DEGREE] += 1
    records[index, _AROUND] += records[other, _WEIGHT]
    return pool


@step
def _neighbours(pool: np.ndarray, records: np.ndarray, index: int) -> range:
    return range(records[index, _START], records[index, _START] + records[index, _DEGREE])


@step
def _rank(index: int, key: int, keys: np.ndarray, winners: np.ndarray) -> None:
    """Give an index a new key. Invariant: each node of `winners` has the least key below it."""
    if keys[index] == _NEVER:
        return
    keys[index] = key
    node = (len(keys) + index) // 2
    while node:
        left = winners[2 * node]
        right = winners[2 * node + 1]
        winners[node] = right if keys[right] < keys[left] else left
        node //= 2


@kernel
def _least_fill_order(
    graph: Hypergraph, records: np.ndarray, ties: np.ndarray, keys: np.ndarray, winners: np.ndarray
) -> np.ndarray:
    """Return the closed indices, each time taking one whose neighbours lack the fewest edges.

    Invariant: an index's _FILL is the weight of the missing edges among its neighbours, and its
    _AROUND the weight of those neighbours.
    """
    count = len(records)
    pool = np.ones(8 * len(graph.legs) + 8, np.int64)
    clique = np.empty(count, np.int64)
    touched = np.empty(count, np.int64)
    touched_at = np.zeros(count, np.int64)
    order = np.empty(count, np.int64)
    mark = 0
    done = 0
    # Each tensor makes its indices a clique, and so does the summing of an index after them.
    for turn in range(1, len(graph.starts) + count):
        summed = -1
        if turn < len(graph.starts):
            members = graph.starts[turn] - graph.starts[turn - 1]
            for k in range(members):
                clique[k] = graph.legs[graph.starts[turn - 1] + k]
        else:
            summed = winners[1]
            if keys[summed] == _NEVER:
                break
            _rank(summed, _NEVER, keys, winners)
            order[done] = summed
            done += 1
            members = records[summed, _DEGREE]
            if members > _HOPELESS_DEGREE:
                continue
            for k in range(members):
                clique[k] = pool[records[summed, _START] + k]
        touches = 0
        for k in range(members):
            touched[k] = clique[k]
            touched_at[clique[k]] = turn
            touches += 1
        # Add the edges x - y that the clique lacks.
        for k in range(members - 1):
            if summed >= 0 and records[summed, _FILL] == 0:
                break
            x = clique[k]
            mark += 1
            for at in _neighbours(pool, records, x):
                records[pool[at], _MARK] = mark
            for y in clique[k + 1 : members]:
                if records[y, _MARK] == mark:
                    continue
                shared = 0
                for at in _neighbours(pool, records, y):
                    both = pool[at]
                    if records[both, _MARK] == mark:
                        shared += records[both, _WEIGHT]
                        records[both, _FILL] -= records[x, _WEIGHT] * records[y, _WEIGHT]
                        if touched_at[both] != turn:
                            touched_at[both] = turn
                            touched[touches] = both
                            touches += 1
                records[x, _FILL] += records[y, _WEIGHT] * (records[x, _AROUND] - shared)
                records[y, _FILL] += records[x, _WEIGHT] * (records[y, _AROUND] - shared)
                pool = _with_neighbour(pool, records, x, y)
                pool = _with_neighbour(pool, records, y, x)
                records[y, _MARK] = mark
        if summed >= 0:
            # Take the summed index out of its neighbours' lists.
            for k in range(members):
                x = clique[k]
                last = records[x, _START] + records[x, _DEGREE] - 1
                at = last
                while pool[at] != summed:
                    at -= 1
                pool[at] = pool[last]
                records[x, _DEGREE] -= 1
                records[x, _AROUND] -= records[summed, _WEIGHT]
                # The weight of the neighbours of x that were not those of the summed index.
                strangers = records[x, _AROUND] + records[x, _WEIGHT] - records[summed, _AROUND]
                records[x, _FILL] -= records[summed, _WEIGHT] * strangers
        for x in touched[:touches]:
            _rank(x, records[x, _FILL] * count + ties[x], keys, winners)
    return order[:done]


def least_fill_tree(graph: Hypergraph, rng: np.random.Generator) -> Pairs:
    """Return the tree that sums the indices in an order of least fill-in, with random ties."""
    count = len(graph.sizes)
    records = np.zeros((count, _MARK + 1), np.int64)
    records[:, _WEIGHT] = np.maximum(1, np.rint(_WEIGHT_UNITS * np.log2(graph.sizes.clip(1))))
    leaves = 2 << count.bit_length()
    keys = np.full(leaves, _NEVER)
    keys[:count][~graph.is_open] = 0
    # Every index is ranked once its first tensor is entered, which fills the tournament.
    winners = np.arange(-leaves, leaves)
    winners[:leaves] = leaves - 1
    steps = 30 * int(np.square(np.diff(graph.starts)).sum())
    order = _least_fill_order.sized(steps)(graph, records, rng.permutation(count), keys, winners)
    return _tree_of_order(graph, order.tolist())


def _join_all(group: list[tuple[int, int]], pairs: Pairs, inputs: int) -> tuple[int, int]:
    """Join some (weight, tensor), always the lightest two, and return the same of the result."""
    heapq.heapify(group)
    while len(group) > 1:
        weight, first = heapq.heappop(group)
        other_weight, second = group[0]
        pairs.append((second, first))
        heapq.heapreplace(group, (weight + other_weight, inputs + len(pairs) - 1))
    return group[0]


def _tree_of_order(graph: Hypergraph, order: list[int]) -> Pairs:
    """Join the tensors that hold each index in turn, and then whatever is left."""
    terms = graph.terms()
    holding: list[list[int]] = [[] for _ in graph.sizes]
    for tensor, term in enumerate(terms):
        for index in term:
            holding[index].append(tensor)
    weights = {tensor: len(term) for tensor, term in enumerate(terms)}
    parents = list(range(2 * len(terms)))
    pairs: Pairs = []

    def root(tensor: int) -> int:
        """Return the latest result that contains a tensor, as in union-find."""
        while parents[tensor] != tensor:
            parents[tensor] = parents[parents[tensor]]
            tensor = parents[tensor]
        return tensor

    for index in order:
        group = set(map(root, holding[index]))
        if len(group) > 1:
            members = [(weights.pop(tensor), tensor) for tensor in group]
            weight, result = _join_all(members, pairs, len(terms))
            weights[result] = weight
            for tensor in group:
                parents[tensor] = result
    _join_all([(weight, tensor) for tensor, weight in weights.items()], pairs, len(terms))
    return pairs


def _small_parts(
    group: list[int], terms: list[list[int]], is_small: Callable[[set[int]], bool]
) -> list[list[int]]:
    """Return some tensors together if they make a small product, and otherwise one by one."""
    if is_small({index for tensor in group for index in terms[tensor]}):
        return [group]
    return [[tensor] for tensor in group]


def sweep_tree(graph: Hypergraph, patch_bits: int = PATCH_BITS) -> Pairs:
    """Return the tree that grows one tensor in the given order, as a transfer matrix does.

    An index's turn comes when it is first named, and a tensor is taken with its last index. A few
    tensors in a row are joined first, so that the growing one takes one step for them all.
    """
    terms = graph.terms()
    bits = np.log2(graph.sizes.clip(1)).tolist()

    def is_small(indices: set[int]) -> bool:
        return sum(bits[index] for index in indices) <= patch_bits

    groups: dict[int, list[int]] = defaultdict(list)
    for tensor, term in enumerate(terms):
        groups[max(term, default=-1)].append(tensor)
    patches: list[list[int]] = []
    held: set[int] = set()
    for last in sorted(groups):
        for part in _small_parts(groups[last], terms, is_small):
            indices = {index for tensor in part for index in terms[tensor]}
            if held & indices and is_small(held | indices):
                patches[-1] += part
                held |= indices
            else:
                patches.append(part)
                held = indices
    pairs: Pairs = []

    def joined(tensors: list[int]) -> int:
        result = tensors[0]
        for tensor in tensors[1:]:
            pairs.append((result, tensor))
            result = graph.tensors + len(pairs) - 1
        return result

    grown = joined(patches[0])
    for patch in patches[1:]:
        grown = joined([grown, joined(patch)])
    return pairs
