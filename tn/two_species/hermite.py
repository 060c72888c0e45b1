"""The probability of two sites in floats, as a sum of positive terms with a proven error.

With fugacities, the sum of a site's three operators is T = 1 + ρ² + ρJ, where J = a⁺ + sk + a⁻. So
a power of T is a binomial mixture of powers J^k. The normally ordered powers of J are the q-Hermite
polynomials H_m(J), which obey J H_m = H_(m+1) + (1 - t^m) H_(m-1). So J^k is a mixture of those,
which a random walk gives, and Tr(X T^a X' T^b) is a mixture of the `HermiteTraces`.

Every weight is a probability, and no trace is above 1. So what is left out of a mixture changes
the sum by at most its own probability.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.balls import ball, precision, to_fraction
from tn.arithmetic.double_double import (
    BALL_BITS,
    ROUNDOFF,
    fractions,
    nearest,
    product_error,
    zeros,
)
from tn.arithmetic.rounded import Rounded, unit_roundoff
from tn.processes.dynamics import Ranges
from tn.runtime import costs
from tn.runtime.errors import Declined
from tn.runtime.routing import Way
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector
from tn.two_species.modes import LARGEST_DECAY
from tn.two_species.scaled import SKIPPED, Scaled
from tn.two_species.wick import HermiteTraces, Labels, Tables, Window, fugacities

# What is less likely than this is left out, and counted in the error. Any value would be sound.
_NEGLIGIBLE = 1e-26


def _likely_steps(sector: Sector, sites: Any) -> tuple[Any, Any]:
    """Return the least and the most factors J that count in so many factors T.

    By Bernstein's inequality, each side loses less than `_NEGLIGIBLE`.
    """
    holes, ones, twos = sector.m
    # Such a site has a dot in just one of the two rows.
    chance = ((ones + twos) * (holes + ones) + holes * twos) / sector.L**2
    depth = -math.log(_NEGLIGIBLE)
    spread = depth / 3 + np.sqrt((depth / 3) ** 2 + 2 * depth * sites * chance * (1 - chance))
    least = np.maximum(sites * chance - spread, 0)
    most = np.minimum(sites * chance + spread, sites)
    return least.astype(int), most.astype(int)


class _Binomials:
    """The distributions of the three terms of T among the sites."""

    #: Each has three factorials, two powers of three roundings, and four products.
    ROUNDINGS = 3 + 2 * 3 + 4

    def __init__(self, sector: Sector, long: bool) -> None:
        _, ones, twos = sector.m
        sites = sector.L
        self._exponent = ones + 2 * twos
        with precision(BALL_BITS):
            upper, lower = fugacities(sector)
            total = (1 + upper) * (1 + lower)
            factorials = [ball(1)]
            for count in range(1, sites + 1):
                factorials.append(factorials[-1] * count)
            self._factorials = Scaled.of(factorials, long)
            self._over_factorials = Scaled.of((1 / value for value in factorials), long)

            def terms(chance: Any) -> Scaled:
                return Scaled.powers(chance, sites + 1, long) * self._over_factorials

            self._steps = terms((upper + lower) / total)
            self._rests = terms((1 + upper * lower) / total)
            self._twos = terms(upper * lower / (1 + upper * lower))
            self._holes = terms(1 / (1 + upper * lower))
            ways = ball(sites).bin(ones + twos) * ball(sites).bin(twos)
            #: How likely the rows are to have exactly the sector's numbers of dots.
            self.of_sector = to_fraction(ways * upper ** (ones + twos) * lower**twos / total**sites)

    def of_steps(self, sites: Any, steps: np.ndarray) -> Any:
        """Return how likely so many `sites` are to have so many factors J."""
        return (
            self._factorials[sites] * self._steps[steps] * self._rests.at(sites - steps)
        ).floats()

    def of_rest(self, sites: np.ndarray, exponents: np.ndarray) -> Any:
        """Return how likely factors 1 + ρ² are to complete powers of ρ to the sector's."""
        twos, is_odd = np.divmod(self._exponent - exponents, 2)
        twos[is_odd == 1] = -1
        terms = self._twos.at(twos) * self._holes.at(sites - twos)
        return (self._factorials.at(sites) * terms).floats()


