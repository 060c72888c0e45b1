"""One call of `tn.contract`: from the user's operands, by the chosen route, to the result."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from tn.contraction.number_kinds import Numbers, Underflow, is_object, numbers_for
from tn.contraction.operands import Operands
from tn.contraction.planning.estimates import Estimator
from tn.contraction.planning.paths import Order
from tn.contraction.planning.planner import Planner, Routes
from tn.contraction.planning.routes import METHODS, Options, Route, RouteByMerging
from tn.contraction.results import Entries, ResultForm
from tn.contraction.running.bounded_integers import Integers
from tn.contraction.running.semirings import ADVICE, JOB, Tally
from tn.contraction.running.taking import take_steps
from tn.contraction.simplifying.structure import simplified
from tn.contraction.tensors import Network, Sparse
from tn.runtime.errors import TooLargeError, choice
from tn.runtime.progress import SILENT
from tn.runtime.run import Run


def require(route: Route | RouteByMerging, run: Run) -> None:
    """Refuse a route that is over the budget. Sparse steps of a tree are checked as they come."""
    if isinstance(route, RouteByMerging):
        run.require_time(route.merging.other_runs_nanoseconds, JOB, ADVICE)
    elif route.passes is None:
        run.require_time(route.plan.nanoseconds, JOB, ADVICE)
        run.require(route.plan.nbytes, JOB, ADVICE)


def _without_zeros(network: Network) -> Network:
    """Return the network, or a plain one of the same value if it has no tensor or an empty axis."""
    if not network.tensors:
        return network._replace(tensors=[np.ones((), int)], inputs=[()])
    if 0 not in network.sizes.values():
        return network
    sizes = {index: max(1, network.sizes[index]) for index in network.output}
    zero = Sparse(
        coordinates=np.zeros((0, len(sizes)), int),
        values=np.zeros(0, int),
        powers=None,
        shape=tuple(sizes.values()),
    )
    return Network([zero], [network.output], network.output, sizes)


class Job:
    """The operands, read in their number type, and the options."""

    def __init__(
        self,
        operands: Operands,
        run: Run,
        method: str = "auto",
        optimize: Any = "auto",
        modulus: Any = None,
        dtype: Any = None,
        strip_exponent: bool = False,
        result: str = "array",
    ) -> None:
        self._run = run
        self._form = ResultForm(result, operands.output, operands.network.sizes)
        self._knows_zeros = not is_object(dtype)
        if choice(method, "method", METHODS) == "auto" and not self._knows_zeros:
            is_sparse = any(isinstance(tensor, Sparse) for tensor in operands.network.tensors)
            method = "sparse" if is_sparse else "dense"
        self._options = Options(method, optimize, run, is_listed=self._form.is_listed)
        self._numbers: Numbers = numbers_for(operands, modulus, dtype, strip_exponent)

    def routes(self, patience: float | None = None) -> Routes:
        numbers = self._numbers
        network = _without_zeros(numbers.network)
        options = self._options._replace(
            modulus=numbers.modulus, costing=numbers.costing, patience=patience
        )
        for_merging = numbers.for_merging
        if network is not numbers.network:
            options = options._replace(optimize=None)

        def in_integers() -> Network:
            assert for_merging is not None
            return simplified(_without_zeros(for_merging()))

        with self._run.showing("planning", 0) as progress:
            planner = Planner(network, options, progress, in_integers if for_merging else None)
            for route in planner.routes():
                progress.hide()
                yield route

    def attempt(
        self, route: Route | RouteByMerging, tally: Tally, nanoseconds: float = math.inf
    ) -> Entries:
        """Take a route's steps, unless they go over the budget, its allowance or `nanoseconds`."""
        require(route, self._run)
        if isinstance(route, RouteByMerging):
            route = self._after_all_primes(route)
        with (
            self._run.showing("contracting", route.plan.products),
            self._run.at_most(min(nanoseconds, route.most_nanoseconds)),
        ):
            route = route._replace(tally=tally, is_listed=self._options.is_listed)
            return self._numbers.entries(route, self._run)

    def _after_all_primes(self, route: RouteByMerging) -> Route:
        with self._run.showing("primes", len(route.merging.moduli) - 1):
            network = route.merging.result()
        passes = math.inf if self._options.is_listed else None
        return Route(network, Estimator(network).plan(Order([])), passes=passes)

    def _by_first_route(self) -> Entries:
        """Return the result of the first attempt that succeeds, or else of the last route."""
        for route in self.routes():
            if route.allowance is None:
                break
            with suppress(TooLargeError):
                return self.attempt(route, Tally())
        return self.attempt(route, Tally())

    def require_room_for_result(self) -> None:
        self._form.require_room(self._numbers.entry_bytes, self._run)

    def result(self) -> Any:
        """Return what `tn.contract` does."""
        self.require_room_for_result()
        entries = None
        try:
            entries = self._by_first_route()
        except Underflow as underflow:
            self._numbers = underflow.exact
        if entries is None:  # Outside the handler, whose traceback holds the failed run's arrays.
            entries = self._by_first_route()
        values, exponent = self._numbers.finished(entries.values)
        entries = entries._replace(values=values)
        result = self._form.made(entries, self._numbers.zero, self._knows_zeros, self._run)
        return result if exponent is None else (result, exponent)


def contract_integers(network: Network, optimize: Any, run: Run) -> Any:
    """Return the contraction of integer arrays by dense steps, as exact floats or as integers."""
    options = Options("dense", optimize, run)
    (route,) = Planner(_without_zeros(network), options, SILENT).routes()
    assert isinstance(route, Route)
    require(route, run)
    with run.showing("contracting", route.plan.products):
        parts = take_steps(route, Integers(), run)
    return parts.assembled(route.network, lambda values: values.array)
