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


def _floor_bits(kind: Any) -> int:
    """Every entry gets 2**-this, which outweighs whatever underflowed and keeps subnormals away."""
    return -np.finfo(kind).minexp - 62


def _rounding(kind: Any, sites: int) -> float:
    return _SITE_ROUNDINGS * (sites + 10) * unit_roundoff(kind)


def float_kinds(sites: int) -> list[Any]:
    """Return the machine's floats in which a quotient of two sweeps can have its digits."""
    kinds = dict.fromkeys([np.float64, LONG if np.finfo(LONG).bits > 64 else np.float64])
    return [kind for kind in kinds if 4 * _rounding(kind, sites) < 2.0**-GOOD_BITS]


def has_digits(value: Any, bits: int = GOOD_BITS) -> bool:
    return value.rel_accuracy_bits() >= bits


class BallSweeps(Sweeps):
    def require_digits(self, total: Any) -> None:
        if not has_digits(total):
            raise Imprecise

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        shares = weights / weights.sum(axis=1, keepdims=True)
        if not all(share.rad() < 2.0**-60 for share in shares.flat):
            raise Imprecise
        return np.maximum(shares.astype(float), 0)


class MidpointSweeps(Sweeps):
    """Radii can grow far faster than errors do. Here only what two precisions agree on counts."""

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        middles = np.frompyfunc(lambda own: own.mid(), 1, 1)(weights)
        shares = (middles / middles.sum(axis=1, keepdims=True)).astype(float)
        if not shares.min() > -1e-15:
            raise Imprecise
        return np.maximum(shares, 0)


class FloatSweeps(Sweeps):
    """Invariant: every entry is positive, and too large by at most its rounding and the floor.

    If the left end has both signs, a left vector is two positive ones, whose products are
    subtracted only as balls.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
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

    def _tidy(self, entries: np.ndarray, exponent: int) -> Vector:
        entries += self._floor
        largest = entries.max(initial=0)
        if 2.0**-16 <= largest < 2.0**15:
            return Vector(entries, exponent)
        power = int(np.frexp(largest)[1])
        entries *= np.ldexp(self._kind(1), -power)
        return Vector(entries, exponent + power)

    def sweep(self, word: Sequence[int], left: bool) -> Iterator[Vector]:
        self._exponents[left] = exponents = []
        for vector in super().sweep(word, left):
            exponents.append(vector.exponent)
            yield vector

    def _numbers(self, word: Sequence[int], values: Sequence[tuple[Any, int]]) -> list[Any]:
        from flint import arb

        if len(self._exponents.get(True, ())) <= self.sites:
            for _ in self.sweep(word, True):
                pass
        # A floor that joins one vector is worth the other vector, at this bond or the next.
        left, right = (
            np.array(self._exponents.pop(True)),
            np.array(self._exponents.pop(False))[::-1],
        )
        largest = (np.maximum(left[1:], left[:-1]) + np.maximum(right[1:], right[:-1])).max()
        two = arb(2)
        floor = two ** (int(largest) + _FLOOR_MARGIN_BITS - _floor_bits(self._kind))
        floors = arb(0, 1) * floor * self.sites * self.basis.second.size
        rounding = arb(1, _rounding(self._kind, self.sites) + unit_roundoff(float))
        mantissas, powers = np.frexp(np.reshape([value for value, _ in values], (len(values), -1)))
        powers = powers + np.array([[exponent] for _, exponent in values])
        parts = [
            rounding * mantissa * two**power + floors
            for mantissa, power in zip(
                mantissas.astype(float).ravel().tolist(), powers.ravel().tolist(), strict=True
            )
        ]
        if self._is_signed:
            return list(map(operator.sub, parts[::2], parts[1::2]))
        return parts

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        if weights.sum(axis=1).min() < self._floor * 2.0**360:
            raise Imprecise
        return weights / weights.sum(axis=1, keepdims=True)

    def _normalised(self, lefts: np.ndarray) -> np.ndarray:
        return lefts / lefts.max(axis=(1, 2), keepdims=True)


def _floats(entries: np.ndarray, kind: Any) -> np.ndarray:
    """Return balls as floats, unless one may be negative, is inexact or is too large."""
    limits = np.finfo(kind)
    negligible = ball(2) ** (limits.minexp + 22)
    largest = ball(2) ** (limits.maxexp // 2)
    for entry in entries.flat:
        is_known = entry > 0 and has_digits(entry, limits.nmant + 4)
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
    if hole.down is None or hole.up is None:  # Make the left end a row of signs.
        ratios = np.append(abs(basis.end[1:] / basis.end[:-1]), ball(1))[None]
    else:  # Make E + D symmetric.
        down = np.roll(hole.down + particle.down, -1, axis=1)
        ratios = np.sqrt((abs(down) + ball(2) ** -_floor_bits(kind)) / (hole.up + particle.up))
        second[:-1, 1:] *= np.cumprod(ratios[1:, :-1] / ratios[:-1, :-1], axis=1)
    if not all(ratio > 0 for ratio in ratios.flat):
        raise Imprecise
    scales = (1 / unit, ratios / unit, 1 / (np.roll(ratios, 1, axis=1) * unit))

    def converted(letter: Letter) -> Letter:
        pairs = zip(letter, scales, strict=True)
        return Letter(
            *(None if band is None else _floats(band * scale, kind) for band, scale in pairs)
        )

    return basis._replace(
        hole=converted(hole),
        particle=converted(particle),
        second=_floats(second, kind),
        start=np.ones(1, kind),
        end=np.where(basis.end / basis.end[0] > 0, 1, -1).astype(kind),
        flux=(basis.flux[0] / unit, basis.flux[1]),
    )
