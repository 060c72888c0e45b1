"""Printing and multiplying integers of any length."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeVar

T = TypeVar("T")

# Python's str() refuses long integers (640 digits at its strictest setting) and is quadratic.
_PLAIN_BITS = 2000


def in_full(number: int | Fraction) -> str:
    """Return every digit of an integer, or of a fraction as ``p/q``."""
    if number.denominator != 1:
        return f"{in_full(number.numerator)}/{in_full(number.denominator)}"
    if number.numerator.bit_length() <= _PLAIN_BITS:
        return str(number.numerator)
    from flint import fmpz

    return str(fmpz(number.numerator))


def approximate(number: int | Fraction | float, digits: int = 7) -> str:
    """Return `number` rounded in scientific notation, also far outside the range of a float."""
    if isinstance(number, float) or not number:
        return f"{float(number):.{digits - 1}e}"
    top, bottom = number.numerator, number.denominator
    shift = int((top.bit_length() - bottom.bit_length()) * math.log10(2))
    scaled = top / (bottom * 10**shift) if shift >= 0 else top * 10**-shift / bottom
    mantissa, exponent = f"{scaled:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent) + shift:+03d}"


def readable(count: int) -> str:
    """Return a count for a message: grouped digits, or three figures if it is long."""
    return f"{count:,}" if abs(count) < 10**21 else approximate(count, 3)


def binomial(n: int, k: int) -> int:
    """Return C(n, k), which is 0 outside 0 ≤ k ≤ n."""
    if not 0 <= k <= n:
        return 0
    if min(k, n - k) < 20_000:
        return math.comb(n, k)
    from flint import fmpz

    return int(fmpz.bin_uiui(n, k))


def product(factors: Sequence[int]) -> int:
    """Return the product of integers, through FLINT where Python's multiplication is slow."""
    if sum(map(int.bit_length, factors)) < 200_000:
        return balanced_product([1, *factors], operator.mul)
    from flint import fmpz

    return int(balanced_product(list(map(fmpz, factors)), operator.mul))


def balanced_product(factors: Sequence[T], multiply: Callable[[T, T], T]) -> T:
    """Multiply in order along a balanced tree, so that long numbers meet only at the end."""
    while len(factors) > 1:
        paired = [multiply(a, b) for a, b in zip(factors[::2], factors[1::2], strict=False)]
        factors = [*paired, *factors[2 * len(paired) :]]
    return factors[0]
