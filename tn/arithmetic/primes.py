"""Exact integers from floating-point arithmetic modulo several primes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

_SIEVE_WINDOW, _CACHED_ENTRIES = 4096, 2**15
# Past this, Python's quadratic division and inversion cost more than going through FLINT.
_PLAIN_BITS = 4000


@lru_cache(maxsize=64)
def _sieve(start: int, stop: int) -> list[int]:
    """Return the primes from `start` ≥ 3 up to `stop`, largest first."""
    is_prime = np.ones(stop - start, bool)
    for divisor in (2, *primes_below(math.isqrt(stop) + 1)):
        is_prime[max(divisor * divisor - start, -start % divisor) :: divisor] = False
    return (start + np.flatnonzero(is_prime)[::-1]).tolist()


def primes_below(limit: int) -> Iterator[int]:
    """Yield the odd primes below `limit`, largest first."""
    for stop in range(limit, 3, -_SIEVE_WINDOW):
        yield from _sieve(max(3, stop - _SIEVE_WINDOW), stop)


def enough_primes(candidates: Iterator[int], bits: int) -> list[int] | None:
    """Take primes until they fix any integer below 2**bits in size, or None if they run out."""
    primes, product = [], 1
    for prime in candidates:
        primes.append(prime)
        product *= prime
        if product.bit_length() > bits + 1:
            return primes
    return None


def reduce_in_place(values: np.ndarray, prime: int) -> np.ndarray:
    """Reduce whole floats below 2**52 in size to residues of size at most prime / 2 + 1."""
    for start in range(0, len(values), _CACHED_ENTRIES):
        part = values[start : start + _CACHED_ENTRIES]
        multiples = part * (1 / prime)
        np.rint(multiples, out=multiples)
        multiples *= prime
        part -= multiples
    return values


def from_residues(residues: Sequence[np.ndarray], primes: Sequence[int]) -> np.ndarray:
    """Return the Python integers of least size that have these residues, given as whole floats."""
    # Two primes below 2**31 combine within int64, which halves the work on Python integers.
    parts = [(r.astype(np.int64) % p, p) for r, p in zip(residues, primes, strict=True)]
    while len(parts) > 1:
        merged = []
        for (x, p), (y, q) in zip(parts[::2], parts[1::2], strict=False):
            if (p * q).bit_length() > 62:
                x, y = x.astype(object), y.astype(object)
            if type(p) is int and p.bit_length() > _PLAIN_BITS:
                from flint import fmpz

                p = fmpz(p)
            merged.append((x + (y - x) % q * pow(p, -1, q) % q * p, p * q))
        parts = merged + parts[2 * len(merged) :]
    values, modulus = parts[0][0].astype(object), parts[0][1]
    values[values > modulus // 2] -= modulus
    return values if type(modulus) is int else np.array(list(map(int, values)), object)


def long_primes(limit: int) -> Iterator[int]:
    """Yield the primes below a `limit` of up to 64 bits, largest first."""
    from flint import fmpz

    return (n for n in range((limit - 2) | 1, 2, -2) if fmpz(n).is_prime())
