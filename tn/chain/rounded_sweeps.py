"""Sweeps whose results are balls: in balls throughout, or in floats where nothing cancels."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.balls import ball, to_long_double
from tn.arithmetic.rounded import LONG, unit_roundoff
from tn.chain.bases import Basis, Letter
from tn.chain.sweeps import Imprecise, Sweeps, Vector

#: A result is good to this many bits, which is a relative 6e-11.
GOOD_BITS = 34

# An entry of the basis is rounded, and then its sum with another, a product and four sums.
_SITE_ROUNDINGS = 8
# Between two rescalings a vector may shrink this much, and a dot product has many terms.
_FLOOR_MARGIN_BITS = 40
# The floor lies this many bits above the least normal float.
_FLOOR_HEIGHT_BITS = 62
# An entry of a basis within this many bits of that float needs no digits: the floor outweighs it.
_NEGLIGIBLE_HEIGHT_BITS = 22
# The rounding bound counts this many sites more, as an allowance for the ends and the dot product.
_SPARE_SITES = 10
# A vector is rescaled when its largest entry leaves this range.
_RESCALE_BELOW = 2.0**-16
_RESCALE_FROM = 2.0**15
# To draw a letter in balls, its probability must have a smaller radius than this.
_SHARE_RADIUS = 2.0**-60
# To draw one from midpoints, no probability may be further below 0 than this.
_LEAST_SHARE = -1e-15
# To draw one in floats, the weights must add up to this many times the floor.
_SAMPLING_MARGIN = 2.0**360
# A ball becomes a float only if it has this many bits more than the float's mantissa.
_GUARD_BITS = 4


def _floor_bits(kind: Any) -> int:
    """Every entry gets 2**-this, which outweighs whatever underflowed and keeps subnormals away."""
    return -np.finfo(kind).minexp - _FLOOR_HEIGHT_BITS


def _rounding(kind: Any, sites: int) -> float:
    """Bound the relative rounding error of a product of positive floats over these sites."""
    return _SITE_ROUNDINGS * (sites + _SPARE_SITES) * unit_roundoff(kind)


def float_kinds(sites: int) -> list[Any]:
    """Return the machine's floats in which a quotient of two sweeps can have its digits."""
    kinds: list[Any] = [np.float64]
    if np.finfo(LONG).bits > 64:
        kinds.append(LONG)
    # A quotient has the errors of two products, and as much again is left to spare.
    return [kind for kind in kinds if 4 * _rounding(kind, sites) < 2.0**-GOOD_BITS]


def fits_doubles(sites: int) -> bool:
    """Return whether sweeps over so many sites keep their digits in the shortest floats."""
    return any(np.finfo(kind).bits == 64 for kind in float_kinds(sites))


def has_digits(value: Any, bits: int = GOOD_BITS) -> bool:
    return value.rel_accuracy_bits() >= bits


class BallSweeps(Sweeps):
    """Sweeps in balls, whose radii bound the errors."""

    def require_digits(self, total: Any) -> None:
        if not has_digits(total):
            raise Imprecise

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        shares = weights / weights.sum(axis=1, keepdims=True)
        if not all(share.rad() < _SHARE_RADIUS for share in shares.flat):
            raise Imprecise
        return np.maximum(shares.astype(float), 0)


class MidpointSweeps(Sweeps):
    """Sweeps in balls whose radii are ignored, since they can grow far faster than errors do.

    Only what two precisions agree on counts.
    """

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        middles = np.frompyfunc(lambda weight: weight.mid(), 1, 1)(weights)
        shares = (middles / middles.sum(axis=1, keepdims=True)).astype(float)
        if not shares.min() > _LEAST_SHARE:
            raise Imprecise
        return np.maximum(shares, 0)


