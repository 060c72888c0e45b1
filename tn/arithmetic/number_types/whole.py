"""Python's integers."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from tn.arithmetic.domains import Domain
from tn.arithmetic.integers import in_full, quotient
from tn.arithmetic.number_types.interface import NumberType


class Integers(NumberType):
    keeps_entries = False

    def holds(self, value: object) -> bool:
        return isinstance(value, int)

    def convert(self, value: Any) -> int:
        return int(value)

    def divide(self, top: Any, bottom: Any) -> Fraction:
        return quotient(top, bottom)

    def domain(self, samples: Sequence[Any]) -> Domain:
        return Domain(lambda top, bottom: top if bottom == 1 else quotient(top, bottom))

    def text(self, value: Any) -> str:
        return in_full(value)

    latex = text
