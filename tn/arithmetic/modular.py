"""Linear algebra and rational functions modulo a prime, on residues that are whole floats.

A prime must be below `prime_limit_for_sums` of the longest sum, so that no sum is rounded.
"""

from __future__ import annotations

import numpy as np

from tn.arithmetic.lanes import reduced
from tn.arithmetic.primes import reduce_in_place
from tn.runtime.jit import kernel, step
from tn.runtime.workers import stop_if_abandoned

# Ctrl-C is seen between two calls of a kernel. A guess that affects only time.
_PRODUCTS_A_CALL = 2**28


def residues_of(values: np.ndarray, prime: int) -> np.ndarray:
    """Reduce an array of whole floats, in place if it is contiguous."""
    values = np.ascontiguousarray(values, float)
    reduce_in_place(values.reshape(-1), prime)
    return values


@step
def _reciprocal(value: float, prime: float) -> float:
    """Raise a residue to the power p - 2."""
    result = 1.0
    exponent = int(prime) - 2
    while exponent:
        if exponent & 1:
            result = reduced(result * value, prime, 1 / prime)
        value = reduced(value * value, prime, 1 / prime)
        exponent >>= 1
    return result


@kernel
def _eliminate(matrix: np.ndarray, swaps: np.ndarray, first: int, last: int, prime: float) -> bool:
    """Take some columns of Gauss and Jordan's inversion in place. Return False if it is singular.

    Invariant: an entry has gained one product of two residues for each column so far.
    """
    size = len(matrix)
    for column in range(first, last):
        for row in range(size):
            matrix[row, column] = reduced(matrix[row, column], prime, 1 / prime)
        found = column
        while found < size and matrix[found, column] == 0:
            found += 1
        if found == size:
            return False
        swaps[column] = found
        pivot = matrix[found].copy()
        for k in range(size):
            matrix[found, k] = matrix[column, k]
        scale = _reciprocal(pivot[column], prime)
        pivot[column] = 1.0
        for k in range(size):
            pivot[k] = reduced(reduced(pivot[k], prime, 1 / prime) * scale, prime, 1 / prime)
        for row in range(size):
            target = matrix[row]
            factor = target[column]
            target[column] = 0.0
            if factor != 0:
                for k in range(size):
                    target[k] -= factor * pivot[k]
        for k in range(size):
            matrix[column, k] = pivot[k]
    return True


def inverse_modulo(matrix: np.ndarray, prime: int) -> np.ndarray | None:
    """Return the inverse of a matrix of residues, or None if it has none."""
    size = len(matrix)
    inverse = np.array(matrix, float, order="C")
    swaps = np.arange(size)
    length = max(1, _PRODUCTS_A_CALL // size**2)
    for first in range(0, size, length):
        stop_if_abandoned()
        last = min(size, first + length)
        if not _eliminate.sized(size**3 // 3)(inverse, swaps, first, last, float(prime)):
            return None
    columns = list(range(size))
    for column, other in reversed(list(enumerate(swaps.tolist()))):
        columns[column], columns[other] = columns[other], columns[column]
    return residues_of(inverse[:, columns], prime)


@kernel
def _shortest_recurrences(series: np.ndarray, prime: float, found: np.ndarray) -> np.ndarray:
    """Berlekamp and Massey's algorithm, without a division until the end."""
    count, terms = series.shape
    lengths = np.zeros(count, np.int64)
    for number in range(count):
        current = found[number]
        current[0] = 1.0
        earlier = current.copy()
        saved = current.copy()
        earlier_error = 1.0
        gap = 1
        length = 0
        for n in range(terms):
            error = 0.0
            for k in range(length + 1):
                error = reduced(error + current[k] * series[number, n - k], prime, 1 / prime)
            if error == 0:
                gap += 1
                continue
            new_length = max(length, n + 1 - length)
            for k in range(new_length + 1):
                saved[k] = current[k]
                correction = error * earlier[k - gap] if k >= gap else 0.0
                current[k] = reduced(earlier_error * current[k] - correction, prime, 1 / prime)
            gap += 1
            if new_length > length:
                earlier, saved = saved, earlier
                earlier_error = error
                length = new_length
                gap = 1
        scale = _reciprocal(current[0], prime)
        for k in range(length + 1):
            current[k] = reduced(current[k] * scale, prime, 1 / prime)
        lengths[number] = length
    return lengths


def denominators_of(series: np.ndarray, prime: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the least denominators [number, power] of some power series, which start with 1.

    Each comes with the length of its recurrence, and is right if the series is twice that long.
    """
    count, terms = series.shape
    found = np.zeros((count, terms + 1))
    series = np.ascontiguousarray(series)
    lengths = _shortest_recurrences.sized(count * terms**2)(series, float(prime), found)
    return found, lengths


def newton_basis(nodes: np.ndarray, prime: int) -> np.ndarray:
    """Return the coefficients [power, k] of the product of (x - node) over the first k nodes."""
    basis = np.zeros((len(nodes), len(nodes)))
    basis[0, 0] = 1
    for k, node in enumerate(nodes[:-1].tolist()):
        basis[1:, k + 1] = basis[:-1, k]
        basis[:, k + 1] = (basis[:, k + 1] - node * basis[:, k]) % prime
    return residues_of(basis, prime)


def powers_of(values: np.ndarray, count: int, prime: int) -> np.ndarray:
    """Return the first powers [value, exponent] of some residues."""
    powers = np.ones((count, len(values)))
    for exponent in range(1, count):
        powers[exponent] = powers[exponent - 1] * values % prime
    return residues_of(powers.T, prime)


def least_denominator(residue: int, modulus: int) -> int:
    """Return the denominator of the fraction that is shortest, with its numerator, in all."""
    remainders = modulus, residue % modulus
    denominators = 0, 1
    best = remainders[1], 1
    while remainders[1]:
        best = min(best, (remainders[1] * denominators[1], denominators[1]))
        quotient, rest = divmod(remainders[0], remainders[1])
        remainders = remainders[1], rest
        denominators = denominators[1], denominators[0] + quotient * denominators[1]
    return best[1]
