"""Results of any size, as floats or as a mantissa and a power of ten."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.float_entries import magnitudes, times_power_of_two
from tn.runtime.errors import TooLargeError

# Over twice the digits of a float, so that its own rounding does not show.
_DECIMALS = Context(40, Emin=MIN_EMIN, Emax=MAX_EMAX)


def _binary_exponent(number: Fraction) -> int:
    """Return log2 of a number's size, to within 1."""
    return number.numerator.bit_length() - number.denominator.bit_length()


def _over_power_of_two(number: Fraction, exponent: int) -> float:
    """Return the float nearest to number / 2**exponent. Python rounds such a quotient correctly."""
    return (number.numerator << max(0, -exponent)) / (number.denominator << max(0, exponent))


class WideResult(NamedTuple):
    """Entries as `mantissas` times 2**`exponents`."""

    mantissas: np.ndarray
    exponents: np.ndarray

    @classmethod
    def of_floats(
        cls, array: np.ndarray, exponents: np.ndarray, scale: Fraction, dtype: Any
    ) -> WideResult:
        """Return ``array * 2**exponents * scale``."""
        result = cls(array, exponents)
        if scale == 1 and array.dtype == dtype:
            return result
        mantissas, exponents = result._normalised()
        shift = _binary_exponent(scale)
        scaled = mantissas * _over_power_of_two(scale, shift)
        return cls(np.asarray(scaled, dtype), np.asarray(exponents + shift))

    @classmethod
    def of_fractions(
        cls, entries: Sequence[tuple[Fraction, Fraction]], shape: tuple[int, ...], dtype: Any
    ) -> WideResult:
        """Round each (real part, imaginary part) once."""
        exponents = [_binary_exponent(max(map(abs, parts))) for parts in entries]
        mantissas = np.array(
            [
                complex(*(_over_power_of_two(part, exponent) for part in parts))
                for parts, exponent in zip(entries, exponents, strict=True)
            ]
        )
        if np.dtype(dtype).kind == "f":
            mantissas = mantissas.real
        return cls(mantissas.reshape(shape), np.array(exponents).reshape(shape))

    @classmethod
    def of_numbers(cls, array: np.ndarray) -> WideResult:
        """Return machine numbers, or Python's real ones, with each mantissa 0 or near 1 in size."""
        if not array.dtype.hasobject:
            floats = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
            return cls(floats, np.zeros((), np.int64))._normalised()
        entries = [Fraction(entry) if type(entry) is float else entry for entry in array.ravel()]
        exponents = list(map(_binary_exponent, entries))
        mantissas = np.array(list(map(_over_power_of_two, entries, exponents)), float)
        return cls(
            mantissas.reshape(array.shape), np.array(exponents, np.int64).reshape(array.shape)
        )

    def _normalised(self) -> WideResult:
        """Return the same entries with each mantissa 0 or near 1 in size."""
        shifts = np.frexp(magnitudes(self.mantissas))[1].astype(np.int64)
        mantissas = times_power_of_two(self.mantissas, -shifts)
        return WideResult(mantissas, np.asarray(self.exponents + shifts))

    def _size(self, place: Any) -> Decimal:
        mantissa = Decimal(abs(self.mantissas.ravel()[place]).item())
        return _DECIMALS.multiply(mantissa, _DECIMALS.power(2, int(self.exponents.ravel()[place])))

    def _lost(self, values: np.ndarray) -> np.ndarray:
        """Return the places at which floats have lost an entry's size or some of its digits."""
        sizes = magnitudes(values)
        is_normal = (sizes >= sys.float_info.min) & (sizes < math.inf)
        return np.flatnonzero((self.mantissas != 0) & ~is_normal)

    def floats(self) -> np.ndarray:
        """Return the entries as plain floats, or refuse if one is outside their range."""
        if self.exponents.any():
            values = times_power_of_two(self.mantissas, self.exponents)
        else:
            values = self.mantissas.copy()
        lost = self._lost(values)
        if len(lost):
            what = "an entry of the result" if values.ndim else "the result"
            raise TooLargeError(
                f"{what}, of size {self._size(lost[0]):.2e}, is outside the range of a float",
                "strip_exponent=True gives a mantissa and a power of ten, and exact input gives "
                "it in full",
            )
        return values

    def stripped(self) -> tuple[np.ndarray, float]:
        """Return mantissas, the largest from 1 to 10 in size, and their one power of ten."""
        return self._normalised()._stripped()

    def _stripped(self) -> tuple[np.ndarray, float]:
        places = np.flatnonzero(self.mantissas)
        if not len(places):
            return self.mantissas, 0.0
        log_sizes = self.exponents.ravel()[places] + np.log2(abs(self.mantissas.ravel()[places]))
        largest = places[log_sizes.argmax()]
        power = self._size(largest).adjusted()
        top_exponent = int(self.exponents.ravel()[largest])
        # 2**top_exponent / 10**power is near 1, though either may be outside the range of a float.
        ratio = float(_DECIMALS.scaleb(_DECIMALS.power(2, top_exponent), -power))
        scaled = np.asarray(self.mantissas * ratio)
        values = times_power_of_two(scaled, self.exponents - top_exponent)
        lost = self._lost(values)
        if len(lost):
            raise TooLargeError(
                f"the result has entries of size {self._size(largest):.2e} and "
                f"{self._size(lost[0]):.2e}, whose ratio is outside the range of a float",
                "contract them apart, or give exact input",
            )
        return values, float(power)


def quotients_in_floats(tops: np.ndarray, bottom: Any, dtype: Any) -> np.ndarray:
    """Return whole numbers over another, real or Gaussian, with each part rounded once."""
    quotients = np.zeros(len(tops), complex)
    norm = bottom.real**2 + bottom.imag**2
    try:
        for place, top in enumerate(tops):
            if top.imag or bottom.imag:
                real = top.real * bottom.real + top.imag * bottom.imag
                imaginary = top.imag * bottom.real - top.real * bottom.imag
                quotients[place] = complex(real / norm, imaginary / norm)
            else:
                quotients[place] = top.real / bottom.real
    except OverflowError:
        raise TooLargeError(
            "the terms cancel so far that a share is outside the range of a float",
            "exact input without dtype= gives it in full",
        ) from None
    return quotients if np.dtype(dtype).kind == "c" else quotients.real.copy()
