"""The kernel that adds up products of polynomials, one row of the result at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.contraction.planning.series_costs import LIMB_BITS
from tn.runtime.jit import kernel, routine

_HALF = 2 ** (LIMB_BITS - 1)
_MASK = 2**LIMB_BITS - 1
# A sum stays in 63 bits while the sizes of the factors since its last carry add up to this.
_MOST_WEIGHT = 2**61 // _HALF


@kernel
def _by_result(found: np.ndarray, starts: np.ndarray, factors: np.ndarray) -> None:
    """Sort the products by counting, given where each result's begin."""
    places = starts.copy()
    for n in range(len(found)):
        place = places[found[n, 2]]
        factors[place, 0] = found[n, 0]
        factors[place, 1] = found[n, 1]
        places[found[n, 2]] = place + 1


class Products(NamedTuple):
    """Row k of a result adds up the `factors` (long row, short row) from ``starts[k]`` on.

    A short row has the nonzero `digits` (limb, power, value) from its `digit_starts` on, and a
    power the `runs` (old place, new place, length) from its `run_starts` on.
    """

    starts: np.ndarray
    factors: np.ndarray
    digit_starts: np.ndarray
    digits: np.ndarray
    run_starts: np.ndarray
    runs: np.ndarray

    @classmethod
    def of(
        cls,
        found: np.ndarray,
        rows: int,
        short: np.ndarray,
        runs: np.ndarray,
        run_starts: np.ndarray,
    ) -> Products:
        starts = np.append(0, np.cumsum(np.bincount(found[:, 2], minlength=rows)))
        factors = np.empty((len(found), 2), np.int32)
        _by_result.sized(len(found))(found, starts, factors)
        owners, limbs, powers = np.nonzero(short)
        digits = np.column_stack([limbs, powers, short[owners, limbs, powers]])
        digit_starts = np.searchsorted(owners, np.arange(len(short) + 1))
        return cls(starts, factors, digit_starts, digits, run_starts, runs)

    def terms(self) -> int:
        """Count how many times a long row is shifted and added."""
        return int(np.diff(self.digit_starts)[self.factors[:, 1]].sum())

    @property
    def most_terms(self) -> int:
        """A bound on those of one row of the result."""
        return int(np.diff(self.starts).max(initial=0) * np.diff(self.digit_starts).max(initial=0))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)


@routine
def _add_multiple(sums: np.ndarray, digits: np.ndarray, factor: int) -> None:
    for k in range(len(sums)):
        sums[k] += np.int64(digits[k]) * np.int64(np.int32(factor))


@routine
def _carry(sums: np.ndarray, modulus: int) -> None:
    """Leave only digits. The bound on the coefficients keeps any carry out of the last limb."""
    if modulus:
        for k in range(sums.shape[1]):
            sums[0, k] %= modulus
    for limb in range(len(sums) - 1):
        lower = sums[limb]
        upper = sums[limb + 1]
        for k in range(len(lower)):
            raised = lower[k] + _HALF
            lower[k] = (raised & _MASK) - _HALF
            upper[k] += raised >> LIMB_BITS


@routine
def _moved_out(sums: np.ndarray, digits: np.ndarray) -> int:
    """Write one limb and clear its sums. Return a number as long as the longest digit."""
    ones = 0
    for k in range(len(sums)):
        digits[k] = sums[k]
        ones |= abs(sums[k])
        sums[k] = 0
    return ones


@kernel
def add_products(
    products: Products,
    long: np.ndarray,
    long_limbs: int,
    modulus: int,
    result: np.ndarray,
    is_nonzero: np.ndarray,
    first: int,
    last: int,
) -> np.ndarray:
    """Fill some rows of the `result`. Return, for each limb, a number as long as its digits."""
    starts, factors, digit_starts, digits, run_starts, runs = products
    limbs = result.shape[1]
    sums = np.zeros((limbs, result.shape[2]), np.int64)
    sizes = np.zeros(limbs, np.int64)
    for row in range(first, last):
        weight = 0
        for product in range(starts[row], starts[row + 1]):
            source = long[factors[product, 0]]
            short_row = factors[product, 1]
            for term in range(digit_starts[short_row], digit_starts[short_row + 1]):
                shift = digits[term, 0]
                power = digits[term, 1]
                factor = digits[term, 2]
                if weight > _MOST_WEIGHT:
                    _carry(sums, modulus)
                    weight = 0
                weight += abs(factor)
                for run in range(run_starts[power], run_starts[power + 1]):
                    old = runs[run, 0]
                    new = runs[run, 1]
                    end = new + runs[run, 2]
                    for limb in range(long_limbs):
                        _add_multiple(sums[limb + shift, new:end], source[limb, old:], factor)
        _carry(sums, modulus)
        is_nonzero[row] = False
        for limb in range(limbs):
            ones = _moved_out(sums[limb], result[row, limb])
            sizes[limb] |= ones
            is_nonzero[row] |= ones != 0
    return sizes
