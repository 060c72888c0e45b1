"""The share of a sector's total weight that a Fock truncation keeps."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from tn.arithmetic.balls import ball, precision, to_fraction
from tn.arithmetic.double_double import fractions, widened
from tn.arithmetic.integers import from_flint
from tn.arithmetic.number_types import FLOATS, rate_type
from tn.arithmetic.rate import logarithm
from tn.runtime import costs
from tn.runtime.errors import Declined
from tn.runtime.routing import Route, Way, choose
from tn.runtime.run import Run
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector, describe, fock_bound, log2_size, log2_weight_bound
from tn.two_species.modes import DEPTH, Modes, likely_dim, spectra_nanoseconds

# These three say which dimensions a study lists by default, and change no value.
# A TASEP that is exact from at most this dimension is studied at every dimension.
_WHOLE_CURVE = 60
# A longer curve has about this many points, and ends with the first error below this.
_CURVE_POINTS = 36
_LAST_ERROR = 1e-12
# Two Fourier sums must agree to this relative difference. If their errors are independent, then
# about one pair in a hundred whose errors are at the tolerance would pass.
_AGREEMENT = Fraction(FLOATS.tolerance) / 100
# A guess at the bits that a series' coefficient needs beyond its size. It affects only time.
_SPARE_BITS = 64
_ADVICE = "fewer Fock states cost less, and a t further from 1 needs fewer"


def _fourier_share(sector: Sector, decay: float, dim: int, fineness: float, shift: float) -> Any:
    modes = Modes(sector, decay, dim, sector.m, fineness, shift)
    spectra = modes.spectra(DEPTH, converged=False)
    with np.errstate(all="ignore"):  # Parallel eigenvectors show in the check.
        total = sum(map(modes.trace, spectra), widened(0))
    if not math.isfinite(total.high):
        return None
    return fractions(total)[0] * modes.scale()


def fourier_share(sector: Sector, decay: float, dim: int) -> Fraction:
    """Return the share at t = exp(-`decay`), if sums over two different circles of s agree.

    The two have no matrix, eigenvalue or alias in common. That is a check, and not a proof.
    """
    # A truncation ties the two rows together, which can double the variance of their sum. The
    # numbers of points and the shift are guesses, which affect only how often the two agree.
    first = _fourier_share(sector, decay, dim, fineness=1.45, shift=0)
    second = _fourier_share(sector, decay, dim, fineness=1.2, shift=0.5)
    if first is None or second is None or abs(first - second) >= _AGREEMENT * first:
        raise Declined("two Fourier sums for the truncated totals disagree")
    return first


def _product_nanoseconds(size: float) -> float:
    """Estimate the time of one product of two series of `size` bits in all."""
    return costs.Series.product_ns + costs.Series.bit_ns * size * math.log2(size)


def _series_cost(sector: Sector, dim: int, bits: float, t_is_zero: bool) -> tuple[int, int]:
    """Estimate the nanoseconds and bytes of the series, if its coefficients have these bits.

    The counts of products and of held series are guesses.
    """
    holes, ones, twos = sector.m
    if t_is_zero:  # One power, by squaring.
        products = 2 * math.log2(2 * ones)
        held = 8
    else:  # Newton's identities, the determinant and the reciprocal.
        products = (ones + 3 * dim) * min(ones, dim) + 20
        held = 8 + 3 * ones
    size = (min(holes, twos) + 1) * (bits + _SPARE_BITS)
    return int(products * _product_nanoseconds(size)), int(size * costs.Series.bit_bytes * held)


def _first_bits(sector: Sector, dim: int) -> int:
    """Guess a precision that leaves a float's digits after the series' terms have cancelled."""
    return int(_SPARE_BITS + 2 * sector.L + sector.m[1] * math.log2(dim + 1))


def ball_share(sector: Sector, t: Fraction, dim: int, run: Run) -> Fraction:
    """Return the share at t < 1 by the series of `exact_share`, in balls that prove its digits."""
    from flint import arb_poly

    job = f"the truncated totals of {describe(sector)}, to a relative 1e-10,"
    bits = _first_bits(sector, dim)
    while True:
        nanoseconds, nbytes = _series_cost(sector, dim, bits, t == 0)
        run.require(nbytes, job, _ADVICE)
        run.require_time(nanoseconds, job, _ADVICE)
        with precision(bits):
            share = _share(sector, ball(t), dim, arb_poly)
            if share.rel_accuracy_bits() > sys.float_info.mant_dig:
                return to_fraction(share)
        bits *= 2


def exact_cost(sector: Sector, t: Fraction, dim: int) -> tuple[int, int]:
    """Estimate the nanoseconds and bytes of `exact_share`."""
    holes, ones, twos = sector.m
    t_bits = math.log2(max(t.as_integer_ratio()))
    length = min(holes, twos) + 1
    bits = log2_weight_bound(sector) + log2_size(sector) + 2 * t_bits * dim * (ones + length)
    # These counts are guesses, as in `_series_cost`.
    if t == 0:
        products = 2 * math.log2(2 * ones)
        held = 8
    else:
        products = ones * min(ones, dim) + dim**2
        held = 8 + dim + ones
    size = length * (bits + _SPARE_BITS)
    return int(products * _product_nanoseconds(size)), int(size * costs.Series.bit_bytes * held)


def _determinant(t: Any, dim: int, ones: int, length: int, series: Any) -> list[Any]:
    """Return ζ^dim det(ζ + 1/ζ - J) by its powers of σ = sζ, as `series` in x = ζ².

    The leading minors obey P_(d+1) = (1 + x - σ t^d) P_d - x (1 - t^d) P_(d-1).
    """
    zero = series([])
    # Higher powers of σ than m_1 are not needed, and at t = 0 there are none above 1.
    kept_powers = 2 if t == 0 else ones + 1
    older = [zero]
    old = [zero + 1]
    for d in range(dim):
        stop_if_abandoned()
        power = t**d
        terms = zip([*old, zero], [zero, *old], [*older, zero, zero], strict=False)
        new = [
            minor - power * times_sigma + (minor - (1 - power) * earlier).left_shift(1)
            for minor, times_sigma, earlier in terms
        ]
        older = old
        old = [part.truncate(length) for part in new[:kept_powers]]
    return old


def _inverse(series: Any, length: int) -> Any:
    """Return the reciprocal of a series that starts with 1, by Newton's method."""
    inverse = series.truncate(1)
    known = 1
    while known < length:
        wanted = min(2 * known, length)
        excess = (series.truncate(wanted) * inverse).truncate(wanted).right_shift(known)
        inverse -= (inverse * excess).left_shift(known).truncate(wanted)
        known = wanted
    return inverse


