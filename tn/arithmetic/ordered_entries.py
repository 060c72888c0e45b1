"""Reading the entries of a network as real numbers, for questions that compare terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.domains import as_ratio, is_rational
from tn.arithmetic.entries import Locator, Reader, Unreadable, is_float, is_number, whole_floats
from tn.arithmetic.field import boxed
from tn.arithmetic.float_entries import exact_parts
from tn.arithmetic.rate import unrounded
from tn.runtime.errors import InputError, brief

_NO_ORDER = "and terms need an order here"


class OrderedEntries:
    """Each of the `tensors` holds integers, floats or Fractions that equal the given entries.

    None is negative, unless they are `additive`. Then -inf is allowed too.
    """

    def __init__(
        self, arrays: Sequence[np.ndarray], dtype: Any, additive: bool, locate: Locator
    ) -> None:
        if dtype is not None and dtype not in (float, np.float64, np.dtype(float), "float64"):
            raise InputError(f"dtype must be float, or None for exact, {_NO_ORDER}: {brief(dtype)}")
        self._reader = Reader(arrays, locate)
        self._additive = additive
        #: Whether no entry is a float with a fractional part, or was rounded on the way.
        self.is_exact = dtype is None
        self.tensors = list(map(self._read, range(len(arrays))))

    def _read(self, position: int) -> np.ndarray:
        array = self._reader.arrays[position]
        if array.dtype.hasobject or array.real.itemsize > 8:
            array = self._reader.each(position, self._number).reshape(array.shape)
        elif array.dtype.kind in "fc":
            array = self._floats(position)
        if not self._additive and array.size and array.min() < 0:
            self._reader.refuse_any(position, array < 0, f"negative, {_NO_ORDER}")
        return array

    def _floats(self, position: int) -> np.ndarray:
        array = self._reader.arrays[position]
        is_forbidden = array == -math.inf  # An additive entry that no term may use.
        self._reader.refuse_any(
            position, ~(np.isfinite(array) | is_forbidden), "not a finite number"
        )
        if array.dtype.kind == "c":
            self._reader.refuse_any(position, array.imag != 0, f"complex, {_NO_ORDER}")
        if self.is_exact and not np.all(whole_floats(array) | is_forbidden):
            self.is_exact = False
        if not self.is_exact:
            return array.real.astype(float, copy=False)
        whole = np.where(is_forbidden, 0, array.real).astype(np.int64)
        if is_forbidden.any():
            return np.where(is_forbidden, -math.inf, whole.astype(object))
        return whole

    def _number(self, entry: Any) -> int | float | Fraction:
        if type(entry) is int:
            return entry
        if not is_number(entry):
            raise Unreadable(f"not a real number, {_NO_ORDER}")
        if getattr(entry, "is_number", False) and not (entry.is_infinite or entry.is_Atom):
            from tn.arithmetic.expressions import evaluated

            entry = evaluated(entry)
        if is_rational(entry) or isinstance(entry, np.bool_):
            value = Fraction(*as_ratio(entry))
        elif entry == -math.inf:
            return -math.inf
        else:
            value, imaginary = exact_parts(entry)
            if imaginary:
                raise Unreadable(f"complex, {_NO_ORDER}")
            if not (is_float(entry) and whole_floats(entry)):
                self.is_exact = False
        return value.numerator if value.denominator == 1 else value


def unrounded_entries(entries: np.ndarray) -> np.ndarray:
    """Return a vector of objects with each float as a Fraction, so that their sums are exact."""
    return boxed(map(unrounded, entries))
