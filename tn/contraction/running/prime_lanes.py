"""Dense steps on integers, once while they are short and after that modulo each of some primes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.contraction.planning.schedule import Step
from tn.contraction.running.whole_floats import (
    Bounded,
    float_product,
    measured,
    product_bound,
    product_modulo,
)
from tn.contraction.tensors import largest
from tn.runtime.run import Run

# A bound is seldom looser than this. A guess that affects only time.
_LOOSEST = 2**24


class Residues:
    """A tensor is a list: of itself alone, or of something congruent to it for each prime."""

    def __init__(self, primes: Sequence[int], has_negatives: bool) -> None:
        self._primes = primes
        self._has_negatives = has_negatives

    def whole(self, array: np.ndarray) -> list[Bounded]:
        return [measured(array)]

    def product(
        self, step: Step, left: list[Bounded], right: list[Bounded], run: Run
    ) -> list[Bounded]:
        operands_are_exact = len(self._primes) > 1 and len(left) == len(right) == 1
        if operands_are_exact:
            exact = self._exactly(step, left[0], right[0], run)
            if exact is not None:
                return [exact]
        report = run.progress.advance
        # An exact operand serves every lane. It is not `is_new`, so no lane changes it.
        return [
            product_modulo(step, left[lane % len(left)], right[lane % len(right)], prime, report)
            for lane, prime in enumerate(self._primes)
        ]

    def _exactly(self, step: Step, left: Bounded, right: Bounded, run: Run) -> Bounded | None:
        """Return the product in floats, or None if that may not be exact."""
        bound = product_bound(step, left, right)
        is_proved = bound < EXACT_FLOAT
        if not is_proved and (self._has_negatives or bound > _LOOSEST * EXACT_FLOAT):
            return None
        if max(left.bound, right.bound) >= EXACT_FLOAT:
            return None
        array = float_product(step, left, right, run.progress.advance).array
        # Without negative terms, no partial sum was above the result, and so none was rounded.
        most = largest(array) if self._has_negatives else max(1, int(array.max()))
        return Bounded(array, most) if most < EXACT_FLOAT else None

    def reduced(self, values: list[Bounded]) -> np.ndarray:
        """Return the residues as [prime, flat place]."""
        entries = np.array([lane.array.ravel() for lane in values]).astype(np.int64)
        return entries % np.array(self._primes)[:, None]
