"""Summing the ASEP's matrix product over the words below, for one word or a whole table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from tn.arithmetic.lanes import Lanes
from tn.asep.kernels import Algebra, algebra_of, subset_traces, sum_children, two_species
from tn.asep.rule import Oscillator, oscillators, rows_of
from tn.asep.term_tree import Level, PlaceIndex, slot_sites, term_tree, words_below
from tn.runtime import costs
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks, stop_flag, stop_if_abandoned
from tn.states.layout import Layout
from tn.states.sector import Sector, log2_size
from tn.vertex.geometry import Vertex

Algebras = Mapping[Oscillator, Algebra]

MAX_LOG2_TABLE = 50

_BATCH_BYTES = 2**23
_TERM_STEP_NS = 3000  # One lane of one term, interpreted.
_THREADED_NANOSECONDS, _TASK_NANOSECONDS = 15_000_000, 200_000_000


class Row:
    """The top row of a basic sector, with what one of its words costs for a number of lanes."""

    def __init__(self, sector: Sector, dims: Mapping[Vertex, int] | None, lanes: int) -> None:
        self.sector, self.oscillators = sector, oscillators(sector)
        self.dims = {o: dims[o.vertex] if dims else None for o in self.oscillators}
        self.layout = Layout(sector) if log2_size(sector) < MAX_LOG2_TABLE else None
        (holes, _, pairs, *_), sites = sector.m, sector.L
        depth = max(self.dims[o] or o.pairs + 1 for o in self.oscillators)
        self.heights = 2 * min(holes, pairs) + 2 if sector.n == 2 else 2
        element_ns = costs.AsepSum.element_ns + lanes / costs.AsepSum.element_lanes_per_ns
        tracing = int(sites * (2 + self.heights // 2) * depth * element_ns)
        self.terms = subsets = 1
        if sector.n > 2:
            self.terms = math.prod(math.comb(holes + o.pairs, o.pairs) for o in self.oscillators)
            subsets = sum(
                math.comb(o.pairs, moved) * math.comb(sites - o.diagonals - o.pairs, moved)
                for o in self.oscillators
                for moved in range(min(holes, o.pairs) + 1)
            )
            tracing //= (
                1 if sites > costs.AsepSum.remembered_sites else costs.AsepSum.remembered_ratio
            )
            tracing += costs.AsepSum.spelled_site_ns * sites
        self.nanoseconds = (
            costs.AsepSum.word_ns
            + subsets * tracing
            + self.terms * (costs.AsepSum.term_ns + costs.AsepSum.term_lane_ns * lanes)
        )
        word_bytes = (
            self.terms * (costs.AsepSum.term_bytes + sites + costs.AsepSum.term_lane_bytes * lanes)
            + subsets * (8 + 8 * lanes)
            + 8 * sites
        )
        self.batch = max(1, _BATCH_BYTES // word_bytes)
        self.nbytes = word_bytes + self.terms * 2 * sites + 8 * lanes * (self.heights + 6) * depth

    @cached_property
    def tree(self) -> list[Level]:
        return term_tree(self.sector)

    @cached_property
    def index(self) -> PlaceIndex:
        assert self.layout is not None
        return PlaceIndex(self.layout)


class Recursion:
    """The rows of a basic sector, from the top down, and which of them to tabulate whole.

    Rows above `first_table` are summed for just the words that are asked of them.
    """

    def __init__(
        self, sector: Sector, dims: Mapping[Vertex, int] | None, lanes: int, whole: bool
    ) -> None:
        self.rows = [Row(below, dims, lanes) for below in rows_of(sector)]
        costs = {first: self._cost(first) for first in range(1 if whole else len(self.rows) + 1)}
        self.first_table = min(costs, key=costs.__getitem__)
        self.nanoseconds = int(costs[self.first_table])
        tables = [row.layout for row in self.rows[self.first_table :] if row.layout is not None]
        self.nbytes = sum(8 * lanes * layout.places + layout.nbytes for layout in tables[:2])
        indexed = tables[whole:]
        self.nbytes += sum(16 * PlaceIndex.slots(layout.sector) for layout in indexed)
        self.nbytes += sum(row.nbytes for row in self.rows) * (local_cores() if tables else 1)

    def _cost(self, first_table: int) -> int | float:
        nanoseconds, words = 0, 1
        for row in self.rows[:first_table]:
            nanoseconds, words = (
                nanoseconds + words * row.nanoseconds + costs.AsepSum.tree_term_ns * row.terms,
                words * row.terms,
            )
        for row in self.rows[first_table:]:
            if row.layout is None:
                return math.inf
            nanoseconds += costs.AsepSum.table_ns + row.layout.places * (
                row.nanoseconds + costs.AsepSum.place_site_pair_ns * row.sector.L**2
            )
        return nanoseconds

    def run(
        self, lanes: Lanes, word: np.ndarray | None, progress: Progress, threads: int
    ) -> np.ndarray:
        """Return the weights [word, lane] of one word, or of every place of the sector's table."""
        algebras = {o: algebra_of(lanes, o, row.dims[o]) for row in self.rows for o in row.dims}
        table = None
        for level in range(len(self.rows) - 1, self.first_table - 1, -1):
            table = self._tabulate(level, algebras, table, progress, threads)
        if table is not None and self.first_table == 0:
            layout = self.rows[0].layout
            return table if word is None or layout is None else table[layout.locate(word[None])]
        assert word is not None
        return self._weights(0, word[None], algebras, table, self.first_table, progress)

    def _tabulate(
        self,
        level: int,
        algebras: Algebras,
        below: np.ndarray | None,
        progress: Progress,
        threads: int,
    ) -> np.ndarray:
        row = self.rows[level]
        layout = row.layout
        assert layout is not None
        table = np.empty((layout.places, algebras[row.oscillators[0]].lanes))
        nanoseconds = layout.places * row.nanoseconds
        threads = threads if nanoseconds > _THREADED_NANOSECONDS else 0
        length = -(-layout.places // max(1, threads, nanoseconds // _TASK_NANOSECONDS))
        quiet = Progress("", 0, False)
        if below is not None:  # Built here, so that the threads share one copy.
            _ = row.tree, self.rows[level + 1].index

        def fill(span: range) -> int:
            for places in layout.chunks(span):
                words = layout.words_at(places)
                table[places] = self._weights(level, words, algebras, below, level + 1, quiet)
            return len(span) * row.nanoseconds

        spans = [
            (range(layout.places)[at : at + length],) for at in range(0, layout.places, length)
        ]
        run_tasks(fill, spans, lambda _, done: progress.advance(done), progress, None, threads)
        return table

    def _weights(
        self,
        level: int,
        words: np.ndarray,
        algebras: Algebras,
        table: np.ndarray | None,
        table_level: int,
        progress: Progress,
    ) -> np.ndarray:
        """Return the weights of words of one row, given the `table` of a row below it."""
        row = self.rows[level]
        moduli = algebras[row.oscillators[0]].moduli
        width = algebras[row.oscillators[0]].lanes
        stop = stop_flag()
        weights = np.empty((len(words), width))
        for start in range(0, len(words), row.batch):
            batch = words[start : start + row.batch]
            steps = len(batch) * row.nanoseconds * width // 4
            if row.sector.n == 2:
                values = two_species.sized(steps)(
                    batch, row.heights, algebras[row.oscillators[0]], stop
                )
            else:
                sites = slot_sites(batch)
                if level + 1 == table_level and table is not None:
                    values, places = table, self.rows[level + 1].index.places_below(sites, row.tree)
                else:
                    lowers = words_below(sites, row.tree)
                    values = self._weights(
                        level + 1, lowers, algebras, table, table_level, progress
                    )
                    places = np.arange(len(values))
                for o, branches, subsets, choices in reversed(row.tree):
                    traces = subset_traces.sized(steps)(
                        batch, sites, o.c, subsets, algebras[o], stop
                    )
                    stop_if_abandoned()
                    fold = sum_children.sized(len(places) * width, _TERM_STEP_NS)
                    values = fold(*traces, branches, choices, values, places, moduli)
                    places = np.arange(len(values))
            stop_if_abandoned()
            weights[start : start + len(batch)] = values
            progress.advance(len(batch) * row.nanoseconds)
        return weights
