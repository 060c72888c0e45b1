"""The probability of two sites in floats, as a sum of positive terms with a proven error.

With fugacities, the sum of a site's three operators is T = 1 + ρ² + ρJ, where J = a⁺ + sk + a⁻. The
normally ordered powers of J are the q-Hermite polynomials H_m(J), which obey
J H_m = H_(m+1) + (1 - t^m) H_(m-1). So a power of T is a sum over m that a random walk gives, and
Tr(X T^a X' T^b) is a sum of the `HermiteTraces` Tr(X H_m X' H_n) over two such walks.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.balls import ball, precision, to_fraction
from tn.arithmetic.rounded import LONG, Rounded, unit_roundoff
from tn.processes.dynamics import Ranges
from tn.runtime import costs
from tn.runtime.errors import Declined
from tn.runtime.routing import Way
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector, describe
from tn.two_species.modes import LARGEST_DECAY
from tn.two_species.wick import HermiteTraces, Labels

# A state of the walk that is less likely than this is left out, and counted in the error.
_NEGLIGIBLE = 1e-25
# A normal distribution falls to that within so many deviations on either side.
_DEVIATIONS = math.sqrt(-2 * math.log(_NEGLIGIBLE))
# The walk drops its negligible states once in this many sites.
_TRIMMED_SITES = 4
# A site rounds a weight, its product and three sums. The weight itself is found in long floats.
_SITE_ROUNDINGS = 5
_WEIGHT_ROUNDINGS = 12
_ADVICE = "tn.estimate_correlation samples it"


class _Power(NamedTuple):
    """A power of T: the `weights` [m - `first_m`, y - `first_y`] of H_m ρ^(2y + m % 2).

    `first_m` is even.
    """

    weights: np.ndarray
    first_m: int
    first_y: int

    @property
    def stop_m(self) -> int:
        return self.first_m + len(self.weights)

    def of_parity(self, parity: int) -> tuple[np.ndarray, slice]:
        """Return the rows of even or of odd m, and those m."""
        return self.weights[parity::2], slice(self.first_m + parity, self.stop_m, 2)


class _Walk:
    """The powers of T, scaled so that each is a probability distribution.

    The two rows of a queue have independent dots, with the fugacities `upper` and `lower` that
    give the sector on average. H_m is in units of its value at the leading eigenvalue of J.
    """

    def __init__(self, sector: Sector, decay: float, kind: Any) -> None:
        holes, ones, twos = sector.m
        self._sector = sector
        self._kind = kind
        upper = LONG((ones + twos) / holes)
        lower = LONG(twos / (holes + ones))
        self.upper = upper
        self.lower = lower
        self.site_total = (1 + upper) * (1 + lower)
        gaps = -np.expm1(-LONG(decay) * np.arange(sector.L + 3))
        # The ratios of successive units follow from the recurrence of the H_m.
        ratios = np.empty(len(gaps), LONG)
        ratio = LONG(1)
        for m, gap in enumerate(gaps):
            ratio = 1 + lower / upper * (1 - gap / ratio)
            ratios[m] = ratio
        with np.errstate(over="ignore"):
            self.units = np.cumprod(np.append(LONG(1), ratios))
        # The probabilities of a step by 1, by ρ², and by ρJ to m + 1 and to m - 1.
        self._hole = kind(1 / self.site_total)
        self._two = kind(upper * lower / self.site_total)
        self._up = (upper * ratios / self.site_total).astype(kind)[:, None]
        self._down = (lower * gaps / np.roll(ratios, 1) / self.site_total).astype(kind)[:, None]
        #: The probability of all that was left out so far.
        self.lost = 0.0

    def sector_probability(self) -> Fraction:
        """Return how likely the rows are to have exactly the sector's numbers of dots."""
        _, ones, twos = self._sector.m
        sites = self._sector.L
        with precision(128):
            value = ball(sites).bin(ones + twos) * ball(self.upper) ** (ones + twos)
            value *= ball(sites).bin(twos) * ball(self.lower) ** twos
            return to_fraction(value / ball(self.site_total) ** sites)

    def _next_power(self, power: _Power) -> _Power:
        """Return a power times T."""
        old, first_m, first_y = power
        rows, columns = old.shape
        # Two more rows at the start keep the first m even.
        new = np.zeros((rows + 3, columns + 1), self._kind)
        np.multiply(old, self._hole, out=new[2:-1, :-1])
        new[2:-1, 1:] += old * self._two
        for parity in range(2):
            part, heights = power.of_parity(parity)
            moved = new[:, parity : parity + columns]
            moved[3 + parity : 3 + rows : 2] += part * self._up[heights]
            moved[1 + parity : 1 + rows : 2] += part * self._down[heights]
        if first_m == 0:
            return _Power(new[2:], 0, first_y)
        return _Power(new, first_m - 2, first_y)

    def _trimmed(self, power: _Power) -> _Power:
        """Drop the negligible rows and columns at the edges, and count them as lost."""
        by_m = power.weights.sum(axis=1)
        by_y = power.weights.sum(axis=0)
        top, bottom = np.flatnonzero(by_m > _NEGLIGIBLE)[[0, -1]].tolist()
        left, right = np.flatnonzero(by_y > _NEGLIGIBLE)[[0, -1]].tolist()
        top -= top % 2
        for dropped in (by_m[:top], by_m[bottom + 1 :], by_y[:left], by_y[right + 1 :]):
            self.lost += float(dropped.sum())
        kept = power.weights[top : bottom + 1, left : right + 1]
        return _Power(kept, power.first_m + top, power.first_y + left)

    def powers(self) -> Iterator[_Power]:
        """Yield T to the powers 0 to L."""
        power = _Power(np.ones((1, 1), self._kind), 0, 0)
        yield power
        for site in range(self._sector.L):
            stop_if_abandoned()
            power = self._next_power(power)
            if site % _TRIMMED_SITES == 0:
                power = self._trimmed(power)
            yield power


