"""Every kind of step in every arithmetic, on networks that would otherwise be too small for it."""

import random
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

import lattices
import tn
from random_networks import ENTRIES, by_object_arrays, flat, random_network
from tn.contraction.running import executor, keys, matching, products
from tn.contraction.running.long_rows import LimbSums, as_integers, as_limbs
from tn.runtime import costs
from tn.runtime.routing import forcing

FLOATS = {
    "float": lambda r: r.random() * 2.0 ** r.randint(-20, 20),
    "complex": lambda r: complex(1 + r.random(), r.random() / 20),
}


class Setting(NamedTuple):
    """The routes to force or avoid, those that must then be seen, and the options of the call."""

    wanted: tuple
    seen: tuple = ()
    without: tuple = ()
    method: str = "auto"


ROUTES = {
    "hashed rows": Setting(
        ("plan.sparse_tree",), ("steps.sparse",), ("steps.ranked_keys",), "sparse"
    ),
    "ranked rows": Setting(("plan.sparse_tree", "steps.ranked_keys"), method="sparse"),
    "mixed": Setting(("plan.sparse_tree",), ("steps.sparse",)),
    "primes": Setting(("plan.dense_tree", "steps.primes"), without=("steps.boxed_polynomials",)),
    "sweep": Setting(("plan.sweep",)),
    "annealing": Setting(("plan.annealing",), ("plan.dense_tree",), method="dense"),
    "dense": Setting(("plan.dense_tree",)),
    "merging": Setting(("plan.merging",)),
}


