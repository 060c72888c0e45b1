"""How the integers that a table stores stand for its weights."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from tn.arithmetic.integers import quotient
from tn.arithmetic.limbs import from_limbs, weighted_sum

# An integer below this is safely within the range of a float.
_FLOAT_RANGE = 2**1000


@dataclass(frozen=True)
class Encoding:
    """A stored integer is the weight itself. Each other number type has a subclass.

    A "stored number" is what `numerators` returns: these add like the weights, with which they
    share a constant ratio.
    """

    t: Any = 0
    denominator: int = 1

    has_rate: ClassVar[bool] = False

    @property
    def point(self) -> Any:
        """A number t at which the stored numbers are themselves a steady state."""
        return Fraction(self.t)

    def record(self) -> dict[str, Any]:
        """Return the fields of a saved header. Long integers go in hexadecimal."""
        return {}

    def numerators(self, rows: np.ndarray) -> np.ndarray:
        """Return the stored numbers that rows of limbs hold."""
        return from_limbs(rows)

    def stored(self, whole: int) -> Any:
        """Return the stored number that stands for a whole weight."""
        return whole * self.denominator

    def weight(self, stored: Any) -> Any:
        """Return the weight that a stored number stands for."""
        return stored

    def ratio(self, top: Any, bottom: Any) -> Any:
        """Return the reduced quotient of two stored numbers."""
        return quotient(top, bottom)

    def ratios(self, rows: np.ndarray, bottom: Any) -> np.ndarray:
        """Return the `ratio` of each row's stored number to `bottom`."""
        # Rotations repeat each value, and reducing one is the dear part.
        tops = from_limbs(rows).tolist()
        reduced = {top: self.ratio(top, bottom) for top in set(tops)}
        return np.array([reduced[top] for top in tops], object)

    def rounded_ratios(self, rows: np.ndarray, bottom: Any) -> np.ndarray:
        """Return the `ratios` as floats, if they are numbers."""
        if rows.shape[1] == 1 and bottom < _FLOAT_RANGE:
            return rows[:, 0] / float(bottom)
        return (from_limbs(rows) / bottom).astype(float)

    def decode(self, rows: np.ndarray) -> np.ndarray:
        """Return the weights that rows of limbs stand for."""
        return from_limbs(rows)

    def decode_compactly(self, rows: np.ndarray, total: Any) -> np.ndarray:
        """Return the weights in a machine type, if that also holds their sums up to `total`."""
        if not self.has_rate and total < 2**63:
            return rows[:, 0].astype(np.int64)
        return self.decode(rows)

    def total(self, parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> Any:
        """Return the sum of the stored numbers in (rows, how often each counts)."""
        return sum(weighted_sum(rows, times) for rows, times in parts)
