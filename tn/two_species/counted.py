"""The exact probability of a pattern, site by site.

The sum over the words so far is kept as terms (a⁺)^p k^K (a⁻)^r, apart for each number of 2s.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.lanes import Bound, Lanes
from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rounded import Rounded, unit_roundoff
from tn.contraction.band_sums import BandSum, Product, Shape
from tn.contraction.bands import band
from tn.processes.dynamics import Ranges
from tn.runtime.budget import Budget
from tn.runtime.ways import Way
from tn.states.sector import Sector, describe, log2_size, log2_weight_bound

_ANY_LABEL = (0, 2)
_LETTERS = [_ANY_LABEL, (0, 0), (1, 1), (2, 2), (0, 1), (1, 2)]
_LABEL_TERMS = (3, 1, 2)
# Two powers of t, two products and five sums, and its share of the closing.
_SITE_ROUNDINGS = 16


def _product(sector: Sector, lanes: Lanes) -> Product:
    holes, ones, twos = sector.m
    counts, orders = (ones + 1, twos + 1), (min(holes, twos) + 1,) * 2
    (K, seen), (p, r), one = np.indices(counts), np.indices(orders), np.ones(lanes.width)
    same, unmoved = band(counts, (0, 0), one), band(orders, (0, 0), one)
    one_more_two = band(counts, (0, -1), one)
    labels = [
        [
            (same, unmoved),
            (band(counts, (0, 0), lanes.powers[K]), band(orders, (-1, 0), lanes.powers[r])),
            (same, band(orders, (0, 1), lanes.gaps[r + 1])),
        ],
        [(band(counts, (-1, 0), one), band(orders, (0, 0), lanes.powers[r]))],
        [(one_more_two, unmoved), (one_more_two, band(orders, (0, -1), one))],
    ]
    numbers, pairs = lanes.numbers[1:], orders[0] - 1
    closing = lanes.running_ratios(numbers[:pairs], numbers[ones : ones + pairs])
    start = [(K + seen == 0)[..., None] * one, (p + r == 0)[..., None] * one]
    end = [(K + seen == ones + twos)[..., None] * one, (p == r)[..., None] * closing]
    return Product(
        [[term for own in labels[least : most + 1] for term in own] for least, most in _LETTERS],
        *([own.reshape(-1, lanes.width) for own in side] for side in (start, end)),
    )


def counted_way(sector: Sector, t: Any, patterns: Sequence[Ranges], budget: Budget) -> Way:
    """Plan the `Rounded` probabilities of patterns at t, or at 1/t if that is less."""
    (holes, ones, twos), sites, job = sector.m, sector.L, f"a sum over {describe(sector)}"
    pairs = min(holes, twos)
    budget.require(16 * len(patterns) * sites, job, "ask for fewer distances")
    divisors = [ones + r for r in range(1, pairs + 1)]
    bits = log2_weight_bound(sector) + log2_size(sector) + 2
    degree = sum(divisors) - len(divisors)
    bound = Bound(int(bits), divisors, degree, bits + math.fsum(map(math.log2, divisors)))

    def windows(_: int) -> tuple[np.ndarray, np.ndarray]:
        particles = np.add.outer(np.arange(ones + 1), np.arange(twos + 1)).ravel()
        return particles, particles + holes

    def terms() -> np.ndarray:
        return np.array([sum(_LABEL_TERMS[least : most + 1]) for least, most in _LETTERS])

    words = np.zeros((len(patterns), sites), np.int64)
    for word, pattern in zip(words, patterns, strict=True):
        word[list(pattern)] = list(map(_LETTERS.index, pattern.values()))
    shape = Shape([(ones + 1) * (twos + 1), (pairs + 1) ** 2], windows, terms, sites)
    total, numbers = BandSum(words, shape, t, bound, budget, job), rate_type(t)

    # Every term is positive, so the roundings of floats only add up.
    roundoff = _SITE_ROUNDINGS * (sites + 1) * unit_roundoff(float) if numbers.roundoff else 0

    def run() -> list[Rounded]:
        weights = total.run(lambda lanes: _product(sector, lanes), False).tolist()
        values = (numbers.divide(weight, sector.total_weight) for weight in weights)
        return [Rounded.of(value, roundoff) for value in values]

    return Way(total.nanoseconds, run)
