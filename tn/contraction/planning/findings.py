"""What the planner's candidates have found out about one network."""

from __future__ import annotations

import math
from typing import Any

from tn.arithmetic.float_entries import short_multiple
from tn.contraction.planning.attempts import Attempt, Options, Reused
from tn.contraction.planning.enumeration import Enumeration, by_least_branching
from tn.contraction.planning.estimates import OBJECTS, DensePlan, Estimator
from tn.contraction.planning.merging_trial import MergingTrial
from tn.contraction.planning.orders import SEARCH_SHARE, OrderSearch, quick_nanoseconds
from tn.contraction.planning.paths import Order, check_preset, find_order, is_default, is_preset
from tn.contraction.planning.schedule import continued, leaves_of
from tn.contraction.simplifying.diagonals import has_many_diagonals
from tn.contraction.simplifying.merging import Merging, can_merge, has_mostly_bonds
from tn.contraction.simplifying.passes import (
    DEEP_PASSES,
    FIRST_PASSES,
    TREE_PASSES,
    after,
    after_deep_passes,
)
from tn.contraction.simplifying.structure import simplified, with_vectors
from tn.contraction.tensors import Network, entries_of, has_zeros, is_small_or_sparse, some_tensors
from tn.runtime.costs import Rows, SparseContraction
from tn.runtime.forks import cached_property
from tn.runtime.routing import is_forced
from tn.runtime.run import Run

