import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy

import tn
from helpers import random_sector, shuffled

X, Y = sympy.symbols("x y")
KINDS = {
    int: lambda rng: rng.choice([0, -3, 2, 7, 10**20]),
    Fraction: lambda rng: Fraction(rng.randint(-9, 9), rng.randint(2, 9)),
    sympy.Expr: lambda rng: rng.choice([X, Y, 1 / (1 + X), sympy.Rational(2, 3) * Y]),
}


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("seed", range(12))
def test_the_tuned_path_is_the_network(kind, seed):
    rng = random.Random(seed)
    word = shuffled(random_sector(rng, 1 + seed % 5, 2 if kind is sympy.Expr else 4), seed)
    z, dim = [KINDS[kind](rng) for _ in word], rng.choice([None, None, 1, 2])
    weight = tn.weight(word, z=z, fock_dim=dim)
    assert sympy.cancel(weight - tn.contract(tn.ring_network(word, dim, z=z))) == 0
    assert isinstance(weight, kind)


@pytest.mark.parametrize("m", [(10,) * 5, (100,) * 4], ids=str)
def test_large_rings_are_homogeneous_and_floats_are_correctly_rounded(m):
    word, dots = shuffled(m, 1), sum(label * count for label, count in enumerate(m))
    assert tn.weight(word, z=[3] * len(word)) == 3**dots * tn.weight(word)
    z = np.random.default_rng(1).uniform(0.5, 1.5, len(word))
    assert tn.weight(word, z=z) == float(tn.weight(word, z=map(Fraction, z)))
    with pytest.raises(tn.TooLargeError, match="range of a float"):
        tn.weight(word, z=1e100 * z)


@pytest.mark.parametrize("m", [(1, 1, 1, 1), (2, 1, 2), (1, 2, 1, 1)], ids=str)
def test_a_sectors_total_is_a_product_of_elementary_symmetric_polynomials(m):
    z = sympy.symbols(f"z:{sum(m)}")
    rows = [sum(map(math.prod, itertools.combinations(z, sum(m[k:])))) for k in range(1, len(m))]
    assert sum(tn.weight(word, z=z) for word in tn.Sector(m)) == sympy.expand(math.prod(rows))


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_exchange_relations_and_the_hat_as_a_derivative(n):
    at_x, at_y = ([tn.algebra.x_operator(n, i, z=z) for i in range(n + 1)] for z in (X, Y))
    for j, i in itertools.combinations_with_replacement(range(n + 1), 2):
        assert at_x[i] * at_y[j] - at_y[j] * at_x[i] == at_y[i] * at_x[j] - at_x[j] * at_y[i]
        assert j == i or X * at_y[i] * at_x[j] == Y * at_x[i] * at_y[j]
    commute = at_x[0] * at_y[n] == at_y[n] * at_x[0]
    assert commute == (n == 1)
    for i, operator in enumerate(at_x):
        slopes = {word: sympy.diff(c, X).subs(X, 1) for word, c in operator.terms.items()}
        assert {word: c for word, c in slopes.items() if c} == tn.algebra.x_hat(n, i).terms


@pytest.mark.parametrize("z", [X, Fraction(2, 3), 2**70, 0.25], ids=str)
def test_the_matrices_have_the_parameter_too(z):
    assert tn.corner_operator(2, 2, 2, z=z).tolist() == [[z * z, z], [0, z * z]]
    assert tn.corner_operator(1, 1, 2, z=z).tolist() == [[z]]
    matrices = [tn.corner_operator(3, label, 2, z=z) for label in (0, 1, 2, 3)]
    assert sympy.expand(np.linalg.multi_dot(matrices).trace() - 9 * z**6).is_zero


@pytest.mark.parametrize(
    ("z", "message"),
    [
        (2, "sequence"),
        ([1, 2], "2 values"),
        ([1, "a", 2], "each z"),
        ([1, math.nan, 1], "finite"),
        ([X, 0.5, 1], "Fraction"),
    ],
)
def test_bad_parameters(z, message):
    with pytest.raises(tn.InputError, match=message):
        tn.weight("012", z=z)


def test_too_many_terms_are_refused():
    with pytest.raises(tn.TooLargeError, match="give numbers"):
        tn.weight(shuffled((50,) * 4, 1), z=sympy.symbols("z:200"))
