"""FLINT's balls: numbers of any precision and range that carry a bound on their own error."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from threading import RLock
from typing import Any

_lock = RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set the working precision, which FLINT keeps for the whole process."""
    from flint import ctx

    with _lock:
        kept, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = kept


def ball(value: Any) -> Any:
    """Return an integer, a Fraction or a float of any length."""
    from flint import arb, fmpq

    return arb(fmpq(*value.as_integer_ratio()))


def to_fraction(value: Any) -> Fraction:
    """Return the midpoint."""
    mantissa, exponent = map(int, value.mid().man_exp())
    return mantissa * Fraction(2) ** exponent
