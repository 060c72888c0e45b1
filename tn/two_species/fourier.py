"""The probabilities of patterns in floats, each with an estimate of its error.

The sum trusts the eigenvectors of complex matrices, which near t = 1 can be close to parallel. So
it also takes control patterns on the same sites, whose probabilities are known. That is a check
on the estimate, and not a proof.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.rounded import LONG, Rounded
from tn.processes.dynamics import Ranges
from tn.runtime import costs
from tn.runtime.routing import Way
from tn.runtime.run import Run
from tn.states.sector import Sector, describe
from tn.two_species.modes import (
    DEPTH,
    LONG_COMPLEX,
    TINY,
    Modes,
    Spectrum,
    is_crowded,
    likely_dim,
    point_counts,
    spectra_nanoseconds,
)

# These thresholds are heuristic. The control patterns check what they let through.
# A pattern of up to this many sites takes its error from the sum over all words.
_SHORT_PATTERN = 4
# The sum is repeated with more Fock states and more points, at most this often.
_MOST_ROUNDS = 7
# It ends when the errors are within this factor of the rounding.
_ROUNDING_MARGIN = 8
# It has stalled if a round gains less than this factor, and then accepts this many roundings.
_LEAST_GAIN = 4
_STALLED_ROUNDINGS = 2_500_000
# What `DEPTH` is to a sum in long floats, this is to one in doubles: e^-38 is 3e-17.
_DOUBLE_DEPTH = 38
# A spectrum whose terms add up to less than this needs no long floats.
_SMALL_TERMS = 1e-6
# The roundings of one site's operator. LAPACK's vectors lose digits where eigenvalues crowd, and
# refined ones get them back.
_LAPACK_ROUNDINGS = 128
_REFINED_ROUNDINGS = 4
# This many patterns get controls, and a control's miss counts this many times as an error.
_CONTROLS = 4
_CONTROL_MARGIN = 100
# The probability of all words is 1. A sum that misses that by this much is far off.
_TOTAL_TOLERANCE = 0.01

# The length of the table of low powers in `_powers`.
_LOW_POWERS = 32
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


def _powers(logs: np.ndarray, exponents: np.ndarray, kind: Any) -> np.ndarray:
    """Return exp(exponent × log) as [exponent, log]. Many exponents share two short tables."""
    logs = logs.astype(kind)
    if len(exponents) <= 2 * _LOW_POWERS:
        return np.exp(np.multiply.outer(exponents, logs))
    high, low = np.divmod(exponents, _LOW_POWERS)
    highs = np.exp(np.multiply.outer(_LOW_POWERS * np.arange(high.max() + 1), logs))
    lows = np.exp(np.multiply.outer(np.arange(_LOW_POWERS), logs))
    return highs[high] * lows[low]


def _generators(modes: Modes, spectrum: Spectrum, kind: Any) -> list[np.ndarray]:
    """Return a⁺, sk and a⁻ in the eigenbasis."""
    right = spectrum.vectors.astype(kind)
    left = np.linalg.inv(spectrum.vectors).astype(kind)
    if kind is not complex:  # One step of perturbation theory gives the vectors their extra digits.
        left += (np.eye(len(left)) - left @ right) @ left
        gaps = spectrum.eigenvalues - spectrum.eigenvalues[:, None]
        np.fill_diagonal(gaps, np.inf)
        mixing = ((left @ (modes.matrix(spectrum.s, kind) @ right)) / gaps).astype(complex)
        right = right + right.astype(complex) @ mixing
        left = left - mixing @ left.astype(complex)
    hops = modes.hops.astype(kind)
    diagonal = (spectrum.s * modes.powers).astype(kind)
    up = (left[:, 1:] * hops) @ right[:-1]
    down = (left[:, :-1] * hops) @ right[1:]
    return [up, (left * diagonal) @ right, down]


def _terms(
    generator_sums: dict[tuple[int, int], np.ndarray],
    rho: Any,
    logs: np.ndarray,
    key: Sites,
    gaps: np.ndarray,
) -> np.ndarray:
    """Return Tr(O T^gap O' T^gap' …) for each row of `gaps`, given the `logs` of T's levels.

    Each O is a multiple of 1, and ρ times the sum of its labels' generators.
    """
    kind = generator_sums[key[0]].dtype
    rho = kind.type(rho)
    # The trace is taken in the last gap, which is the longest: few levels survive it.
    kept = np.flatnonzero(logs.real * gaps[:, -1].min() > -DEPTH)

    def operator(labels: tuple[int, int], rows: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return these rows of a site's O."""
        least, most = labels
        generators = generator_sums[labels].T if transposed else generator_sums[labels]
        identity = 1 if least == 0 else 0
        if most == 2:
            identity += rho * rho
        part = rho * generators[rows]
        part[np.arange(len(rows)), rows] += identity
        return part

    last_gap = _powers(logs[kept], gaps[:, -1], kind)
    first_site = operator(key[0], kept)
    if len(key) == 1:
        return last_gap @ np.diag(first_site[:, kept])
    last_site = operator(key[-1], kept, transposed=True)
    if len(key) == 2:
        diagonals = _powers(logs, gaps[:, 0], kind) @ (first_site * last_site).T
        return (diagonals * last_gap).sum(axis=1)
    operators = {labels: operator(labels, np.arange(len(logs))) for labels in set(key)}
    values = []
    for pattern_gaps, last_power in zip(gaps, last_gap, strict=True):
        powers = _powers(logs, pattern_gaps[:-1], kind)
        rows = first_site
        for labels, power in zip(key[1:-1], powers, strict=False):
            rows = (rows * power) @ operators[labels]
        values.append((rows * powers[-1] * last_site).sum(axis=1) @ last_power)
    return np.array(values)


