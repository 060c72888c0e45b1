"""The routes to the probabilities of patterns in one basic sector of a ring."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from tn.arithmetic.number_types import FLOATS
from tn.arithmetic.number_types.interface import RateType
from tn.arithmetic.rate import Rate, logarithm
from tn.arithmetic.rounded import Rounded
from tn.processes.dynamics import Ranges
from tn.processes.weight_tables import Table
from tn.runtime import costs
from tn.runtime.errors import Declined, TooLargeError
from tn.runtime.jit import kernel
from tn.runtime.routing import Route, Way, choose
from tn.runtime.run import Run
from tn.states.layout import Layout
from tn.states.sector import Sector, describe, row_sizes
from tn.tables.state import summed_weight
from tn.tasep.patterns.ballot import ballot_cost, nested_pair, nested_profile, profile_cost
from tn.tasep.patterns.windows import window_way
from tn.two_species.counted import counted_way
from tn.two_species.fourier import fourier_way
from tn.two_species.hermite import hermite_way
from tn.vertex.geometry import FockDim

#: Float terms first aim at this, which is enough unless their sum cancels to a tenth.
USUAL_ACCURACY = FLOATS.tolerance / 10
ADVICE = "tn.estimate_correlation (--samples) estimates it"

# A sum from a float table is taken to be off by this many times the error of the table's total.
# That is a check with a margin, and not a proof: errors of both signs partly cancel in the total.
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


def _ballot_distances(sector: Sector, patterns: Sequence[Ranges]) -> list[int]:
    """Decline unless each pattern asks for a 2 at one site and a particle at another."""
    if sector.n != 2 or any(sorted(pattern.values()) != [(1, 2), (2, 2)] for pattern in patterns):
        raise Declined
    distances = []
    for pattern in patterns:
        outer_site, inner_site = sorted(pattern, key=pattern.__getitem__)
        distances.append((outer_site - inner_site) % sector.L)
    return distances


def _ballot_way(sector: Sector, patterns: Sequence[Ranges]) -> Way:
    distances = _ballot_distances(sector, patterns)
    inner, outer = row_sizes(sector)
    nanoseconds, nbytes = ballot_cost(sector.L, outer)

    def take() -> list[Rounded]:
        return [Rounded(nested_pair(sector.L, inner, outer, distance), 0) for distance in distances]

    return Way(nanoseconds * len(distances), take, nbytes)


def _ballot_profile_way(sector: Sector, patterns: Sequence[Ranges]) -> Way:
    distances = _ballot_distances(sector, patterns)
    inner, outer = row_sizes(sector)
    nanoseconds, nbytes = profile_cost(sector.L, outer)

    def take() -> list[Rounded]:
        profile = nested_profile(sector.L, inner, outer)
        return [Rounded(profile[distance - 1], 0) for distance in distances]

    return Way(nanoseconds, take, nbytes)


def _most_accurate(routes: Sequence[Route], accuracy: float, job: str, run: Run) -> Way:
    """Plan the first result within a relative `accuracy`, or else the last one that is found."""
    last: list[Rounded] = []

    def checked(route: Route) -> Way:
        way = route.plan()

        def take() -> list[Rounded]:
            last[:] = list(way.take())
            if not all(value.within(accuracy) for value in last):
                raise Declined
            return last

        return way._replace(take=take)

    chosen = choose(run, job, ADVICE, [r._replace(plan=partial(checked, r)) for r in routes])

    def take() -> list[Rounded]:
        try:
            return chosen.take()
        except TooLargeError:
            if not last:
                raise
            return last

    return chosen._replace(take=take)


def pattern_way(
    process: SectorProcess, patterns: Sequence[Ranges], accuracy: float, run: Run
) -> Way:
    """Choose the route to the probabilities of patterns that differ only in their sites.

    It yields `Rounded` values, whose error is 0 if exact. Floats aim at a relative `accuracy`, and
    their errors say whether they reached it.
    """
    sector = process.subject
    t = process.t
    rounds = process.numbers.roundoff > 0
    more_digits = rounds and accuracy < USUAL_ACCURACY
    # The sums for two species take t > 1 as 1 / t on the reflected ring.
    oriented = patterns
    if process.numbers.exceeds_one(t):
        oriented = [
            {-site % sector.L: labels for site, labels in pattern.items()} for pattern in patterns
        ]
    routes = []
    if not more_digits:
        routes.append(Route("patterns.table", partial(_table_way, process, patterns, run)))
        if sector.n == 2:
            routes.append(Route("patterns.counted", partial(counted_way, sector, t, oriented, run)))
    if t == 0:
        routes += [
            Route("patterns.window", partial(window_way, sector, patterns, run)),
            Route("patterns.ballot", partial(_ballot_way, sector, patterns)),
            Route("patterns.ballot_profile", partial(_ballot_profile_way, sector, patterns)),
        ]
    job = f"the sum over {describe(sector)}"
    if sector.n != 2 or not rounds:
        return choose(run, job, ADVICE, routes)
    decay = abs(logarithm(t, "a float"))
    by_hermite = partial(hermite_way, sector, decay, oriented, accuracy=accuracy)
    routes += [
        Route("patterns.hermite", partial(by_hermite, long=False)),
        Route("patterns.hermite_long", partial(by_hermite, long=True)),
        Route("patterns.fourier", partial(fourier_way, sector, decay, oriented, more_digits, run)),
    ]
    return _most_accurate(routes, accuracy, job, run)
