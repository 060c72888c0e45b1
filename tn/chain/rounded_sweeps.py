"""Sweeps whose results are balls: in balls throughout, or in floats where nothing cancels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.balls import ball
from tn.chain.bases import Basis, Letter
from tn.chain.sweeps import Imprecise, Sweeps, Vector

#: A result is good to this many bits, which is a relative 3e-11.
GOOD_BITS = 35

# It is added to every entry, where it outweighs whatever underflowed and keeps subnormals away.
_FLOOR, _FLOOR_BITS = 2.0**-960, 920
_LARGEST_ENTRY, _ENTRY_BITS, _SITE_ROUNDOFF = 2.0**500, 56, 6e-16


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
    """Invariant: every entry is positive, and too large by at most its rounding and the floor."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._exponents: dict[bool, list[int]] = {}

    def _tidy(self, entries: np.ndarray, exponent: int) -> Vector:
        entries += _FLOOR
        power = math.frexp(entries.max(initial=0))[1]
        if abs(power) < 16:
            return Vector(entries, exponent)
        entries *= 2.0**-power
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
        floors = (
            arb(0, 1) * arb(2) ** int(largest - _FLOOR_BITS) * self.sites * len(self.basis.second)
        )
        # The worst case on short chains. On long ones, thirty times a random walk.
        steps = min(self.sites + 10, 30 * math.sqrt(self.sites))
        rounding, two = arb(1, _SITE_ROUNDOFF * steps), arb(2)
        return [rounding * float(value) * two**exponent + floors for value, exponent in values]

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        if weights.sum(axis=1).min() < 2.0**-600:
            raise Imprecise
        return weights / weights.sum(axis=1, keepdims=True)

    def _normalised(self, lefts: np.ndarray) -> np.ndarray:
        return lefts / lefts.max(axis=(1, 2), keepdims=True)


def _floats(entries: np.ndarray) -> np.ndarray:
    """Return balls as floats, unless one may be negative, is inexact or is too large."""
    values = entries.astype(float)
    if not 0 <= values.min() <= values.max() < _LARGEST_ENTRY:
        raise Imprecise
    if not all(has_digits(own, _ENTRY_BITS) or abs(own) < 2.0**-1000 for own in entries.flat):
        raise Imprecise
    return values


def positive_basis(basis: Basis) -> Basis:
    """Return a basis of balls in floats, with its states rescaled to like sizes."""
    hole, particle, one = basis.hole, basis.particle, ball(1)
    if hole.down is None or hole.up is None:  # Make the left end a row of ones.
        ratios = np.append(basis.end[1:] / basis.end[:-1], one)
    else:  # Make E + D symmetric.
        down = np.roll(hole.down + particle.down, -1)[0]
        ratios = np.sqrt((abs(down) + ball(_FLOOR)) / (hole.up + particle.up)[0])
    if not all(ratio > 0 for ratio in ratios):
        raise Imprecise
    unit, top = abs(hole.stay[0, 0]) + abs(particle.stay[0, 0]), basis.flux[0]  # type: ignore[index]
    scales = (1 / unit, ratios / unit, 1 / (np.roll(ratios, 1) * unit))

    def converted(letter: Letter) -> Letter:
        pairs = zip(letter, scales, strict=True)
        return Letter(*(None if band is None else _floats(band * scale) for band, scale in pairs))

    return basis._replace(
        hole=converted(hole),
        particle=converted(particle),
        second=_floats(abs(basis.second) / abs(basis.second[0])),
        start=np.ones(1),
        end=np.ones(len(basis.end)),
        flux=(top / unit, basis.flux[1]),
    )
