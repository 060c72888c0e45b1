"""What is tried on a network, and in which order.

Dense steps can be costed beforehand, but what sparse ones cost shows only as they are taken. So the
candidates take turns, each within an allowance that doubles from round to round. Its nanoseconds
are counts of rows and rotations at fixed prices, so no choice depends on the clock. The rounds end
at half the best tree's time, or within seconds if that tree is over the time limit.

Small calls on plain arrays take `short_cut.py` instead. `passes.py` says when each pass runs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from tn.contraction.planning import candidates
from tn.contraction.planning.attempts import Attempt, FinishedMerging, Options
from tn.contraction.planning.findings import Planning
from tn.contraction.planning.orders import FIRST_EFFORT, SEARCH_SHARE
from tn.contraction.tensors import Network
from tn.runtime.errors import Declined
from tn.runtime.routing import allowed_names, is_forced, record
from tn.runtime.run import Run

R = TypeVar("R")


class Candidate(NamedTuple):
    """It works for its allowance, and may then `propose` steps to take.

    That allowance is a `multiple` of the round's effort, up to a `share` of the best tree's time.
    `FinishedMerging` stands for steps that it has taken already.
    """

    name: str
    propose: Callable[[Planning, float], Attempt | FinishedMerging | None]
    multiple: float = 1
    share: float = 1


# The multiples and the shares are guesses, and affect only time.
EVERY_ROUND = (
    # Few tensors, or the user's path, with dense steps that take a few milliseconds.
    Candidate("plan.small_tree", candidates.small_tree),
    # The user's path, on tensors with zeros.
    Candidate("plan.merging_on_path", candidates.merging_on_path),
    # Tensors with zeros that are joined by bonds, or any small ones whose tree is slow.
    Candidate("plan.merging", candidates.merging, multiple=2, share=0.1),
    # More of the same, if its first steps have removed about half of all entries.
    Candidate("plan.merging", candidates.promising_merging, multiple=32, share=0.1),
    # From here on there is a best tree, on the network that the passes have left.
    # Once, if the zeros leave provably few terms: sparse steps that list them all.
    Candidate("plan.enumeration", candidates.enumeration),
    # Once, on tensors with zeros: sparse steps in the tensors' own order.
    Candidate("plan.sweep", candidates.sweep, multiple=2),
    # On tensors with zeros, when the search has been long: the best tree with sparse steps.
    Candidate("plan.sparse_tree", candidates.sparse_tree, multiple=2, share=0.1),
    # Unless the user has chosen the order: the search for a better tree.
    Candidate("plan.annealing", candidates.annealing, share=SEARCH_SHARE),
)
# These always get their turn: the best tree with sparse steps if there are zeros, and then dense.
AT_THE_END = (
    Candidate("plan.sparse_tree", candidates.last_sparse_tree),
    Candidate("plan.dense_tree", candidates.dense_tree),
)
NAMES = [candidate.name for candidate in EVERY_ROUND + AT_THE_END]


def _turns(planning: Planning) -> Iterator[tuple[Candidate, float]]:
    """Yield each candidate with its allowance, which doubles for as long as planning may pay."""
    names = allowed_names(NAMES)
    effort = FIRST_EFFORT
    while True:
        for candidate in EVERY_ROUND:
            if candidate.name in names:
                most = min(candidate.share * planning.best_nanoseconds, planning.patience / 2)
                allowance = min(candidate.multiple * effort, most)
                yield candidate, math.inf if is_forced(candidate.name) else allowance
        if effort >= planning.last_effort:
            break
        effort *= 2
    for candidate in AT_THE_END:
        yield candidate, math.inf


def first_result(
    given: Network, options: Options, run: Run, take: Callable[[Attempt | FinishedMerging], R]
) -> R:
    """Return what `take` makes of the first attempt that it does not decline.

    An attempt that sets itself no limit is final, so a refusal of its steps goes to the user.
    """
    planning = Planning(given, options, run)
    with run.showing("planning") as progress:
        for candidate, allowance in _turns(planning):
            attempt = candidate.propose(planning, allowance)
            if attempt is None:
                continue
            progress.hide()
            try:
                with run.at_most(attempt.most_nanoseconds):
                    found = take(attempt)
            except Declined:
                if attempt.allowance is None:
                    raise
            else:
                record(candidate.name)
                return found
    raise AssertionError("the dense tree is final")
