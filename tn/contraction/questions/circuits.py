"""The circuits of a network's slices."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np

from tn.contraction.planning.estimates import HUGE, DensePlan
from tn.contraction.questions.circuit import Circuit
from tn.contraction.questions.dense_circuit import DenseCircuit
from tn.contraction.questions.row_circuit import RowCircuit
from tn.contraction.running.slices import fixed_values
from tn.contraction.simplifying.merging import Record
from tn.contraction.tensors import Network
from tn.runtime import costs
from tn.runtime.forks import cached_property
from tn.runtime.run import Run
from tn.runtime.workers import in_order, run_tasks, share

R = TypeVar("R")


def dense_nanoseconds(plan: DensePlan, passes: int) -> float:
    """Estimate a question's dense steps, whose bookkeeping takes longer than a sum's."""
    steps = min(plan.slices * len(plan.steps), HUGE)
    return plan.nanoseconds + steps * passes * costs.Circuits.dense_step_ns


class Circuits:
    """The circuits whose terms are together those of a network: one, or one for each slice."""

    def __init__(self, network: Network, source: DensePlan | Record) -> None:
        self._network = network
        self._stand_ins = {
            given: (index, np.array(values)) for given, (index, values) in network.stand_ins.items()
        }
        self._plan = None if isinstance(source, Record) else source
        self._only: Circuit | None = None
        if isinstance(source, Record):
            self._only = RowCircuit(source, self._network.inputs)
        elif not source.order.sliced:
            self._only = self[0]

    @property
    def prime_nanoseconds(self) -> float:
        """An estimate for the pass there and back modulo one prime."""
        if self._plan is not None:
            return self._plan.nanoseconds
        return costs.Circuits.lane_product_ns * self.products

    @property
    def products(self) -> int:
        if self._plan is not None:
            return self._plan.products
        assert isinstance(self._only, RowCircuit)
        return self._only.products_made

    def __len__(self) -> int:
        return self._plan.slices if self._plan else 1

    def __getitem__(self, number: int) -> Circuit:
        if self._only is not None:
            return self._only
        assert self._plan is not None
        fixed = fixed_values(self._network, self._plan.order.sliced, number)
        return DenseCircuit(self._network, self._plan.steps, fixed)

    @cached_property
    def holders(self) -> dict[Hashable, int]:
        """A small leaf for each index that has several live values."""
        inputs = self._network.inputs
        sizes = [math.prod(tensor.shape) for tensor in self._network.tensors]
        order = sorted(range(len(inputs)), key=sizes.__getitem__, reverse=True)
        holders = {index: leaf for leaf in order for index in inputs[leaf]}
        stand_ins = self._stand_ins.items()
        return holders | {given: holders[i] for given, (i, _) in stand_ins if i in holders}

    def values(self, circuit: Circuit, leaf: int, index: Hashable, places: Any) -> Any:
        """Return an index's values at some places of a leaf, or its one live value."""
        index, values = self._stand_ins.get(index, (index, None))
        has_axis = index in self._network.sizes
        coordinates = circuit.coordinates(leaf, index, places) if has_axis else 0
        return coordinates if values is None else values[coordinates]

    def each(
        self,
        task: Callable[..., R],
        jobs: Iterable[tuple],
        receive: Callable[[R], object],
        run: Run,
    ) -> None:
        """Receive ``task(circuits, running, number, ...)`` for each job (number, ...), in order."""
        if len(self) == 1:
            run = run.locally()
        shared = share(self, run.executor)
        tasks = ((shared, run.for_task(), *job) for job in jobs)
        receive_next: Callable[[int, R], None] = in_order(lambda _, result: receive(result))
        run_tasks(task, tasks, receive_next, run.progress, run.executor)
