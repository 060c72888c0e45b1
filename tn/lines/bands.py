"""Products of banded operators, applied site by site to a vector on a product of spaces.

A word picks one operator a site. An operator is a sum of terms, and a term has one `Band` for each
factor of the space. The last factors form a tile that stays in the cache; the others number tiles.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.lanes import reduced
from tn.runtime.jit import kernel, routine

# Guesses that affect only time.
# In entries: a tile is long enough for vector loops, if that still lets it stay in the cache.
_SMALLEST_TILE = 100
_LARGEST_TILE = 5000

#: A rescaled vector's largest entry, which leaves room for the sites between two rescalings.
TOP = 2.0**900
#: The number of sites from one rescaling to the next.
RESCALED_SITES = 8


class Band(NamedTuple):
    """``new[i] = weights[i] * old[i + shift]``, with `weights` as [state, lane]."""

    shift: int
    weights: np.ndarray


Term = Sequence[Band]


class Operators(NamedTuple):
    """Letter j has the terms from ``starts[j]``, each with a band across tiles and one within."""

    starts: np.ndarray
    shifts: np.ndarray  # [term, across or within]
    across: np.ndarray  # [term, tile]
    within: np.ndarray  # [term, entry]


class Vectors(NamedTuple):
    """A block of vectors, on the `sides` before and after a site."""

    sides: np.ndarray  # [side, vector, tile, entry]
    live: np.ndarray  # [side, tile]: any other tile is 0, whatever it holds.
    deadlines: np.ndarray  # The last bond at which each tile can still count.


def band(shape: Sequence[int], shifts: Sequence[int], weights: np.ndarray) -> Band:
    """Return the band on a box of states that reads from `shifts` away, with 0 outside the box."""
    inside = tuple(slice(max(0, -s), max(0, n - s)) for n, s in zip(shape, shifts, strict=True))
    kept = np.zeros((*shape, weights.shape[-1]))
    kept[inside] = np.broadcast_to(weights, kept.shape)[inside]
    offset = sum(shift * math.prod(shape[axis + 1 :]) for axis, shift in enumerate(shifts))
    return Band(offset, kept.reshape(-1, kept.shape[-1]))


def tile_split(sizes: Sequence[int]) -> int:
    """Return how many of the factors number the tiles."""
    split = len(sizes) - 1
    while split and math.prod(sizes[split:]) < _SMALLEST_TILE:
        if math.prod(sizes[split - 1 :]) > _LARGEST_TILE:
            break
        split -= 1
    return split


def kronecker(factors: Sequence[np.ndarray], count: int, moduli: np.ndarray) -> np.ndarray:
    """Return the products [lane, row, state] of `count` rows of factors [row, state, lane]."""
    prime, reciprocal = moduli[:, :, None, None]
    result: Any = np.ones((moduli.shape[1], count, 1))
    for factor in factors:
        result = result[..., None] * factor.transpose(2, 0, 1)[:, :, None]
        result = result.reshape(*result.shape[:2], -1)
        if prime.any():
            result = reduced(result, prime, reciprocal)
    return np.ascontiguousarray(result)


def operators(letters: Sequence[Sequence[Term]], moduli: np.ndarray) -> list[Operators]:
    """Return the operators of each lane."""
    terms = [term for letter in letters for term in letter]
    sizes = [len(factor.weights) for factor in terms[0]]
    split = tile_split(sizes)

    def joint_shifts(factors: range) -> list[int]:
        strides = {k: math.prod(sizes[k + 1 : factors.stop]) for k in factors}
        return [sum(term[k].shift * strides[k] for k in factors) for term in terms]

    def joint_weights(factors: range) -> np.ndarray:
        weights = [np.array([term[k].weights for term in terms]) for k in factors]
        return kronecker(weights, len(terms), moduli)

    across = range(split)
    within = range(split, len(sizes))
    starts = np.cumsum([0, *map(len, letters)])
    shifts = np.array([joint_shifts(across), joint_shifts(within)]).T.copy()
    lanes = zip(joint_weights(across), joint_weights(within), strict=True)
    return [Operators(starts, shifts, *weights) for weights in lanes]


@routine
def _add_band(
    new: np.ndarray, old: np.ndarray, weights: np.ndarray, factor: float, prime: float
) -> None:
    """Add ``factor * weights * old`` to `new`, modulo `prime` unless that is 0."""
    if prime == 0:
        for k in range(len(new)):
            new[k] += factor * (weights[k] * old[k])
        return
    reciprocal = 1 / prime
    for k in range(len(new)):
        part = reduced(weights[k] * old[k], prime, reciprocal)
        new[k] = reduced(new[k] + factor * part, prime, reciprocal)


@routine
def _apply(letter: int, side: int, bond: int, ops: Operators, block: Vectors, prime: float) -> None:
    """Write the letter's operator times the vectors on `side` to the other side, at `bond`.

    Invariant: a tile is cleared by the first term that reaches it, and is live from then on.
    """
    sides, live, deadlines = block
    _, vectors, tiles, entries = sides.shape
    for tile in range(tiles):
        live[1 - side, tile] = False
        if deadlines[tile] < bond:
            continue
        for term in range(ops.starts[letter], ops.starts[letter + 1]):
            factor = ops.across[term, tile]
            source = tile + ops.shifts[term, 0]
            shift = ops.shifts[term, 1]
            low = max(0, -shift)
            high = min(entries, entries - shift)
            if factor == 0 or not live[side, source] or high <= low:
                continue
            for vector in range(vectors):
                new = sides[1 - side, vector, tile]
                if not live[1 - side, tile]:
                    for k in range(entries):
                        new[k] = 0.0
                old = sides[side, vector, source, low + shift : high + shift]
                _add_band(new[low:high], old, ops.within[term, low:high], factor, prime)
            live[1 - side, tile] = True


@routine
def _rescale(block: np.ndarray, floor: float) -> float:
    """Divide vectors [vector, tile, entry] by the returned scale, so that the first peaks at TOP.

    An entry of the first below `floor` is raised to it, which outweighs whatever underflowed. The
    other vectors follow in the proportions that they have at the peak.
    """
    vectors, tiles, entries = block.shape
    peak = 0.0
    peak_tile = 0
    peak_entry = 0
    for tile in range(tiles):
        for k in range(entries):
            if block[0, tile, k] > peak:
                peak = block[0, tile, k]
                peak_tile = tile
                peak_entry = k
    for tile in range(tiles):
        for k in range(entries):
            if block[0, tile, k] < floor:
                for vector in range(vectors):
                    block[vector, tile, k] = block[vector, peak_tile, peak_entry] / peak * floor
    scale = max(peak, 1.0) / TOP
    for vector in range(vectors):
        for tile in range(tiles):
            for k in range(entries):
                block[vector, tile, k] /= scale
    return scale


@kernel
def walk(
    word: np.ndarray, bond: int, ops: Operators, block: Vectors, prime: float, floor: float
) -> tuple[float, int]:
    """Apply the operators of `word` to vectors at `bond`, modulo `prime` unless that is 0.

    Invariant: the vectors at a bond are on the side of its parity. With a `floor` they are rescaled
    on the way, and the true ones are larger by the returned mantissa and power of two.
    """
    mantissa = 1.0
    exponent = 0
    for letter in word:
        _apply(letter, bond % 2, bond + 1, ops, block, prime)
        bond += 1
        if floor and bond % RESCALED_SITES == 0:
            scale = _rescale(block.sides[bond % 2], floor)
            mantissa, power = math.frexp(mantissa * scale)
            exponent += power
    return mantissa, exponent
