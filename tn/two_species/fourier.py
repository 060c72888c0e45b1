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
from typing import Any

import numpy as np

from tn.arithmetic.rounded import LONG, Rounded
from tn.processes.dynamics import Ranges
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.ways import Way
from tn.states.sector import Sector, describe
from tn.two_species.modes import (
    DEPTH,
    LONG_COMPLEX,
    Modes,
    Spectrum,
    is_crowded,
    likely_dim,
    point_counts,
    spectra_nanoseconds,
)

_SHORT_PATTERN, _MOST_ROUNDS, _LOW_POWERS = 4, 7, 32
_SHORT_DEPTH, _SMALL_TERMS = 38, 1e-6
_CONTROLS = 4
_CONTROL_MARGIN = 100
_WILD = 0.01
_ADVICE = "a t further from 1 needs fewer Fock states"

Sites = tuple[tuple[int, int], ...]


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
    return highs[high] * np.exp(np.multiply.outer(np.arange(_LOW_POWERS), logs))[low]


def _generators(modes: Modes, spectrum: Spectrum, kind: Any) -> list[np.ndarray]:
    """Return a⁺, sk and a⁻ in the eigenbasis."""
    right, left = spectrum.vectors.astype(kind), np.linalg.inv(spectrum.vectors).astype(kind)
    hops, diagonal = modes.hops.astype(kind), (spectrum.s * modes.powers).astype(kind)

    def parts() -> list[np.ndarray]:
        up, down = (left[:, 1:] * hops) @ right[:-1], (left[:, :-1] * hops) @ right[1:]
        return [up, (left * diagonal) @ right, down]

    if kind is not complex:  # One step of perturbation theory gives the vectors their extra digits.
        left += (np.eye(len(left)) - left @ right) @ left
        gaps = spectrum.eigenvalues - spectrum.eigenvalues[:, None]
        np.fill_diagonal(gaps, np.inf)
        mixing = ((left @ (modes.matrix(spectrum.s, kind) @ right)) / gaps).astype(complex)
        right, left = right + right.astype(complex) @ mixing, left - mixing @ left.astype(complex)
    return parts()


def _terms(
    moving: dict[tuple[int, int], np.ndarray],
    rho: Any,
    logs: np.ndarray,
    key: Sites,
    gaps: np.ndarray,
) -> np.ndarray:
    """Return Tr(O T^gap O' T^gap' …) for each row of `gaps`, given the `logs` of T's levels.

    Each O is a multiple of 1, and ρ times the `moving` part of its labels.
    """
    kind = moving[key[0]].dtype
    rho, kept = kind.type(rho), np.flatnonzero(logs.real * gaps[:, -1].min() > -DEPTH)

    def operator(labels: tuple[int, int], rows: np.ndarray, transposed: bool = False) -> np.ndarray:
        part = rho * (moving[labels].T if transposed else moving[labels])[rows]
        part[np.arange(len(rows)), rows] += (labels[0] == 0) + rho * rho * (labels[1] == 2)
        return part

    last, first = _powers(logs[kept], gaps[:, -1], kind), operator(key[0], kept)
    if len(key) == 1:
        return last @ np.diag(first[:, kept])
    closing = operator(key[-1], kept, transposed=True)
    if len(key) == 2:
        return ((_powers(logs, gaps[:, 0], kind) @ (first * closing).T) * last).sum(axis=1)
    inner, values = {labels: operator(labels, np.arange(len(logs))) for labels in set(key)}, []
    for own, ending in zip(gaps, last, strict=True):
        powers, rows = _powers(logs, own[:-1], kind), first
        for labels, power in zip(key[1:-1], powers, strict=False):
            rows = (rows * power) @ inner[labels]
        values.append((rows * powers[-1] * closing).sum(axis=1) @ ending)
    return np.array(values)


