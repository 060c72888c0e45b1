"""Floats with one exponent a tensor, and a bound on what underflow has changed."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.float_entries import magnitudes, times_power_of_two
from tn.contraction.planning.schedule import Step
from tn.contraction.running.products import multiply
from tn.contraction.running.semirings import Arithmetic, ArraySums, Sums, spread
from tn.runtime import costs
from tn.runtime.run import Run

# Few entries are quicker to read as a list. A guess that affects only time.
_LISTED_ENTRIES = 32
# log2 of 0.
_NOTHING = -math.inf
# Each step widens the bounds by this, in log2, for the rounding of a sum of up to 2**32 terms.
_ROUNDING_BITS = 1e-6
# A result is a double, with so many bits.
_RESULT_DIGITS = 53


class Scaled(NamedTuple):
    """The true entries are `array` times 2**`exponent`. The other fields are log2 of sizes in it.

    No entry is above `high`, no nonzero one is below `low`, and underflow has changed none by more
    than `error`. If the entries `cancel`, a sum can be smaller than its terms.
    """

    array: np.ndarray
    exponent: int
    high: float
    low: float
    error: float
    cancel: bool


def _measured(array: np.ndarray, exponent: int, error: float, cancel: bool | None) -> Scaled:
    """Return tight bounds. The two parts of a complex entry count as separate entries."""
    if array.size <= _LISTED_ENTRIES and array.dtype.char == "d":
        entries = array.ravel().tolist()
        sizes = [abs(entry) for entry in entries if entry]
        cancel = min(entries, default=0) < 0
        high = math.frexp(max(sizes))[1] if sizes else _NOTHING
        low = math.frexp(min(sizes))[1] - 1 if sizes else math.inf
        return Scaled(array, exponent, high, low, error, cancel)
    if array.dtype.kind == "c":
        cancel = True
        parts = np.abs([array.real, array.imag])
    else:
        if cancel is None:
            cancel = bool(array.min(initial=0) < 0)
        parts = np.abs(array) if cancel else array
    most = parts.max(initial=0)
    if not most:
        return Scaled(array, exponent, _NOTHING, math.inf, error, cancel)
    least = parts.min() or parts.min(where=parts > 0, initial=most)
    high = int(np.frexp(most)[1])
    if array.dtype.kind == "c":  # A modulus is less than twice the larger part.
        high += 1
    low = int(np.frexp(least)[1]) - 1
    return Scaled(array, exponent, high, low, error, cancel)


def lacks_underflow(values: Scaled) -> bool:
    return values.error == _NOTHING


def _log2_sum(*logarithms: float) -> float:
    most = max(logarithms)
    if most == _NOTHING:
        return most
    return most + math.log2(sum(2.0 ** (logarithm - most) for logarithm in logarithms))


class Floats(Arithmetic):
    """Real or complex floats of one `dtype`. Bounds are measured only when they get too loose."""

    def __init__(self, dtype: Any) -> None:
        self._dtype = np.dtype(dtype)
        limits = np.finfo(dtype)
        self._digits = limits.nmant + 1
        # log2 of the largest size allowed, a few bits short of overflow, and of the least normal.
        self._top = limits.maxexp - 4
        self._bottom = limits.minexp

    def whole(self, array: np.ndarray) -> Scaled:
        return _measured(array.astype(self._dtype, copy=False), 0, _NOTHING, None)

    def rows(self, entries: np.ndarray) -> Scaled:
        return self.whole(entries)

    def _shifted(self, values: Scaled, shift: int) -> Scaled:
        """Return the same entries, with those of the array 2**`shift` times as large."""
        array, exponent, high, low, error, cancel = values
        error += shift
        if low + shift < self._bottom and shift < 0:
            error = _log2_sum(error, self._bottom)
        if shift:
            array = times_power_of_two(array, shift)
        return Scaled(array, exponent - shift, high + shift, low + shift, error, cancel)

    def _centred(self, values: Scaled, high: int) -> Scaled:
        """Return the values with tight bounds, and with their largest entry or error at `high`."""
        values = _measured(values.array, values.exponent, values.error, values.cancel)
        largest = max(values.high, values.error)
        return values if largest == _NOTHING else self._shifted(values, high - math.ceil(largest))

    def operands(self, left: Scaled, right: Scaled, terms: int) -> tuple[Scaled, Scaled]:
        """Return operands whose products cannot overflow, and underflow as little as they can."""
        room = self._top - terms.bit_length()
        fits = left.high + right.high <= room and left.low + right.low >= self._bottom
        if fits and left.error == right.error == _NOTHING:
            return left, right
        left = _measured(left.array, left.exponent, left.error, left.cancel)
        right = _measured(right.array, right.exponent, right.error, right.cancel)
        fits = left.high + right.high <= room // 2 and left.low + right.low >= self._bottom // 2
        if fits and left.error == right.error == _NOTHING:
            return left, right
        # The products lie evenly about 1 if they can, which leaves room for the next steps.
        left_span = int(min(max(0, left.high - left.low), room))
        right_span = int(min(max(0, right.high - right.low), room))
        return self._centred(left, left_span // 2), self._centred(right, right_span // 2)

    def _result(self, array: np.ndarray, left: Scaled, right: Scaled, terms: int) -> Scaled:
        """Return an array of sums of so many products, with the bounds that its operands give."""
        growth = math.log2(terms) + _ROUNDING_BITS
        low = left.low + right.low
        error = _NOTHING
        if low < self._bottom or left.error != _NOTHING or right.error != _NOTHING:
            errors = [left.error + right.high, left.high + right.error, left.error + right.error]
            if low < self._bottom:
                errors.append(self._bottom)
            error = _log2_sum(*errors) + growth
        cancel = left.cancel or right.cancel
        if cancel:  # A sum is a multiple of the last digits of its least term's two factors.
            low -= 2 * self._digits
        high = left.high + right.high + growth
        exponent = left.exponent + right.exponent
        return Scaled(array, exponent, high, low - _ROUNDING_BITS, error, cancel)

    def product(self, step: Step, left: Scaled, right: Scaled, run: Run) -> Scaled:
        left, right = self.operands(left, right, step.inner)
        array = multiply(step, left.array, right.array, run.progress.advance)
        return self._result(array, left, right, step.inner)

    def sums(self, first: Scaled, second: Scaled, terms: int) -> Sums:
        first, second = self.operands(first, second, terms)
        finish = self._result

        class ScaledSums(ArraySums):
            def result(self, rows: int) -> Scaled:
                return finish(super().result(rows), first, second, terms)

        return ScaledSums(first.array, second.array, self._dtype.itemsize)

    def known(self, values: Scaled) -> np.ndarray:
        return values.array

    def computed(self, values: Scaled, run: Run) -> Scaled:
        return values

    def gathered(self, values: Scaled, entries: np.ndarray) -> Scaled:
        return values._replace(array=entries)

    def scattered(self, values: Scaled, places: np.ndarray, shape: tuple[int, ...]) -> Scaled:
        return values._replace(array=spread(values.array, places, shape))

    def total(self, first: Scaled, second: Scaled) -> Scaled:
        parts = [self._centred(first, self._top - 1), self._centred(second, self._top - 1)]
        nonzero = [part for part in parts if max(part.high, part.error) != _NOTHING]
        if len(nonzero) < 2:
            return nonzero[0] if nonzero else first
        exponent = max(part.exponent for part in parts)
        first, second = (self._shifted(part, part.exponent - exponent) for part in parts)
        error = _log2_sum(first.error, second.error)
        return _measured(np.asarray(first.array + second.array), exponent, error, None)

    def row_cost(self, values: Scaled) -> tuple[float, int]:
        return costs.Rows.float_ns, self._dtype.itemsize

    def is_accurate(self, values: Scaled) -> bool:
        """Return whether underflow has left every entry its digits, however small it is."""
        if values.error == _NOTHING:
            return True
        least = magnitudes(values.array).min()
        return bool(least) and int(np.frexp(least)[1]) > values.error + _RESULT_DIGITS
