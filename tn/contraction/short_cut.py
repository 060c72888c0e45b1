"""When a call can go straight to `FixedSteps`, without the planner."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from tn.arithmetic.result_types import checked_dtype
from tn.contraction.job import Request
from tn.contraction.operands import Operands
from tn.contraction.planning import planner
from tn.contraction.planning.orders import FEW_TENSORS
from tn.contraction.running.fixed_steps import NAME, FixedSteps
from tn.contraction.tensors import Indices, Shape
from tn.runtime.errors import Declined
from tn.runtime.routing import allowed_names
from tn.runtime.run import Run

_OFFERED = [NAME, *planner.NAMES]
# A tensor counts as full if so many entries, spread over it, have no 0. A guess.
_SAMPLED_ENTRIES = 64


@lru_cache(maxsize=256)
def _steps_for(
    inputs: tuple[Indices, ...], shapes: tuple[Shape, ...], output: Indices
) -> FixedSteps:
    return FixedSteps(inputs, shapes, output)


def _looks_full(tensor: Any) -> bool:
    if type(tensor) is not np.ndarray or tensor.dtype.hasobject:
        return False
    odd_stride = (math.prod(tensor.shape) // _SAMPLED_ENTRIES) | 1
    return bool(tensor.squeeze().flat[::odd_stride].all())


def steps_for_few_tensors(operands: Operands) -> FixedSteps | None:
    """Return the steps along opt_einsum's path, unless the planner might find better ones."""
    tensors, inputs, output, sizes, *_ = operands.network
    is_plain = output == operands.output and not operands.exponent and 0 not in sizes.values()
    if not (is_plain and 0 < len(tensors) <= FEW_TENSORS):
        return None
    steps = _steps_for(tuple(inputs), tuple(tensor.shape for tensor in tensors), output)
    return steps if steps.is_quick or all(map(_looks_full, tensors)) else None


def by_fixed_steps(steps: FixedSteps | None, tensors: list[Any], request: Request, run: Run) -> Any:
    """Return the result, or decline if the options or the entries need the planner."""
    method, modulus, dtype, strips, form, max_degree = request
    is_plain = method in ("auto", "dense") and modulus is max_degree is None and form == "array"
    if steps is None or not is_plain or strips not in (True, False):
        raise Declined
    if run.executor is not None or run.progbar or NAME not in allowed_names(_OFFERED):
        raise Declined
    dtype = checked_dtype(dtype)
    if dtype is not None and dtype.hasobject:
        raise Declined
    return steps.result(tensors, dtype, strips, run)
