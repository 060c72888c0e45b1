"""The products that may lie on a largest term, and their exact comparison."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.questions.circuit import Circuit
from tn.runtime import costs
from tn.runtime.run import Run


class Candidates(NamedTuple):
    """Products of a join that may lie on a largest term, entry by entry from its `starts` on.

    Their factors are numbered among the places that are kept of each operand.
    """

    starts: np.ndarray
    left: np.ndarray
    right: np.ndarray


def close_products(
    circuit: Circuit, scores: list[np.ndarray], margin: float, advice: str, run: Run
) -> tuple[list[Candidates], dict[int, np.ndarray]]:
    """Return the products within a `margin` of the best, and the places kept of each leaf."""
    kept = {len(scores) - 1: np.zeros(1, np.int64)}
    found = []
    held = 0
    for join in reversed(range(len(circuit.pairs))):
        run.progress.advance(0)
        left, right = circuit.pairs[join]
        targets = kept.pop(len(circuit.leaves) + join)
        counts = []
        places = []
        for products in circuit.products(join, targets, scores[left], scores[right]):
            sums = products.left + products.right
            starts = np.cumsum(products.counts) - products.counts
            least = np.maximum.reduceat(sums, starts) - margin
            close = np.flatnonzero(sums >= np.repeat(least, products.counts))
            held += len(close)
            run.require(costs.Circuits.tie_bytes * held, "comparing the ties", advice)
            counts.append(np.diff(np.searchsorted(close, starts), append=len(close)))
            places.append(products.places(close))
        factors = []
        for tensor, factor_places in zip((left, right), np.hstack(places), strict=True):
            kept[tensor], numbers = np.unique(factor_places, return_inverse=True)
            factors.append(numbers)
        by_entry = np.concatenate(counts)
        found.append(Candidates(np.cumsum(by_entry) - by_entry, *factors))
    return found[::-1], kept


def one_best(circuit: Circuit, scores: list[np.ndarray]) -> dict[int, np.ndarray]:
    """Return the place on each leaf of the term that floats take for the largest."""
    places = {len(scores) - 1: np.zeros(1, np.int64)}
    for join in reversed(range(len(circuit.pairs))):
        left, right = circuit.pairs[join]
        target = places.pop(len(circuit.leaves) + join)
        (products,) = circuit.products(join, target, scores[left], scores[right])
        best = (products.left + products.right).argmax(keepdims=True)
        places[left], places[right] = products.places(best)
    return places


def exact_ties(
    circuit: Circuit,
    candidates: list[Candidates],
    entries: list[np.ndarray],
    combine: Callable[[Any, Any], Any],
) -> tuple[int, list[int]]:
    """Return how many terms tie exactly for the largest, and which entry of each leaf one has."""
    values = dict(enumerate(entries))
    counts = {leaf: np.ones(len(array), object) for leaf, array in values.items()}
    # For each join and each entry of its result, the first product that reaches the largest.
    winners = []
    for join, (left, right) in enumerate(circuit.pairs):
        result = len(entries) + join
        starts, first, second = candidates[join]
        terms = combine(values.pop(left)[first], values.pop(right)[second])
        ways = counts.pop(left)[first] * counts.pop(right)[second]
        values[result] = np.maximum.reduceat(terms, starts)
        ties = terms == np.repeat(values[result], np.diff(starts, append=len(terms)))
        counts[result] = np.add.reduceat(np.where(ties, ways, 0), starts)
        tied = np.flatnonzero(ties)
        winners.append(tied[np.searchsorted(tied, starts)])
    _, root_counts = counts.popitem()
    (count,) = root_counts

    chosen = [0] * (len(entries) + len(candidates))
    for join in reversed(range(len(candidates))):
        winner = winners[join][chosen[len(entries) + join]]
        left, right = circuit.pairs[join]
        chosen[left] = candidates[join].left[winner]
        chosen[right] = candidates[join].right[winner]
    return count, chosen[: len(entries)]
