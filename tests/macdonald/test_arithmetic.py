"""Sums and products of polynomials, against their symmetric function and against SymPy."""

import operator
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import tn
from tn.macdonald import E, F, P, Polynomial, family

Q, T, A = sympy.symbols("q t a")
OPERATIONS = [operator.add, operator.sub, operator.mul]


def assert_same(found, expected):
    assert isinstance(found, Polynomial)
    assert sympy.cancel(sympy.sympify(found) - expected) == 0
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_family_adds_up_to_its_symmetric_polynomial():
    assert sum(family((3, 2, 1, 0)).values()) == P((3, 2, 1), 4)


def test_the_pieri_rule():
    coefficient = (1 + Q) * (1 - T) / (1 - Q * T)
    assert P((1,), 3) * P((1,), 3) == P((2,), 3) + (2 - coefficient) * P((1, 1), 3)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize(
    "other", [E((0, 2)), E((1, 0, 1), t=2), F((0, 1), q=A), E((0, 1), q=2, t=3)], ids=str
)
def test_other_fields_and_numbers_of_variables(operation, other):
    own = E((0, 1))
    for pair in ((own, other), (other, own), (other, other)):
        assert_same(operation(*pair), operation(*map(sympy.sympify, pair)))


@pytest.mark.parametrize(
    "scalar", [-3, np.int64(2), Fraction(2, 3), sympy.Rational(1, 2), T / (1 - A)]
)
def test_scalars(scalar):
    own = E((0, 1))
    expression = sympy.sympify(own)
    for operation in OPERATIONS:
        assert_same(operation(own, scalar), operation(expression, scalar))
        assert_same(operation(scalar, own), operation(scalar, expression))
    assert_same(-own / scalar, -expression / scalar)
    assert own * scalar / scalar == own


def test_zero_floats_and_refusals():
    own = E((0, 1))
    assert (own - own, 0 * own, str(own - own)) == (0, 0, "0")
    assert (0.5 * E((0, 1), q=2, t=3)).coefficient((1, 0)) == 0.2
    with pytest.raises(ZeroDivisionError):
        own / 0
    with pytest.raises(tn.InputError, match="free of x"):
        own / own
    with pytest.raises(tn.InputError, match="float cannot go with the symbol"):
        own * 0.5
    with pytest.raises(TypeError):
        own + "1"
    with pytest.raises(tn.InputError, match="same name"):
        own * sympy.Symbol("q", positive=True)
    assert own.__mul__(sympy.Matrix([1])) is NotImplemented
