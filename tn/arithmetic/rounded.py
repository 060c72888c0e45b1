"""A value beside its error, for sums whose terms may cancel."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np


def unit_roundoff(kind: Any) -> float:
    """Return the largest relative error of one operation in this float type."""
    return float(np.finfo(kind).eps) / 2


class Rounded(NamedTuple):
    """An exact `value`, which is within `error` of the truth as far as its source can tell."""

    value: Any
    error: Any

    @classmethod
    def of(cls, value: Any, roundoff: float) -> Rounded:
        """Wrap a value of this relative error, which is 0 for any exact type."""
        if not roundoff:
            return cls(value, 0)
        return cls(Fraction(value), Fraction(value * roundoff))

    def within(self, tolerance: float) -> bool:
        """Return whether the relative error is at most `tolerance`."""
        return not self.error or self.error <= Fraction(tolerance) * self.value
