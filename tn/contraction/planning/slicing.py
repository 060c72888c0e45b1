"""Choosing indices to slice, so that a plan fits in memory."""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence

from tn.contraction.planning.schedule import Step
from tn.contraction.tensors import Network

# Even an index that repeats no work costs a little, since each slice has its overheads.
_LEAST_LOSS = 0.05
_NEGLIGIBLE_SHARE = 1e-6


def _shares(
    groups: Sequence[Collection[Hashable]], weights: Sequence[float]
) -> dict[Hashable, float]:
    """Return, for each index, the share of the weight that lies on the groups that have it."""
    total = sum(weights)
    shares: dict[Hashable, float] = defaultdict(float)
    for group, weight in zip(groups, weights, strict=True):
        if weight > total * _NEGLIGIBLE_SHARE:
            for index in group:
                shares[index] += weight / total
    return shares


def _after_slicing(
    groups: Sequence[Collection[Hashable]], weights: Sequence[float], index: Hashable, size: int
) -> list[float]:
    """Return the weights in one slice: those of the groups that have the index are divided."""
    return [
        weight / size if index in group else weight
        for group, weight in zip(groups, weights, strict=True)
    ]


def next_slices(steps: Sequence[Step], network: Network, excess: float) -> list[Hashable]:
    """Return indices that shrink the largest operands by about `excess`, for little work.

    A step that lacks a sliced index is repeated for each of its values.
    """
    if any(step.products > sys.float_info.max for step in steps):
        return []  # No slices would make such a step fit, and floats cannot weigh them.
    operands = [indices for step in steps for indices in (step.left_indices, step.right_indices)]
    entries = [float(math.prod(map(network.sizes.__getitem__, indices))) for indices in operands]
    unions = [dict.fromkeys(step.left_indices + step.right_indices) for step in steps]
    products = [float(step.products) for step in steps]
    target = max(entries) / excess
    chosen: list[Hashable] = []
    while (most := max(entries)) > target:
        # Squares let the largest tensors count the most.
        held = _shares(operands, [(size / most) ** 2 for size in entries])
        involved = _shares(unions, products)
        merits = {}
        for index, share in held.items():
            if index not in chosen:
                size = network.sizes[index]
                # The logarithms of the factors by which the squares shrink and the work grows.
                useful_size = min(size, most / target + 1)
                gain = -math.log(max(0, 1 - share) + share / useful_size**2)
                loss = math.log(1 + max(0, 1 - involved[index]) * (size - 1))
                merits[index] = gain / (_LEAST_LOSS * math.log2(size) + loss)
        if not merits:
            break
        index = max(merits, key=merits.__getitem__)
        chosen.append(index)
        size = network.sizes[index]
        entries = _after_slicing(operands, entries, index, size)
        products = _after_slicing(unions, products, index, size)
    return chosen
