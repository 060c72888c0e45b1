"""Square roots and roots of unity as entries."""

import random

import numpy as np
import pytest
import sympy
from sympy import GoldenRatio, I, Rational, cos, exp, pi, sin, sqrt, tan

import families
import tn
from families import interleaved
from random_networks import by_object_arrays, flat, random_network
from tn.runtime.routing import forcing

AT_ROOTS = "steps.at_roots"
X = sympy.Symbol("x")


def root(n, k=1):
    return exp(2 * pi * I * Rational(k, n))


def total(*entries):
    return tn.contract("a->", list(entries))


def product(*entries):
    return tn.contract(",".join("a" * len(entries)), *([entry] for entry in entries))


@pytest.mark.parametrize("n", [3, 4, 5, 6, 7, 8, 9, 12, 15, 16, 25, 105])
def test_the_roots_of_unity_add_up_to_zero(n):
    assert total(*(root(n, k) for k in range(n))) == 0
    assert total(*((-1) ** Rational(2 * k, n) for k in range(n))) == 0
    assert product(*[root(n)] * min(n, 30), root(n, -min(n, 30))) == 1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([root(3)], [Rational(-1, 2), sqrt(-3) / 2]),
        ([root(8)], [(1 + I) / sqrt(2)]),
        ([sqrt(I)], [root(16, 2), root(16), -root(16)]),
        ([root(5), root(5, 4)], [GoldenRatio, -1]),
        ([root(7, k) for k in (1, 2, 4)], [(I * sqrt(7) - 1) / 2]),
        ([root(7), root(7, -1)], [2 * cos(2 * pi / 7), sqrt(3), -sqrt(3)]),
        ([root(12), root(12, -1)], [sqrt(3)]),
        ([sin(pi / 7) ** 2, cos(pi / 7) ** 2], [1]),
        ([tan(pi / 7) * tan(2 * pi / 7) * tan(3 * pi / 7)], [sqrt(7)]),
        ([1 / (1 + sqrt(2))], [sqrt(2), -1]),
        ([(sqrt(2) + sqrt(3)) ** 2], [5, sqrt(24)]),
        ([1 / (X - I), 1 / (X + I)], [2 * X / (X**2 + 1)]),
        ([(X**2 + X + 1) / (X - root(3))], [X, -root(3, 2)]),
    ],
    ids=str,
)
def test_equal_numbers_give_equal_results(first, second):
    found = total(*first)
    assert found == total(*second)
    assert abs(complex(sympy.N((found - sum(first)).subs(X, 3), 30))) < 1e-20


FIELDS = [
    [I, 1 - 2 * I],
    [sqrt(2), I, root(8, 3) / 3],
    [sqrt(2), sqrt(3), sqrt(Rational(5, 6))],
    [root(3), sqrt(3), 2**70 * I],
    [root(5), sqrt(5), 1 / (2 + root(5, 2))],
    [root(9), sqrt(7)],
    [I, X, sqrt(2) * X - root(8)],
]


@pytest.mark.parametrize("numbers", FIELDS, ids=str)
@pytest.mark.parametrize("route", ["plan.dense_tree", "plan.sparse_tree", "plan.merging"])
def test_residues_and_free_symbols_agree_with_floats(numbers, route):
    to_complex = np.frompyfunc(lambda e: complex(sympy.sympify(e).subs(X, Rational(2, 3))), 1, 1)
    for seed in range(5):
        arguments = random_network(seed, lambda r: r.choice([1, -2, *numbers]), 6)
        with forcing(AT_ROOTS, route) as taken:
            found = flat(tn.contract(*arguments))
        assert AT_ROOTS in taken
        with forcing(route, without=[AT_ROOTS]):
            assert flat(tn.contract(*arguments)) == found
        floats = [np.asarray(to_complex(array), object) for array in arguments[:-1:2]]
        arguments[:-1:2] = floats
        expected = by_object_arrays(arguments)
        assert list(map(to_complex, found)) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_an_exact_amplitude():
    exact = interleaved(families.random_circuit(3, 14, 1, families.exact_gates()))
    with forcing() as taken:
        found = tn.contract(*exact)
    assert AT_ROOTS in taken
    assert set(found.as_coefficients_dict()) <= {1, I, sqrt(2), sqrt(2) * I}
    assert complex(found) == pytest.approx(
        tn.contract(*interleaved(families.random_circuit(3, 14, 1)))
    )
    with forcing("plan.dense_tree"):
        assert tn.contract(*exact, method="dense", max_memory="30kB") == found


@pytest.mark.parametrize("route", [(), (AT_ROOTS,)], ids=str)
def test_with_a_degree_and_a_modulus(route):
    factors = [[1, I * X], [sqrt(2), X + root(3)]]
    with forcing(*route):
        assert tn.contract("a,a", *factors, max_degree=1) == total(sqrt(2), I * X * root(3))
        assert tn.contract("a,a", [sqrt(2), I], [sqrt(2) + I, 5], modulus=4) == 2 + sqrt(2) * I + I
        assert tn.contract("a,a", [root(3)], [root(3)], modulus=2) == 1 + root(3)


def test_marginals_are_reduced():
    assert tn.marginals("a", [1, sqrt(2)])["a"].tolist() == [sqrt(2) - 1, 2 - sqrt(2)]
    with pytest.raises(tn.InputError, match="add up to 0"):
        tn.marginals("a", [root(3, k) for k in range(3)])


def test_a_denominator_that_is_zero_is_refused():
    with pytest.raises(tn.InputError, match="divides by zero"):
        total(1 / (1 + root(3) + root(3, 2)))


@pytest.mark.parametrize(
    "entry", [tan(pi / 1021), (root(3) + root(8)) / (2 + root(3 * 509))], ids=str
)
def test_a_denominator_with_too_many_conjugates_stays(entry):
    assert complex(total(entry)) == pytest.approx(complex(entry), rel=1e-12)


def test_other_roots_stay_symbols():
    cube_root = 2 ** Rational(1, 3)
    assert product(cube_root, cube_root, cube_root + I) == 2 + cube_root**2 * I
    large = sqrt(random.Random(1).getrandbits(400))
    assert product(large, large) == large**2
