"""Double-doubles against Fractions."""

import operator
from fractions import Fraction

import numpy as np
import pytest

from tn.arithmetic.double_double import ROUNDOFF, DoubleDouble, fractions, product_error


def positive(shape, seed):
    """Return numbers of many sizes, all of whose bits are in use."""
    rng = np.random.default_rng(seed)
    high = np.exp(rng.uniform(-20, 0, shape))
    return DoubleDouble(high, np.spacing(high) * rng.uniform(-0.5, 0.5, shape))


def exactly(values):
    return np.array(fractions(values), object).reshape(values.shape)


@pytest.mark.parametrize("operation", [operator.add, operator.mul, operator.truediv])
def test_one_operation_is_within_the_roundoff(operation):
    first, second = positive(500, 1), positive(500, 2)
    ratios = exactly(operation(first, second)) / operation(exactly(first), exactly(second))
    assert abs(ratios - 1).max() <= ROUNDOFF < 1e-21


def test_matrix_products_and_sums_are_within_their_bound():
    first, second = positive((3, 200), 3), positive((200, 4), 4)
    error = exactly(first @ second) - exactly(first) @ exactly(second)
    assert abs(error).max() <= product_error(200) < 1e-22
    assert abs(exactly(first.sum(1)) - exactly(first).sum(1)).max() <= product_error(200)


def test_a_complex_power_keeps_its_digits():
    real, imaginary = Fraction(0.6), Fraction(0.8)
    power = DoubleDouble(np.array([0.6 + 0.8j]), np.zeros(1, complex)) ** 100
    truth = Fraction(1), Fraction(0)
    for _ in range(100):
        truth = truth[0] * real - truth[1] * imaginary, truth[0] * imaginary + truth[1] * real
    assert abs(fractions(power.real)[0] - truth[0]) < 100 * ROUNDOFF
