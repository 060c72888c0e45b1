"""One weight in floats, on Fock spaces that grow until the value stands still."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from tn.asep.laps import OutOfRange, TruncatedRing, lap_nanoseconds, vectors_for
from tn.asep.rule import all_oscillators, rows_of, site_terms
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.progress import Progress
from tn.states.sector import Sector, describe, log2_size, lower_sector
from tn.vertex.geometry import Vertex

_CONVERGED = Fraction(3, 10**11)
_FLOORS = (2.0**-860, 2.0**-900)
# Past this decay every power of t is below the floors anyway.
_STEEPEST = 1000.0
# What is this many e-folds below the trace does not count.
_DEPTH = 23
_SMALL_STATES = 30_000
_PROBE_DIM = 3
_LAPS = 2
_LIKELY_RANK = 200
_ADVICE = "a t further from 1 needs fewer Fock states, and tn.sample draws from any sector"


class Transfer:
    """The weight of a word of a basic sector at t = exp(-`decay`), with at most `caps` states."""

    def __init__(
        self,
        word: np.ndarray,
        sector: Sector,
        decay: float,
        caps: dict[Vertex, int] | None,
        budget: Budget,
        progress: Progress,
    ) -> None:
        self._word, self._decay = word, min(decay, _STEEPEST)
        self._lines, self._budget, self._progress = all_oscillators(sector), budget, progress
        # A term that reaches a height stays within `pairs` of it, where each k costs a power of t.
        spread = 40 + math.log(2) * sum(log2_size(lower_sector(row)) for row in rows_of(sector))
        spread -= sum(math.log(-math.expm1(-self._decay * o.diagonals)) for o in self._lines)
        self._caps = [
            min(
                o.pairs + 1 + spread / (o.diagonals * self._decay),
                (caps or {}).get(o.vertex, 2**62),
            )
            for o in self._lines
        ]
        self._job = f"the ASEP weight in {describe(sector)}, to a relative 1e-10,"
        self._require(self._capped([_PROBE_DIM] * len(self._lines)))
        counts = [len(site_terms(sector.n, label)) for label in range(sector.n + 1)]
        self._terms, self._spent, self._rank = int(np.dot(counts, sector.m)), 0, self._likely_rank()

    def _likely_rank(self) -> int:
        """Count the singular values that matter, from the eigenvalues, which are like t^(K d)."""
        exponents = np.zeros(1)
        for o in self._lines:
            step = o.diagonals * self._decay
            levels = np.arange(min(math.ceil(_DEPTH / step), _LIKELY_RANK))
            exponents = np.sort(np.add.outer(exponents, step * levels).ravel())[:_LIKELY_RANK]
            exponents = exponents[exponents < _DEPTH]
        return len(exponents) + 3 * len(exponents) // 4

    def _capped(self, dims: Sequence[float]) -> list[int]:
        return [math.ceil(min(dim, cap)) for dim, cap in zip(dims, self._caps, strict=True)]

    def _require(self, dims: Sequence[int], vectors: int = 3) -> None:
        nbytes = costs.AsepTransfer.entry_bytes * vectors * math.prod(dims)
        self._budget.require(nbytes, self._job, _ADVICE)

    def _foresee(self, states: int, vectors: int, laps: int) -> int:
        self._require([states], vectors)
        nanoseconds = self._spent + laps * lap_nanoseconds(self._terms, states, vectors)
        self._budget.require_time(nanoseconds, self._job, _ADVICE)
        return nanoseconds

    def _afford(self, states: int, vectors: int) -> None:
        self._spent = self._foresee(states, vectors, 1)

    def _unreachable(self) -> TooLargeError:
        return TooLargeError(
            f"{self._job} needs terms further apart than the range of a float; "
            f"a Fraction t has no such limit"
        )

    def _trace(self, dims: Sequence[int], floor: float) -> Fraction:
        self._foresee(math.prod(dims), min(vectors_for(self._rank), math.prod(dims)), _LAPS)
        ring = TruncatedRing(self._word, self._decay, dims, floor, self._progress)
        try:
            trace = ring.trace(self._rank, self._afford)
        except OutOfRange:
            raise self._unreachable() from None
        self._rank = trace.rank
        self._progress.advance()
        return trace.value

    def _climb(
        self,
        dims: list[int],
        growing: Sequence[int],
        most_states: float = math.inf,
        factor: float = 0,
    ) -> tuple[list[int], Fraction | None]:
        """Enlarge the `growing` oscillators; return dimensions that suffice, and the trace.

        Every term is positive, so only a floor that matters can make the trace fall.
        """
        factor, last = factor or 1 + 0.35 / len(growing), None
        for rung in range(2**62):
            if math.prod(dims) > most_states:
                break
            value = self._trace(dims, _FLOORS[rung % 2])
            if last is not None and abs(value - last[1]) < _CONVERGED * value:
                return last[0], value
            if last is not None and (value < last[1] or dims == last[0]):
                raise self._unreachable()
            last = dims, value
            dims = self._capped([d * factor if k in growing else d for k, d in enumerate(dims)])
        return dims, None

    def _guess(self) -> list[int]:
        """The trace falls like t^(K d). Otherwise this fit suits shuffled words."""
        sites = len(self._word)
        dims = []
        for o in self._lines:
            usual = 0.9 * math.log(sites) + 3.5 / math.sqrt(self._decay)
            usual += min(0.85 / self._decay, o.pairs / 2)
            usual *= (sites / (4 * o.diagonals)) ** 0.2
            dims.append(max(usual, _DEPTH / (o.diagonals * self._decay)))
        return self._capped(dims)

    def weight(self) -> Fraction:
        every, guess = range(len(self._lines)), self._guess()
        most = _SMALL_STATES if len(every) > 1 else math.inf
        if math.prod(guess) <= most:  # Two rungs are the least, and the second is the larger.
            self._foresee(
                math.prod(guess), min(vectors_for(self._rank), math.prod(guess)), 3 * _LAPS
            )
        _, trace = self._climb(guess, every, most)
        if trace is None:
            # The oscillators' needs differ, and each shows its own while the others are small.
            self._foresee(math.prod(max(1, dim // 2) for dim in guess), 3, _LAPS)
            small, needs = self._capped([_PROBE_DIM] * len(every)), []
            for line in every:
                start = [*small[:line], guess[line] // 2 + 1, *small[line + 1 :]]
                needs.append(self._probe(self._capped(start), line))
            _, trace = self._climb(needs, every)
        assert trace is not None
        factors = (Fraction(-math.expm1(-self._decay * o.diagonals)) for o in self._lines)
        return math.prod(factors, start=trace)

    def _probe(self, dims: list[int], line: int) -> int:
        return self._climb(dims, [line], math.inf, 1.1)[0][line]
