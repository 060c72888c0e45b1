"""The trace of a truncated ring in floats, from laps of a small block of vectors.

A lap applies the operators of all sites once, in their order round the ring.

A long ring is of rank 1, which one lap proves: in units of its leading vector, which is positive,
each site acts as a stochastic matrix, so vectors that have become proportional stay so. Any other
ring is balanced, and then its singular values fall so quickly that a few vectors span its range.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tn.arithmetic.rate import logarithm
from tn.asep.rule import site_terms
from tn.lines.bands import RESCALED_SITES, TOP, Band, Operators, Term, Vectors, operators, walk
from tn.runtime import costs
from tn.runtime.errors import Declined
from tn.runtime.libraries import load
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import gather, stop_if_abandoned
from tn.vertex.oscillator import DIAGONAL, IDENTITY, LOWER, RAISE

# A weight is promised to 1e-10. The block may take 3e-11 of that, the truncation as much, and
# cancellation 1e-11. The other tolerances are far smaller.
# The share of the trace that may lie outside the span of the block.
_NEGLIGIBLE = 3e-11
# Two vectors are proportional if the ratios of their entries differ by less: some 300 roundings.
_PROPORTIONAL = 3e-14
# An eigenvalue or a trace has converged once its estimates differ by less than this share.
_CONVERGED = 2e-12
# Vectors of both signs are rounded relative to the norm, and the errors of the sites add up like a
# random walk. Below this ratio to the trace, that is under 1e-11.
_LARGEST_NORM = 10**4
# Entries that are divided by stay above this, which is a normal float.
_LEAST_ENTRY = 2.0**-1000
# The e-folds that the balancing units may span. Counted down from `TOP`, they end above that entry.
_WIDEST_GAUGE = 1000.0
# The vectors beyond the rank, which show that nothing is missed.
_SPARE_VECTORS = 2

# Guesses that affect only time, and when the route gives up.
# Balancing ends when a lap gains less than the first number of e-folds on the norm, or at once if
# less than the second is to be gained.
_LEAST_GAIN = 0.5
_LEAST_IMBALANCE = 3
_MOST_LAPS = 100
# The leading vector is first sought on this many sites, and one in so many of the ring.
_WARM_UP_SITES = 200
_WARM_UP_RATIO = 16
# Vectors are tested for proportionality after this many sites, and then at doubling distances.
_FIRST_TEST_SITES = 64
# The longest kernel call, after which progress is shown and the work can be stopped.
_CALL_NANOSECONDS = 100_000_000
_THREADED_NANOSECONDS = 20_000_000
_CACHED_VECTORS = 16
_REMEMBERED_STATES = 10_000
_QR_BLOCK = 64

#: Charges a lap of (states, vectors) to the budget, or refuses it.
Afford = Callable[[int, int], None]


def out_of_range() -> Declined:
    return Declined(
        "the terms of this weight lie further apart than the range of a float",
        "a Fraction t has no such limit",
    )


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
    margin = rank // 6  # A guess.
    return max(rank, 2) + margin + _SPARE_VECTORS


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Return orthonormal rows with the same span, which has no more dimensions than a row."""
    if len(rows) <= _CACHED_VECTORS:
        return np.linalg.qr(rows.T)[0].T
    # On tall matrices this blocked form is several times as fast as the one that NumPy calls.
    lapack = load("scipy.linalg").lapack
    reflectors, factors, _ = lapack.dgeqrt(min(len(rows), _QR_BLOCK), rows.T, overwrite_a=True)
    identity = np.eye(rows.shape[1], len(rows), order="F")
    return lapack.dgemqrt(reflectors, factors, identity, overwrite_c=True)[0].T


