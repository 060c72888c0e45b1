"""Looking for a good order of dense steps, for as long as the caller finds worthwhile."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tn.contraction.planning.bisection import MAX_TENSORS, Bisector
from tn.contraction.planning.estimates import DensePlan, Estimator
from tn.contraction.planning.paths import Lettered, Order, find_order, lettered
from tn.contraction.planning.schedule import Step, schedule
from tn.contraction.tensors import Indices, Network
from tn.runtime.budget import Budget

# Up to this many tensors, opt_einsum's own choice of method is quick and close to the best.
_FEW_TENSORS = 14
# Only a plan this long is worth a further search among so few.
_LONG_NANOSECONDS = 2 * 10**9
# cotengra's weight of an entry written against a product.
_OBJECTIVE = "combo-200"
_MAX_SLICES = 2**40


@lru_cache(maxsize=256)
def _small_schedule(
    inputs: tuple[Indices, ...], output: Indices, sizes: tuple
) -> tuple[Order, tuple[list[Step], Indices]]:
    network = Network([], list(inputs), output, dict(sizes))
    order = find_order("auto", network, network)
    return order, schedule(inputs, output, network.sizes, order.path)


class Search:
    """The best plan so far for one simplified network. Every search is seeded."""

    def __init__(self, estimator: Estimator, budget: Budget, order: Order | None = None) -> None:
        self.estimator, self.network, self._budget = estimator, estimator.network, budget
        self._is_given, network = order is not None, self.network
        steps = None
        if order is None and len(network.inputs) <= _FEW_TENSORS:
            sizes = tuple(network.sizes.items())
            order, steps = _small_schedule(tuple(network.inputs), network.output, sizes)
        #: The quickest plan, whether or not it fits in memory.
        self.best = estimator.plan(order or find_order("greedy", network, network), steps)
        self._trials = self._all_trials()

    @property
    def can_improve(self) -> bool:
        count, long = len(self.network.inputs), self.best.nanoseconds > _LONG_NANOSECONDS
        return not self._is_given and count > (4 if long else _FEW_TENSORS)

    @cached_property
    def _problem(self) -> Lettered:
        return lettered(self.network)

    def _tree(self, order: Order) -> Any:
        from cotengra import ContractionTree

        tree = ContractionTree.from_path(*self._problem[:3], path=order.path, optimize="greedy")
        letters = {index: letter for letter, index in self._problem.names.items()}
        for index in order.sliced:
            tree.remove_ind_(letters[index])
        return tree

    def _all_trials(self) -> Iterator[Order]:
        count, rng = len(self.network.inputs), np.random.default_rng(0)
        # The tensors in the order given, which for a lattice is a transfer matrix.
        yield Order([(0, 1), *((0, last) for last in range(count - 2, 0, -1))])
        bisector, polished = Bisector(self.network) if count <= MAX_TENSORS else None, None
        for seed in itertools.count():
            if bisector is not None:
                yield Order(bisector.path(rng))
            from cotengra import RandomGreedyOptimizer

            greedy = RandomGreedyOptimizer(max_repeats=1, seed=seed, parallel=False)
            yield Order(greedy(*self._problem[:3]))
            if seed % 2 and self.best is not polished:
                rounds = min(count, 10 * seed)
                tree = self._tree(self.best.order)
                yield self._problem.order(
                    tree.subtree_reconfigure_(7, maxiter=rounds, minimize=_OBJECTIVE)
                )
                polished = self.best if rounds == count else None

    def improve(self, seconds: Callable[[], float]) -> None:
        """Try orders while any `seconds()` are left, which shrink as the plan gets better."""
        while self.can_improve and seconds() > 0:
            plan = self.estimator.plan(next(self._trials))
            self.best = min(self.best, plan, key=lambda candidate: candidate.nanoseconds)

    def fitted(self) -> DensePlan:
        """Return the best plan, sliced until it fits the budget if that can be done."""
        plan, tree = self.best, None
        while not self._budget.allows(plan.nbytes) and plan.steps and plan.slices < _MAX_SLICES:
            if plan.nanoseconds > 1e9 * self._budget.time_limit:
                break
            tree = tree or self._tree(plan.order)
            excess = min(2**10, max(2, plan.nbytes // (2 * self._budget.limit + 1)))
            if tree.max_size() < 2 or not self._budget.allows(8 * math.prod(self.network.shape)):
                break
            tree.slice_(target_size=max(1, tree.max_size() // excess), max_repeats=4, seed=0)
            if not self._is_given and plan.nanoseconds > 1e9:
                tree.subtree_reconfigure_(6, maxiter=50, minimize=_OBJECTIVE)
            plan = self.estimator.plan(self._problem.order(tree))
        return plan if self._budget.allows(plan.nbytes) else self.best
