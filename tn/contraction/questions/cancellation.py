"""Checking float marginals whose terms may cancel, by a second pass with noise.

That pass shakes every sum by far more than rounding does, in proportion to the sizes of its terms.
So its shares move by that much more than rounding has moved them. This is a check, and no proof.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.contraction.running.floats import Floats, Scaled
from tn.contraction.running.products import multiply, unreported
from tn.runtime.run import Run

#: A share is within this relative error, or within the absolute one if that is more.
RELATIVE_ERROR = 1e-9
ABSOLUTE_ERROR = 1e-12

# Half the digits of a float: far above its rounding, yet small enough to act linearly.
_NOISE = 2.0**-26
_ROUNDOFF = sys.float_info.epsilon / 2
# Noise may cancel by chance, and a long sum rounds many times.
_SAFETY = 30


def noise(rng: np.random.Generator, shape: Any) -> np.ndarray:
    return rng.uniform(-_NOISE, _NOISE, shape)


class ShakenFloats(Floats):
    """Dense steps with `noise` on every entry of a result."""

    def __init__(self, dtype: Any, rng: np.random.Generator) -> None:
        super().__init__(dtype)
        self._rng = rng

    def product(self, step: Step, left: Scaled, right: Scaled, run: Run) -> Scaled:
        left, right = self.operands(left, right, step.inner)
        array = multiply(step, left.array, right.array, run.progress.advance)
        sizes = multiply(
            step, np.asarray(abs(left.array)), np.asarray(abs(right.array)), unreported
        )
        sizes *= noise(self._rng, sizes.shape)
        array += sizes
        return self._result(array, left, right, step.inner)


def likely_errors(flows: np.ndarray, shaken: np.ndarray) -> np.ndarray:
    """Return what rounding may have done to each flow's share of the first, which is the sum."""
    errors = _SAFETY * _ROUNDOFF / _NOISE * abs(shaken - flows) / abs(flows[0])
    return errors + errors[0] * abs(flows / flows[0])