class FloatSweeps(Sweeps):
    """Sweeps in machine floats, in a basis with no negative entry.

    Invariant: every entry is positive, and too large by at most its rounding and the floor.

    If the left end has both signs, a left vector is two positive ones, whose products are
    subtracted only as balls.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # The exponents along the latest sweep from the left (True) and from the right (False).
        self._exponents: dict[bool, list[int]] = {}
        self._kind = self.basis.start.dtype.type
        self._floor = np.ldexp(self._kind(1), -_floor_bits(self._kind))
        self._is_signed = bool((self.basis.end < 0).any())

    def end(self, left: bool) -> Vector:
        entries, exponent = super().end(left)
        if left and self._is_signed:
            entries = np.maximum([entries, -entries], 0)
        return Vector(entries, exponent)

    def sample(self, uniforms: np.ndarray) -> np.ndarray:
        if self._is_signed:
            raise Imprecise
        return super().sample(uniforms)

    def _rescaled(self, entries: np.ndarray, exponent: int) -> Vector:
        entries += self._floor
        largest = entries.max(initial=0)
        if _RESCALE_BELOW <= largest < _RESCALE_FROM:
            return Vector(entries, exponent)
        power = int(np.frexp(largest)[1])
        entries *= np.ldexp(self._kind(1), -power)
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
        floor = arb(2) ** (int(largest) + _FLOOR_MARGIN_BITS - _floor_bits(self._kind))
        return arb(0, 1) * floor * self.sites * self.basis.second.size

    def _numbers(self, word: Sequence[int], values: Sequence[tuple[Any, int]]) -> list[Any]:
        from flint import arb

        floor_error = self._floor_error(word)
        rounding = arb(1, _rounding(self._kind, self.sites) + unit_roundoff(float))
        # A row has one number, or the positive and the negative part of a signed one.
        rows = np.reshape([value for value, _ in values], (len(values), -1))
        mantissas, powers = np.frexp(rows)
        powers = powers + np.array([[exponent] for _, exponent in values])
        pairs = zip(mantissas.astype(float).ravel().tolist(), powers.ravel().tolist(), strict=True)
        two = arb(2)
        parts = [rounding * mantissa * two**power + floor_error for mantissa, power in pairs]
        if self._is_signed:
            return list(map(operator.sub, parts[::2], parts[1::2]))
        return parts

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        if weights.sum(axis=1).min() < self._floor * _SAMPLING_MARGIN:
            raise Imprecise
        return weights / weights.sum(axis=1, keepdims=True)

    def _normalised(self, lefts: np.ndarray) -> np.ndarray:
        return lefts / lefts.max(axis=(1, 2), keepdims=True)


def _floats(entries: np.ndarray, kind: Any) -> np.ndarray:
    """Return balls as floats, unless one may be negative, is inexact or is too large."""
    limits = np.finfo(kind)
    negligible = ball(2) ** (limits.minexp + _NEGLIGIBLE_HEIGHT_BITS)
    largest = ball(2) ** (limits.maxexp // 2)  # So that a product of two is finite.
    for entry in entries.flat:
        is_known = entry > 0 and has_digits(entry, limits.nmant + _GUARD_BITS)
        if not (is_known and entry < largest) and not abs(entry) < negligible:
            raise Imprecise
    if limits.bits == 64:
        return np.maximum(entries.astype(float), 0)
    values = np.array(list(map(to_long_double, entries.flat)))
    return np.maximum(values, 0).reshape(entries.shape)


def positive_basis(basis: Basis, kind: Any) -> Basis:
    """Return a basis of balls in floats of this `kind`, with its states rescaled to like sizes."""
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
        ratios = np.sqrt((abs(down) + ball(2) ** -_floor_bits(kind)) / (hole.up + particle.up))
        second[:-1, 1:] *= np.cumprod(ratios[1:, :-1] / ratios[:-1, :-1], axis=1)
    if not all(ratio > 0 for ratio in ratios.flat):
        raise Imprecise
    stay_scale = 1 / unit
    up_scale = ratios / unit
    down_scale = 1 / (np.roll(ratios, 1, axis=1) * unit)

    def converted(letter: Letter) -> Letter:
        bands = [
            None if band is None else _floats(band * scale, kind)
            for band, scale in zip(letter, (stay_scale, up_scale, down_scale), strict=True)
        ]
        return Letter(*bands)

    return basis._replace(
        hole=converted(hole),
        particle=converted(particle),
        second=_floats(second, kind),
        start=np.ones(1, kind),
        end=np.where(basis.end / basis.end[0] > 0, 1, -1).astype(kind),
        flux=(basis.flux[0] / unit, basis.flux[1]),
    )
