"""Choosing between sparse and dense steps.

What sparse steps cost shows only as they are taken, and what dense ones cost only as paths are
tried. So the two take turns, with doubling effort, until one ends or both have had a fair share of
the best dense plan's time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tn.contraction.planning.estimates import DensePlan, Estimator, pass_nanoseconds
from tn.contraction.planning.paths import Order, check_preset, find_order, is_default, is_preset
from tn.contraction.planning.schedule import linear_path
from tn.contraction.planning.search import Search
from tn.contraction.simplifying.structure import simplified
from tn.contraction.sparse import graph
from tn.contraction.sparse.residues import moduli_for
from tn.contraction.sparse.shrinking import SPARSE_ADVICE, SPARSE_JOB, Shrinking, Wiring
from tn.contraction.tensors import Network, Sparse
from tn.runtime.budget import Budget
from tn.runtime.costs import SparseContraction
from tn.runtime.errors import TooLargeError
from tn.runtime.jit import working_time
from tn.runtime.progress import Progress

METHODS = ("auto", "sparse", "dense")

_FEW_TENSORS, _QUICK_NANOSECONDS = 14, 3_000_000
# Tensors this full and this large in all gain nothing from the sparse engine.
_FULL_SHARE, _FULL_ENTRIES = 0.25, 20_000
# Searching ends at this share of the plan's time, or after so long; in a report, much sooner.
_SEARCH_SHARE, _PATIENCE_SECONDS = 0.5, 600
_FIRST_TURN_SECONDS, _FRUITLESS_SECONDS = 0.05, 4
# A dense plan this many turns long is unlikely to become the quicker, so sparse steps get more.
_REMOTE_RATIO = 1000


@dataclass
class Route:
    """What is left to do: a dense `plan` of the `network`, or else the runs for `moduli`."""

    network: Network
    plan: DensePlan | None
    rounds: bool = False
    first_run: Shrinking | None = None
    moduli: list[int] = field(default_factory=list)
    #: The rows that sparse steps have touched so far.
    rows: int = 0
    #: Whether the network is what those steps have left.
    is_reduced: bool = True


@dataclass
class Router:
    """`given` is the user's network. If it holds floats, `exact` makes the same in integers."""

    given: Network
    method: str
    optimize: Any
    budget: Budget
    progress: Progress
    modulus: int = 0
    exact: Callable[[], Network] | None = None
    patience: float = _PATIENCE_SECONDS

    def __post_init__(self) -> None:
        if isinstance(self.optimize, str) and not is_default(self.optimize):
            check_preset(self.optimize)
        self._network, self._started = simplified(self.given), working_time()
        self._searches: list[Search] = []
        self._run: Shrinking | None = None
        self._moduli: list[int] = []
        self._rows = 0
        self._refusal: TooLargeError | None = None

    def choose(self) -> Route:
        """Choose the way to the result, taking whatever sparse steps lie on it."""
        if self.method == "dense" or not self._may_be_sparse():
            self._searches = self._searches or [self._search(self._network)]
            self._take_turns()
            return self._dense_route()
        if not is_preset(self.optimize):
            return self._along_given_path()
        self._start_sparse()
        if self.method == "sparse":
            self._advance(math.inf)
        elif not self._advance(0, ratio=1) and self._run is not None:
            shrunk = None if self._run.modulus else self._run.remainder()[0]
            if not self._advance(self._opening_seconds()):
                self._compete(shrunk)
        if self._run is not None and self._is_finished():
            return self._sparse_route()
        if self.method == "sparse" and self._refusal is not None:
            raise self._refusal
        self._searches = self._searches or [self._search(self._network)]
        return self._mixed(min(self._searches, key=lambda search: search.best.nanoseconds))

    # Dense plans.

    def _search(self, network: Network) -> Search:
        estimator = Estimator(network, self.modulus, self._rounds(network))
        if is_default(self.optimize):
            return Search(estimator, self.budget)
        given = self.given if network is self._network else network
        return Search(estimator, self.budget, find_order(self.optimize, given, network))

    def _rounds(self, network: Network) -> bool:
        return self.exact is not None and network is self._network

    @property
    def _best_seconds(self) -> float:
        return min((search.best.nanoseconds for search in self._searches), default=math.inf) / 1e9

    def _dense_route(self) -> Route:
        fitting: list[tuple[DensePlan, Network]] = []
        searches = sorted(self._searches, key=lambda search: search.best.nanoseconds)
        for search in searches:  # Slicing only adds time, so most need not be tried.
            if all(search.best.nanoseconds < plan.nanoseconds for plan, _ in fitting):
                plan = search.fitted()
                fitting += [(plan, search.network)] * self.budget.allows(plan.nbytes)
        quickest = searches[0].best, searches[0].network
        plan, network = min(fitting, key=lambda pair: pair[0].nanoseconds, default=quickest)
        reduced = network is not self._network
        return Route(network, plan, self._rounds(network), rows=self._rows, is_reduced=reduced)

    def _may_be_sparse(self) -> bool:
        network = self._network
        if network.graded and sum(network.degrees) >= graph.LIMIT // 4:
            return False
        if self.method == "sparse":
            return True
        if len(network.tensors) <= _FEW_TENSORS or not is_preset(self.optimize):
            self._searches = [self._search(network)]
            plan = self._searches[0].best
            quick = plan.nanoseconds < _QUICK_NANOSECONDS + SparseContraction.tensor_ns * len(
                network.tensors
            )
            if plan.order.sliced or (quick and self.budget.allows(plan.nbytes)):
                return False
        # A few of the largest tensors stand for the rest, since counting them all takes long.
        large = sorted(network.tensors, key=lambda t: math.prod(t.shape))[-8:]
        filled = sum(
            len(t.values) if isinstance(t, Sparse) else int(np.count_nonzero(t)) for t in large
        )
        return filled < max(_FULL_ENTRIES, _FULL_SHARE * sum(math.prod(t.shape) for t in large))

    # Sparse runs.

    def _start_sparse(self, network: Network | None = None) -> None:
        """Start an exact run if the integers are short, and otherwise one modulo a prime."""
        long = network is not None
        network = network or (self._network if self.exact is None else simplified(self.exact()))
        wiring = Wiring(network)
        self._moduli = (
            moduli_for(wiring, self.modulus) if long or not wiring.fits_machine_integers else []
        )
        try:
            self._run = Shrinking(wiring, self._moduli[0] if self._moduli else 0, self.budget)
        except TooLargeError as refusal:
            self._run, self._refusal = None, refusal

    def _opening_seconds(self) -> float:
        """Sparse steps get about as long as a first dense plan would take to make."""
        tensors = len(self._network.tensors)
        return min(self._best_seconds / 4, 5 * SparseContraction.tensor_ns * tensors / 1e9)

    def _is_finished(self) -> bool:
        return self._run is not None and self._run.is_finished

    def _advance(self, seconds: float, ratio: float = math.inf) -> bool:
        """Take sparse steps for about `seconds`; return whether that ends them."""
        while (run := self._run) is not None:
            # The other moduli will each take as long as this run.
            row_ns, before = SparseContraction.row_ns * max(1, len(self._moduli)), run.work
            in_all = 1e9 * min(self.budget.time_limit, self._best_seconds / 2) / row_ns
            rows = min(1e9 * seconds / SparseContraction.row_ns, in_all - before)
            try:
                run.greedily(self.progress, ratio, rows if ratio > 1 else math.inf)
                if run.status == graph.PAUSED and ratio > 1:
                    self.budget.require_time(run.next_rows * row_ns, SPARSE_JOB, SPARSE_ADVICE)
            except TooLargeError as refusal:
                self._run, self._refusal = None, refusal
            self._rows += run.work - before
            if self._run is None or run.is_finished or run.status != graph.TOO_LONG:
                break
            self._after_overflow(run.remainder()[0])
        return self._is_finished()

    def _after_overflow(self, rest: Network) -> None:
        """Go on modulo primes, unless dense steps finish the `rest` in no time."""
        if self.method == "auto":
            self._searches.append(self._search(rest))
        if self._best_seconds < _FIRST_TURN_SECONDS:
            self._run = None
        else:
            self._start_sparse(rest)

    def _compete(self, shrunk: Network | None) -> None:
        if self._best_seconds < _FIRST_TURN_SECONDS:
            return
        if shrunk is not None:
            self._searches.append(self._search(shrunk))
        if self._best_seconds > _FIRST_TURN_SECONDS and all(
            s.network is not self._network for s in self._searches
        ):
            self._searches.append(self._search(self._network))
        self._take_turns()

    def _take_turns(self) -> None:
        turn, fruitless = _FIRST_TURN_SECONDS, 0.0

        def left() -> float:
            worth = min(self.patience, _SEARCH_SHARE * self._best_seconds)
            return worth - (working_time() - self._started)

        while left() > 0 and not self._is_finished():
            before, hopeless = self._best_seconds, self._best_seconds > self.budget.time_limit
            remote = before > _REMOTE_RATIO * turn
            if self._advance(min(turn * (6 if remote else 1), left())):
                return
            improving = [search for search in self._searches if search.can_improve]
            if fruitless > _FRUITLESS_SECONDS + (0 if hopeless else before / 20):
                improving = []
            if not improving and self._run is None:
                return
            for rank, search in enumerate(sorted(improving, key=lambda s: s.best.nanoseconds)):
                end = working_time() + turn / (1 + 2 * rank)
                search.improve(lambda end=end: min(left(), end - working_time()))  # type: ignore[misc]
            fruitless = fruitless + turn if self._best_seconds > 0.8 * before else 0
            if turn > self.patience:
                return
            turn *= 2

    def _sparse_route(self) -> Route:
        assert self._run is not None
        if self._run.modulus:
            return Route(self._run.wiring.network, None, False, self._run, self._moduli, self._rows)
        rest = self._run.remainder()[0]
        # The parts have no index in common, so the smallest go first.
        return Route(
            rest, Search(Estimator(rest, self.modulus), self.budget).fitted(), rows=self._rows
        )

    # Both along one path.

    def _along_given_path(self) -> Route:
        if self.method == "sparse" and self.exact is not None:
            self._network, self.exact = simplified(self.exact()), None
        self._searches = self._searches or [self._search(self._network)]
        return self._mixed(self._searches[0])

    def _mixed(self, search: Search) -> Route:
        """Take each step of a plan sparsely if that is cheaper, and plan the others densely."""
        plan, network = search.best, search.network
        forced = self.method == "sparse"
        if self._rounds(network) or not (forced or plan.nanoseconds > 1e9 * _FIRST_TURN_SECONDS):
            return self._dense_route()
        wiring, self._run = Wiring(network), None
        if not wiring.fits_machine_integers:
            return self._dense_route()
        slots, pairs = list(range(len(network.tensors))), []
        for step in plan.steps:
            most = pass_nanoseconds([step]) // SparseContraction.row_ns // 4
            pairs.append(
                (slots[step.left], slots[step.right], 2**62 if forced else min(most, 2**62))
            )
            slots.append(slots[step.left])
        try:
            run = Shrinking(wiring, 0, self.budget)
            joined = run.follow(pairs, self.progress)
        except TooLargeError:
            if forced:
                raise
            return self._dense_route()
        self._rows += run.work
        rest, numbers = run.remainder()
        left = [pair[:2] for pair, done in zip(pairs, joined, strict=True) if not done]
        order = _renumbered(left, numbers) if len(rest.tensors) > 1 else Order([])
        mixed = Search(Estimator(rest, self.modulus), self.budget, order)
        self._searches = [mixed] if forced else [*self._searches, mixed]
        return self._dense_route()


def _renumbered(pairs: list[tuple[int, int]], numbers: list[int]) -> Order:
    """Return the path of (kept, absorbed) pairs among the tensors that still have `numbers`."""
    current, steps = {number: position for position, number in enumerate(numbers)}, []
    for kept, absorbed in pairs:
        if absorbed in current and kept in current:
            steps.append((current[kept], current.pop(absorbed)))
            current[kept] = len(numbers) + len(steps) - 1
        elif absorbed in current:
            current[kept] = current.pop(absorbed)
    return Order(linear_path(steps, len(numbers)))