class _Walk:
    """The powers of J as distributions over the H_m, for the numbers of steps that are `wanted`."""

    #: A step rounds a weight, its product and a sum.
    ROUNDINGS = 3

    def __init__(self, tables: Tables, wanted: Sequence[range]) -> None:
        self._long = tables.long
        #: The probability of all that was left out.
        self.lost = 0.0
        #: For each number of steps, a bound on m.
        self.highest = np.zeros(max(steps.stop for steps in wanted), int)
        # A power has only every other m, from some first one on.
        self._powers: dict[int, tuple[int, Any]] = {}
        first = 0
        weights = zeros(1, self._long) + 1
        for step in range(len(self.highest)):
            stop_if_abandoned()
            count = weights.shape[0]
            self.highest[step] = first + 2 * count - 2
            if any(step in steps for steps in wanted):
                self._powers[step] = first, weights
            heights = slice(first, first + 2 * count, 2)
            moved = zeros(count + 1, self._long)
            moved[1:] = weights * tables.up[heights]
            moved[:-1] += weights * tables.down[heights]
            first, weights = self._trimmed(first - 1, moved)
        self.highest = np.maximum.accumulate(self.highest)

    def _trimmed(self, first: int, weights: Any) -> tuple[int, Any]:
        """Drop the weights at the two ends if they are negligible."""
        sizes = nearest(weights)
        start = 0
        stop = len(sizes)
        if sizes[0] < _NEGLIGIBLE:
            self.lost += sizes[0]
            start += 1
        if sizes[-1] < _NEGLIGIBLE:
            self.lost += sizes[-1]
            stop -= 1
        return first + 2 * start, weights[start:stop]

    def matrix(self, steps: range) -> tuple[Any, range]:
        """Return the weights [step, m], and those m. Any first m above 0 has no weight."""
        powers = [self._powers[step] for step in steps]
        start = max(0, min(first for first, _ in powers) - 1)
        heights = range(start, self.highest[steps[-1]] + 1)
        matrix = zeros((len(steps), len(heights)), self._long)
        for row, (first, weights) in enumerate(powers):
            matrix[row, first - start : first - start + 2 * weights.shape[0] : 2] = weights
        return matrix, heights


def _likely_pairs(
    sector: Sector, tables: Tables, binomials: _Binomials, walk: _Walk, steps: range
) -> range:
    """Return the q for which the terms (a⁺)^q k^K (a⁻)^q of all words are not negligible."""
    ones = sector.m[1]
    k = np.array(steps)
    chances = nearest(binomials.of_steps(sector.L, k)) * nearest(binomials.of_rest(sector.L - k, k))
    matrix, heights = walk.matrix(steps)
    by_height = chances @ nearest(matrix)
    m = np.array(heights)
    is_traced = (m >= ones) & ((m - ones) % 2 == 0)
    q = (m[is_traced] - ones) // 2
    likely = q[by_height[is_traced] * nearest(tables.traces_of_one(q)) > _NEGLIGIBLE]
    return range(likely[0], likely[-1] + 1)


def _span(least: Any, most: Any) -> range:
    return range(np.min(least), np.max(most) + 1)


def _probabilities(
    sector: Sector, decay: float, labels: Sequence[Labels], distances: np.ndarray, long: bool
) -> list[Rounded]:
    """Return the probability of the two `labels` at each distance."""
    sites = sector.L
    there = distances - 1
    back = sites - 1 - distances
    least_there, most_there = _likely_steps(sector, there)
    least_back, most_back = _likely_steps(sector, back)
    ks = _span(least_there, most_there)
    ls = _span(least_back, most_back)
    whole = _span(*_likely_steps(sector, sites))

    # `HermiteTraces` looks up to one beyond the letters of a word.
    tables = Tables(sector, decay, max(ks.stop, ls.stop, whole.stop) + 1, long)
    binomials = _Binomials(sector, long)
    walk = _Walk(tables, [ks, ls, whole])
    left, ms = walk.matrix(ks)
    right, ns = walk.matrix(ls)
    qs = _likely_pairs(sector, tables, binomials, walk, whole)
    longest = (walk.highest[most_there] + walk.highest[most_back]).max()
    traces = HermiteTraces(tables, Window(ms, ns, qs, longest))

    # Tr(X J^k X' J^l) as [k, l], with the chance that the other sites complete the sector.
    by_steps = zeros((len(ks), len(ls)), long)
    steps = np.arange(ks.start + ls.start, ks.stop + ls.stop)
    largest_term = 0.0
    for exponent, table in traces.of_two(labels[0], labels[1]).items():
        stop_if_abandoned()
        rests = binomials.of_rest(sites - 2 - steps, steps + exponent)
        by_steps += left @ table @ right.mT * rests[np.add.outer(range(len(ks)), range(len(ls)))]
        largest_term += nearest(table).max() * nearest(rests).max()
    by_distance = binomials.of_steps(there[:, None], np.array(ks)) @ by_steps
    values = (by_distance * binomials.of_steps(back[:, None], np.array(ls))).sum(1)

    # All terms are positive, so the relative errors of the steps add up. A sum rounds at most once
    # a term. Beside the four long ones there are two products, and a sum over five powers of ρ.
    summed = [len(ms), len(ns), len(ks), len(ls)]
    walked = min(int((most_there + most_back).max()), sites)
    roundings = traces.roundings + _Walk.ROUNDINGS * walked + 3 * _Binomials.ROUNDINGS
    roundings += sum(summed) + 2 + 5
    roundoff = ROUNDOFF if long else unit_roundoff(float)
    relative = Fraction(math.expm1(roundings * roundoff))

    # The two arcs and the whole ring each lose some of the walk, and both tails of their steps.
    # The pattern's terms are among those of all words, so it loses no more with the pairs left out.
    lost = 3 * (walk.lost + 2 * _NEGLIGIBLE) + sites * _NEGLIGIBLE
    # Each of nine tables has five `ScaledSum`s, of at most L terms. Underflow takes far less.
    lost += 9 * 5 * sites * SKIPPED
    if long:  # The error of its matrix products and sums is absolute.
        lost += (product_error(len(ms)) + product_error(len(ns))) * largest_term
        lost += (product_error(len(ks)) + product_error(len(ls))) * nearest(by_steps).max()
    # The 2 covers the roundings of this bound itself.
    absolute = 2 * Fraction(lost) / binomials.of_sector
    if labels[1] == (1, 1):  # A difference of two terms, each within the first site's probability.
        absolute += 2 * relative * sector.m[1] / sites

    probabilities = [value / binomials.of_sector for value in fractions(values)]
    return [Rounded(value, abs(value) * relative + absolute) for value in probabilities]