def _series_power(base: Any, power: int, length: int) -> Any:
    """Return a positive power of a series, by squaring."""
    result = base
    for bit in f"{power:b}"[1:]:
        result = (result * result).truncate(length)
        if bit == "1":
            result = (result * base).truncate(length)
    return result


def _log_coefficient(parts: list[Any], power: int, length: int) -> Any:
    """Return `power` times the coefficient of σ^power in -log Σ parts[i] σ^i."""
    inverse = _inverse(parts[0], length)
    if len(parts) == 2:
        return _series_power((-parts[1] * inverse).truncate(length), power, length)
    sums: list[Any] = []  # Newton's identities.
    for k in range(1, power + 1):
        stop_if_abandoned()
        total: Any = sum(
            part * earlier for part, earlier in zip(parts[1:], sums[::-1], strict=False)
        )
        if k < len(parts):
            total += k * parts[k]
        sums.append((-total.truncate(length) * inverse).truncate(length))
    return sums[-1]


def _row_ratios(sector: Sector) -> Iterator[Any]:
    """Yield C(L, l_2 + i) C(L, l_1 - i) over its value at i = 0."""
    from flint import fmpq

    holes, ones, twos = sector.m
    ratio = fmpq(1)
    for i in range(min(holes, twos) + 1):
        yield ratio
        ratio *= fmpq((holes - i) * (twos - i), (ones + twos + i + 1) * (holes + ones + i + 1))


def _share(sector: Sector, t: Any, dim: int, series: Any) -> Any:
    """Return the share at t < 1, in the coefficients of this class of `series`.

    If J has the eigenvalues z + 1/z, then T has (1 + ρz)(1 + ρ/z). So the sector's coefficient in
    Tr T^L is a sum of two binomials times the power sums of z, which log det(ζ + 1/ζ - J) holds.
    """
    holes, ones, twos = sector.m
    length = min(holes, twos) + 1
    sums = _log_coefficient(_determinant(t, dim, ones, length, series), ones, length)
    # Reading a rational coefficient would reduce it, which costs more than all the rest.
    if hasattr(sums, "denom"):
        tops = sums.numer()
        bottom = sums.denom()
    else:
        tops = sums
        bottom = 1
    terms = zip(tops.coeffs(), _row_ratios(sector), strict=False)
    total = sum((ones + 2 * i) * value * ratio for i, (value, ratio) in enumerate(terms))
    return total * (1 - t**ones) / (ones * bottom)


