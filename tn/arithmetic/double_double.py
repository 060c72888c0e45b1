"""Arrays of real or complex numbers with about 22 digits, each the sum of two doubles.

NumPy's `longdouble` is only a double on Apple silicon and on Windows. These have the same digits
everywhere, and their matrix products run in BLAS. The functions here also take plain arrays, so
that one piece of code serves both precisions.

All products rest on one step: a factor's *head* is so short that heads multiply without rounding,
and what is left is so small that doubles will do.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

_BITS = sys.float_info.mant_dig
_HEAD_BITS = _BITS // 2
#: The relative error of one operation on positive numbers. A product makes 7 roundings of the
#: size of a tail, which is at most 2^(2 - `_HEAD_BITS`) of its number, and a quotient little more.
ROUNDOFF = 8 * 2.0 ** (2 - _HEAD_BITS - _BITS)
#: The precision of the balls that numbers are rounded from. It is twice that of a double-double.
BALL_BITS = 4 * _BITS


def _head(values: Any, bound: Any, bits: int) -> Any:
    """Round values within a `bound` to at most 2^`bits` steps of one power of two.

    No part moves by more than 2^(2 - `bits`) of the bound.
    """
    shift = bound * 2.0 ** (_BITS + 1 - bits)
    if values.dtype.kind == "c":
        shift = shift * (1 + 1j)
    return (values + shift) - shift


def _joined(large: Any, small: Any) -> DoubleDouble:
    high = large + small
    return DoubleDouble(high, small - (high - large))


def _largest(values: np.ndarray, axis: int | None) -> np.ndarray:
    return np.abs(values).max(axis, keepdims=True, initial=0)


def _product_bits(terms: int) -> int:
    """Return the bits of heads of which so many products add up without rounding."""
    return (_BITS - 1 - terms.bit_length()) // 2


def product_error(terms: int) -> float:
    """Bound the error of a real matrix product, over the largest entries of its row and column."""
    # Three products are rounded. Their terms are two heads down, and two tails are rounded too.
    size = 3 * terms * 4.0 ** (2 - _product_bits(terms))
    return size * (terms + 4) * 2.0**-_BITS


class DoubleDouble:
    """The numbers `high` + `low`, where `high` is the nearest double. They broadcast as arrays."""

    __slots__ = ("high", "low")
    __array_ufunc__ = None  # An array on the left leaves the operation to this class.

    def __init__(self, high: Any, low: Any) -> None:
        self.high = high
        self.low = low

    @property
    def shape(self) -> tuple[int, ...]:
        return self.high.shape

    @property
    def real(self) -> DoubleDouble:
        return each_part(np.real, self)

    @property
    def mT(self) -> DoubleDouble:
        return each_part(np.matrix_transpose, self)

    def __getitem__(self, where: Any) -> DoubleDouble:
        return DoubleDouble(self.high[where], self.low[where])

    def __setitem__(self, where: Any, values: DoubleDouble) -> None:
        self.high[where] = values.high
        self.low[where] = values.low

    def __add__(self, other: Any) -> DoubleDouble:
        other = widened(other)
        total = self.high + other.high
        added = total - self.high
        rounding = (self.high - (total - added)) + (other.high - added)
        return _joined(total, rounding + (self.low + other.low))

    def __sub__(self, other: Any) -> DoubleDouble:
        return self + each_part(np.negative, other)

    def _split(self, bound: Any, bits: int) -> tuple[Any, Any]:
        """Return the head and the tail."""
        head = _head(self.high, bound, bits)
        return head, (self.high - head) + self.low

    def __mul__(self, other: Any) -> DoubleDouble:
        other = widened(other)
        head, tail = self._split(abs(self.high), _HEAD_BITS)
        other_head, other_tail = other._split(abs(other.high), _HEAD_BITS)
        return _joined(head * other_head, head * other_tail + tail * other.high)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: DoubleDouble) -> DoubleDouble:
        quotient = self.high / other.high
        return _joined(quotient, (self - other * quotient).high / other.high)

    def __pow__(self, exponent: int) -> DoubleDouble:
        if exponent == 0:
            return widened(np.ones_like(self.high))
        power = self
        for bit in f"{exponent:b}"[1:]:
            power = power * power
            if bit == "1":
                power = power * self
        return power

    def sum(self, axis: int) -> DoubleDouble:
        """Add up along an axis, within `product_error` of the largest term."""
        bits = _BITS - 1 - self.shape[axis].bit_length()
        head, tail = self._split(_largest(self.high, axis), bits)
        return widened(head.sum(axis)) + tail.sum(axis)

    def _slices(self, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return two heads and a tail, for a product along this axis."""
        bits = _product_bits(self.shape[axis])
        bound = _largest(self.high, axis)
        first = _head(self.high, bound, bits)
        rest = DoubleDouble(self.high - first, self.low)
        return first, *rest._split(bound * 2.0 ** (2 - bits), bits)

    def __matmul__(self, other: Any) -> DoubleDouble:
        other = widened(other)
        first, second, tail = self._slices(-1)
        other_first, other_second, other_tail = other._slices(-2)
        small = first @ other_tail + second @ (other_second + other_tail) + tail @ other.high
        middle = widened(first @ other_second) + second @ other_first
        return middle + small + first @ other_first


def widened(values: Any) -> DoubleDouble:
    """Return numbers of either precision as double-doubles."""
    if isinstance(values, DoubleDouble):
        return values
    high = np.asarray(values) * 1.0
    return DoubleDouble(high, np.zeros_like(high))


def nearest(values: Any) -> Any:
    """Return numbers of either precision as doubles."""
    return values.high if isinstance(values, DoubleDouble) else values


def each_part(function: Callable[[Any], Any], values: Any) -> Any:
    """Apply a linear function that does not round, such as one that moves entries."""
    if isinstance(values, DoubleDouble):
        return DoubleDouble(function(values.high), function(values.low))
    return function(values)


def zeros(shape: Any, long: bool, kind: type = float) -> Any:
    """Return an array of double-doubles if `long`, and otherwise of doubles."""
    if long:
        return DoubleDouble(np.zeros(shape, kind), np.zeros(shape, kind))
    return np.zeros(shape, kind)


def from_balls(balls: Iterable[Any]) -> DoubleDouble:
    """Return the midpoints of FLINT's real balls. Call it at their precision."""
    highs = []
    lows = []
    for value in balls:
        highs.append(float(value))
        lows.append(float(value - highs[-1]))
    return DoubleDouble(np.array(highs), np.array(lows))


def fractions(values: Any) -> list[Fraction]:
    """Return finite numbers of either precision exactly."""
    values = widened(values)
    pairs = zip(values.high.ravel().tolist(), values.low.ravel().tolist(), strict=True)
    return [Fraction(high) + Fraction(low) for high, low in pairs]