@pytest.fixture
def contract(route, monkeypatch):
    """Give `tn.contract` on a route, and see at the end that most calls have taken it.

    Batches shrink, and a sparse step's overhead, so that small networks meet what large ones do.
    """
    monkeypatch.setattr(matching, "_BATCH", 7)
    monkeypatch.setattr(products, "SMALL_PRODUCTS", 4)
    monkeypatch.setattr(executor, "_SMALL_ENTRIES", 0)
    monkeypatch.setattr(executor, "_OVERLAPPED_PRODUCTS", 20)
    monkeypatch.setattr(costs.Rows, "step_ns", costs.DenseContraction.step_ns // 3)
    if route == "hashed rows":
        monkeypatch.setattr(keys, "_WORD_BITS", 4)
    setting = ROUTES[route]
    calls = []

    def on_the_route(*arguments, **options):
        with forcing(*setting.wanted, without=setting.without) as taken:
            calls.append(taken)
            return tn.contract(*arguments, **{"method": setting.method, **options})

    on_the_route.expected = {*setting.wanted, *setting.seen}
    yield on_the_route
    for name in on_the_route.expected:
        assert sum(name in taken for taken in calls) >= len(calls) / 4, name


@pytest.mark.parametrize("kind", ["small", "overflowing", "long", "Fraction", "nmod", "fmpz_poly"])
@pytest.mark.parametrize("route", ROUTES)
def test_exact_entries_on_every_route(route, kind, contract):
    if kind in ("small", "nmod"):  # These never outgrow a float.
        contract.expected.discard("steps.primes")
    for seed in range(12):
        arguments = random_network(seed, ENTRIES[kind], 14)
        assert flat(contract(*arguments)) == by_object_arrays(arguments), seed


@pytest.mark.parametrize("modulus", [7, 2**31 - 1, 10**30])
@pytest.mark.parametrize("route", ROUTES)
def test_residues_on_every_route(route, modulus, contract):
    if modulus == 7:
        contract.expected.discard("steps.primes")
    for seed in range(8):
        arguments = random_network(seed, ENTRIES["long"], 14)
        expected = [value % modulus for value in by_object_arrays(arguments)]
        assert flat(contract(*arguments, modulus=modulus)) == expected, seed


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("route", [route for route in ROUTES if route != "primes"])
def test_floats_on_every_route(route, dtype, contract):
    for seed in range(10):
        arguments = random_network(seed, FLOATS[dtype.__name__], 14)
        found = flat(contract(*arguments, dtype=dtype))
        assert found == pytest.approx(by_object_arrays(arguments), rel=1e-12, abs=0), seed


@pytest.mark.parametrize("spread", [200, 500])
@pytest.mark.parametrize("route", ["hashed rows", "mixed", "dense"])
def test_floats_of_every_size_are_right_or_refused(route, spread, contract):
    options = {"method": "dense", "max_memory": 1200} if route == "dense" else {}
    answered = 0
    for seed in range(25):
        arguments = random_network(
            seed, lambda r: r.random() * 2.0 ** r.randint(-spread, spread), 12
        )
        exact = list(arguments)
        exact[:-1:2] = [
            np.asarray(np.frompyfunc(Fraction, 1, 1)(a), object) for a in arguments[:-1:2]
        ]
        expected = by_object_arrays(exact)
        try:
            found, power = contract(*arguments, dtype=float, strip_exponent=True, **options)
        except tn.TooLargeError as refusal:
            sizes = [value for value in expected if value]
            assert "max_memory" in str(refusal) or max(sizes) > 10**307 * min(sizes), seed
            continue
        answered += 1
        for mantissa, value in zip(flat(found), expected, strict=True):
            error = Fraction(mantissa) * Fraction(10) ** int(power) - value
            assert abs(error) <= value / 10**13, seed
    assert answered >= 10


@pytest.mark.parametrize("seed", range(30))
def test_limbs_add_products_of_any_length_and_sign(seed):
    rng = random.Random(seed)

    def numbers():
        bits = rng.choice([1, 30, 31, 32, 61, 62, 63, 64, 200])
        edges = [2**bits, 2**bits - 1, -(2**bits), 1 - 2**bits, rng.getrandbits(bits), 0]
        return np.array(rng.choices(edges, k=5), object)

    expected = numbers()
    limbs = as_limbs(expected)
    found = np.array([(i, j, (i + j) % 5) for i in range(5) for j in range(5)], np.int32)
    for _ in range(4):
        factors = numbers()
        sums = LimbSums(limbs, as_limbs(factors), 5)
        sums.make_room(5)
        sums.add(found)
        limbs = sums.result(5)
        expected = [sum(expected[i] * factors[(k - i) % 5] for i in range(5)) for k in range(5)]
        assert as_integers(limbs).tolist() == expected


def test_a_sparse_step_whose_result_outgrows_its_first_room():
    rng = np.random.default_rng(1)
    left, right = (1 * (rng.random((300, 300)) < 0.05) for _ in range(2))
    operands = sparse.coo_array(left), sparse.coo_array(right)
    found = tn.contract("ab,bc", *operands, method="sparse", optimize=False)
    assert np.array_equal(found, left @ right)


def test_lattices_with_long_integers_by_a_sweep():
    # OEIS A006506 and A078099 (times three).
    assert tn.contract(lattices.hard_squares(7), output_inds=()) == 1280128950
    assert tn.contract(lattices.colourings(5), output_inds=()) == 580986
    for network in (lattices.hard_squares(15), lattices.colourings(12)):
        rows = tn.contract(
            network, output_inds=(), method="sparse", optimize=tn.PathOptimizer(effort=0.01)
        )
        assert rows == tn.contract(network, output_inds=())
        assert rows == tn.contract(network, output_inds=(), method="dense")


def test_a_ring_of_sparse_matrices_is_not_multiplied_one_by_one():
    rng = np.random.default_rng(1)
    size = 3000
    places = rng.integers(size, size=(2, 4 * size))
    matrix = sparse.coo_array((np.ones(4 * size, int), places), (size, size)).tocsr()
    arguments = "ab,bc,cd,de,ef,fa", *[matrix] * 6
    cube = matrix @ matrix @ matrix
    assert tn.contract(*arguments) == cube.multiply(cube.T).sum()
    most_rows = re.search(r"largest tensor: ([\d,]+)", str(tn.plan(*arguments)))[1]
    assert int(most_rows.replace(",", "")) <= (cube @ matrix).nnz
