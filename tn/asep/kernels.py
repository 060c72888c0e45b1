"""The traces and sums of the ASEP's matrix product.

Every number is a vector of lanes, each a whole float modulo a prime below 2**26, so that a sum of
a few products is exact. ``moduli`` holds the primes and their reciprocals. A lane where both are 0
is never reduced, and so is plain floating point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.arithmetic.lanes import Lanes, reduced
from tn.asep.rule import EITHER_WAY, Oscillator, allowed, generator
from tn.runtime.jit import inner, kernel, step
from tn.runtime.wrapping import HASH_FACTOR, multiply_add
from tn.vertex.oscillator import DIAGONAL, IDENTITY, LOWER, RAISE

_MEMO_SLOTS, _MEMO_LENGTH = 2**13 - 1, 30
_KEY_MASK = 4**_MEMO_LENGTH - 1  # One more digit still fits a signed integer.
_RUN = 4096


class Algebra(NamedTuple):
    """One oscillator's numbers [d, lane]: t^d, 1 - t^d, and what closes a trace (see `_trace`)."""

    truncated: bool
    powers: np.ndarray
    gaps: np.ndarray
    closing: np.ndarray
    moduli: np.ndarray


def algebra_of(lanes: Lanes, oscillator: Oscillator, dim: int | None) -> Algebra:
    """The closing (1 - t^K) Tr((a⁺)^r k^K (a⁻)^r) is [1] … [r] / ([K + 1] … [K + r])."""
    diagonals, pairs = oscillator.diagonals, oscillator.pairs
    if dim is None:
        numbers = lanes.numbers[1:]
        closing = lanes.running_ratios(numbers[:pairs], numbers[diagonals : diagonals + pairs])
    else:
        closing = np.tile(lanes.gaps[diagonals], (dim, 1))
    gaps = lanes.gaps.copy()
    gaps[0] = 1  # It stands for a plain factor 1.
    return Algebra(dim is not None, lanes.powers, gaps, closing, lanes.moduli)


class _Move(NamedTuple):
    """How a⁺ (if `up`) or a⁻ fills the `row` of height `h`, from itself and from `source`."""

    row: int
    source: int
    h: int
    stays: bool
    moves: bool
    up: bool
    used: int
    diagonals: int


@step
def _apply_diagonal(state: np.ndarray, row: int, first: int, used: int, algebra: Algebra) -> None:
    moduli = algebra.moduli
    for r in range(first, used):
        for lane in range(state.shape[2]):
            product = state[row, r, lane] * algebra.powers[r, lane]
            state[row, r, lane] = reduced(product, moduli[0, lane], moduli[1, lane])


@step
def _move_row(state: np.ndarray, move: _Move, algebra: Algebra) -> None:
    row, source, h, stays, moves, up, used, diagonals = move
    truncated, powers, gaps, closing, moduli = algebra
    (depth, lanes), shift = closing.shape, 1 if up else -1
    for r in range(used if up else min(depth, used + 1)):
        if r < -h:
            for lane in range(lanes):
                state[row, r, lane] = 0.0
            continue
        if not stays or r >= used:
            for lane in range(lanes):
                state[row, r, lane] = 0.0
        if moves and up and not truncated:
            for lane in range(lanes):
                state[row, r, lane] += state[source, r, lane] * powers[r + diagonals, lane]
        neighbour = r + shift
        if moves and 0 <= neighbour < used:
            # a⁺ meets an a⁻, or a⁻ joins the others; gaps[0] stands for a plain 1.
            gap = max(r, neighbour) if up != truncated else 0
            for lane in range(lanes):
                state[row, r, lane] += state[source, neighbour, lane] * gaps[gap, lane]
        for lane in range(lanes):
            total = state[row, r, lane]
            state[row, r, lane] = reduced(total, moduli[0, lane], moduli[1, lane])


