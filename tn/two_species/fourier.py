"""The probabilities of patterns in floats, each with an estimate of its error.

The sum trusts the eigenvectors of complex matrices, which near t = 1 can be close to parallel. So
it also takes control patterns on the same sites, whose probabilities are known. That is a check
on the estimate, and not a proof.
"""

from __future__ import annotations

import itertools
import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.double_double import DoubleDouble, fractions, nearest, widened, zeros
from tn.arithmetic.rounded import Rounded
from tn.processes.dynamics import Ranges
from tn.runtime import costs
from tn.runtime.errors import Declined
from tn.runtime.routing import Way
from tn.runtime.run import Run
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector, describe
from tn.two_species.modes import (
    BATCH_ENTRIES,
    DEPTH,
    FINEST,
    TINY,
    Modes,
    Spectra,
    is_crowded,
    likely_dim,
    point_counts,
    spectra_nanoseconds,
)

# These are guesses. The control patterns check what they let through.
# A pattern of up to this many sites takes its error from the sum over all words.
_SHORT_PATTERN = 4
# The sum is repeated with more Fock states and more points, at most this often.
_MOST_ROUNDS = 7
# It ends when the errors are within this factor of the rounding.
_ROUNDING_MARGIN = 8
# It has stalled if a round gains less than this factor, and then accepts this many roundings.
_LEAST_GAIN = 4
_STALLED_ROUNDINGS = 2_500_000
# A spectrum whose terms add up to less than this needs no double-doubles.
_SMALL_TERMS = 1e-6
# Double-doubles make more calls of NumPy, and so do better in batches that are so much longer.
_LONG_BATCHES = 3
# The roundings of a power partly cancel.
_SITES_PER_ROUNDING = 8
# The roundings of one site's operator. LAPACK's vectors lose digits where eigenvalues crowd, and
# refined ones get them back.
_LAPACK_ROUNDINGS = 128
_REFINED_ROUNDINGS = 4
# This many patterns get controls, and a control's miss counts this many times as an error.
_CONTROLS = 4
_CONTROL_MARGIN = 100
# The probability of all words is 1. A sum that misses that by this much is far off.
_TOTAL_TOLERANCE = 0.01

# What `DEPTH` is to a sum in double-doubles, this is to one in doubles.
_DOUBLE_DEPTH = -math.log(sys.float_info.epsilon / 8)
# What underflow may take from a sum: the least float, for each of a million terms.
_UNDERFLOW = 10**6 * math.ulp(0)
# A larger dimension would be refused anyway.
_LARGEST_DIM = 10**7
_ADVICE = "a t further from 1 needs fewer Fock states"

# The least and the largest label of each site of a pattern, in their order round the ring.
Sites = tuple[tuple[int, int], ...]


class _Sums(NamedTuple):
    """Each pattern's probability and likely rounding error, and the probability of all words."""

    values: list[Fraction]
    roundings: list[Fraction]
    whole: Fraction


def _by_sites(patterns: Sequence[Ranges], sites: int) -> dict[Sites, np.ndarray]:
    """Group patterns as rows (number, free sites after each site), with the longest gap last."""
    groups: dict[Sites, list[list[int]]] = {}
    for number, pattern in enumerate(patterns):
        places = sorted(pattern)
        gaps = [(b - a - 1) % sites for a, b in itertools.pairwise([*places, places[0]])]
        cut = gaps.index(max(gaps)) + 1
        key = tuple(pattern[place] for place in places[cut:] + places[:cut])
        groups.setdefault(key, []).append([number, *gaps[cut:], *gaps[:cut]])
    return {key: np.array(rows) for key, rows in groups.items()}


def _few_powers(bases: Any, exponents: np.ndarray) -> Any:
    if not isinstance(bases, DoubleDouble):
        return np.exp(exponents[:, None] * bases[:, None])
    powers = zeros((bases.shape[0], len(exponents), bases.shape[1]), True, complex) + 1
    square = bases[:, None]
    for bit in range(int(exponents.max()).bit_length()):
        having = np.flatnonzero(exponents >> bit & 1)
        if len(having):
            powers[:, having] *= square
        square = square * square
    return powers