def _generator_bands(dim: int, decay: float, floor: float, transposed: bool) -> dict[int, Band]:
    """Return each generator of an oscillator with `dim` states, as it acts on row vectors."""
    occupations = np.arange(dim, dtype=float)[:, None]
    bands = {
        IDENTITY: Band(0, np.ones_like(occupations)),
        RAISE: Band(1, (occupations < dim - 1).astype(float)),
        LOWER: Band(-1, -np.expm1(-decay * occupations)),
        DIAGONAL: Band(0, np.maximum(np.exp(-decay * occupations), floor)),
    }
    if not transposed:
        return bands
    return {kind: Band(-shift, np.roll(weights, shift)) for kind, (shift, weights) in bands.items()}


def _support(term: Term) -> Term:
    """Return the term with 1 in place of each positive weight."""
    return [Band(shift, np.sign(weights)) for shift, weights in term]


def _ring_operators(
    species: int, decay: float, dims: Sequence[int], floor: float, transposed: bool
) -> Operators:
    """Return X_0, …, X_n on the truncated oscillators, with no positive weight below `floor`."""
    oscillators = [_generator_bands(dim, decay, floor, transposed) for dim in dims]

    def bands_of(generators: Sequence[int]) -> Term:
        return [bands[kind] for bands, kind in zip(oscillators, generators, strict=True)]

    letters = [list(map(bands_of, site_terms(species, label))) for label in range(species + 1)]
    float_lane = np.zeros((2, 1))
    (ops,) = operators(letters, float_lane)
    # An oscillator's least weight is t^dim, or 1 - t, which is about `decay` near t = 1.
    deepest_e_folds = decay * sum(dims) + len(dims) * max(0, -math.log(decay))
    if deepest_e_folds > -math.log(floor):
        (support,) = operators([list(map(_support, letter)) for letter in letters], float_lane)
        np.maximum(ops.across, floor * support.across, out=ops.across)
        np.maximum(ops.within, floor * support.within, out=ops.within)
    return ops


# The words of a sector ask for the same operators, which are a fifth of a short ring's time.
_remembered_operators = lru_cache(maxsize=8)(_ring_operators)


def _scaled_exp(logs: np.ndarray) -> np.ndarray:
    """Return the vector proportional to exp(`logs`) whose largest entry is `TOP`."""
    return np.exp(logs - logs.max() + math.log(TOP))


def _all_proportional(block: np.ndarray) -> bool:
    """Return whether every vector is a multiple of the first, which is positive."""
    return np.ptp(block[1:] / block[0], axis=1).max() < _PROPORTIONAL


def _numerical_rank(matrix: np.ndarray, trace: float) -> int:
    """Return how many singular values matter to the `trace` of a square matrix."""
    singular_values = np.linalg.svd(matrix, compute_uv=False)
    # What follows the j-th singular value adds up to less than j times it. Counting j from 4
    # leaves a margin.
    tails = singular_values * np.arange(4, 4 + len(matrix))
    return int((tails > _NEGLIGIBLE * trace).sum())


