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


def cheapest(plans: Iterable[Callable[[Budget], Way | None]], budget: Budget) -> Way:
    """Return the quickest way, or raise the last refusal. A plan that does not apply gives None."""
    found: list[tuple[Way, int]] = []
    refusals, earlier = [], budget.peak
    for plan in plans:
        budget.peak = 0
        try:
            if (way := plan(budget)) is not None:
                found.append((way, budget.peak))
        except TooLargeError as refusal:
            refusals.append(refusal)
    budget.peak = earlier
    if not found:
        raise refusals[-1] if refusals else TooLargeError("no method reaches this")
    way, peak = min(found, key=lambda pair: pair[0].nanoseconds)
    budget.peak = max(earlier, peak)
    return way
