"""What the planner's candidates have found out about one network."""

from __future__ import annotations

import math
from typing import Any

from tn.contraction.planning.attempts import Attempt, Options, Reused
from tn.contraction.planning.estimates import OBJECTS, DensePlan, Estimator
from tn.contraction.planning.merging_trial import MergingTrial
from tn.contraction.planning.orders import SEARCH_SHARE, OrderSearch
from tn.contraction.planning.paths import Order, check_preset, find_order, is_default, is_preset
from tn.contraction.planning.schedule import continued
from tn.contraction.simplifying.merging import can_merge, has_mostly_bonds
from tn.contraction.simplifying.passes import FIRST_PASSES, TREE_PASSES, Pass, after
from tn.contraction.simplifying.structure import simplified, with_vectors
from tn.contraction.tensors import Network, has_long_entries, has_zeros, is_small_or_sparse
from tn.runtime.forks import cached_property
from tn.runtime.run import Run

# The longest planning, and the longest search for a tree that stays over the time limit. Both are
# guesses at a user's patience.
_PATIENCE = 600 * 10**9
_HOPELESS_PATIENCE = 3 * 10**9


def _with_vectors_first(order: Order, network: Network) -> Order:
    """Return an order of the given tensors, after each has taken its vectors of ones."""
    given = len(order.pairs) + 1
    count = len(network.tensors)
    if given >= count:
        return order
    hosts = {index: number for number in range(given) for index in network.inputs[number]}
    numbers = list(range(given))
    first = []
    for vector in range(given, count):
        (index,) = network.inputs[vector]
        first.append((numbers[hosts[index]], vector))
        numbers[hosts[index]] = count + len(first) - 1
    return Order(continued(first, count, numbers, order.pairs), order.sliced)


class Planning:
    """The simplified `network`, the `trial` of merging, and the `search` for the best tree."""

    def __init__(self, given: Network, options: Options, run: Run) -> None:
        optimize = options.optimize
        if isinstance(optimize, str) and not is_default(optimize):
            check_preset(optimize)
        self.options = options
        self.run = run
        #: The most nanoseconds that planning may take.
        self.patience = min(options.patience or _PATIENCE, 1e9 * run.time_limit / 2)
        self._given = given
        self._knows_zeros = options.costing is not OBJECTS
        self._first = self._after(FIRST_PASSES, simplified(given))
        self.network = with_vectors(self._first)
        #: The order of all steps, if the caller has given one.
        self.path: Order | None = None
        if not (is_preset(optimize) or isinstance(optimize, Reused)):
            self.path = find_order(optimize, given, self._first)
        self.trial = MergingTrial(self._for_merging, options, run)
        self._search: OrderSearch | None = None
        self._first_nanoseconds = math.inf
        self.has_swept = False
        #: The allowance of the last attempt at sparse steps on the best tree.
        self.last_attempt = 0.0
        #: Merging that has no more time than this is of no use, since an earlier plan has tried it.
        self.merged_in_vain = 0.0
        if isinstance(optimize, Reused) and not optimize.merges:
            self.merged_in_vain = optimize.patience / 2

    def _after(self, passes: tuple[Pass, ...], network: Network) -> Network:
        return after(passes, network) if self._knows_zeros else network

    def _for_merging(self) -> Network:
        if self.options.in_integers is None:
            return self.network
        return after(FIRST_PASSES, simplified(self.options.in_integers()))

    # Which steps have a chance.

    @cached_property
    def _is_sparse(self) -> bool:
        return self._knows_zeros and is_small_or_sparse(self.network)

    @cached_property
    def may_use_sparse_steps(self) -> bool:
        """Whether a tree's steps may gain by being sparse."""
        return self.options.method != "dense" and self._is_sparse and has_zeros(self.network)

    @cached_property
    def can_merge(self) -> bool:
        return self.options.method != "dense" and self._knows_zeros and can_merge(self.network)

    @cached_property
    def suits_merging(self) -> bool:
        """Whether merging is so likely to win that it goes before the search for a tree."""
        return self.may_use_sparse_steps and has_mostly_bonds(self.network)

    @cached_property
    def may_gain_by_merging(self) -> bool:
        """Long numbers repay merging only where it goes far. Floats are long as fractions."""
        if self.network.keeps_terms:  # Products that are only listed have no numbers yet.
            return self._is_sparse
        is_long = self.options.in_integers is not None or has_long_entries(self.network)
        return self._is_sparse and not is_long

    # The best tree.

    def _new_search(self, network: Network) -> OrderSearch:
        optimize = self.options.optimize
        order = self.path
        if isinstance(optimize, Reused):
            order = optimize.order_for(network)
        elif order is None and not is_default(optimize):
            order = find_order(optimize, self._given, with_vectors(network))
        network = with_vectors(network)
        if order is not None:
            sliced = tuple(index for index in order.sliced if index in network.sizes)
            order = _with_vectors_first(Order(order.pairs, sliced), network)
        return OrderSearch(Estimator(network, self.options.modulus, self.options.costing), order)

    @cached_property
    def first_search(self) -> OrderSearch:
        """The search before the `TREE_PASSES`, which may be all that a small network needs."""
        search = self._new_search(self._first)
        self._first_nanoseconds = search.nanoseconds
        return search

    @property
    def search(self) -> OrderSearch:
        """The search for a tree after all passes, or on what merging has left if that is better."""
        if self._search is None:
            network = self._after(TREE_PASSES, self._first)
            self._search = (
                self.first_search if network is self._first else self._new_search(network)
            )
        rest = self.trial.rest
        if rest is not None and rest.nanoseconds < self._search.nanoseconds:
            self._search = rest
        return self._search

    def settle_on(self, search: OrderSearch) -> None:
        """Give up merging, and look at no other network than this search's."""
        self.trial.end()
        self._search = search

    @property
    def best_nanoseconds(self) -> float:
        """The time of the best tree so far, or infinity before the first."""
        return self._first_nanoseconds if self._search is None else self._search.nanoseconds

    @property
    def search_patience(self) -> float:
        """The `patience`, or much less while the best tree is over the time limit."""
        if self.search.nanoseconds > 1e9 * self.run.time_limit:
            return min(self.patience, _HOPELESS_PATIENCE)
        return self.patience

    @property
    def last_effort(self) -> float:
        """The effort beyond which no further round is likely to pay."""
        return min(SEARCH_SHARE * self.search.nanoseconds, self.search_patience)

    def attempt(self, search: OrderSearch, plan: DensePlan, **sparse: Any) -> Attempt:
        merged = self.trial.merged if search is self.trial.rest else None
        return Attempt(search.network, plan, merged, is_listed=self.options.is_listed, **sparse)
