"""A proof that inexact weights are close to the steady state, in every state.

Send each state's imbalance along a spanning tree of the moves, by changing the flow of each move in
it by a relative δ. The weights are then exactly stationary for the changed rates. By the Markov
chain tree theorem a weight is a sum of products of distinct rates, so that change moves no
probability by more than a relative 2Σ|δ|, to first order. Nothing here depends on how far apart
the rates lie, or on how the weights were found.
"""

from __future__ import annotations

import math

import numpy as np

from tn.runtime.libraries import load
from tn.stationary.refinement import Approximation, WholeRates

# With Σ|δ| = s, a probability moves by a factor of at most 1 / (1 - 2s). Up to the limit on s, that
# is a relative 2.05 s, and the rest of the factor covers the rounding of the logarithms.
_SAFETY = 3
_FIRST_ORDER_LIMIT = 0.01


def _sum_of_ratios(integers: list[int], log2_flows: np.ndarray) -> float:
    """Return a bound on the sum of each integer's size over its flow."""
    bits = np.fromiter(map(int.bit_length, integers), float, len(integers))
    with np.errstate(over="ignore", under="ignore"):
        return float(np.exp2(bits - log2_flows)[bits > 0].sum())


def is_proven(generator: WholeRates, approximation: Approximation, accuracy: float) -> bool:
    """Return whether every normalised weight is surely within a relative `accuracy`."""
    weights, imbalance, _ = approximation
    if weights.min() <= 0:
        return False
    allowed = min(accuracy / _SAFETY, _FIRST_ORDER_LIMIT)
    log2_through = np.fromiter(map(math.log2, weights), float, len(weights))
    log2_through += np.log2(generator.float_totals) + generator.exponent
    carried = imbalance.tolist()
    if _sum_of_ratios(carried, log2_through) > allowed:  # No tree could do much better.
        return False

    # The tree of the strongest flows. SciPy finds the least, and takes 0 for no move.
    # Rounding a flow down is safe, and makes the sorting quick.
    jumps = generator.jumps
    ceiling = log2_through.max() + 1
    weakness = jumps.copy()
    weakness.data = np.ceil(ceiling - np.log2(jumps.data) - log2_through[jumps.indices])
    graphs = load("scipy.sparse.csgraph")
    tree = graphs.minimum_spanning_tree(weakness, overwrite=True).tocoo()
    order, parents = graphs.breadth_first_order(tree, 0, directed=False)
    children = np.where(parents[tree.row] == tree.col, tree.row, tree.col)
    log2_flows = np.zeros(len(weights))
    log2_flows[children] = ceiling - tree.data

    # From the leaves up, a state passes on all that has reached it.
    upwards = order[:0:-1]
    for state, parent in zip(upwards.tolist(), parents[upwards].tolist(), strict=True):
        carried[parent] += carried[state]
    assert len(order) == len(weights) and carried[0] == 0
    return _sum_of_ratios(carried, log2_flows) <= allowed
