"""Floats with their own exponent, for kernels whose numbers lie further apart than floats can.

A wide float is a real or complex mantissa times 2**(LEVEL_BITS × its level). A level is so coarse
that most sums need no shift.

Invariant: a mantissa is within about half a level of 1, or else it is 0 and has the ZERO_LEVEL.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.arithmetic.float_entries import times_power_of_two
from tn.runtime.jit import step

#: Far more than a float's digits, and so few that a product of two mantissas is well in range.
LEVEL_BITS = 256
#: Below every other level, and stays so after a product. As an exponent it fits in 64 bits.
ZERO_LEVEL = -(2**50)
_UP = 2.0**LEVEL_BITS
_DOWN = 1 / _UP
_LARGEST = 2.0 ** (LEVEL_BITS // 2)
_LEAST = 1 / _LARGEST


def from_exponents(mantissas: np.ndarray, exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mantissas and levels of `mantissas` × 2**`exponents`, given mantissas near 1."""
    levels = (exponents + LEVEL_BITS // 2) // LEVEL_BITS
    shifted = times_power_of_two(mantissas, exponents - LEVEL_BITS * levels)
    return shifted, np.where(mantissas == 0, ZERO_LEVEL, levels)


@step
def _size(mantissa: Any) -> float:
    return abs(mantissa.real) + abs(mantissa.imag)


@step
def carry(size: float) -> tuple[float, int]:
    """Return the factor that takes a mantissa of this size towards 1, and its level's change."""
    if size >= _LARGEST:
        return _DOWN, 1
    if size < _LEAST:
        return _UP, -1
    return 1.0, 0


@step
def aligning(level: Any, other_level: Any) -> tuple[float, float, Any]:
    """Return the factors that take two mantissas to the higher level, and that level.

    A term two levels lower is far below any rounding, and is left out.
    """
    if level == other_level:
        return 1.0, 1.0, level
    if level > other_level:
        return 1.0, _DOWN if level == other_level + 1 else 0.0, level
    return _DOWN if level + 1 == other_level else 0.0, 1.0, other_level


@step
def multiply(mantissa: Any, level: Any, other: Any, other_level: Any) -> tuple[Any, Any]:
    product = mantissa * other
    size = _size(product)
    if _LEAST <= size < _LARGEST:
        return product, level + other_level
    factor, change = carry(size)
    return product * factor, level + other_level + change


@step
def add(mantissa: Any, level: Any, other: Any, other_level: Any) -> tuple[Any, Any]:
    """Return a sum. If its terms may cancel, pass it through `after_cancellation`."""
    if level == other_level:  # The usual case, without its products.
        total = mantissa + other
    else:
        factor, other_factor, level = aligning(level, other_level)
        total = mantissa * factor + other * other_factor
    if _size(total) >= _LARGEST:
        return total * _DOWN, level + 1
    return total, level


@step
def after_cancellation(mantissa: Any, level: Any) -> tuple[Any, Any]:
    while _size(mantissa) < _LEAST:
        if mantissa == 0:
            return mantissa, ZERO_LEVEL
        mantissa *= _UP
        level -= 1
    return mantissa, level