def _paired(first: _Power, traces: np.ndarray, second: _Power, exponent: int) -> Any:
    """Return the coefficient of ρ^`exponent` in Σ first[m] · traces[m, n] · second[n]."""
    total = 0
    for parity in range(2):
        other = (exponent - parity) % 2
        left, left_heights = first.of_parity(parity)
        right, right_heights = second.of_parity(other)
        # Column y on the left meets column `reach` - y on the right.
        reach = (exponent - parity - other) // 2 - first.first_y - second.first_y
        start = max(0, reach - right.shape[1] + 1)
        stop = min(left.shape[1], reach + 1)
        if start < stop:
            met = right[:, reach - stop + 1 : reach - start + 1][:, ::-1]
            sums = left[:, start:stop] @ np.ascontiguousarray(met).T
            total += (sums * traces[left_heights, right_heights]).sum(axis=1).sum()
    return total


def _pair_shares(sector: Sector, walk: _Walk, whole: _Power, traces: HermiteTraces) -> np.ndarray:
    """Return the weight of all words' terms (a⁺)^q k^K (a⁻)^q, for each q."""
    holes, ones, twos = sector.m
    shares = np.zeros(min(holes, twos) + 1, LONG)
    column = (ones + 2 * twos) // 2 - whole.first_y
    for q in range(len(shares)):
        row = ones + 2 * q - whole.first_m
        if 0 <= row < len(whole.weights):
            shares[q] = whole.weights[row, column] * traces.of_one(q)
    return shares


def _relative_error(sites: int, summands: int, kind: Any, traces: HermiteTraces) -> float:
    """Bound the rounding of the walks, of sums of this many `summands`, and of the traces."""
    # The 8 allows for the single products and conversions in between.
    relative = unit_roundoff(kind) * (_SITE_ROUNDINGS * sites + summands + 8)
    relative += unit_roundoff(LONG) * _WEIGHT_ROUNDINGS * sites + traces.relative_error
    return relative