def _powers(bases: Any, exponents: np.ndarray) -> Any:
    """Return the powers [mode, exponent, level]. Many exponents share two short tables.

    The `bases` are double-doubles, or else their logarithms, which keep their digits in doubles.
    """
    stride = math.isqrt(exponents.max()) + 1
    if len(exponents) <= 2 * stride:
        return _few_powers(bases, exponents)
    high, low = np.divmod(exponents, stride)
    highs = _few_powers(bases, stride * np.arange(stride))
    return highs[:, high] * _few_powers(bases, np.arange(stride))[:, low]


def _generators(modes: Modes, spectra: Spectra, number: int, long: bool) -> list[Any]:
    """Return a⁺, sk and a⁻ in the eigenbasis of one of the `spectra`."""
    right: Any = spectra.vectors[number]
    left: Any = np.linalg.inv(right)
    hops: Any = modes.hops.high
    diagonal: Any = spectra.s.high[number] * modes.powers.high
    if long:  # One step of perturbation theory gives the vectors their extra digits.
        eigenvalues = spectra.eigenvalues.high[number]
        gaps = eigenvalues - eigenvalues[:, None]
        np.fill_diagonal(gaps, np.inf)
        right = widened(right) + right @ (left @ spectra.residuals[number] / gaps)
        left = widened(left)
        left -= (left @ right - np.eye(len(gaps))).high @ left.high
        hops = modes.hops
        diagonal = spectra.s[number] * modes.powers
    up = (left[:, 1:] * hops) @ right[:-1]
    down = (left[:, :-1] * hops) @ right[1:]
    return [up, (left * diagonal) @ right, down]


class _Points(NamedTuple):
    """Some modes of one spectrum, in either precision.

    A shrunk site is a sum of `hole` + `slope` a⁺, of `slope` sk, and of `two` + `slope` a⁻.
    """

    hole: float
    slope: Any  # [mode, 1]
    two: Any
    bases: Any  # T's levels over the leading one, as `_powers` takes them.
    logs: np.ndarray  # Their logarithms.


def _terms(generators: list[Any], points: _Points, key: Sites, gaps: np.ndarray) -> Any:
    """Return Tr(O T^gap O' T^gap' …) as [mode, row of `gaps`], where each O is a site."""
    hole, slope, two, bases, logs = points
    # The trace is taken in the last gap, which is the longest: few levels survive it.
    kept = np.flatnonzero(logs.real.max(axis=0) * gaps[:, -1].min() > -DEPTH)

    def operator(labels: tuple[int, int], rows: np.ndarray, transposed: bool = False) -> Any:
        """Return these rows of a site's O, for each mode."""
        least, most = labels
        matrix = sum(generators[least + 1 : most + 1], generators[least])
        part = slope[:, None] * (matrix.mT if transposed else matrix)[rows]
        diagonal = np.s_[:, np.arange(len(rows)), rows]
        if least == 0:
            part[diagonal] += hole
        if most == 2:
            part[diagonal] += two
        return part

    last_gap = _powers(bases[:, kept], gaps[:, -1])
    first_site = operator(key[0], kept)
    if len(key) == 1:
        return (last_gap * first_site[:, None, np.arange(len(kept)), kept]).sum(2)
    last_site = operator(key[-1], kept, transposed=True)
    if len(key) == 2:
        diagonals = _powers(bases, gaps[:, 0]) @ (first_site * last_site).mT
        return (diagonals * last_gap).sum(2)
    operators = {labels: operator(labels, np.arange(logs.shape[1])) for labels in set(key[1:-1])}
    values = zeros((len(logs), len(gaps)), isinstance(bases, DoubleDouble), complex)
    for number, pattern_gaps in enumerate(gaps):
        powers = _powers(bases, pattern_gaps[:-1])
        rows = first_site * powers[:, :1]
        for site, labels in enumerate(key[1:-1], 1):
            rows = rows @ operators[labels]
            rows *= powers[:, site, None]
        values[:, number] = ((rows * last_site).sum(2) * last_gap[:, number]).sum(1)
    return values


def _likely_roundoff(sites: int, pattern_sites: int, long: bool) -> float:
    """Estimate a term's relative error: that of the power of T, and that of the operators."""
    of_power = FINEST * sites / _SITES_PER_ROUNDING
    of_site = _REFINED_ROUNDINGS * FINEST if long else _LAPACK_ROUNDINGS * sys.float_info.epsilon
    return of_power + of_site * pattern_sites