class TruncatedRing:
    """The ring of a word at t = exp(-`decay`), with `dims` states on its oscillators.

    Whatever would fall below `floor` is raised to it, so two floors show whether that mattered.
    """

    def __init__(
        self, word: np.ndarray, decay: float, dims: Sequence[int], floor: float, progress: Progress
    ) -> None:
        self._word = word
        self._species = int(word.max())
        self._decay = decay
        self._dims = dims
        self._floor = floor
        self._progress = progress
        self._states = math.prod(dims)
        self._ops = self._operators(transposed=False)
        self._terms = int(np.diff(self._ops.starts)[word].sum())
        self._random = np.random.default_rng(0)

    def _operators(self, transposed: bool) -> Operators:
        make = _remembered_operators if self._states <= _REMEMBERED_STATES else _ring_operators
        return make(self._species, self._decay, tuple(self._dims), self._floor, transposed)

    def _lap(
        self, block: np.ndarray, word: np.ndarray, ops: Operators, merging: bool = False
    ) -> tuple[np.ndarray, Fraction]:
        """Return the block after these sites, and the scale that was taken out.

        With `merging`, vectors that have become proportional to the first are left out.
        """
        tiles = ops.across.shape[1]
        sites = len(word)
        live = np.ones((2, tiles), bool)
        deadlines = np.full(tiles, sites)
        sides = np.empty((2, len(block), tiles, self._states // tiles))
        sides[0] = block.reshape(sides.shape[1:])
        work = lap_nanoseconds(self._terms, self._states, len(block))
        most_sites_per_call = max(1, len(self._word) * _CALL_NANOSECONDS // work)
        sites_to_test = _FIRST_TEST_SITES if merging else sites
        mantissa = 1.0
        exponent = 0
        bond = 0
        while bond < sites:
            part = word[bond : bond + min(sites_to_test, most_sites_per_call)]
            vectors = Vectors(sides, live, deadlines)
            scale, power = walk.sized(work)(part, bond, ops, vectors, 0.0, self._floor)
            if not 0 < scale < math.inf:
                raise out_of_range()
            mantissa, carry = math.frexp(mantissa * scale)
            exponent += power + carry
            bond += len(part)
            sites_to_test *= 2
            block = sides[bond % 2].reshape(-1, self._states)
            np.maximum(block[0], _LEAST_ENTRY, out=block[0])
            if merging and len(block) > 1 and _all_proportional(block):
                sides = sides[:, :1].copy()
                block = block[:1]
            self._progress.advance(0)
            stop_if_abandoned()
        return block, Fraction(mantissa) * Fraction(2) ** exponent

    def _rank_one_trace(self) -> Fraction | None:
        """Return the trace, if a warm-up on the last sites and one lap prove the rank to be 1."""
        sites = len(self._word)
        first = max(0, sites - _WARM_UP_SITES - sites // _WARM_UP_RATIO)
        last_sites = self._word[first - first % RESCALED_SITES :]
        (leading,), _ = self._lap(np.full((1, self._states), TOP), last_sites, self._ops)
        probes = self._random.uniform(-1, 1, (_SPARE_VECTORS, self._states))
        for _ in range(2):  # If the warm-up was too short, the first lap serves as one.
            leading = np.maximum(leading / (max(leading.max(), 1.0) / TOP), _LEAST_ENTRY)
            start = np.vstack([leading, probes * leading])
            block, scale = self._lap(start, self._word, self._ops, merging=True)
            if len(block) > 1:
                break
            with np.errstate(all="ignore"):
                # The leading eigenvalue lies between the least and the largest of these ratios.
                growth = block[0] / leading
                if np.ptp(growth) < _CONVERGED * growth.max() < math.inf:
                    return Fraction(growth.max()) * scale
            leading = block[0]
        return None

    def _log_growth(self, log_start: np.ndarray, word: np.ndarray, ops: Operators) -> np.ndarray:
        """Return the logarithm of the factor by which a lap multiplies each entry of a vector."""
        start = _scaled_exp(log_start)
        (image,), scale = self._lap(start[None], word, ops)
        return np.log(image) - np.log(start) + logarithm(scale, "a scale")

    def _balancing_gauge(self, afford: Afford) -> np.ndarray:
        """Return the units in which the ring's row sums are near its column sums.

        All the sums, bounds and norms here are logarithms.
        """
        reversed_word = self._word[::-1].copy()
        transposed_ops = self._operators(transposed=True)
        log_gauge = np.zeros(self._states)
        previous_bound = math.inf
        for _ in range(_MOST_LAPS):
            afford(self._states, 2)
            column_sums = self._log_growth(log_gauge, self._word, self._ops)
            row_sums = self._log_growth(-log_gauge, reversed_word, transposed_ops)
            log_gauge += (column_sums - row_sums) / 2
            log_gauge = np.maximum(log_gauge, log_gauge.max() - _WIDEST_GAUGE)
            # The bound on the norm falls from lap to lap, and cannot get far below `balanced`.
            norm_bound = (column_sums.max() + row_sums.max()) / 2
            balanced = (column_sums + row_sums).max() / 2
            if norm_bound > previous_bound - _LEAST_GAIN:
                break
            if previous_bound == math.inf and norm_bound < balanced + _LEAST_IMBALANCE:
                break
            previous_bound = norm_bound
        return _scaled_exp(log_gauge)

    def _images(self, basis: np.ndarray, gauge: np.ndarray) -> tuple[np.ndarray, Fraction]:
        """Return the rows after a lap in the units of `gauge`, and the scale that was taken out.

        A few rows at a time stay in the cache. A positive one goes with them, to set the scale.
        """
        images = np.empty(basis.shape)
        peak = np.abs(basis).max()

        def some_rows(first: int) -> Fraction:
            rows = slice(first, first + _CACHED_VECTORS)
            start = np.vstack([np.ones(self._states), basis[rows] / peak]) * gauge
            block, scale = self._lap(start, self._word, self._ops)
            with np.errstate(all="ignore"):
                growth = (block[0] / gauge).max()
                images[rows] = block[1:] / gauge / growth
            if not (0 < growth < math.inf and np.isfinite(images[rows]).all()):
                raise out_of_range()
            return scale * Fraction(growth)

        jobs = [(first,) for first in range(0, len(basis), _CACHED_VECTORS)]
        work = lap_nanoseconds(self._terms, self._states, len(basis))
        threads = min(len(jobs), local_cores()) if work > _THREADED_NANOSECONDS else 0
        scales = gather(some_rows, jobs, self._progress, threads=threads, steps=0)
        for scale, (first,) in zip(scales, jobs, strict=True):
            images[first : first + _CACHED_VECTORS] *= float(scale / scales[0])
        return images, scales[0] * Fraction(peak)

    def _with_random_rows(self, rows: np.ndarray, count: int) -> np.ndarray:
        fresh = self._random.uniform(-1, 1, (count - len(rows), self._states))
        return np.vstack([rows, fresh])

    def trace(self, rank: int, afford: Afford) -> Trace:
        """Return the trace, given a guess at the `rank`, or decline."""
        if rank == 1 and len(self._word) > _FIRST_TEST_SITES:
            afford(self._states, 1 + _SPARE_VECTORS)
            value = self._rank_one_trace()
            if value is not None:
                return Trace(value, 1)
        return self._subspace_trace(rank, self._balancing_gauge(afford), afford)

    def _subspace_trace(self, rank: int, gauge: np.ndarray, afford: Afford) -> Trace:
        """Return the trace by subspace iteration, on a block grown until it spans the range."""
        count = vectors_for(rank)
        rows = np.ones((1, self._states))
        basis = None  # Orthonormal, or None if the block is yet to be filled up to `count` rows.
        previous = Fraction(0)
        norm = Fraction(0)
        for _ in range(_MOST_LAPS):
            if 2 * count > self._states:  # Two laps of the block cost more than the whole matrix.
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
            projected = rows @ basis.T
            projected_trace = np.trace(projected)
            value = Fraction(projected_trace) * scale
            rank = _numerical_rank(projected, projected_trace)
            if projected_trace <= 0 or rank + _SPARE_VECTORS > count:
                count = 2 * count if rank == count else vectors_for(count)
                basis = None
                continue
            outside_span = np.linalg.norm(rows - projected @ basis)
            spanned = outside_span < _NEGLIGIBLE / 4 * projected_trace
            if not spanned and abs(value - previous) >= Fraction(_CONVERGED) * value:
                previous = value
                basis = _orthonormal(rows)
            elif norm * math.isqrt(len(self._word)) < _LARGEST_NORM * value:
                return Trace(value, rank)
            else:  # The terms cancel. Those of the plain diagonal are all positive.
                count = self._states
        raise out_of_range()
