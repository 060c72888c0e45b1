"""From a network to its circuits, by the routes that the planner of `tn.contract` chooses."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tn.contraction.operands import Operands, is_network, read_operands
from tn.contraction.planning.estimates import Costing, DensePlan, Estimator
from tn.contraction.planning.paths import Order
from tn.contraction.planning.planner import Planner
from tn.contraction.planning.routes import METHODS, Options, Route, RouteByMerging
from tn.contraction.questions.circuit import OutOfRange
from tn.contraction.questions.circuits import (
    Circuits,
    Prepared,
    dense_nanoseconds,
    on_diagonals,
    with_vectors,
)
from tn.contraction.questions.recording import recorded
from tn.contraction.report import resolved
from tn.contraction.running.semirings import ADVICE, JOB
from tn.contraction.simplifying.live_values import live_values, occupied_values, restricted
from tn.contraction.tensors import Network
from tn.runtime import costs
from tn.runtime.errors import InputError, TooLargeError, choice
from tn.runtime.forks import cached_property
from tn.runtime.run import Run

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


def require_time_by_tensor(operands: Operands, run: Run, nanoseconds: float = 0) -> None:
    """Refuse a question whose work on each tensor, however small, is over the limit."""
    count = len(operands.network.tensors)
    each = costs.Circuits.tensor_ns + nanoseconds
    run.require_time(count * each, f"a question to {count:,} tensors", "pass a longer time_limit")


class Settings(NamedTuple):
    """The options that the questions share with `tn.contract`."""

    method: str
    optimize: Any
    run: Run


class Question:
    """A network in which a term is absent if it has a 0. The `whole` tensors keep every axis."""

    def __init__(
        self, network: Network, settings: Settings, costing: Costing, whole: Collection[int] = ()
    ) -> None:
        self._occupied = occupied_values(network)
        if not all(self._occupied.values()):
            raise no_term()
        self._given = network
        if self._occupied:
            self._given = restricted(network, self._occupied, range(len(network.tensors)))
        self._settings = settings
        self._run = settings.run
        self._whole = whole
        self._costing = costing
        method = choice(settings.method, "method", METHODS)
        optimize = resolved(settings.optimize, network)
        self._options = Options(method, optimize, self._run, costing=costing, records=True)

    @cached_property
    def _on_all_values(self) -> Prepared:
        return with_vectors(on_diagonals(self._given), self._occupied)

    @cached_property
    def _on_live_values(self) -> Prepared:
        network = on_diagonals(self._given)
        values = live_values(network)
        if values is None:
            raise no_term()
        if values:
            network = on_diagonals(restricted(network, values, self._whole))
        for index in values.keys() & self._occupied.keys():
            values[index] = [self._occupied[index][value] for value in values[index]]
        return with_vectors(network, self._occupied | values)

    def _plan(self, order: Order) -> DensePlan:
        prepared = self._on_live_values
        return Estimator(prepared.network, 0, self._costing).plan(prepared.extended(order))

    def _recorded(self, route: Route, run: Run) -> Circuits:
        steps = self._plan(Order(route.plan.order.pairs)).steps
        record = recorded(self._on_live_values.network, steps, run, route.most_forecast)
        if record is None:
            raise no_term()
        return Circuits(self._on_live_values, record)

    def _attempted(self, route: Route, run: Run) -> Circuits | None:
        nanoseconds = route.most_nanoseconds
        if nanoseconds == math.inf:
            nanoseconds = _GAMBLED_SHARE * route.plan.nanoseconds
        with suppress(TooLargeError), self._run.at_most(nanoseconds):
            return self._recorded(route, run)
        return None

    def _dense(self, route: Route) -> Circuits:
        prepared = self._on_live_values
        network = prepared.network
        is_same = network.inputs == route.network.inputs and network.sizes == route.network.sizes
        plan = route.plan if is_same else self._plan(route.plan.order)
        self._run.require_time(dense_nanoseconds(plan, self._costing.passes), JOB, ADVICE)
        self._run.require(plan.nbytes, JOB, ADVICE)
        return Circuits(prepared, plan)

    def _circuits(self, run: Run) -> tuple[Circuits, Route | None]:
        """Return the circuits, and their route if they are dense."""
        for_merging = self._merged_network
        for route in Planner(self._given, self._options, run.progress, for_merging).routes():
            if isinstance(route, RouteByMerging):
                record = route.merging.record()
                if record is None:
                    raise no_term()
                return Circuits(self._on_all_values, record), None
            if route.allowance is None:
                break
            circuits = self._attempted(route, run)
            if circuits is not None:
                return circuits, None
        assert isinstance(route, Route)
        if route.passes is None:
            return self._dense(route), route
        return self._recorded(route, run), None

    def _merged_network(self) -> Network:
        return self._on_all_values.network

    def answer(self, label: str, ask: Callable[..., R], *arguments: Any) -> R:
        """Return ``ask(circuits, running, *arguments)``."""
        run = self._run
        # The planner adds up entries, though only their zeros matter here.
        with run.showing("planning"), np.errstate(all="ignore"):
            circuits, route = self._circuits(run)
        products = 0 if route is None else self._costing.passes * route.plan.products
        with run.showing(label, products), np.errstate(under="ignore"):
            with suppress(OutOfRange):
                return ask(circuits, run, *arguments)
            # Sparse steps give each row an exponent of its own.
            assert route is not None
            del circuits
            return ask(self._recorded(route, run), run, *arguments)
