"""One call of `tn.contract`: from the user's operands, by the chosen route, to the result."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from tn.arithmetic.entries import ExactEntries
from tn.arithmetic.float_entries import RoundedEntries
from tn.contraction.operands import Operands
from tn.contraction.planning.estimates import DensePlan, Estimator, integer_bytes
from tn.contraction.planning.paths import Order
from tn.contraction.planning.routes import METHODS, Route, Router
from tn.contraction.running.long_steps import ADVICE, JOB, Running, exactly, modularly
from tn.contraction.running.polynomials import contract_polynomials
from tn.contraction.running.rounding import Underflow, in_floats, require_finite
from tn.contraction.running.slices import sum_slices
from tn.contraction.sparse.residues import finish_modularly
from tn.contraction.tensors import Network, Sparse
from tn.runtime.budget import Budget
from tn.runtime.costs import SparseContraction
from tn.runtime.errors import InputError, TooLargeError, choice
from tn.runtime.progress import Progress
from tn.runtime.workers import check_executor


def route_cost(route: Route) -> tuple[float, int]:
    """Estimate the nanoseconds and bytes of what is left."""
    if route.plan is not None:
        return route.plan.nanoseconds, route.plan.nbytes
    assert route.first_run is not None
    runs = len(route.moduli) - 1
    return runs * route.first_run.work * SparseContraction.row_ns, route.first_run.nbytes


def _products(plan: DensePlan) -> int:
    return plan.slices * sum(step.products for step in plan.steps)


def _without_zeros(network: Network) -> Network:
    """Return the network, or a plain one of the same value if it has no tensor or an empty axis."""
    if not network.tensors:
        return network._replace(tensors=[np.ones((), int)], inputs=[()])
    if 0 not in network.sizes.values():
        return network
    sizes = {index: max(1, network.sizes[index]) for index in network.output}
    nothing = np.zeros((0, len(sizes)), int), np.zeros(0, int), None, tuple(sizes.values())
    return Network([Sparse(*nothing)], [network.output], network.output, sizes)


class Job:
    """The operands, read in their number type, and the options."""

    def __init__(
        self,
        operands: Operands,
        budget: Budget,
        progbar: bool | None,
        method: str = "auto",
        optimize: Any = "auto",
        modulus: Any = None,
        dtype: Any = None,
        executor: Any = None,
    ) -> None:
        check_executor(executor)
        self._operands, self._budget, self._progbar = operands, budget, progbar
        self._method, self._optimize = choice(method, "method", METHODS), optimize
        self._executor, self._modulus = executor, 0
        self._floats: RoundedEntries | None = None
        if dtype is None:
            self._entries = ExactEntries(
                operands.entries, operands.exponent, modulus, operands.locate
            )
            self._network = operands.with_entries(self._entries.tensors, self._entries.factor)
            self._modulus = self._entries.modulus
        elif modulus is not None:
            raise InputError("modulus= is exact, so it does not go with dtype=")
        else:
            self._floats = RoundedEntries(
                operands.entries, operands.exponent, dtype, operands.locate
            )
            self._network = operands.with_entries(self._floats.tensors)

    @cached_property
    def _floats_exactly(self) -> tuple[Network, Any]:
        assert self._floats is not None
        terms, rounded = self._floats.exactly()
        return self._operands.with_entries(terms), rounded

    def route(self, exact: bool = False, **options: Any) -> Route:
        """Choose the route. Floats take an exact one if that is cheaper, or if told to."""
        if self._floats is not None and not self._floats.fits:
            exact = True
        network = self._floats_exactly[0] if exact else self._network
        plain, optimize = _without_zeros(network), self._optimize
        rounding = self._floats is not None and not exact and plain is network
        with Progress("sparse steps and paths", 0, self._progbar) as progress:
            return Router(
                plain,
                self._method,
                optimize if plain is network else None,
                self._budget,
                progress,
                self._modulus,
                (lambda: self._floats_exactly[0]) if rounding else None,
                **options,
            ).choose()

    def require(self, route: Route) -> None:
        nanoseconds, nbytes = route_cost(route)
        self._budget.require_time(nanoseconds, JOB, ADVICE)
        self._budget.require(nbytes, JOB, ADVICE)

    def _integers(self, route: Route) -> np.ndarray:
        """Return the contraction of a route's exact network, without the axes of size 1."""
        network, plan = route.network, route.plan
        if plan is None:
            assert route.first_run is not None
            with Progress("primes", len(route.moduli) - 1, self._progbar) as progress:
                running = Running(self._budget, progress, self._executor)
                network = finish_modularly(route.first_run, route.moduli, running)
            plan = Estimator(network).plan(Order([]))
        factor = network.factor
        with Progress("contracting", _products(plan), self._progbar) as progress:
            running = Running(self._budget, progress, self._executor)
            if network.graded:
                values = contract_polynomials(network, plan, running)
                for terms in values.flat if factor != 1 else ():
                    terms.update({power: factor * c for power, c in terms.items()})
                return values
            arithmetic = partial(modularly, modulus=self._modulus) if self._modulus else exactly
            values = sum_slices(network, plan, arithmetic, running)
        return np.asarray(values * factor, object) if factor != 1 else values

    def _in_floats(self, route: Route, floats: RoundedEntries) -> np.ndarray:
        if route.rounds and route.plan is not None:
            arithmetic = partial(in_floats, scale=floats.scale)
            try:
                with Progress("contracting", _products(route.plan), self._progbar) as progress:
                    running = Running(self._budget, progress, self._executor)
                    values = sum_slices(
                        route.network, route.plan, arithmetic, running, floats.dtype
                    )
                return require_finite(values)
            except Underflow:
                self.require(route := self.route(exact=True))
        values = self._integers(route)
        rounded = list(map(self._floats_exactly[1], values.flat))
        return np.array(rounded, floats.dtype).reshape(values.shape)

    def result(self) -> np.ndarray:
        shape = self._network.shape
        entry_bytes = integer_bytes(0) + 16 if self._floats is None else 16
        self._budget.require(math.prod(shape) * entry_bytes, "the result", ADVICE)
        self.require(route := self.route())
        if self._floats is None:
            values = self._entries.results(self._integers(route))
        else:
            try:
                values = self._in_floats(route, self._floats)
            except TooLargeError:
                self._floats.require_small_entries()
                raise
        # One operand may have come through untouched, and the caller's array must stay its own.
        values = values.copy() if len(self._network.tensors) == 1 else values
        return values.reshape(shape) if 0 not in shape else np.empty(shape, values.dtype)


def contract_integers(network: Network, optimize: Any, budget: Budget, progbar: bool | None) -> Any:
    """Return the contraction of integer arrays by dense steps, as exact floats or as integers."""
    with Progress("contracting", 0, False) as silent:
        route = Router(_without_zeros(network), "dense", optimize, budget, silent).choose()
    assert route.plan is not None
    budget.require_time(route.plan.nanoseconds, JOB, ADVICE)
    budget.require(route.plan.nbytes, JOB, ADVICE)
    with Progress("contracting", _products(route.plan), progbar) as progress:
        dtype = np.int64 if network.output and not route.plan.order.sliced else object
        return sum_slices(route.network, route.plan, exactly, Running(budget, progress), dtype)
