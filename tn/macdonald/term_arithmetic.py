"""Sums and products of polynomials in x, as mappings from exponents to quotients in a field."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Mapping
from typing import Any

from tn.arithmetic.domains import is_rational
from tn.arithmetic.field import Field, Quotient
from tn.arithmetic.number_types import SYMBOLIC
from tn.runtime.errors import InputError

Exponents = tuple[int, ...]
Coefficients = Mapping[Exponents, Quotient]
Operation = Callable[[Coefficients, Coefficients, Field], Coefficients]


def is_scalar(value: Any) -> bool:
    if SYMBOLIC.holds(value):
        return not value.is_Matrix
    return isinstance(value, numbers.Number) or is_rational(value)


def in_field(terms: Coefficients, old: Field, new: Field, variables: int) -> Coefficients:
    """Return the same polynomial in at least as many symbols and variables."""

    def moved(element: Any) -> Any:
        return element if old.variables == new.variables else new.from_terms(old.terms(element))

    return {
        key + (0,) * (variables - len(key)): (moved(top), moved(bottom))
        for key, (top, bottom) in terms.items()
    }


def _added(first: Quotient, second: Quotient, field: Field) -> Quotient:
    # These are the two denominators without their common factor.
    own, other = field.reduced(first[1], second[1])
    return field.reduced(first[0] * other + second[0] * own, first[1] * other)


def sum_of(first: Coefficients, second: Coefficients, field: Field) -> Coefficients:
    total = dict(first)
    for key, value in second.items():
        total[key] = _added(total[key], value, field) if key in total else value
    return total


def difference_of(first: Coefficients, second: Coefficients, field: Field) -> Coefficients:
    return sum_of(first, {key: (-top, bottom) for key, (top, bottom) in second.items()}, field)


def product_of(first: Coefficients, second: Coefficients, field: Field) -> Coefficients:
    """Multiply over one denominator, so that each coefficient is reduced only once."""
    first_tops, first_bottom = field.cleared(list(first.values()))
    second_tops, second_bottom = field.cleared(list(second.values()))
    tops: dict[Exponents, Any] = {}
    for key, top in zip(first, first_tops, strict=True):
        for other_key, other_top in zip(second, second_tops, strict=True):
            product_key = tuple(map(operator.add, key, other_key))
            tops[product_key] = tops.get(product_key, 0) + top * other_top
    bottom = first_bottom * second_bottom
    return {key: field.reduced(top, bottom) for key, top in tops.items()}


def quotient_of(first: Coefficients, second: Coefficients, field: Field) -> Coefficients:
    if not second:
        raise ZeroDivisionError("a polynomial is divided by 0")
    if any(map(any, second)):
        raise InputError("a polynomial can be divided only by something that is free of x")
    ((top, bottom),) = second.values()
    return {key: field.reduced(own[0] * bottom, own[1] * top) for key, own in first.items()}
