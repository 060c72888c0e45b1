"""Summing the ASEP's matrix product over the words below, for one word or a whole table."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from tn.arithmetic.lanes import Lanes
from tn.asep.kernels import (
    MEMO_LENGTH,
    Algebra,
    algebra_of,
    subset_traces,
    sum_children,
    two_species,
)
from tn.asep.rule import Oscillator, oscillators, rows_of
from tn.asep.term_tree import Level, PlaceIndex, slot_sites, term_tree, words_below
from tn.runtime import costs
from tn.runtime.forks import cached_property
from tn.runtime.machine import local_cores
from tn.runtime.progress import SILENT, Progress
from tn.runtime.workers import run_tasks, stop_flag, stop_if_abandoned
from tn.states.layout import Layout
from tn.states.sector import Sector, log2_size
from tn.vertex.geometry import Vertex

Algebras = Mapping[Oscillator, Algebra]

#: No sector of 2 to this power words, or more, is given a table.
MAX_LOG2_TABLE = 50

# Guesses that affect only time and memory.
_BATCH_BYTES = 2**23
_TERM_STEP_NS = 3000  # One lane of one term, interpreted.
_COMPILED_STEP_NS = 4  # Turns an estimated time into the steps of a kernel.
# A table that takes longer than the first goes to threads, in tasks of about the second.
_THREADED_NANOSECONDS = 15_000_000
_TASK_NANOSECONDS = 200_000_000


class Row:
    """The top row of a basic sector, with what one of its words costs for a number of lanes."""

    def __init__(self, sector: Sector, dims: Mapping[Vertex, int] | None, lanes: int) -> None:
        self.sector = sector
        self.oscillators = oscillators(sector)
        self.dims = {o: dims[o.vertex] if dims else None for o in self.oscillators}
        self.layout = Layout(sector) if log2_size(sector) < MAX_LOG2_TABLE else None
        holes = sector.m[0]
        sites = sector.L
        # The state of a trace is [height, depth]. `terms` counts the words τ below one word, and
        # `traces` the distinct placements of one label of τ, of which each needs a trace.
        depth = max(self.dims[o] or o.pairs + 1 for o in self.oscillators)
        if sector.n == 2:  # One trace sums over all τ, site by site.
            self.heights = 2 * min(holes, sector.m[2]) + 2
            self.terms = 1
            traces = 1
        else:
            self.heights = 2
            self.terms = math.prod(math.comb(holes + o.pairs, o.pairs) for o in self.oscillators)
            traces = sum(map(self._placements, self.oscillators))

        term_ns = costs.AsepSum.term_ns + costs.AsepSum.term_lane_ns * lanes
        trace_ns = self._trace_nanoseconds(depth, lanes)
        self.nanoseconds = costs.AsepSum.word_ns + traces * trace_ns + self.terms * term_ns

        term_bytes = costs.AsepSum.term_bytes + sites + costs.AsepSum.term_lane_bytes * lanes
        trace_bytes = 8 * (1 + lanes)  # Its number, and a float for each lane.
        word_bytes = self.terms * term_bytes + traces * trace_bytes + 8 * sites
        self.batch = max(1, _BATCH_BYTES // word_bytes)
        tree_bytes = self.terms * 2 * sites
        # Beside the state, about six arrays of the `Algebra` are as long as one of its rows.
        state_bytes = 8 * lanes * (self.heights + 6) * depth
        self.nbytes = word_bytes + tree_bytes + state_bytes

    def _placements(self, o: Oscillator) -> int:
        """Count the sets of sites on which τ can have the label of this oscillator."""
        other_sites = self.sector.L - o.diagonals - o.pairs
        most_moved = min(self.sector.m[0], o.pairs)
        return sum(
            math.comb(o.pairs, moved) * math.comb(other_sites, moved)
            for moved in range(most_moved + 1)
        )

    def _trace_nanoseconds(self, depth: int, lanes: int) -> int:
        sites = self.sector.L
        element_ns = costs.AsepSum.element_ns + lanes / costs.AsepSum.element_lanes_per_ns
        nanoseconds = int(sites * (2 + self.heights // 2) * depth * element_ns)
        if self.sector.n == 2:
            return nanoseconds
        if sites <= MEMO_LENGTH:
            nanoseconds //= costs.AsepSum.remembered_ratio
        return nanoseconds + costs.AsepSum.spelled_site_ns * sites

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
        candidates = [0] if whole else range(len(self.rows) + 1)
        self.first_table = min(candidates, key=self._cost)
        self.nanoseconds = int(self._cost(self.first_table))

        tables = [row.layout for row in self.rows[self.first_table :] if row.layout is not None]
        # A table is made from the one below, so two are held at once, and the top two are largest.
        table_bytes = sum(8 * lanes * layout.places + layout.nbytes for layout in tables[:2])
        indexed = tables[1:] if whole else tables
        index_bytes = sum(2 * 8 * PlaceIndex.buckets(layout.sector) for layout in indexed)
        threads = local_cores() if tables else 1
        self.nbytes = table_bytes + index_bytes + threads * sum(row.nbytes for row in self.rows)

    def _cost(self, first_table: int) -> int | float:
        """Estimate the nanoseconds if the rows from `first_table` down are tabulated."""
        nanoseconds = 0
        words = 1
        for row in self.rows[:first_table]:
            nanoseconds += words * row.nanoseconds + costs.AsepSum.tree_term_ns * row.terms
            words *= row.terms
        for row in self.rows[first_table:]:
            if row.layout is None:
                return math.inf
            place_ns = row.nanoseconds + costs.AsepSum.place_site_pair_ns * row.sector.L**2
            nanoseconds += costs.AsepSum.table_ns + row.layout.places * place_ns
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
            if word is None or layout is None:
                return table
            return table[layout.locate(word[None])]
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
        """Return the table [place, lane] of one row, given that of the row `below`."""
        row = self.rows[level]
        layout = row.layout
        assert layout is not None
        table = np.empty((layout.places, algebras[row.oscillators[0]].lanes))
        nanoseconds = layout.places * row.nanoseconds
        if nanoseconds <= _THREADED_NANOSECONDS:
            threads = 0
        tasks = max(1, threads, nanoseconds // _TASK_NANOSECONDS)
        length = -(-layout.places // tasks)
        if below is not None:  # Built here, so that the threads share one copy.
            _ = row.tree, self.rows[level + 1].index

        def fill(span: range) -> int:
            for places in layout.chunks(span):
                words = layout.words_at(places)
                table[places] = self._weights(level, words, algebras, below, level + 1, SILENT)
            return len(span) * row.nanoseconds

        all_places = range(layout.places)
        spans = [(all_places[start : start + length],) for start in all_places[::length]]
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
        algebra = algebras[row.oscillators[0]]
        stop = stop_flag()
        weights = np.empty((len(words), algebra.lanes))
        for start in range(0, len(words), row.batch):
            batch = words[start : start + row.batch]
            steps = len(batch) * row.nanoseconds * algebra.lanes // _COMPILED_STEP_NS
            if row.sector.n == 2:
                values = two_species.sized(steps)(batch, row.heights, algebra, stop)
            else:
                # The word τ of leaf k has the weight values[places[k]].
                sites = slot_sites(batch)
                below = level + 1
                if below == table_level and table is not None:
                    values = table
                    places = self.rows[below].index.places_below(sites, row.tree)
                else:
                    lowers = words_below(sites, row.tree)
                    values = self._weights(below, lowers, algebras, table, table_level, progress)
                    places = np.arange(len(values))
                # From the leaves up, each level of the tree takes in one oscillator's traces.
                for o, branches, subsets, choices in reversed(row.tree):
                    traces, numbers = subset_traces.sized(steps)(
                        batch, sites, o.c, subsets, algebras[o], stop
                    )
                    stop_if_abandoned()
                    fold = sum_children.sized(len(places) * algebra.lanes, _TERM_STEP_NS)
                    values = fold(
                        traces, numbers, branches, choices, values, places, algebra.moduli
                    )
                    places = np.arange(len(values))
            stop_if_abandoned()
            weights[start : start + len(batch)] = values
            progress.advance(len(batch) * row.nanoseconds)
        return weights
