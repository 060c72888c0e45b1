"""A value beside its error, for sums whose terms may cancel."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple


class Rounded(NamedTuple):
    """An exact `value`, which is likely to be within `error` of the truth."""

    value: Any
    error: Any

    @classmethod
    def of(cls, value: Any, roundoff: float) -> Rounded:
        """Wrap a value of this relative error, which is 0 for any exact type."""
        return cls(Fraction(value), Fraction(value * roundoff)) if roundoff else cls(value, 0)

    def within(self, tolerance: float) -> bool:
        return not self.error or self.error <= Fraction(tolerance) * self.value
