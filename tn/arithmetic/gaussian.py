"""Complex numbers with whole parts of any length."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class GaussianInteger:
    """It adds to and multiplies by Python's integers too, which have the same two attributes."""

    real: int
    imag: int

    def __add__(self, other: Any) -> GaussianInteger:
        return GaussianInteger(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: Any) -> GaussianInteger:
        real = self.real * other.real - self.imag * other.imag
        return GaussianInteger(real, self.real * other.imag + self.imag * other.real)

    __radd__ = __add__
    __rmul__ = __mul__
