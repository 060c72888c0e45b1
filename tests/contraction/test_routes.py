"""Networks that need the sparse engine, a good path or slices, against closed forms."""

import itertools
import math
import random
import string
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import cotengra
import numpy as np
import pytest
import sympy
from distributed import Client, LocalCluster

import lattices
import tn
from helpers import REFERENCE, python, shuffled

METHODS = ["auto", "sparse", "dense"]


def sign_matrices(n):
    return math.prod(Fraction(math.factorial(3 * k + 1), math.factorial(n + k)) for k in range(n))


def tilings(n):
    squares = [4 * math.cos(math.pi * k / (n + 1)) ** 2 for k in range(1, n // 2 + 1)]
    return math.prod(a + b for a in squares for b in squares)


@pytest.mark.parametrize("m", [(5,) * 4, (10,) * 5, (3,) * 6, (25,) * 4, (10,) * 6], ids=str)
def test_rings(m):
    word = shuffled(m, 2)
    assert tn.contract(tn.ring_network(word)) == tn.weight(word)


def test_a_reference_weight():
    (case,) = (case for case in REFERENCE["shuffled"] if case["sector"] == [10] * 5)
    network = tn.ring_network(shuffled(case["sector"], case["seed"]))
    assert tn.contract(network, modulus=2**61 - 1) == case["weight_mod"]


@pytest.mark.parametrize("scale", [3, 10**30, Fraction(2, 10**9 + 7), sympy.Symbol("z")], ids=str)
def test_site_weights_are_homogeneous(scale):
    word, weights = shuffled((4,) * 5, 1), random.Random(1).sample(range(1, 1000), 20)

    def value(weights, **options):
        return tn.contract(lattices.with_site_weights(tn.ring_network(word), weights), **options)

    # Row r of a queue has 4r dots, and each takes its site's weight.
    assert value([scale * weight for weight in weights]) == scale**40 * value(weights)
    assert value([weight / 64 for weight in weights], dtype=float) == pytest.approx(
        value(weights) / 64**40, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("method", METHODS)
def test_lattice_models(method):
    assert tn.contract(lattices.alternating_sign_matrices(9), method=method) == sign_matrices(9)
    assert tn.contract(lattices.dimers(10), method=method) == round(tilings(10))
    assert tn.contract(lattices.queens_by_rows(7), output_inds=(), method=method) == 40
    assert tn.contract(lattices.queens(5), method=method) == 10


def test_larger_lattices():
    assert tn.contract(lattices.alternating_sign_matrices(14)) == sign_matrices(14)
    assert tn.contract(lattices.dimers(14)) == pytest.approx(tilings(14), rel=1e-12)
    assert tn.contract(lattices.queens(9)) == 352


def test_sign_matrices_by_their_negative_entries():
    x, network = sympy.Symbol("x"), lattices.alternating_sign_matrices(8)
    for tensor in (tensor for tensor in network if tensor.ndim == 4):
        tensor.modify(data=tensor.data.astype(object))
        tensor.data[1, 0, 1, 0] = x
    polynomial = tn.contract(network)
    assert [polynomial.subs(x, k) for k in range(3)] == [math.factorial(8), sign_matrices(8), 2**28]


def test_a_sliced_tree_is_honoured():
    network = lattices.dimers(12)
    tree = network.contraction_tree("greedy")
    whole = tn.plan(network, optimize=tree, method="dense")
    sliced = tree.slice(target_size=tree.max_size() // 8, seed=1)
    report = tn.plan(network, optimize=sliced)
    assert (report.route, report.slices) == ("dense", sliced.nslices)
    assert report.peak_bytes < whole.peak_bytes / 2
    assert tn.contract(network, optimize=sliced) == 53060477521960000
    search = cotengra.HyperOptimizer(
        ["greedy"],
        max_repeats=1,
        parallel=False,
        optlib="random",
        slicing_opts={"target_slices": 4},
    )
    assert tn.plan(network, optimize=search).slices >= 4


MATRICES = np.random.default_rng(1).integers(-(2**40), 2**40, (6, 12, 12))
CLIQUE = "ab,ac,ad,bc,bd,cd->"


@pytest.mark.parametrize("output", ["", "a", "db"])
@pytest.mark.parametrize("options", [{}, {"modulus": 101}, {"dtype": float}], ids=str)
def test_it_slices_to_fit_the_budget(output, options):
    arguments, tight = (CLIQUE + output, *MATRICES), {"method": "dense", "max_memory": "20kB"}
    expected = np.einsum(arguments[0], *MATRICES.astype(object))
    expected = expected % 101 if "modulus" in options else expected
    found = tn.contract(*arguments, **tight, **options)
    assert tn.plan(*arguments, **tight, **options).slices > 1
    assert (
        np.allclose(found, np.array(expected, float), 1e-9)
        if "dtype" in options
        else np.all(found == expected)
    )


def check_on(executor):
    submitted, submit = [], executor.submit
    executor.submit = lambda *a, **k: submitted.append(a) or submit(*a, **k)
    large = np.random.default_rng(1).integers(2**60, size=(3, 60, 60))
    ring = lattices.with_site_weights(tn.ring_network("03120321"), [10**25 + k for k in range(8)])
    for arguments, options in [
        ((CLIQUE + "b", *MATRICES), {"max_memory": "20kB", "method": "dense"}),
        (("ab,bc,ca", *large), {}),
        ((ring,), {"method": "sparse"}),
    ]:
        submitted.clear()
        assert np.all(
            tn.contract(*arguments, **options, executor=executor) == tn.contract(*arguments)
        )
        assert submitted


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_slices_and_primes_go_to_a_pool(pool):
    with pool(2) as executor:
        check_on(executor)


def test_slices_and_primes_go_to_dask():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        check_on(client)


def test_plans_of_networks():
    report = tn.plan(tn.ring_network(shuffled((5,) * 4, 1)))
    assert isinstance(report, tn.NetworkPlan)
    assert (report.route, report.refusal) == ("sparse", None)
    assert "entries touched" in str(report)
    assert "(time_limit)" in tn.plan("ab,bc", *MATRICES[:2], time_limit=1e-9).refusal
    with pytest.raises(tn.InputError, match="plan of a network"):
        tn.plan("0123", method="dense")
    with pytest.raises(tn.InputError, match="a network has its own"):
        tn.plan(tn.ring_network("012"), fock_dim=2)


def test_the_plan_of_sparse_steps_on_long_numbers_counts_its_primes():
    ring = lattices.with_site_weights(tn.ring_network("03120321"), [10**25 + k for k in range(8)])
    report = tn.plan(ring, method="sparse")
    assert 50 * report.passes > tn.contract(ring).bit_length()
    assert f"one such run for each of {report.passes} moduli" in str(report)


def test_the_sparse_engine_keeps_to_the_budget():
    with pytest.raises(tn.TooLargeError, match="sparse contraction needs"):
        tn.contract(lattices.queens_by_rows(10), output_inds=(), method="sparse", max_memory="1MB")
    with pytest.raises(tn.TooLargeError, match="time_limit"):
        tn.contract(lattices.queens_by_rows(10), output_inds=(), method="sparse", time_limit=0.01)


def test_the_engine_gives_the_same_interpreted():
    code = """
import warnings, numpy as np, tn
from tn.runtime import jit
jit._interpreter_allowance = 10**15
warnings.simplefilter("error")
ring = tn.ring_network("031202")
print(tn.contract(ring, method="sparse"))
for tensor in ring.select("TOP"):
    tensor.modify(data=np.array([1, 10**9 + 1]))
print(tn.contract(ring, method="sparse"), jit._loading_seconds)
"""
    weight = tn.weight("031202")
    assert python(code).split() == [str(weight), str(weight * (10**9 + 1) ** 8), "0.0"]


def test_a_long_modulus_bounds_the_passes_of_a_long_product():
    matrices = [np.full((200, 200), 2**62 - 1)] * 26
    equation = ",".join(map("".join, itertools.pairwise(string.ascii_lowercase + "a")))
    whole = tn.plan(equation, *matrices, method="dense")
    reduced = tn.plan(equation, *matrices, method="dense", modulus=2**61 - 1)
    assert 1 < reduced.passes < whole.passes / 2