@inner
def _trace(
    factors: np.ndarray,
    algebra: Algebra,
    state: np.ndarray,
    result: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Write the normalised trace of a product of generators to `result`.

    Invariant: the factors so far, with K of them k, equal the sum of ``state[h, r]`` times
    (a⁺)^(r + h) k^K (a⁻)^r. Ordering them so takes no subtraction, which keeps floats accurate near
    t = 1, and ``closing[r]`` is the normalised trace of such a term. If `truncated`,
    ``state[h, r]`` is the matrix element ⟨r + h|…|r⟩ instead. Only the h that the remaining factors
    can bring back to 0 are kept, in the rows ``(h + bias) % len(state)``.
    """
    truncated, _, _, closing, moduli = algebra
    depth, lanes = closing.shape
    heights = len(state)
    raises = lowers = 0
    for factor in factors:
        raises += factor % EITHER_WAY == RAISE
        lowers += factor % EITHER_WAY == LOWER
    low = high = diagonals = 0
    used = depth if truncated else 1
    bias = heights * len(factors)
    for r in range(used):
        for lane in range(lanes):
            state[0, r, lane] = 1.0
    for factor in factors:
        if stop[0]:
            return
        if factor == DIAGONAL:
            diagonals += 1
            for h in range(low, high + 1):
                _apply_diagonal(state, (h + bias) % heights, max(1, -h), used, algebra)
            continue
        up, may_stay = factor % EITHER_WAY == RAISE, factor > EITHER_WAY
        shift = 1 if up else -1
        raises, lowers = raises - up, lowers - (not up)
        new_low = max(min(low, low + shift) if may_stay else low + shift, -raises)
        new_high = min(max(high, high + shift) if may_stay else high + shift, lowers)
        # Each row is overwritten only after the row that reads it.
        for done in range(new_high - new_low + 1):
            h = new_high - done if up else new_low + done
            row, source = (h + bias) % heights, (h - shift + bias) % heights
            stays, moves = may_stay and low <= h <= high, low <= h - shift <= high
            _move_row(state, _Move(row, source, h, stays, moves, up, used, diagonals), algebra)
        low, high, used = new_low, new_high, used if up else min(depth, used + 1)
    for lane in range(lanes):
        total = 0.0
        for r in range(used):
            total += state[0, r, lane] * closing[r, lane]
            total = reduced(total, moduli[0, lane], moduli[1, lane])
        result[lane] = total


@kernel
def two_species(
    words: np.ndarray,
    heights: int,
    algebra: Algebra,
    stop: np.ndarray,
) -> np.ndarray:
    """Return the weights of words of two species, where every τ weighs 1 and sums site by site."""
    weights = np.empty((len(words), algebra.closing.shape[1]))
    state = np.zeros((heights, *algebra.closing.shape))
    factors = np.empty(words.shape[1], np.int64)
    for row in range(len(words)):
        for site in range(len(factors)):
            label = int(words[row, site])
            factors[site] = generator(1, 0, label)
            if allowed(1, label):
                factors[site] += generator(1, 1, label) + EITHER_WAY
        _trace(factors, algebra, state, weights[row], stop)
    return weights


@kernel
def subset_traces(
    words: np.ndarray,
    sites: np.ndarray,
    c: int,
    subsets: np.ndarray,
    algebra: Algebra,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return oscillator c's distinct traces, and which one each [σ, subset of slots] has.

    A subset holds the sites where τ is c; no other label of τ matters to this oscillator. Short
    products recur, so they are remembered under their spelling in base 4.
    """
    size = words.shape[1]
    numbers = np.empty((len(words), len(subsets)), np.int64)
    traces, found = np.empty((numbers.size, algebra.closing.shape[1])), 0
    state = np.zeros((2, *algebra.closing.shape))
    memo = np.zeros((_MEMO_SLOTS + 1, 2), np.int64)
    plain, placed = np.empty(size, np.int64), np.empty(size, np.int64)
    row, factors = np.empty(size, np.int64), np.empty(size + 1, np.int64)
    for word in range(len(words)):
        for site in range(size):
            row[site] = plain[site] = generator(c, 0, int(words[word, site]))
            placed[site] = generator(c, c, int(words[word, site]))
        for subset in range(len(subsets)):
            for slot in range(subsets.shape[1]):
                site = sites[word, subsets[subset, slot]]
                row[site] = placed[site]
            length = key = 0
            for site in range(size):
                factors[length] = row[site]
                acts = int(row[site] != IDENTITY)
                key = ((key << 2 * acts) + int(row[site])) & _KEY_MASK
                length += acts
                row[site] = plain[site]
            slot = (multiply_add(key, HASH_FACTOR, 0) >> 40) & _MEMO_SLOTS
            if length > _MEMO_LENGTH or memo[slot, 0] != key:
                spelling, out = factors[:length], traces[found]
                _trace(spelling, algebra, state, out, stop)
                memo[slot, 0], memo[slot, 1] = key if length <= _MEMO_LENGTH else 0, found
                found += 1
            numbers[word, subset] = memo[slot, 1]
    return traces[:found], numbers


@kernel
def sum_children(
    traces: np.ndarray,
    numbers: np.ndarray,
    branches: int,
    choices: np.ndarray,
    values: np.ndarray,
    places: np.ndarray,
    moduli: np.ndarray,
) -> np.ndarray:
    """Give each node the sum over its children of their trace times ``values[places[child]]``."""
    lanes, parents = values.shape[1], len(choices) // branches
    totals = np.zeros((len(numbers) * parents, lanes))
    partial = np.zeros(lanes)
    for word in range(len(numbers)):
        for parent in range(parents):
            row, first = word * parents + parent, parent * branches
            # Runs of a bounded length keep the rounding error of a float lane small.
            for start in range(first, first + branches, _RUN):
                for node in range(start, min(start + _RUN, first + branches)):
                    trace, value = numbers[word, choices[node]], places[word * len(choices) + node]
                    for lane in range(lanes):
                        total = partial[lane] + traces[trace, lane] * values[value, lane]
                        partial[lane] = reduced(total, moduli[0, lane], moduli[1, lane])
                for lane in range(lanes):
                    total, partial[lane] = totals[row, lane] + partial[lane], 0.0
                    totals[row, lane] = reduced(total, moduli[0, lane], moduli[1, lane])
    return totals
