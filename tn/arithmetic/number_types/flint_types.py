"""FLINT's integers, fractions, residues and polynomials, as entries of a network."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from tn.arithmetic.domains import Domain, PolynomialDomain, as_ratio, is_rational
from tn.arithmetic.number_types.interface import NumberType
from tn.runtime.errors import InputError

_BASES = ("fmpz", "fmpq", "nmod", "fmpz_mod")
_NAMES = {base + suffix for base in _BASES for suffix in ("", "_poly", "_mpoly")}


def _modulus(value: Any) -> int:
    name = type(value).__name__
    if name == "fmpz_mod":  # It does not show its context.
        return int(0 * value - 1) + 1
    if "mod" in name:
        return int((value.context() if name.endswith("mpoly") else value).modulus())
    return 0


def _variables(value: Any) -> tuple[str, ...] | None:
    name = type(value).__name__
    return value.context().names() if name.endswith("_mpoly") else () if "poly" in name else None


def ring_of(value: Any) -> tuple:
    """Return what tells apart two rings whose elements have the same class."""
    return _modulus(value), _variables(value)


def _split(entry: Any, ring: Any) -> tuple[Any, Any]:
    if (names := _variables(entry)) is None:
        terms = [((0,) * ring.nvars(), entry)]
    else:
        terms = list(entry.terms()) if names else [((k,), c) for k, c in enumerate(entry.coeffs())]
    scalars = Domain(max)
    (cleared,) = scalars.clear([[coefficient for _, coefficient in terms]])
    pairs = zip(terms, cleared.values, strict=True)
    return ring.from_dict({m: c for (m, _), c in pairs if c}), ring.constant(scalars.denominator)


class Flint(NumberType):
    """A mixture has the type of FLINT's own arithmetic on it."""

    def holds(self, value: object) -> bool:
        return type(value).__module__.startswith("flint") and type(value).__name__ in _NAMES

    def convert(self, value: Any) -> Any:
        return value

    def divide(self, top: Any, bottom: Any) -> Any:
        return top / bottom

    def latex(self, value: Any) -> str:
        return str(value)

    def ring(self, value: Any) -> Hashable:
        return ring_of(value)

    def domain(self, samples: Sequence[Any]) -> Domain:
        import flint

        own = [sample for sample in samples if self.holds(sample)]
        moduli, variables = (set(parts) for parts in zip(*map(ring_of, own), strict=True))
        if len(moduli - {0}) > 1 or len(variables - {None}) > 1:
            raise InputError("the entries are in FLINT rings of different moduli or variables")
        modulus = max(moduli)
        widest = max(own, key=lambda s: (_variables(s) is not None, _modulus(s)))
        if _modulus(widest) != modulus:
            raise InputError("residues cannot be mixed with polynomials over the integers")
        fractions = any(
            "fmpq" in type(s).__name__ or (is_rational(s) and as_ratio(s)[1] > 1) for s in samples
        )
        if (names := _variables(widest)) is None:
            if modulus:
                return Domain(lambda top, _: 0 * widest + top, modulus)
            return Domain(lambda a, b: flint.fmpq(a, b) if fractions or b > 1 else flint.fmpz(a))

        def make(top: Any, bottom: Any) -> Any:
            terms, scale = {m: int(c) for m, c in top.terms()}, int(bottom.leading_coefficient())
            rational = not modulus and (fractions or scale > 1)
            if names:
                ring = widest.context()
                ring = flint.fmpq_mpoly_ctx.get(names, ring.ordering()) if rational else ring
                polynomial = ring.from_dict(terms)
            else:
                dense = [terms.get((k,), 0) for k in range(int(top.degrees()[0]) + 1)]
                if isinstance(widest, flint.nmod_poly):
                    return flint.nmod_poly(dense, modulus)
                kind = flint.fmpq_poly if rational else flint.fmpz_poly
                polynomial = (widest.context() if modulus else kind)(dense)
            return polynomial / scale if rational else polynomial

        return PolynomialDomain(len(names), _split, make, modulus)
