"""The float density of one species, from a single sweep of a symmetric matrix.

Where the orthogonal basis has no negative entry, E + D is a symmetric tridiagonal matrix J, and
both ends are its state 0. So the left and the right vectors are the same, v_k = J^k |0⟩, and the
weight of a letter X at site x is ⟨v_x|X|v_(L-1-x)⟩. That is four to seven times as fast as the
general sweeps.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from tn.arithmetic.balls import ball, precision
from tn.chain.bases import BandEntries, RowState, orthogonal_row
from tn.chain.rates import Rates
from tn.chain.rounded_sweeps import ENTRY_BITS, GOOD_BITS, NOT_POSITIVE, TOO_FEW_DIGITS, has_digits
from tn.runtime.errors import Declined

# Guesses that affect only time, since balls check what follows from them: their precision, the
# power of t from which the rows are all but equal, and how far those rows' parts may then move.
_BALL_BITS = 192
_STEADY_POWER = 2.0**-95
_DIAGONAL_DRIFT = 2.0**-80
_COUPLING_DRIFT = 2.0**-64

# A part of J that is this small beside the rest of its band is left out, and counts as error.
_NEGLIGIBLE = 2.0**-85
# No band entry is further from 1 than this factor, so that products of two are in range.
_WIDEST_ENTRY = 2.0**300

# At the start of a block of sites the vector is rescaled, and raised to the floor. No entry of the
# scaled J is below the least, so nothing underflows within a block: 600 + 32 × 12 is below 1022.
_BLOCK_SITES = 32
_FLOOR_BITS = 600
_LEAST_ENTRY = 2.0**-12
# The floors, and what was left out, may change a result by this share. Rounding leaves half the
# tolerance to spare, and this is a thousandth of that.
_ALLOWED_ERROR = 2.0 ** -(GOOD_BITS + 1 + 10)


def _steady_row(rates: Rates, state: RowState) -> BandEntries | None:
    """Return balls that hold every row from this one on, if they can be proven to.

    They do if a step takes some wider balls into themselves.
    """
    unit_ball = ball(1).union(-1)
    wider = RowState(
        left=state.left * (1 + unit_ball * _DIAGONAL_DRIFT),
        right=state.right * (1 + unit_ball * _DIAGONAL_DRIFT),
        from_below=state.from_below + unit_ball * (1 + abs(state.from_below)) * _COUPLING_DRIFT,
        power=unit_ball * _STEADY_POWER,
    )
    row, following = orthogonal_row(rates, wider)
    for before, now, after in zip(wider, state, following, strict=True):
        if not (before.contains(now) and before.contains(after)):
            return None
    if abs(row.e_down) < _NEGLIGIBLE * row.d_down and abs(row.d_up) < _NEGLIGIBLE * row.e_up:
        return row._replace(e_down=ball(0), d_up=ball(0))
    return None


def _float_bands(rates: Rates, width: int) -> BandEntries:
    """Return the bands of E and D, unless an entry is negative or lacks a float's digits."""
    rates = Rates(*map(ball, rates))
    state = RowState(ball(1), ball(1), ball(0), ball(1))
    rows: list[list[float]] = []
    while len(rows) < width:
        steady = _steady_row(rates, state) if state.power < _STEADY_POWER else None
        row = steady
        if row is None:
            row, state = orthogonal_row(rates, state)
        for entry in row:
            is_known = has_digits(entry, ENTRY_BITS) and float(entry) > 1 / _WIDEST_ENTRY
            if not (is_known or entry.is_zero()):
                raise Declined(NOT_POSITIVE)
        rows.append(list(map(float, row)))
        if steady is not None:
            break
    floats = np.array(rows)
    if not floats.max() < _WIDEST_ENTRY:
        raise Declined(TOO_FEW_DIGITS)
    return BandEntries(*floats[np.arange(width).clip(0, len(rows) - 1)].T)


class _Block(NamedTuple):
    """Consecutive vectors [k, j] times 2**`exponent`. No entry is above 1."""

    vectors: np.ndarray
    exponent: int


