"""Algebraic numbers as residues, modulo primes in which their relations have all their roots.

One contraction at each choice of roots gives the values of the reduced result, and those give its
coefficients.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from tn.arithmetic.number_fields import Roots
from tn.arithmetic.primes import enough_primes, from_residues
from tn.contraction.planning.attempts import Attempt, Tally
from tn.contraction.planning.estimates import prime_limit
from tn.contraction.results import Entries
from tn.contraction.tensors import Network, Sparse, combined, dense_form, without_roots

#: Takes an attempt and a modulus, and returns integers or mappings from power to coefficient.
Contraction = Callable[[Attempt, int], Entries]


class _Substitution:
    """The terms of all tensors in one list, ready to take values for the field's variables."""

    def __init__(self, network: Network, roots: Roots) -> None:
        self._network = network
        self._roots = roots
        self._values = np.concatenate([t.values.astype(object) for t in network.tensors])
        powers = np.concatenate([tensor.powers for tensor in network.tensors])
        self._digits = [digits.astype(np.int64) for digits in roots.digits(powers)]
        self._ends = np.cumsum([len(tensor.values) for tensor in network.tensors])[:-1]
        self._rest = without_roots(network)

    def _network_of(self, values: np.ndarray) -> Network:
        def tensor(rest: Sparse, own: np.ndarray) -> Any:
            terms = rest._replace(values=own)
            is_dense = terms.powers is None and math.prod(terms.shape) <= 16 * len(own)
            return dense_form(terms) if is_dense else combined(terms)

        parts = np.split(values, self._ends)
        return self._rest._replace(tensors=list(map(tensor, self._rest.tensors, parts)))

    def _terms_at(self, values: np.ndarray, point: Sequence[int]) -> np.ndarray:
        for digits, value in zip(self._digits, point, strict=True):
            values = values * value ** digits.astype(object)
        return values

    def at(self, point: Sequence[int], prime: int) -> Network:
        half = prime // 2
        residues = (self._terms_at(self._values, point) + half) % prime - half
        return self._network_of(residues.astype(np.int64))

    def sizes(self) -> Network:
        """Return a network whose result bounds the coefficients of the reduced one.

        A power of a root of unity reduces to terms of size 1, no two of which have the same power.
        """
        field = self._roots.field
        point = [1] * len(field.orders) + [math.isqrt(radicand) + 1 for radicand in field.radicands]
        return self._network_of(self._terms_at(abs(self._values), point))


def _by_place(found: Entries) -> dict[tuple, int]:
    """Return the coefficient at each (place of an entry, power of the true symbols)."""
    values = found.values.ravel()
    places = range(len(values)) if found.coordinates is None else map(tuple, found.coordinates)
    return {
        (place, power): coefficient
        for place, value in zip(places, values, strict=True)
        for power, coefficient in (value.items() if isinstance(value, dict) else [(0, value)])
    }


def _interpolation(roots: Sequence[Sequence[int]], prime: int) -> np.ndarray:
    """Return the matrix from the values at all choices of roots to the coefficients."""
    from flint import nmod_mat

    def inverse(own: Sequence[int]) -> np.ndarray:
        powers = [[pow(root, power, prime) for power in range(len(own))] for root in own]
        return np.array(
            [list(map(int, row)) for row in nmod_mat(powers, prime).inv().tolist()], object
        )

    return reduce(np.kron, map(inverse, roots)) % prime


def run_at_roots(attempt: Attempt, contraction: Contraction) -> Entries:
    """Return each entry of the result as a mapping from power to coefficient."""
    roots = attempt.network.roots
    assert roots is not None
    substitution = _Substitution(attempt.network, roots)
    attempt = attempt._replace(tally=attempt.tally or Tally())
    if attempt.passes is not None and attempt.passes < math.inf:
        attempt = attempt._replace(passes=1)
    # It also has every place and power that the result can have.
    sizes = contraction(attempt._replace(network=substitution.sizes()), 0)
    bounds = _by_place(sizes)
    candidates, splittings = itertools.tee(
        roots.field.splitting_primes(prime_limit(attempt.plan.steps))
    )
    bits = max(bounds.values(), default=0).bit_length()
    primes = enough_primes((prime for prime, _ in candidates), bits)
    assert primes is not None
    residues = []
    for prime, own in itertools.islice(splittings, len(primes)):
        values = []
        for point in itertools.product(*own):
            found = _by_place(
                contraction(attempt._replace(network=substitution.at(point, prime)), prime)
            )
            values.append([found.get(key, 0) % prime for key in bounds])
        residues.append((_interpolation(own, prime) @ np.array(values, object) % prime).ravel())
    monomials = list(itertools.product(*map(range, roots.field.degrees)))
    coefficients = from_residues(residues, primes).reshape(len(monomials), len(bounds))

    places = (
        range(sizes.values.size) if sizes.coordinates is None else map(tuple, sizes.coordinates)
    )
    entries: dict[Any, dict[int, int]] = {place: {} for place in places}
    for monomial, row in zip(monomials, coefficients, strict=True):
        low = roots.power(monomial)
        for (place, power), coefficient in zip(bounds, row, strict=True):
            if coefficient:
                entries[place][low + roots.period * power] = coefficient
    results = np.fromiter(entries.values(), object, len(entries))
    return sizes._replace(values=results.reshape(sizes.values.shape))
