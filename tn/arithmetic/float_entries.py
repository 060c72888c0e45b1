"""Reading the entries of a network as floats."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.domains import Domain, Terms, as_ratio, is_rational
from tn.arithmetic.entries import Locator, cleared_terms, power_of_ten
from tn.arithmetic.integers import quotient
from tn.arithmetic.number_types.floating import rounded
from tn.runtime.errors import InputError, brief


class RoundedEntries:
    """The entries of a network in floating point. Each float is also an exact fraction."""

    def __init__(
        self, arrays: Sequence[np.ndarray], exponent: Any, dtype: Any, locate: Locator
    ) -> None:
        try:
            self.dtype = np.dtype(dtype)
        except TypeError:
            self.dtype = np.dtype(object)
        if self.dtype not in (float, complex):
            raise InputError(f"dtype must be float or complex, or None for exact: {brief(dtype)}")
        self.tensors = [self._floats(a, k, locate) for k, a in enumerate(arrays)]
        if not math.isfinite(exponent):
            raise InputError(f"the network carries the factor 10**{exponent}, which is not finite")
        whole = round(float(exponent))
        self.scale = power_of_ten(whole) * Fraction(10.0 ** float(exponent - whole))

    def _floats(self, array: np.ndarray, position: int, locate: Locator) -> np.ndarray:
        def refuse(place: Any, fault: str) -> InputError:
            entry = array.ravel()[place : place + 1].item()
            where = f"at {locate(position, int(place))} of operand {position}"
            return InputError(f"entry {brief(entry)} {where} is {fault}")

        values = np.empty(array.size, complex) if array.dtype.hasobject else array.ravel()
        for place, entry in enumerate(array.flat if array.dtype.hasobject else ()):
            try:
                if not (
                    isinstance(entry, numbers.Number | np.bool_)
                    or is_rational(entry)
                    or entry.is_number
                ):
                    raise TypeError
                values[place] = (
                    rounded(Fraction(*as_ratio(entry))) if is_rational(entry) else complex(entry)
                )
            except MemoryError:
                raise refuse(place, "outside the range of a float") from None
            except (TypeError, AttributeError):
                raise refuse(place, "not a number, so dtype= cannot round it") from None
        if self.dtype.kind == "f" and values.dtype.kind == "c" and values.imag.any():
            raise refuse(np.flatnonzero(values.imag)[0], "complex; pass dtype=complex")
        with np.errstate(over="ignore"):
            floats = (values.real if self.dtype.kind == "f" else values).astype(
                self.dtype, copy=False
            )
        if not np.isfinite(floats).all():
            raise refuse(np.flatnonzero(~np.isfinite(floats))[0], "not a finite float")
        return floats.reshape(array.shape)

    def exactly(self) -> tuple[list[Terms], Callable[[Any], complex]]:
        """Return the same entries as integers, with i as a variable, and how to round a result."""
        domain = Domain(max)
        parts = [np.stack([t.real.ravel(), t.imag.ravel()], axis=1) for t in self.tensors]
        cleared, graded = cleared_terms(domain, parts), any(part[:, 1].any() for part in parts)
        terms = [Terms(t.owners // 2, t.values, t.owners % 2 if graded else None) for t in cleared]

        def result(value: Any) -> complex:
            parts = [0, 0]
            for power, coefficient in value.items() if isinstance(value, dict) else [(0, value)]:
                parts[power % 2] += coefficient * (-1) ** (power // 2)
            real, imaginary = (quotient(part * self.scale, domain.denominator) for part in parts)
            rounded(max(abs(real), abs(imaginary)))
            return complex(real, imaginary) if self.dtype.kind == "c" else float(real)

        return terms, result