def _probabilities(
    sector: Sector, decay: float, labels: Sequence[Labels], distances: list[int], kind: Any
) -> list[Rounded]:
    """Return the probability of the two `labels` at each distance, in floats of this `kind`."""
    _, ones, twos = sector.m
    sites = sector.L
    walk = _Walk(sector, decay, kind)
    wanted = {sites}
    for distance in distances:
        wanted.update((distance - 1, sites - distance - 1))
    powers = {gap: power for gap, power in enumerate(walk.powers()) if gap in wanted}
    size = max(power.stop_m for power in powers.values())
    arcs = [(powers[distance - 1], powers[sites - distance - 1]) for distance in distances]
    longest = max(first.stop_m + second.stop_m for first, second in arcs)

    traces = HermiteTraces(ones, decay, size, walk.upper, walk.lower, walk.units)
    shares = _pair_shares(sector, walk, powers[sites], traces)
    counts = np.flatnonzero(shares > _NEGLIGIBLE).tolist()
    tables = {
        exponent: (table / walk.site_total**2).astype(kind)
        for exponent, table in traces.of_two(labels[0], labels[1], counts, longest).items()
    }

    # The pattern's terms are among those of all words, so it loses no more than they do.
    # Three powers come from the walk: those of the two arcs, and that of the whole ring.
    lost = 3 * walk.lost + len(shares) * _NEGLIGIBLE + traces.absolute_error
    widest = max(power.weights.shape[1] for power in powers.values())
    relative = _relative_error(sites, widest + size, kind, traces)
    scale = walk.sector_probability()
    # The total weight is known, so a table that left the range of its floats shows here.
    tolerance = 2 * relative + lost / float(scale) + 1e-15  # The last is for this test's doubles.
    if not abs(shares.sum() / float(scale) - 1) < tolerance:
        raise _out_of_range(sector)

    found = []
    for first, second in arcs:
        stop_if_abandoned()
        value = sum(
            _paired(first, table, second, ones + 2 * twos - exponent)
            for exponent, table in tables.items()
        )
        if not math.isfinite(value + lost):
            raise _out_of_range(sector)
        probability = Fraction(*value.as_integer_ratio()) / scale
        error = probability * Fraction(relative) + Fraction(lost) / scale
        error += Fraction(traces.subtraction_error * ones / sites)
        found.append(Rounded(probability, error))
    return found


def _out_of_range(sector: Sector) -> Declined:
    return Declined(f"the terms of {describe(sector)} leave the range of a float", _ADVICE)


def hermite_way(sector: Sector, decay: float, patterns: Sequence[Ranges], accuracy: float) -> Way:
    """Plan the `Rounded` probabilities of like patterns of two sites at t = exp(-`decay`) < 1.

    It takes long floats if doubles are unlikely to prove the relative `accuracy`.
    """
    if any(len(pattern) != 2 for pattern in patterns):
        raise Declined
    sites = sector.L
    # A lone label 1 takes a subtraction in the second place, so it goes first.
    labels = sorted(patterns[0].values(), key=lambda site_labels: site_labels != (1, 1))
    distances = []
    for pattern in patterns:
        first, second = sorted(pattern, key=lambda site: pattern[site] != labels[0])
        if [pattern[first], pattern[second]] != labels:
            raise Declined
        distances.append((second - first) % sites)
    long = accuracy < (_SITE_ROUNDINGS + 1) * sites * unit_roundoff(float)
    kind = LONG if long else np.float64
    nanoseconds, nbytes = _cost(sector, decay, len(patterns), long)

    def take() -> list[Rounded]:
        with np.errstate(all="ignore"):
            return _probabilities(sector, min(decay, LARGEST_DECAY), labels, distances, kind)

    return Way(nanoseconds, take, nbytes)


def _cost(sector: Sector, decay: float, distances: int, long: bool) -> tuple[int, int]:
    """Estimate the nanoseconds and the bytes. The sizes of the arrays are heuristic."""
    holes, ones, twos = sector.m
    sites = sector.L
    variance = (twos * (holes + ones) + (twos + ones) * holes) / sites
    spread = _DEVIATIONS * math.sqrt(variance) + 8
    pairs = min(holes, twos, twos * holes / sites + spread / 4, spread / 2 + 1 / decay)
    size = min(ones + 2 * pairs + spread, sites)  # The largest m.
    rows = min(2 * spread, size)
    states = rows * min(spread, sites)
    slowdown = costs.Hermite.long_ratio if long else 1
    walking = sites * (costs.Hermite.site_ns + costs.Hermite.state_ns * states * slowdown)
    tables = costs.Hermite.trace_ns * size * (size + pairs**2)
    products = states * rows / costs.Hermite.products_per_ns * slowdown**2
    pairing = distances * (costs.Hermite.site_ns + products)
    held_powers = min(2 * distances, sites // 2) + 6  # Two a distance, and a step's temporaries.
    held = held_powers * states * (16 if long else 8)
    return int(walking + tables + pairing), int(held + costs.Hermite.trace_bytes * size**2)
