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

#: Products of up to this many generators are remembered, in a table indexed by the masked hash.
MEMO_LENGTH = 30
_MEMO_MASK = 2**13 - 1  # A guess that affects only time.
_HASH_SHIFT = 40  # The high bits of a multiplicative hash are the well mixed ones.
_KEY_MASK = 4**MEMO_LENGTH - 1  # One more digit still fits a signed integer.
# The terms that are added up before their sum joins the total. Their rounding is under 1e-12.
_RUN = 4096


class Algebra(NamedTuple):
    """One oscillator's numbers: t^d, 1 - t^d, and the trace of each term (see `_trace`).

    They are flat, with d at ``d * lanes + lane``, so that loops are long even with one lane. The
    `moduli` [prime or reciprocal, d and lane] repeat to match.
    """

    truncated: bool
    lanes: int
    powers: np.ndarray
    gaps: np.ndarray
    term_traces: np.ndarray
    moduli: np.ndarray


def ordered_term_traces(lanes: Lanes, oscillator: Oscillator) -> np.ndarray:
    """Return (1 - t^K) Tr((a⁺)^r k^K (a⁻)^r) = [1] … [r] / ([K + 1] … [K + r]) as [r, lane]."""
    numbers = lanes.numbers[1:]
    diagonals = oscillator.diagonals
    pairs = oscillator.pairs
    return lanes.running_ratios(numbers[:pairs], numbers[diagonals : diagonals + pairs])


def algebra_of(lanes: Lanes, oscillator: Oscillator, dim: int | None) -> Algebra:
    """Return the oscillator's numbers in these lanes, on `dim` states if that is given."""
    if dim is None:
        term_traces = ordered_term_traces(lanes, oscillator)
    else:
        term_traces = np.tile(lanes.gaps[oscillator.diagonals], (dim, 1))
    return Algebra(
        truncated=dim is not None,
        lanes=lanes.width,
        powers=lanes.powers.ravel(),
        gaps=lanes.gaps.ravel(),
        term_traces=term_traces.ravel(),
        moduli=np.tile(lanes.moduli, len(term_traces)),
    )


class _Move(NamedTuple):
    """How a⁺ (if `up`) or a⁻ fills the `row` of height `h`, from itself and from `source`."""

    row: int
    source: int
    h: int
    stays: bool  # The row keeps its terms, from the 1 in 1 + a⁺ or 1 + a⁻.
    moves: bool  # The source has terms.
    up: bool
    used: int  # Every term so far has r below this.
    diagonals: int  # The factors k so far.


@step
def _reduce(values: np.ndarray, moduli: np.ndarray) -> None:
    if moduli[0, 0]:
        for k in range(len(values)):
            values[k] = reduced(values[k], moduli[0, k], moduli[1, k])


@step
def _add_products(new: np.ndarray, old: np.ndarray, factors: np.ndarray) -> None:
    for k in range(len(new)):
        new[k] += old[k] * factors[k]


@step
def _add(new: np.ndarray, old: np.ndarray) -> None:
    for k in range(len(new)):
        new[k] += old[k]


@step
def _clear(values: np.ndarray) -> None:
    for k in range(len(values)):
        values[k] = 0.0


@step
def _apply_diagonal(row: np.ndarray, first: int, used: int, algebra: Algebra) -> None:
    """Multiply on the right by k, which gives term r the factor t^r, for r from `first`."""
    start = first * algebra.lanes
    values = row[start : used * algebra.lanes]
    powers = algebra.powers[start:]
    for k in range(len(values)):
        values[k] *= powers[k]
    _reduce(values, algebra.moduli)


