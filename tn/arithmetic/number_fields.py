"""Roots of unity and square roots of primes, as variables of polynomials with relations.

The first variables are exp(2πi / n) for powers n of different primes, and the next are square
roots that those do not generate. Each has one relation, and their reduced monomials are a basis.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from tn.arithmetic.primes import primes_below

# A limit on input: the time for a product of conjugates grows as the fourth power of their number.
_MOST_CONJUGATES = 256


class NumberField(NamedTuple):
    """The `orders` of the roots of unity, with their primes, and the `radicands`."""

    orders: dict[int, int]
    radicands: list[int]

    @classmethod
    def of(cls, turns: Sequence[Fraction], primes: Sequence[int]) -> NumberField:
        """Return a field with exp(2πi × turn) for these turns, and the roots of these primes."""
        from flint import fmpz

        order = math.lcm(*(turn.denominator for turn in turns))
        # A Gauss sum is i√p for these primes.
        if any(prime % 4 == 3 and order % prime == 0 for prime in primes):
            order = math.lcm(order, 4)
        if 2 in primes and order % 4 == 0:  # Then (1 + i) / √2 is a single term.
            order = math.lcm(order, 8)
        orders = {int(prime): int(prime) ** power for prime, power in fmpz(order).factor()}
        generated = {prime for prime, own in orders.items() if own != 2}
        return cls(orders, sorted(set(primes) - generated))

    @property
    def variables(self) -> int:
        return len(self.orders) + len(self.radicands)

    @property
    def degrees(self) -> list[int]:
        """The degree of each variable's relation."""
        of_roots = [order - order // prime for prime, order in self.orders.items()]
        return of_roots + [2] * len(self.radicands)

    def root_of_unity(self, turn: Fraction, ring: Any) -> Any:
        """Return exp(2πi × turn), by the Chinese remainder theorem."""
        whole = math.prod(self.orders.values())
        steps = int(turn * whole)
        powers = [steps * pow(whole // order, -1, order) % order for order in self.orders.values()]
        return math.prod(map(pow, ring.gens(), powers), start=ring.constant(1))

    def gauss_sum(self, prime: int, ring: Any) -> Any:
        """Return √p for an odd prime p of the orders, or i√p if p is 3 modulo 4."""
        return sum(self.root_of_unity(Fraction(k * k, prime), ring) for k in range(prime))

    def square_root(self, prime: int, ring: Any) -> Any:
        if prime in self.radicands:
            return ring.gens()[len(self.orders) + self.radicands.index(prime)]
        if prime == 2:
            eighth = self.root_of_unity(Fraction(1, 8), ring)
            return eighth - eighth**3
        if prime % 4 == 1:
            return self.gauss_sum(prime, ring)
        return -self.root_of_unity(Fraction(1, 4), ring) * self.gauss_sum(prime, ring)

    def reduced(self, polynomial: Any) -> Any:
        """Return the same number with each variable below the degree of its relation."""
        roots = polynomial.context().gens()
        present = polynomial.degrees()
        for number, degree in enumerate(self.degrees):
            if present[number] >= degree:
                polynomial = polynomial % self._relation(number, roots[number])
        return polynomial

    def _relation(self, number: int, root: Any) -> Any:
        if number >= len(self.orders):
            return root**2 - self.radicands[number - len(self.orders)]
        prime, order = list(self.orders.items())[number]
        return sum(root**power for power in range(0, order, order // prime))

    def rationalising(self, polynomial: Any) -> Any:
        """Return the product of conjugates that leaves a polynomial without these variables.

        If they would be too many, return 1.
        """
        roots = list(polynomial.context().gens())
        factor = polynomial.context().constant(1)
        present = zip(self.degrees, polynomial.degrees(), strict=False)
        if math.prod(degree for degree, own in present if own > 0) > _MOST_CONJUGATES:
            return factor
        for number, root in enumerate(roots[: self.variables]):
            left = self.reduced(polynomial * factor)
            if left.degrees()[number] <= 0:
                continue
            images = [-root]
            if number < len(self.orders):
                prime, order = list(self.orders.items())[number]
                images = [root**power for power in range(2, order) if power % prime]
            for image in images:
                conjugate = left.compose(*roots[:number], image, *roots[number + 1 :])
                factor = self.reduced(factor * conjugate)
        return factor

    def splitting_primes(self, limit: int) -> Iterator[tuple[int, list[list[int]]]]:
        """Yield primes, first those below a `limit`, with all roots of each relation modulo it."""
        from flint import fmpz, fmpz_poly, nmod_poly

        relations = [fmpz_poly.cyclotomic(order) for order in self.orders.values()]
        relations += [fmpz_poly([-radicand, 0, 1]) for radicand in self.radicands]
        whole = math.prod(self.orders.values())
        above = (number for number in itertools.count(limit) if fmpz(number).is_prime())
        for prime in itertools.chain(primes_below(limit), above):
            if (prime - 1) % whole == 0:
                found = (nmod_poly(relation, prime).roots() for relation in relations)
                roots = [sorted(int(root) for root, _ in own) for own in found]
                if list(map(len, roots)) == self.degrees:
                    yield prime, roots


class Roots(NamedTuple):
    """The lowest digits of a network's powers, in these `radices`, count a field's variables."""

    field: NumberField
    radices: list[int]

    @property
    def period(self) -> int:
        return math.prod(self.radices)

    @property
    def _strides(self) -> list[int]:
        return [math.prod(self.radices[:k]) for k in range(len(self.radices))]

    def digits(self, powers: Any) -> list[Any]:
        return [powers // s % radix for s, radix in zip(self._strides, self.radices, strict=True)]

    def power(self, digits: Sequence[int]) -> int:
        return sum(digit * stride for digit, stride in zip(digits, self._strides, strict=True))
