import math
import random
from functools import reduce

import numpy as np
import pytest
import sympy

import tn
from paper import LISTINGS, STEADY_STATES
from tn import algebra
from tn.algebra import q, x_operators, z

UP, DOWN, K = algebra.oscillators()
FACTORS = {"1": UP**0, "+": UP, "-": DOWN, "k": K}


def word(text):
    return reduce(algebra.Operator.tensor, map(FACTORS.get, text))


def test_the_defining_relations():
    assert (K * K, K * UP, DOWN * K, DOWN * UP, UP * DOWN) == (K, 0, 0, 1, 1 - K)
    assert UP * K != 0
    up, down, k = algebra.oscillators(q=q)
    assert k * up == -q * up * k
    assert k * down == -1 / q * down * k
    assert (up * down, down * up) == (1 - k**2, 1 - q**2 * k**2)


@pytest.mark.parametrize("value", [0, sympy.Rational(2, 3)])
@pytest.mark.parametrize("seed", range(15))
def test_products_match_fock_matrices_and_stay_in_the_basis(value, seed):
    tensor = tn.l_operator(12, q=value).astype(object)
    matrices = tensor[1, 0, 0, 1], tensor[0, 1, 1, 0], tensor[0, 1, 0, 1]
    picks = random.Random(seed).choices(range(3), k=8)
    generators = [algebra.oscillators(q=value)[pick] for pick in picks]
    product = math.prod(generators[:4]) * math.prod(generators[4:])
    total = np.zeros((12, 12), object)
    for ((s, m, t),), coefficient in product.terms.items():
        assert (m <= 1 and (m or not s * t)) if value == 0 else not s * t
        factors = [matrices[0]] * s + [matrices[2]] * m + [matrices[1]] * t
        total += coefficient * reduce(np.dot, factors, np.eye(12, dtype=int))
    assert (total[:, :4] == reduce(np.dot, [matrices[pick] for pick in picks])[:, :4]).all()


def test_traces_and_divergence():
    assert (UP**2 * K * DOWN**2 + 3 * UP).trace() == 1
    assert (UP * K * DOWN).trace(z=z) == z
    assert word("1+").trace() == 0
    assert word("1").trace(z=sympy.Rational(1, 2)) == 2
    for element in (
        UP * DOWN,
        word("k1"),
        algebra.oscillators(q=2)[2],
        algebra.oscillators(q=q)[0] ** 0,
    ):
        with pytest.raises(tn.InputError, match="diverges"):
            element.trace()
    with pytest.raises(tn.InputError, match="different algebras"):
        UP * word("kk")


@pytest.mark.parametrize(("n", "i"), LISTINGS)
def test_the_papers_listings(n, i):
    assert algebra.x_operator(n, i) == sum(map(word, LISTINGS[n, i]))


def test_weights_as_symbolic_traces():
    for config, weight in STEADY_STATES[1, 1, 1, 1].items():
        assert math.prod(algebra.x_operator(3, int(label)) for label in config).trace() == weight


def test_the_papers_x_hat():
    assert algebra.x_hat(3, 0) == word("+11") + word("k1+") + word("-++") + 2 * word("1++")


@pytest.mark.parametrize("n", range(6))
def test_the_hat_relation(n):
    assert algebra.check_hat_relation(n)


def test_the_hat_relation_can_fail(monkeypatch):
    monkeypatch.setattr(x_operators, "x_hat", algebra.x_operator)
    assert not algebra.check_hat_relation(2)


@pytest.mark.parametrize("i", range(4))
def test_the_hat_network_is_the_symbolic_sum(i):
    matrices = {(0, 0, 0): np.eye(2), (1, 0, 0): np.eye(2, k=-1), (0, 0, 1): np.eye(2, k=1)}
    matrices[0, 1, 0] = np.diag([1, 0])
    terms = algebra.x_hat(3, i).terms.items()
    expected = sum(c * reduce(np.kron, map(matrices.get, factors)) for factors, c in terms)
    order = [side + vertex for side in ("out", "in") for vertex in ("1,3", "1,2", "2,3")]
    found = tn.contract(algebra.x_hat_network(3, i, 2), output_inds=order)
    assert np.array_equal(found.reshape(8, 8), expected)


def test_printing():
    assert repr(K - 2 * UP**2 * K * DOWN) == "k - 2 (a+)^2 k a-"
    assert repr(-2 * word("k+")) == "-2 (k ⊗ a+)"
    assert repr((1 + q) * K) == "(q + 1) k"
    assert word("-k")._repr_latex_() == r"$\mathbf{a}^- \otimes \mathbf{k}$"
    with pytest.raises(tn.TooLargeError, match="X_0 as a sum for n = 30 needs"):
        algebra.x_operator(30, 0)


def test_operators_of_different_algebras_differ():
    assert word("1") != word("11")
    assert algebra.oscillators(q=q)[0] != UP
    with pytest.raises(tn.InputError, match="another operator at q = 0"):
        UP.tensor(algebra.oscillators(q=q)[0])
    with pytest.raises(tn.InputError, match="q must be a number or a SymPy expression, not 'q'"):
        algebra.oscillators(q="q")


def test_coefficients_with_denominators_cancel():
    assert (1 / (1 - z)) * K - (z / (1 - z)) * K == K
