"""The refusals, and the argument checks that raise them."""

from __future__ import annotations

import operator
import reprlib
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from tn.runtime.magnitudes import approximate


class _Short(reprlib.Repr):
    """Long numbers are rounded at any depth, since Python refuses to print the longest."""

    def repr_int(self, value: int, level: int) -> str:
        return approximate(value, 3) if abs(value) > 10**30 else repr(value)

    def repr_Fraction(self, value: Fraction, level: int) -> str:
        top = self.repr_int(value.numerator, 0)
        if value.denominator == 1:
            return top
        return f"{top}/{self.repr_int(value.denominator, 0)}"


_SHORT = _Short()
_SHORT.maxtuple = 20
_SHORT.maxlist = 20
_SHORT.maxstring = 50
_SHORT.maxother = 50


class Refusal(Exception):
    """Its message is the `reason`, and then the `advice` on what to try instead."""

    def __init__(self, reason: str = "", advice: str = "") -> None:
        super().__init__(f"{reason}; {advice}" if advice else reason)
        self.reason = reason
        self.advice = advice


class Declined(Refusal):
    """Not this route: it does not apply, or its numbers failed. Users never see one."""


class InputError(Refusal, ValueError):
    """An argument or a file is not valid. The message names the value and its position.

    Examples
    --------
    >>> tn.weight("01x3")
    Traceback (most recent call last):
    tn.InputError: stray character 'x' at position 2 of configuration '01x3'
    """

    __module__ = "tn"


class TooLargeError(MemoryError, Declined):
    """A job was refused before it allocated. The message says what it needs and what to try.

    Examples
    --------
    >>> try:
    ...     tn.weight("0123456789", method="einsum")
    ... except tn.TooLargeError:
    ...     print("refused")
    refused
    """

    __module__ = "tn"
    # MemoryError must be the first base, or Dask cannot rebuild one that a worker has raised.
    __init__ = Declined.__init__

    #: Whether the job is over `max_memory` or `time_limit`, so that a larger one would let it run.
    is_over_budget = False


def brief(value: object) -> str:
    """Return a repr short enough for a one-line message."""
    return " ".join(_SHORT.repr(value).split("\n"))


def integer(value: Any, name: str, least: int | None = None) -> int:
    """Return `value` as a Python integer, or refuse it under its `name`."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool) or getattr(value, "mask", False):
        raise InputError(f"{name} must be an integer, not {brief(value)}")
    if least is not None and number < least:
        raise InputError(f"{name} must be at least {least}, not {brief(number)}")
    return number


def choice(value: object, name: str, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`, or refuse it under its `name`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"unknown {name} {brief(value)}; choose {', '.join(map(repr, options))}")
    return value
