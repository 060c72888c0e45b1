"""Running a plan slice by slice, here or on an executor."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.planning.estimates import DensePlan
from tn.contraction.running.executor import run_densely
from tn.contraction.running.semirings import Arithmetic
from tn.contraction.tensors import Indices, Network, Sparse, dense_form
from tn.runtime.run import Run
from tn.runtime.workers import in_order, run_tasks, share

#: For each axis of the result, the value at which it is sliced, or None.
Place = tuple[int | None, ...]

_TASK_NANOSECONDS = 10**9
_LEAST_TASKS = 16


class Parts(NamedTuple):
    """A contraction's `values` at each place.

    They have the axes `indices`, or else are one vector of the entries at some `coordinates`.
    """

    values: dict[Place, Any]
    indices: Indices
    coordinates: np.ndarray | None = None

    def assembled(self, network: Network, array_of: Callable[[Any], np.ndarray]) -> np.ndarray:
        """Return one array with the network's output axes, or the vector of listed entries."""
        if self.coordinates is not None:
            return array_of(*self.values.values())
        axes = [self.indices.index(index) for index in network.output if index in self.indices]
        arrays = {place: array_of(part).transpose(axes) for place, part in self.values.items()}
        first = next(iter(arrays.values()))
        if len(arrays) == 1:
            return first
        dtype = np.result_type(*{array.dtype for array in arrays.values()})
        result = np.empty(network.shape, dtype)
        for place, array in arrays.items():
            where = [slice(None) if value is None else value for value in place]
            result[(*where, ...)] = array
        return result


def fixed_values(network: Network, cut: Indices, number: int) -> dict[Hashable, int]:
    """Return the value of each sliced index in the slice with this number."""
    fixed = {}
    for index in cut:
        number, fixed[index] = divmod(number, network.sizes[index])
    return fixed


def sliced(tensor: Any, indices: Indices, fixed: dict[Hashable, int]) -> np.ndarray:
    """Return a tensor as an array, at the `fixed` values of some indices."""
    cut = [axis for axis, index in enumerate(indices) if index in fixed] if fixed else []
    if not cut:
        return dense_form(tensor)
    if not isinstance(tensor, Sparse):
        return tensor[(*(fixed.get(index, slice(None)) for index in indices), ...)]
    chosen = (tensor.coordinates[:, cut] == [fixed[indices[axis]] for axis in cut]).all(axis=1)
    other_axes = [axis for axis in range(len(indices)) if axis not in cut]
    return dense_form(tensor.select(chosen, other_axes))


def _add(sums: dict[Place, Any], place: Place, values: Any, arithmetic: Arithmetic) -> None:
    sums[place] = arithmetic.total(sums[place], values) if place in sums else values


def _some_slices(
    network: Network, plan: DensePlan, arithmetic: Arithmetic, numbers: range, run: Run
) -> dict[Place, Any]:
    sums: dict[Place, Any] = {}
    for number in numbers:
        fixed = fixed_values(network, plan.order.sliced, number)
        pairs = zip(network.tensors, network.inputs, strict=True)
        arrays = [sliced(tensor, indices, fixed) for tensor, indices in pairs]
        values = run_densely(plan.steps, arrays, arithmetic, run)
        _add(sums, tuple(map(fixed.get, network.output)), values, arithmetic)
    return sums


def sum_slices(network: Network, plan: DensePlan, arithmetic: Arithmetic, run: Run) -> Parts:
    """Return the contraction without its factor, by dense steps."""
    progress = run.progress
    executor = run.executor
    last = plan.steps[-1].indices if plan.steps else network.inputs[0]
    indices = tuple(index for index in last if index not in plan.order.sliced)
    if not plan.order.sliced:
        return Parts(_some_slices(network, plan, arithmetic, range(1), run), indices)
    tasks = max(_LEAST_TASKS, math.ceil(plan.nanoseconds / _TASK_NANOSECONDS))
    length = -(-plan.slices // tasks)
    spans = [range(at, min(at + length, plan.slices)) for at in range(0, plan.slices, length)]
    sums: dict[Place, Any] = {}

    def receive(number: int, found: dict[Place, Any]) -> None:
        for place, values in found.items():
            _add(sums, place, values, arithmetic)
        if executor is not None:
            progress.advance(len(spans[number]) * plan.products // plan.slices)

    shared = share(network, executor)
    jobs = ((shared, plan, arithmetic, span, run.for_task()) for span in spans)
    # In order, so that floats round alike in every run.
    run_tasks(_some_slices, jobs, in_order(receive), progress, executor)
    return Parts(sums, indices)
