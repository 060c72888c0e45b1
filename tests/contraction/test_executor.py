"""Every kind of step in every arithmetic, on networks that would otherwise be too small for it."""

import math
import random
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import lattices
import tn
from random_networks import ENTRIES, by_object_arrays, flat, random_network
from tn.contraction.planning import orders, planner, schedule
from tn.contraction.planning.estimates import Estimator
from tn.contraction.running import executor, keys, long_steps, matching, products
from tn.contraction.running.long_rows import LimbSums, as_integers, as_limbs
from tn.runtime import costs

FLOATS = {
    "float": lambda r: r.random() * 2.0 ** r.randint(-20, 20),
    "complex": lambda r: complex(1 + r.random(), r.random() / 20),
}


def force(route, monkeypatch):
    """Make small networks go the way that large ones do."""
    patch = monkeypatch.setattr
    if route != "direct loop":
        patch(orders.OrderSearch, "is_quick", lambda *_: False)
    if route in ("rows", "ranked rows", "mixed", "primes", "sweep"):
        patch(planner, "can_merge", lambda _: False)
    if route == "rows":
        patch(orders.OrderSearch, "passes", 1e12)
        patch(executor, "_SMALL_ENTRIES", 0)
        patch(executor, "_OVERLAPPED_PRODUCTS", 20)
        patch(keys, "_WORD_BITS", 4)
        patch(matching, "_CELLS_A_ROW", 0)
        patch(matching, "_BATCH", 7)
    elif route == "ranked rows":
        patch(orders.OrderSearch, "passes", 1e12)
        patch(executor, "_SMALL_ENTRIES", 0)
        patch(matching, "_BATCH", 7)
    elif route == "mixed":
        patch(executor, "_SMALL_ENTRIES", 0)
        patch(costs.Rows, "step_ns", costs.DenseContraction.step_ns // 3)
    elif route == "primes":
        patch(long_steps, "long_costs", lambda *_: (4, 0, 1))
        patch(Estimator, "_boxed_cost", lambda *_: (math.inf, 0))
    elif route == "sweep":
        patch(orders, "FEW_TENSORS", 1)
        patch(orders, "_SWEEP_RATIO", math.inf)
    elif route == "annealing":
        patch(orders, "FEW_TENSORS", 1)
        patch(orders.OrderSearch, "passes", 1e12)
        patch(planner, "_PATIENCE", 10**7)
    elif route == "direct loop":
        patch(products, "_SMALL_PRODUCTS", 0)
        patch(products, "_DIRECT_BLOCK", 3)
        patch(schedule, "_LEAST_LOOP", 0)


ROUTES = ["rows", "ranked rows", "mixed", "primes", "sweep", "annealing", "merging", "direct loop"]


@pytest.mark.parametrize("kind", ["small", "overflowing", "long", "Fraction", "nmod", "fmpz_poly"])
@pytest.mark.parametrize("route", ROUTES)
def test_exact_entries_on_every_route(route, kind, monkeypatch):
    force(route, monkeypatch)
    for seed in range(12):
        arguments = random_network(seed, ENTRIES[kind], 14)
        assert flat(tn.contract(*arguments)) == by_object_arrays(arguments), seed


@pytest.mark.parametrize("modulus", [7, 2**31 - 1, 10**30])
@pytest.mark.parametrize("route", ROUTES)
def test_residues_on_every_route(route, modulus, monkeypatch):
    force(route, monkeypatch)
    for seed in range(8):
        arguments = random_network(seed, ENTRIES["long"], 14)
        expected = [value % modulus for value in by_object_arrays(arguments)]
        assert flat(tn.contract(*arguments, modulus=modulus)) == expected, seed


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("route", ROUTES)
def test_floats_on_every_route(route, dtype, monkeypatch):
    force(route, monkeypatch)
    for seed in range(10):
        arguments = random_network(seed, FLOATS[dtype.__name__], 14)
        found = flat(tn.contract(*arguments, dtype=dtype))
        assert found == pytest.approx(by_object_arrays(arguments), rel=1e-12, abs=0), seed


@pytest.mark.parametrize("spread", [200, 500])
@pytest.mark.parametrize("route", ["rows", "mixed", "direct loop", "slices"])
def test_floats_of_every_size_are_right_or_refused(route, spread, monkeypatch):
    force(route, monkeypatch)
    options = {"method": "dense", "max_memory": 1200} if route == "slices" else {}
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
            found, power = tn.contract(*arguments, dtype=float, strip_exponent=True, **options)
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
