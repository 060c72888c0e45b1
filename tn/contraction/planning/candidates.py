"""The planner's candidates. Each works within its allowance, and returns steps to take or None.

A test that forces one gives it an infinite allowance.
"""

from __future__ import annotations

import math

from tn.contraction.planning.attempts import Attempt, FinishedMerging
from tn.contraction.planning.estimates import DensePlan
from tn.contraction.planning.findings import Planning
from tn.contraction.planning.orders import FEW_TENSORS, OrderSearch
from tn.runtime.costs import Circuits, Rows, SparseContraction
from tn.runtime.routing import is_allowed, is_forced, record

# Guesses, which affect only time. Merging gets so many rows for each tensor at first, or a second
# if it is promising. A shorter attempt at a sparse tree would hardly get past the small steps.
_FIRST_ROWS = 6000
_FIRST_PROMISING = 10**9
_LEAST_ATTEMPT = 10**8
# Unless a tree is within the time limit, merging goes on beyond this only if it is near its end.
_TRUSTED_MERGING = 5 * 10**8
# Before the passes and the first tree, merging also gets about what those would take.
_HEAD_START = 2
# Other networks than those that suit merging try it if their tree takes this many first turns.
_TURNS_TO_REPAY = 5
# The questions' sparse steps cannot turn dense, so they get only this share of the dense time.
_LISTED_SHARE = 0.2
# The estimate of steps on an axis of powers may be off by this factor.
_SERIES_MARGIN = 5
# While an attempt runs, paused merging steps may hold one part in so many of the memory.
_PAUSED_PARTS = 8


def _first_turn(planning: Planning) -> float:
    return _FIRST_ROWS * SparseContraction.row_ns * len(planning.network.tensors)


def small_tree(planning: Planning, allowance: float) -> Attempt | None:
    """A few tensors, or a given path, whose dense steps take less time than any further look."""
    is_small = len(planning.network.tensors) <= FEW_TENSORS and planning.options.method != "sparse"
    if planning.path is None and not is_small:
        return None
    search = planning.search if planning.network.keeps_terms else planning.first_search
    if not (search.is_quick(planning.run) or search.plan.order.sliced):
        return None
    planning.settle_on(search)
    return _only_sparse_steps(planning) or dense_tree(planning, allowance)


def merging_on_path(planning: Planning, allowance: float) -> FinishedMerging | None:
    """Those steps of a given path that are cheaper by merging. The tree takes the rest."""
    if planning.path is None or not planning.can_merge:
        return None
    if not (planning.suits_merging or allowance == math.inf):
        return None
    trial = planning.trial
    if not trial.follow(planning.first_search.plan):
        return None
    record("plan.merging_on_path")
    if trial.merging is not None:
        return FinishedMerging(trial.merging)
    if trial.rest is not None and trial.rest.nanoseconds < planning.first_search.nanoseconds:
        planning.settle_on(trial.rest)
    return None


def _merged_within(planning: Planning, nanoseconds: float) -> FinishedMerging | None:
    nanoseconds = min(nanoseconds, planning.patience / 2)
    if planning.path is not None or not planning.can_merge:
        return None
    trial = planning.trial
    if planning.options.method != "sparse" and not is_forced("plan.merging"):
        if nanoseconds < planning.least_merging:
            return None
        trusted = _first_turn(planning) + planning.least_merging
        trusted += _TRUSTED_MERGING if trial.is_promising else _TRUSTED_MERGING / 5
        if not (trial.is_near_end or planning.has_tree_within_limit):
            nanoseconds = min(nanoseconds, trusted)
    if nanoseconds <= planning.merged_in_vain or not trial.succeeds_within(nanoseconds):
        return None
    if trial.rest is None:
        assert trial.merging is not None
        return FinishedMerging(trial.merging)
    record("plan.merging")
    planning.settle_on(trial.rest)
    return None


def merging(planning: Planning, allowance: float) -> FinishedMerging | None:
    """Sparse steps in their own order, which go on from where the last turn left them."""
    first = _first_turn(planning)
    best = planning.best_nanoseconds
    is_due = planning.suits_merging or planning.options.method == "sparse" or allowance == math.inf
    if planning.network.graded and not is_due:
        allowance = 0  # Each term is a row there, so only a quick success can beat the tree.
    if planning.suits_merging and planning.best_nanoseconds == math.inf:
        first *= _HEAD_START
    if is_due or (_TURNS_TO_REPAY * first < best < math.inf and planning.is_sparse):
        return _merged_within(planning, allowance + min(first, best))
    return None


def promising_merging(planning: Planning, allowance: float) -> FinishedMerging | None:
    """More of them, if the caller wants sparse steps, or the first ones have removed much."""
    if planning.options.method == "sparse":
        return _merged_within(planning, max(allowance, _FIRST_PROMISING))
    if not planning.trial.is_promising:
        return None
    first = 0.0
    if planning.suits_merging:
        first = min(_FIRST_PROMISING, planning.first_search.nanoseconds, planning.best_nanoseconds)
    return _merged_within(planning, max(allowance, first))