@step
def _move_row(state: np.ndarray, move: _Move, algebra: Algebra) -> None:
    """Write one row of the state times a⁺ or a⁻. A term of height h has r ≥ -h."""
    row, source, h, stays, moves, up, used, diagonals = move
    truncated, lanes, powers, gaps, term_traces, moduli = algebra
    new = state[row]
    old = state[source]
    filled = used * lanes
    stop = filled if up else min(len(term_traces), filled + lanes)
    start = min(max(0, -h) * lanes, stop)
    _clear(new[:start])
    _clear(new[filled if stays else start : stop])
    if moves and up and truncated:
        _add(new[start : filled - lanes], old[start + lanes :])
    elif moves and up:  # a⁺ passes all the other letters, or meets an a⁻.
        _add_products(new[start:stop], old[start:], powers[start + diagonals * lanes :])
        _add_products(new[start : filled - lanes], old[start + lanes :], gaps[start + lanes :])
    elif moves:
        first = max(start, lanes)
        if truncated:
            _add_products(new[first:stop], old[first - lanes :], gaps[first:])
        else:  # a⁻ joins the others.
            _add(new[first:stop], old[first - lanes :])
    _reduce(new[start:stop], moduli)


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
    t = 1, and ``term_traces[r]`` is the normalised trace of such a term. If `truncated`,
    ``state[h, r]`` is the matrix element ⟨r + h|…|r⟩ instead. Only the h from `low` to `high`,
    which the remaining factors can bring back to 0, are kept, in the rows ``(h + bias) % heights``.
    """
    truncated, lanes, _, _, term_traces, moduli = algebra
    depth = len(term_traces) // lanes
    heights = len(state)
    raises_left = 0
    lowers_left = 0
    for factor in factors:  # Without branches, which the letters of a word would defeat.
        raises_left += factor % EITHER_WAY == RAISE
        lowers_left += factor % EITHER_WAY == LOWER
    low = 0
    high = 0
    diagonals = 0
    used = depth if truncated else 1
    bias = heights * len(factors)  # Keeps h + bias positive, and h = 0 in row 0.
    for k in range(used * lanes):
        state[0, k] = 1.0
    for factor in factors:
        if stop[0]:
            return
        if factor == DIAGONAL:
            diagonals += 1
            for h in range(low, high + 1):
                _apply_diagonal(state[(h + bias) % heights], max(1, -h), used, algebra)
            continue
        up = factor % EITHER_WAY == RAISE
        may_stay = factor > EITHER_WAY
        if up:
            shift = 1
            raises_left -= 1
        else:
            shift = -1
            lowers_left -= 1
        new_low = low + shift
        new_high = high + shift
        if may_stay:
            new_low = min(new_low, low)
            new_high = max(new_high, high)
        new_low = max(new_low, -raises_left)
        new_high = min(new_high, lowers_left)
        # Each row is overwritten only after the row that reads it.
        for done in range(new_high - new_low + 1):
            h = new_high - done if up else new_low + done
            row = (h + bias) % heights
            source = (h - shift + bias) % heights
            stays = may_stay and low <= h <= high
            moves = low <= h - shift <= high
            _move_row(state, _Move(row, source, h, stays, moves, up, used, diagonals), algebra)
        low = new_low
        high = new_high
        if not up:
            used = min(depth, used + 1)
    for lane in range(lanes):
        total = 0.0
        for k in range(lane, used * lanes, lanes):
            total += state[0, k] * term_traces[k]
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
    weights = np.empty((len(words), algebra.lanes))
    state = np.zeros((heights, len(algebra.term_traces)))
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
    traces = np.empty((numbers.size, algebra.lanes))
    found = 0
    state = np.zeros((2, len(algebra.term_traces)))
    memo = np.zeros((_MEMO_MASK + 1, 2), np.int64)  # [bucket, key or number of the trace]
    # Each site's generator if τ is not c there, if it is, and for the present subset.
    without_c = np.empty(size, np.int64)
    with_c = np.empty(size, np.int64)
    row = np.empty(size, np.int64)
    factors = np.empty(size + 1, np.int64)
    for word in range(len(words)):
        for site in range(size):
            without_c[site] = generator(c, 0, int(words[word, site]))
            with_c[site] = generator(c, c, int(words[word, site]))
            row[site] = without_c[site]
        for subset in range(len(subsets)):
            for member in range(subsets.shape[1]):
                site = sites[word, subsets[subset, member]]
                row[site] = with_c[site]
            length = 0
            key = 0
            # Skip the identities, which are 0, without a branch: they come in no pattern.
            for site in range(size):
                factors[length] = row[site]
                acts = int(row[site] != IDENTITY)
                key = ((key << 2 * acts) + int(row[site])) & _KEY_MASK
                length += acts
                row[site] = without_c[site]
            bucket = (multiply_add(key, HASH_FACTOR, 0) >> _HASH_SHIFT) & _MEMO_MASK
            if length > MEMO_LENGTH or memo[bucket, 0] != key:
                _trace(factors[:length], algebra, state, traces[found], stop)
                memo[bucket, 0] = key if length <= MEMO_LENGTH else 0
                memo[bucket, 1] = found
                found += 1
            numbers[word, subset] = memo[bucket, 1]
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
    lanes = values.shape[1]
    parents = len(choices) // branches
    totals = np.zeros((len(numbers) * parents, lanes))
    partial = np.zeros(lanes)
    for word in range(len(numbers)):
        for parent in range(parents):
            row = word * parents + parent
            first = parent * branches
            # Runs of a bounded length keep the rounding error of a float lane small.
            for start in range(first, first + branches, _RUN):
                for node in range(start, min(start + _RUN, first + branches)):
                    trace = numbers[word, choices[node]]
                    place = places[word * len(choices) + node]
                    for lane in range(lanes):
                        total = partial[lane] + traces[trace, lane] * values[place, lane]
                        partial[lane] = reduced(total, moduli[0, lane], moduli[1, lane])
                for lane in range(lanes):
                    total = totals[row, lane] + partial[lane]
                    partial[lane] = 0.0
                    totals[row, lane] = reduced(total, moduli[0, lane], moduli[1, lane])
    return totals
