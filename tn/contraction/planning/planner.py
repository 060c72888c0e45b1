"""Choosing the way to a result: merging steps, steps along a tree, or both.

Dense steps can be costed beforehand, but what sparse ones cost shows only as they are taken. So a
route may be an attempt, with an allowance and another route behind it. All effort is counted in
rows of tensors and rotations of trees, and priced by fixed constants, so no choice depends on the
clock.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from tn.contraction.planning.estimates import FLOATS, OBJECTS, DensePlan, Estimator
from tn.contraction.planning.merging_trial import MergingTrial
from tn.contraction.planning.orders import FEW_TENSORS, OrderSearch
from tn.contraction.planning.paths import Order, check_preset, find_order, is_default, is_preset
from tn.contraction.planning.routes import Options, Reused, Route, RouteByMerging
from tn.contraction.simplifying.live_values import with_live_values
from tn.contraction.simplifying.merging import can_merge, has_mostly_bonds
from tn.contraction.simplifying.structure import simplified
from tn.contraction.tensors import Network, has_long_entries, has_zeros, is_small_or_sparse
from tn.runtime.costs import SparseContraction
from tn.runtime.forks import cached_property
from tn.runtime.progress import Progress

Routes = Iterator[Route | RouteByMerging]

_SECOND = 10**9
# The longest search. For a plan that is over the time limit, it is much shorter.
_PATIENCE = 600 * _SECOND
_HOPELESS_PATIENCE = 3 * _SECOND
# Merging gets this many rows for each tensor at first. If `MergingTrial` finds it promising it gets
# 1 s, and once a first tree has proved to be slow, 10 s.
_FIRST_ROWS = 6000
_PROMISING_FIRST = _SECOND
_PROMISING_LATER = 10 * _SECOND
# Before an order for sparse steps has been tried, merging gets at most so many first allowances.
_MOST_FIRST_ALLOWANCES = 3
# Sparse steps that may lead nowhere get this share of the time of the best dense ones.
_GAMBLED_SHARE = 0.1
# A shorter attempt would hardly get past the small steps.
_LEAST_ATTEMPT = _SECOND // 10
# While an attempt runs, paused merging steps may hold one part in so many of the memory.
_PAUSED_PARTS = 8


def _gamble(search: OrderSearch) -> float:
    """Return the nanoseconds that may be risked on sparse steps."""
    return _GAMBLED_SHARE * search.nanoseconds


class Planner:
    """The routes for a `given` network. Merging steps take it as `for_merging` makes it."""

    def __init__(
        self,
        given: Network,
        options: Options,
        progress: Progress,
        for_merging: Callable[[], Network] | None = None,
    ) -> None:
        self._options = options
        self._method = options.method
        self._optimize = options.optimize
        self._run = options.run
        patience = options.patience
        if isinstance(self._optimize, str) and not is_default(self._optimize):
            check_preset(self._optimize)
        self._given = given
        network = simplified(given)
        self._network = network
        self._progress = progress
        #: Only `tn.plan` sets a patience. It reports on a route, and attempts none on the way.
        self._is_report = patience is not None
        self._patience = min(patience or _PATIENCE, _SECOND * self._run.time_limit / 2)
        #: The nanoseconds of merging's first allowance.
        self._first_allowance = _FIRST_ROWS * SparseContraction.row_ns * len(network.tensors)
        self._trial = MergingTrial(for_merging or (lambda: network), options, progress)
        self._can_merge = can_merge(network) and options.costing is not OBJECTS
        if self._method == "dense" or not self._can_merge:
            self._trial.end()
        #: Merging that has this little time is of no use, since an earlier plan has tried that.
        self._merged_in_vain = 0.0
        if isinstance(self._optimize, Reused) and not self._optimize.merges:
            self._merged_in_vain = self._optimize.patience / 3

    def routes(self) -> Routes:
        """Yield attempts for as long as they fail, and then a route without an allowance."""
        if is_preset(self._optimize) or isinstance(self._optimize, Reused):
            return self._routes_in_any_order()
        return self._routes_along(find_order(self._optimize, self._given, self._network))

    @cached_property
    def _is_sparse(self) -> bool:
        return self._options.costing is not OBJECTS and is_small_or_sparse(self._network)

    @cached_property
    def _may_use_sparse_steps(self) -> bool:
        """Whether a tree's steps may gain by being sparse."""
        return self._method != "dense" and self._is_sparse and has_zeros(self._network)

    @cached_property
    def _suits_merging(self) -> bool:
        return self._may_use_sparse_steps and has_mostly_bonds(self._network)

    def _would_merge_long_numbers(self) -> bool:
        """Long numbers repay merging only where it goes far. Floats are long as fractions."""
        if self._options.records:  # Products that are only listed have no numbers yet.
            return False
        return self._options.costing is FLOATS or has_long_entries(self._network)

    def _routes_in_any_order(self) -> Routes:
        """Take a quick tree or a quick merging if there is one, and otherwise search."""
        network = self._network
        search = None
        if self._method == "sparse":
            if self._merges_within(_PROMISING_FIRST, _PROMISING_LATER):
                return self._routes_after_merging()
        elif len(network.tensors) <= FEW_TENSORS:
            search = self._search(network)
            if search.is_quick(self._run):
                return self._last_routes(search)
        if self._suits_merging:
            most = math.inf if search is None else search.nanoseconds
            if self._merges_within(min(self._first_allowance, most), min(_PROMISING_FIRST, most)):
                return self._routes_after_merging()
        elif not self._is_sparse or self._would_merge_long_numbers():
            self._trial.end()
        live = self._on_live_values()
        if search is None or live is not network:
            search = self._search(live)
        return self._routes_by_search(search)

    def _routes_by_search(self, search: OrderSearch) -> Routes:
        """Search in rounds, and between them try sparse steps at a fraction of the cost."""
        sparse_order_is_untried = self._may_use_sparse_steps
        while True:
            rest = self._trial.rest  # The search on what merging has left.
            if rest is not None and rest.nanoseconds < search.nanoseconds:
                search = rest
            effort = search.next_effort(self._patience_for(search))
            search_is_over = not effort

            if self._merges_between_rounds(search, search_is_over, sparse_order_is_untried):
                yield from self._routes_after_merging()
                return

            has_searched_a_while = search.spent > min(self._first_allowance, _gamble(search))
            if sparse_order_is_untried and (search_is_over or has_searched_a_while):
                sparse_order_is_untried = False
                yield from self._attempt_in_sparse_order(search)
            elif not search_is_over and self._is_worth_an_attempt(search):
                yield self._attempt(search, search.plan, search.spent)

            if search_is_over:
                break
            search.improve(effort, self._progress)
        yield from self._last_routes(search)

    def _merges_between_rounds(
        self, search: OrderSearch, search_is_over: bool, sparse_order_is_untried: bool
    ) -> bool:
        """Give merging the time that is due to it by now, and return whether it has succeeded."""
        gamble = _gamble(search)
        if 2 * gamble <= self._first_allowance:
            return False
        if search_is_over:
            allowed = gamble
        elif sparse_order_is_untried:
            # A sweep may make merging needless, so more must be within 0.5% of the tree's time.
            longer = min(
                _MOST_FIRST_ALLOWANCES * self._first_allowance, _GAMBLED_SHARE * gamble / 2
            )
            allowed = max(min(gamble, self._first_allowance), longer)
        else:
            allowed = min(gamble, max(self._first_allowance, 2 * search.spent))
        return self._merges_within(allowed, min(gamble, _PROMISING_LATER))

    def _attempt_in_sparse_order(self, search: OrderSearch) -> Routes:
        """Yield an attempt along an order that suits sparse steps, if one may be of use."""
        if search.is_quick(self._run):
            return
        plan = search.for_sparse_steps()
        if plan is not None:
            yield self._attempt(search, plan, search.nanoseconds)._replace(is_paced=True)

    def _is_worth_an_attempt(self, search: OrderSearch) -> bool:
        """Return whether to try sparse steps on the best tree, for as long as the search took."""
        if not self._may_use_sparse_steps or self._is_report:
            return False
        return _LEAST_ATTEMPT < search.spent < _gamble(search)

    def _routes_along(self, order: Order) -> Routes:
        """Take every step in the caller's order, and by merging where that suits."""
        search = self._search(self._network, order)
        if order.sliced or search.is_quick(self._run):
            return self._last_routes(search)
        if self._suits_merging and self._can_merge:
            self._trial.follow(search.plan)
            if self._trial.merging is not None:
                return self._routes_after_merging()
            rest = self._trial.rest
            if rest is not None and rest.nanoseconds < search.nanoseconds:
                return self._last_routes(rest)
        return self._last_routes(self._search(self._on_live_values(), order))

    def _routes_after_merging(self) -> Routes:
        merging = self._trial.merging
        assert merging is not None
        if self._trial.rest is None:
            return iter([RouteByMerging(merging)])
        return self._last_routes(self._trial.rest)

    def _last_routes(self, search: OrderSearch) -> Routes:
        """Take the best tree: with sparse steps if they may help, or else sliced to fit."""
        self._trial.end()
        whole = search.plan
        if self._method == "sparse" and not whole.order.sliced:
            yield self._route(search, whole, passes=math.inf)
            return
        if self._options.is_listed and self._method == "auto" and not whole.order.sliced:
            yield self._route(search, whole, passes=search.passes)
            return
        if not whole.order.sliced and not search.is_quick(self._run) and self._may_use_sparse_steps:
            fits = self._run.allows(whole.nbytes)
            yield self._attempt(search, whole, math.inf if fits else whole.nanoseconds / 2)
        effort = max(0, self._patience_for(search) - search.spent)
        yield self._route(search, search.fitted(self._run, effort, self._progress))

    def _merges_within(self, nanoseconds: float, if_promising: float) -> bool:
        """Let merging go on for up to a third of the patience, or two thirds if it is promising."""
        if nanoseconds <= self._merged_in_vain:
            return False
        nanoseconds = min(nanoseconds, self._patience / 3)
        return self._trial.succeeds_within(nanoseconds, min(if_promising, 2 * self._patience / 3))

    def _patience_for(self, search: OrderSearch) -> float:
        if search.nanoseconds > _SECOND * self._run.time_limit:
            return min(self._patience, _HOPELESS_PATIENCE)
        return self._patience

    def _on_live_values(self) -> Network:
        live = with_live_values(self._network) if self._is_sparse else self._network
        return live if live is self._network else simplified(live)

    def _search(self, network: Network, order: Order | None = None) -> OrderSearch:
        """Begin the search on the given tensors, perhaps with fewer values."""
        if isinstance(self._optimize, Reused):
            order = self._optimize.order_for(network)
        elif order is None and not is_default(self._optimize):
            order = find_order(self._optimize, self._given, network)
        return OrderSearch(Estimator(network, self._options.modulus, self._options.costing), order)

    def _route(self, search: OrderSearch, plan: DensePlan, **sparse: Any) -> Route:
        if search is self._trial.rest:
            return Route(search.network, plan, merged=self._trial.merged, **sparse)
        return Route(search.network, plan, is_costed=self._options.costing is not None, **sparse)

    def _attempt(self, search: OrderSearch, plan: DensePlan, allowance: float) -> Route:
        merging = self._trial.merging
        if merging is not None and not self._run.allows(_PAUSED_PARTS * merging.nbytes):
            self._trial.end()
        return self._route(search, plan, passes=search.passes, allowance=allowance)