def exact_share(sector: Sector, t: Fraction, dim: int) -> Fraction:
    """Return the share at t < 1."""
    from flint import fmpq, fmpq_poly

    return from_flint(_share(sector, fmpq(t.numerator, t.denominator), dim, fmpq_poly))


def _rounded_way(sector: Sector, t: float, dim: int, run: Run) -> Way:
    """Plan the share at a float t."""

    def in_balls() -> Way:
        rate = 1 / Fraction(t) if t > 1 else Fraction(t)
        nanoseconds, nbytes = _series_cost(sector, dim, _first_bits(sector, dim), t == 0)
        return Way(nanoseconds, partial(ball_share, sector, rate, dim, run), nbytes)

    def by_fourier() -> Way:
        take = partial(fourier_share, sector, abs(logarithm(t, "a float")), dim)
        nanoseconds = 2 * spectra_nanoseconds(sector, dim)  # On two circles.
        return Way(nanoseconds, take, costs.Fourier.pair_bytes * dim**2)

    routes = [Route("totals.series", in_balls), Route("totals.fourier", by_fourier)]
    return choose(run, f"the truncated totals of {describe(sector)}", _ADVICE, routes)


def _exact_way(sector: Sector, t: Fraction, dim: int, run: Run) -> Way:
    nanoseconds, nbytes = exact_cost(sector, t, dim)
    run.require(nbytes, f"the truncated totals of {describe(sector)}", rate_type(t).advice)
    return Way(nanoseconds, lambda: exact_share(sector, 1 / t if t > 1 else t, dim))


def _default_dims(sector: Sector, decay: float) -> list[int]:
    """Return every dimension of a small TASEP, or some up to where nothing is lost in floats."""
    if decay == math.inf and fock_bound(sector) <= _WHOLE_CURVE:
        return list(range(1, fock_bound(sector) + 1))
    last = likely_dim(sector, decay)
    step = 1 if decay == math.inf and last <= 4 * _WHOLE_CURVE else math.ceil(last / _CURVE_POINTS)
    return list(range(step, 2 * last, step))


def totals_way(sector: Sector, t: Any, dims: list[int] | None, run: Run) -> Way:
    """Plan the (dimension, total weight, share kept) of the truncations of a basic sector.

    By default a long curve ends with the first error below 1e-12.
    """
    numbers = rate_type(t)
    decay = abs(logarithm(t, "a study of errors"))
    lists_all = dims is not None or (t == 0 and fock_bound(sector) <= _WHOLE_CURVE)
    listed = dims or _default_dims(sector, decay)
    enough = likely_dim(sector, decay)

    @cache
    def way(dim: int) -> Way:
        if numbers.roundoff:
            return _rounded_way(sector, t, dim, run)
        return _exact_way(sector, t, dim, run)

    @cache
    def share_at(dim: int) -> Fraction:
        return min(Fraction(1), way(dim).take())

    # Past this dimension the share no longer changes, or probably not within a float's digits.
    if numbers.roundoff:
        largest = 2 * enough
    elif t == 0:
        largest = fock_bound(sector)
    else:
        largest = max(listed)
    nanoseconds = 0.0
    for dim in {min(dim, largest) for dim in listed if lists_all or dim <= enough}:
        nanoseconds += way(dim).nanoseconds
        advice = _ADVICE if numbers.roundoff else numbers.advice
        run.require_time(nanoseconds, f"the truncated totals of {describe(sector)}", advice)

    def take() -> Iterator[tuple[int, Any, Any]]:
        for dim in listed:
            # The share rises to 1, so one that is there stands for all later ones.
            reached = min(dim, largest)
            while reached < dim and 1 - share_at(reached) > _LAST_ERROR / 10:
                reached = min(dim, 2 * reached)
            share = share_at(reached)
            total = numbers.wide_divide(share * sector.total_weight, 1)
            if t == 0:
                total = int(total)
            yield dim, total, numbers.wide_divide(share, 1)
            if not lists_all and 1 - share < _LAST_ERROR:
                return

    return Way(nanoseconds, take)
