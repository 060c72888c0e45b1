"""Dense steps on integers, once while they are short and after that modulo each of some primes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.contraction.planning.schedule import Step
from tn.contraction.running.bounded_integers import Bounded, Integers
from tn.contraction.running.long_steps import as_floats
from tn.contraction.running.products import multiply
from tn.contraction.tensors import largest
from tn.runtime.run import Run

# A bound is seldom looser than this.
_LOOSEST = 2**24


class Residues:
    """A tensor is a list: of itself alone, or of something congruent to it for each prime."""

    def __init__(self, primes: Sequence[int], has_negatives: bool) -> None:
        self._primes = primes
        self._arithmetics = list(map(Integers, primes))
        self._has_negatives = has_negatives

    def whole(self, array: np.ndarray) -> list[Bounded]:
        return [Bounded(array, largest(array))]

    def product(self, step: Step, left: Any, right: Any, run: Run) -> list[Any]:
        operands_are_exact = len(self._primes) > 1 and len(left) == len(right) == 1
        if operands_are_exact:
            exact = self._exactly(step, left[0], right[0], run)
            if exact is not None:
                return [exact]
        # An exact operand serves every lane.
        return [
            arithmetic.product(step, left[lane % len(left)], right[lane % len(right)], run)
            for lane, arithmetic in enumerate(self._arithmetics)
        ]

    def _exactly(self, step: Step, left: Bounded, right: Bounded, run: Run) -> Any:
        """Return the product in floats, or None if that may not be exact."""
        bound = left.bound * right.bound * step.inner
        is_proved = bound < EXACT_FLOAT
        if not is_proved and (self._has_negatives or bound > _LOOSEST * EXACT_FLOAT):
            return None
        if max(left.bound, right.bound) >= EXACT_FLOAT:
            return None
        array = multiply(step, as_floats(left.array), as_floats(right.array), run.progress.advance)
        # Without negative terms, no partial sum was above the result, and so none was rounded.
        most = largest(array) if self._has_negatives else max(1, int(array.max()))
        return Bounded(array, most) if most < EXACT_FLOAT else None

    def reduced(self, values: list[Bounded]) -> np.ndarray:
        """Return the residues as [prime, flat place]."""
        entries = np.array([lane.array.ravel() for lane in values]).astype(np.int64)
        return entries % np.array(self._primes)[:, None]
