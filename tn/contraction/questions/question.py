"""From a network to its circuits, by the routes that the planner of `tn.contract` chooses."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tn.contraction.operands import Operands, is_network, read_operands
from tn.contraction.planning.estimates import Costing, DensePlan, Estimator
from tn.contraction.planning.paths import Order
from tn.contraction.planning.planner import Planner
from tn.contraction.planning.routes import METHODS, Options, Route, RouteByMerging
from tn.contraction.planning.schedule import continued
from tn.contraction.questions.circuit import Circuit, OutOfRange
from tn.contraction.questions.dense_circuit import DenseCircuit
from tn.contraction.questions.recording import recorded
from tn.contraction.questions.row_circuit import RowCircuit
from tn.contraction.report import resolved
from tn.contraction.running.interface import ADVICE, JOB, Running
from tn.contraction.running.slices import fixed_values
from tn.contraction.simplifying.live_values import live_values, restricted
from tn.contraction.simplifying.merging import Record
from tn.contraction.simplifying.structure import simplified
from tn.contraction.tensors import Network
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError, TooLargeError, choice
from tn.runtime.progress import Progress
from tn.runtime.workers import check_executor, run_tasks, share

R = TypeVar("R")

# Sparse steps along the last tree may waste this share of the time of dense ones that fit.
_GAMBLED_SHARE = 0.2


def no_term() -> InputError:
    return InputError("the network has no term: every assignment of its indices meets a 0 or -inf")


def summed_operands(network: Any, arrays: Sequence[Any]) -> Operands:
    """Read a network as `tn.contract` does, but with every index summed."""
    operands = read_operands(network, arrays, () if is_network(network) else None)
    if 0 in operands.network.sizes.values():
        raise InputError("the network has no term, since one of its indices has no value")
    if not operands.network.tensors:
        operands = read_operands("", [1], None)._replace(exponent=operands.exponent)
    return operands._replace(network=operands.network._replace(output=()), output=())


class _Prepared(NamedTuple):
    """A network with each index on two tensors or more, and the `values` that indices stand for.

    An index that had one tensor has got a vector of ones. Those come after the given tensors.
    """

    network: Network
    values: dict[Hashable, list[int]]
    #: The tensor of each such vector.
    hosts: list[int]

    def extended(self, order: Order) -> Order:
        """Return an order of the given tensors, after each has taken its vectors."""
        count = len(self.network.tensors)
        numbers = list(range(count - len(self.hosts)))
        first = []
        for vector, host in enumerate(self.hosts, len(numbers)):
            first.append((numbers[host], vector))
            numbers[host] = count + len(first) - 1
        sliced = tuple(index for index in order.sliced if index in self.network.sizes)
        return Order(continued(first, count, numbers, order.pairs), sliced)


def _on_diagonals(network: Network) -> Network:
    """Drop axes of size 1 and take diagonals, but sum nothing."""
    return simplified(network._replace(output=tuple(network.sizes)))._replace(output=())


def _prepared(network: Network, values: dict[Hashable, list[int]]) -> _Prepared:
    holders = Counter(chain(*network.inputs))
    tensors = list(network.tensors)
    inputs = list(network.inputs)
    hosts = []
    for host, indices in enumerate(network.inputs) if 1 in holders.values() else ():
        for index in indices:
            if holders[index] == 1:
                tensors.append(np.ones(network.sizes[index], np.int64))
                inputs.append((index,))
                hosts.append(host)
    return _Prepared(network._replace(tensors=tensors, inputs=inputs), values, hosts)


class Circuits:
    """The circuits whose terms are together those of a network: one, or one for each slice."""

    def __init__(self, prepared: _Prepared, source: DensePlan | Record) -> None:
        self._network = prepared.network
        self._values = {index: np.array(own) for index, own in prepared.values.items()}
        self._plan = None if isinstance(source, Record) else source
        self._only: Circuit | None = None
        if isinstance(source, Record):
            self._only = RowCircuit(source, self._network.inputs)
        elif not source.order.sliced:
            self._only = self[0]
        #: An estimate of the nanoseconds of one pass there and back.
        self.nanoseconds = self._plan.nanoseconds if self._plan else 0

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
        return {index: leaf for leaf in order for index in inputs[leaf]}

    def values(self, circuit: Circuit, leaf: int, index: Hashable, places: Any) -> Any:
        """Return an index's values at some places of a leaf, or its one live value."""
        own = circuit.coordinates(leaf, index, places) if index in self._network.sizes else 0
        return self._values[index][own] if index in self._values else own

    def each(
        self,
        task: Callable[..., R],
        jobs: Iterable[tuple],
        receive: Callable[[R], object],
        running: Running,
    ) -> None:
        """Receive ``task(circuits, running, number, ...)`` for each job (number, ...), in order."""
        executor = running.executor if len(self) > 1 else None
        waiting: dict[int, R] = {}
        received = 0

        def in_order(number: int, result: R) -> None:
            nonlocal received
            waiting[number] = result
            while received in waiting:
                receive(waiting.pop(received))
                received += 1

        shared = share(self, executor)
        own = running if executor is None else running.budget
        tasks = ((task, shared, own, *job) for job in jobs)
        run_tasks(_run_task, tasks, in_order, running.progress, executor)


