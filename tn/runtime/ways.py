"""Choosing among several ways to one result."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError


class Way(NamedTuple):
    """Work that fits its budget, with its estimated time."""

    nanoseconds: float
    run: Callable[[], Any]


#: It returns a way, or None if it does not apply, or refuses for the budget.
Plan = Callable[[Budget], Way | None]


def cheapest(plans: Iterable[Plan], budget: Budget) -> Way:
    """Return the quickest way, or raise the last refusal. A plan that does not apply gives None."""
    return by_cost(plans, budget)[0]


def by_cost(plans: Iterable[Plan], budget: Budget) -> list[Way]:
    """Return the ways that fit, from the quickest, whose memory the budget then records."""
    found: list[tuple[Way, int]] = []  # Each with its peak bytes.
    refusals = []
    earlier_peak = budget.peak
    for plan in plans:
        budget.peak = 0
        try:
            way = plan(budget)
            if way is not None:
                found.append((way, budget.peak))
        except TooLargeError as refusal:
            refusals.append(refusal)
    budget.peak = earlier_peak
    if not found:
        raise refusals[-1] if refusals else TooLargeError("no method reaches this")
    found.sort(key=lambda pair: pair[0].nanoseconds)
    _, quickest_peak = found[0]
    budget.peak = max(earlier_peak, quickest_peak)
    return [way for way, _ in found]
