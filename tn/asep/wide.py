"""One weight of two species in floats that carry their own exponents, so that none is lost.

The product so far is a sum of terms (a⁺)^p k^K (a⁻)^r, as in `kernels`. Near t = 1 on a long ring,
the coefficients that matter lie further apart than floats can.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.balls import ball, leading_bits, precision, to_fraction
from tn.arithmetic.wide_floats import LEVEL_BITS, ZERO_LEVEL, add, from_exponents, multiply
from tn.runtime import costs
from tn.runtime.jit import kernel
from tn.runtime.routing import Way
from tn.runtime.run import Run
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector, describe

# The longest kernel call, after which the work can be stopped. A guess that affects only time.
_CALL_NANOSECONDS = 100_000_000
# Balls have a float's digits, and as many again for what long sums and large exponents cost.
_BALL_BITS = 2 * 53
# A site has at most a dozen numbers: its counts of labels and its power of t, with temporaries.
_SITE_BYTES = 12 * 8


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
                    row[r, 0], row[r, 1] = multiply(
                        row[r, 0], row[r, 1], powers[r, 0], powers[r, 1]
                    )
            elif label == 2:  # 1 + a⁻
                for r in range(last, max(0, first - 1), -1):
                    row[r, 0], row[r, 1] = add(row[r, 0], row[r, 1], row[r - 1, 0], row[r - 1, 1])
            else:  # 1 + a⁺, where a⁺ meets an a⁻ or passes all the other letters.
                above = state[p - 1]
                for r in range(first, last + 1):
                    value, level = multiply(row[r + 1, 0], row[r + 1, 1], gaps[r, 0], gaps[r, 1])
                    value, level = add(row[r, 0], row[r, 1], value, level)
                    if p:
                        crossed = r + seen[1]
                        moved, moved_level = multiply(
                            above[r, 0], above[r, 1], powers[crossed, 0], powers[crossed, 1]
                        )
                        value, level = add(value, level, moved, moved_level)
                    row[r, 0] = value
                    row[r, 1] = level


def _rounded(balls: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return mantissas near 1, and their exponents of 2."""
    highs, lows, exponents = zip(*(leading_bits(value, 53) for value in balls), strict=True)
    return np.add(highs, lows), np.array(exponents)


def _powers(log_t: Any, count: int) -> np.ndarray:
    """Return the rows (mantissa, level) of at least `count` powers of t, within 3 roundings.

    Balls are slow, so each power is a product from two short lists.
    """
    side = math.isqrt(count) + 1
    coarse, coarse_exponents = _rounded((log_t * side * k).exp() for k in range(side))
    fine, fine_exponents = _rounded((log_t * k).exp() for k in range(side))
    mantissas = np.outer(coarse, fine).ravel()
    exponents = np.add.outer(coarse_exponents, fine_exponents).ravel()
    return np.column_stack(from_exponents(mantissas, exponents))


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
        with precision(_BALL_BITS):
            log_t = -ball(decay)
            powers = _powers(log_t, ones + twos + 1)
            # No term with r above `pairs` can return to p = r.
            exact_gaps = [-(log_t * (r + 1)).expm1() for r in range(pairs + 1)]
        gaps = np.column_stack(from_exponents(*np.frexp(np.array(exact_gaps, float))))
        state = np.empty((pairs + 1, twos + 2, 2))
        state[:] = 0, ZERO_LEVEL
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
        return _trace(state, ones, log_t, exact_gaps)

    return Way(nanoseconds, take)


def _trace(state: np.ndarray, ones: int, log_t: Any, gaps: list[Any]) -> Fraction:
    """Return the normalised trace, in which the term p = r counts [r]! [K]! / [K + r]!."""
    with precision(_BALL_BITS):
        total = ball(0)
        term_trace = ball(1)
        for r, gap in enumerate(gaps):
            mantissa, level = state[r, r].tolist()
            if mantissa:
                total += term_trace * mantissa * ball(2) ** (LEVEL_BITS * int(level))
            term_trace *= gap / -(log_t * (ones + r + 1)).expm1()
        return to_fraction(total)
