"""The powers of t that the kernels need, as floats or modulo a batch of primes."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from tn.asep.floats import powers_and_gaps
from tn.asep.rule import Oscillator


class Lanes:
    """Arithmetic at a float t, or at 1/t above 1; or at a Fraction ≤ 1 modulo each of `primes`.

    Modular results are not divided by the t-numbers [i] = 1 + t + … + t^(i-1), so those of an
    exact trace come multiplied by [diagonals + 1] … [diagonals + pairs].
    """

    def __init__(self, t: Fraction | float, primes: Sequence[int], largest_power: int) -> None:
        self._primes = np.array(primes, np.int64)
        self.width = max(1, len(primes))
        if isinstance(t, Fraction):
            self.moduli = np.array([self._primes, 1 / self._primes])
            rate = np.array([t.numerator * pow(t.denominator, -1, p) % p for p in primes])
            powers = np.ones((1, self.width), np.int64)
            while len(powers) <= largest_power:
                powers = np.vstack([powers, self._times(powers, self._times(powers[-1], rate))])
            self._numbers = np.cumsum(np.vstack([0 * rate, powers[:-1]]), axis=0) % self._primes
            self._gaps = (1 - powers) % self._primes
        else:
            self.moduli = np.zeros((2, 1))
            powers, self._gaps = (row[:, None] for row in powers_and_gaps(t, largest_power + 1))
            counts = np.arange(largest_power + 1.0)[:, None]
            self._numbers = counts if t == 1 else self._gaps / self._gaps[1]
        self._gaps[0] = 1
        self._tables = self._floats(powers), self._floats(self._gaps)
        self._closings: dict[Oscillator, np.ndarray] = {}

    def _times(self, a: np.ndarray, b: np.ndarray | int) -> np.ndarray:
        return a * b % self._primes if len(self._primes) else a * b

    def _floats(self, values: np.ndarray) -> np.ndarray:
        if len(self._primes):
            values = np.where(2 * values > self._primes, values - self._primes, values)
        return values.astype(np.float64)

    def _closing(self, oscillator: Oscillator, dim: int | None) -> np.ndarray:
        """Return (1 - t^K) Tr((a⁺)^r k^K (a⁻)^r) = [1] … [r] / ([K + 1] … [K + r]) for each r."""
        diagonals, pairs, numbers = oscillator.diagonals, oscillator.pairs, self._numbers
        if dim is not None:
            return np.tile(self._gaps[diagonals], (dim, 1))
        closing = np.ones((pairs + 1, self.width), numbers.dtype)
        for r in range(1, pairs + 1):
            closing[r] = self._times(closing[r - 1], numbers[r])
            if len(self._primes):
                closing[:r] = self._times(closing[:r], numbers[diagonals + r])
            else:
                closing[r] /= numbers[diagonals + r]
        return closing

    def arguments(self, oscillator: Oscillator, dim: int | None) -> tuple:
        """Return the kernels' (truncated, powers, gaps, closing, moduli) for an oscillator."""
        if oscillator not in self._closings:
            self._closings[oscillator] = self._floats(self._closing(oscillator, dim))
        return dim is not None, *self._tables, self._closings[oscillator], self.moduli