def _likely_roundoff(sites: int, pattern_sites: int, kind: Any) -> Any:
    """Estimate a term's relative error: that of the power of T, and that of the operators."""
    of_power = np.finfo(LONG).eps * sites / 8  # The 8 is heuristic: roundings partly cancel.
    roundings = _LAPACK_ROUNDINGS if kind is complex else _REFINED_ROUNDINGS
    return of_power + roundings * np.finfo(kind).eps * pattern_sites


def _sum(modes: Modes, groups: dict[Sites, np.ndarray], long: bool) -> _Sums:
    """Take the Fourier sum for the patterns of `_by_sites`."""
    sites = modes.sector.L
    count = sum(map(len, groups.values()))
    longest = max(map(len, groups))
    whole = LONG(0)
    values = np.zeros(count, LONG)
    roundings = np.zeros(count, LONG)
    for spectrum in modes.spectra(DEPTH if long else _DOUBLE_DEPTH, converged=True):
        trace_terms = modes.trace_terms(spectrum)
        whole += trace_terms.sum().real
        kind = LONG_COMPLEX if long and np.abs(trace_terms).sum() > _SMALL_TERMS else complex
        roundoff = _likely_roundoff(sites, longest, kind)
        generators = _generators(modes, spectrum, kind)
        # Each ρ's leading level is factored out, and raised to its power in long floats.
        levels = modes.levels(spectrum)
        leading = levels[np.arange(len(levels)), np.abs(levels).argmax(axis=1)]
        logs_by_rho = np.log(levels / leading[:, None] + LONG(TINY))
        for key, rows in groups.items():
            numbers = rows[:, 0]
            gaps = rows[:, 1:]
            generator_sums = {
                (least, most): np.sum(generators[least : most + 1], axis=0) for least, most in key
            }
            free = sites - len(key)
            factors = spectrum.factors * np.exp(free * np.log(leading)) / modes.unit ** len(key)
            for rho, logs, factor in zip(spectrum.rhos, logs_by_rho, factors, strict=True):
                terms = factor * _terms(generator_sums, rho, logs, key, gaps)
                values[numbers] += terms.real
                roundings[numbers] += roundoff * np.abs(terms)
    scale = modes.scale()

    def scaled(value: Any) -> Fraction:
        return Fraction(*value.as_integer_ratio()) * scale

    return _Sums(list(map(scaled, values)), list(map(scaled, roundings)), scaled(whole))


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
