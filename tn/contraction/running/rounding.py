"""Dense steps in floating point, with the exponent kept apart so that nothing overflows."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from tn.arithmetic.float_entries import magnitudes, times_power_of_two
from tn.contraction.planning.schedule import Step
from tn.contraction.running.long_steps import Running, Tensors, multiply
from tn.runtime.errors import TooLargeError

# A product of two entries above the first cannot underflow, and one that does is below the second.
_SAFE, _LOST = 2.0**-500, 2.0**-1000
_KEPT_BITS = 50


class Underflow(ArithmeticError):
    """One tensor's entries differ so much in size that floats may have lost what matters."""


def _normalised(tensor: np.ndarray) -> tuple[np.ndarray, int, bool]:
    """Return the tensor scaled to about 1, the exponent taken out, and if any entry is tiny."""
    sizes = magnitudes(tensor)
    most = float(sizes.max())
    exponent = math.frexp(most)[1] + (tensor.dtype.kind == "c")
    has_tiny = bool(((sizes > 0) & (sizes < most * _SAFE)).any())
    return times_power_of_two(tensor, -exponent), exponent, has_tiny


def in_floats(
    steps: Sequence[Step], tensors: Tensors, running: Running, scale: Fraction
) -> np.ndarray:
    """Return the last tensor of `steps` times `scale`.

    Invariant: underflow has changed no entry of scaled tensor k by more than ``errors[k]``.
    """
    total = scale.numerator.bit_length() - scale.denominator.bit_length()
    mantissa, errors = float(scale / Fraction(2) ** total), {}
    for number in tensors:
        tensors[number], exponent, tiny = _normalised(tensors[number])
        total, errors[number] = total + exponent, tiny * _LOST
    for step in steps:
        with np.errstate(under="ignore"):
            multiply(step, tensors, np.asarray, running.progress.advance)
        tensors[step.result], exponent, tiny = _normalised(tensors[step.result])
        error = 3 * step.inner * (errors.pop(step.left) + errors.pop(step.right))
        if error and (math.log2(error) - exponent > -_KEPT_BITS or not tensors[step.result].any()):
            raise Underflow
        total, errors[step.result] = total + exponent, math.ldexp(error, -exponent) + tiny * _LOST
    (result,) = tensors.values()
    (error,) = errors.values()
    sizes = magnitudes(result)
    # Each entry must stand on its own, however small it is beside the others.
    if sizes.min() < error * 2.0**_KEPT_BITS:
        raise Underflow
    values = times_power_of_two(np.asarray(result * mantissa), total)
    if ((sizes > 0) & (magnitudes(values) < sys.float_info.min)).any():
        raise Underflow
    return values


def require_finite(result: np.ndarray) -> np.ndarray:
    if not np.isfinite(result).all():
        raise TooLargeError(
            "the result is outside the range of a float; exact input gives it in full"
        )
    return result
