"""A product of banded operators between two product vectors, in the lanes that t calls for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.lanes import Bound, Lanes, reduced
from tn.arithmetic.number_types import rate_type
from tn.lines.bands import Operators, Term, Vectors, kronecker, operators, tile_split, walk
from tn.runtime import costs
from tn.runtime.machine import local_cores
from tn.runtime.run import Run
from tn.runtime.workers import gather, stop_if_abandoned

# Guesses that affect only time and memory.
# The lanes whose operators are built and held together.
_PASS_LANES = 4
# Longer work goes to threads, and is cut into kernel calls of this length, which can be stopped.
_LONG_NANOSECONDS = 50_000_000


class Product(NamedTuple):
    """The terms of each letter, and each factor's vectors [state, lane] at the two ends."""

    letters: Sequence[Sequence[Term]]
    start: Sequence[np.ndarray]
    end: Sequence[np.ndarray]


class Shape(NamedTuple):
    """What a product costs. A factor's `windows` give each state's first and last useful bond."""

    sizes: Sequence[int]
    windows: Callable[[int], tuple[np.ndarray, np.ndarray]]
    terms: Callable[[], np.ndarray]  # How many each letter has.
    highest_power: int  # Of t in a band.


class _TiledVector(NamedTuple):
    """A product vector, as its factor across the tiles times its factor within a tile."""

    across: np.ndarray  # [lane, tile]
    within: np.ndarray  # [lane, entry]


class BandSum:
    """The products of some `words` [word, site]: checked against the budget, but not yet run."""

    def __init__(
        self, words: np.ndarray, shape: Shape, t: Any, bound: Bound, run: Run, job: str
    ) -> None:
        self._words = words
        self._run = run
        self._shape = shape
        self._lifting = rate_type(t).lift(t, bound, job)
        self._split = tile_split(shape.sizes)
        self._tiles = math.prod(shape.sizes[: self._split])
        self._entries = math.prod(shape.sizes[self._split :])
        lanes = self._lifting.lane_count
        self._passes = -(-lanes // _PASS_LANES)
        self._threads = min(self._passes, local_cores())

        advice = rate_type(t).advice
        # The vectors are checked first, since even counting the terms may be too much.
        vector_bytes = 2 * 8 * self._tiles * self._entries  # Two sides of floats.
        run.require(self._threads * vector_bytes, job, advice)
        terms = shape.terms()
        weights = int(terms.sum()) * (self._tiles + self._entries)
        operator_bytes = costs.Bands.weight_bytes * weights * min(lanes, _PASS_LANES)
        run.require(self._threads * (vector_bytes + operator_bytes), job, advice)

        sites = words.shape[1]
        self._deadlines, live_tiles = self._deadlines_and_live_tiles()
        tile_ns = self._entries * costs.Bands.entry_ns + costs.Bands.tile_ns
        applying_ns = (terms[words] * live_tiles).sum() * tile_ns
        self._word_ns = int(applying_ns / len(words)) + sites * self._tiles + costs.Bands.walk_ns
        building_ns = costs.Bands.weight_ns * weights
        self._work_ns = lanes * (len(words) * self._word_ns + building_ns)
        self.nanoseconds = self._work_ns // self._threads + costs.Bands.start_ns
        run.require_time(self.nanoseconds, job, advice)

    def _deadlines_and_live_tiles(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each tile's last useful bond, and the number of useful tiles after each site."""
        sites = self._words.shape[1]
        deadlines = np.full(1, sites)
        live_tiles = np.ones(sites)
        for factor in range(self._split):
            first, last = self._shape.windows(factor)
            deadlines = np.minimum.outer(deadlines, last).ravel()
            useful = first <= last
            entering = np.bincount(first[useful], minlength=sites + 2)
            leaving = np.bincount(last[useful] + 1, minlength=sites + 2)
            live_tiles *= np.cumsum(entering - leaving)[1 : sites + 1]
        return deadlines, live_tiles

    def values(self, build: Callable[[Lanes], Product]) -> np.ndarray:
        """Return each word's value, in the type of t."""
        batches = self._lifting.batches(self._passes, self._shape.highest_power + 1)
        jobs = [(batch,) for batch in batches]
        threads = self._threads if self._work_ns > _LONG_NANOSECONDS else 0

        def one_pass(batch: Callable[[], Lanes]) -> np.ndarray:
            lanes = batch()
            with np.errstate(over="ignore", invalid="ignore"):  # `rebuild` looks for those.
                return self._values(build(lanes), lanes.moduli)

        with self._run.showing("sites", self._work_ns) as progress:
            results = gather(one_pass, jobs, progress, threads=threads, steps=0)
        encoding, rows = self._lifting.rebuild(np.hstack(results))
        return encoding.decode(rows)

    def _tiled(self, factors: Sequence[np.ndarray], moduli: np.ndarray) -> _TiledVector:
        one_row_each = [factor[None] for factor in factors]
        across = kronecker(one_row_each[: self._split], 1, moduli)
        within = kronecker(one_row_each[self._split :], 1, moduli)
        return _TiledVector(across[:, 0], within[:, 0])

    def _values(self, product: Product, moduli: np.ndarray) -> np.ndarray:
        """Return the values [word, lane] in the lanes of one pass."""
        sides = np.empty((2, 1, self._tiles, self._entries))
        block = Vectors(sides, np.empty((2, self._tiles), bool), self._deadlines)
        start = self._tiled(product.start, moduli)
        end = self._tiled(product.end, moduli)
        last_side = self._words.shape[1] % 2
        values = np.empty((len(self._words), moduli.shape[1]))
        for lane, ops in enumerate(operators(product.letters, moduli)):

            def times(first: np.ndarray, second: np.ndarray, lane: int = lane) -> Any:
                return reduced(first * second, *moduli[:, lane])

            start_tiles = start.across[lane] != 0
            end_tiles = end.across[lane] != 0
            end_entries = end.within[lane] != 0
            for number, word in enumerate(self._words):
                block.live[0] = start_tiles
                sides[0, 0, start_tiles] = times(
                    start.across[lane, start_tiles, None], start.within[lane]
                )
                self._walk(word, ops, block, moduli[0, lane])
                # Where the end vector is 0, a float may have overflowed without harm.
                tiles = block.live[last_side] & end_tiles
                terms = sides[last_side, 0, tiles][:, end_entries]
                terms = times(terms, end.across[lane, tiles, None])
                values[number, lane] = times(terms, end.within[lane, end_entries]).sum()
        return reduced(values, *moduli)  # type: ignore[return-value, arg-type]

    def _walk(self, word: np.ndarray, ops: Operators, block: Vectors, prime: float) -> None:
        sites_per_call = max(1, len(word) * _LONG_NANOSECONDS // self._word_ns)
        for bond in range(0, len(word), sites_per_call):
            stop_if_abandoned()
            part = word[bond : bond + sites_per_call]
            walk.sized(self._work_ns)(part, bond, ops, block, float(prime), 0.0)
            self._run.progress.advance(self._word_ns * len(part) // len(word))