def _run_task(
    task: Callable[..., R], circuits: Circuits, running: Running | Budget, *job: Any
) -> R:
    if isinstance(running, Budget):
        running = Running(running, Progress("", 0, False))
    return task(circuits, running, *job)


class Settings(NamedTuple):
    """The options that the questions share with `tn.contract`."""

    method: str
    optimize: Any
    executor: Any
    budget: Budget
    progbar: bool | None


class Question:
    """A network in which a term is absent if it has a 0. The `whole` tensors keep every axis."""

    def __init__(
        self, network: Network, settings: Settings, costing: Costing, whole: Collection[int] = ()
    ) -> None:
        check_executor(settings.executor)
        self._given = network
        self._settings = settings
        self._budget = settings.budget
        self._whole = whole
        method = choice(settings.method, "method", METHODS)
        optimize = resolved(settings.optimize, network)
        self._options = Options(method, optimize, self._budget, costing=costing, records=True)

    @cached_property
    def _on_all_values(self) -> _Prepared:
        return _prepared(_on_diagonals(self._given), {})

    @cached_property
    def _on_live_values(self) -> _Prepared:
        network = _on_diagonals(self._given)
        values = live_values(network)
        if values is None:
            raise no_term()
        if values:
            network = _on_diagonals(restricted(network, values, self._whole))
        return _prepared(network, values)

    def _plan(self, order: Order) -> DensePlan:
        prepared = self._on_live_values
        return Estimator(prepared.network, 0, self._options.costing).plan(prepared.extended(order))

    def _recorded(self, route: Route, running: Running) -> Circuits:
        steps = self._plan(Order(route.plan.order.pairs)).steps
        most = route.allowance if route.is_paced and route.allowance else math.inf
        record = recorded(self._on_live_values.network, steps, running, most)
        if record is None:
            raise no_term()
        return Circuits(self._on_live_values, record)

    def _attempted(self, route: Route, running: Running) -> Circuits | None:
        nanoseconds = route.most_nanoseconds
        if nanoseconds == math.inf:
            nanoseconds = _GAMBLED_SHARE * route.plan.nanoseconds
        with suppress(TooLargeError), self._budget.at_most(nanoseconds):
            return self._recorded(route, running)
        return None

    def _dense(self, route: Route) -> Circuits:
        prepared = self._on_live_values
        is_same = (prepared.network.inputs, prepared.network.sizes) == (
            route.network.inputs,
            route.network.sizes,
        )
        plan = route.plan if is_same else self._plan(route.plan.order)
        self._budget.require_time(plan.nanoseconds, JOB, ADVICE)
        self._budget.require(plan.nbytes, JOB, ADVICE)
        return Circuits(prepared, plan)

    def _circuits(self, running: Running) -> tuple[Circuits, Route | None]:
        """Return the circuits, and their route if they are dense."""
        for_merging = self._merged_network
        for route in Planner(self._given, self._options, running.progress, for_merging).routes():
            if isinstance(route, RouteByMerging):
                if (record := route.merging.record()) is None:
                    raise no_term()
                return Circuits(self._on_all_values, record), None
            if route.allowance is None:
                break
            if (circuits := self._attempted(route, running)) is not None:
                return circuits, None
        assert isinstance(route, Route)
        if route.passes is None:
            return self._dense(route), route
        return self._recorded(route, running), None

    def _merged_network(self) -> Network:
        return self._on_all_values.network

    def answer(self, label: str, ask: Callable[[Circuits, Running], R]) -> R:
        """Return what `ask` makes of the circuits."""
        with Progress("planning", 0, self._settings.progbar) as progress:
            circuits, route = self._circuits(Running(self._budget, progress))
        products = 0 if route is None else route.plan.products
        assert self._options.costing is not None
        with (
            Progress(
                label, self._options.costing.passes * products, self._settings.progbar
            ) as progress,
            np.errstate(under="ignore"),
        ):
            running = Running(self._budget, progress, self._settings.executor)
            with suppress(OutOfRange):
                return ask(circuits, running)
            # Sparse steps give each row an exponent of its own.
            assert route is not None
            del circuits
            return ask(self._recorded(route, running), running)
