"""Products of factorials and powers, whose factors lie far outside the range of a float."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from tn.arithmetic.double_double import DoubleDouble, each_part, zeros

# This exponent stands for 0. No other comes near it, and a hundred of them add up within 64 bits.
_ZERO_EXPONENT = -(2**56)
_EXPONENT_BIAS = sys.float_info.max_exp - 1
_FRACTION_BITS = sys.float_info.mant_dig - 1
#: `ScaledSum` leaves out the terms that are all below this.
SKIPPED = 2.0**-128


def _times_two_to(mantissas: Any, exponents: np.ndarray) -> Any:
    """This is `ldexp`, with 0 on underflow. That is slower, and takes only 32 bits on Windows."""
    fields = np.maximum(exponents + _EXPONENT_BIAS, 0)
    powers = (fields << _FRACTION_BITS).view(float)
    return each_part(lambda part: part * powers, mantissas)


class Scaled:
    """An array of `mantissas` × 2^`exponents`. The mantissas are doubles or double-doubles.

    Those of a table are at most 1, so those of a product are too.
    """

    def __init__(self, mantissas: Any, exponents: np.ndarray) -> None:
        self.mantissas = mantissas
        self.exponents = exponents

    @classmethod
    def of(cls, balls: Iterable[Any], long: bool) -> Scaled:
        """Round a table of balls once, to double-doubles if `long`."""
        wholes = []
        exponents = []
        for value in balls:
            whole, exponent = value.mid().man_exp()
            wholes.append(int(whole))
            exponents.append(int(exponent))
        high = np.array(wholes, float)
        mantissas, shifts = np.frexp(high)
        if long:
            low = [whole - int(part) for whole, part in zip(wholes, high.tolist(), strict=True)]
            mantissas = DoubleDouble(mantissas, np.ldexp(np.array(low, float), -shifts))
        return cls(mantissas, np.array(exponents, np.int64) + shifts)

    @classmethod
    def powers(cls, base: Any, count: int, long: bool) -> Scaled:
        """Return the first powers of a ball, from two short tables. That makes 3 roundings."""
        stride = math.isqrt(count) + 1
        lows = cls.of((base**k for k in range(stride)), long)
        highs = cls.of((base ** (stride * k) for k in range(stride)), long)
        high, low = np.divmod(np.arange(count), stride)
        return highs[high] * lows[low]

    def __getitem__(self, where: Any) -> Scaled:
        return Scaled(self.mantissas[where], self.exponents[where])

    def __mul__(self, other: Scaled) -> Scaled:
        return Scaled(self.mantissas * other.mantissas, self.exponents + other.exponents)

    def at(self, indices: np.ndarray) -> Scaled:
        """Look up a table, which is 0 beyond both its ends."""
        inside = np.minimum(np.maximum(indices, 0), len(self.exponents) - 1)
        exponents = np.where(inside == indices, self.exponents[inside], _ZERO_EXPONENT)
        return Scaled(self.mantissas[inside], exponents)

    def floats(self) -> Any:
        """Return the numbers, which must not overflow."""
        return _times_two_to(self.mantissas, self.exponents)


class ScaledSum:
    """An array of sums of products, which come within range when they are multiplied by `scale`."""

    def __init__(self, scale: Scaled) -> None:
        self._scale = scale
        self._sums = zeros(scale.exponents.shape, isinstance(scale.mantissas, DoubleDouble))

    def add(self, where: Any, first: Scaled, second: Scaled) -> None:
        """Add a product to a part of the array."""
        exponents = first.exponents + second.exponents + self._scale.exponents[where]
        if exponents.size and exponents.max() > math.log2(SKIPPED):
            self._sums[where] += _times_two_to(first.mantissas * second.mantissas, exponents)

    def floats(self) -> Any:
        return self._sums * self._scale.mantissas