def hermite_way(
    sector: Sector, decay: float, patterns: Sequence[Ranges], long: bool, accuracy: float = 1
) -> Way:
    """Plan the `Rounded` probabilities of like patterns of two sites at t = exp(-`decay`) < 1.

    It takes double-doubles if `long`. Doubles decline if they are unlikely to prove the relative
    `accuracy`.
    """
    if any(len(pattern) != 2 for pattern in patterns):
        raise Declined
    sites = sector.L
    # A lone label 1 takes a subtraction in the second place, so it goes first.
    labels = sorted(patterns[0].values(), key=lambda site_labels: site_labels != (1, 1))
    distances = np.zeros(len(patterns), int)
    for number, pattern in enumerate(patterns):
        first, second = sorted(pattern, key=lambda site: pattern[site] != labels[0])
        if [pattern[first], pattern[second]] != labels:
            raise Declined
        distances[number] = (second - first) % sites

    # A guess at the proven error, which affects only time.
    steps = _likely_steps(sector, sites)[1]
    likely_error = (5 * steps + 100) * unit_roundoff(float)
    if labels[1] == (1, 1):
        likely_error *= 1 + 2 * sites / sector.m[1]
    if not long and accuracy < likely_error:
        raise Declined
    nanoseconds, nbytes = _cost(sector, decay, distances, long)

    def take() -> list[Rounded]:
        with np.errstate(under="ignore"):
            return _probabilities(sector, min(decay, LARGEST_DECAY), labels, distances, long)

    return Way(nanoseconds, take, nbytes)


def _cost(sector: Sector, decay: float, distances: np.ndarray, long: bool) -> tuple[int, int]:
    """Estimate the nanoseconds and the bytes. The sizes of the arrays are guesses."""
    holes, ones, twos = sector.m
    sites = sector.L
    ks = _span(*_likely_steps(sector, distances - 1))
    ls = _span(*_likely_steps(sector, sites - 1 - distances))
    least, most = map(int, _likely_steps(sector, sites))
    spread = most - least
    # The pairs are as many as at t = 1, or else geometric beyond what a decay allows.
    tilt_squared = twos * holes / ((twos + ones) * (holes + ones))
    tail = min(spread / 2, math.log(_NEGLIGIBLE) / math.log(tilt_squared))
    pairs = 1 + min(holes, twos, twos * holes / sites + spread / 4, tail + 1 / decay)
    counts = min(pairs, spread / 2)
    highest = ones + 2 * pairs + spread / 2
    ms = min(ks.stop, highest, len(ks) + spread / 2)
    ns = min(ls.stop, highest, len(ls) + spread / 2)

    passes = min(pairs, ks.stop) + min(spread, ms, ns)  # Those of `_chance`, and those of `_table`.
    terms = passes * counts * min(ms, ns + 2 * counts)
    entries = (len(ks) + ns) * (len(ls) + ms) + len(distances) * (len(ks) + len(ls))
    entries += spread * (spread + ms) + counts * (pairs + ms)
    products = len(ks) * (ns * (ms + len(ls)) + len(distances) * len(ls))
    nanoseconds: float = costs.Hermite.call_ns + costs.Hermite.site_ns * sites
    nanoseconds += costs.Hermite.term_ns * terms + costs.Hermite.entry_ns * entries
    nanoseconds += products / costs.Hermite.products_per_ns
    nbytes = costs.Hermite.entry_bytes * entries + costs.Hermite.site_bytes * sites
    if long:
        nanoseconds *= costs.Hermite.long_ratio
        nbytes *= costs.Hermite.long_bytes_ratio
    return int(nanoseconds), int(nbytes)
