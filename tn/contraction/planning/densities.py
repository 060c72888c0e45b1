"""An order for a few sparse tensors, whose dense sizes say little about their cost."""

from __future__ import annotations

import itertools
import math

from tn.contraction.planning.schedule import Pairs
from tn.contraction.tensors import Network, nonzero_entries


def order_by_density(network: Network) -> Pairs:
    """Always join the neighbours that take the fewest products if zeros lie at random."""
    bits = {index: math.log2(size) for index, size in network.sizes.items()}
    indices = dict(enumerate(map(set, network.inputs)))
    # log2 of the share of each tensor's entries that are not 0.
    densities = [
        math.log2(max(1, nonzero_entries(tensor))) - math.log2(math.prod(tensor.shape))
        for tensor in network.tensors
    ]

    def log_size(axes: set) -> float:
        return math.fsum(bits[index] for index in axes)

    def log_products(left: int, right: int) -> float:
        return densities[left] + densities[right] + log_size(indices[left] | indices[right])

    pairs: Pairs = []
    while len(indices) > 1:
        everyone = list(itertools.combinations(indices, 2))
        neighbours = [(left, right) for left, right in everyone if indices[left] & indices[right]]
        left, right = min(neighbours or everyone, key=lambda pair: log_products(*pair))
        products = log_products(left, right)
        joined = indices.pop(left) | indices.pop(right)
        kept = joined & set(network.output).union(*indices.values())
        indices[len(densities)] = kept
        densities.append(min(0, products - log_size(kept)))
        pairs.append((left, right))
    return pairs
