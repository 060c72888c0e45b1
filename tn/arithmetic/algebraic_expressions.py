"""Between SymPy's spellings of roots and the polynomials of a `NumberField`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any

import sympy

from tn.arithmetic.expressions import to_quotient
from tn.arithmetic.number_fields import NumberField

# Limits on input, beyond which a root counts as one more symbol. A relation has about as many
# terms as its order, and a radicand must be factored.
_LARGEST_ORDER = 2**12
_LARGEST_RADICAND = 2**80
_QUARTER = sympy.Rational(1, 4)
_TURNS = {-1: 2 * _QUARTER, sympy.I: _QUARTER, -sympy.I: -_QUARTER}


class _NotAlgebraic(Exception):
    """A part is no root of unity or square root that is known here."""


class AlgebraicParts:
    """Those of some generators that lie in a `field`, and the `others`."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self._roots: dict[Fraction, Any] = defaultdict(sympy.Dummy)
        self._square_roots: dict[int, Any] = defaultdict(sympy.Dummy)
        self._rewritten = {}
        self.others = []
        for part in parts:
            try:
                self._rewritten[part] = self._in_roots(part)
            except _NotAlgebraic:
                self.others.append(part)
        self.field = None
        if self._rewritten:
            self.field = NumberField.of(list(self._roots), list(self._square_roots))

    def _root(self, turn: Any) -> Any:
        if not turn.is_Rational or turn.q > _LARGEST_ORDER:
            raise _NotAlgebraic
        return self._roots[Fraction(int(turn.p), int(turn.q)) % 1]

    def _in_roots(self, part: Any) -> Any:
        """Return a part in symbols that stand for exp(2πi × turn) and for roots of primes."""
        if part is sympy.I:
            return self._root(_QUARTER)
        if part is sympy.GoldenRatio:
            return (1 + self._square_roots[5]) / 2
        if isinstance(part, sympy.exp):
            return self._root(part.args[0] / (2 * sympy.pi * sympy.I))
        if isinstance(part, sympy.cos):
            return self._cosine(part.args[0])
        if isinstance(part, sympy.sin):
            return self._cosine(part.args[0] - sympy.pi / 2)
        if isinstance(part, sympy.tan | sympy.cot):
            tangent = self._cosine(part.args[0] - sympy.pi / 2) / self._cosine(part.args[0])
            return tangent if isinstance(part, sympy.tan) else 1 / tangent
        if part.is_Pow and part.base in _TURNS:
            return self._root(_TURNS[part.base] * part.exp)
        if part.is_Pow and part.base.is_Rational and part.exp.is_Rational and part.exp.q == 2:
            return self._square_root(part.base) ** part.exp.p
        raise _NotAlgebraic

    def _cosine(self, angle: Any) -> Any:
        turn = angle / (2 * sympy.pi)
        return (self._root(turn) + self._root(-turn)) / 2

    def _square_root(self, number: Any) -> Any:
        from flint import fmpz

        radicand = abs(int(number.p)) * int(number.q)
        if not 0 < radicand < _LARGEST_RADICAND:
            raise _NotAlgebraic
        root = self._root(_QUARTER) if number < 0 else sympy.S.One
        for prime, power in fmpz(radicand).factor():
            root *= int(prime) ** (power // 2)
            if power % 2:
                root *= self._square_roots[int(prime)]
        return root / number.q

    def quotients(self, ring: Any) -> dict[Any, tuple[Any, Any]]:
        """Return each part in a ring whose variables are the field's, and then the others."""
        one = ring.constant(1)
        field = self.field or NumberField({}, [])
        leaves = {
            s: (field.root_of_unity(turn, ring), one)
            for turn, s in self._roots.items()
            if self.field
        }
        leaves |= {s: (field.square_root(p, ring), one) for p, s in self._square_roots.items()}
        found = {part: to_quotient(own, leaves, ring) for part, own in self._rewritten.items()}
        variables = ring.gens()[field.variables :]
        return found | {part: (x, one) for part, x in zip(self.others, variables, strict=False)}

    def written(self, top: Any, bottom: Any, only_given: bool) -> tuple[Any, Any, list[Any]]:
        """Return a reduced quotient in other variables, and what those stand for.

        Roots of unity become i and square roots wherever that is possible, or where those were
        given. So the form depends on the number alone, and not on the field that it was found in.
        """
        if self.field is None:
            return top, bottom, self.others
        primes: Collection[int] = self._square_roots if only_given else self.field.orders
        symbols = [sympy.exp(2 * sympy.pi * sympy.I / n) for n in self.field.orders.values()]
        symbols += [*map(sympy.sqrt, self.field.radicands), *self.others]
        orders = self.field.orders
        if any(bottom.degrees()[: self.field.variables]):  # It had too many conjugates.
            return top, bottom, symbols
        for number, prime in enumerate(orders):
            if prime > 2 and prime in primes and (found := self._by_gauss_sum(top, number, prime)):
                top, scale = found
                bottom = bottom * scale
                symbols[number] = sympy.sqrt(prime if prime % 4 == 1 else -prime)
        eighth = orders.get(2, 0) // 8
        if eighth and 2 in primes and all(powers[0] % eighth == 0 for powers in top.monoms()):
            top, bottom = _by_root_of_two(top, bottom, eighth)
            symbols = [sympy.I, *symbols[1:], sympy.sqrt(2)]
        common = math.gcd(int(top.content()), int(bottom.content()))
        return top / common, bottom / common, symbols

    def _by_gauss_sum(self, polynomial: Any, number: int, prime: int) -> tuple[Any, int] | None:
        """Write a multiple of a polynomial as a + b g, with the Gauss sum g as this variable."""
        assert self.field is not None
        ring = polynomial.context()
        gauss = self.field.reduced(self.field.gauss_sum(prime, ring))
        scale = int(gauss.leading_coefficient())
        top_power = ring.gens()[number] ** gauss.degrees()[number]
        slope = polynomial // top_power
        rest = scale * polynomial - slope * gauss
        if max(slope.degrees()[number], rest.degrees()[number]) > 0:
            return None
        sign = 1 if scale > 0 else -1
        return sign * (rest + slope * ring.gens()[number]), abs(scale)


def _by_root_of_two(top: Any, bottom: Any, eighth: int) -> tuple[Any, Any]:
    """Make the first variable i and a new last one √2, if its power `eighth` is (1 + i) / √2."""
    from flint import fmpz_mpoly_ctx

    ring = fmpz_mpoly_ctx.get(("x", top.context().nvars() + 1))
    i, *_, root = ring.gens()
    doubled = [ring.constant(2), (1 + i) * root, 2 * i, (i - 1) * root]
    parts: list[dict] = [{} for _ in doubled]
    for (power, *others), coefficient in top.terms():
        parts[power // eighth][(0, *others, 0)] = coefficient
    new_top = sum(own * ring.from_dict(part) for own, part in zip(doubled, parts, strict=True))
    return new_top, ring.from_dict({(*powers, 0): 2 * c for powers, c in bottom.terms()})