def _sum(modes: Modes, groups: dict[Sites, np.ndarray], long: bool) -> _Sums:
    """Take the Fourier sum for the patterns of `_by_sites`."""
    sites = modes.sector.L
    dim = modes.powers.shape[0]
    count = sum(map(len, groups.values()))
    lengths = set(map(len, groups))
    whole = widened(0)
    values = zeros(count, long=True)
    roundings = np.full(count, _UNDERFLOW)
    for spectra in modes.spectra(DEPTH if long else _DOUBLE_DEPTH, converged=True):
        whole += modes.trace(spectra)
        # Each mode's leading level is factored out, and raised to its power in double-doubles.
        every_mode = np.arange(len(spectra.owners))
        levels = modes.levels(spectra, every_mode[:, None], np.arange(dim))
        sizes = np.abs(levels.high)
        leading = levels[every_mode, sizes.argmax(axis=1)]
        ratios = levels * (widened(1) / leading)[:, None] + TINY
        logs = np.log(ratios.high) + ratios.low / ratios.high
        factors = {length: spectra.factors * leading ** (sites - length) for length in lengths}
        slopes = modes.slopes[spectra.rho_turns, None]
        twos = modes.twos[spectra.rho_turns, None]
        for number in range(len(spectra.vectors)):
            own = np.flatnonzero(spectra.owners == number)
            is_long = long and (sizes[own] ** sites).sum() > _SMALL_TERMS
            cast = widened if is_long else nearest
            bases = ratios if is_long else logs
            roundoff = _likely_roundoff(sites, max(lengths), is_long)
            generators = _generators(modes, spectra, number, is_long)
            for key, rows in groups.items():
                for part in _batches(own, dim * max(dim, len(rows)), is_long):
                    stop_if_abandoned()
                    weights = modes.shrink, cast(slopes[part]), cast(twos[part])
                    points = _Points(*weights, bases[part], logs[part])
                    terms = _terms(generators, points, key, rows[:, 1:])
                    terms *= cast(factors[len(key)][part, None])
                    values[rows[:, 0]] += terms.real.sum(0)
                    roundings[rows[:, 0]] += roundoff * np.abs(nearest(terms)).sum(0)
    if not math.isfinite(whole.high + roundings.sum()):
        raise Declined("the terms of the Fourier sum leave the range of a float", _ADVICE)
    scale = modes.scale()

    def scaled(numbers: Any) -> list[Fraction]:
        return [number * scale for number in fractions(numbers)]

    return _Sums(scaled(values), scaled(roundings), scaled(whole)[0])


def _batches(modes: np.ndarray, entries: int, long: bool) -> Iterator[np.ndarray]:
    """Yield the numbers of modes a few at a time, if each has arrays of so many entries."""
    step = 1 + BATCH_ENTRIES * (_LONG_BATCHES if long else 1) // entries
    return (modes[first : first + step] for first in range(0, len(modes), step))


def _free_counts(sector: Sector, pattern: Ranges) -> list[float]:
    """Return how many of each label the other sites hold, on average."""
    counts = [float(count) for count in sector.m]
    for least, most in pattern.values():
        for label in range(least, most + 1):
            counts[label] -= sector.m[label] / sum(sector.m[least : most + 1])
    return counts


def _controls(sector: Sector, patterns: Sequence[Ranges]) -> Iterator[tuple[Ranges, Fraction]]:
    """Yield a few patterns with two neighbouring labels merged, and their probabilities.

    One species is uniformly distributed. The ends of a profile are its most delicate distances.
    """
    picks = np.unique(np.linspace(0, len(patterns) - 1, _CONTROLS).round().astype(int))
    for pattern in (patterns[pick] for pick in picks):
        # A longer pattern costs more than the eigenvectors do, so it gets one control.
        for cut in (1, 2) if len(pattern) <= 2 else (1,):
            below = (0, cut - 1)
            above = (cut, 2)
            merged = {}
            for site, (least, most) in pattern.items():
                if most < cut:
                    merged[site] = below
                elif least >= cut:
                    merged[site] = above
                else:
                    merged[site] = (0, 2)
            counts = Counter(merged.values())
            ways = math.perm(sum(sector.m[:cut]), counts[below])
            ways *= math.perm(sum(sector.m[cut:]), counts[above])
            yield merged, Fraction(ways, math.perm(sector.L, counts[below] + counts[above]))


