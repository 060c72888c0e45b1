"""The trace of a truncated ring in floats, from laps of a small block of vectors.

A long ring is of rank 1, which one lap proves: in units of its leading vector, which is positive,
each site acts as a stochastic matrix, so vectors that have become proportional stay so. Any other
ring is balanced, and then its singular values fall so quickly that a few vectors span its range.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tn.arithmetic.rate import logarithm
from tn.asep.rule import site_terms
from tn.contraction.bands import RESCALED_SITES, TOP, Band, Operators, Vectors, operators, walk
from tn.runtime import costs
from tn.runtime.libraries import load
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks, stop_if_abandoned
from tn.vertex.oscillator import DIAGONAL, IDENTITY, LOWER, RAISE

_NEGLIGIBLE, _PROPORTIONAL, _SETTLED = 3e-11, 3e-14, 2e-12
_LEAST_ENTRY, _WIDEST_GAUGE = 2.0**-1000, 1000.0
_SPARE_VECTORS, _MOST_LAPS = 2, 100
_WARM_UP_SITES, _FIRST_STRETCH, _STRETCH_NANOSECONDS = 200, 64, 100_000_000
_THREADED_NANOSECONDS = 20_000_000
_CACHED_VECTORS = 16
_QR_BLOCK = 64
# Vectors of both signs are rounded relative to the norm, and the errors of the sites add up like a
# random walk. Below this ratio to the trace, that is under 1e-11.
_LARGEST_NORM = 10**4


class OutOfRange(ArithmeticError):
    """The terms that matter lie further apart than the range of a float."""


class Trace(NamedTuple):
    value: Fraction
    rank: int  # How many eigenvalues count.


def lap_nanoseconds(terms: int, states: int, vectors: int) -> int:
    """Estimate one lap that applies this many `terms` in all."""
    each = terms * costs.Bands.entry_ns + costs.AsepTransfer.entry_ns
    each += vectors * costs.AsepTransfer.pair_entry_ns
    return costs.AsepTransfer.lap_ns + costs.Bands.tile_ns * terms + states * int(vectors * each)


def vectors_for(rank: int) -> int:
    """Return how many vectors are likely to show that this many span the range."""
    return max(rank, 2) + rank // 6 + _SPARE_VECTORS


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Return orthonormal rows with the same span, which has no more dimensions than a row."""
    if len(rows) <= _CACHED_VECTORS:
        return np.linalg.qr(rows.T)[0].T
    # On tall matrices this blocked form is several times as fast as the one that NumPy calls.
    lapack = load("scipy.linalg").lapack
    reflectors, factors, _ = lapack.dgeqrt(min(len(rows), _QR_BLOCK), rows.T, overwrite_a=True)
    identity = np.eye(rows.shape[1], len(rows), order="F")
    return lapack.dgemqrt(reflectors, factors, identity, overwrite_c=True)[0].T


def _ring_operators(
    species: int, decay: float, dims: Sequence[int], floor: float, transposed: bool
) -> Operators:
    def bands(dim: int) -> dict[int, Band]:
        d = np.arange(dim, dtype=float)[:, None]
        own = {
            IDENTITY: Band(0, np.ones_like(d)),
            RAISE: Band(1, 1.0 * (d < dim - 1)),
            LOWER: Band(-1, -np.expm1(-decay * d)),
            DIAGONAL: Band(0, np.maximum(np.exp(-decay * d), floor)),
        }
        return {k: Band(-s, np.roll(w, s)) for k, (s, w) in own.items()} if transposed else own

    factors = list(map(bands, dims))
    terms = [
        [[own[kind] for own, kind in zip(factors, term, strict=True)] for term in letter]
        for letter in (site_terms(species, label) for label in range(species + 1))
    ]
    (ops,) = operators(terms, np.zeros((2, 1)))
    if decay * sum(dims) + len(dims) * max(0, -math.log(decay)) > -math.log(floor):
        signs = [[[Band(s, np.sign(w)) for s, w in term] for term in own] for own in terms]
        (support,) = operators(signs, np.zeros((2, 1)))
        np.maximum(ops.across, floor * support.across, out=ops.across)
        np.maximum(ops.within, floor * support.within, out=ops.within)
    return ops


