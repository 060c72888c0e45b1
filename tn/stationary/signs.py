"""The sign that makes a model's polynomial weights positive where its symbols and rates are."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.field import Quotient
from tn.runtime.libraries import load

# So many random points are tried, with coordinates of up to so many bits. Both are guesses.
_POINTS = 2000
_BITS = 10


def _value(polynomial: Any, point: Sequence[Any]) -> Any:
    terms = polynomial.terms()
    return sum(int(c) * math.prod(map(pow, point, map(int, powers))) for powers, c in terms)


def _within_linear_rates(polynomials: Sequence[Any], variables: int) -> list[Fraction] | None:
    """Return the point at which the least of the linear ones is largest, up to 1."""
    monomials = [(0,) * variables, *map(tuple, np.eye(variables, dtype=int).tolist())]
    linear = [own for own in polynomials if own.total_degree() == 1]
    rows = [[Fraction(int(own[monomial])) for monomial in monomials] for own in linear]
    if not rows:
        return None
    table = np.array([[entry / max(map(abs, row)) for entry in row] for row in rows], float)
    found = load("scipy.optimize").linprog(
        [0] * variables + [-1],
        np.column_stack([-table[:, 1:], np.ones(len(rows))]),
        table[:, 0],
        bounds=[(0, None)] * variables + [(None, 1)],
    )
    return list(map(Fraction, found.x[:-1])) if found.success else None


def _points(polynomials: Sequence[Any], variables: int) -> Iterator[list[Fraction]]:
    yield [Fraction(1)] * variables
    yield [Fraction(1, 2 * variables)] * variables
    if inside := _within_linear_rates(polynomials, variables):
        yield inside
    rng = random.Random(0)
    for _ in range(_POINTS):
        yield [Fraction(2 ** rng.uniform(-_BITS, _BITS)) for _ in range(variables)]


def sign_of_weight(weight: Any, rates: Sequence[Quotient]) -> int:
    """Return a weight's sign at a point where all rates are positive, or its leading one."""
    positive = [top * bottom for top, bottom in rates if top]
    for point in _points(positive, weight.context().nvars()):
        if all(_value(rate, point) > 0 for rate in positive):
            return 1 if _value(weight, point) > 0 else -1
    return 1 if weight.leading_coefficient() > 0 else -1
