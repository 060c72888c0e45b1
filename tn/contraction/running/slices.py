"""Running a dense plan slice by slice, here or on an executor."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tn.contraction.planning.estimates import DensePlan
from tn.contraction.planning.schedule import Step
from tn.contraction.running.long_steps import Running, Tensors, python_integers
from tn.contraction.tensors import Indices, Network, Sparse, dense_form
from tn.runtime.budget import Budget
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks, share

Arithmetic = Callable[[Sequence[Step], Tensors, Running], np.ndarray]
Parts = list[tuple[tuple, np.ndarray]]

_TASK_NANOSECONDS, _MIN_TASKS = 10**9, 16


def _sliced(tensor: Any, indices: Indices, fixed: dict[Any, int]) -> np.ndarray:
    if not isinstance(tensor, Sparse):
        return tensor[(*(fixed.get(index, slice(None)) for index in indices), ...)]
    cut = [axis for axis, index in enumerate(indices) if index in fixed]
    chosen = (tensor.coordinates[:, cut] == [fixed[indices[axis]] for axis in cut]).all(axis=1)
    return dense_form(tensor.select(chosen, [a for a in range(len(indices)) if a not in cut]))


def _some_slices(
    network: Network,
    plan: DensePlan,
    arithmetic: Arithmetic,
    dtype: Any,
    numbers: range,
    running: Running | Budget,
) -> Parts:
    """Return the sums of some slices, each with its place in the result."""
    if isinstance(running, Budget):
        running = Running(running, Progress("", 0, False))
    cut = plan.order.sliced
    sums: dict[tuple, np.ndarray] = {}
    axes = [plan.indices.index(index) for index in network.output if index not in cut]
    for number in numbers:
        fixed = {}
        for index in cut:
            number, fixed[index] = divmod(number, network.sizes[index])
        pairs = zip(network.tensors, network.inputs, strict=True)
        tensors = [_sliced(t, own, fixed) if cut else dense_form(t) for t, own in pairs]
        part = arithmetic(plan.steps, dict(enumerate(tensors)), running).transpose(axes)
        part = python_integers(part) if np.dtype(dtype).hasobject else part
        place = tuple(fixed.get(index) for index in network.output)
        with np.errstate(over="ignore", invalid="ignore"):
            sums[place] = (
                np.add(sums[place], part, out=np.empty_like(part)) if place in sums else part
            )
    return list(sums.items())


def sum_slices(
    network: Network, plan: DensePlan, arithmetic: Arithmetic, running: Running, dtype: Any = object
) -> np.ndarray:
    """Return the contraction without its factor, as an array of `dtype`."""
    budget, progress, executor = running
    if not plan.order.sliced:
        return _some_slices(network, plan, arithmetic, dtype, range(1), running)[0][1]
    wanted = max(_MIN_TASKS, math.ceil(plan.nanoseconds / _TASK_NANOSECONDS))
    length, found = -(-plan.slices // wanted), {}
    spans = [range(at, min(at + length, plan.slices)) for at in range(0, plan.slices, length)]
    result, added = np.zeros(network.shape, dtype), 0

    def receive(number: int, parts: Parts) -> None:
        nonlocal added
        found[number] = parts
        while added in found:  # In order, so that floats round alike in every run.
            for place, part in found.pop(added):
                where = (*(slice(None) if value is None else value for value in place), ...)
                with np.errstate(over="ignore", invalid="ignore"):
                    result[where] += part
            added += 1
        if executor is not None:
            progress.advance(len(spans[number]) * sum(step.products for step in plan.steps))

    own = running if executor is None else budget
    shared = share(network, executor)
    jobs = ((shared, plan, arithmetic, dtype, span, own) for span in spans)
    run_tasks(_some_slices, jobs, receive, progress, executor)
    return result
