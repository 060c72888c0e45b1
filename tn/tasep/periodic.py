"""What the processes on a ring share: sectors, rotation classes, merged labels and currents."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.rate import Rate
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError, brief, integer
from tn.states.configuration import Word
from tn.states.dynamics import Moves, Pattern, Process, Table
from tn.states.layout import Layout
from tn.states.sector import Sector, basic_sector, describe, present_labels, require_listable
from tn.states.words import word_chunks
from tn.tables.state import SteadyState, numerators, summed_weight
from tn.tasep.marginals import Band, Event, Marginals
from tn.tasep.sampling import climb, draw


class RingTable(Table):
    weights: SteadyState

    def __init__(self, weights: SteadyState) -> None:
        self.weights, self.classes = weights, Layout(basic_sector(weights.sector)).places

    @property
    def total(self) -> Any:
        return self.weights.total_weight

    def representatives(self) -> Iterator[tuple[Word, Any]]:
        return ((word, weight) for word, _, weight in self.weights.classes())

    def summed(self) -> Any:
        return summed_weight(self.weights)

    def numerators(self, budget: Budget) -> tuple[np.ndarray, Moves]:
        values, t = numerators(self.weights, budget.limit)
        return values, Moves(self.weights.sector.L, 1, t)

    def probabilities(self, budget: Budget) -> np.ndarray:
        return self.weights.probabilities(max_memory=budget.limit)


class RingProcess(Process):
    """A process on a sector of a ring, in which a pair swaps backwards at the rate `t`."""

    subject: Sector

    def __init__(self, sector: Sector, t: Rate) -> None:
        self.subject, self.t = sector, t
        self.sites, self.labels, self.moves = sector.L, sector.n + 1, Moves(sector.L, 1, t)

    @abstractmethod
    def on(self, sector: Sector) -> RingProcess:
        """Return the same process on another sector."""

    @abstractmethod
    def table_nanoseconds(self, budget: Budget) -> int:
        """Estimate the time for the exact table of a basic sector, or refuse it."""

    def describe(self) -> str:
        return describe(self.subject)

    def __contains__(self, word: object) -> bool:
        return word in self.subject

    def counts(self, advice: str) -> tuple[int, int]:
        require_listable(self.subject, advice)
        unequal_pairs = (self.sites**2 - sum(count**2 for count in self.subject.m)) // 2
        return self.subject.size, self.subject.size * unequal_pairs // max(1, self.sites - 1)

    def words(self) -> np.ndarray:
        return np.concatenate(list(word_chunks(basic_sector(self.subject).m, self.subject.size)))

    def basic(self) -> tuple[Process, Sequence[int]]:
        return self.on(basic_sector(self.subject)), present_labels(self.subject)

    def start(self, rng: np.random.Generator, budget: Budget) -> np.ndarray:
        # Each current depends on one merged species, which is uniform at every t.
        return draw(self.subject, 1, climb, rng, Budget(None, budget.time_limit), False)[0]

    def _band(self, species: object) -> Band:
        """Return how many sites have a larger label, and how many have at least this one."""
        label, counts = integer(species, "a species"), self.subject.m
        if not 0 <= label < self.labels:
            raise InputError(
                f"unknown species {brief(label)}: the sector has labels 0 to {self.labels - 1}"
            )
        return sum(counts[label + 1 :]), sum(counts[label:])

    def correlations(
        self, patterns: Sequence[Pattern], budget: Budget, progbar: bool | None
    ) -> list[Any]:
        bands: dict[int, Band] = {}
        events: dict[int, Event] = {}
        for number, pattern in enumerate(patterns):
            bands |= {label: self._band(label) for _, label in pattern if label not in bands}
            wanted = {(site % self.sites, bands[label]) for site, label in pattern}
            asked = [band for _, band in wanted]
            enough = all(asked.count(band) <= band[1] - band[0] for band in set(asked))
            if enough and len(dict(wanted)) == len(wanted):
                events[number] = dict(wanted)
        found = self.marginals(list(events.values()), budget, progbar) if events else []
        values = dict(zip(events, found, strict=True))
        return [self.numbers.convert(values.get(number, 0)) for number in range(len(patterns))]

    def marginals(self, events: Sequence[Event], budget: Budget, progbar: bool | None) -> list[Any]:
        """Return the probabilities of possible events that differ only in their sites."""
        return Marginals(self, budget, progbar).probabilities(events)

    def current(self, species: int | None) -> Any:
        sites, (inner, outer) = self.sites, self._band(species)
        pairs = outer * (sites - outer) - inner * (sites - inner)
        return self.numbers.convert((1 - self.t) * Fraction(pairs, max(1, sites * (sites - 1))))
