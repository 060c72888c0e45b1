"""Fractions: an integer over a known denominator, found modulo enough primes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from tn.arithmetic.encodings import Encoding
from tn.arithmetic.generators import RatedMoves, sparse_generator
from tn.arithmetic.integers import in_full, product, quotient
from tn.arithmetic.lanes import PRIME_BITS, PRIME_LIMIT, Bound, Lanes, Lifting, PrimeLanes
from tn.arithmetic.limbs import limbs_for, to_limbs
from tn.arithmetic.number_types.interface import RateType
from tn.arithmetic.primes import enough_primes, from_residues, primes_below
from tn.runtime.errors import InputError, TooLargeError, brief

# A limit on input: a longer result is refused.
_MAX_BITS = 4_000_000


class FractionEncoding(Encoding):
    """The weight is the stored integer over `denominator`."""

    has_rate = True

    def record(self) -> dict[str, Any]:
        terms = [hex(self.t.numerator), hex(self.t.denominator)]
        return {"t": {"fraction": terms}, "denominator": hex(self.denominator)}

    def weight(self, stored: Any) -> Any:
        return self.ratio(stored, self.denominator)

    def decode(self, rows: np.ndarray) -> np.ndarray:
        return self.ratios(rows, self.denominator)


def lift_to_primes(
    at: Fraction, bound: Bound, job: str, encoding: Callable[[int], Encoding]
) -> Lifting:
    """Return the lifting at a Fraction up to 1; `encoding` takes the common denominator."""
    a, b = at.as_integer_ratio()
    # What is rebuilt is the value times b**degree, and times the t-numbers [i], each at most i.
    denominator_bits = bound.degree * math.log2(b) + sum(map(math.log2, bound.divisors))
    bits = bound.value_bits + int(denominator_bits) + 1
    if bits > _MAX_BITS:
        raise TooLargeError(f"{job} is a number of {bits:,} bits", "a float t is the cheapest")
    primes: list[int] = []  # `batches` finds them, and `rebuild` reads them.

    def batches(number: int, length: int) -> list[Callable[[], Lanes]]:
        # Both t and 1/t must have a residue, unless t is 0.
        usable = (p for p in primes_below(PRIME_LIMIT) if b % p and (a % p or not a))
        primes[:] = enough_primes(usable, bits) or []
        width = (len(primes) + number - 1) // number
        starts = range(0, len(primes), width)
        return [partial(PrimeLanes, at, primes[k : k + width], length) for k in starts]

    def rebuild(residues: np.ndarray) -> tuple[Encoding, np.ndarray]:
        residues *= [pow(b, bound.degree, prime) for prime in primes]
        integers = from_residues(list(residues.T), primes)
        # b**(i - 1) times the t-number [i]
        scaled = [(b**i - a**i) // (b - a) if a != b else i for i in bound.divisors]
        denominator = product(scaled) if bound.divisors else b**bound.degree
        limbs = limbs_for(integers.max().bit_length())
        return encoding(denominator), to_limbs(integers, limbs)

    return Lifting(bits // PRIME_BITS + 1, batches, rebuild)


class Fractions(RateType):
    shows_decimal = True
    keeps_entries = False
    record_key = "fraction"

    def holds(self, value: object) -> bool:
        return isinstance(value, Fraction)

    def convert(self, value: Any) -> Fraction:
        return Fraction(value)

    def divide(self, top: Any, bottom: Any) -> Fraction:
        return quotient(top, bottom)

    def text(self, value: Any) -> str:
        return in_full(value)

    def latex(self, value: Any) -> str:
        top = in_full(value.numerator)
        bottom = in_full(value.denominator)
        return top if bottom == "1" else f"\\frac{{{top}}}{{{bottom}}}"

    def lift(self, t: Any, bound: Bound, job: str) -> Lifting:
        at = 1 / t if t > 1 else t
        return lift_to_primes(at, bound, job, partial(FractionEncoding, t))

    def encode(self, t: Any, rows: np.ndarray) -> tuple[Encoding, np.ndarray]:
        return FractionEncoding(t), rows

    def encoding(self, record: dict[str, Any]) -> Encoding:
        top, bottom = (int(part, 16) for part in record["t"]["fraction"])
        return FractionEncoding(Fraction(top, bottom), int(record["denominator"], 16))

    def whole_multiples(self, values: Sequence[Any]) -> tuple[list[Any], int]:
        scale = math.lcm(*(value.denominator for value in values))
        return [int(value * scale) for value in values], scale

    def generator(self, size: int, terms: Sequence[RatedMoves]) -> Any:
        rates = [rate for rate, _ in terms]
        sources = np.concatenate([np.zeros(0, np.int64), *(moves[0] for _, moves in terms)])
        most_moves = int(np.bincount(sources).max(initial=1))
        if max(rates, default=0) * most_moves >= 2**63:
            raise InputError(
                f"the rate {brief(max(rates))} overflows a SciPy matrix; pass a float or a symbol"
            )
        for rate in rates:
            if rate.denominator != 1 and float(rate) != rate:
                warnings.warn(
                    f"a SciPy matrix rounds the rate {brief(rate)} to a float; H is linear in it, "
                    f"so integers or a symbol give it exactly",
                    stacklevel=4,
                )
                break
        is_whole = all(rate.denominator == 1 for rate in rates)
        return sparse_generator(size, terms, np.int64 if is_whole else float)