def _sum(
    modes: Modes, groups: dict[Sites, np.ndarray], long: bool
) -> tuple[list[Fraction], list[Fraction], Fraction]:
    """Return each probability, its likely rounding error, and the probability of any word."""
    count, whole = sum(map(len, groups.values())), LONG(0)
    values, sizes = np.zeros(count, LONG), np.zeros(count, LONG)
    for spectrum in modes.spectra(DEPTH if long else _SHORT_DEPTH, converged=True):
        whole += (own := modes.trace_terms(spectrum)).sum().real
        kind = LONG_COMPLEX if long and np.abs(own).sum() > _SMALL_TERMS else complex
        roundoff = np.finfo(LONG).eps * modes.sector.L / 8
        # LAPACK's vectors lose digits where eigenvalues crowd, and refined ones get them back.
        roundoff += (128 if kind is complex else 4) * np.finfo(kind).eps * max(map(len, groups))
        generators, levels = _generators(modes, spectrum, kind), modes.levels(spectrum)
        tops = levels[np.arange(len(levels)), np.abs(levels).argmax(axis=1)]
        logs = np.log(levels / tops[:, None] + LONG(1e-300))
        for key, rows in groups.items():
            moving = {(a, b): np.sum(generators[a : b + 1], axis=0) for a, b in key}
            free = modes.sector.L - len(key)
            factors = spectrum.factors * np.exp(free * np.log(tops)) / modes.unit ** len(key)
            for rho, own, factor in zip(spectrum.rhos, logs, factors, strict=True):
                terms = factor * _terms(moving, rho, own, key, rows[:, 1:])
                values[rows[:, 0]] += terms.real
                sizes[rows[:, 0]] += roundoff * np.abs(terms)
    scale = modes.scale()

    def scaled(value: Any) -> Fraction:
        return Fraction(*value.as_integer_ratio()) * scale

    return list(map(scaled, values)), list(map(scaled, sizes)), scaled(whole)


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
            merged = {
                site: below if most < cut else above if least >= cut else (0, 2)
                for site, (least, most) in pattern.items()
            }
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


def fourier_way(
    sector: Sector, decay: float, patterns: Sequence[Ranges], long: bool, budget: Budget
) -> Way:
    """Plan the `Rounded` probabilities of like patterns at t = exp(-`decay`) < 1."""
    job, length = f"a Fourier sum over {describe(sector)}", max(map(len, patterns))
    controls, known = zip(*_controls(sector, patterns), strict=True)
    groups = _by_sites([*patterns, *controls], sector.L)
    first_dim = min(likely_dim(sector, decay) + length, 10**7)

    def afford(dim: int, spent: int = 0) -> int:
        budget.require(costs.Fourier.pair_bytes * dim * (dim + len(patterns)), job, _ADVICE)
        modes = point_counts(sector) ** 2 // 100 + 50
        each = costs.Fourier.mode_ns + dim * len(patterns) * costs.Fourier.level_ns * length
        nanoseconds = (spectra_nanoseconds(sector, dim) + modes * each) * (
            costs.Fourier.long_ratio if long else 1
        )
        if is_crowded(sector):
            nanoseconds *= costs.Fourier.crowded_ratio
        budget.require_time(spent + nanoseconds, job, _ADVICE)
        return spent + nanoseconds

    def run() -> list[Rounded]:
        dim, before, gap = first_dim, None, Fraction(0)
        spent = 0
        for round_ in range(_MOST_ROUNDS):
            spent = afford(dim, spent)
            modes = Modes(sector, decay, dim, _free_counts(sector, patterns[-1]), 1 + round_ / 8)
            values, roundings, whole = _sum(modes, groups, long)
            if long and abs(whole - 1) < _WILD:  # The power L magnifies the same roundings in both.
                values = [value / whole for value in values]
            # Any pattern loses less by truncation, and gains less by aliasing, than all words do.
            errors = [abs(whole - 1) if length <= _SHORT_PATTERN else Fraction(1)] * len(values)
            if before is not None:
                changes = (3 * abs(new - old) for new, old in zip(values, before, strict=True))
                errors = list(map(min, errors, changes))
            earlier = gap
            own = zip(errors[: len(patterns)], roundings, strict=False)
            gap = max(error / rounding if rounding else error for error, rounding in own)
            if gap < 8 or (round_ > 1 and earlier < 4 * gap < 10**7):
                break
            if not -_WILD < whole < 1 + _WILD:  # More states only make the eigenvectors worse.
                break
            before, dim = values, math.ceil(1.3 * dim) + 3
        found = [Rounded(v, e + r) for v, e, r in zip(values, errors, roundings, strict=True)]
        return _checked(found[: len(patterns)], found[len(patterns) :], list(known))

    return Way(afford(first_dim) * (1 if length <= _SHORT_PATTERN else 3), run)
