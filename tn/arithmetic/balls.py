"""FLINT's balls: numbers of any precision and range that carry a bound on their own error."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from threading import RLock
from typing import Any

from tn.arithmetic.number_types import FLOATS
from tn.arithmetic.number_types.floating import in_range
from tn.runtime.forks import after_fork

_lock = RLock()
# The precisions that the holder of the lock has replaced, from the user's own on.
_replaced: list[int] = []


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set the working precision, which FLINT keeps for the whole process."""
    from flint import ctx

    with _lock:
        _replaced.append(ctx.prec)
        try:
            ctx.prec = bits
            yield
        finally:
            ctx.prec = _replaced[-1]
            _replaced.pop()


def _forget_the_holder() -> None:
    """A sweep may hold the lock for hours, so a fork does not wait for it."""
    global _lock
    _lock = RLock()
    if _replaced:
        from flint import ctx

        ctx.prec = _replaced[0]
        _replaced.clear()


after_fork(_forget_the_holder)


def ball(value: Any) -> Any:
    """Return the ball round an integer, a Fraction or a float of any length."""
    from flint import arb, fmpq

    return arb(fmpq(*value.as_integer_ratio()))


def to_fraction(value: Any) -> Fraction:
    """Return the midpoint."""
    mantissa, exponent = map(int, value.mid().man_exp())
    return mantissa * Fraction(2) ** exponent


def leading_bits(value: Any, bits: int) -> tuple[float, float, int]:
    """Return the midpoint as (its first `bits` + the rest, rounded) × 2**exponent, like `frexp`."""
    mantissa, exponent = map(int, value.mid().man_exp())
    length = mantissa.bit_length()
    dropped = max(0, length - bits)
    high = mantissa >> dropped << dropped
    unit = 1 << length
    return high / unit, (mantissa - high) / unit, exponent + length


def to_wide_float(value: Any) -> Any:
    """Return the midpoint as a float, or as a Decimal if it is outside their range."""
    nearest = float(value)
    if nearest and in_range(nearest):
        return nearest
    return FLOATS.wide_divide(to_fraction(value), 1)
