"""Dense steps that are planned once, from the shapes alone, and then take any plain arrays.

Nothing is simplified or searched, so a call costs little more than its arithmetic. Whatever needs
more care than that is declined, and goes to the planner.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.float_results import WideResult
from tn.arithmetic.lanes import EXACT_FLOAT
from tn.arithmetic.result_types import float_type, narrowed
from tn.contraction.planning.estimates import FLOATS, pass_nanoseconds, peak_entries
from tn.contraction.planning.orders import quick_nanoseconds
from tn.contraction.planning.paths import order_among_few
from tn.contraction.planning.schedule import Pairs, schedule
from tn.contraction.results import scalar_of
from tn.contraction.running.bounded_integers import Integers
from tn.contraction.running.executor import run_densely
from tn.contraction.running.floats import Floats
from tn.contraction.running.long_steps import python_integers
from tn.contraction.running.products import multiply, unreported
from tn.contraction.simplifying.structure import reduced, simplified_indices
from tn.contraction.tensors import Indices, Shape, largest
from tn.runtime.errors import Declined
from tn.runtime.routing import record
from tn.runtime.run import Run

NAME = "plan.fixed_steps"

_DIGITS = sys.float_info.mant_dig
# log2 of the least normal float, and of a size that rounding cannot take to infinity.
_BOTTOM = sys.float_info.min_exp - 1
_TOP = sys.float_info.max_exp - 4
# NumPy's einsum has a label for each small and capital letter.
_EINSUM_LABELS = 52

# Guesses that affect only time. Longer work wants a progress bar, and gains nothing here.
_LONGEST_NANOSECONDS = 10**9
# Steps of so few products on average are quicker on Python's integers: the first number if floats
# would hold the result, and otherwise the second. The entries may have so many bits in all.
_BOXED_PRODUCTS = 512
_LONG_BOXED_PRODUCTS = 2**12
_BOXED_BITS = 2**12
# So many entries stay in the cache.
_CHUNK = 2**15


def _log2_norms(arrays: Sequence[np.ndarray]) -> float:
    """Return log2 of the product of those Euclidean norms that are over 1. It may be inf or NaN."""
    bits = 0.0
    for array in arrays:
        flat = array.ravel("K")
        square = np.vdot(flat, flat).real
        if not square <= 1:
            bits += math.log2(square)
    return bits / 2


def _least_size(array: np.ndarray) -> float:
    if array.size == 1:
        return abs(array.item())
    if array.size <= _CHUNK:
        return np.minimum.reduce(abs(array), None)
    flat = array.ravel("K")
    return min(_least_size(flat[start : start + _CHUNK]) for start in range(0, len(flat), _CHUNK))


def _log2_last_digits(arrays: Sequence[np.ndarray]) -> int:
    """Return log2 of a number of which all sums of products of entries are whole multiples."""
    bits = 0
    for array in arrays:
        parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
        bits += min(int(np.frexp(part)[1].min(initial=0)) for part in parts) - _DIGITS
    return bits


def _integer_bits(array: np.ndarray) -> int:
    """Return the length of the entries, or decline unless they are integers or whole floats."""
    if not array.dtype.hasobject:
        if array.dtype.kind == "c":
            raise Declined
        return 64
    entries = array.ravel().tolist()
    if set(map(type, entries)) != {int}:
        raise Declined
    return max(map(abs, entries)).bit_length()


class FixedSteps:
    """The steps that join some `pairs` of a network with at least one tensor and no empty axis.

    Without `pairs` there must be few tensors.
    """

    def __init__(
        self,
        given: Sequence[Indices],
        shapes: Sequence[Shape],
        opened: Indices,
        pairs: Pairs | None = None,
    ) -> None:
        inputs, output, sizes = simplified_indices(given, shapes, opened)
        self._given = given
        self._inputs = inputs
        if pairs is None:
            pairs = order_among_few(inputs, output, sizes)
        self._steps = schedule(inputs, output, sizes, pairs)
        # The tensors that first lose axes, with the labels that einsum needs for that.
        self._reductions = []
        for number, (indices, kept) in enumerate(zip(given, inputs, strict=True)):
            if indices != kept:
                labels = list(map(indices.index, indices))
                self._reductions.append((number, labels, list(map(indices.index, kept))))
        last = self._steps[-1].indices if self._steps else inputs[0]
        self._axes = tuple(map(last.index, output))
        self._shape = tuple(sizes.get(index, 1) for index in opened)
        self._is_readable = max(map(len, (*given, opened))) <= _EINSUM_LABELS

        entries = sum(map(math.prod, shapes))
        products = sum(step.products for step in self._steps)
        self.nanoseconds = pass_nanoseconds(self._steps) + entries
        #: Whether the steps take less time than a look at the entries might save.
        self.is_quick = self.nanoseconds < quick_nanoseconds(len(inputs))
        self._nbytes = FLOATS.entry_bytes * (entries + peak_entries(self._steps))
        self._mean_products = (products + entries) // len(inputs)
        # A sum of entries is at most their norm times the root of their number.
        summed = (math.prod(shapes[number]) for number, _, _ in self._reductions)
        self._log2_roots = sum(map(math.log2, summed)) / 2
        self._log2_products = math.log2(1 + products)

    def result(self, arrays: list[Any], dtype: np.dtype | None, strips: bool, run: Run) -> Any:
        """Return what `tn.contract` does for these NumPy arrays, or decline."""
        if any(type(array) is not np.ndarray for array in arrays):
            raise Declined
        longest = min(_LONGEST_NANOSECONDS, 1e9 * run.time_limit / 2)
        # Boxed integers take several times the memory of floats.
        if not (self._is_readable and self.nanoseconds < longest and run.allows(4 * self._nbytes)):
            raise Declined
        floats = float_type(arrays, dtype, strips)
        if floats is None:
            has_floats = dtype is not None and any(array.dtype.kind == "f" for array in arrays)
            if strips or has_floats or not self.is_quick:
                raise Declined
            values = self._in_integers(arrays, run)
        else:
            with np.errstate(all="ignore"):
                values = self._in_floats(arrays, floats, run)
        exponent = None
        if strips:
            wide = (
                values if isinstance(values, WideResult) else WideResult(values, np.zeros((), int))
            )
            values, exponent = wide.stripped()
        elif isinstance(values, WideResult):
            values = values.floats()
        values = narrowed(values, dtype)
        result = values if values.ndim else scalar_of(values)
        record(NAME)
        return result if exponent is None else (result, exponent)

    def _as_output(self, array: np.ndarray) -> np.ndarray:
        if not self._steps:  # It may still be the caller's array.
            array = array.copy()
        return array.transpose(self._axes).reshape(self._shape)

    def _unguarded(self, arrays: list[np.ndarray]) -> np.ndarray:
        """Take the steps in the arrays' own arithmetic."""
        tensors: list[Any] = list(arrays)
        for number, labels, kept in self._reductions:
            array = tensors[number]
            tensors[number] = np.asarray(np.einsum(array, labels, kept), array.dtype)
        for step in self._steps:
            tensors.append(multiply(step, tensors[step.left], tensors[step.right], unreported))
            tensors[step.left] = None
            tensors[step.right] = None
        return self._as_output(tensors[-1])

    def _reduced(self, arrays: list[np.ndarray]) -> list[Any]:
        tensors: list[Any] = list(arrays)
        for number, _, _ in self._reductions:
            tensors[number] = reduced(tensors[number], self._given[number], self._inputs[number])
        return tensors

    def _in_integers(self, arrays: list[np.ndarray], run: Run) -> np.ndarray:
        bits = sum(map(_integer_bits, arrays))
        if bits <= _BOXED_BITS and self._mean_products <= _LONG_BOXED_PRODUCTS:
            is_tiny = self._mean_products <= _BOXED_PRODUCTS
            if is_tiny or math.prod(map(largest, arrays)) >= EXACT_FLOAT:
                return self._unguarded(list(map(python_integers, arrays)))
        whole = [array.astype(np.int64) if array.dtype.kind == "f" else array for array in arrays]
        values = run_densely(self._steps, self._reduced(whole), Integers(), run)
        return self._as_output(python_integers(values.array))

    def _in_floats(self, given: list[np.ndarray], floats: np.dtype, run: Run) -> Any:
        """Return floats, or a `WideResult` if the steps have needed exponents of their own."""
        arrays = []
        for array in given:
            if array.dtype is not floats:
                if not np.can_cast(array.dtype, floats):
                    raise Declined
                array = array.astype(floats)
            arrays.append(array)
        # By Cauchy and Schwarz, no part of the network has an entry over 2**high.
        high = _log2_norms(arrays) + self._log2_roots
        if not math.isfinite(high):
            raise Declined
        if high < _TOP:
            values = self._unguarded(arrays)
            # Each product that underflows changes the result by less than 2**(_BOTTOM + high).
            if _least_size(values) > 2 ** (_BOTTOM + high + self._log2_products + _DIGITS):
                return values
            if _log2_last_digits(arrays) >= _BOTTOM:  # Then none has underflowed.
                return values
        arithmetic = Floats(floats)
        scaled = run_densely(self._steps, self._reduced(arrays), arithmetic, run)
        if not arithmetic.is_accurate(scaled):
            raise Declined
        values = self._as_output(np.asarray(scaled.array))
        return WideResult(values, np.broadcast_to(scaled.exponent, values.shape))
