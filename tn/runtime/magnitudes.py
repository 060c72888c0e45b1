"""Rounding a number of any size for a message."""

from __future__ import annotations

import math
from decimal import MAX_EMAX, MIN_EMIN, Context
from typing import Any


def approximate(number: Any, digits: int = 7) -> str:
    """Return `number` rounded in scientific notation, also far outside the range of a float."""
    if not 0 < abs(number) < math.inf:
        return f"{float(number):.{digits - 1}e}"
    # Only the leading bits count, which keeps the time constant for a number of any length.
    top, bottom = number.as_integer_ratio()
    up, down = (max(0, part.bit_length() - 200) for part in (top, bottom))
    wide = Context(50, Emin=MIN_EMIN, Emax=MAX_EMAX)
    value = wide.multiply(wide.divide(top >> up, bottom >> down), wide.power(2, up - down))
    shift = int((top.bit_length() - bottom.bit_length()) * math.log10(2))
    mantissa, exponent = f"{float(wide.scaleb(value, -shift)):.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent) + shift:+03d}"


def readable(count: int) -> str:
    """Return a count for a message: grouped digits, or three figures if it is long."""
    return f"{count:,}" if abs(count) < 10**21 else approximate(count, 3)


def format_bytes(nbytes: int) -> str:
    for power, unit in enumerate(["B", "kB", "MB", "GB", "TB", "PB", "EB"]):
        if 2 * nbytes < 1999 * 1000**power:
            return f"{nbytes / 1000**power:.3g} {unit}"
    return f"{approximate(nbytes, 2)} B"


def format_time(nanoseconds: float) -> str:
    second = 10**9
    units = [("ms", 10**6, 999), ("s", second, 120), ("minutes", 60 * second, 120)]
    units += [("hours", 3600 * second, 72), ("days", 86400 * second, 999)]
    for unit, length, most in units:
        if nanoseconds < most * length:
            return f"{nanoseconds / length:.3g} {unit}"
    return f"{approximate(int(nanoseconds) // (31_557_600 * second), 2)} years"
