"""Probabilities of patterns, from sectors in which neighbouring labels are merged."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.jit import kernel
from tn.runtime.progress import Progress
from tn.runtime.workers import interruptibly
from tn.states.layout import Layout
from tn.states.sector import Sector
from tn.tables.state import summed_weight
from tn.tasep.ballot import ballot_cost, nested_pair

if TYPE_CHECKING:
    from tn.tasep.periodic import RingProcess

# Rank the sites by falling label. A band (inner, outer) is the ranks from inner up to outer, and
# the bounds of an event's bands are the thresholds that its merged sector keeps.
Band = tuple[int, int]
Event = Mapping[int, Band]
Terms = Sequence[tuple[int, Event]]
Thresholds = tuple[int, ...]

_MAX_SIGNED_SITES = 10
_LONG_NANOSECONDS = 10**8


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


class Marginals:
    """The probabilities of events in the steady state of a process on a ring."""

    def __init__(self, process: RingProcess, budget: Budget, progbar: bool | None) -> None:
        self._process, self._budget, self._progbar = process, budget, progbar
        self._sites, self._rate = process.sites, process.t
        self._table_costs: dict[Thresholds, tuple[int, int]] = {}

    def _thresholds(self, event: Event) -> Thresholds:
        return tuple(sorted({*itertools.chain(*event.values())} - {0, self._sites}))

    def _merged(self, thresholds: Thresholds) -> Sector:
        return Sector(np.diff([0, *thresholds, self._sites])[::-1])

    def _is_ballot(self, event: Event) -> bool:
        return self._rate == 0 and len(event) == 2 and all(not band[0] for band in event.values())

    def _signed(self, event: Event) -> Terms:
        """Write each band as the ranks below its outer bound less those below its inner one."""
        terms = []
        for picks in itertools.product((0, 1), repeat=len(event)):
            bounds = {
                site: band[pick] for (site, band), pick in zip(event.items(), picks, strict=True)
            }
            if all(bounds.values()):
                kept = {site: (0, bound) for site, bound in bounds.items() if bound < self._sites}
                terms.append(((-1) ** picks.count(0), kept))
        return terms

    def _cost(self, terms: Terms, repeats: int) -> int:
        """Estimate the nanoseconds for `repeats` events like these; refuse what does not fit."""
        nanoseconds, tables = 0, set()
        for _, event in terms:
            thresholds = self._thresholds(event)
            if len(thresholds) < 2:
                continue
            if self._is_ballot(event):
                each, nbytes = ballot_cost(self._sites, thresholds[1])
                self._budget.require(nbytes, "the two-point sum", "")
            else:
                tables.add(thresholds)
                each = self._table_cost(thresholds)[1]
            nanoseconds += each * repeats
        return nanoseconds + sum(self._table_cost(thresholds)[0] for thresholds in tables)

    def _table_cost(self, thresholds: Thresholds) -> tuple[int, int]:
        """Estimate the nanoseconds to make a merged table, and to sum over it once."""
        if thresholds not in self._table_costs:
            merged = self._merged(thresholds)
            making = self._process.on(merged).table_nanoseconds(self._budget)
            summing = costs.PatternSum.table_ns + Layout(merged).places * self._sites * (
                costs.PatternSum.site_ns + costs.PatternSum.site_species_ns * merged.n
            )
            self._table_costs[thresholds] = making, summing
        return self._table_costs[thresholds]

    def _expansions(self, events: Sequence[Event]) -> tuple[list[Terms], int]:
        """Return the cheaper of two ways to write events that differ only in their sites."""
        times: dict[bool, int] = {}
        model, reason = events[-1], ""
        for signed in (False, True)[: 1 + (len(model) <= _MAX_SIGNED_SITES)]:
            try:
                cost = self._cost(self._signed(model) if signed else [(1, model)], len(events))
                self._budget.require_time(cost, "summing it", "")
                times[signed] = cost
            except TooLargeError as error:
                reason = str(error).partition(";")[0]
        if not times:
            sampler = "tn.sample" if self._rate == 0 else "tn.simulate"
            raise TooLargeError(
                f"this pattern of {len(model)} sites is too large for an exact answer: {reason}; "
                f"estimate it by sampling with {sampler}"
            )
        signed = min(times, key=times.__getitem__)
        return [self._signed(e) if signed else [(1, e)] for e in events], times[signed]

    def probabilities(self, events: Sequence[Event]) -> list[Any]:
        return [sum(terms) for terms in self.terms(events)]

    def terms(self, events: Sequence[Event]) -> list[list[Any]]:
        """Return the signed probabilities that add up to each event's."""
        expansions, nanoseconds = self._expansions(events)
        groups: dict[Thresholds, list[tuple[int, int, Event]]] = {}
        for number, terms in enumerate(expansions):
            for sign, event in terms:
                groups.setdefault(self._thresholds(event), []).append((number, sign, event))
        found: list[list[Any]] = [[] for _ in events]
        with Progress("pattern", sum(map(len, groups.values())), self._progbar) as progress:

            def add_up() -> None:
                for thresholds, members in groups.items():
                    values = self._evaluate(thresholds, [event for *_, event in members])
                    for (number, sign, _), value in zip(members, values, strict=True):
                        found[number].append(sign * value)
                        progress.advance()

            interruptibly(add_up, (), progress, nanoseconds > _LONG_NANOSECONDS)
        return found

    def _evaluate(self, thresholds: Thresholds, events: Sequence[Event]) -> Iterable[Any]:
        if len(thresholds) < 2:
            return map(self._uniform, events)
        if all(map(self._is_ballot, events)):
            pairs = (sorted(event, key=event.__getitem__) for event in events)
            inner, outer = thresholds
            return (nested_pair(self._sites, inner, outer, (y - x) % self._sites) for x, y in pairs)
        return self._from_table(thresholds, events)

    def _uniform(self, event: Event) -> Fraction:
        """One species is uniformly distributed, at every t."""
        bands = Counter(band for band in event.values() if band != (0, self._sites))
        ways = math.prod(math.perm(outer - inner, k) for (inner, outer), k in bands.items())
        return Fraction(ways, math.perm(self._sites, bands.total()))

    def _from_table(self, thresholds: Thresholds, events: Sequence[Event]) -> Iterable[Any]:
        merged = self._merged(thresholds)
        table: Any = self._process.on(merged).table(None, self._budget, False).weights
        label_below = dict(zip((0, *thresholds, self._sites), range(merged.n, -2, -1), strict=True))
        for event in events:
            bounds = [
                (x, label_below[out] + 1, label_below[inn]) for x, (inn, out) in event.items()
            ]

            def matches(words: np.ndarray, periods: np.ndarray, rows: Any = bounds) -> np.ndarray:
                return _matches.sized(words.size * len(rows))(words, periods, np.array(rows))

            yield self._process.numbers.divide(summed_weight(table, matches), merged.total_weight)