class TruncatedRing:
    """The ring of a word at t = exp(-`decay`), with `dims` states on its oscillators.

    Whatever would fall below `floor` is raised to it, so two floors show whether that mattered.
    """

    def __init__(
        self,
        word: np.ndarray,
        decay: float,
        dims: Sequence[int],
        floor: float,
        progress: Progress,
    ) -> None:
        self._word, self._floor, self._states = word, floor, math.prod(dims)
        self._making, self._progress = (int(word.max()), decay, dims, floor), progress
        self._ops = _ring_operators(*self._making, transposed=False)
        self._terms = int(np.diff(self._ops.starts)[word].sum())
        self._random = np.random.default_rng(0)

    def _lap(
        self, block: np.ndarray, word: np.ndarray, ops: Operators, merging: bool = False
    ) -> tuple[np.ndarray, Fraction]:
        """Return the block after these sites, and the scale that was taken out.

        With `merging`, vectors that have become proportional to the first are left out.
        """
        tiles, sites = ops.across.shape[1], len(word)
        live, deadlines = np.ones((2, tiles), bool), np.full(tiles, sites)
        sides = np.empty((2, len(block), tiles, self._states // tiles))
        sides[0] = block.reshape(sides.shape[1:])
        work = lap_nanoseconds(self._terms, self._states, len(block))
        longest = max(1, len(self._word) * _STRETCH_NANOSECONDS // work)
        bond, stretch, mantissa, exponent = 0, _FIRST_STRETCH, 1.0, 0
        while bond < sites:
            part, vectors = (
                word[bond : bond + min(stretch if merging else sites, longest)],
                Vectors(sides, live, deadlines),
            )
            scale, power = walk.sized(work)(part, bond, ops, vectors, 0.0, self._floor)
            if not 0 < scale < math.inf:
                raise OutOfRange
            (mantissa, carry), bond = math.frexp(mantissa * scale), bond + len(part)
            exponent, stretch = exponent + power + carry, 2 * stretch
            block = sides[bond % 2].reshape(-1, self._states)
            np.maximum(block[0], _LEAST_ENTRY, out=block[0])
            tested = merging and len(block) > 1
            if tested and np.ptp(block[1:] / block[0], axis=1).max() < _PROPORTIONAL:
                sides, block = sides[:, :1].copy(), block[:1]
            self._progress.advance(0)
            stop_if_abandoned()
        return block, Fraction(mantissa) * Fraction(2) ** exponent

    def _rank_one_trace(self) -> Fraction | None:
        """Return the trace, if a warm-up on the last sites and one lap prove the rank to be 1."""
        first = max(0, len(self._word) - _WARM_UP_SITES - len(self._word) // 16)
        last_sites = self._word[first - first % RESCALED_SITES :]
        ((unit,), _) = self._lap(np.full((1, self._states), TOP), last_sites, self._ops)
        probes = self._random.uniform(-1, 1, (_SPARE_VECTORS, self._states))
        for _ in range(2):
            unit = np.maximum(unit / (max(unit.max(), 1.0) / TOP), _LEAST_ENTRY)
            block, scale = self._lap(np.vstack([unit, probes * unit]), self._word, self._ops, True)
            if len(block) > 1:
                break
            with np.errstate(all="ignore"):
                growth, unit = block[0] / unit, block[0]
                if np.ptp(growth) < _SETTLED * growth.max() < math.inf:
                    return Fraction(growth.max()) * scale
        return None

    def _balancing_gauge(self, afford: Callable[[int, int], None]) -> np.ndarray:
        """Return the units in which the ring's row sums are near its column sums."""

        def units(logs: np.ndarray) -> np.ndarray:
            return np.exp(logs - logs.max() + math.log(TOP))

        sides = [(self._word, self._ops), (self._word[::-1].copy(), self._transposed())]
        logs, norm = np.zeros(self._states), math.inf
        for _ in range(_MOST_LAPS):
            afford(self._states, 2)
            sums = []
            for start, (word, ops) in zip((units(logs), units(-logs)), sides, strict=True):
                (image,), scale = self._lap(start[None], word, ops)
                sums.append(np.log(image) - np.log(start) + logarithm(scale, "a scale"))
            logs += (sums[0] - sums[1]) / 2
            logs = np.maximum(logs, logs.max() - _WIDEST_GAUGE)
            bound, balanced = (sums[0].max() + sums[1].max()) / 2, (sums[0] + sums[1]).max() / 2
            # The bound on the norm falls from lap to lap, and cannot get far below the second.
            if bound > norm - 0.5 or (norm == math.inf and bound < balanced + 3):
                break
            norm = bound
        return units(logs)

    def _transposed(self) -> Operators:
        return _ring_operators(*self._making, transposed=True)

    def _images(self, basis: np.ndarray, gauge: np.ndarray) -> tuple[np.ndarray, Fraction]:
        """Return the rows after a lap in the units of `gauge`, and the scale that was taken out.

        A few rows at a time stay in the cache. A positive one goes with them, to set the scale.
        """
        images = np.empty(basis.shape)
        scales: dict[int, Fraction] = {}
        peak = np.abs(basis).max()

        def some_rows(first: int) -> Fraction:
            rows = slice(first, first + _CACHED_VECTORS)
            start = np.vstack([np.ones(self._states), basis[rows] / peak]) * gauge
            block, scale = self._lap(start, self._word, self._ops)
            with np.errstate(all="ignore"):
                growth = (block[0] / gauge).max()
                images[rows] = block[1:] / gauge / growth
            if not (0 < growth < math.inf and np.isfinite(images[rows]).all()):
                raise OutOfRange
            return scale * Fraction(growth)

        jobs = [(first,) for first in range(0, len(basis), _CACHED_VECTORS)]
        work = lap_nanoseconds(self._terms, self._states, len(basis))
        threads = min(len(jobs), local_cores()) if work > _THREADED_NANOSECONDS else 0
        run_tasks(some_rows, jobs, scales.__setitem__, self._progress, None, threads)
        for number, (first,) in enumerate(jobs):
            images[first : first + _CACHED_VECTORS] *= float(scales[number] / scales[0])
        return images, scales[0] * Fraction(peak)

    def _with_random_rows(self, rows: np.ndarray, count: int) -> np.ndarray:
        fresh = self._random.uniform(-1, 1, (count - len(rows), self._states))
        return np.vstack([rows, fresh])

    def trace(self, rank: int, afford: Callable[[int, int], None]) -> Trace:
        """Return the trace, given a guess at the `rank`, or raise `OutOfRange`."""
        if rank == 1 and len(self._word) > _FIRST_STRETCH:
            afford(self._states, 1 + _SPARE_VECTORS)
            if (value := self._rank_one_trace()) is not None:
                return Trace(value, 1)
        gauge = self._balancing_gauge(afford)
        count = vectors_for(rank)
        rows = np.ones((1, self._states))
        basis = None
        previous = norm = Fraction(0)
        for _ in range(_MOST_LAPS):
            if 2 * count > self._states:
                afford(self._states, self._states)
                images, scale = self._images(np.eye(self._states), gauge)
                return Trace(Fraction(np.trace(images)) * scale, rank)
            afford(self._states, count)
            if basis is None:
                start = self._with_random_rows(rows, count)
                images, scale = self._images(start, gauge)
                norm = max(norm, Fraction(float(np.linalg.norm(images[-1]))) * scale)
                basis = _orthonormal(images)
                continue
            rows, scale = self._images(basis, gauge)
            small = rows @ basis.T
            size = np.trace(small)
            value = Fraction(size) * scale
            strengths = np.linalg.svd(small, compute_uv=False)
            # What follows the j-th singular value adds up to less than j times it.
            rank = int((strengths * np.arange(4, 4 + count) > _NEGLIGIBLE * size).sum())
            if size <= 0 or rank + _SPARE_VECTORS > count:
                count = 2 * count if rank == count else vectors_for(count)
                basis = None
                continue
            spanned = np.linalg.norm(rows - small @ basis) < _NEGLIGIBLE / 4 * size
            if not spanned and abs(value - previous) >= Fraction(_SETTLED) * value:
                previous = value
                basis = _orthonormal(rows)
            elif norm * math.isqrt(len(self._word)) < _LARGEST_NORM * value:
                return Trace(value, rank)
            else:  # The terms cancel. Those of the plain diagonal are all positive.
                count = self._states
        raise OutOfRange
