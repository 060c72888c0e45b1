"""Printing and multiplying integers of any length."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

T = TypeVar("T")

# Python's str() refuses long integers (640 digits at its strictest setting) and is quadratic.
_PLAIN_BITS = 2000
_PLAIN_DIGITS = _PLAIN_BITS // 4  # A digit has under 4 bits.

# Guesses that affect only time.
# From these sizes on, the work goes to FLINT.
_PLAIN_GCD_BITS = 20_000
_PLAIN_PRODUCT_BITS = 200_000
_PLAIN_BINOMIAL_FACTORS = 20_000
# So many short factors multiply quickest one after another.
_FACTORS_IN_A_ROW = 16


def in_full(number: int | Fraction) -> str:
    """Return every digit of an integer, or of a fraction as ``p/q``."""
    if number.denominator != 1:
        return f"{in_full(number.numerator)}/{in_full(number.denominator)}"
    if number.numerator.bit_length() <= _PLAIN_BITS:
        return str(number.numerator)
    from flint import fmpz

    return str(fmpz(number.numerator))


class _LowestTerms:
    """Fraction copies the terms of any registered rational without reducing them again."""

    def __init__(self, numerator: int, denominator: int) -> None:
        self.numerator = numerator
        self.denominator = denominator


numbers.Rational.register(_LowestTerms)


def quotient(top: int | Fraction, bottom: int | Fraction) -> Fraction:
    """Return top / bottom, reduced by FLINT where Python's quadratic gcd is slow."""
    above = (top.numerator, bottom.denominator)
    below = (top.denominator, bottom.numerator)
    if min(a.bit_length() + b.bit_length() for a, b in (above, below)) < _PLAIN_GCD_BITS:
        return Fraction(math.prod(above), math.prod(below))
    from flint import fmpq

    return from_flint(fmpq(product(above), product(below)))


def from_flint(value: Any) -> Fraction:
    """Return one of FLINT's rationals, without reducing it again."""
    return Fraction(_LowestTerms(int(value.p), int(value.q)))  # type: ignore[call-overload]


def from_digits(text: str) -> int:
    """Return the integer that decimal digits spell, however many they are."""
    if len(text) < _PLAIN_DIGITS:
        return int(text)
    from flint import fmpz

    return int(fmpz(text.removeprefix("+")))


def binomial(n: int, k: int) -> int:
    """Return C(n, k), which is 0 outside 0 ≤ k ≤ n."""
    if not 0 <= k <= n:
        return 0
    if min(k, n - k) < _PLAIN_BINOMIAL_FACTORS:
        return math.comb(n, k)
    from flint import fmpz

    return int(fmpz.bin_uiui(n, k))


def product(factors: Sequence[int]) -> int:
    """Return the product of integers, through FLINT where Python's multiplication is slow."""
    if sum(map(int.bit_length, factors)) < _PLAIN_PRODUCT_BITS:
        starts = range(0, len(factors), _FACTORS_IN_A_ROW)
        groups = [math.prod(factors[start : start + _FACTORS_IN_A_ROW]) for start in starts]
        return balanced_product(groups or [1], operator.mul)
    from flint import fmpz

    return int(balanced_product(list(map(fmpz, factors)), operator.mul))


def balanced_product(factors: Sequence[T], multiply: Callable[[T, T], T]) -> T:
    """Multiply in order along a balanced tree, so that long numbers meet only at the end."""
    while len(factors) > 1:
        paired = [multiply(a, b) for a, b in zip(factors[::2], factors[1::2], strict=False)]
        factors = [*paired, *factors[2 * len(paired) :]]
    return factors[0]


def signed_digits(packed: int, bits: int, count: int) -> list[int]:
    """Return the digits of least size in base 2**bits, least first; `bits` is a multiple of 8."""
    width = bits // 8
    half = 1 << (bits - 1)
    # With half the base added to each digit none is negative, so the bytes show them.
    bias = int.from_bytes(half.to_bytes(width, "little") * count, "little")
    raw = (packed + bias).to_bytes(width * count, "little")
    digits = (raw[at : at + width] for at in range(0, len(raw), width))
    return [int.from_bytes(digit, "little") - half for digit in digits]
