"""A product of banded operators between two product vectors, in the lanes that t calls for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.lanes import Bound, Lanes, reduced
from tn.arithmetic.number_types import rate_type
from tn.contraction.bands import Operators, Term, Vectors, kronecker, operators, tile_split, walk
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks, stop_if_abandoned

_PASS_LANES, _LONG_NANOSECONDS = 4, 50_000_000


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


class BandSum:
    """The products of some `words` [word, site]: checked against the budget, but not yet run."""

    def __init__(
        self, words: np.ndarray, shape: Shape, t: Any, bound: Bound, budget: Budget, job: str
    ) -> None:
        advice, sites = "a float t is the cheapest", words.shape[1]
        self._words, self._shape, self._lifting = words, shape, rate_type(t).lift(t, bound, job)
        self._split = split = tile_split(shape.sizes)
        self._tiles, self._entries = math.prod(shape.sizes[:split]), math.prod(shape.sizes[split:])
        lanes = self._lifting.lane_count
        self._passes = -(-lanes // _PASS_LANES)
        self._threads = min(self._passes, local_cores())
        vectors = 16 * self._tiles * self._entries
        budget.require(self._threads * vectors, job, advice)
        terms = shape.terms()
        weights = int(terms.sum()) * (self._tiles + self._entries)
        nbytes = vectors + costs.Bands.weight_bytes * weights * min(lanes, _PASS_LANES)
        budget.require(self._threads * nbytes, job, advice)
        self._deadlines, live = np.full(1, sites), np.ones(sites)
        for first, last in map(shape.windows, range(split)):
            self._deadlines = np.minimum.outer(self._deadlines, last).ravel()
            useful = first <= last
            born, gone = (np.bincount(b[useful], minlength=sites + 2) for b in (first, last + 1))
            live *= np.cumsum(born - gone)[1 : sites + 1]
        entry_ns = costs.Bands.entry_ns if lanes == 1 else costs.Bands.residue_ns
        steps = (terms[words] * live).sum() * (self._entries * entry_ns + costs.Bands.tile_ns)
        self._each = int(steps / len(words)) + sites * self._tiles + costs.Bands.walk_ns
        building = costs.Bands.weight_ns * weights
        self._work = lanes * (len(words) * self._each + building)
        self.nanoseconds = self._work // self._threads + costs.Bands.start_ns
        budget.require_time(self.nanoseconds, job, advice)

    def run(self, build: Callable[[Lanes], Product], progbar: bool | None) -> np.ndarray:
        """Return each word's value, in the type of t."""
        jobs = [(b,) for b in self._lifting.batches(self._passes, self._shape.highest_power + 1)]
        results: dict[int, np.ndarray] = {}
        with Progress("sites", self._work, progbar) as progress:

            def one_pass(batch: Callable[[], Lanes]) -> np.ndarray:
                lanes = batch()
                with np.errstate(over="ignore", invalid="ignore"):  # `rebuild` looks for those.
                    return self._values(build(lanes), lanes.moduli, progress)

            threads = self._threads * (self._work > _LONG_NANOSECONDS)
            run_tasks(one_pass, jobs, results.__setitem__, progress, None, threads)
        encoding, rows = self._lifting.rebuild(np.hstack([results[k] for k in range(len(jobs))]))
        return encoding.decode(rows)

    def _values(self, product: Product, moduli: np.ndarray, progress: Progress) -> np.ndarray:
        def halves(factors: Sequence[np.ndarray]) -> list[np.ndarray]:
            parts = factors[: self._split], factors[self._split :]
            return [kronecker([own[None] for own in part], 1, moduli)[:, 0] for part in parts]

        sides = np.empty((2, 1, self._tiles, self._entries))
        block = Vectors(sides, np.empty((2, self._tiles), bool), self._deadlines)
        start, end, side = halves(product.start), halves(product.end), self._words.shape[1] % 2
        values = np.empty((len(self._words), moduli.shape[1]))
        for lane, ops in enumerate(operators(product.letters, moduli)):

            def times(first: np.ndarray, second: np.ndarray, lane: int = lane) -> Any:
                return reduced(first * second, *moduli[:, lane])

            for number, word in enumerate(self._words):
                block.live[0] = used = start[0][lane] != 0
                sides[0, 0, used] = times(start[0][lane, used, None], start[1][lane])
                self._walk(word, ops, block, moduli[0, lane], progress)
                used, entries = block.live[side] & (end[0][lane] != 0), end[1][lane] != 0
                factors = sides[side, 0, used][:, entries], end[0][lane, used, None]
                values[number, lane] = times(reduce(times, factors), end[1][lane, entries]).sum()
        return reduced(values, *moduli)  # type: ignore[return-value, arg-type]

    def _walk(
        self, word: np.ndarray, ops: Operators, block: Vectors, prime: float, progress: Progress
    ) -> None:
        stretch = max(1, len(word) * _LONG_NANOSECONDS // self._each)
        for bond in range(0, len(word), stretch):
            stop_if_abandoned()
            part = word[bond : bond + stretch]
            walk.sized(self._work)(part, bond, ops, block, float(prime), 0.0)
            progress.advance(self._each * len(part) // len(word))
