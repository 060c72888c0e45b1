"""One weight in floats, on Fock spaces that grow until the value converges."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tn.asep.laps import TruncatedRing, lap_nanoseconds, out_of_range, vectors_for
from tn.asep.rule import all_oscillators, rows_of, site_terms
from tn.runtime import costs
from tn.runtime.run import Run
from tn.states.sector import Sector, describe, log2_size, lower_sector
from tn.vertex.geometry import Vertex

# The truncation's share of the promised 1e-10.
_CONVERGED = Fraction(3, 10**11)
# Successive dimensions take these in turn, so they cannot agree if underflow mattered.
_FLOORS = (2.0**-860, 2.0**-900)
# Past this decay every power of t is below the floors anyway.
_STEEPEST = 1000.0
# What is this many e-folds below the trace does not count.
_DEPTH = -math.log(1e-10)
# No Fock state is kept whose terms lie this many e-folds below the trace, beyond its last bit.
_CAP_DEPTH = 40

# Guesses. They choose the dimensions to try, and two of those must still agree.
# Up to this many states all oscillators simply grow together. Beyond, each is probed by itself.
_SMALL_STATES = 30_000
# In a probe, the dimension of the other oscillators and the growth of the one.
_PROBE_DIM = 3
_PROBE_GROWTH = 1.1
# The share by which the number of states grows in a step, roughly.
_STATES_GROWTH = 0.35
# The least that one trace usually takes.
_LAPS = 2
_VECTORS = 3
_MOST_LIKELY_RANK = 200

_NO_CAP = 2**62
_ADVICE = "a t further from 1 needs fewer Fock states, and tn.sample draws from any sector"


class _Truncation(NamedTuple):
    """Fock dimensions, and the trace that they converged to, or None if they did not."""

    dims: list[int]
    trace: Fraction | None


class Transfer:
    """The weight of a word of a basic sector at t = exp(-`decay`), with at most `caps` states."""

    def __init__(
        self,
        word: np.ndarray,
        sector: Sector,
        decay: float,
        caps: dict[Vertex, int] | None,
        run: Run,
    ) -> None:
        self._word = word
        self._decay = min(decay, _STEEPEST)
        self._oscillators = all_oscillators(sector)
        self._run = run
        self._caps = self._largest_dims(sector, caps or {})
        self._job = f"the ASEP weight in {describe(sector)}, to a relative 1e-10,"
        self._require_memory(math.prod(self._probe_dims()), _VECTORS)
        letter_terms = [len(site_terms(sector.n, label)) for label in range(sector.n + 1)]
        self._terms = int(np.dot(letter_terms, sector.m))
        self._spent_ns = 0
        self._rank = self._likely_rank()

    def _normalisations(self) -> list[float]:
        """Return the factor 1 - t^K of each oscillator, where K counts its generators k."""
        return [-math.expm1(-self._decay * o.diagonals) for o in self._oscillators]

    def _largest_dims(self, sector: Sector, caps: dict[Vertex, int]) -> list[float]:
        """Return the dimensions past which no term can matter, or the `caps` if those are less."""
        # The depth allows for the number of words below, and for the geometric sum over heights.
        log2_words = sum(log2_size(lower_sector(row)) for row in rows_of(sector))
        depth = _CAP_DEPTH + math.log(2) * log2_words
        depth -= sum(map(math.log, self._normalisations()))
        dims = []
        for o in self._oscillators:
            # A term that reaches a height stays within `pairs` of it, where each k costs a power
            # of t.
            enough = o.pairs + 1 + depth / (o.diagonals * self._decay)
            dims.append(min(enough, caps.get(o.vertex, _NO_CAP)))
        return dims

    def _likely_rank(self) -> int:
        """Count the singular values that matter, from the eigenvalues, which are like t^(K d)."""
        exponents = np.zeros(1)
        for o in self._oscillators:
            step = o.diagonals * self._decay
            levels = np.arange(min(math.ceil(_DEPTH / step), _MOST_LIKELY_RANK))
            exponents = np.sort(np.add.outer(exponents, step * levels).ravel())[:_MOST_LIKELY_RANK]
            exponents = exponents[exponents < _DEPTH]
        eigenvalues = len(exponents)
        return eigenvalues + 3 * eigenvalues // 4  # A guess: singular values fall more slowly.

    def _capped(self, dims: Sequence[float]) -> list[int]:
        return [math.ceil(min(dim, cap)) for dim, cap in zip(dims, self._caps, strict=True)]

    def _probe_dims(self) -> list[int]:
        return self._capped([_PROBE_DIM] * len(self._oscillators))

    def _likely_vectors(self, states: int) -> int:
        return min(vectors_for(self._rank), states)

    def _require_memory(self, states: int, vectors: int) -> None:
        nbytes = costs.AsepTransfer.entry_bytes * vectors * states
        self._run.require(nbytes, self._job, _ADVICE)

    def _require_laps(self, states: int, vectors: int, laps: int) -> int:
        """Return the time that will have been spent after these laps, or refuse them."""
        self._require_memory(states, vectors)
        nanoseconds = self._spent_ns + laps * lap_nanoseconds(self._terms, states, vectors)
        self._run.require_time(nanoseconds, self._job, _ADVICE)
        return nanoseconds

    def _charge_lap(self, states: int, vectors: int) -> None:
        self._spent_ns = self._require_laps(states, vectors, 1)

    def _trace(self, dims: Sequence[int], floor: float) -> Fraction:
        states = math.prod(dims)
        self._require_laps(states, self._likely_vectors(states), _LAPS)
        ring = TruncatedRing(self._word, self._decay, dims, floor, self._run.progress)
        trace = ring.trace(self._rank, self._charge_lap)
        self._rank = trace.rank
        self._run.progress.advance()
        return trace.value

    def _converge(
        self, dims: list[int], growing: Sequence[int], factor: float, most_states: float = math.inf
    ) -> _Truncation:
        """Enlarge the `growing` oscillators by `factor`, until two traces in a row agree.

        Every term is positive, so only a floor that matters can make the trace fall.
        """
        floors = itertools.cycle(_FLOORS)
        previous_dims = dims
        previous: Fraction | None = None
        while math.prod(dims) <= most_states:
            value = self._trace(dims, next(floors))
            if previous is not None:
                if abs(value - previous) < _CONVERGED * value:
                    return _Truncation(previous_dims, value)
                if value < previous or dims == previous_dims:
                    raise out_of_range()
            previous_dims = dims
            previous = value
            dims = self._capped([d * factor if k in growing else d for k, d in enumerate(dims)])
        return _Truncation(dims, None)

    def _likely_dims(self) -> list[int]:
        """Guess the dimensions that suffice."""
        sites = len(self._word)
        dims = []
        for o in self._oscillators:
            # A guess for shuffled words. Where it is too low, the dimensions grow.
            likely = 0.9 * math.log(sites) + 3.5 / math.sqrt(self._decay)
            likely += min(0.85 / self._decay, o.pairs / 2)
            likely *= (sites / (4 * o.diagonals)) ** 0.2
            # The share of the trace at occupation d falls like t^(K d).
            least = _DEPTH / (o.diagonals * self._decay)
            dims.append(max(likely, least))
        return self._capped(dims)

    def _probed_dims(self, guess: Sequence[int]) -> list[int]:
        """Return the dimension that each oscillator needs while the others are small."""
        self._require_laps(math.prod(max(1, dim // 2) for dim in guess), _VECTORS, _LAPS)
        needs = []
        for number, dim in enumerate(guess):
            start = self._probe_dims()
            start[number] = dim // 2 + 1
            enough = self._converge(self._capped(start), [number], _PROBE_GROWTH)
            needs.append(enough.dims[number])
        return needs

    def weight(self) -> Fraction:
        """Return the weight, rounded but of any size."""
        every = range(len(self._oscillators))
        growth = 1 + _STATES_GROWTH / len(every)
        guess = self._likely_dims()
        states = math.prod(guess)
        most_states = _SMALL_STATES if len(every) > 1 else math.inf
        if states <= most_states:  # Two traces are the least, and the second is the larger.
            self._require_laps(states, self._likely_vectors(states), 3 * _LAPS)
        trace = self._converge(guess, every, growth, most_states).trace
        if trace is None:
            trace = self._converge(self._probed_dims(guess), every, growth).trace
        assert trace is not None
        return math.prod(map(Fraction, self._normalisations()), start=trace)
