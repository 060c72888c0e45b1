"""An order that lists the nonzero terms, for networks that have few.

In a circuit of gates the inputs fix every wire, so there are no more terms than inputs have
values, however wide its best tree is. Taking the tensors that branch least first finds that out.
"""

from __future__ import annotations

import heapq
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.planning.schedule import Pairs
from tn.contraction.tensors import Network, holders_of, nonzero_terms

# Guesses that affect only time. Small tensors are remembered, since networks repeat them.
_REMEMBERED_ENTRIES = 2**10
# Tensors are first joined to each other while they have this share of the list's rows.
_PATCH_SHARE = 1 / 16


class Enumeration(NamedTuple):
    """Steps that grow one tensor, and a bound on their `products`."""

    pairs: Pairs
    products: int


def _most_rows(tensor: Any, is_fixed: tuple[bool, ...]) -> int:
    fixed = nonzero_terms(tensor).coordinates[:, list(is_fixed)]
    if not fixed.size:
        return max(1, len(fixed))
    return int(np.unique(fixed, axis=0, return_counts=True)[1].max())


@lru_cache(maxsize=1024)
def _most_rows_of_flags(flags: bytes, shape: tuple[int, ...], is_fixed: tuple[bool, ...]) -> int:
    return _most_rows(np.frombuffer(flags, bool).reshape(shape), is_fixed)


def _branches(network: Network, number: int, seen: set[Hashable]) -> int:
    """Return the most nonzero entries that a tensor has at any values of the `seen` indices."""
    tensor = network.tensors[number]
    is_fixed = tuple(index in seen for index in network.inputs[number])
    if all(is_fixed):
        return 1
    if isinstance(tensor, np.ndarray) and tensor.size <= _REMEMBERED_ENTRIES:
        return _most_rows_of_flags(tensor.astype(bool).tobytes(), tensor.shape, is_fixed)
    return _most_rows(tensor, is_fixed)


def _turns(network: Network, most_rows: float) -> list[tuple[int, int]] | None:
    """Return each tensor in its turn with a bound on the rows after it, unless that is too many."""
    holders = holders_of(network.inputs)
    seen: set[Hashable] = set()

    def rank(number: int) -> tuple[int, int, int]:
        unseen = sum(index not in seen for index in network.inputs[number])
        return _branches(network, number, seen), unseen, number

    waiting = set(range(len(network.tensors)))
    queue = sorted(map(rank, waiting))
    order = []
    rows = 1
    while waiting:
        # A rank only falls, so a tensor's latest one comes up first.
        branches, _, number = heapq.heappop(queue)
        if number not in waiting:
            continue
        waiting.remove(number)
        rows *= branches
        if rows > most_rows:
            return None
        order.append((number, rows))
        new = [index for index in network.inputs[number] if index not in seen]
        seen.update(new)
        for other in {other for index in new for other in holders[index]} & waiting:
            heapq.heappush(queue, rank(other))
    return order


def by_least_branching(network: Network, most_products: float) -> Enumeration | None:
    """Return the steps, unless they may take more than so many products."""
    order = _turns(network, most_products)
    if order is None:
        return None
    pairs: Pairs = []

    def joined(first: int | None, second: int) -> int:
        if first is None:
            return second
        pairs.append((first, second))
        return len(order) + len(pairs) - 1

    grown = None
    patch = None
    patch_rows = 1
    in_patch: set[Hashable] = set()
    products = 0
    for number, rows in order:
        patch_rows *= _branches(network, number, in_patch)
        if patch is not None and patch_rows > _PATCH_SHARE * rows:
            grown = joined(grown, patch)
            products += rows
            patch = None
            in_patch = set()
            patch_rows = _branches(network, number, in_patch)
        patch = joined(patch, number)
        in_patch.update(network.inputs[number])
        products += patch_rows
    assert patch is not None
    joined(grown, patch)
    products += rows
    return Enumeration(pairs, products) if products <= most_products else None