def _checked(found: list[Rounded], controls: list[Rounded], known: list[Fraction]) -> list[Rounded]:
    """Return the values, with far larger errors if a control is outside its own."""
    excess = Fraction(0)
    for (value, error), truth in zip(controls, known, strict=True):
        if abs(value - truth) > error:
            excess = max(excess, abs(value - truth))
    return [Rounded(value, error + _CONTROL_MARGIN * excess) for value, error in found]


def _round_nanoseconds(sector: Sector, dim: int, patterns: int, length: int, long: bool) -> int:
    """Estimate the time of one `_sum` for this many patterns of this length."""
    modes = point_counts(sector) ** 2 // 100 + 50  # Roughly, the points (ρ, s) that count.
    mode_ns = costs.Fourier.mode_ns + dim * patterns * costs.Fourier.level_ns * length
    nanoseconds = spectra_nanoseconds(sector, dim) + modes * mode_ns
    if long:
        nanoseconds *= costs.Fourier.long_ratio
    if is_crowded(sector):
        nanoseconds *= costs.Fourier.crowded_ratio
    return nanoseconds


def _truncation_errors(
    values: list[Fraction], previous: list[Fraction] | None, whole: Fraction, length: int
) -> list[Fraction]:
    """Estimate the errors from the sum over all words, and from the `previous` round's values."""
    # Any pattern loses less by truncation, and gains less by aliasing, than all words do.
    error = abs(whole - 1) if length <= _SHORT_PATTERN else Fraction(1)
    if previous is None:
        return [error] * len(values)
    # The 3 is a margin.
    return [min(error, 3 * abs(new - old)) for new, old in zip(values, previous, strict=True)]


def _worst_ratio(errors: list[Fraction], roundings: list[Fraction]) -> Fraction:
    """Return the largest error, in units of its rounding if it has one."""
    pairs = zip(errors, roundings, strict=True)
    return max(error / rounding if rounding else error for error, rounding in pairs)


def fourier_way(
    sector: Sector, decay: float, patterns: Sequence[Ranges], long: bool, run: Run
) -> Way:
    """Plan the `Rounded` probabilities of like patterns at t = exp(-`decay`) < 1."""
    job = f"a Fourier sum over {describe(sector)}"
    count = len(patterns)
    length = max(map(len, patterns))
    controls, known = zip(*_controls(sector, patterns), strict=True)
    groups = _by_sites([*patterns, *controls], sector.L)
    first_dim = min(likely_dim(sector, decay) + length, _LARGEST_DIM)

    def afford(dim: int, spent: int = 0) -> int:
        """Return the time `spent` with that of one more round, or refuse the round."""
        run.require(costs.Fourier.pair_bytes * dim * (dim + count), job, _ADVICE)
        spent += _round_nanoseconds(sector, dim, count, length, long)
        run.require_time(spent, job, _ADVICE)
        return spent

    def take() -> list[Rounded]:
        free = _free_counts(sector, patterns[-1])
        dim = first_dim
        spent = 0
        previous_values = None
        previous_ratio = Fraction(0)
        for round_ in range(_MOST_ROUNDS):
            spent = afford(dim, spent)
            modes = Modes(sector, decay, dim, free, fineness=1 + round_ / 8)
            with np.errstate(all="ignore"):  # Parallel eigenvectors show in the checks.
                values, roundings, whole = _sum(modes, groups, long)
            if long and abs(whole - 1) < _TOTAL_TOLERANCE:
                # The power L magnifies the same roundings in both.
                values = [value / whole for value in values]
            errors = _truncation_errors(values, previous_values, whole, length)
            ratio = _worst_ratio(errors[:count], roundings[:count])
            if ratio < _ROUNDING_MARGIN:
                break
            has_stalled = round_ > 1 and previous_ratio < _LEAST_GAIN * ratio
            if has_stalled and ratio < _STALLED_ROUNDINGS:
                break
            if not -_TOTAL_TOLERANCE < whole < 1 + _TOTAL_TOLERANCE:
                break  # More states only make the eigenvectors worse.
            previous_values = values
            previous_ratio = ratio
            dim = math.ceil(1.3 * dim) + 3  # About twice the time, which is cubic in it.
        found = [
            Rounded(value, error + rounding)
            for value, error, rounding in zip(values, errors, roundings, strict=True)
        ]
        return _checked(found[:count], found[count:], list(known))

    nanoseconds = afford(first_dim)
    if length > _SHORT_PATTERN:  # Its error needs a second round, which takes twice as long.
        nanoseconds *= 3
    return Way(nanoseconds, take, is_open=True)
