"""The basis (a⁺)^s k^m (a⁻)^t of an oscillator algebra, and products in it.

At q = 0, k is a projector: m is 0 or 1, and s and t are both positive only if m = 1. That is the
paper's basis (2.18). At any other q, m is free and s and t are never both positive.
"""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import Any

import sympy

# The powers (s, m, t). Users see them as plain tuples, in `Operator.terms`.
Monomial = tuple[int, int, int]
Term = tuple[Monomial, Any]
Sum = tuple[Term, ...]

_GENERATORS = ("a+", "k", "a-")
_LATEX = {"a+": r"\mathbf{a}^+", "k": r"\mathbf{k}", "a-": r"\mathbf{a}^-"}


def tidy(coefficient: Any) -> Any:
    """Return a coefficient in a form in which 0 can be recognised."""
    if isinstance(coefficient, int):
        return coefficient
    value = sympy.expand(coefficient)
    if any(power.exp.is_negative and power.base.is_Add for power in value.atoms(sympy.Pow)):
        value = sympy.cancel(value)
    return int(value) if value.is_Integer else value


def _times_generator_at_zero(monomial: Monomial, generator: str) -> list[Term]:
    """Return a basis element of A_0 times a generator on its right, in the basis."""
    s, m, t = monomial
    if generator == "k":
        if t:  # a⁻k = 0
            return []
        return [((s, 1, 0), 1)]
    if generator == "a+":
        if t:  # a⁻a⁺ = 1
            return [((s, m, t - 1), 1)]
        if m:  # ka⁺ = 0
            return []
        return [((s + 1, 0, 0), 1)]
    if s and not m:  # a⁺a⁻ = 1 - k
        return [((s - 1, 0, 0), 1), ((s - 1, 1, 0), -1)]
    return [((s, m, t + 1), 1)]


def _times_generator(monomial: Monomial, generator: str, q: Any) -> list[Term]:
    """Return a basis element of A_q times a generator on its right, in the basis."""
    if q == 0:
        return _times_generator_at_zero(monomial, generator)
    s, m, t = monomial
    if generator == "k":
        return [((s, m + 1, t), (-q) ** t)]
    if generator == "a+":
        if t:  # a⁻a⁺ = 1 - q²k²
            return [((0, m, t - 1), 1), ((0, m + 2, t - 1), -(q ** (2 * t)))]
        return [((s + 1, m, 0), (-q) ** m)]
    if s:  # a⁺a⁻ = 1 - k²
        return [((s - 1, m, 0), (-q) ** -m), ((s - 1, m + 2, 0), -((-q) ** -m))]
    return [((0, m, t + 1), 1)]


@lru_cache(maxsize=2**16, typed=True)
def multiply(left: Monomial, right: Monomial, q: Any) -> Sum:
    """Return the product of two basis elements, in the basis."""
    terms: dict[Monomial, Any] = {left: 1}
    for generator, power in zip(_GENERATORS, right, strict=True):
        for _ in range(power):
            product: dict[Monomial, Any] = defaultdict(int)
            for monomial, coefficient in terms.items():
                for result, factor in _times_generator(monomial, generator, q):
                    product[result] += coefficient * factor
            terms = {monomial: tidy(coefficient) for monomial, coefficient in product.items()}
    return tuple((monomial, value) for monomial, value in terms.items() if value != 0)


def text(monomial: Monomial) -> str:
    factors = []
    for generator, power in zip(_GENERATORS, monomial, strict=True):
        if power == 1:
            factors.append(generator)
        elif power:
            base = generator if generator == "k" else f"({generator})"
            factors.append(f"{base}^{power}")
    return " ".join(factors) or "1"


def latex(monomial: Monomial) -> str:
    factors = []
    for generator, power in zip(_GENERATORS, monomial, strict=True):
        name = _LATEX[generator]
        if power == 1:
            factors.append(name)
        elif power:
            base = name if generator == "k" else f"({name})"
            factors.append(f"{base}^{{{power}}}")
    return " ".join(factors) or "1"
