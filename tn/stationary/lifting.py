"""A model's weights as polynomials modulo one prime, from one inverse matrix.

Write H in powers of y = x - a, at a random point a. Then H·W = 0 gives each Taylor coefficient of W
from the earlier ones, by a product with one fixed inverse, if the weight of one *pinned* state is
known. That weight is the common denominator of the ratios to it. Along a line through a it shows
as the recurrence of their power series, and enough lines give all of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.modular import denominators_of, inverse_modulo, powers_of, residues_of
from tn.runtime.errors import Declined
from tn.runtime.libraries import load
from tn.runtime.progress import Progress
from tn.runtime.workers import stop_if_abandoned
from tn.stationary.monomial_sets import MonomialSet
from tn.stationary.rate_graph import RateGraph

#: The terms of a polynomial, as the coefficient of each tuple of exponents.
Terms = dict[tuple[int, ...], int]

#: The entries of one array of a batch. A guess that affects only time and memory.
BATCH_ENTRIES = 2**18


class Unlucky(Declined):
    """This prime, or the random point, is one of the few at which something degenerates."""


class Degrees(NamedTuple):
    """The degrees [variable, state] of the weights, and their `totals` [state]."""

    each: np.ndarray
    totals: np.ndarray


class Shape(NamedTuple):
    """The degrees of all weights together, and those of the `pinned` state.

    If the weights are homogeneous, one variable is `fixed` at 1, and has the degree 0 here.
    """

    degrees: list[int]
    total: int
    pinned: int
    pinned_degrees: list[int]
    pinned_total: int
    fixed: int | None

    @property
    def main(self) -> int:
        """The variable that needs no interpolation, since each line has all total degrees."""
        return int(np.argmax(self.pinned_degrees))

    @property
    def line_degrees(self) -> list[int]:
        """The degrees of the set of monomials that has one for each line."""
        return [0 if k == self.main else degree for k, degree in enumerate(self.pinned_degrees)]


class Expansion:
    """H at a random point modulo a prime, as a polynomial in the distance y from that point."""

    def __init__(
        self,
        graph: RateGraph,
        rates: Sequence[Terms],
        prime: int,
        pinned: int = 0,
        fixed: int | None = None,
    ) -> None:
        from flint import nmod_mpoly_ctx

        self._graph = graph
        self._prime = prime
        self._pinned = pinned
        self._rng = np.random.default_rng(prime)
        variables = len(next(iter(next(filter(None, rates)))))
        self.point = self._rng.integers(1, prime, variables)
        ring = nmod_mpoly_ctx.get(("y", variables), prime)
        shifted = [y + int(a) for y, a in zip(ring.gens(), self.point, strict=True)]
        if fixed is not None:
            self.point[fixed] = 1
            shifted[fixed] = ring.constant(1)
        by_monomial: dict[tuple, np.ndarray] = {(0,) * variables: np.zeros(len(rates))}
        for kind, terms in enumerate(rates):
            rate = ring.from_dict({powers: value % prime for powers, value in terms.items()})
            for powers, value in rate.compose(*shifted).terms():
                by_monomial.setdefault(tuple(map(int, powers)), np.zeros(len(rates)))[kind] = int(
                    value
                )
        matrices = list(map(self._generator, by_monomial.values()))
        #: Minus the matrix of each monomial but 1, without the row of the pinned state.
        self._parts = [(np.array(m), -h) for m, h in zip(by_monomial, matrices, strict=True)][1:]
        first = matrices[0].toarray()
        first[pinned, pinned] = 1
        inverse = inverse_modulo(first, prime)
        if inverse is None:
            raise Unlucky("the rates leave no single steady state")
        self._inverse = inverse

    def _generator(self, rates: np.ndarray) -> Any:
        size, source, target, kind = self._graph
        rows = np.concatenate([target, source])
        values = np.concatenate([rates[kind], -rates[kind]]) * (rows != self._pinned)
        matrix = load("scipy.sparse").csr_array((values, (rows, np.tile(source, 2))), (size, size))
        matrix.data = residues_of(matrix.data, self._prime)
        matrix.eliminate_zeros()
        return matrix

    def _solved(self, inflows: np.ndarray, pinned: Any) -> np.ndarray:
        """Return the coefficients [state, column] that balance these, with those of the pinned."""
        stop_if_abandoned()
        inflows = residues_of(inflows, self._prime)
        inflows[self._pinned] = pinned
        return residues_of(self._inverse @ inflows, self._prime)

    def _random(self, *shape: int) -> np.ndarray:
        return residues_of(self._rng.integers(1, self._prime, shape), self._prime)

    def _along(self, directions: np.ndarray) -> list[tuple[int, np.ndarray, Any]]:
        """Return each monomial's degree, its values at some directions, and its matrix."""
        parts = []
        for monomial, matrix in self._parts:
            factors = np.ones(len(directions))
            for variable in np.repeat(np.arange(len(monomial)), monomial):
                factors = factors * directions[:, variable] % self._prime
            parts.append((int(monomial.sum()), residues_of(factors, self._prime), matrix))
        return parts

    def series(self, directions: np.ndarray, terms: int) -> np.ndarray:
        """Return the ratios to the pinned weight along some lines, as [power, state, line]."""
        prime = self._prime
        parts = self._along(directions)
        series = np.empty((terms, self._graph.size, len(directions)))
        for power in range(terms):
            inflows = np.zeros(series.shape[1:])
            for degree, factors, matrix in parts:
                if degree <= power:
                    inflows += matrix @ residues_of(series[power - degree] * factors, prime)
            series[power] = self._solved(inflows, power == 0)
        return series

    def denominators(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the common denominator [line, power] of each line, and its recurrence's length."""
        # A random sum of the ratios has it. Once in a while a factor cancels, so there are two.
        sums = residues_of(self._random(2, series.shape[1]) @ series, self._prime)
        first, second = (denominators_of(sums[:, k].T, self._prime) for k in range(2))
        is_first = first[1] >= second[1]
        return np.where(is_first[:, None], first[0], second[0]), np.maximum(first[1], second[1])

    def degrees(self, terms: int) -> Degrees | None:
        """Return the degrees along each axis and a random line, unless they need more terms."""
        variables = len(self.point)
        series = self.series(np.vstack([np.eye(variables), self._random(1, variables)]), terms)
        denominators, lengths = self.denominators(series)
        if 2 * lengths.max() + 4 > terms:
            return None
        found = []
        for line, length in enumerate(lengths):
            toeplitz = load("scipy.linalg").toeplitz(denominators[line, :length], np.zeros(length))
            numerators = residues_of(toeplitz @ series[:length, :, line], self._prime)
            found.append(length - 1 - np.argmax(numerators[::-1] != 0, axis=0))
        return Degrees(np.array(found[:-1]), found[-1])

    def _pinned_weight(
        self, shape: Shape, monomials: MonomialSet, progress: Progress
    ) -> np.ndarray:
        """Return its Taylor coefficient at each of the monomials, with 1 as the first."""
        lines = MonomialSet(shape.line_degrees, shape.pinned_total)
        nodes = self._rng.choice(self._prime - 1, max(lines.degrees) + 1, replace=False) + 1
        nodes = residues_of(nodes, self._prime)
        directions = nodes[lines.exponents]
        directions[:, shape.main] = 1
        terms = shape.total + shape.pinned_total + 1
        # Beyond the numerators' degree, the series obey the denominator's recurrence.
        start = terms - 2 * shape.pinned_total
        parts = np.ones((len(lines), shape.pinned_total + 1))
        length = max(1, BATCH_ENTRIES // self._graph.size)
        for first in range(0, len(lines) if shape.pinned_total else 0, length):
            series = self.series(directions[first : first + length], terms)
            denominators, _ = self.denominators(series[start:])
            parts[first : first + length] = denominators[:, : parts.shape[1]]
            progress.advance(series.shape[2] * terms)
        # The part of total degree k is now a polynomial in the other variables, at the nodes.
        lines.interpolate(parts, nodes, self._prime)
        numbers, totals = np.nonzero(parts)
        exponents = lines.exponents[numbers]
        exponents[:, shape.main] = totals - lines.totals[numbers]
        if (exponents < 0).any() or (exponents > shape.pinned_degrees).any():
            raise Unlucky("a line has a smaller denominator than the others")
        weight = np.zeros(len(monomials))
        weight[monomials.positions(exponents)] = parts[numbers, totals]
        return weight

    def weights(self, shape: Shape, monomials: MonomialSet, progress: Progress) -> np.ndarray:
        """Return a multiple of the weights, as their coefficients [monomial, state]."""
        pinned = self._pinned_weight(shape, monomials, progress)
        table = np.empty((len(monomials), self._graph.size))
        length = max(1, BATCH_ENTRIES // self._graph.size)
        first = 0
        while first < len(table):
            # A batch has one total degree, so that it needs only earlier batches.
            next_degree = np.searchsorted(monomials.totals, monomials.totals[first], "right")
            batch = slice(first, min(first + length, int(next_degree)))
            exponents = monomials.exponents[batch]
            inflows = np.zeros((self._graph.size, len(exponents)))
            for monomial, matrix in self._parts:
                divisible = np.flatnonzero((exponents >= monomial).all(axis=1))
                earlier = table[monomials.positions(exponents[divisible] - monomial)]
                inflows[:, divisible] += matrix @ earlier.T
            table[batch] = self._solved(inflows, pinned[batch]).T
            progress.advance(len(exponents))
            first = batch.stop
        monomials.shift(table, self.point, self._prime)
        return table

    def is_balanced(self, table: np.ndarray, monomials: MonomialSet) -> bool:
        """Return whether H·W = 0 at another random point, which an unlucky table hardly passes."""
        prime = self._prime
        distances = self._random(len(self.point))
        values = np.ones(len(monomials))
        for variable, degree in enumerate(monomials.degrees):
            moved = (self.point[variable : variable + 1] + distances[variable]) % prime
            values = (
                values
                * powers_of(moved, degree + 1, prime)[0, monomials.exponents[:, variable]]
                % prime
            )
        values = residues_of(values, prime)
        # A sum has no more terms than there are states.
        size = self._graph.size
        starts = range(0, len(table), size)
        weights = np.sum(
            [values[k : k + size] @ table[k : k + size] % prime for k in starts], axis=0
        )
        weights = residues_of(weights, prime)[:, None]
        inflows = np.zeros((size, 1))
        for _, factors, matrix in self._along(distances[None]):
            inflows += matrix @ residues_of(weights * factors, prime)
        return not residues_of(self._solved(inflows, weights[self._pinned]) - weights, prime).any()
