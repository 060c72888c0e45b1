"""Sweeps whose results are balls: in balls throughout, or in floats where nothing cancels."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.balls import ball
from tn.arithmetic.number_types import FLOATS
from tn.arithmetic.rounded import unit_roundoff
from tn.chain.bases import Basis, Letter
from tn.chain.sweeps import Sweeps, Vector
from tn.runtime.errors import Declined

#: A result is good to this many bits, which is within the floats' tolerance.
GOOD_BITS = math.ceil(-math.log2(FLOATS.tolerance))
#: Why a route declines.
TOO_FEW_DIGITS = "rounding leaves too few digits"
NOT_POSITIVE = "the terms may cancel"

#: A ball becomes a float only if its radius is a sixteenth of that rounding.
ENTRY_BITS = sys.float_info.mant_dig + 4
# An entry of the basis is rounded, and then its sum with another, a product and four sums. One more
# covers the entry's radius, and the products of errors.
_SITE_ROUNDINGS = 8
# The ends are exact, so beside the sites only the dot product rounds. A term is one product. NumPy
# adds a block of 128 in 8 runs of 16, joins those in 3 rounds and adds up to 7 that are left over.
# It then joins the blocks in pairs, which takes fewer than 50 rounds for any array.
_DOT_ROUNDINGS = 1 + 16 + 3 + 7 + 50
_SPARE_SITES = math.ceil(_DOT_ROUNDINGS / _SITE_ROUNDINGS)

# A vector is rescaled when its largest entry is this many bits from 1. Any small number would do.
_RANGE_BITS = 16
# An entry of the basis below this needs no digits. It is a little above the least normal float.
_NEGLIGIBLE_BITS = 1000
# Every entry of a vector gets 2**-this. That outweighs its products with negligible entries and
# whatever underflowed, with as much again as the range to spare, and keeps slow subnormals away.
_FLOOR_BITS = _NEGLIGIBLE_BITS - 2 * _RANGE_BITS
_FLOOR = 2.0**-_FLOOR_BITS
# A floor is worth an entry of the other vector, which is within the range. As much again covers
# the floor's own rounding, and the one step more that a profile takes.
_FLOOR_MARGIN_BITS = 2 * _RANGE_BITS
# No entry of the basis is above this, so that products and their sums are finite.
_LARGEST_ENTRY = 2.0 ** (sys.float_info.max_exp // 2)

# A letter's probability may be this far off, which the float that draws it cannot resolve.
_SHARE_ERROR = unit_roundoff(float)
# The weights of the letters must add up to this, so that the floors of up to 2**64 states at each
# of up to 2**64 sites change their probabilities by less.
_LEAST_WEIGHT = 2.0 ** (2 * 64 + _FLOOR_MARGIN_BITS) * _FLOOR / _SHARE_ERROR


def _rounding(sites: int) -> float:
    """Bound the relative rounding error of a product of positive floats over these sites."""
    return _SITE_ROUNDINGS * (sites + _SPARE_SITES) * unit_roundoff(float)


def fits_doubles(sites: int) -> bool:
    """Return whether a quotient of two sweeps in floats can have its digits."""
    # It has the errors of two products, and as much again is left to spare.
    return 4 * _rounding(sites) < 2.0**-GOOD_BITS


def has_digits(value: Any, bits: int = GOOD_BITS) -> bool:
    return value.rel_accuracy_bits() >= bits


class BallSweeps(Sweeps):
    """Sweeps in balls, whose radii bound the errors."""

    def require_digits(self, total: Any) -> None:
        if not has_digits(total):
            raise Declined(TOO_FEW_DIGITS)

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        shares = weights / weights.sum(axis=1, keepdims=True)
        if not all(share.rad() < _SHARE_ERROR for share in shares.flat):
            raise Declined(TOO_FEW_DIGITS)
        return np.maximum(shares.astype(float), 0)


class MidpointSweeps(Sweeps):
    """Sweeps in balls whose radii are ignored, since they can grow far faster than errors do.

    Only what two precisions agree on counts.
    """

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        middles = np.frompyfunc(lambda weight: weight.mid(), 1, 1)(weights)
        shares = (middles / middles.sum(axis=1, keepdims=True)).astype(float)
        if not shares.min() > -_SHARE_ERROR:
            raise Declined(TOO_FEW_DIGITS)
        return np.maximum(shares, 0)


class PositiveSweeps(Sweeps):
    """Sweeps in a basis with no negative entry, where nothing cancels.

    If the left end has both signs, a left vector is two positive ones, whose products are
    subtracted only as balls.
    """

    def __init__(self, basis: Basis, *arguments: Any) -> None:
        # A common sign cancels in every quotient.
        end = basis.end if (basis.end > 0).any() else -basis.end
        super().__init__(basis._replace(end=end), *arguments)
        self._is_signed = bool((end < 0).any())

    def end(self, left: bool) -> Vector:
        entries, exponent = super().end(left)
        if left and self._is_signed:
            entries = np.maximum([entries, -entries], 0)
        return Vector(entries, exponent)

    def sample(self, uniforms: np.ndarray) -> np.ndarray:
        if self._is_signed:
            raise Declined(NOT_POSITIVE)
        return super().sample(uniforms)

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        if weights.sum(axis=1).min() < _LEAST_WEIGHT:
            raise Declined(TOO_FEW_DIGITS)
        return weights / weights.sum(axis=1, keepdims=True)

    def _parts(self, word: Sequence[int], values: Sequence[tuple[Any, int]]) -> list[Any]:
        """Return dot products as balls. A signed one gives its positive and its negative part."""
        raise NotImplementedError

    def _numbers(self, word: Sequence[int], values: Sequence[tuple[Any, int]]) -> list[Any]:
        parts = self._parts(word, values)
        if self._is_signed:
            return list(map(operator.sub, parts[::2], parts[1::2]))
        return parts


class FloatSweeps(PositiveSweeps):
    """Sweeps in floats, with one exponent for each vector.

    Invariant: every entry is positive, and too large by at most its rounding and the floor.
    """

    def __init__(self, basis: Basis, *arguments: Any) -> None:
        super().__init__(_float_basis(basis), *arguments)
        # The exponents along the latest sweep from the left (True) and from the right (False).
        self._exponents: dict[bool, list[int]] = {}

    def _rescaled(self, entries: np.ndarray, exponent: int) -> Vector:
        entries += _FLOOR
        _, power = math.frexp(entries.max(initial=0))
        if abs(power) < _RANGE_BITS:
            return Vector(entries, exponent)
        entries *= 2.0**-power
        return Vector(entries, exponent + power)

    def sweep(self, word: Sequence[int], left: bool) -> Iterator[Vector]:
        exponents: list[int] = []
        self._exponents[left] = exponents
        for vector in super().sweep(word, left):
            exponents.append(vector.exponent)
            yield vector

    def _floor_error(self, word: Sequence[int]) -> Any:
        """Return a ball about 0 that holds all that the floors added to a product over `word`."""
        from flint import arb

        has_left_sweep = len(self._exponents.get(True, ())) > self.sites
        if not has_left_sweep:
            for _ in self.sweep(word, left=True):  # It records its exponents.
                pass
        left = np.array(self._exponents.pop(True))
        right = np.array(self._exponents.pop(False))[::-1]
        # A floor that joins one vector is worth the other vector, at this bond or the next.
        largest = (np.maximum(left[1:], left[:-1]) + np.maximum(right[1:], right[:-1])).max()
        floor = arb(2) ** (int(largest) + _FLOOR_MARGIN_BITS - _FLOOR_BITS)
        return arb(0, 1) * floor * self.sites * self.basis.second.size

    def _parts(self, word: Sequence[int], values: Sequence[tuple[Any, int]]) -> list[Any]:
        from flint import arb

        floor_error = self._floor_error(word)
        rounding = arb(1, _rounding(self.sites))
        two = arb(2)
        return [
            rounding * part * two**exponent + floor_error
            for value, exponent in values
            for part in value.ravel().tolist()
        ]

    def _normalised(self, lefts: np.ndarray) -> np.ndarray:
        return lefts / lefts.max(axis=(1, 2), keepdims=True)


def _floats(entries: np.ndarray) -> np.ndarray:
    """Return balls as floats, unless one may be negative, is inexact or is too large."""
    negligible = ball(2) ** -_NEGLIGIBLE_BITS
    largest = ball(_LARGEST_ENTRY)
    for entry in entries.flat:
        is_known = entry > 0 and has_digits(entry, ENTRY_BITS)
        if not (is_known and entry < largest) and not abs(entry) < negligible:
            raise Declined(NOT_POSITIVE)
    return np.maximum(entries.astype(float), 0)


def _float_basis(basis: Basis) -> Basis:
    """Return a basis of balls in floats, with its states rescaled to like sizes."""
    hole = basis.hole
    particle = basis.particle
    assert hole.stay is not None and particle.stay is not None
    unit = abs(hole.stay[0, 0]) + abs(particle.stay[0, 0])
    second = basis.second / basis.second[0, 0]
    # The ratios [s, j] are those of the scales of the states j + 1 and j.
    if hole.down is None or hole.up is None:  # A monomial basis: make the left end a row of signs.
        ratios = np.append(abs(basis.end[1:] / basis.end[:-1]), ball(1))[None]
    else:  # An orthogonal basis: make E + D symmetric.
        down = np.roll(hole.down + particle.down, -1, axis=1)
        ratios = np.sqrt((abs(down) + ball(2) ** -_FLOOR_BITS) / (hole.up + particle.up))
        second[:-1, 1:] *= np.cumprod(ratios[1:, :-1] / ratios[:-1, :-1], axis=1)
    if not all(ratio > 0 for ratio in ratios.flat):
        raise Declined(NOT_POSITIVE)
    stay_scale = 1 / unit
    up_scale = ratios / unit
    down_scale = 1 / (np.roll(ratios, 1, axis=1) * unit)

    def converted(letter: Letter) -> Letter:
        bands = [
            None if band is None else _floats(band * scale)
            for band, scale in zip(letter, (stay_scale, up_scale, down_scale), strict=True)
        ]
        return Letter(*bands)

    return basis._replace(
        hole=converted(hole),
        particle=converted(particle),
        second=_floats(second),
        start=np.ones(1),
        end=np.where(basis.end / basis.end[0] > 0, 1.0, -1.0),
        flux=(basis.flux[0] / unit, basis.flux[1]),
    )
