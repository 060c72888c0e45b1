"""The ways to the probabilities of patterns in one basic sector of a ring."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from tn.arithmetic.number_types.interface import RateType
from tn.arithmetic.rate import Rate, logarithm
from tn.arithmetic.rounded import Rounded
from tn.processes.dynamics import Ranges
from tn.processes.weight_tables import Table
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.jit import kernel
from tn.runtime.ways import Way, by_cost, cheapest
from tn.states.layout import Layout
from tn.states.sector import Sector, row_sizes
from tn.tables.state import summed_weight
from tn.tasep.patterns.ballot import ballot_cost, nested_pair, nested_profile, profile_cost
from tn.tasep.patterns.windows import window_way
from tn.two_species.counted import counted_way
from tn.two_species.fourier import fourier_way
from tn.two_species.hermite import hermite_way
from tn.vertex.geometry import FockDim

#: The relative error of a float term that is enough unless its sum cancels.
USUAL_ACCURACY = 1e-11

_DRIFT_MARGIN = 4


class SectorProcess(Protocol):
    """What the sums of patterns need of a process on one sector of a ring."""

    subject: Sector
    sites: int
    t: Rate

    @property
    def numbers(self) -> RateType:
        """The type of its probabilities."""

    def on(self, sector: Sector) -> SectorProcess:
        """Return the same process on another sector."""

    def table(self, fock_dim: FockDim, budget: Budget, progbar: bool | None) -> Table:
        """Return the weights of all its words."""

    def table_nanoseconds(self, budget: Budget) -> int:
        """Estimate the time for the exact table of a basic sector, or refuse it."""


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


def _table_way(process: SectorProcess, patterns: Sequence[Ranges], budget: Budget) -> Way:
    sector, making = process.subject, process.table_nanoseconds(budget)
    summing = costs.PatternSum.table_ns + Layout(sector).places * sector.L * (
        costs.PatternSum.site_ns + costs.PatternSum.site_species_ns * sector.n
    )

    def run() -> Iterator[Rounded]:
        table: Any = process.table(None, budget, False).weights
        roundoff = process.numbers.roundoff
        if roundoff:  # The total is known, so it shows if the weights are off by more than usual.
            drift = abs(summed_weight(table) / sector.total_weight - 1)
            roundoff = max(roundoff, _DRIFT_MARGIN * drift)
        for pattern in patterns:
            bounds = np.array([(site, *labels) for site, labels in pattern.items()])

            def matches(words: np.ndarray, periods: np.ndarray, rows: Any = bounds) -> np.ndarray:
                return _matches.sized(words.size * len(rows))(words, periods, rows)

            value = process.numbers.divide(summed_weight(table, matches), sector.total_weight)
            yield Rounded.of(value, roundoff)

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


def _exact(way: Way | None) -> Way | None:
    if way is None:
        return None
    return Way(way.nanoseconds, lambda: (Rounded(value, 0) for value in way.run()))


def _first_accurate(ways: Sequence[Way], accuracy: float, budget: Budget) -> list[Rounded]:
    """Try ways in turn until one has this relative error, and otherwise return the last result.

    A way whose cost grows as it runs may use what the next one would.
    """
    found = None
    for number, way in enumerate(ways):
        later = ways[number + 1 :]
        try:
            with budget.at_most(2 * later[0].nanoseconds if later else math.inf):
                found = list(way.run())
        except TooLargeError:
            if found is None and not later:
                raise
            continue
        if all(value.within(accuracy) for value in found):
            break
    assert found is not None
    return found


def pattern_way(
    process: SectorProcess, patterns: Sequence[Ranges], accuracy: float, budget: Budget
) -> Way:
    """Choose the way to like patterns. It yields `Rounded` values, whose error is 0 if exact.

    Floats aim at a relative `accuracy`, and their errors say whether they reached it.
    """
    sector = process.subject
    t = process.t
    rounds = process.numbers.roundoff > 0
    long = rounds and accuracy < USUAL_ACCURACY
    turned = patterns
    if process.numbers.exceeds_one(t):
        turned = [{-site % sector.L: own for site, own in one.items()} for one in patterns]
    plans: list[Callable[[Budget], Way | None]] = []
    if not long:
        plans.append(partial(_table_way, process, patterns))
    if not long and sector.n == 2:
        plans.append(partial(counted_way, sector, t, turned))
    if t == 0:
        plans.append(lambda own: _exact(window_way(sector, patterns, own)))
        plans.append(lambda own: _exact(_ballot_way(sector, patterns, own)))
    if sector.n != 2 or not rounds:
        return cheapest(plans, budget)
    decay = abs(logarithm(t, "a float"))
    plans.append(partial(hermite_way, sector, decay, turned, accuracy))
    plans.append(partial(fourier_way, sector, decay, turned, long))
    ways = by_cost(plans, budget)
    return Way(ways[0].nanoseconds, lambda: _first_accurate(ways, accuracy, budget))
