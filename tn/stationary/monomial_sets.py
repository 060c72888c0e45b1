"""All monomials within some degrees, and changes of basis of the polynomials that have them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tn.arithmetic.lanes import reduced
from tn.arithmetic.modular import inverse_modulo, newton_basis, powers_of, residues_of
from tn.runtime.jit import kernel
from tn.runtime.workers import stop_if_abandoned

# Ctrl-C is seen between two calls of a kernel. A guess that affects only time.
_ENTRIES_A_CALL = 2**24


def count_monomials(degrees: Sequence[int], total: int) -> int:
    """Return the size of a `MonomialSet`, without listing it."""
    counts = np.ones(1, object)
    for degree in degrees:
        sums = np.cumsum(np.concatenate([counts, np.zeros(degree, object)]))
        sums[degree + 1 :] = sums[degree + 1 :] - sums[: len(counts) - 1]
        counts = sums[: total + 1]
    return int(counts.sum())


@kernel
def _along_fibres(
    table: np.ndarray, order: np.ndarray, starts: np.ndarray, matrix: np.ndarray, prime: float
) -> None:
    """Multiply the rows of each fibre by as much of a matrix as the fibre is long."""
    width = table.shape[1]
    sums = np.empty((len(matrix), width))
    for fibre in range(len(starts) - 1):
        rows = order[starts[fibre] : starts[fibre + 1]]
        for new in range(len(rows)):
            total = sums[new]
            for k in range(width):
                total[k] = 0.0
            for old in range(len(rows)):
                factor = matrix[new, old]
                source = table[rows[old]]
                if factor != 0:
                    for k in range(width):
                        total[k] += factor * source[k]
        for new in range(len(rows)):
            target = table[rows[new]]
            for k in range(width):
                target[k] = reduced(sums[new, k], prime, 1 / prime)


class MonomialSet:
    """The `exponents` [monomial, variable] up to some `degrees` and a `total`, by total degree.

    A *fibre* is the monomials that differ in one variable only. It starts at the power 0 and has
    no gap, so a triangular change of basis in that variable stays within the set.
    """

    def __init__(self, degrees: Sequence[int], total: int) -> None:
        self.degrees = list(degrees)
        exponents = np.zeros((1, 0), np.int32)
        for degree in degrees:
            counts = np.minimum(degree, total - exponents.sum(axis=1)) + 1
            powers = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            exponents = np.column_stack([exponents.repeat(counts, axis=0), powers.astype(np.int32)])
        self.exponents = exponents[np.argsort(exponents.sum(axis=1), kind="stable")]
        self.totals = self.exponents.sum(axis=1)
        radices = [degree + 1 for degree in degrees]
        strides = [math.prod(radices[:k]) for k in range(len(radices))]
        self._strides = np.array(strides, np.int64 if math.prod(radices) < 2**63 else object)
        self._keys = self.exponents @ self._strides
        self._by_key = np.argsort(self._keys)
        self._sorted_keys = self._keys[self._by_key]

    def __len__(self) -> int:
        return len(self.exponents)

    def positions(self, exponents: np.ndarray) -> np.ndarray:
        """Return the numbers of some monomials of the set."""
        return self._by_key[np.searchsorted(self._sorted_keys, exponents @ self._strides)]

    def _transform(self, table: np.ndarray, variable: int, matrix: np.ndarray, prime: int) -> None:
        powers = self.exponents[:, variable]
        firsts = self._keys - powers.astype(self._keys.dtype) * self._strides[variable]
        order = np.argsort(firsts, kind="stable")
        starts = np.append(np.flatnonzero(powers[order] == 0), len(order))
        transform = _along_fibres.sized(table.size * len(matrix))
        length = max(1, _ENTRIES_A_CALL // (table.shape[1] * len(matrix)))
        for first in range(0, len(starts) - 1, length):
            stop_if_abandoned()
            transform(table, order, starts[first : first + length + 1], matrix, float(prime))

    def shift(self, table: np.ndarray, point: np.ndarray, prime: int) -> None:
        """Turn the Taylor coefficients [monomial, polynomial] at a point into those at 0."""
        for variable, degree in enumerate(self.degrees):
            if degree:
                basis = newton_basis(np.full(degree + 1, point[variable]), prime)
                self._transform(table, variable, basis, prime)

    def interpolate(self, table: np.ndarray, nodes: np.ndarray, prime: int) -> None:
        """Turn values into coefficients. Row e has the values at the distinct ``nodes[e]``."""
        bases = {
            variable: newton_basis(nodes[: degree + 1], prime)
            for variable, degree in enumerate(self.degrees)
            if degree
        }
        for variable, basis in bases.items():
            values = powers_of(nodes[: len(basis)], len(basis), prime) @ basis
            differences = inverse_modulo(residues_of(values, prime), prime)
            assert differences is not None
            self._transform(table, variable, differences, prime)
        for variable, basis in bases.items():
            self._transform(table, variable, basis, prime)
