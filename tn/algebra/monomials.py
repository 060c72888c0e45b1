"""The basis (a⁺)^s k^m (a⁻)^t of an oscillator algebra, and products in it.

At q = 0, k is a projector: m is 0 or 1, and s and t are both positive only if m = 1. That is the
paper's basis (2.18). At any other q, m is free and s and t are never both positive.
"""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import Any

import sympy

Monomial = tuple[int, int, int]
Sum = tuple[tuple[Monomial, Any], ...]


def tidy(coefficient: Any) -> Any:
    """Return a coefficient in a form in which 0 can be recognised."""
    if isinstance(coefficient, int):
        return coefficient
    value = sympy.expand(coefficient)
    if any(power.exp.is_negative and power.base.is_Add for power in value.atoms(sympy.Pow)):
        value = sympy.cancel(value)
    return int(value) if value.is_Integer else value


def _times_generator(monomial: Monomial, generator: str, q: Any) -> list[tuple[Monomial, Any]]:
    s, m, t = monomial
    if q == 0:
        if generator == "k":
            return [] if t else [((s, 1, 0), 1)]
        if generator == "a+":
            return [((s, m, t - 1), 1)] if t else [] if m else [((s + 1, 0, 0), 1)]
        if s and not m:  # a⁺a⁻ = 1 - k
            return [((s - 1, 0, 0), 1), ((s - 1, 1, 0), -1)]
        return [((s, m, t + 1), 1)]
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
    for generator, power in zip(("a+", "k", "a-"), right, strict=True):
        for _ in range(power):
            product: dict[Monomial, Any] = defaultdict(int)
            for monomial, coefficient in terms.items():
                for result, factor in _times_generator(monomial, generator, q):
                    product[result] += coefficient * factor
            terms = {monomial: tidy(coefficient) for monomial, coefficient in product.items()}
    return tuple(term for term in terms.items() if term[1] != 0)


def text(monomial: Monomial) -> str:
    parts = zip(("a+", "k", "a-"), monomial, strict=True)
    powers = (g if p == 1 else f"k^{p}" if g == "k" else f"({g})^{p}" for g, p in parts if p)
    return " ".join(powers) or "1"


def latex(monomial: Monomial) -> str:
    names = (r"\mathbf{a}^+", r"\mathbf{k}", r"\mathbf{a}^-")
    bases = (f"({names[0]})", names[1], f"({names[2]})")
    parts = zip(names, bases, monomial, strict=True)
    return " ".join(name if p == 1 else f"{base}^{{{p}}}" for name, base, p in parts if p) or "1"
