"""Summing the ASEP's matrix product over the words below, for one word or a whole table."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from tn.asep.kernels import place_label, sum_terms, two_species
from tn.asep.lanes import Lanes
from tn.asep.rule import Oscillator, oscillators, rows_of
from tn.lattice.corner import Vertex
from tn.model.sector import Sector, log2_size
from tn.runtime.progress import Progress
from tn.runtime.workers import local_cores, run_tasks, stop_flag, stop_if_abandoned
from tn.tables.layout import Layout

MAX_LOG2_TABLE = 50

_BATCH_BYTES = 2**21
_THREADED_NANOSECONDS, _TASK_NANOSECONDS = 3_000_000, 200_000_000


class Row:
    """The top row of a basic sector, with what one of its words costs for a number of lanes."""

    def __init__(self, sector: Sector, dims: Mapping[Vertex, int] | None, lanes: int) -> None:
        self.sector, self.oscillators = sector, oscillators(sector)
        self.dims = {o: dims[o.vertex] if dims else None for o in self.oscillators}
        self.branches = {o: math.comb(sector.m[0] + o.pairs, o.pairs) for o in self.oscillators}
        self.layout = Layout(sector) if log2_size(sector) < MAX_LOG2_TABLE else None
        depth = max(self.dims[o] or o.pairs + 1 for o in self.oscillators)
        self.heights = 2 * min(sector.m[0], sector.m[2]) + 2 if sector.n == 2 else 2
        self.terms = 1 if sector.n == 2 else math.prod(self.branches.values())
        tracing = sector.L * (2 + self.heights // 2) * depth * (4 + lanes // 3) // 3
        self.nanoseconds = self.terms * (10 * sector.L + 2 * lanes + tracing)
        term_bytes = 2 * (sector.L + 16 * lanes + 8)
        self.batch = max(1, _BATCH_BYTES // (self.terms * term_bytes))
        self.nbytes = self.terms * term_bytes + 8 * lanes * (self.heights + 6) * depth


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
        self.nbytes += local_cores() * sum(row.nbytes for row in self.rows)

    def _cost(self, first_table: int) -> int | float:
        nanoseconds, words = 0, 1
        for row in self.rows[:first_table]:
            nanoseconds, words = nanoseconds + words * row.nanoseconds, words * row.terms
        for row in self.rows[first_table:]:
            if row.layout is None:
                return math.inf
            nanoseconds += 100_000 + row.layout.places * row.nanoseconds
        return nanoseconds

    def run(
        self, lanes: Lanes, word: np.ndarray | None, progress: Progress, threads: int
    ) -> np.ndarray:
        """Return the weights [word, lane] of one word, or of every place of the sector's table."""
        table = None
        for level in range(len(self.rows) - 1, self.first_table - 1, -1):
            table = self._tabulate(level, lanes, table, progress, threads)
        if word is None and table is not None:
            return table
        assert word is not None
        return self._weights(0, word[None], lanes, table, self.first_table, progress)

    def _tabulate(
        self, level: int, lanes: Lanes, below: np.ndarray | None, progress: Progress, threads: int
    ) -> np.ndarray:
        row = self.rows[level]
        layout = row.layout
        assert layout is not None
        table = np.empty((layout.places, lanes.width))
        nanoseconds = layout.places * row.nanoseconds
        threads = threads if nanoseconds > _THREADED_NANOSECONDS else 0
        length = -(-layout.places // max(1, threads, nanoseconds // _TASK_NANOSECONDS))
        quiet = Progress("", 0, False)

        def fill(span: range) -> int:
            for places in layout.chunks(span):
                words = layout.words_at(places)
                table[places] = self._weights(level, words, lanes, below, level + 1, quiet)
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
        lanes: Lanes,
        table: np.ndarray | None,
        table_level: int,
        progress: Progress,
    ) -> np.ndarray:
        """Return the weights of words of one row, given the `table` of a row at or below it."""
        row = self.rows[level]
        if level == table_level:
            assert table is not None and row.layout is not None
            return table[row.layout.locate(words)]
        weights = np.empty((len(words), lanes.width))
        for start in range(0, len(words), row.batch):
            batch = words[start : start + row.batch]
            steps = len(batch) * row.nanoseconds * lanes.width // 4
            if row.sector.n == 2:
                arguments = self._arguments(row, row.oscillators[0], lanes)
                values = two_species.sized(steps)(batch, row.heights, *arguments)
            else:
                lowers, products = np.zeros_like(batch), np.ones((len(batch), lanes.width))
                for o in reversed(row.oscillators):
                    lowers, products = place_label.sized(steps)(
                        batch, lowers, products, o.c, o.pairs, row.branches[o],
                        *self._arguments(row, o, lanes),
                    )  # fmt: skip
                    stop_if_abandoned()
                below = self._weights(level + 1, lowers, lanes, table, table_level, progress)
                values = sum_terms.sized(below.size)(products, below, len(batch), lanes.moduli)
            stop_if_abandoned()
            weights[start : start + len(batch)] = values
            progress.advance(len(batch) * row.nanoseconds)
        return weights

    @staticmethod
    def _arguments(row: Row, oscillator: Oscillator, lanes: Lanes) -> tuple:
        return *lanes.arguments(oscillator, row.dims[oscillator]), stop_flag()
