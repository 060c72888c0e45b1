"""Choosing among several ways to one result."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from tn.runtime.errors import TooLargeError
from tn.runtime.run import Run


class Way(NamedTuple):
    """Work that fits its budget, with its estimated time."""

    nanoseconds: float
    take: Callable[[], Any]


#: It returns a way, or None if it does not apply, or refuses for the budget.
Plan = Callable[[Run], Way | None]


def cheapest(plans: Iterable[Plan], run: Run) -> Way:
    """Return the quickest way, or raise the last refusal. A plan that does not apply gives None."""
    return by_cost(plans, run)[0]


def by_cost(plans: Iterable[Plan], run: Run) -> list[Way]:
    """Return the ways that fit, from the quickest, whose memory the budget then records."""
    found: list[tuple[Way, int]] = []  # Each with its peak bytes.
    refusals = []
    earlier_peak = run.peak
    for plan in plans:
        run.peak = 0
        try:
            way = plan(run)
            if way is not None:
                found.append((way, run.peak))
        except TooLargeError as refusal:
            refusals.append(refusal)
    run.peak = earlier_peak
    if not found:
        raise refusals[-1] if refusals else TooLargeError("no method reaches this")
    found.sort(key=lambda pair: pair[0].nanoseconds)
    _, quickest_peak = found[0]
    run.peak = max(earlier_peak, quickest_peak)
    return [way for way, _ in found]
