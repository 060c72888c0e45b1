"""Merging steps as one of the planner's candidates."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from tn.contraction.planning.attempts import Options
from tn.contraction.planning.estimates import DensePlan, Estimator, step_nanoseconds
from tn.contraction.planning.orders import OrderSearch
from tn.contraction.planning.paths import Order
from tn.contraction.planning.schedule import pairs_among
from tn.contraction.simplifying.merging import Merged, Merging
from tn.contraction.tensors import Network
from tn.runtime.costs import SparseContraction
from tn.runtime.errors import TooLargeError
from tn.runtime.run import Run

# If steps that make nothing grow leave under this share of the rows, merging is likely to win.
_PROMISING_SHARE = 0.55
# On a given path, a step merges only if its products take this share of a dense step's time.
_SHARE_OF_DENSE = 0.25
# Guesses from rings, lattices and formulas: so many bonds are few, or so many for each tensor.
_FEW_BONDS = 150
_BONDS_A_TENSOR = 0.1


class _Join(NamedTuple):
    """A step for merging, to be taken only if it has at most `most_products`."""

    kept: int
    absorbed: int
    most_products: int


class MergingTrial:
    """It starts when it is first given time, and ends for good if it goes over the budget."""

    def __init__(self, start: Callable[[], Merging], options: Options, run: Run) -> None:
        self._start = start
        self._options = options
        self._run = run
        self._has_ended = False
        self.merging: Merging | None = None
        self.is_promising = False
        #: The steps for what was left when merging finished or overflowed, and what it had done.
        self.rest: OrderSearch | None = None
        self.merged: Merged | None = None

    def end(self) -> None:
        """Free the memory of the steps so far. The `rest` stays."""
        self._has_ended = True
        self.is_promising = False
        self.merging = None

    @property
    def is_near_end(self) -> bool:
        """Whether few bonds are left. Runs that finish have shed most of theirs early."""
        if self.merging is None:
            return False
        return self.merging.bonds <= max(
            _FEW_BONDS, _BONDS_A_TENSOR * len(self.merging.network.tensors)
        )

    def _started(self) -> Merging:
        self.merging = self._start()
        return self.merging

    def _plan_rest(
        self, merging: Merging, rest: Network, order: Order | None = None
    ) -> OrderSearch:
        self.rest = OrderSearch(Estimator(rest, self._options.modulus), order)
        self.merged = merging.summary()
        return self.rest

    def succeeds_within(self, nanoseconds: float) -> bool:
        """Go on until merging has taken so long in all; return whether it has left little to do.

        After success there is a `rest`, or else `merging` has a whole record or a first residue.
        """
        if self._has_ended:
            return False
        try:
            if self.merging is None:
                self.is_promising = self._started().shrink() < _PROMISING_SHARE
            return self._advance(nanoseconds)
        except TooLargeError:
            self.end()
            return False

    def _advance(self, nanoseconds: float) -> bool:
        merging = self.merging
        assert merging is not None
        rest_ns = math.inf if self.rest is None else self.rest.nanoseconds
        merging.advance(min(nanoseconds, rest_ns))
        if merging.records:
            return merging.is_finished
        if merging.moduli:
            if merging.is_finished and merging.other_runs_nanoseconds <= min(nanoseconds, rest_ns):
                self.rest = None
                return True
            return self.rest is not None and rest_ns <= nanoseconds
        if merging.is_finished:
            self._plan_rest(merging, merging.remainder()[0])
            return True
        if not merging.has_overflowed:
            return False
        remainder, _ = merging.remainder()
        may_be_dense = self._options.method == "auto"
        if may_be_dense and self._plan_rest(merging, remainder).is_quick(self._run):
            return True
        merging.go_on_modulo_primes(remainder)
        return self._advance(nanoseconds)

    def follow(self, plan: DensePlan) -> bool:
        """Take those of a plan's steps that are cheap, and leave the others as the `rest`.

        Return whether it took any. A record is of use only if it has all steps,
        and only then does `merging` stay.
        """
        if self._has_ended:
            return False
        with suppress(TooLargeError):
            merging = self._started()
            if not merging.moduli:
                self._follow(merging, plan)
            if merging.records and merging.is_finished:
                return True
        self.end()
        return self.rest is not None

    def _follow(self, merging: Merging, plan: DensePlan) -> None:
        # A result takes the place of its left operand.
        places = list(range(len(plan.steps) + 1))
        joins = []
        for step in plan.steps:
            most = _SHARE_OF_DENSE * min(step_nanoseconds(step), 2**62) / SparseContraction.row_ns
            joins.append(_Join(places[step.left], places[step.right], int(most)))
            places.append(places[step.left])
        done = merging.follow(joins)
        if merging.records:
            return
        rest, numbers = merging.remainder()
        pending = [
            (join.kept, join.absorbed)
            for join, is_done in zip(joins, done, strict=True)
            if not is_done
        ]
        pairs = pairs_among(pending, numbers) if len(rest.tensors) > 1 else []
        self._plan_rest(merging, rest, Order(pairs))
