"""Choosing the way to a result: merging steps, steps along a tree, or both.

Dense steps can be costed beforehand, but what sparse ones cost shows only as they are taken. So a
route may be an attempt, with an allowance and another route behind it. All effort is counted in
rows and moves and priced by fixed constants, so no choice depends on the clock.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.planning.estimates import DensePlan, Estimator, step_nanoseconds
from tn.contraction.planning.orders import FEW_TENSORS, OrderSearch
from tn.contraction.planning.paths import Order, check_preset, find_order, is_default, is_preset
from tn.contraction.planning.schedule import pairs_among
from tn.contraction.simplifying.live_values import with_live_values
from tn.contraction.simplifying.merging import Merging, can_merge, has_mostly_bonds
from tn.contraction.simplifying.structure import simplified
from tn.contraction.tensors import Network, Sparse
from tn.runtime.budget import Budget
from tn.runtime.costs import SparseContraction
from tn.runtime.errors import TooLargeError
from tn.runtime.progress import Progress

METHODS = ("auto", "sparse", "dense")

_SECOND = 10**9
# Dense steps this quick are not worth an alternative.
_QUICK = 3 * 10**6
# Tensors this full, and this large in all, gain nothing from sparse steps.
_FULL_SHARE = 0.25
_FULL_ENTRIES = 20_000
# The first merging steps may touch this many rows for each tensor.
_FIRST_ROWS = 6000
# If steps that make nothing grow leave under this share of the rows, merging is likely to win.
_PROMISING_SHARE = 0.55
_PROMISING_EFFORT = 10 * _SECOND
_PATIENCE = 600 * _SECOND
# Attempts that may be given up get this share of the time of the dense steps.
_ATTEMPT_SHARE = 0.1
# A plan over the time limit is searched for this long, and then only while it improves quickly.
_HOPELESS_EFFORT = 3 * _SECOND


class Options(NamedTuple):
    """What the caller has asked for. Planning takes up to about `patience` nanoseconds."""

    method: str
    optimize: Any
    budget: Budget
    modulus: int = 0
    patience: float | None = None


class Reused(NamedTuple):
    """An earlier plan: whether it `merges`, and its order for a network of live values."""

    merges: bool
    order_for: Callable[[Network], Order]


class Route(NamedTuple):
    """The `plan` for a `network`, which may be what `merging` has left.

    Without a plan, merging goes all the way, once for each of its moduli. If there are `passes`,
    each step is sparse where that is cheaper than so many passes over whole arrays.
    """

    network: Network
    plan: DensePlan | None
    merging: Merging | None = None
    #: Whether the network holds floats, and whether the order is the caller's.
    rounds: bool = False
    is_given: bool = False
    passes: float | None = None
    #: An attempt is given up beyond these nanoseconds. The last route has None.
    allowance: float | None = None
    #: Whether the attempt is also given up when its pace so far forecasts more than that.
    is_paced: bool = False

    @property
    def nanoseconds(self) -> float:
        """Estimate what is left, if it takes dense steps only."""
        if self.plan is not None:
            return self.plan.nanoseconds
        assert self.merging is not None
        return self.merging.other_runs_nanoseconds

    @property
    def nbytes(self) -> int:
        if self.plan is not None:
            return self.plan.nbytes
        assert self.merging is not None
        return self.merging.nbytes


def _is_sparse(network: Network) -> bool:
    """Return whether the tensors are small, or mostly zeros. The largest stand for the rest."""
    large = sorted(network.tensors, key=lambda tensor: math.prod(tensor.shape))[-8:]
    entries = sum(math.prod(tensor.shape) for tensor in large)
    return sum(map(_nonzero_entries, large)) < max(_FULL_ENTRIES, _FULL_SHARE * entries)


def _nonzero_entries(tensor: Any) -> int:
    return len(tensor.values) if isinstance(tensor, Sparse) else int(np.count_nonzero(tensor))


def _has_zeros(network: Network) -> bool:
    return any(
        isinstance(tensor, Sparse) or np.count_nonzero(tensor) < tensor.size
        for tensor in network.tensors
    )


class Planner:
    """The routes for a `given` network. If it holds floats, `exact` makes the same in integers."""

    def __init__(
        self,
        given: Network,
        options: Options,
        progress: Progress,
        exact: Callable[[], Network] | None = None,
    ) -> None:
        self._method, self._optimize, self._budget, self._modulus, patience = options
        if isinstance(self._optimize, str) and not is_default(self._optimize):
            check_preset(self._optimize)
        self._given = given
        self._network = simplified(given)
        self._exact = exact
        self._progress = progress
        self._patience = min(patience or _PATIENCE, _SECOND * self._budget.time_limit / 2)
        self._is_report = patience is not None
        self._merging: Merging | None = None
        self._may_merge = self._method != "dense" and can_merge(self._network)
        if isinstance(self._optimize, Reused):
            self._may_merge &= self._optimize.merges or self._method == "sparse"
        self._is_promising = self._merges_first = False
        #: The order for what merging had left when its numbers overflowed.
        self._rest: tuple[OrderSearch, Merging] | None = None

    def routes(self) -> Iterator[Route]:
        """Yield attempts for as long as they fail, and then the last route."""
        if is_preset(self._optimize) or isinstance(self._optimize, Reused):
            return self._own_routes()
        return self._routes_along(find_order(self._optimize, self._given, self._network))

    # Trees.

    def _search(self, network: Network, order: Order | None = None) -> OrderSearch:
        """Begin the search on the given tensors, perhaps with fewer values."""
        estimator = Estimator(network, self._modulus, rounding=self._exact is not None)
        if isinstance(self._optimize, Reused):
            order = self._optimize.order_for(network)
        elif order is None and not is_default(self._optimize):
            order = find_order(self._optimize, self._given, network)
        return OrderSearch(estimator, order)

    def _on_live_values(self) -> Network:
        live = with_live_values(self._network)
        return live if live is self._network else simplified(live)

    def _is_quick(self, search: OrderSearch) -> bool:
        quick = _QUICK + SparseContraction.tensor_ns * len(search.network.tensors)
        return search.nanoseconds < quick and self._budget.allows(search.plan.nbytes)

    def _next_effort(self, search: OrderSearch) -> float:
        if search.nanoseconds > _SECOND * self._budget.time_limit:
            return search.next_effort(min(self._patience, _HOPELESS_EFFORT))
        return search.next_effort(self._patience)

    def _route(
        self, search: OrderSearch, plan: DensePlan, merging: Merging | None, **more: Any
    ) -> Route:
        rounds = self._exact is not None and merging is None
        is_given = search.is_given and not isinstance(self._optimize, Reused)
        return Route(search.network, plan, merging, rounds, is_given, **more)

    def _last_routes(
        self, search: OrderSearch, is_mixed: bool, merging: Merging | None = None
    ) -> Iterator[Route]:
        whole = search.plan
        if self._method == "sparse" and not whole.order.sliced:
            yield self._route(search, whole, merging, passes=math.inf)
            return
        is_mixed = is_mixed and not whole.order.sliced and not self._is_quick(search)
        if is_mixed and self._budget.allows(whole.nbytes):
            yield self._route(search, whole, merging, passes=search.passes, allowance=math.inf)
        elif is_mixed:
            yield self._route(
                search, whole, merging, passes=search.passes, allowance=whole.nanoseconds / 2
            )
        effort = max(0, self._patience - search.spent)
        yield self._route(search, search.fitted(self._budget, effort, self._progress), merging)

    # Merging.

    def _new_merging(self) -> Merging:
        network = self._network if self._exact is None else simplified(self._exact())
        return Merging(network, self._modulus, self._budget, self._progress)

    def _search_of_rest(self, network: Network, order: Order | None = None) -> OrderSearch:
        return OrderSearch(Estimator(network, self._modulus), order)

    def _merge(self, nanoseconds: float) -> bool:
        """Let merging go on until it has taken so long. Return whether it has left little to do."""
        if not self._may_merge:
            return False
        try:
            if self._merging is None:
                self._merging = self._new_merging()
                self._is_promising = self._merging.shrink() < _PROMISING_SHARE
            merging = self._merging
            if self._is_promising and self._merges_first:
                nanoseconds = max(nanoseconds, min(_SECOND, self._patience / 3))
            merging.advance(nanoseconds)
            if merging.has_overflowed and not merging.is_finished:
                remainder, _ = merging.remainder()
                if self._method == "auto":
                    self._rest = self._search_of_rest(remainder), merging
                    if self._is_quick(self._rest[0]):
                        return True
                merging.go_on_modulo_primes(remainder)
                merging.advance(min(nanoseconds, self._rest_nanoseconds))
            return merging.is_finished
        except TooLargeError:
            if self._method == "sparse":
                raise
            self._may_merge = False
            self._merging = None
            return False

    @property
    def _rest_nanoseconds(self) -> float:
        return math.inf if self._rest is None else self._rest[0].nanoseconds

    def _routes_after_merging(self) -> Iterator[Route]:
        merging = self._merging
        assert merging is not None
        if not merging.is_finished:
            assert self._rest is not None
            yield from self._last_routes(self._rest[0], True, merging)
        elif merging.moduli:
            yield Route(self._network, None, merging)
        else:
            search = self._search_of_rest(merging.remainder()[0])
            yield self._route(search, search.fitted(self._budget, 0, self._progress), merging)

    # Both.

    def _own_routes(self) -> Iterator[Route]:
        network = self._network
        if self._method == "sparse" and self._merge(
            self._patience if self._is_report else math.inf
        ):
            yield from self._routes_after_merging()
            return
        if self._method != "sparse" and len(network.tensors) <= FEW_TENSORS:
            search = self._search(network)
            if self._is_quick(search):
                yield self._route(search, search.plan, None)
                return
        is_sparse = _is_sparse(network)
        is_mixed = self._method != "dense" and is_sparse and _has_zeros(network)
        self._merges_first = merges_first = is_mixed and has_mostly_bonds(network)
        # The exact form of floats has long numbers, which repays merging only where it goes far.
        self._may_merge &= is_sparse and (merges_first or self._exact is None)
        first_look = _FIRST_ROWS * SparseContraction.row_ns * len(network.tensors)
        if merges_first and self._merge(min(first_look, self._patience / 3)):
            yield from self._routes_after_merging()
            return
        search = self._search(self._on_live_values() if is_sparse else network)
        source = None
        has_swept = not is_mixed
        effort = 0.0
        while True:
            if self._rest_nanoseconds < search.nanoseconds:
                assert self._rest is not None
                search, source = self._rest
            allowance = min(_ATTEMPT_SHARE * search.nanoseconds, self._patience / 3)
            merging_effort = max(first_look, 2 * search.spent)
            if self._is_promising:
                merging_effort = max(merging_effort, _PROMISING_EFFORT)
            if allowance > first_look / 2 and self._merge(min(merging_effort, allowance)):
                yield from self._routes_after_merging()
                return
            if not has_swept and search.spent > min(
                first_look, _ATTEMPT_SHARE * search.nanoseconds
            ):
                has_swept = True
                if not self._is_quick(search) and (sweep := search.sweep()) is not None:
                    yield self._route(
                        search,
                        sweep,
                        source,
                        passes=search.passes,
                        allowance=search.nanoseconds,
                        is_paced=True,
                    )
            elif is_mixed and _SECOND / 10 < effort < allowance:
                yield self._route(
                    search, search.plan, source, passes=search.passes, allowance=effort
                )
            effort = self._next_effort(search)
            if not effort:
                break
            search.improve(effort, self._progress)
        if self._merge(min(_ATTEMPT_SHARE * search.nanoseconds, self._patience / 3)):
            yield from self._routes_after_merging()
            return
        yield from self._last_routes(search, is_mixed, source)

    def _routes_along(self, order: Order) -> Iterator[Route]:
        """Take every step in the caller's order: by merging while that is cheap, or else later."""
        search = self._search(self._network, order)
        if order.sliced or (self._method != "sparse" and self._is_quick(search)):
            yield from self._last_routes(search, False)
            return
        is_sparse = _is_sparse(self._network)
        is_mixed = self._method != "dense" and is_sparse and _has_zeros(self._network)
        if is_mixed and self._may_merge and has_mostly_bonds(self._network):
            rest = None
            with suppress(TooLargeError):
                rest = self._merged_along(search.plan)
            if rest is not None and rest.nanoseconds < search.nanoseconds:
                yield from self._last_routes(rest, True, self._merging)
                return
        if is_sparse:
            search = self._search(self._on_live_values(), order)
        yield from self._last_routes(search, is_mixed)

    def _merged_along(self, plan: DensePlan) -> OrderSearch | None:
        self._merging = merging = self._new_merging()
        if merging.moduli:
            return None
        # A result takes the place of its left operand.
        places = list(range(len(self._network.tensors)))
        joins = []
        for step in plan.steps:
            most = step_nanoseconds(step) // (4 * SparseContraction.row_ns)
            joins.append((places[step.left], places[step.right], min(most, 2**62)))
            places.append(places[step.left])
        done = merging.follow(joins)
        rest, numbers = merging.remainder()
        left = [join[:2] for join, is_done in zip(joins, done, strict=True) if not is_done]
        pairs = pairs_among(left, numbers) if len(rest.tensors) > 1 else []
        return self._search_of_rest(rest, Order(pairs))