# The longest planning, and the longest search for a tree that stays over the time limit, or over a
# hundred times that. All are guesses at a user's patience.
_PATIENCE = 600 * 10**9
_OVER_LIMIT_PATIENCE = 3 * 10**9
_HOPELESS_PATIENCE = 12 * 10**8
_HOPELESS_RATIO = 100
# The `DEEP_PASSES` and a second tree cost about this many times what counts as quick. A guess.
_SLOW_TREE = 3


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
        self._first = after(FIRST_PASSES if self._knows_zeros else (), simplified(given))
        self.network = with_vectors(self._first)
        #: The order of all steps, if the caller has given one.
        self.path: Order | None = None
        if not (is_preset(optimize) or isinstance(optimize, Reused)):
            self.path = find_order(optimize, given, self._first)
        self.trial = MergingTrial(self._new_merging, options, run)
        self._search: OrderSearch | None = None
        self._before_merging: OrderSearch | None = None
        self._first_nanoseconds = math.inf
        self.has_swept = False
        self.has_enumerated = False
        self._enumerated: tuple[OrderSearch, Enumeration | None] | None = None
        #: The allowance of the last attempt at sparse steps on the best tree.
        self.last_attempt = 0.0
        #: Merging that has no more time than this is of no use, since an earlier plan has tried it.
        self.merged_in_vain = 0.0
        if isinstance(optimize, Reused) and not optimize.merges:
            self.merged_in_vain = optimize.patience / 2

    def _new_merging(self) -> Merging:
        """Start from the given network, or from the best tree's if there is one by now."""
        network = self.network if self._search is None else self._search.network
        if self.options.in_integers is not None:
            network = after(FIRST_PASSES, simplified(self.options.in_integers()))
            if self._search is not None:
                network = after_deep_passes(after(TREE_PASSES, network))
        # Neighbours in the tree are the ones that should be neighbours along a hyper index.
        chained = [] if self._search is None else leaves_of(self._search.plan.order.pairs)
        return Merging(network, self.options.modulus, self.run, chained)

    # Which steps have a chance.

    @cached_property
    def is_sparse(self) -> bool:
        return self._knows_zeros and is_small_or_sparse(self.network)

    @cached_property
    def may_use_sparse_steps(self) -> bool:
        """Whether a tree's steps may gain by being sparse."""
        return self.options.method != "dense" and self.is_sparse and has_zeros(self.network)

    @cached_property
    def can_merge(self) -> bool:
        return self.options.method != "dense" and self._knows_zeros and can_merge(self.network)

    @cached_property
    def suits_merging(self) -> bool:
        """Whether merging is so likely to win that it goes before the search for a tree."""
        if not (self.may_use_sparse_steps and has_mostly_bonds(self.network)):
            return False
        return not has_many_diagonals(self.network)  # Their bonds are hyper indices in disguise.

    @cached_property
    def least_merging(self) -> float:
        """The nanoseconds to load the network for each prime. A long float needs about one."""
        if self.options.in_integers is None:
            return 0
        sample = list(map(entries_of, some_tensors(self.network)))
        long_share = sum(short_multiple(entries) is None for entries in sample) / len(sample)
        return long_share * len(self.network.tensors) * SparseContraction.run_ns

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
        options = self.options
        return OrderSearch(
            Estimator(network, options.modulus, options.costing, options.method), order
        )

    @cached_property
    def first_search(self) -> OrderSearch:
        """The search before the `TREE_PASSES`, which may be all that a small network needs."""
        search = self._new_search(self._first)
        self._first_nanoseconds = search.nanoseconds
        return search

    def _search_after_passes(self) -> OrderSearch:
        if not self._knows_zeros:
            return self.first_search
        network = after(TREE_PASSES, self._first)
        optimize = self.options.optimize
        if isinstance(optimize, Reused) and not optimize.serves(network):
            return self._new_search(after_deep_passes(network))
        search = self.first_search if network is self._first else self._new_search(network)
        is_slow = search.nanoseconds > _SLOW_TREE * quick_nanoseconds(len(network.tensors))
        if is_slow or any(is_forced(name) for name, _ in DEEP_PASSES):
            simpler = after_deep_passes(network)
            if simpler is not network:
                return self._new_search(simpler)
        return search

    @property
    def search(self) -> OrderSearch:
        """The search for a tree after all passes, or on what merging has left if that is better."""
        if self._search is None:
            self._search = self._search_after_passes()
            self._before_merging = self._search
        rest = self.trial.rest
        if rest is not None and rest.nanoseconds < self._search.nanoseconds:
            self._search = rest
        return self._search

    @property
    def in_given_order(self) -> OrderSearch:
        """The search on the given tensors, whose order is lost in what merging leaves."""
        return self._before_merging or self.search

    def settle_on(self, search: OrderSearch) -> None:
        """Give up merging, and look at no other network than this search's."""
        self.trial.end()
        self._search = search

    @property
    def best_nanoseconds(self) -> float:
        """The time of the best tree so far, or infinity before the first."""
        return self._first_nanoseconds if self._search is None else self._search.nanoseconds

    @property
    def enumeration(self) -> Enumeration | None:
        """The steps that list the terms of the best tree's network, if they may be few enough."""
        search = self.search
        if self._enumerated is None or self._enumerated[0] is not search:
            most = min(search.nanoseconds, _PATIENCE) / Rows.product_ns
            self._enumerated = search, by_least_branching(search.network, most)
        return self._enumerated[1]

    @property
    def is_over_limit(self) -> bool:
        """Whether the best tree so far is over the time limit."""
        return self.search.nanoseconds > 1e9 * self.run.time_limit

    @property
    def has_tree_within_limit(self) -> bool:
        return self._search is not None and not self.is_over_limit

    @property
    def search_patience(self) -> float:
        """The `patience`, or much less while the best tree is over the time limit."""
        if self.search.nanoseconds > _HOPELESS_RATIO * 1e9 * self.run.time_limit:
            return min(self.patience, _HOPELESS_PATIENCE)
        return min(self.patience, _OVER_LIMIT_PATIENCE) if self.is_over_limit else self.patience

    @property
    def last_effort(self) -> float:
        """The effort beyond which no further round is likely to pay."""
        return min(SEARCH_SHARE * self.search.nanoseconds, self.search_patience)

    def attempt(self, search: OrderSearch, plan: DensePlan, **sparse: Any) -> Attempt:
        merged = self.trial.merged if search is self.trial.rest else None
        return Attempt(search.network, plan, merged, is_listed=self.options.is_listed, **sparse)
