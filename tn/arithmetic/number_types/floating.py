"""Floats: one lane, and a refusal wherever their range or their digits would not do."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.encodings import Encoding
from tn.arithmetic.generators import RatedMoves, sparse_generator
from tn.arithmetic.integers import quotient
from tn.arithmetic.lanes import Bound, FloatLane, Lanes, Lifting
from tn.arithmetic.limbs import LIMB
from tn.arithmetic.number_types.interface import RateType
from tn.runtime.errors import TooLargeError
from tn.runtime.magnitudes import approximate

# An underflow loses at most 2**-1074 of the bound. Even 2**64 of them then stay below 2**-35, or
# 3e-11, of a result that is at least 2**-_SAFE_BITS of its bound.
_SAFE_BITS = 1074 - 64 - 35
# A bound of more bits is taken to be too close to overflow. A guess, since results are checked.
_MAX_BITS = 930
# The digits of a Decimal that stands for a result outside the range of a float.
_WIDE_DIGITS = 13


def in_range(value: Any) -> bool:
    """Return whether a value is 0, or has the size of a float with all its digits."""
    return not value or sys.float_info.min <= abs(value) <= sys.float_info.max


def rounded(value: Any, advice: str = "exact input gives it in full") -> float:
    """Return the nearest float, unless that would lose the value's size."""
    if not in_range(value):
        raise TooLargeError(
            f"the result, {approximate(value, 3)}, is outside the range of a float", advice
        )
    return float(value)


def warn_of_flushed(count: int, things: str) -> None:
    """Warn that so many `things` have been flushed to zero."""
    if count:
        message = f"{count:,} of the {things} are below the range of a float, and are given as 0"
        warnings.warn(f"{message}; exact input gives them in full", RuntimeWarning, stacklevel=5)


def _out_of_range(job: str) -> TooLargeError:
    return TooLargeError(f"{job} may leave the range of a float", "pass t as a Fraction")


class FloatEncoding(Encoding):
    """A stored integer is the weight's bit pattern."""

    has_rate = True

    @property
    def point(self) -> Any:
        return self.t

    def record(self) -> dict[str, Any]:
        return {"t": {"float": self.t.hex()}}

    def decode(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, 0].view("<f8")

    numerators = decode

    def stored(self, whole: int) -> Any:
        return rounded(whole)

    def ratios(self, rows: np.ndarray, bottom: Any) -> np.ndarray:
        return self.decode(rows) / bottom

    rounded_ratios = ratios

    def total(self, parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> Any:
        return math.fsum(math.fsum(self.decode(rows) * times) for rows, times in parts)


class Floats(RateType):
    """Python's floats, and the Decimals that stand for results outside their range."""

    dtype = float
    tolerance = 1e-10
    roundoff = 5e-15
    keeps_entries = False
    advice = "fewer sites cost less"
    record_key = "float"

    def holds(self, value: object) -> bool:
        return isinstance(value, float | Decimal)

    def convert(self, value: Any) -> float:
        return rounded(value)

    def divide(self, top: Any, bottom: Any) -> float:
        return rounded(quotient(Fraction(top), Fraction(bottom)))

    def wide_divide(self, top: Any, bottom: Any) -> float | Decimal:
        value = quotient(Fraction(top), Fraction(bottom))
        return float(value) if in_range(value) else Decimal(approximate(value, _WIDE_DIGITS))

    def narrow(self, value: Any, advice: str) -> float:
        return rounded(value, advice)

    def flushed(self, values: list[Any], things: str) -> list[Any]:
        warn_of_flushed(sum(not in_range(value) for value in values), things)
        return [float(value) if in_range(value) else 0.0 for value in values]

    def text(self, value: Any) -> str:
        return str(value).lower()

    def agree(self, first: Any, second: Any) -> bool:
        return math.isclose(first, second, rel_tol=10 * self.tolerance)

    def latex(self, value: Any) -> str:
        mantissa, _, exponent = self.text(value).partition("e")
        return f"{mantissa} \\times 10^{{{int(exponent)}}}" if exponent else mantissa

    def cell(self, value: Any) -> Any:
        return self.text(value) if isinstance(value, Decimal) else value

    def lift(self, t: Any, bound: Bound, job: str) -> Lifting:
        bits: float = bound.value_bits
        if bound.inverse_degree:
            bits += bound.inverse_degree * abs(math.log2(t))
        if bits > _MAX_BITS:
            raise _out_of_range(job)

        def batches(_: int, length: int) -> list[Callable[[], Lanes]]:
            return [lambda: FloatLane(*self.powers_and_gaps(t, length))]

        def rebuild(values: np.ndarray) -> tuple[Encoding, np.ndarray]:
            # States that cannot reach the result are not within the bound, and may overflow.
            if not np.isfinite(values).all():
                raise _out_of_range(job)
            # A truncation has a factor 1 - t for each oscillator, so it can be arbitrarily small.
            if t != 1 and not self.is_accurate(values.min(), bits):
                raise _out_of_range(job)
            return FloatEncoding(t), values.astype("<f8", copy=False).view(LIMB)

        return Lifting(1, batches, rebuild)

    def encode(self, t: Any, rows: np.ndarray) -> tuple[Encoding, np.ndarray]:
        limb_units = 2.0 ** (64 * np.arange(rows.shape[1]))
        values = np.einsum("pl,l->p", rows, limb_units)
        return FloatEncoding(t), values[:, None].view(LIMB)

    def encoding(self, record: dict[str, Any]) -> Encoding:
        return FloatEncoding(float.fromhex(record["t"]["float"]))

    def generator(self, size: int, terms: Sequence[RatedMoves]) -> Any:
        return sparse_generator(size, terms, float)

    def powers_and_gaps(self, t: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
        exponents = np.arange(count, dtype=float)
        if t == 0:
            return (exponents == 0).astype(float), (exponents > 0).astype(float)
        # Neither 1/t nor a power may be rounded before it is taken from 1.
        with np.errstate(under="ignore"):
            powers = t ** (-exponents if t > 1 else exponents)
        return powers, -np.expm1(-abs(math.log(t)) * exponents)

    def is_accurate(self, value: Any, bits: float) -> bool:
        return 0 < value < math.inf and math.log2(value) >= bits - _SAFE_BITS
