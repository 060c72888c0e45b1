"""Dense steps on integers held as floats: exactly while they are short, or else modulo a number."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.arithmetic.primes import REDUCIBLE, reduce_in_place
from tn.contraction.planning.schedule import Step
from tn.contraction.running.products import Report, in_memory_order, multiply
from tn.contraction.tensors import largest


class Bounded(NamedTuple):
    """Integers, or whole floats, up to `bound` in size."""

    array: np.ndarray
    bound: int
    #: Whether a step has just made it. Its bound is then loose, and it may be reduced in place.
    is_new: bool = False


def measured(array: np.ndarray) -> Bounded:
    return Bounded(array, largest(array))


def as_floats(tensor: np.ndarray) -> np.ndarray:
    return tensor.astype(np.float64, copy=False)


def product_bound(step: Step, left: Bounded, right: Bounded) -> int:
    """Bound a step's result. No bound is less than 1, so a small product has small operands."""
    return left.bound * right.bound * step.inner


def float_product(step: Step, left: Bounded, right: Bounded, report: Report) -> Bounded:
    """Return a step's result, which is exact if its bound is below `EXACT_FLOAT`."""
    array = multiply(step, as_floats(left.array), as_floats(right.array), report)
    return Bounded(array, product_bound(step, left, right), is_new=True)


def residues(values: Bounded, modulus: int) -> Bounded:
    """Return congruent integers up to about half a `modulus`, which is below `PRIME_LIMIT`."""
    tensor, bound, is_new = values
    least = modulus // 2 + 1
    if bound <= least:
        return values
    if tensor.dtype == object:
        result = np.zeros(tensor.shape)
        nonzero = tensor.astype(bool)
        result[nonzero] = tensor[nonzero] % modulus
    elif bound >= REDUCIBLE:
        whole = np.atleast_1d(tensor.astype(np.int64) if tensor.dtype.kind == "f" else tensor)
        # NumPy vectorises // by a scalar but not %. A wrap in the product cancels again.
        result = (whole - whole // modulus * modulus).astype(np.float64).reshape(tensor.shape)
    else:
        result = tensor.astype(np.float64, copy=not is_new)
    reduce_in_place(in_memory_order(result)[0], modulus)
    return Bounded(result, least)


def product_modulo(
    step: Step, left: Bounded, right: Bounded, modulus: int, report: Report
) -> Bounded:
    """Return integers congruent to a step's result, for a modulus below its `prime_limit`.

    The operands are reduced only if the result could not be otherwise.
    """
    if product_bound(step, left, right) >= REDUCIBLE:
        left = residues(left, modulus)
        right = residues(right, modulus)
    result = float_product(step, left, right, report)
    assert result.bound < EXACT_FLOAT
    return result
