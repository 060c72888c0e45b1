"""Probabilities of patterns, from sectors in which neighbouring labels are merged."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tn.arithmetic.rounded import Rounded
from tn.runtime.errors import Declined, TooLargeError
from tn.runtime.progress import Progress
from tn.runtime.routing import Route, Way, choose
from tn.runtime.run import Run
from tn.runtime.workers import interruptibly
from tn.states.sector import Sector
from tn.tasep.patterns.pattern_sums import ADVICE, USUAL_ACCURACY, SectorProcess, pattern_way

# Rank the sites by falling label. A band (inner, outer) is the ranks from inner up to outer, and
# the bounds of an event's bands are the thresholds that its merged sector keeps.
Band = tuple[int, int]
Event = Mapping[int, Band]
Terms = Sequence[tuple[int, Event]]
Thresholds = tuple[int, ...]

# These are guesses, which affect only time.
# An event on k sites is a signed sum of up to 2**k terms.
_MAX_SIGNED_SITES = 10
_LONG_NANOSECONDS = 10**8  # Longer work runs on a thread, so that Ctrl-C reaches it.


class _Summand(NamedTuple):
    """A term of one of several signed sums."""

    sum_number: int
    sign: int
    event: Event


def uniform(event: Event, sites: int) -> Fraction:
    """Return the probability in the uniform state, if any two bands are equal or disjoint."""
    bands = Counter(band for band in event.values() if band != (0, sites))
    ways = math.prod(math.perm(outer - inner, k) for (inner, outer), k in bands.items())
    return Fraction(ways, math.perm(sites, bands.total()))


def _is_possible(event: Event) -> bool:
    """Return whether every interval of ranks has room for the sites that must lie in it."""
    bands = list(event.values())
    for (low, _), (_, high) in itertools.product(bands, repeat=2):
        if low < high:
            inside = sum(low <= inner and outer <= high for inner, outer in bands)
            if inside > high - low:
                return False
    return True


class Marginals:
    """The probabilities of events in the steady state of a process on a ring."""

    def __init__(self, process: SectorProcess, run: Run) -> None:
        self._process = process
        self._run = run
        self._sites = process.sites
        self._rounds = process.numbers.roundoff > 0 and process.t != 0

    def _thresholds(self, event: Event) -> Thresholds:
        return tuple(sorted({*itertools.chain(*event.values())} - {0, self._sites}))

    def _difference(self, band: Band) -> list[tuple[int, Band]]:
        """Write a band as the difference of two that reach to one end of the ranks."""
        inner, outer = band
        # Floats cancel less from the nearer end. The TASEP's sums start at the largest label.
        if self._rounds and inner + outer > self._sites:
            return [(1, (inner, self._sites)), (-1, (outer, self._sites))]
        return [(1, (0, outer)), (-1, (0, inner))]

    def _signed(self, event: Event) -> Terms:
        """Return an event as a signed sum of events with one threshold at each site."""
        terms = []
        for picks in itertools.product(*map(self._difference, event.values())):
            bands = [band for _, band in picks]
            if any(inner >= outer for inner, outer in bands):
                continue
            placed = zip(event, bands, strict=True)
            kept = {site: band for site, band in placed if band != (0, self._sites)}
            if _is_possible(kept):
                terms.append((math.prod(sign for sign, _ in picks), kept))
        return terms

    def _way(self, thresholds: Thresholds, events: Sequence[Event], accuracy: float) -> Way:
        """Plan the probabilities of events in the sector that keeps only these thresholds."""
        if len(thresholds) < 2:  # One species is uniformly distributed, at every t.
            return Way(0, lambda: (Rounded(uniform(event, self._sites), 0) for event in events))
        bounds = [0, *thresholds, self._sites]
        merged = Sector(np.diff(bounds)[::-1])
        # The merged label of the ranks that start at each bound.
        label = {bound: merged.n - number for number, bound in enumerate(bounds)}
        patterns = [
            {site: (label[outer] + 1, label[inner]) for site, (inner, outer) in event.items()}
            for event in events
        ]
        return pattern_way(self._process.on(merged), patterns, accuracy, self._run)

    def _sum_way(self, expansions: Sequence[Terms], accuracy: float) -> Way:
        """Plan some signed sums. All terms with the same thresholds are computed together."""
        groups: dict[Thresholds, list[_Summand]] = {}
        for number, terms in enumerate(expansions):
            for sign, event in terms:
                # A single site is uniform too, and would keep its group from the sums for two.
                thresholds = self._thresholds(event) if len(event) > 1 else ()
                groups.setdefault(thresholds, []).append(_Summand(number, sign, event))
        ways = [
            self._way(thresholds, [member.event for member in members], accuracy)
            for thresholds, members in groups.items()
        ]
        nanoseconds = sum(way.nanoseconds for way in ways)

        def add_up(progress: Progress) -> list[Rounded]:
            sums = [Rounded(0, 0)] * len(expansions)
            for members, way in zip(groups.values(), ways, strict=True):
                for (number, sign, _), (value, error) in zip(members, way.take(), strict=True):
                    so_far = sums[number]
                    sums[number] = Rounded(so_far.value + sign * value, so_far.error + error)
                    progress.advance()
            return sums

        def take() -> list[Rounded]:
            with self._run.showing("pattern", sum(map(len, groups.values()))) as progress:
                return interruptibly(add_up, (progress,), progress, nanoseconds > _LONG_NANOSECONDS)

        return Way(nanoseconds, take)

    def accuracy_for(self, event: Event, value: Rounded, tolerance: float) -> float:
        """Return how accurate an event's terms must be, given a first look at its `value`.

        This is a guess with a margin of 2. The errors of the second look say whether it was enough.
        """

        def independent(term: Event) -> float:
            """Return the probability if the sites were independent."""
            return math.prod((outer - inner) / self._sites for inner, outer in term.values())

        if len(event) > _MAX_SIGNED_SITES:
            return USUAL_ACCURACY / 2
        # If the first look is too rough, guess low: a quarter of the independent value.
        likely = value.value if value.within(0.5) else independent(event) / 4
        terms = sum(independent(term) for _, term in self._signed(event))
        return min(USUAL_ACCURACY, tolerance * float(likely) / terms) / 2

    def way(self, events: Sequence[Event], accuracy: float = USUAL_ACCURACY) -> Way:
        """Plan the `Rounded` probabilities of events that differ only in their sites."""
        length = max(map(len, events))

        def as_they_are() -> Way:
            return self._sum_way([[(1, event)] for event in events], accuracy)

        def as_signed_sums() -> Way:
            # Two species need no signs, which would only cost floats their digits.
            avoids_signs = self._rounds and len(self._thresholds(events[-1])) <= 2
            if length > _MAX_SIGNED_SITES or avoids_signs:
                raise Declined
            return self._sum_way([self._signed(event) for event in events], accuracy)

        routes = [Route("events.signed_sums", as_signed_sums), Route("events.whole", as_they_are)]
        try:
            return choose(self._run, "summing it", ADVICE, routes)
        except TooLargeError as refusal:
            reason = f"this pattern of {length} sites is too large for an exact answer"
            raise TooLargeError(f"{reason}: {refusal.reason}", ADVICE) from None
