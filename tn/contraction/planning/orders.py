"""The best order of steps so far for one network, what it would cost, and its slices."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from tn.contraction.planning.densities import order_by_density
from tn.contraction.planning.estimates import FLOATS, HUGE, DensePlan, Estimator, pass_nanoseconds
from tn.contraction.planning.paths import Order, order_among_few
from tn.contraction.planning.schedule import Pairs, Step, schedule
from tn.contraction.planning.search import TreeSearch
from tn.contraction.planning.slicing import next_slices
from tn.contraction.simplifying.structure import IndexStructure
from tn.contraction.tensors import Indices, Network
from tn.runtime.costs import DenseContraction, PathSearch, SparseContraction
from tn.runtime.forks import cached_property
from tn.runtime.progress import SILENT, Progress
from tn.runtime.routing import is_forced
from tn.runtime.run import Run

#: Up to this many tensors, opt_einsum's own choice of method is quick and close to the best.
FEW_TENSORS = 14
#: Writing an entry and reading it again, in products.
ENTRY_COST = 2 * DenseContraction.entry_ns * DenseContraction.products_per_ns

# Only a plan this long is worth a further search among so few.
_LONG_NANOSECONDS = 10**9
#: opt_einsum tries every order of so few tensors.
EXHAUSTED_TENSORS = 4
_QUICK_NANOSECONDS = 3 * 10**6
# The given order counts as a good one if it costs at most this many times the first tree.
_SWEEP_RATIO = 16
#: The first round's effort in nanoseconds. Searching ends at this share of the best plan's time.
FIRST_EFFORT = 1e6
SEARCH_SHARE = 0.5
# Long turns of annealing gain more than short ones, so each is this many times the last.
_GROWTH = 3
# A plan is far out of reach if it takes this many times the longest search.
_REMOTE_RATIO = 100
# After a round that has left this much of the cost, it ends at a smaller share.
_FRUITLESS = 0.98
_FRUITLESS_SHARE = 0.15
# A product of polynomials costs about as much as writing one, so their trees count entries for
# less, and their sweeps have smaller patches.
_GRADED_ENTRY_COST = 2
_GRADED_PATCH_BITS = 7
_MOST_SLICES = 2**40
# The tree is adapted to its slices whenever they have shrunk it by this factor.
_SLICING_STRIDE = 16
_ADAPTING_SHARE = 0.1


@lru_cache(maxsize=256)
def _small_schedule(
    inputs: tuple[Indices, ...], output: Indices, sizes: tuple
) -> tuple[Order, list[Step]]:
    pairs = order_among_few(inputs, output, dict(sizes))
    return Order(pairs), schedule(inputs, output, dict(sizes), pairs)


def quick_nanoseconds(tensors: int) -> float:
    """Return the time of dense steps below which a look at the entries would not pay."""
    return _QUICK_NANOSECONDS + SparseContraction.tensor_ns * tensors


def _wants_a_search(network: Network) -> bool:
    return len(network.inputs) > 1 and is_forced("plan.annealing")


def search_for_any_entries(structure: IndexStructure, patience: float) -> OrderSearch:
    """Search for dense steps in floats, for at most so many nanoseconds."""
    network = Network([np.ones(())] * len(structure.inputs), *structure)
    search = OrderSearch(Estimator(network, costing=FLOATS))
    effort = FIRST_EFFORT
    while effort < patience:
        search.anneals_within(effort, patience, SILENT)
        effort *= 2
    return search


class OrderSearch:
    """The `order` that the caller has given, or else the best that has been found."""

    def __init__(self, estimator: Estimator, order: Order | None = None) -> None:
        network = estimator.network
        self.network = network
        self._estimator = estimator
        self._is_given = order is not None
        self._plan: DensePlan | None = None
        self._trees: TreeSearch | None = None
        #: An estimate of the time that searching has taken.
        self.spent = 0.0
        self._last_effort = 0.0
        self._share = SEARCH_SHARE
        if order is not None:
            self._plan = estimator.plan(order)
            return
        if len(network.inputs) <= FEW_TENSORS and not _wants_a_search(network):
            sizes = tuple(network.sizes.items())
            small = _small_schedule(tuple(network.inputs), network.output, sizes)
            self._plan = estimator.plan(*small)
            is_optimal = len(network.inputs) <= EXHAUSTED_TENSORS
            if is_optimal or self._plan.nanoseconds < _LONG_NANOSECONDS:
                return
            self._plan = None
        entry_cost = _GRADED_ENTRY_COST if estimator.may_use_series else ENTRY_COST
        self._trees = TreeSearch(network.inputs, network.output, network.sizes, entry_cost)
        self._first_cost = self._trees.cost
        self.spent = PathSearch.tensor_ns * len(network.inputs)

    @cached_property
    def passes(self) -> float:
        """Estimate how many passes in floats the numbers are worth."""
        passes = self._estimator.likely_passes()
        if not self.network.graded:
            return passes
        # Polynomials may have far fewer terms than their degree allows, which only a plan shows.
        steps = self.plan.steps
        pass_ns = pass_nanoseconds(steps) - DenseContraction.step_ns * len(steps)
        planned_passes = self.plan.nanoseconds / min(max(1, pass_ns), HUGE)
        return max(1, min(passes, planned_passes))

    @property
    def nanoseconds(self) -> float:
        """Estimate the dense steps, without the fixed cost of each if the order may yet change."""
        if self._trees is None or self.network.graded:
            return self.plan.nanoseconds
        return self._trees.cost * self.passes / DenseContraction.products_per_ns

    def is_quick(self, run: Run) -> bool:
        """Return whether dense steps fit, and take less time than a look at anything else."""
        quick = quick_nanoseconds(len(self.network.tensors))
        return self.nanoseconds < quick and run.allows(self.plan.nbytes)

    @property
    def least_effort(self) -> float:
        """The nanoseconds of the shortest search that is likely to gain anything."""
        assert self._trees is not None
        return PathSearch.round_node_ns * self._trees.nodes + PathSearch.round_ns

    def anneals_within(self, allowance: float, patience: float, progress: Progress) -> bool:
        """Anneal once more, if the allowance has grown enough and the tree is worth the time."""
        if self._trees is None:
            return False
        effort = max(self.least_effort, _GROWTH * self._last_effort)
        if self._last_effort and self.nanoseconds > _REMOTE_RATIO * patience:
            effort *= _GROWTH  # No turn could make the rest needless.
        if allowance == math.inf:  # A test has asked for it.
            effort = self.least_effort
        else:
            effort = min(effort, min(patience, self._share * self.nanoseconds) - self.spent)
            is_due = allowance >= min(effort, patience / 2)
            if not is_due or effort < max(self._last_effort, self.least_effort):
                return False
        self.improve(effort, progress)
        return True

    def improve(self, nanoseconds: float, progress: Progress) -> None:
        assert self._trees is not None
        before = self._trees.cost
        self._trees.improve(int(nanoseconds / PathSearch.move_ns), progress)
        self._share = SEARCH_SHARE if self._trees.cost < _FRUITLESS * before else _FRUITLESS_SHARE
        self.spent += nanoseconds
        self._last_effort = nanoseconds
        earlier = self._plan
        self._plan = None
        # The search does not know how long polynomials get, so its best tree may be worse for them.
        if self.network.graded and earlier and earlier.nanoseconds < self.plan.nanoseconds:
            self._plan = earlier

    @property
    def plan(self) -> DensePlan:
        """The quickest plan, whether or not it fits in memory."""
        if self._plan is None:
            assert self._trees is not None
            self._plan = self._estimator.plan(Order(self._trees.pairs))
        return self._plan

    @property
    def _is_few(self) -> bool:
        return len(self.network.inputs) <= FEW_TENSORS

    @property
    def has_sweep(self) -> bool:
        """Whether `for_sparse_steps` has a chance. Among many tensors, their order must be good."""
        if self._is_few:
            return self.may_reorder
        return self._trees is not None and self._trees.sweep_cost <= _SWEEP_RATIO * self._first_cost

    def for_sparse_steps(self) -> DensePlan:
        """Return a plan by the tensors' densities if they are few, or in their given order."""
        if self._is_few or self._trees is None:
            return self.along(order_by_density(self.network))
        return self.along(
            self._trees.sweep_pairs(_GRADED_PATCH_BITS if self._estimator.may_use_series else None)
        )

    @property
    def may_reorder(self) -> bool:
        return not self._is_given and len(self.network.inputs) > 2

    def along(self, pairs: Pairs) -> DensePlan:
        return self._estimator.plan(Order(pairs))

    def fitted(self, run: Run, effort: float) -> DensePlan:
        """Return the best plan, sliced until it fits the budget if that can be done.

        Up to `effort` nanoseconds go into adapting the tree to the slices.
        """
        whole = self.plan
        plan = whole
        trees = None
        while not run.allows(plan.nbytes) and plan.steps and plan.slices < _MOST_SLICES:
            if plan.nanoseconds > 1e9 * run.time_limit:
                return plan
            excess = min(plan.nbytes, 2**1000) / run.limit  # Capped to fit a float.
            added = next_slices(plan.steps, self.network, min(excess, _SLICING_STRIDE))
            if not added:
                break
            sliced = (*plan.order.sliced, *added)
            plan = self._estimator.plan(Order(plan.order.pairs, sliced))
            allowed = min(_ADAPTING_SHARE * plan.nanoseconds, effort / 3)
            if self._trees is not None and allowed > self.least_effort:
                trees = (trees or self._trees).without(added)
                trees.improve(int(allowed / PathSearch.move_ns), run.progress)
                effort -= allowed
                plan = self._estimator.plan(Order(trees.pairs, sliced))
            elif trees is not None:
                trees = trees.without(added)
        return plan if run.allows(plan.nbytes) else whole
