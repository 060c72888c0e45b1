"""FLINT's integers, fractions, residues and polynomials, as entries of a network."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from tn.arithmetic.domains import Domain, as_ratio, is_rational
from tn.arithmetic.integers import quotient
from tn.arithmetic.number_types.interface import NumberType
from tn.arithmetic.polynomial_domain import PolynomialDomain
from tn.runtime.errors import InputError

_BASES = ("fmpz", "fmpq", "nmod", "fmpz_mod")
_NAMES = {base + suffix for base in _BASES for suffix in ("", "_poly", "_mpoly")}


def _modulus(value: Any) -> int:
    """Return the modulus of a value's ring, or 0 if it has none."""
    name = type(value).__name__
    if name == "fmpz_mod":  # It does not show its context, but -1 is the modulus less 1.
        return int(0 * value - 1) + 1
    if "mod" in name:
        return int((value.context() if name.endswith("mpoly") else value).modulus())
    return 0


def _variables(value: Any) -> tuple[str, ...] | None:
    """Return the names of the variables: () for a univariate polynomial, and None for a number."""
    name = type(value).__name__
    if name.endswith("_mpoly"):
        return value.context().names()
    if "poly" in name:
        return ()
    return None


def _split(entry: Any, ring: Any) -> tuple[Any, Any]:
    """Return a number or a polynomial as (numerator, constant denominator) in an integer ring."""
    names = _variables(entry)
    if names is None:
        terms = [((0,) * ring.nvars(), entry)]
    elif names:
        terms = list(entry.terms())
    else:
        terms = [((power,), coefficient) for power, coefficient in enumerate(entry.coeffs())]
    scalars = Domain(quotient)
    (cleared,) = scalars.clear([[coefficient for _, coefficient in terms]])
    pairs = zip(terms, cleared.values, strict=True)
    numerator = ring.from_dict({monomial: value for (monomial, _), value in pairs if value})
    return numerator, ring.constant(scalars.denominator)


def _is_fractional(value: Any) -> bool:
    """Return whether a value makes FLINT compute over the rationals."""
    return "fmpq" in type(value).__name__ or (is_rational(value) and as_ratio(value)[1] > 1)


def _number_domain(like: Any, modulus: int, has_fractions: bool) -> Domain:
    """Return the domain whose results are residues `like` one entry, or else `fmpz` or `fmpq`."""
    import flint

    def residue(top: int, _: int) -> Any:
        return 0 * like + top

    def rational(top: int, bottom: int) -> Any:
        return flint.fmpq(top, bottom) if has_fractions or bottom > 1 else flint.fmpz(top)

    return Domain(residue, modulus) if modulus else Domain(rational)


def _polynomial_domain(
    like: Any, names: tuple[str, ...], modulus: int, has_fractions: bool
) -> Domain:
    """Return the domain whose results are polynomials `like` one entry, over Q if need be."""
    import flint

    def multivariate(terms: dict[tuple, int], is_over_q: bool) -> Any:
        ring = like.context()
        if is_over_q:
            ring = flint.fmpq_mpoly_ctx.get(names, ring.ordering())
        return ring.from_dict(terms)

    def univariate(terms: dict[tuple, int], degree: int, is_over_q: bool) -> Any:
        coefficients = [terms.get((power,), 0) for power in range(degree + 1)]
        if isinstance(like, flint.nmod_poly):
            return flint.nmod_poly(coefficients, modulus)
        if modulus:
            return like.context()(coefficients)
        return flint.fmpq_poly(coefficients) if is_over_q else flint.fmpz_poly(coefficients)

    def make(top: Any, bottom: Any) -> Any:
        terms = {monomial: int(coefficient) for monomial, coefficient in top.terms()}
        denominator = int(bottom.leading_coefficient())
        is_over_q = not modulus and (has_fractions or denominator > 1)
        if names:
            polynomial = multivariate(terms, is_over_q)
        else:
            polynomial = univariate(terms, int(top.degrees()[0]), is_over_q)
        return polynomial / denominator if is_over_q else polynomial

    return PolynomialDomain(len(names), _split, make, modulus)


class Flint(NumberType):
    """A mixture has the type of FLINT's own arithmetic on it."""

    def holds(self, value: object) -> bool:
        return str(type(value).__module__).startswith("flint") and type(value).__name__ in _NAMES

    def convert(self, value: Any) -> Any:
        return value

    def divide(self, top: Any, bottom: Any) -> Any:
        return top / bottom

    def latex(self, value: Any) -> str:
        return str(value)

    def ring(self, value: Any) -> Hashable:
        return _modulus(value), _variables(value)

    def domain(self, samples: Sequence[Any]) -> Domain:
        flint_samples = [sample for sample in samples if self.holds(sample)]
        moduli = set(map(_modulus, flint_samples))
        variables = set(map(_variables, flint_samples))
        if len(moduli - {0}) > 1 or len(variables - {None}) > 1:
            raise InputError("the entries are in FLINT rings of different moduli or variables")
        modulus = max(moduli)
        # A polynomial is wider than a number, and then a residue is wider than an integer.
        widest = max(flint_samples, key=lambda s: (_variables(s) is not None, _modulus(s)))
        if _modulus(widest) != modulus:
            raise InputError("residues cannot be mixed with polynomials over the integers")
        has_fractions = any(map(_is_fractional, samples))
        names = _variables(widest)
        if names is None:
            return _number_domain(widest, modulus, has_fractions)
        return _polynomial_domain(widest, names, modulus, has_fractions)
