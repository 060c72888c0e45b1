"""Entries of any exact type as integers over a denominator."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.integers import product, quotient
from tn.runtime.errors import InputError, brief


class Terms(NamedTuple):
    """Entry number ``owners[k]`` of a tensor has the term ``values[k]`` · x^``powers[k]``."""

    owners: np.ndarray
    values: np.ndarray
    powers: np.ndarray | None


def is_rational(number: object) -> bool:
    return isinstance(number, numbers.Rational) or type(number).__name__ in ("fmpz", "fmpq")


def as_ratio(number: Any) -> tuple[int, int]:
    """Return (numerator, denominator) of a real number of Python, NumPy, mpmath, SymPy or FLINT."""
    if hasattr(number, "as_integer_ratio"):
        return number.as_integer_ratio()
    if hasattr(number, "q"):
        return int(number.p), int(number.q)
    if hasattr(number, "denominator"):
        return int(number.numerator), int(number.denominator)
    if hasattr(number, "_mpf_"):
        sign, mantissa, exponent, _ = map(int, number._mpf_)
        return ((-1) ** sign * mantissa * Fraction(2) ** exponent).as_integer_ratio()
    if isinstance(number, np.bool_) or type(number).__name__ in ("nmod", "fmpz_mod"):
        return int(number), 1
    raise InputError(f"{brief(number)} is not a rational number")


class Domain:
    """Rational numbers, or residues of a `modulus`, as integers over one `denominator`.

    `make` builds a result from its numerator and its denominator. `clear` is called once, and
    `result` after it.
    """

    def __init__(self, make: Callable[[Any, Any], Any], modulus: int = 0) -> None:
        self.make = make
        self.modulus = modulus
        self.denominator: Any = 1
        #: The packed powers from this one on are not wanted.
        self.power_limit: Any = math.inf
        #: They are set if algebraic numbers are best contracted as residues.
        self.roots: Any = None

    @property
    def working_modulus(self) -> int:
        """The modulus by which a contraction may reduce on the way."""
        return self.modulus

    def truncate(self, max_degree: int) -> None:
        """Leave out the terms above a total degree. Call it before `clear`."""

    def clear(self, tensors: Sequence[Sequence[Any]]) -> list[Terms]:
        """Return the entries of each tensor times the least denominator that they share."""
        cleared = []
        scales = []
        for entries in tensors:
            ratios = list(map(as_ratio, entries))
            scale = math.lcm(*{bottom for _, bottom in ratios})
            scales.append(scale)
            values = np.array([top * (scale // bottom) for top, bottom in ratios], object)
            cleared.append(Terms(np.arange(len(values)), values, None))
        self.denominator *= product(scales)
        return cleared

    def inverse(self, denominator: int) -> int:
        """Return the reciprocal of an integer as a residue."""
        if math.gcd(denominator, self.modulus) != 1:
            raise InputError(
                f"the entries have a denominator with no inverse modulo {brief(self.modulus)}"
            )
        return pow(denominator, -1, self.modulus)

    def result(self, value: Any) -> Any:
        """Return what the contraction of the cleared tensors stands for."""
        if self.modulus:
            return self.make(value * self.inverse(self.denominator) % self.modulus, 1)
        return self.make(value, self.denominator)

    def shares(self, parts: Sequence[Any], whole: Any) -> np.ndarray | None:
        """Return each of some results over another, or None if that is 0."""
        if self.modulus:
            if whole % self.modulus == 0:
                return None
            if math.gcd(whole, self.modulus) != 1:
                raise InputError(
                    f"the sum of the terms has no inverse modulo {brief(self.modulus)}"
                )
            inverse = pow(whole, -1, self.modulus)
            known = {part: self.make(part * inverse % self.modulus, 1) for part in set(parts)}
        else:
            if not whole:
                return None
            known = {part: quotient(part, whole) for part in set(parts)}
        return np.fromiter(map(known.__getitem__, parts), object, len(parts))
