"""The share of a sector's total weight that a Fock truncation keeps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from tn.arithmetic.integers import from_flint
from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rate import logarithm
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.ways import Way
from tn.states.sector import Sector, describe, fock_bound, log2_size, log2_weight_bound
from tn.two_species.modes import DEPTH, Modes, likely_dim, spectra_nanoseconds

_WHOLE_CURVE, _CURVE_POINTS, _LAST_ERROR = 60, 36, 1e-12


def rounded_share(sector: Sector, decay: float, dim: int) -> Fraction:
    """Return the share at t = exp(-`decay`), to about the last digits of a float."""
    # A truncation ties the two rows together, which can double the variance of their sum.
    modes = Modes(sector, decay, dim, sector.m, fineness=1.45)
    total = sum(modes.trace_terms(spectrum).sum().real for spectrum in modes.spectra(DEPTH, False))
    return Fraction(*total.as_integer_ratio()) * modes.scale()


def exact_cost(sector: Sector, t: Fraction, dim: int) -> tuple[int, int]:
    """Estimate the nanoseconds and bytes of `exact_share`."""
    (holes, ones, twos), digits = sector.m, math.log2(max(t.as_integer_ratio()))
    length = min(holes, twos) + 1
    bits = log2_weight_bound(sector) + log2_size(sector) + 2 * digits * dim * (ones + length)
    products = ones * min(ones, dim) + dim**2 if t else 2 * math.log2(2 * ones)
    size = length * (bits + 64)
    nanoseconds = products * (
        costs.Series.product_ns + costs.Series.bit_ns * size * math.log2(size)
    )
    return int(nanoseconds), int(size * costs.Series.bit_bytes * (8 + (dim + ones if t else 0)))


def _determinant(t: Any, dim: int, ones: int, length: int) -> list[Any]:
    """Return ζ^dim det(ζ + 1/ζ - J) by its powers of σ = sζ, as series in x = ζ²."""
    from flint import fmpq_poly

    zero, x = fmpq_poly(), fmpq_poly([0, 1])
    older, old = [zero], [zero + 1]
    for d in range(dim):
        terms = zip([*old, zero], [zero, *old], [*older, zero, zero], strict=False)
        new = [((1 + x) * a - t**d * b - (1 - t**d) * x * c).truncate(length) for a, b, c in terms]
        older, old = old, new[: ones + 1 if t else 2]
    return old


def _log_coefficient(parts: list[Any], power: int, length: int) -> Any:
    """Return `power` times the coefficient of σ^power in -log Σ parts[i] σ^i."""
    from flint import fmpq_poly

    reverse = fmpq_poly(parts[0].coeffs()[::-1])
    whole = fmpq_poly([1]).left_shift(length - 1 + reverse.degree()) // reverse
    inverse = fmpq_poly(whole.coeffs()[::-1])
    if len(parts) == 2:
        base, result = (-parts[1] * inverse).truncate(length), fmpq_poly([1])
        for bit in bin(power)[2:]:
            result = (result * result).truncate(length)
            result = (result * base).truncate(length) if bit == "1" else result
        return result
    sums: list[Any] = []  # Newton's identities.
    for k in range(1, power + 1):
        total: Any = sum(
            part * earlier for part, earlier in zip(parts[1:], sums[::-1], strict=False)
        )
        total += k * parts[k] if k < len(parts) else 0
        sums.append((-total.truncate(length) * inverse).truncate(length))
    return sums[-1]


def _row_ratios(sector: Sector) -> Iterator[Any]:
    """Yield C(L, l_2 + i) C(L, l_1 - i) over its value at i = 0."""
    from flint import fmpq

    (holes, ones, twos), ratio = sector.m, fmpq(1)
    for i in range(min(holes, twos) + 1):
        yield ratio
        ratio *= fmpq((holes - i) * (twos - i), (ones + twos + i + 1) * (holes + ones + i + 1))


def exact_share(sector: Sector, t: Fraction, dim: int) -> Fraction:
    """Return the share at t < 1.

    If J has the eigenvalues z + 1/z, then T has (1 + ρz)(1 + ρ/z). So the sector's coefficient in
    Tr T^L is a sum of two binomials times the power sums of z, which log det(ζ + 1/ζ - J) holds.
    """
    from flint import fmpq

    (holes, ones, twos), rate = sector.m, fmpq(t.numerator, t.denominator)
    length = min(holes, twos) + 1
    series = _log_coefficient(_determinant(rate, dim, ones, length), ones, length)
    terms = zip(series.numer().coeffs(), _row_ratios(sector), strict=False)
    total = sum((ones + 2 * i) * value * ratio for i, (value, ratio) in enumerate(terms))
    total *= (1 - rate**ones) / (ones * series.denom())
    return from_flint(total)


def _default_dims(sector: Sector, decay: float) -> list[int]:
    """Return every dimension of a small TASEP, or some up to where nothing is lost in floats."""
    if decay == math.inf and fock_bound(sector) <= _WHOLE_CURVE:
        return list(range(1, fock_bound(sector) + 1))
    last = likely_dim(sector, decay)
    step = 1 if decay == math.inf and last <= 4 * _WHOLE_CURVE else math.ceil(last / _CURVE_POINTS)
    return list(range(step, 2 * last, step))


def totals_way(sector: Sector, t: Any, dims: list[int] | None, budget: Budget) -> Way:
    """Plan the (dimension, total weight, share kept) of the truncations of a basic sector.

    By default a long curve ends with the first error below 1e-12.
    """
    numbers, decay = rate_type(t), abs(logarithm(t, "a study of errors"))
    job, advice = f"the truncated totals of {describe(sector)}", "a float t is the cheapest"
    whole = dims is not None or (t == 0 and fock_bound(sector) <= _WHOLE_CURVE)
    listed, enough = dims or _default_dims(sector, decay), likely_dim(sector, decay)
    # Past this dimension the share no longer changes, or does so far below a float's last digit.
    largest = 2 * enough if numbers.roundoff else fock_bound(sector) if t == 0 else max(listed)
    nanoseconds = 0
    for dim in (min(dim, largest) for dim in listed if whole or dim <= enough):
        if numbers.roundoff:
            each, nbytes = spectra_nanoseconds(sector, dim), costs.Fourier.pair_bytes * dim**2
        else:
            each, nbytes = exact_cost(sector, t, dim)
        budget.require(nbytes, job, advice)
        budget.require_time(nanoseconds := nanoseconds + each, job, advice)

    def run() -> Iterator[tuple[int, Any, Any]]:
        for dim in listed:
            if numbers.roundoff:
                share = min(Fraction(1), rounded_share(sector, decay, min(dim, largest)))
            else:
                share = exact_share(sector, 1 / t if t > 1 else t, min(dim, largest))
            total = numbers.wide_divide(share * sector.total_weight, 1)
            yield dim, int(total) if t == 0 else total, numbers.wide_divide(share, 1)
            if not whole and 1 - share < _LAST_ERROR:
                return

    return Way(nanoseconds, run)
