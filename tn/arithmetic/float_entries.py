"""Reading the entries of a network as floats, whatever their size."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.domains import Domain, Terms, as_ratio, is_rational
from tn.arithmetic.entries import (
    Locator,
    Reader,
    Unreadable,
    cleared_terms,
    is_number,
    rounded_power_of_ten,
)
from tn.arithmetic.integers import product, quotient

# Below this size, no sum of one tensor's entries can overflow, since they are fewer than 2**64.
_LARGEST_EXPONENT = sys.float_info.max_exp - 64
# A limit on input: an entry is an exact fraction on the way, so its exponent is a length.
_WIDEST_EXPONENT = 10**7
# No float type has an exponent of this size.
_BEYOND_ANY_FLOAT = 2**16
# A float has at most 17 digits.
_EVALUATED_DIGITS = 20
_SHORT_INTEGERS = 2**31
_MANTISSA_AND_EXPONENT = np.dtype([("mantissa", complex), ("exponent", np.int64)])


class _Wide(NamedTuple):
    """Entries as `mantissas` times 2**`exponents`, which are None if all of them are floats."""

    mantissas: np.ndarray
    exponents: np.ndarray | None


def times_power_of_two(values: np.ndarray, exponents: Any) -> np.ndarray:
    """Return real or complex values times 2**exponents, which is exact within a float's range."""
    exponents = np.clip(exponents, -_BEYOND_ANY_FLOAT, _BEYOND_ANY_FLOAT)
    result = np.empty(values.shape, values.dtype)
    with np.errstate(over="ignore", under="ignore"):
        np.ldexp(values.real, exponents, out=result.real)
        if values.dtype.kind == "c":
            np.ldexp(values.imag, exponents, out=result.imag)
    return result


def magnitudes(values: np.ndarray) -> np.ndarray:
    """Return the size of each value, or of its larger part, which cannot overflow."""
    if values.dtype.kind == "c":
        return np.maximum(abs(values.real), abs(values.imag))
    return abs(values)


def _exact_part(part: Any) -> Fraction:
    """Return a real number of any floating type as the fraction that it stands for."""
    if isinstance(part, Decimal):
        finite = part.is_finite()
        exponent = 3 * part.adjusted() if part else 0  # A digit has over 3 bits.
    elif hasattr(part, "_mpf_"):
        _, mantissa, exponent, _ = part._mpf_
        finite = bool(mantissa) or not exponent  # mpmath codes inf and nan in the exponent.
    else:
        finite = part == part and abs(part) != math.inf
        exponent = 0
    if not finite:
        raise Unreadable("not a finite float")
    if abs(exponent) > _WIDEST_EXPONENT:
        raise Unreadable("too far outside the range of a float")
    return Fraction(*as_ratio(part))


def exact_parts(entry: Any) -> tuple[Fraction, Fraction]:
    """Return the real and the imaginary part, with at least the digits of a float."""
    if is_rational(entry):
        return Fraction(*as_ratio(entry)), Fraction(0)
    if not hasattr(entry, "evalf"):
        return _exact_part(entry.real), _exact_part(entry.imag)
    real, imaginary = entry.evalf(_EVALUATED_DIGITS).as_real_imag()
    if not (real.is_finite and imaginary.is_finite and real.is_Number):
        raise Unreadable("not a finite float")
    return _exact_part(real), _exact_part(imaginary)


def _wide_entry(entry: Any) -> tuple[complex, int]:
    """Return an entry as a mantissa and a power of two, which is 0 if a float holds it."""
    if not is_number(entry):
        raise Unreadable("not a number, so dtype= cannot round it")
    try:
        value = complex(Fraction(*as_ratio(entry)) if is_rational(entry) else entry)
    except (OverflowError, ValueError):
        value = complex(math.inf)
    except TypeError:
        raise Unreadable("not a number, so dtype= cannot round it") from None
    if sys.float_info.min <= max(abs(value.real), abs(value.imag)) < math.inf or entry == 0:
        return value, 0
    real, imaginary = exact_parts(entry)
    size = max(abs(real), abs(imaginary))
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    unit = Fraction(2) ** exponent
    return complex(quotient(real, unit), quotient(imaginary, unit)), exponent


