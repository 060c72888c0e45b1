"""One weight of two species in floats that carry their own exponents, so that none is lost.

The product so far is a sum of terms (a⁺)^p k^K (a⁻)^r, as in `kernels`. Near t = 1 on a long ring,
the coefficients that matter lie further apart than floats can.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from tn.arithmetic.balls import ball, precision, to_fraction
from tn.arithmetic.rounded import LONG
from tn.runtime import costs
from tn.runtime.jit import kernel, step
from tn.runtime.routing import Way
from tn.runtime.run import Run
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector, describe

# A number is a mantissa from 1 to _BASE, times _BASE to a level. Both are floats.
_BITS = 200
_BASE = 2.0**_BITS
_ZERO_LEVEL = -1e15  # Stands for the number 0.
# The longest kernel call, after which progress is shown and the work can be stopped.
_CALL_NANOSECONDS = 100_000_000
# The precision of the last sum, beside the bits that the number of its terms can cost.
_TRACE_BITS = 96
# The powers of t and the counts of labels, with their temporaries. Fitted.
_SITE_BYTES = 100


@step
def _product(
    mantissa: float, level: float, factor: float, factor_level: float
) -> tuple[float, float]:
    """Return the mantissa and the level of a product."""
    value = mantissa * factor
    if value >= _BASE:
        return value / _BASE, level + factor_level + 1
    return value, level + factor_level


@step
def _sum(mantissa: float, level: float, other: float, other_level: float) -> tuple[float, float]:
    """Return a sum's mantissa and level. A term two levels lower is below the rounding."""
    if level == other_level:
        mantissa += other
    elif level == other_level + 1:
        mantissa += other / _BASE
    elif level + 1 == other_level:
        mantissa = mantissa / _BASE + other
        level = other_level
    elif level < other_level:
        return other, other_level
    if mantissa >= _BASE:
        return mantissa / _BASE, level + 1
    return mantissa, level


@kernel
def _multiply_sites(
    word: np.ndarray,
    seen: np.ndarray,
    counts: np.ndarray,
    state: np.ndarray,
    powers: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Multiply ``state[p, r]`` on the right by the operators of `word`, and count its labels.

    Invariant: after the labels `seen`, every term that the rest of the `counts` can bring to p = r
    is up to date. No such term reads any other, except those that are still 0.
    """
    pairs = len(state) - 1
    for label in word:
        seen[label] += 1
        holes_left = counts[0] - seen[0]
        twos_left = counts[2] - seen[2]
        for p in range(min(seen[0], pairs), -1, -1):
            first = max(0, p - twos_left)
            last = min(seen[2], p + holes_left)
            row = state[p]
            if label == 1:  # k
                for r in range(first, last + 1):
                    row[r, 0], row[r, 1] = _product(
                        row[r, 0], row[r, 1], powers[r, 0], powers[r, 1]
                    )
            elif label == 2:  # 1 + a⁻
                for r in range(last, max(0, first - 1), -1):
                    row[r, 0], row[r, 1] = _sum(row[r, 0], row[r, 1], row[r - 1, 0], row[r - 1, 1])
            else:  # 1 + a⁺, where a⁺ meets an a⁻ or passes all the other letters.
                above = state[p - 1]
                for r in range(first, last + 1):
                    value, level = _product(row[r + 1, 0], row[r + 1, 1], gaps[r, 0], gaps[r, 1])
                    value, level = _sum(row[r, 0], row[r, 1], value, level)
                    if p:
                        crossed = r + seen[1]
                        moved, moved_level = _product(
                            above[r, 0], above[r, 1], powers[crossed, 0], powers[crossed, 1]
                        )
                        value, level = _sum(value, level, moved, moved_level)
                    row[r, 0] = value
                    row[r, 1] = level


def _from_logarithms(logarithms: np.ndarray) -> np.ndarray:
    """Return the rows (mantissa, level) of numbers with these natural logarithms."""
    unit = _BITS * np.log(LONG(2))
    levels = np.floor(logarithms / unit)
    return np.column_stack([np.exp(logarithms - levels * unit), levels]).astype(float)


def _from_floats(values: np.ndarray) -> np.ndarray:
    """Return the rows (mantissa, level) of these positive floats."""
    levels = (np.frexp(values)[1] - 1) // _BITS
    return np.column_stack([np.ldexp(values, -_BITS * levels), levels]).astype(float)


def wide_way(word: np.ndarray, sector: Sector, decay: float, run: Run) -> Way:
    """Plan the weight of a word of three labels at t = exp(-`decay`) < 1, as a rounded Fraction."""
    holes, ones, twos = sector.m
    pairs = min(holes, twos)
    job = f"the ASEP weight in {describe(sector)}"
    advice = "tn.sample draws from any sector"
    state_bytes = 2 * 8 * (pairs + 1) * (twos + 2)
    run.require(state_bytes + _SITE_BYTES * sector.L, job, advice)
    holes_seen = np.cumsum(word == 0)
    twos_seen = np.cumsum(word == 2)
    # At each site, the values of p and of r that `_multiply_sites` visits.
    band_width = holes - holes_seen + twos - twos_seen
    rows = np.minimum(holes_seen, pairs) + 1.0
    columns = np.minimum(twos_seen, band_width) + 1
    terms = int((rows * columns).sum())
    nanoseconds = costs.Bands.start_ns + costs.AsepSum.wide_term_ns * terms
    run.require_time(nanoseconds, job, advice)

    def take() -> Fraction:
        exponents = -LONG(decay) * np.arange(ones + twos + 2)
        powers = _from_logarithms(exponents)
        gaps = _from_floats(-np.expm1(exponents[1:]))
        state = np.empty((pairs + 1, twos + 2, 2))
        state[:] = 1, _ZERO_LEVEL
        state[0, 0] = 1, 0
        seen = np.zeros(3, np.int64)
        counts = np.array(sector.m)
        sites_per_call = max(1, sector.L * _CALL_NANOSECONDS // nanoseconds)
        with run.showing("sites", sector.L) as progress:
            for first in range(0, sector.L, sites_per_call):
                stop_if_abandoned()
                part = np.array(word[first : first + sites_per_call], np.int64)
                _multiply_sites.sized(4 * terms)(part, seen, counts, state, powers, gaps)
                progress.advance(len(part))
        return _trace(state, ones, decay)

    return Way(nanoseconds, take)


def _trace(state: np.ndarray, ones: int, decay: float) -> Fraction:
    """Return the normalised trace, in which the term p = r counts [r]! [K]! / [K + r]!."""
    with precision(_TRACE_BITS + int(math.log2(len(state)))):
        log_t = -ball(decay)
        total = ball(0)
        term_trace = ball(1)
        for r in range(len(state)):
            mantissa, level = state[r, r].tolist()
            if level > _ZERO_LEVEL / 2:
                total += term_trace * mantissa * ball(2) ** (_BITS * int(level))
            term_trace *= (log_t * (r + 1)).expm1() / (log_t * (ones + r + 1)).expm1()
        return to_fraction(total)
