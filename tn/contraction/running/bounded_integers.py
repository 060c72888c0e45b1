"""Exact integers, or their residues.

Every dense tensor carries a proven bound on its entries. A product whose bound is below 2**53 is
exact in floating point. Longer ones are postponed, since `long_steps` takes many at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.contraction.planning.estimates import integer_bytes, prime_limit
from tn.contraction.planning.schedule import Step
from tn.contraction.running.long_rows import LIMB_BITS, Limbs, LimbSums, as_integers, as_limbs
from tn.contraction.running.long_steps import long_steps, python_integers
from tn.contraction.running.semirings import Arithmetic, Sums, spread
from tn.contraction.running.whole_floats import (
    Bounded,
    as_floats,
    float_product,
    measured,
    product_bound,
    product_modulo,
)
from tn.contraction.tensors import largest
from tn.runtime import costs
from tn.runtime.run import Run

# A residue may grow to three times its length and this many bits before it is reduced again.
# Both are guesses that affect only time.
_SPARE_BITS = 40


@dataclass
class Postponed:
    """The result of `steps` on the `given` arrays, and the bits that bound each step's result."""

    steps: list[Step]
    bits: list[int]
    given: dict[int, np.ndarray]
    bound: int


def _tightened(values: Bounded | Postponed) -> Bounded | Postponed:
    if isinstance(values, Bounded) and values.is_new:
        return measured(values.array)
    return values


def _as_postponed(values: Bounded | Postponed, number: int) -> Postponed:
    if isinstance(values, Postponed):
        return values
    return Postponed(steps=[], bits=[], given={number: values.array}, bound=0)


def _postponed(step: Step, left: Any, right: Any, bound: int) -> Postponed:
    """Return a step's result uncomputed. It takes over the longer of its operands' lists."""
    parts = [_as_postponed(left, step.left), _as_postponed(right, step.right)]
    shorter, whole = sorted(parts, key=lambda part: len(part.steps))
    whole.steps += [*shorter.steps, step]
    whole.bits += [*shorter.bits, bound.bit_length()]
    whole.given.update(shorter.given)
    whole.bound = bound
    return whole


class Integers(Arithmetic):
    """With a `modulus`, results are only congruent to the true ones, and stay short."""

    def __init__(self, modulus: int = 0) -> None:
        self._modulus = modulus

    def whole(self, array: np.ndarray) -> Bounded:
        return measured(array)

    def rows(self, entries: np.ndarray) -> Limbs:
        return as_limbs(entries)

    def _is_too_long(self, bits: int) -> bool:
        return bool(self._modulus) and bits > 3 * self._modulus.bit_length() + _SPARE_BITS

    def _reduced(self, array: np.ndarray) -> np.ndarray:
        kind = np.int64 if self._modulus < 2**62 else object
        return np.asarray(python_integers(array) % self._modulus, kind)

    def product(self, step: Step, left: Any, right: Any, run: Run) -> Bounded | Postponed:
        if product_bound(step, left, right) >= EXACT_FLOAT:
            left = _tightened(left)
            right = _tightened(right)
        bound = product_bound(step, left, right)
        if bound < EXACT_FLOAT:
            return float_product(step, left, right, run.progress.advance)
        if 0 < self._modulus < prime_limit([step]):
            left = self.computed(left, run)
            right = self.computed(right, run)
            return product_modulo(step, left, right, self._modulus, run.progress.advance)
        result = _postponed(step, left, right, bound)
        if self._is_too_long(bound.bit_length()):
            return self.whole(self._reduced(self.computed(result, run).array))
        return result

    def _shortened(self, rows: Limbs) -> Limbs:
        """Reduce rows that are too long by over a machine word."""
        if self._is_too_long(rows.bits - 64):
            return as_limbs(self._reduced(as_integers(rows)))
        return rows

    def sums(self, first: Limbs, second: Limbs, terms: int) -> Sums:
        return LimbSums(self._shortened(first), self._shortened(second), terms)

    def known(self, values: Any) -> np.ndarray | None:
        return None if isinstance(values, Postponed) else values.array

    def computed(self, values: Any, run: Run) -> Bounded:
        if isinstance(values, Postponed):
            return self.whole(long_steps(values.steps, values.bits, values.given, run))
        return values

    def gathered(self, values: Bounded, entries: np.ndarray) -> Limbs:
        return as_limbs(entries)

    def scattered(self, values: Limbs, places: np.ndarray, shape: tuple[int, ...]) -> Bounded:
        entries = as_integers(values)
        return Bounded(spread(entries, places, shape), largest(entries))

    def total(self, first: Bounded, second: Bounded) -> Bounded:
        bound = first.bound + second.bound
        convert = as_floats if bound < EXACT_FLOAT else python_integers
        array = np.empty(first.array.shape, float if bound < EXACT_FLOAT else object)
        np.add(convert(first.array), convert(second.array), out=array)
        return Bounded(array, bound, is_new=True)

    def row_cost(self, values: Any) -> tuple[float, int]:
        if isinstance(values, Limbs):
            return costs.Rows.limb_ns * values.length, 8 * values.length
        bits = values.bound.bit_length()
        limbs = 1 + bits // LIMB_BITS
        nbytes = 8 if values.bound < EXACT_FLOAT else integer_bytes(bits)
        return costs.Rows.limb_ns * limbs, nbytes

    def long_product_ns(self, large: Limbs, small: Limbs) -> float:
        """Each limb of a large row meets each nonzero limb of a small one."""
        limbs = np.count_nonzero(small.digits) / max(1, len(small.digits))
        return costs.Rows.limb_pair_ns * large.length * max(0, limbs - 1)
