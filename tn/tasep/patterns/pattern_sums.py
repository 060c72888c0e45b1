"""The ways to the probabilities of patterns in one basic sector of a ring."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, Protocol

import numpy as np

from tn.arithmetic.number_types.interface import RateType
from tn.arithmetic.rate import Rate, logarithm
from tn.arithmetic.rounded import Rounded
from tn.processes.dynamics import Ranges
from tn.processes.weight_tables import Table
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.jit import kernel
from tn.runtime.run import Run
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

# A sum from a float table is taken to be off by this many times the error of the table's total.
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

    def table(self, fock_dim: FockDim, run: Run) -> Table:
        """Return the weights of all its words."""

    def table_nanoseconds(self, run: Run) -> int:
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
                # No branch here, since it could not be predicted.
                met &= (conditions[number, 1] <= label) & (label <= conditions[number, 2])
            counts[row] += met
    return counts


def _table_way(process: SectorProcess, patterns: Sequence[Ranges], run: Run) -> Way:
    """Plan to make the sector's table, and to add up the matching words for each pattern."""
    sector = process.subject
    table_ns = process.table_nanoseconds(run)
    site_ns = costs.PatternSum.site_ns + costs.PatternSum.site_species_ns * sector.n
    pattern_ns = costs.PatternSum.table_ns + Layout(sector).places * sector.L * site_ns

    def take() -> Iterator[Rounded]:
        table: Any = process.table(None, run.quietly()).weights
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

    return Way(table_ns + len(patterns) * pattern_ns, take)


def _ballot_way(sector: Sector, patterns: Sequence[Ranges], run: Run) -> Way | None:
    """Plan ballot counts, if each pattern asks for a 2 at one site and a particle at another."""
    if sector.n != 2:
        return None
    if any(sorted(pattern.values()) != [(1, 2), (2, 2)] for pattern in patterns):
        return None
    sites = sector.L
    inner, outer = row_sizes(sector)
    distances = []
    for pattern in patterns:
        outer_site, inner_site = sorted(pattern, key=pattern.__getitem__)
        distances.append((outer_site - inner_site) % sites)

    def from_profile() -> list[Fraction]:
        profile = nested_profile(sites, inner, outer)
        return [profile[distance - 1] for distance in distances]

    def pair_by_pair() -> Iterator[Fraction]:
        return (nested_pair(sites, inner, outer, distance) for distance in distances)

    pair_ns, pair_bytes = ballot_cost(sites, outer)
    profile_ns, profile_bytes = profile_cost(sites, outer)
    if profile_ns < pair_ns * len(distances) and run.allows(profile_bytes):
        run.require(profile_bytes, "the two-point profile", "")
        return Way(profile_ns, from_profile)
    run.require(pair_bytes, "the two-point sum", "")
    return Way(pair_ns * len(distances), pair_by_pair)


def _exact(way: Way | None) -> Way | None:
    """Return a way that gives the same exact values as `Rounded` ones."""
    if way is None:
        return None
    return Way(way.nanoseconds, lambda: (Rounded(value, 0) for value in way.take()))


def _first_accurate(ways: Sequence[Way], accuracy: float, run: Run) -> list[Rounded]:
    """Try ways in turn until one has this relative error, and otherwise return the last result.

    A way whose cost grows as it runs may use what the next one would.
    """
    found = None
    for number, way in enumerate(ways):
        later = ways[number + 1 :]
        try:
            with run.at_most(2 * later[0].nanoseconds if later else math.inf):
                found = list(way.take())
        except TooLargeError:
            if found is None and not later:
                raise
            continue
        if all(value.within(accuracy) for value in found):
            break
    assert found is not None
    return found


def pattern_way(
    process: SectorProcess, patterns: Sequence[Ranges], accuracy: float, run: Run
) -> Way:
    """Choose the way to the probabilities of patterns that differ only in their sites.

    It yields `Rounded` values, whose error is 0 if exact. Floats aim at a relative `accuracy`, and
    their errors say whether they reached it.
    """
    sector = process.subject
    t = process.t
    rounds = process.numbers.roundoff > 0
    long_floats = rounds and accuracy < USUAL_ACCURACY
    # The sums for two species take t > 1 as 1 / t on the reflected ring.
    oriented = patterns
    if process.numbers.exceeds_one(t):
        oriented = [
            {-site % sector.L: labels for site, labels in pattern.items()} for pattern in patterns
        ]
    plans: list[Callable[[Run], Way | None]] = []
    if not long_floats:
        plans.append(partial(_table_way, process, patterns))
        if sector.n == 2:
            plans.append(partial(counted_way, sector, t, oriented))
    if t == 0:
        plans.append(lambda allowed: _exact(window_way(sector, patterns, allowed)))
        plans.append(lambda allowed: _exact(_ballot_way(sector, patterns, allowed)))
    if sector.n != 2 or not rounds:
        return cheapest(plans, run)
    decay = abs(logarithm(t, "a float"))
    plans.append(partial(hermite_way, sector, decay, oriented, accuracy))
    plans.append(partial(fourier_way, sector, decay, oriented, long_floats))
    ways = by_cost(plans, run)
    return Way(ways[0].nanoseconds, lambda: _first_accurate(ways, accuracy, run))
