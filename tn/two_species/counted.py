"""The exact probability of a pattern, site by site.

The sum over the words so far is kept as terms (a⁺)^p k^K (a⁻)^r, apart for each number of 2s.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from tn.arithmetic.lanes import Bound, Lanes
from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rounded import Rounded, unit_roundoff
from tn.lines.band_sums import BandSum, Product, Shape
from tn.lines.bands import band
from tn.processes.dynamics import Ranges
from tn.runtime.routing import Way
from tn.runtime.run import Run
from tn.states.sector import Sector, describe, log2_size, log2_weight_bound

_ANY_LABEL = (0, 2)
# A site's letter is the least and the largest label that it may have.
_LETTERS = [_ANY_LABEL, (0, 0), (1, 1), (2, 2), (0, 1), (1, 2)]
_SITE_BYTES = 2 * np.dtype(np.int64).itemsize  # A pattern's word, and one copy of it.
# How many terms X_0, X_1 and X_2 have in `_product`.
_LABEL_TERMS = (3, 1, 2)
# A site rounds two powers of t, two products and five sums. The final trace has at most one factor
# for two sites: two t-numbers of up to five roundings each, their quotient, a product and a sum.
_SITE_ROUNDINGS = (2 + 2 + 5) + math.ceil((2 * 5 + 3) / 2)


def _product(sector: Sector, lanes: Lanes) -> Product:
    """Return the sites' operators on the counts (K, 2s seen) and on the orders (p, r)."""
    holes, ones, twos = sector.m
    pairs = min(holes, twos)
    counts = (ones + 1, twos + 1)
    orders = (pairs + 1, pairs + 1)
    K, twos_seen = np.indices(counts)
    p, r = np.indices(orders)
    one = np.ones(lanes.width)

    # Each term multiplies (a⁺)^p k^K (a⁻)^r from the right, and restores the normal order.
    same_counts = band(counts, (0, 0), one)
    same_orders = band(orders, (0, 0), one)
    one_more_two = band(counts, (0, -1), one)
    a_plus_passes = band(counts, (0, 0), lanes.powers[K]), band(orders, (-1, 0), lanes.powers[r])
    a_plus_cancels = same_counts, band(orders, (0, 1), lanes.gaps[r + 1])
    k_passes = band(counts, (-1, 0), one), band(orders, (0, 0), lanes.powers[r])
    a_minus_joins = one_more_two, band(orders, (0, -1), one)
    by_label = [
        [(same_counts, same_orders), a_plus_passes, a_plus_cancels],
        [k_passes],
        [(one_more_two, same_orders), a_minus_joins],
    ]
    letters = [list(chain.from_iterable(by_label[least : most + 1])) for least, most in _LETTERS]

    def only_at(states: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the vector [state, lane] with these weights where `states` is true, or else 0."""
        return (states[..., None] * weights).reshape(-1, lanes.width)

    # Only terms with p = r have a trace. Against that of k^K it is [p]! [K]! / [K + p]!.
    t_numbers = lanes.numbers[1:]
    traces = lanes.running_ratios(t_numbers[:pairs], t_numbers[ones : ones + pairs])
    start = [only_at(K + twos_seen == 0, one), only_at(p + r == 0, one)]
    end = [only_at(K + twos_seen == ones + twos, one), only_at(p == r, traces)]
    return Product(letters, start, end)


def _bound(sector: Sector) -> Bound:
    """Bound a sum of the sector's weights. Its denominator is that of the traces in `_product`."""
    holes, ones, twos = sector.m
    divisors = [ones + r for r in range(1, min(holes, twos) + 1)]
    bits = log2_weight_bound(sector) + log2_size(sector) + 2  # Two bits to spare.
    return Bound(
        value_bits=int(bits),
        divisors=divisors,
        degree=sum(divisors) - len(divisors),
        coefficient_bits=bits + math.fsum(map(math.log2, divisors)),
    )


def _shape(sector: Sector) -> Shape:
    holes, ones, twos = sector.m

    def windows(_: int) -> tuple[np.ndarray, np.ndarray]:
        particles = np.add.outer(np.arange(ones + 1), np.arange(twos + 1)).ravel()
        return particles, particles + holes

    def terms() -> np.ndarray:
        return np.array([sum(_LABEL_TERMS[least : most + 1]) for least, most in _LETTERS])

    sizes = [(ones + 1) * (twos + 1), (min(holes, twos) + 1) ** 2]
    return Shape(sizes, windows, terms, highest_power=sector.L)


def counted_way(sector: Sector, t: Any, patterns: Sequence[Ranges], run: Run) -> Way:
    """Plan the `Rounded` probabilities of patterns at t, or at 1/t if that is less."""
    sites = sector.L
    job = f"a sum over {describe(sector)}"
    run.require(_SITE_BYTES * len(patterns) * sites, job, "ask for fewer distances")
    bound = _bound(sector)
    words = np.zeros((len(patterns), sites), np.int64)  # Letter 0 is any label.
    for word, pattern in zip(words, patterns, strict=True):
        word[list(pattern)] = list(map(_LETTERS.index, pattern.values()))
    band_sum = BandSum(words, _shape(sector), t, bound, run.quietly(), job)
    numbers = rate_type(t)

    # Every term is positive, so the roundings of floats only add up.
    roundoff = _SITE_ROUNDINGS * (sites + 1) * unit_roundoff(float) if numbers.roundoff else 0

    def take() -> list[Rounded]:
        weights = band_sum.values(lambda lanes: _product(sector, lanes)).tolist()
        values = (numbers.divide(weight, sector.total_weight) for weight in weights)
        return [Rounded.of(value, roundoff) for value in values]

    return Way(band_sum.nanoseconds, take)
