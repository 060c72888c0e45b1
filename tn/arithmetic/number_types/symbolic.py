"""Polynomials and their quotients, as SymPy expressions.

A symbol is evaluated as the Fraction 2**-k, with k so large that the coefficients of a polynomial
can be read off as digits. SymPy loads only if the caller has loaded it.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from tn.arithmetic.domains import Domain, as_ratio, is_rational
from tn.arithmetic.encodings import Encoding
from tn.arithmetic.generators import RatedMoves
from tn.arithmetic.integers import signed_digits
from tn.arithmetic.lanes import Bound, Lifting
from tn.arithmetic.number_types.interface import RateType
from tn.arithmetic.number_types.rational import FractionEncoding, lift_to_primes
from tn.arithmetic.polynomial_domain import PolynomialDomain
from tn.runtime.errors import InputError

# Wider than any whole weight or total of a table with one species.
_CONSTANT_BITS = 128


@dataclass(frozen=True)
class PolynomialEncoding(FractionEncoding):
    """The stored integer and `denominator` are polynomials.

    Their signed digits in base 2**`digit_bits`, least first, are the coefficients of t**`degree`,
    t**(`degree` - 1) and so on.
    """

    digit_bits: int = _CONSTANT_BITS
    degree: int = 0

    @property
    def point(self) -> Any:
        return Fraction(1, 2**self.digit_bits)

    def record(self) -> dict[str, Any]:
        rate = {"symbol": self.t.name, "assumptions": self.t.assumptions0}
        sizes = {"digit_bits": self.digit_bits, "degree": self.degree}
        return {"t": rate, "denominator": hex(self.denominator), **sizes}

    def ratio(self, top: Any, bottom: Any) -> Any:
        import sympy
        from flint import fmpz_poly

        def expression(polynomial: Any) -> Any:
            terms = enumerate(polynomial.coeffs())
            return sympy.Add(*(int(factor) * self.t**power for power, factor in terms if factor))

        def unpacked(packed: int) -> Any:
            return fmpz_poly(signed_digits(packed, self.digit_bits, self.degree + 1)[::-1])

        upper = unpacked(top)
        lower = unpacked(bottom)
        sign = 1 if lower.coeffs()[-1] > 0 else -1
        common = upper.gcd(lower) * sign
        return expression(upper // common) / expression(lower // common)

    def rounded_ratios(self, rows: np.ndarray, bottom: Any) -> np.ndarray:
        return self.ratios(rows, bottom)


class Symbolic(RateType):
    record_key = "symbol"
    boxed_matrix = True
    ordered = False

    def holds(self, value: object) -> bool:
        return hasattr(value, "free_symbols")

    def convert(self, value: Any) -> Any:
        import sympy

        return sympy.cancel(value)

    def divide(self, top: Any, bottom: Any) -> Any:
        return self.convert(self.convert(top) / bottom)

    def ring(self, value: Any) -> Hashable:
        return value  # Any expression may bring a new symbol.

    def domain(self, samples: Sequence[Any]) -> Domain:
        import sympy

        from tn.arithmetic.algebraic_expressions import AlgebraicParts
        from tn.arithmetic.expressions import generators, to_expression, to_quotient

        for sample in samples:
            if not self.holds(sample) and not is_rational(sample):
                raise InputError(f"SymPy entries cannot be mixed with a {type(sample).__name__}")
        symbols = generators(filter(self.holds, samples))
        if not symbols and not any(getattr(sample, "is_Float", False) for sample in samples):
            return Domain(sympy.Rational)

        parts = AlgebraicParts(symbols)
        variables = cache(parts.quotients)
        known: dict[Any, tuple[Any, Any]] = {}

        def split(entry: Any, ring: Any) -> tuple[Any, Any]:
            key = entry if self.holds(entry) else as_ratio(entry)
            if key not in known:
                known[key] = to_quotient(entry, variables(ring), ring)
            return known[key]

        def make(top: Any, bottom: Any) -> Any:
            # With a modulus, a change of spelling could bring a denominator that has no inverse.
            top, bottom, written = parts.written(top, bottom, only_given=bool(domain.modulus))
            value = to_expression(top, written) / to_expression(bottom, written)
            if domain.modulus and not all(symbol.is_Symbol for symbol in written):
                terms = sympy.expand(value).as_coefficients_dict().items()
                return sympy.Add(*(residue(number) * part for part, number in terms))
            return value

        def residue(number: Any) -> int:
            top, bottom = as_ratio(number)
            return top * domain.inverse(bottom) % domain.modulus

        domain = PolynomialDomain(len(parts.others), split, make, field=parts.field)
        domain.has_quotients = True
        domain.constants = [k for k, part in enumerate(parts.others) if part.is_number]
        domain.functions = [p for p in parts.others if not (p.is_number or p.is_Symbol)]
        return domain

    def number(self, value: Any, purpose: str) -> Any:
        raise InputError(f"{purpose} needs a number for each rate, not the symbol {value}")

    def text(self, value: Any) -> str:
        from tn.arithmetic.printers import Text

        return Text().doprint(value)

    def latex(self, value: Any) -> str:
        from tn.arithmetic.printers import Latex

        return Latex().doprint(value)

    def lift(self, t: Any, bound: Bound, job: str) -> Lifting:
        # Whole bytes, with room for a coefficient, its sign and a margin.
        digit_bits = 8 * (int(bound.coefficient_bits + 2) // 8 + 1)
        encoding = partial(PolynomialEncoding, t, digit_bits=digit_bits, degree=bound.degree)
        return lift_to_primes(Fraction(1, 2**digit_bits), bound, job, encoding)

    def encode(self, t: Any, rows: np.ndarray) -> tuple[Encoding, np.ndarray]:
        return PolynomialEncoding(t), rows

    def encoding(self, record: dict[str, Any]) -> Encoding:
        import sympy

        t = sympy.Symbol(record["t"]["symbol"], **record["t"]["assumptions"])
        denominator = int(record["denominator"], 16)
        return PolynomialEncoding(t, denominator, record["digit_bits"], record["degree"])

    def generator(self, size: int, terms: Sequence[RatedMoves]) -> Any:
        import sympy

        cells: dict[tuple[int, int], Any] = defaultdict(int)
        for rate, moves in terms:
            counts: Counter[tuple[int, int]] = Counter()
            for before, after in moves.T.tolist():
                counts[after, before] += 1
                counts[before, before] -= 1
            for cell, count in counts.items():
                cells[cell] += count * rate
        return sympy.SparseMatrix(size, size, dict(cells))

    def exceeds_one(self, t: Any) -> bool:
        return False
