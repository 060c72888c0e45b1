"""The sign that makes a model's polynomial weights positive where its symbols and rates are."""

from __future__ import annotations

import itertools
import math
import random
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.field import Quotient
from tn.runtime.libraries import load

# Each variable is moved so many times. A guess.
_MOVES = 20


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


def _along_axis(polynomial: Any, point: Sequence[Fraction], axis: int) -> list[Fraction]:
    """Return the real roots in one variable, roughly, with the others at a point."""
    from flint import fmpq, fmpq_poly

    line = fmpq_poly()
    for powers, coefficient in polynomial.terms():
        others = math.prod(point[k] ** int(power) for k, power in enumerate(powers) if k != axis)
        line[int(powers[axis])] += coefficient * fmpq(*Fraction(others).as_integer_ratio())
    middles = (root.real.mid().man_exp() for root, _ in line.complex_roots() if root.imag == 0)
    return [int(mantissa) * Fraction(2) ** int(exponent) for mantissa, exponent in middles]


def _points(polynomials: Sequence[Any], variables: int) -> Iterator[list[Fraction]]:
    """Yield likely points, and then move one variable at a time to where most are positive."""
    point = [Fraction(1)] * variables
    yield point
    yield [Fraction(1, 2 * variables)] * variables
    if inside := _within_linear_rates(polynomials, variables):
        yield inside
    rng = random.Random(0)
    for move in range(_MOVES * variables):
        axis = move % variables
        roots = {root for own in polynomials for root in _along_axis(own, point, axis) if root > 0}
        ends = sorted({0, *roots, 2 * max(roots, default=1)})
        options = []
        for low, high in itertools.pairwise(ends):
            value = low + (high - low) * Fraction(rng.randrange(1, 16), 16)
            options.append([*point[:axis], value, *point[axis + 1 :]])
        rng.shuffle(options)
        point = max(options, key=lambda option: sum(_value(own, option) > 0 for own in polynomials))
        yield point


def sign_of_weight(weight: Any, rates: Sequence[Quotient]) -> int:
    """Return a weight's sign at a point where all rates are positive, or its leading one."""
    positive = [top * bottom for top, bottom in rates if top]
    for point in _points(positive, weight.context().nvars()):
        if all(_value(rate, point) > 0 for rate in positive):
            return 1 if _value(weight, point) > 0 else -1
    warnings.warn(
        "no positive symbols were found at which all rates are positive, so the weights may have "
        "either sign",
        stacklevel=4,
    )
    return 1 if weight.leading_coefficient() > 0 else -1
