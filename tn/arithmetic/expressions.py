"""Between SymPy expressions and quotients of FLINT polynomials."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cmp_to_key
from typing import Any

import sympy

from tn.arithmetic.domains import as_ratio
from tn.arithmetic.lanes import EXACT_FLOAT
from tn.runtime.errors import InputError, brief


def _is_composite(expression: Any) -> bool:
    """Return whether an expression is a sum, a product or a whole power."""
    whole_power = expression.is_Pow and expression.exp.is_Integer
    return expression.is_Add or expression.is_Mul or whole_power


def generators(expressions: Iterable[Any]) -> list[Any]:
    """Return the symbols, and other parts such as sqrt(2), in which expressions are rational."""
    found = set()
    seen = set()
    pending = list(expressions)
    while pending:
        part = pending.pop()
        if part in seen or part.is_Rational or part.is_Float:
            continue
        seen.add(part)
        if not isinstance(part, sympy.Expr) or not part.is_commutative:
            raise InputError(f"{brief(part)} is not an expression that commutes")
        if part.is_Atom and part.is_number and not part.is_finite:
            raise InputError(f"an entry holds {part}, which is not finite")
        if _is_composite(part):
            pending += part.args
        else:
            found.add(part)
    return sorted(found, key=sympy.default_sort_key)


def to_quotient(expression: Any, variables: dict[Any, Any], ring: Any) -> tuple[Any, Any]:
    """Return (numerator, denominator), given those of each generator."""
    one = ring.constant(1)
    if not isinstance(expression, sympy.Basic) or expression.is_Rational:
        top, bottom = as_ratio(expression)
        return one * top, one * bottom
    if expression.is_Float:
        if expression % 1 or abs(expression) >= EXACT_FLOAT:
            raise InputError(
                f"an entry holds the float {expression}, which is not exact; use sympy.Rational"
            )
        return one * int(expression), one
    if not _is_composite(expression):
        return variables[expression]
    if expression.is_Pow:
        top, bottom = to_quotient(expression.base, variables, ring)
        if expression.exp < 0 and top.is_zero():
            raise InputError(f"the entry {brief(expression)} divides by zero")
        power = int(expression.exp)
        if power < 0:
            return bottom**-power, top**-power
        return top**power, bottom**power
    top = one if expression.is_Mul else ring.constant(0)
    bottom = one
    for part in expression.args:
        part_top, part_bottom = to_quotient(part, variables, ring)
        if expression.is_Mul:
            top = top * part_top
        else:
            top = top * part_bottom
            top = top + part_top * bottom
        bottom = bottom * part_bottom
        if not bottom.is_one():
            common = top.gcd(bottom)
            top = top / common
            bottom = bottom / common
    return top, bottom


def evaluated(expression: Any) -> Any:
    """Return sums, products and whole powers of rationals as one rational, and all else as it is.

    SymPy leaves them unevaluated on request, and then they do not count as rational.
    """
    if expression.is_Atom or not expression.is_number or generators([expression]):
        return expression
    from flint import fmpz_mpoly_ctx

    top, bottom = to_quotient(expression, {}, fmpz_mpoly_ctx.get(("x", 1)))
    return sympy.Rational(int(top(0)), int(bottom(0)))


def to_expression(polynomial: Any, symbols: Sequence[Any]) -> Any:
    """Return an integer polynomial of FLINT in these symbols."""
    monomials = [tuple(map(int, monomial)) for monomial in polynomial.monoms()]
    coefficients = map(sympy.Integer, map(int, polynomial.coeffs()))
    # A pair (k, e) stands for the power e of symbol k.
    used = {(k, e) for monomial in monomials for k, e in enumerate(monomial) if e}
    powers = {(k, e): symbols[k] ** e for k, e in used}
    # SymPy would sort the factors of every term anew. Sorting all powers once gives the same terms.
    sympy_order = cmp_to_key(sympy.Basic.compare)
    order = sorted(powers, key=lambda pair: sympy_order(powers[pair]))
    ranks = {pair: rank for rank, pair in enumerate(order)}
    ranked_powers = [powers[pair] for pair in order]
    # Parts such as sqrt(2) may combine with the other factors.
    may_combine = not all(symbol.is_Symbol for symbol in symbols)

    def term(coefficient: Any, monomial: tuple[int, ...]) -> Any:
        present = sorted(ranks[k, e] for k, e in enumerate(monomial) if e)
        factors = [ranked_powers[rank] for rank in present]
        if coefficient != 1:
            factors.insert(0, coefficient)
        return sympy.Mul(*factors, evaluate=may_combine)

    terms = list(map(term, coefficients, monomials))
    if may_combine:
        return sympy.Add(*terms)
    # No two terms combine, so SymPy would only put the number first, and sort the others.
    terms.sort(key=lambda own: (not own.is_Number, sympy_order(own)))
    return sympy.Add(*terms, evaluate=False)