def _with_sparse_steps(
    planning: Planning, search: OrderSearch, plan: DensePlan, allowance: float
) -> Attempt:
    paused = planning.trial.merging
    if paused is not None and not planning.run.allows(_PAUSED_PARTS * paused.nbytes):
        planning.trial.end()
    return planning.attempt(
        search, plan, passes=search.passes, allowance=allowance, is_last_hope=planning.is_over_limit
    )


def enumeration(planning: Planning, allowance: float) -> Attempt | None:
    """Once, all nonzero terms in one list, if a bound on their number beats the best tree."""
    search = planning.search
    if planning.has_enumerated or not search.may_reorder:
        return None
    has_chance = planning.may_use_sparse_steps and not search.is_quick(planning.run)
    if not (has_chance or allowance == math.inf):
        return None
    listing = planning.enumeration
    if listing is None:
        return None
    nanoseconds = _listing_ns(planning) * listing.products + Rows.step_ns * len(listing.pairs)
    # The further ahead of the tree it is, the less is a better tree worth waiting for.
    is_due = nanoseconds < search.nanoseconds and nanoseconds**2 < allowance * search.nanoseconds
    if not (is_due or allowance == math.inf):
        return None
    planning.has_enumerated = True
    attempt = _with_sparse_steps(planning, search, search.along(listing.pairs), math.inf)
    return attempt._replace(is_last_hope=False)


def _listing_ns(planning: Planning) -> float:
    if planning.network.keeps_terms:
        return Circuits.product_ns
    return Rows.row_ns + Rows.product_ns + Rows.limb_ns * planning.search.passes


def sweep(planning: Planning, allowance: float) -> Attempt | None:
    """Once, an order that suits sparse steps, until its pace shows the tree to be quicker."""
    search = planning.search
    # A little annealing first shows what the sweep has to beat.
    wait = min(_first_turn(planning), search.nanoseconds / 10, planning.patience / 2)
    if planning.has_swept or allowance < wait:
        return None
    planning.has_swept = True
    given = planning.in_given_order
    if allowance == math.inf:
        return _with_sparse_steps(planning, given, given.for_sparse_steps(), allowance)
    if search.is_quick(planning.run) or not (planning.may_use_sparse_steps and given.has_sweep):
        return None
    plan = given.for_sparse_steps()
    allowance = search.nanoseconds
    if plan.step_times and plan.nanoseconds <= allowance:
        allowance *= _SERIES_MARGIN
    attempt = _with_sparse_steps(planning, given, plan, allowance)
    return attempt._replace(is_paced=True)


def sparse_tree(planning: Planning, allowance: float) -> Attempt | None:
    """The best tree with sparse steps, for as long as its search has taken."""
    search = planning.search
    is_report = planning.options.patience is not None
    if is_report or not max(_LEAST_ATTEMPT, planning.last_attempt) < search.spent < allowance:
        return None
    is_repeat = planning.last_attempt > 0
    planning.last_attempt = search.spent
    if not planning.may_use_sparse_steps or (is_repeat and planning.is_over_limit):
        return None
    if search.plan.step_times and search.nanoseconds > _SERIES_MARGIN**2 * search.spent:
        return None
    return _with_sparse_steps(planning, search, search.plan, search.spent)


def annealing(planning: Planning, allowance: float) -> None:
    """A better tree, for the other candidates and for the end."""
    if planning.search.anneals_within(allowance, planning.search_patience, planning.run.progress):
        record("plan.annealing")


def _only_sparse_steps(planning: Planning) -> Attempt | None:
    """Return the best tree as a final attempt, if the options leave no choice of steps."""
    search = planning.search
    options = planning.options
    if search.plan.order.sliced:
        return None
    if options.method == "sparse":
        return planning.attempt(search, search.plan, passes=math.inf)
    if options.method == "auto" and (options.is_listed or is_forced("plan.sparse_tree")):
        return planning.attempt(search, search.plan, passes=search.passes)
    return None


def last_sparse_tree(planning: Planning, allowance: float) -> Attempt | None:
    """The best tree with sparse steps, for half the dense time if whole arrays do not fit."""
    search = planning.search
    plan = search.plan
    planning.trial.end()
    final = _only_sparse_steps(planning)
    if final is not None or plan.order.sliced or search.is_quick(planning.run):
        return final
    if not (planning.may_use_sparse_steps and is_allowed("plan.sparse_tree")):
        return None
    if not planning.run.allows(plan.nbytes):
        allowance = plan.nanoseconds / 2
    elif planning.network.keeps_terms:
        allowance = _LISTED_SHARE * plan.nanoseconds
    return _with_sparse_steps(planning, search, plan, allowance)


def dense_tree(planning: Planning, allowance: float) -> Attempt:
    """The best tree with dense steps, sliced until they fit."""
    search = planning.search
    effort = max(0, planning.search_patience - search.spent)
    return planning.attempt(search, search.fitted(planning.run, effort))
