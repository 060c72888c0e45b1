"""Polynomial entries on an axis of powers, and cut off at a degree."""

import math
import random
from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy

import families
import tn
from families import interleaved
from random_networks import ENTRIES, U, V, by_object_arrays, flat, random_network
from tn.runtime.routing import forcing

SERIES = "steps.series"
X, Y, Z = sympy.symbols("x y z")
T = flint.fmpz_poly([0, 1])
POLYNOMIALS = {
    **{kind: ENTRIES[kind] for kind in ("fmpz_poly", "fmpq_poly", "nmod_poly", "fmpz_mpoly")},
    "at the ends of limbs": lambda r: (
        (r.choice([1, -1]) * 2 ** r.choice([26, 27, 28, 55, 56]) - r.randrange(2))
        * T ** r.randrange(3)
        + r.randrange(2)
    ),
}


@pytest.mark.parametrize("kind", POLYNOMIALS)
def test_an_axis_of_powers_against_plain_sums(kind):
    seen = 0
    for seed in range(60):
        arguments = random_network(seed, POLYNOMIALS[kind], 9)
        with forcing(SERIES, "plan.dense_tree") as taken:
            assert flat(tn.contract(*arguments)) == by_object_arrays(arguments), seed
        seen += SERIES in taken
    assert seen > 40


@pytest.mark.parametrize("sign", [1, -1])
def test_thousands_of_the_largest_products_in_one_row(sign):
    entry = sign * (2**27 - 1) * (1 + T + 2**28 * T**2)
    vector = np.fromiter([entry] * 3000, object)
    with forcing(SERIES, "plan.dense_tree", without=["simplify.constant_sums"]) as taken:
        assert tn.contract("a,a", vector, abs(sign) * vector) == 3000 * entry**2
    assert SERIES in taken


def test_a_long_list_of_entries():
    diagonal = np.diag([X**k for k in range(3)] * 100)
    with forcing(SERIES, "plan.sparse_tree") as taken:
        found = tn.contract("ab,bc->ac", diagonal, diagonal, result="dict", max_degree=2)
    assert SERIES in taken
    assert found == {(k, k): X ** (2 * (k % 3)) for k in range(300) if k % 3 < 2}


def test_the_ising_density_of_states():
    with forcing() as taken:
        found = tn.contract(*interleaved(families.ising(11, T)))
    assert SERIES in taken
    # Turn one corner; then another spin of an edge, or a corner with a neighbour.
    assert found.coeffs()[:4] == [2, 0, 8, 2 * (4 * 9 + 8)]
    assert found.coeffs() == found.coeffs()[::-1]
    assert [found(1), found(3)] == [2**121, tn.contract(*interleaved(families.ising(11, 3)))]
    low = tn.contract(*interleaved(families.ising(11, T)), max_degree=9)
    assert low.coeffs() == found.coeffs()[:10]


def test_the_golay_code():
    checks = families.cyclic_code_checks(23, [1, 0, 1, 0, 1, 1, 1, 0, 0, 0, 1, 1])
    found = tn.contract(*interleaved(families.weight_enumerator(checks, X)))
    halves = [(0, 1), (7, 253), (8, 506), (11, 1288)]
    assert found == sum(count * (X**weight + X ** (23 - weight)) for weight, count in halves)


ROUTES = [
    (SERIES, "plan.dense_tree"),
    ("steps.boxed_polynomials", "plan.sparse_tree"),
    ("plan.merging",),
    (),
]


@pytest.mark.parametrize("route", ROUTES, ids=str)
@pytest.mark.parametrize("modulus", [None, 6, 2**70])
def test_a_largest_degree_in_several_symbols(route, modulus):
    choices = [1, 2, -X, Y, X * Z - 1, Y**3 + Z, sympy.pi * X + 5]
    for seed in range(8):
        arguments = random_network(seed, lambda r: r.choice(choices), 5)
        degree = random.Random(seed).randrange(5)
        with forcing(*route, without=[] if SERIES in route else [SERIES]):
            found = flat(tn.contract(*arguments, max_degree=degree, modulus=modulus))
        for own, whole in zip(found, by_object_arrays(arguments), strict=True):
            terms = sympy.Poly(whole, X, Y, Z, sympy.pi).as_dict().items()
            wanted = {p: c % modulus if modulus else c for p, c in terms if sum(p[:3]) <= degree}
            assert own == sympy.Poly(wanted or 0, X, Y, Z, sympy.pi).as_expr(), seed


def test_a_largest_degree_in_other_types():
    assert tn.contract("a,a", [U + 1, V], [U * V, 3 + V], max_degree=2) == U * V + 3 * V + V**2
    assert tn.contract(
        "a,a", [X / 2, 1], [X + 1, Fraction(1, 3)], max_degree=1
    ) == X / 2 + Fraction(1, 3)
    assert tn.contract("a,a", [2, 3], [4, 5], max_degree=0) == 23
    assert tn.contract("a,a", [X, X], [X, X], max_degree=1) == 0
    assert tn.plan("a,a", [1, 1], [1, 1], max_degree=1)([X + 1, 0], [X + 2, 0]) == 3 * X + 2


def test_a_low_density_series_in_a_hundred_symbols():
    z = flint.fmpz_mpoly_ctx.get(("z", 100)).gens()
    factors = [(np.array([[1, 1], [1, 0]]), [k, k + 1]) for k in range(99)]
    factors += [(np.fromiter([1, own], object), [k]) for k, own in enumerate(z)]
    found = tn.contract(*interleaved(factors), max_degree=2, time_limit=10)
    assert len(found) == 1 + 100 + math.comb(99, 2)


@pytest.mark.parametrize(
    ("entry", "options", "message"),
    [
        (1 / X, {}, "1/x has a symbol in a denominator or a negative power"),
        (Y / (1 + X), {}, "symbol in a denominator"),
        (sympy.sqrt(X), {}, r"an entry holds sqrt\(x\)"),
        (X, {"max_degree": -1}, "at least 0"),
        (X, {"max_degree": 1.5}, "must be an integer"),
        (X, {"dtype": object}, "does not go with dtype"),
    ],
)
def test_what_has_no_degree(entry, options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.contract("a->", [entry, 1], **{"max_degree": 2} | options)
