"""The rate t at which a pair swaps backwards."""

from __future__ import annotations

import math
import numbers
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.integers import quotient
from tn.runtime.errors import InputError, TooLargeError, brief
from tn.runtime.magnitudes import approximate

# A Fraction, a float or a SymPy symbol. SymPy loads only if the caller has loaded it.
Rate = Any


def check_rate(t: Any) -> Rate:
    """Return `t` as a Fraction, a float or a SymPy symbol."""
    if getattr(t, "is_Symbol", False):
        return t
    if isinstance(t, numbers.Rational) and not isinstance(t, bool):
        rate: Fraction | float = Fraction(int(t.numerator), int(t.denominator))
    elif isinstance(t, float | np.floating) or getattr(t, "is_Float", False):
        rate = float(t)
        # Results hold powers of 1 - t, so a longer float must not lose that on its way to a double.
        if math.isfinite(rate) and abs(t - rate) > 1e-13 * abs(t - 1):
            raise InputError(f"t = {t!s} is too close to 1 for a Python float; pass a Fraction")
    else:
        raise InputError(
            f"t must be a real integer, Fraction or float, or a SymPy symbol, not {brief(t)}"
        )
    if not 0 <= rate < math.inf:
        raise InputError(f"t must be a finite rate of at least 0, not {brief(t)}")
    return rate


def is_symbolic(t: Rate) -> bool:
    return not isinstance(t, Fraction | float)


def is_tasep(t: Rate) -> bool:
    """Return whether `t` is an exact zero, for which the TASEP's own engines serve."""
    return isinstance(t, Fraction) and t == 0


def rounded(value: Any) -> float:
    """Return the nearest float, unless that would lose the value's size."""
    if value and not sys.float_info.min <= abs(value) <= sys.float_info.max:
        raise TooLargeError(
            f"the result, {approximate(value, 3)}, is outside the range of a float; "
            f"pass t as an integer or a Fraction"
        )
    return float(value)


def in_type_of(t: Rate, value: Any) -> Any:
    """Return an exact value, or one computed from `t`, as a Fraction, float or reduced function."""
    if not is_symbolic(t):
        return rounded(value) if isinstance(t, float) else Fraction(value)
    import sympy

    return sympy.cancel(value)


def share_in_type_of(t: Rate, weight: Any, total: int) -> Any:
    """Return weight / total in the type of `t`."""
    return in_type_of(t, weight / total if is_symbolic(t) else quotient(Fraction(weight), total))