def _within_double_range(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return long doubles as mantissas and powers of two, which are 0 where none is needed."""
    exponents = np.frexp(magnitudes(values))[1].astype(np.int64)
    exponents[abs(exponents) < _LARGEST_EXPONENT] = 0
    # The power 2**-exponent may itself be out of range, so it is applied in two halves.
    first_half = np.ldexp(np.longdouble(1), -(exponents // 2))
    second_half = np.ldexp(first_half, -(exponents % 2))
    return values * first_half * second_half, exponents


class RoundedEntries:
    """The entries of a network in floating point. Each float is also an exact fraction.

    The network is that of `tensors` times `scale`, if it `fits`. Otherwise the entries of one
    tensor lie further apart than floats can, and only `exactly` has them all.
    """

    def __init__(
        self, arrays: Sequence[np.ndarray], exponent: Any, dtype: Any, locate: Locator
    ) -> None:
        self.dtype = np.dtype(dtype)
        self._reader = Reader(arrays, locate)
        self._wide = list(map(self._read, range(len(arrays))))
        self._factor = rounded_power_of_ten(exponent)
        self.fits = True
        self.scale = self._factor
        self.tensors = list(map(self._scaled, self._wide))

    def _read(self, position: int) -> _Wide:
        array = self._reader.arrays[position]
        if array.dtype.kind in "iu":
            return _Wide(array.astype(self.dtype), None)
        values = array.ravel()
        exponents = None
        if array.dtype.hasobject:
            pairs = self._reader.each(position, _wide_entry, _MANTISSA_AND_EXPONENT)
            values = pairs["mantissa"].copy()
            exponents = pairs["exponent"]
        self._reader.refuse_any(position, ~np.isfinite(values), "not a finite float")
        if values.real.itemsize > 8:  # Long doubles have a wider range.
            values, exponents = _within_double_range(values)
        if self.dtype.kind == "f" and values.dtype.kind == "c":
            self._reader.refuse_any(position, values.imag, "complex; pass dtype=complex")
            values = values.real
        mantissas = values.astype(self.dtype, copy=False).reshape(array.shape)
        if exponents is None or not exponents.any():
            return _Wide(mantissas, None)
        return _Wide(mantissas, exponents.reshape(array.shape))

    def _scaled(self, wide: _Wide) -> np.ndarray:
        """Return a tensor as floats that can be added up, and take their unit into `scale`."""
        mantissas, exponents = wide
        sizes = magnitudes(mantissas)
        if exponents is None:
            if sizes.max(initial=0) < 2.0**_LARGEST_EXPONENT:
                return mantissas
            exponents = np.zeros(mantissas.shape, np.int64)
        nonzero_exponents = np.asarray(np.frexp(sizes)[1] + exponents)[sizes > 0]
        shift = int(nonzero_exponents.max()) - _LARGEST_EXPONENT
        if nonzero_exponents.min() - shift < sys.float_info.min_exp:
            self.fits = False
        self.scale *= Fraction(2) ** shift
        return times_power_of_two(mantissas, exponents - shift)

    def require_small_entries(self) -> None:
        """Name an entry that is too large for a float, as the cause of a result that is."""
        for position, (_, exponents) in enumerate(self._wide):
            if exponents is not None and exponents.max() >= sys.float_info.max_exp:
                fault = "outside the range of a float, and so is the result"
                raise self._reader.refusal(position, exponents.argmax(), fault)

    def exactly(self) -> tuple[list[Any], Callable[[Any], tuple[Fraction, Fraction]]]:
        """Return the entries as integers, with i as a variable, and how to read a result."""
        domain = Domain(quotient)
        is_complex = self.dtype.kind == "c" and any(w.mantissas.imag.any() for w in self._wide)
        terms: list[Any] = [None] * len(self._wide)
        units = []
        for number, (mantissas, exponents) in enumerate(self._wide):
            # If any entry is complex, every tensor needs powers of i.
            if not is_complex and exponents is None and (found := short_multiple(mantissas)):
                terms[number], unit = found
                units.append(unit.as_integer_ratio())
        others = [number for number, integers in enumerate(terms) if integers is None]
        parts = [_real_and_imaginary(self._wide[number]) for number in others]
        for number, cleared in zip(others, _whole_terms(domain, parts), strict=True):
            terms[number] = cleared
        top = product([self._factor.numerator, *(top for top, _ in units)])
        bottom = product([self._factor.denominator, domain.denominator, *(b for _, b in units)])

        def result(value: Any) -> tuple[Fraction, Fraction]:
            polynomial = value if isinstance(value, dict) else {0: value}
            sums = [0, 0]
            for power, coefficient in polynomial.items():
                sums[power % 2] += coefficient * (-1) ** (power // 2)  # i² = -1
            real, imaginary = (quotient(part * top, bottom) for part in sums)
            return real, imaginary

        return terms, result

    @property
    def may_cancel(self) -> bool:
        """Whether any entry is negative or not real."""
        arrays = (wide.mantissas for wide in self._wide)
        return any(array.real.min(initial=0) < 0 or array.imag.any() for array in arrays)

    def as_given(self) -> list[Terms]:
        """Return whole multiples of the entries before any rounding, with i as a variable."""
        parts = list(map(self._given_parts, range(len(self._wide))))
        return _whole_terms(Domain(quotient), parts)

    def _given_parts(self, position: int) -> np.ndarray:
        entries = self._reader.arrays[position].ravel()
        if not entries.dtype.hasobject:
            return np.stack([entries.real, entries.imag], axis=1)
        return self._reader.each(position, _rational_parts, (object, 2))


def _rational_parts(entry: Any) -> tuple[Any, Any]:
    pair = entry.as_real_imag() if hasattr(entry, "evalf") else exact_parts(entry)
    if not all(is_rational(part) or getattr(part, "is_Float", False) for part in pair):
        raise Unreadable("irrational, and the terms cancel beyond its digits; leave out dtype=")
    return pair


def _whole_terms(domain: Domain, parts: Sequence[np.ndarray]) -> list[Terms]:
    """Clear the denominators of each tensor's `parts` [entry, real or imaginary]."""
    is_complex = any(part[:, 1].any() for part in parts)
    terms = []
    for cleared in cleared_terms(domain, parts):
        # Part 2k + p is the coefficient of i^p in entry k.
        powers = cleared.owners % 2 if is_complex else None
        terms.append(Terms(cleared.owners // 2, cleared.values, powers))
    return terms


def short_multiple(floats: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return short integers and a factor whose product is exactly these floats, or None."""
    if floats.dtype.kind == "c" and floats.imag.any():
        return None
    floats = floats.real
    signs = np.asarray(np.sign(floats))
    unit = float(abs(floats).max(initial=0))
    if (unit * signs == floats).all():
        return signs.astype(np.int64), unit or 1.0
    if unit < _SHORT_INTEGERS and (np.rint(floats) == floats).all():
        return floats.astype(np.int64), 1.0
    return None


def _real_and_imaginary(wide: _Wide) -> np.ndarray:
    """Return the exact parts [entry, real or imaginary]."""
    parts = np.stack([wide.mantissas.real.ravel(), wide.mantissas.imag.ravel()], axis=1)
    if wide.exponents is None:
        return parts

    def exact(part: float, exponent: int) -> Fraction:
        return Fraction(part) * Fraction(2) ** exponent

    return np.frompyfunc(exact, 2, 1)(parts, wide.exponents.reshape(-1, 1))
