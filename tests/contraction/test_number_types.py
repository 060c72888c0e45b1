"""Seeded sparse networks in every number type and by every method, against object arrays."""

import math
from fractions import Fraction
from functools import reduce

import cotengra
import flint
import numpy as np
import pytest
import quimb.tensor as qtn
import sympy

import tn
from random_networks import ENTRIES, by_object_arrays, flat, random_network
from tn.contraction.planning.estimates import Estimator

X, Y = sympy.symbols("x y")
METHODS = ["auto", "sparse", "dense"]


@pytest.mark.parametrize("kind", ENTRIES)
@pytest.mark.parametrize("method", METHODS)
def test_every_type_by_every_method(kind, method):
    for seed in range(150 if kind in ("small", "overflowing") else 25):
        arguments = random_network(seed, ENTRIES[kind])
        found, expected = flat(tn.contract(*arguments, method=method)), by_object_arrays(arguments)
        assert found == expected, seed
        assert set(map(type, found)) == set(map(type, expected))


@pytest.mark.parametrize("boxed", [False, True])
def test_both_dense_forms_of_polynomials(monkeypatch, boxed):
    monkeypatch.setattr(Estimator, "_boxed_cost", lambda *_: (0 if boxed else math.inf, 0))
    for seed in range(20):
        arguments = random_network(seed, ENTRIES["fmpz_mpoly"], 5)
        assert flat(tn.contract(*arguments, method="dense")) == by_object_arrays(arguments)


@pytest.mark.parametrize("method", METHODS)
def test_rational_functions(method):
    choices = [
        1,
        X,
        -Y,
        1 / (1 - X),
        X / (X + Y),
        sympy.Rational(2, 3),
        Fraction(1, 5),
        (1 + Y) ** 2,
    ]
    point = {X: sympy.Rational(3, 7), Y: sympy.Rational(-11, 5)}
    at_point = np.frompyfunc(lambda entry: sympy.sympify(entry).subs(point), 1, 1)
    for seed in range(10):
        arguments = random_network(seed, lambda r: r.choice(choices), 4)
        found = flat(tn.contract(*arguments, method=method))
        arguments[:-1:2] = [np.asarray(at_point(array), object) for array in arguments[:-1:2]]
        assert list(map(at_point, found)) == by_object_arrays(arguments)
        assert all(sympy.gcd(*sympy.fraction(sympy.sympify(value))).is_number for value in found)
    assert tn.contract(
        "i,i", [sympy.sqrt(2), sympy.exp(X)], [sympy.sqrt(2), 3]
    ) == 2 + 3 * sympy.exp(X)


def test_more_symbols_than_a_machine_integer_can_pack():
    symbols = sympy.symbols("a:70")
    chain = [
        qtn.Tensor(np.diag([s, 1]), (f"b{k}", f"b{(k + 1) % 70}")) for k, s in enumerate(symbols)
    ]
    assert tn.contract(chain) == sympy.prod(symbols) + 1


@pytest.mark.parametrize("modulus", [2, 12, 10**9 + 7, 2**49, 2**61 - 1, 10**40])
@pytest.mark.parametrize("method", METHODS)
def test_any_modulus(modulus, method):
    for seed in range(30):
        arguments = random_network(seed, ENTRIES["long" if seed % 2 else "overflowing"])
        found = flat(tn.contract(*arguments, method=method, modulus=modulus))
        assert found == [value % modulus for value in by_object_arrays(arguments)]
    assert (
        tn.contract("i,i", [Fraction(1, 11), 2], [3, 4], modulus=modulus) * 11 % modulus
        == 91 % modulus
    )
    assert tn.contract("i,i", [X, 1], [-1, modulus], modulus=modulus) == (modulus - 1) * X


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", METHODS)
def test_floating_point(dtype, method):
    for seed in range(25):
        arguments = random_network(
            seed, lambda r: r.random() + (1j * r.random() if dtype is complex else 0)
        )
        found = tn.contract(*arguments, method=method, dtype=dtype)
        assert flat(found) == pytest.approx(by_object_arrays(arguments), rel=1e-12, abs=0)
        assert np.asarray(found).dtype == dtype


@pytest.mark.parametrize("method", METHODS)
def test_floats_never_overflow_or_vanish_in_silence(method):
    def chain(*diagonals):
        equation = ",".join("i" * len(diagonals))
        return tn.contract(equation, *diagonals, dtype=float, method=method, optimize=False)

    large, small = [1e300, 1e300], [1e-300, 1e-300]
    for order in ([small, small, large, large], [large, large, small, small]):
        assert chain(*order) == pytest.approx(2, rel=1e-12)
    assert chain([0, 1e300], [1e200, 1e-200], [1, 1e-100]) == pytest.approx(1, rel=1e-12)
    for diagonal in (large, small):
        with pytest.raises(tn.TooLargeError, match="range of a float"):
            chain(diagonal, diagonal)


@pytest.mark.parametrize("t", [Fraction(1, 3), 3, X], ids=str)
def test_the_aseps_network_at_an_exact_rate(t):
    network = tn.asep.ring_network("021303", t, 4)
    assert tn.contract(network) == tn.asep.weight("021303", t, fock_dim=4)


@pytest.mark.parametrize("q", [Fraction(2, 3), X], ids=str)
def test_the_six_vertex_operator_at_an_exact_q(q):
    vertex = tn.l_operator(4, q=q)
    blocks = [vertex[0, 1, 1, 0], vertex[1, 0, 1, 0], vertex[1, 0, 0, 1]]
    assert sympy.expand(tn.contract("ab,bc,ca", *blocks) - reduce(np.dot, blocks).trace()) == 0


def test_many_slices_of_polynomials_add_up():
    (x,) = flint.fmpz_mpoly_ctx.get(("x",)).gens()
    vector = np.fromiter(((1 + i) * x**100_000 for i in range(33)), object)
    tree = cotengra.ContractionTree.from_path(["a"] * 3, "", {"a": 33}, path=[(0, 1), (0, 1)])
    tree.remove_ind_("a")
    found = tn.contract("a,a,a->", *[vector] * 3, optimize=tree, method="dense")
    assert found == (33 * 34 // 2) ** 2 * x**300_000
