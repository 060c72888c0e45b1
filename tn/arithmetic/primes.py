"""Exact integers from floating-point arithmetic modulo several primes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT, PRIME_LIMIT

#: Below this size a whole float can be reduced, since the nearest multiple of a prime is exact too.
REDUCIBLE = EXACT_FLOAT // 2

# Guesses that affect only time.
_SIEVE_WINDOW = 4096
_CACHED_ENTRIES = 2**15  # So many floats stay in the processor's cache between passes.
_PLAIN_BITS = 4000  # Past this, Python's quadratic division costs more than going through FLINT.


@lru_cache(maxsize=64)
def _sieve(start: int, stop: int) -> list[int]:
    """Return the primes from `start` ≥ 3 up to `stop`, largest first."""
    is_prime = np.ones(stop - start, bool)
    for divisor in (2, *primes_below(math.isqrt(stop) + 1)):
        first_multiple = max(divisor * divisor - start, -start % divisor)
        is_prime[first_multiple::divisor] = False
    return (start + np.flatnonzero(is_prime)[::-1]).tolist()


def primes_below(limit: int) -> Iterator[int]:
    """Yield the odd primes below `limit`, largest first."""
    for stop in range(limit, 3, -_SIEVE_WINDOW):
        yield from _sieve(max(3, stop - _SIEVE_WINDOW), stop)


def enough_primes(candidates: Iterator[int], bits: int) -> list[int] | None:
    """Take primes until they fix any integer below 2**bits in size, or None if they run out."""
    primes = []
    product = 1
    for prime in candidates:
        primes.append(prime)
        product *= prime
        if product.bit_length() > bits + 1:
            return primes
    return None


def prime_limit_for_sums(terms: int) -> int:
    """Return the size below which primes p serve sums of so many products.

    Residues of size p / 2 + 1 then keep each sum below `REDUCIBLE`.
    """
    return min(PRIME_LIMIT, math.isqrt(EXACT_FLOAT // terms))


def reduce_in_place(values: np.ndarray, prime: int) -> np.ndarray:
    """Reduce whole floats below `REDUCIBLE` in size to residues of size at most prime / 2 + 1."""
    for start in range(0, len(values), _CACHED_ENTRIES):
        part = values[start : start + _CACHED_ENTRIES]
        multiples = part * (1 / prime)
        np.rint(multiples, out=multiples)
        multiples *= prime
        part -= multiples
    return values


def _combined(x: np.ndarray, p: Any, y: np.ndarray, q: Any) -> tuple[np.ndarray, Any]:
    """Return the residues modulo p·q that are x modulo p and y modulo q, and that product."""
    # Two primes below 2**31 combine within int64, which halves the work on Python integers.
    if (p * q).bit_length() > 62:
        x = x.astype(object)
        y = y.astype(object)
    if type(p) is int and p.bit_length() > _PLAIN_BITS:
        from flint import fmpz

        p = fmpz(p)
    multiples = (y - x) % q * pow(p, -1, q) % q
    return x + multiples * p, p * q


def from_residues(residues: Sequence[np.ndarray], primes: Sequence[int]) -> np.ndarray:
    """Return the Python integers of least size that have these residues, given as whole floats."""
    parts = [(r.astype(np.int64) % p, p) for r, p in zip(residues, primes, strict=True)]
    while len(parts) > 1:  # The Chinese remainder theorem, along a balanced tree.
        pairs = zip(parts[::2], parts[1::2], strict=False)
        merged = [_combined(x, p, y, q) for (x, p), (y, q) in pairs]
        parts = merged + parts[2 * len(merged) :]
    values, modulus = parts[0]
    values = values.astype(object)
    values[values > modulus // 2] -= modulus
    return values if type(modulus) is int else np.array(list(map(int, values)), object)


def long_primes(limit: int) -> Iterator[int]:
    """Yield the primes below a `limit` of up to 64 bits, largest first."""
    from flint import fmpz

    largest_odd = (limit - 2) | 1
    return (n for n in range(largest_odd, 2, -2) if fmpz(n).is_prime())