def _sweep(jacobi: np.ndarray, edges: list[int]) -> tuple[list[_Block], _Block]:
    """Return the vectors v_k from each edge up to the next, and the last vector.

    `jacobi` has the weights [-1, 0 or 1, j] of a state's neighbours, which add up to at most 1.
    """
    sites = edges[-1]
    blocks = []
    vector = np.ones(1)
    exponent = 0
    for first, last in itertools.pairwise(edges):
        # Only states that can be reached from both ends count.
        reached = min(first, sites - first) + 1
        width = min(last, sites - first, sites // 2) + 1
        power = int(np.frexp(vector[:reached].max())[1]) + 1
        exponent += power
        padded = np.zeros((last - first + 1, width + 2))
        padded[0, 1 : reached + 1] = np.ldexp(vector[:reached], -power) + 2.0**-_FLOOR_BITS
        vectors = padded[:, 1:-1]
        below, stay, above = jacobi[:, :width]
        for old, new in zip(padded, vectors[1:], strict=False):
            np.multiply(stay, old[1:-1], out=new)
            new += below * old[:-2]
            new += above * old[2:]
        blocks.append(_Block(vectors[:-1], exponent))
        vector = vectors[-1]
    return blocks, _Block(vector, exponent)


def _sandwiches(lefts: np.ndarray, rights: np.ndarray, letter: np.ndarray) -> np.ndarray:
    """Return ⟨left|X|right⟩ and ⟨right|X|left⟩ for each row, given X's (stay, up, down)."""
    width = min(lefts.shape[1], rights.shape[1])
    stay, up, down = letter
    staying = (lefts[:, :width] * rights[:, :width]) @ stay[:width]
    results = np.array([staying, staying])
    for side, (upper, lower) in enumerate([(lefts, rights), (rights, lefts)]):
        pairs = min(upper.shape[1] - 1, lower.shape[1])
        products = upper[:, 1 : pairs + 1] * lower[:, :pairs]
        results[side] += products @ up[:pairs]
        results[1 - side] += products @ down[:pairs]
    return results


def sweep_bytes(sites: int) -> int:
    """Return the memory of all the vectors: a triangle of L²/4 floats, and the blocks' margins."""
    return 2 * (sites + 4 * _BLOCK_SITES) ** 2


def symmetric_density(rates: Rates, sites: int, of_holes: bool) -> list[float]:
    """Return the density at each site, or decline if this way cannot prove its digits."""
    if rates.t > 1 or rates.alpha == 0:
        raise Declined(NOT_POSITIVE)
    with precision(_BALL_BITS):
        bands = _float_bands(rates, sites // 2 + 1)
    up = bands.e_up + bands.d_up
    down = bands.e_down + bands.d_down
    coupling = np.sqrt(up * down)
    jacobi = np.array([np.append(0, coupling[:-1]), bands.e_stay + bands.d_stay, coupling])
    unit = 2.0 ** np.frexp(jacobi.sum(axis=0).max())[1]
    if jacobi[1:].min() < _LEAST_ENTRY * unit:
        raise Declined(TOO_FEW_DIGITS)
    stay, rise, fall = bands[:3] if of_holes else bands[3:]
    letter = np.array([stay, coupling * (rise / up), coupling * (fall / down)]) / unit

    # The blocks mirror each other, so that v_x and v_(L-1-x) stand in partners.
    first_half = [*range(0, sites // 2, _BLOCK_SITES), sites // 2]
    edges = sorted({*first_half, *(sites - edge for edge in first_half)})
    blocks, end = _sweep(jacobi / unit, edges)
    total = end.vectors[0]

    densities = np.empty(sites)
    for number in range((len(blocks) + 1) // 2):
        left = blocks[number]
        right = blocks[-1 - number]
        sandwiches = _sandwiches(left.vectors, right.vectors[::-1], letter)
        shares = np.ldexp(sandwiches / total, left.exponent + right.exponent - end.exponent)
        first = edges[number]
        last = edges[number + 1]
        densities[first:last] = shares[0]
        densities[sites - last : sites - first] = shares[1, ::-1]

    # A floor that joins v_k is worth the entries of v_(L-k), from either side.
    exponents = np.array([*(block.exponent for block in blocks), end.exponent])
    largest = np.maximum(exponents[:-1], exponents[1:])
    worst = int((largest + largest[::-1]).max()) - end.exponent - _FLOOR_BITS
    error = len(edges) * sites * 2.0 ** min(worst, 0) / total + 2 * _NEGLIGIBLE
    if not error < _ALLOWED_ERROR * densities.min():
        raise Declined(TOO_FEW_DIGITS)
    return densities.tolist()
