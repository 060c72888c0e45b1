"""The ways to the probabilities of patterns in one basic sector of a ring."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tn.arithmetic.rate import logarithm
from tn.arithmetic.rounded import Rounded
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.jit import kernel
from tn.runtime.ways import Way, cheapest
from tn.states.dynamics import Ranges
from tn.states.layout import Layout
from tn.states.sector import Sector, row_sizes
from tn.tables.state import summed_weight
from tn.tasep.ballot import ballot_cost, nested_pair, nested_profile, profile_cost
from tn.tasep.windows import window_way
from tn.two_species.counted import counted_way
from tn.two_species.fourier import fourier_way

if TYPE_CHECKING:
    from tn.tasep.periodic import RingProcess


@kernel
def _matches(words: np.ndarray, periods: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Count each word's rotations that meet all `conditions`, rows of (site, least, most label)."""
    sites = words.shape[1]
    counts = np.zeros(len(words), np.int64)
    for row in range(len(words)):
        for turn in range(periods[row]):
            met = True
            for number in range(len(conditions)):
                site = conditions[number, 0] + turn
                label = words[row, site - sites if site >= sites else site]
                met &= (conditions[number, 1] <= label) & (label <= conditions[number, 2])
            counts[row] += met
    return counts


def _table_way(process: RingProcess, patterns: Sequence[Ranges], budget: Budget) -> Way:
    sector, making = process.subject, process.table_nanoseconds(budget)
    summing = costs.PatternSum.table_ns + Layout(sector).places * sector.L * (
        costs.PatternSum.site_ns + costs.PatternSum.site_species_ns * sector.n
    )

    def run() -> Iterator[Any]:
        table: Any = process.table(None, budget, False).weights
        for pattern in patterns:
            bounds = np.array([(site, *labels) for site, labels in pattern.items()])

            def matches(words: np.ndarray, periods: np.ndarray, rows: Any = bounds) -> np.ndarray:
                return _matches.sized(words.size * len(rows))(words, periods, rows)

            yield process.numbers.divide(summed_weight(table, matches), sector.total_weight)

    return Way(making + len(patterns) * summing, run)


def _ballot_way(sector: Sector, patterns: Sequence[Ranges], budget: Budget) -> Way | None:
    if sector.n != 2 or any(sorted(own.values()) != [(1, 2), (2, 2)] for own in patterns):
        return None
    sites, (inner, outer) = sector.L, row_sizes(sector)
    ordered = (sorted(pattern, key=pattern.__getitem__) for pattern in patterns)
    distances = [(wide - narrow) % sites for wide, narrow in ordered]
    each, nbytes = ballot_cost(sites, outer)
    together, more_bytes = profile_cost(sites, outer)
    if together < each * len(distances) and budget.allows(more_bytes):
        budget.require(more_bytes, "the two-point profile", "")
        return Way(
            together, lambda: map([0, *nested_profile(sites, inner, outer)].__getitem__, distances)
        )
    budget.require(nbytes, "the two-point sum", "")
    return Way(
        each * len(distances), lambda: (nested_pair(sites, inner, outer, d) for d in distances)
    )


def pattern_way(
    process: RingProcess, patterns: Sequence[Ranges], long: bool, budget: Budget
) -> Way:
    """Choose the way to like patterns. It yields `Rounded` values, whose error is 0 if exact.

    With `long`, floats have more digits than usual, for a sum of these that cancels.
    """
    sector, t, roundoff = process.subject, process.t, process.numbers.roundoff
    turned = patterns
    if process.numbers.exceeds_one(t):
        turned = [{-site % sector.L: own for site, own in one.items()} for one in patterns]

    def rounded(way: Way | None, roundoff: float = 0) -> Way | None:
        if way is None or (long and roundoff):
            return None
        values = partial(Rounded.of, roundoff=roundoff)
        return Way(way.nanoseconds, lambda: map(values, way.run()))

    plans: list[Callable[[Budget], Way | None]] = [
        lambda own: rounded(_table_way(process, patterns, own), roundoff)
    ]
    if sector.n == 2:
        plans.append(lambda own: rounded(counted_way(sector, t, turned, own), 2 * roundoff))
    if t == 0:
        plans.append(lambda own: rounded(window_way(sector, patterns, own)))
        plans.append(lambda own: rounded(_ballot_way(sector, patterns, own)))
    if sector.n == 2 and roundoff:
        decay = abs(logarithm(t, "a float"))
        plans.append(lambda own: fourier_way(sector, decay, turned, long, own))
    return cheapest(plans, budget)
