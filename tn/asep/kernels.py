"""The traces and sums of the ASEP's matrix product.

Every number is a vector of lanes, each a whole float modulo a prime below 2**26, so that a sum of
a few products is exact. ``moduli`` holds the primes and their reciprocals. A lane where both are 0
is never reduced, and so is plain floating point.
"""

from __future__ import annotations

import numpy as np

from tn.asep.rule import DIAGONAL, EITHER_WAY, IDENTITY, LOWER, RAISE, allowed, generator
from tn.runtime.jit import kernel

_MEMO_SLOTS, _MEMO_LENGTH = 4093, 30


@kernel
def _reduced(value: float, prime: float, reciprocal: float) -> float:
    return value - np.rint(value * reciprocal) * prime


@kernel
def _trace(
    factors: np.ndarray,
    truncated: bool,
    powers: np.ndarray,
    gaps: np.ndarray,
    closing: np.ndarray,
    moduli: np.ndarray,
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
                row = (h + bias) % heights
                for r in range(max(1, -h), used):
                    for lane in range(lanes):
                        product = state[row, r, lane] * powers[r, lane]
                        state[row, r, lane] = _reduced(product, moduli[0, lane], moduli[1, lane])
            continue
        up, may_stay = factor % EITHER_WAY == RAISE, factor > EITHER_WAY
        shift = 1 if up else -1
        raises, lowers = raises - up, lowers - (not up)
        new_low = max(min(low, low + shift) if may_stay else low + shift, -raises)
        new_high = min(max(high, high + shift) if may_stay else high + shift, lowers)
        new_used = used if up else min(depth, used + 1)
        # Each row is overwritten only after the row that reads it.
        for step in range(new_high - new_low + 1):
            h = new_high - step if up else new_low + step
            row, source = (h + bias) % heights, (h - shift + bias) % heights
            stays, moves = may_stay and low <= h <= high, low <= h - shift <= high
            for r in range(new_used):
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
                    state[row, r, lane] = _reduced(total, moduli[0, lane], moduli[1, lane])
        low, high, used = new_low, new_high, new_used
    for lane in range(lanes):
        total = 0.0
        for r in range(used):
            total += state[0, r, lane] * closing[r, lane]
            total = _reduced(total, moduli[0, lane], moduli[1, lane])
        result[lane] = total


@kernel
def two_species(
    words: np.ndarray,
    heights: int,
    truncated: bool,
    powers: np.ndarray,
    gaps: np.ndarray,
    closing: np.ndarray,
    moduli: np.ndarray,
    stop: np.ndarray,
) -> np.ndarray:
    """Return the weights of words of two species, where every τ weighs 1 and sums site by site."""
    weights = np.empty((len(words), closing.shape[1]))
    state = np.zeros((heights, *closing.shape))
    factors = np.empty(words.shape[1], np.int64)
    for row in range(len(words)):
        for site in range(len(factors)):
            label = int(words[row, site])
            factors[site] = generator(1, 0, label)
            if allowed(1, label):
                factors[site] += generator(1, 1, label) + EITHER_WAY
        _trace(factors, truncated, powers, gaps, closing, moduli, state, weights[row], stop)
    return weights


@kernel
def place_label(
    words: np.ndarray,
    lowers: np.ndarray,
    coefficients: np.ndarray,
    c: int,
    count: int,
    branches: int,
    truncated: bool,
    powers: np.ndarray,
    gaps: np.ndarray,
    closing: np.ndarray,
    moduli: np.ndarray,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Put `count` labels c into each partial τ in every allowed way, and multiply in oscillator c.

    The larger labels are placed already. Each σ in `words` owns an equal run of `lowers`.
    """
    sites, lanes, run = words.shape[1], closing.shape[1], len(lowers) // len(words)
    children = np.empty((len(lowers) * branches, sites), np.uint8)
    products = np.empty((len(children), lanes))
    state = np.zeros((2, *closing.shape))
    # Short products recur, so they are remembered under their spelling in base 4.
    slots = min(_MEMO_SLOTS, len(children))
    keys, traces = np.zeros(slots, np.int64), np.empty((slots, lanes))
    free, chosen = np.empty(sites, np.int64), np.empty(count, np.int64)
    factors = np.empty(sites, np.int64)
    for parent in range(len(lowers)):
        word, room = parent // run, 0
        for site in range(sites):
            free[room] = site
            room += lowers[parent, site] == 0 and allowed(c, int(words[word, site]))
        for place in range(count):
            chosen[place] = place
        for child in range(parent * branches, (parent + 1) * branches):
            for site in range(sites):
                children[child, site] = lowers[parent, site]
            for place in range(count):
                children[child, free[chosen[place]]] = c
            length = key = 0
            for site in range(sites):
                factor = generator(c, int(children[child, site]), int(words[word, site]))
                if factor != IDENTITY:
                    factors[length] = factor
                    length += 1
                    key = 4 * key + factor if length <= _MEMO_LENGTH else 0
            slot = key % slots
            if key == 0 or keys[slot] != key:
                keys[slot] = key
                spelling, out = factors[:length], traces[slot]
                _trace(spelling, truncated, powers, gaps, closing, moduli, state, out, stop)
            for lane in range(lanes):
                product = coefficients[parent, lane] * traces[slot, lane]
                products[child, lane] = _reduced(product, moduli[0, lane], moduli[1, lane])
            place = count - 1
            while place > 0 and chosen[place] == room - count + place:
                place -= 1
            chosen[place] += 1
            for later in range(place + 1, count):
                chosen[later] = chosen[later - 1] + 1
    return children, products


@kernel
def sum_terms(
    coefficients: np.ndarray, weights: np.ndarray, sums: int, moduli: np.ndarray
) -> np.ndarray:
    """Add up coefficients times weights over each of `sums` equal runs.

    The rounding error of a long run is carried along (Kahan); in a modular lane it is 0.
    """
    lanes, run = coefficients.shape[1], len(weights) // sums
    totals, errors = np.zeros((sums, lanes)), np.empty(lanes)
    for row in range(sums):
        for lane in range(lanes):
            errors[lane] = 0.0
        for term in range(row * run, (row + 1) * run):
            for lane in range(lanes):
                addend = coefficients[term, lane] * weights[term, lane] - errors[lane]
                total = totals[row, lane] + addend
                errors[lane] = (total - totals[row, lane]) - addend
                totals[row, lane] = _reduced(total, moduli[0, lane], moduli[1, lane])
    return totals
