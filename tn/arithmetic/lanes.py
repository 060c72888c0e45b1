"""Lanes: one computation run side by side modulo several primes, or once in floating point.

A residue is a whole float of size at most half its prime, so BLAS and vector units multiply it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tn.runtime.jit import kernel

if TYPE_CHECKING:
    from tn.arithmetic.encodings import Encoding

#: A float holds every integer up to this size.
EXACT_FLOAT = 2**53
#: The primes of lanes are below this, so a product of two residues is an exact float.
PRIME_LIMIT = 2**26
#: The bits of a result that each such prime fixes, being above half that limit.
PRIME_BITS = 25


@kernel
def reduced(value: float, prime: float, reciprocal: float) -> float:
    """Return the residue of least size, or the value itself in a lane whose prime is 0."""
    return value - np.rint(value * reciprocal) * prime


class Lanes(ABC):
    """The numbers that a rate t gives, as arrays [d, lane].

    `powers` are t^d, `gaps` 1 - t^d and `numbers` the t-numbers [d] = 1 + t + … + t^(d-1).
    `moduli` holds each lane's prime and its reciprocal.
    """

    powers: np.ndarray
    gaps: np.ndarray
    numbers: np.ndarray
    moduli: np.ndarray

    @property
    def width(self) -> int:
        return self.moduli.shape[1]

    @abstractmethod
    def raised(self, exponents: range) -> np.ndarray:
        """Return t to these exponents, which may be negative."""

    @abstractmethod
    def running_ratios(self, tops: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
        """Return the products of the first r = 0, 1, … ratios tops / bottoms.

        Lanes that cannot divide return them times the product of all the `bottoms`.
        """


class FloatLane(Lanes):
    """One lane in floating point, which is marked by the prime 0."""

    def __init__(self, powers: np.ndarray, gaps: np.ndarray) -> None:
        self.powers = powers[:, None]
        self.gaps = gaps[:, None]
        self.moduli = np.zeros((2, 1))
        if gaps[1]:
            self.numbers = self.gaps / gaps[1]
        else:  # At t = 1, the t-number [d] is d.
            self.numbers = np.arange(float(len(gaps)))[:, None]

    def raised(self, exponents: range) -> np.ndarray:
        return self.powers[1] ** np.array(exponents, float)[:, None]

    def running_ratios(self, tops: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
        return np.cumprod(np.vstack([[1.0], tops / bottoms]), axis=0)


class PrimeLanes(Lanes):
    """One lane for each of some primes, with the numbers for at least `count` values of d."""

    def __init__(self, t: Fraction, primes: Sequence[int], count: int) -> None:
        moduli = np.array(primes, np.int64)
        self._primes = moduli
        rate = np.array([t.numerator * pow(t.denominator, -1, p) % p for p in primes])
        powers = np.ones((1, len(primes)), np.int64)
        while len(powers) < count:  # Each round doubles their number.
            next_power = powers[-1] * rate % moduli
            powers = np.vstack([powers, powers * next_power % moduli])
        sums = np.cumsum(np.vstack([np.zeros_like(rate), powers[:-1]]), axis=0)
        self.powers = self._balanced(powers)
        self.gaps = self._balanced(1 - powers)
        self.numbers = self._balanced(sums)
        self.moduli = np.array([moduli, 1 / moduli])

    def _balanced(self, values: np.ndarray) -> np.ndarray:
        """Return the residues of least size, as floats."""
        half = self._primes // 2
        return ((values + half) % self._primes - half).astype(np.float64)

    def raised(self, exponents: range) -> np.ndarray:
        lanes = list(zip(map(int, self.powers[1]), self._primes.tolist(), strict=True))
        return self._balanced(np.array([[pow(t, e, p) for t, p in lanes] for e in exponents]))

    def running_ratios(self, tops: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
        def run(factors: np.ndarray) -> np.ndarray:
            products = np.ones((len(factors) + 1, self.width), np.int64)
            for r, factor in enumerate(factors.astype(np.int64)):
                products[r + 1] = products[r] * factor % self._primes
            return products

        earlier_tops = run(tops)
        later_bottoms = run(bottoms[::-1])[::-1]
        return self._balanced(earlier_tops * later_bottoms)


class Bound(NamedTuple):
    """What is known beforehand of some non-negative rational functions of t.

    For 0 ≤ t ≤ 1 each is below 2**`value_bits`. Times the t-numbers [i] for i in `divisors`, each
    is an integer polynomial of at most this `degree`, whose coefficients have `coefficient_bits`.
    On the way there, a term may hold t to the power -`inverse_degree`.
    """

    value_bits: int
    divisors: list[int]
    degree: int
    coefficient_bits: float
    inverse_degree: int = 0


class Lifting(NamedTuple):
    """How to find such functions at one t.

    Run `lane_count` lanes, in the `batches(number, length)` whose arrays have that length. Then
    `rebuild` turns the results [value, lane] into limbs, and says what those stand for.
    """

    lane_count: int
    batches: Callable[[int, int], list[Callable[[], Lanes]]]
    rebuild: Callable[[np.ndarray], tuple[Encoding, np.ndarray]]
