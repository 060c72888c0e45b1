"""One call of `tn.contract`: from the user's operands, by the chosen route, to the result."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from tn.arithmetic.entries import ExactEntries
from tn.arithmetic.float_entries import RoundedEntries
from tn.arithmetic.float_results import WideResult
from tn.contraction.operands import Operands
from tn.contraction.planning.estimates import Estimator, integer_bytes
from tn.contraction.planning.paths import Order
from tn.contraction.planning.planner import Planner, Routes
from tn.contraction.planning.routes import METHODS, Options, Route, RouteByPrimes
from tn.contraction.running.integers import Integers
from tn.contraction.running.interface import ADVICE, JOB, Running, Tally
from tn.contraction.running.polynomials import run_on_polynomials
from tn.contraction.running.run import run, run_on_floats, run_on_integers
from tn.contraction.tensors import Network, Sparse
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError, TooLargeError, brief, choice
from tn.runtime.magnitudes import readable
from tn.runtime.progress import Progress
from tn.runtime.workers import check_executor

_MOST_AXES = 64  # Of a NumPy array.


def require(route: Route | RouteByPrimes, budget: Budget) -> None:
    """Refuse a route that is over the budget. Sparse steps of a tree are checked as they come."""
    if isinstance(route, RouteByPrimes):
        budget.require_time(route.merging.other_runs_nanoseconds, JOB, ADVICE)
    elif route.passes is None:
        budget.require_time(route.plan.nanoseconds, JOB, ADVICE)
        budget.require(route.plan.nbytes, JOB, ADVICE)


def check_stripping(strip_exponent: object, dtype: object) -> None:
    if strip_exponent not in (True, False):
        raise InputError(f"strip_exponent must be True or False, not {brief(strip_exponent)}")
    if strip_exponent and dtype is None:
        raise InputError(
            "strip_exponent=True needs dtype=float or complex; an exact result has no limit of size"
        )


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
        self._operands = operands
        self._budget = budget
        self._progbar = progbar
        self._executor = executor
        self._options = Options(choice(method, "method", METHODS), optimize, budget)
        self._floats: RoundedEntries | None = None
        arrays = operands.entries
        if dtype is None:
            self._entries = ExactEntries(arrays, operands.exponent, modulus, operands.locate)
            self._network = operands.with_entries(self._entries.tensors, self._entries.factor)
            self._options = self._options._replace(modulus=self._entries.modulus)
        elif modulus is not None:
            raise InputError("modulus= is exact, so it does not go with dtype=")
        else:
            self._floats = RoundedEntries(arrays, operands.exponent, dtype, operands.locate)
            self._network = operands.with_entries(self._floats.tensors)

    @cached_property
    def _floats_exactly(self) -> tuple[Network, Any]:
        assert self._floats is not None
        terms, parts_of = self._floats.exactly()
        return self._operands.with_entries(terms), parts_of

    def _exact_network(self) -> Network:
        return self._floats_exactly[0]

    def routes(self, patience: float | None = None, exactly: bool = False) -> Routes:
        """Yield the planner's routes. Those of floats may be exact, and are if told to be."""
        network = self._network
        exact = None
        if self._floats is not None and (exactly or not self._floats.fits):
            network = self._exact_network()
        elif self._floats is not None:
            exact = self._exact_network
        options = self._options._replace(patience=patience)
        if (plain := _without_zeros(network)) is not network:
            options = options._replace(optimize=None)
            exact = None
        with Progress("planning", 0, self._progbar) as progress:
            for route in Planner(plain, options, progress, exact).routes():
                progress.hide()
                yield route

    def attempt(
        self, route: Route | RouteByPrimes, tally: Tally, nanoseconds: float = math.inf
    ) -> Any:
        """Take a route's steps, unless they go over the budget, its allowance or `nanoseconds`."""
        require(route, self._budget)
        if isinstance(route, RouteByPrimes):
            route = self._after_all_primes(route)
        if route.allowance is not None:
            nanoseconds = min(nanoseconds, route.allowance * (2 if route.is_paced else 1))
        with (
            Progress("contracting", route.plan.products, self._progbar) as progress,
            self._budget.at_most(nanoseconds),
        ):
            running = Running(self._budget, progress, self._executor, tally)
            if self._floats is None:
                return self._entries.results(self._integers(route, running))
            if route.rounds:
                return run_on_floats(route, self._floats, running)
            values = self._integers(route, running)
        entries = list(map(self._floats_exactly[1], values.flat))
        return WideResult.of_fractions(entries, values.shape, self._floats.dtype)

    def _after_all_primes(self, route: RouteByPrimes) -> Route:
        with Progress("primes", len(route.merging.moduli) - 1, self._progbar) as progress:
            network = route.merging.result(progress, self._executor)
        return Route(network, Estimator(network).plan(Order([])))

    def _integers(self, route: Route, running: Running) -> np.ndarray:
        """Return the contraction of a route's exact network, without the axes of size 1."""
        factor = route.network.factor
        if not route.network.graded:
            values = run_on_integers(route, self._options.modulus, running)
            return np.asarray(values * factor, object) if factor != 1 else values
        values = run_on_polynomials(route, running)
        if factor != 1:
            for terms in values.flat:
                terms.update({power: factor * value for power, value in terms.items()})
        return values

    def _by_first_route(self, exactly: bool = False) -> Any:
        for route in self.routes(exactly=exactly):
            if route.allowance is None:
                break
            with suppress(TooLargeError):
                return self.attempt(route, Tally())
        return self.attempt(route, Tally())

    def require_room_for_result(self) -> None:
        shape = self._network.shape
        if len(shape) > _MOST_AXES:
            raise TooLargeError(
                f"the result has {len(shape)} axes, and a NumPy array at most {_MOST_AXES}; "
                f"sum over more indices, with output_inds= or after '->'"
            )
        entries = math.prod(shape)
        entry_bytes = (
            integer_bytes(0) + 16 if self._floats is None else 3 * self._floats.dtype.itemsize
        )
        advice = (
            f"it has {readable(entries)} entries on {len(shape)} open indices, and no order of "
            f"steps changes that; sum over more of them, with output_inds= or after '->'"
        )
        self._budget.require(entries * entry_bytes, "the result", advice)

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        shape = self._network.shape
        return values.reshape(shape) if 0 not in shape else np.empty(shape, values.dtype)

    def _wide_result(self) -> WideResult:
        self.require_room_for_result()
        return self._by_first_route() or self._by_first_route(exactly=True)

    def result(self) -> np.ndarray:
        if self._floats is None:
            self.require_room_for_result()
            values = self._by_first_route()
            # One operand may have come through untouched, and the caller's array must stay its own.
            return self._shaped(values.copy() if len(self._network.tensors) == 1 else values)
        wide = self._wide_result()
        try:
            return self._shaped(wide.floats())
        except TooLargeError:
            self._floats.require_small_entries()
            raise

    def stripped_result(self) -> tuple[np.ndarray, float]:
        """Return mantissas, and the power of ten that multiplies them."""
        mantissas, exponent = self._wide_result().stripped()
        return self._shaped(mantissas), exponent


def contract_integers(network: Network, optimize: Any, budget: Budget, progbar: bool | None) -> Any:
    """Return the contraction of integer arrays by dense steps, as exact floats or as integers."""
    options = Options("dense", optimize, budget)
    (route,) = Planner(_without_zeros(network), options, Progress("", 0, False)).routes()
    assert isinstance(route, Route)
    require(route, budget)
    with Progress("contracting", route.plan.products, progbar) as progress:
        parts = run(route, Integers(), Running(budget, progress))
    return parts.assembled(route.network, lambda values: values.array)
