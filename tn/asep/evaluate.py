"""Running the recursion in the arithmetic that the type of t calls for.

A weight times a known denominator is an integer polynomial in t of known degree. At a Fraction its
value is found modulo enough primes. A symbol is the Fraction 2**-k, with k so large that the
coefficients can be read off as digits.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from tn.arithmetic.encodings import Encoding
from tn.arithmetic.limbs import LIMB, limbs_for, to_limbs
from tn.arithmetic.primes import enough_primes, from_residues, primes_below
from tn.arithmetic.rate import Rate, is_symbolic
from tn.asep.powers import Lanes
from tn.asep.recursion import Recursion
from tn.asep.rule import convergent_rate, oscillators, rows_of
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks
from tn.states.sector import Sector, describe, log2_size, log2_weight_bound
from tn.vertex.geometry import Vertex

_PRIME_LIMIT, _PRIME_BITS = 2**26, 25
_MAX_LANES = 32
_MAX_BITS = 4_000_000
_LONG_NANOSECONDS = 100_000_000
# Weights are at least 1, so below this bound whatever underflows is far under the promised error.
_MAX_FLOAT_BITS = 930
_ADVICE = "a float t is the cheapest, and tn.simulate runs any sector"


def _integer_form(
    sector: Sector, t: Rate, dims: dict[Vertex, int] | None
) -> tuple[Fraction, list[int], int, int]:
    """Return the t to evaluate at, the [i] of the denominator, the degree and a digit's bits."""
    lines = [o for below in rows_of(sector) for o in oscillators(below)]
    # A digit has room for a sum over the whole sector, and for H times the table.
    bits = log2_weight_bound(sector) + log2_size(sector) + math.log2(4 * sector.L)
    if dims is None:
        numbers = [o.diagonals + r for o in lines for r in range(1, o.pairs + 1)]
        degree = sum(numbers) - len(numbers)
        # The coefficients are not negative, so none exceeds the value at t = 1.
        bits += math.fsum(map(math.log2, numbers))
    else:
        numbers = []
        degree = sum((o.diagonals + o.pairs) * dims[o.vertex] for o in lines)
        # An oscillator has under 2**L placements, and each 1 - t^d at most doubles a coefficient.
        bits += math.fsum(sector.L + 1 + o.pairs + math.log2(dims[o.vertex]) for o in lines)
    if not is_symbolic(t):
        return t, numbers, degree, 0
    digit_bits = 8 * (int(bits + 2) // 8 + 1)
    return Fraction(1, 2**digit_bits), numbers, degree, digit_bits


class Evaluation:
    """One word, or with `whole` the table, of a basic sector: checked, but not yet run.

    Above t = 1 it runs at 1/t, and the caller reverses the words.
    """

    def __init__(
        self, sector: Sector, t: Rate, dims: dict[Vertex, int] | None, whole: bool, budget: Budget
    ) -> None:
        self._sector, self._t = sector, t
        self._largest_power = sector.L + max((dims or {}).values(), default=0)
        self._job = job = f"the ASEP {'table' if whole else 'weight'} in {describe(sector)}"
        self._bits = int(log2_weight_bound(sector)) + 2
        if isinstance(t, float):
            primes = 1
            if self._bits > _MAX_FLOAT_BITS:
                raise TooLargeError(f"{job} may leave the range of a float; pass t as a Fraction")
        else:
            self._form = at, numbers, degree, _ = _integer_form(sector, convergent_rate(t), dims)
            self._bits += int(degree * math.log2(at.denominator) + sum(map(math.log2, numbers))) + 1
            if self._bits > _MAX_BITS:
                raise TooLargeError(f"{job} is a number of {self._bits:,} bits; {_ADVICE}")
            primes = self._bits // _PRIME_BITS + 1
        self._passes = -(-primes // _MAX_LANES)
        self._recursion = Recursion(sector, dims, -(-primes // self._passes), whole)
        self._threads = min(self._passes, local_cores())
        self.nanoseconds = self._passes * self._recursion.nanoseconds
        layout = self._recursion.rows[0].layout if whole and sector.n >= 2 else None
        results = (layout.places if layout else 1) * (16 if primes == 1 else 100 + 28 * primes)
        budget.require(self._threads * self._recursion.nbytes + results, job, _ADVICE)
        budget.require_time(self.nanoseconds // local_cores(), job, _ADVICE)

    def _run(
        self,
        t: Fraction | float,
        batches: list[list[int]],
        word: np.ndarray | None,
        progbar: bool | None,
    ) -> np.ndarray:
        """Return the weights [word, lane], with the lanes of all batches side by side."""
        results: dict[int, np.ndarray] = {}
        long = self.nanoseconds > _LONG_NANOSECONDS
        # The cores go to the passes if there are several, and otherwise to the words of a table.
        inner_threads = 0 if long and len(batches) > 1 else local_cores()
        with Progress("ASEP", self.nanoseconds, progbar) as progress:

            def one_pass(primes: list[int]) -> np.ndarray:
                lanes = Lanes(t, primes, self._largest_power)
                return self._recursion.run(lanes, word, progress, inner_threads)

            jobs = [(primes,) for primes in batches]
            run_tasks(one_pass, jobs, results.__setitem__, progress, None, long * self._threads)
        return np.hstack([results[number] for number in range(len(batches))])

    def run(self, word: np.ndarray | None, progbar: bool | None) -> tuple[Encoding, np.ndarray]:
        """Return the limbs of one word's weight, or of the table's, and what they stand for."""
        if isinstance(self._t, float):
            values = self._run(self._t, [[]], word, progbar)
            # A truncation has a factor 1 - t for each oscillator, so it can be arbitrarily small.
            if self._t != 1 and values.min() < 2.0 ** (self._bits - _MAX_FLOAT_BITS - 45):
                raise TooLargeError(f"{self._job} leaves the range of a float; pass a Fraction")
            return Encoding(self._t), values.astype("<f8", copy=False).view(LIMB)
        at, numbers, degree, digit_bits = self._form
        a, b = at.numerator, at.denominator
        primes = enough_primes((p for p in primes_below(_PRIME_LIMIT) if b % p), self._bits)
        assert primes is not None
        width = -(-len(primes) // self._passes)
        batches = [primes[start : start + width] for start in range(0, len(primes), width)]
        residues = self._run(at, batches, word, progbar)
        residues *= [pow(b, degree, prime) for prime in primes]
        integers = from_residues(list(residues.T), primes)
        # b**(i - 1) times the t-number [i]
        scaled = [(b**i - a**i) // (b - a) if a != b else i for i in numbers]
        denominator = math.prod(scaled) if numbers else b**degree
        encoding = Encoding(self._t, denominator, digit_bits, degree if digit_bits else 0)
        return encoding, to_limbs(integers, limbs_for(integers.max().bit_length()))
