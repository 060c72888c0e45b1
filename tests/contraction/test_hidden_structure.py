"""Networks whose entries hide an easier one, against listing all their terms."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import sparse

import families
import tn
from families import interleaved
from random_networks import by_object_arrays, flat
from tn.runtime.routing import forcing

DIAGONALS = "simplify.diagonals"
CONSTANTS = "simplify.constant_sums"


def structured(seed, entry):
    """Return tensors that are permutations, constants, tables with equal sums, or none of these."""
    rng = random.Random(seed)
    sizes = [rng.choice([2, 2, 3]) for _ in range(7)]
    factors = []
    for _ in range(rng.randint(4, 9)):
        scope = rng.sample(range(7), rng.randint(1, 3))
        array = np.empty([sizes[index] for index in scope], object)
        array.flat = [entry(rng) for _ in range(array.size)]
        kind = rng.choice(["paired", "paired", "constant", "table", "table", "any"])
        if kind == "paired" and array.ndim > 1:
            partners = rng.sample(range(3), 3)
            for first, second in np.ndindex(array.shape[:2]):
                array[first, second] *= int(partners[first] == second)
        elif kind == "constant":
            array[...] = entry(rng)
        elif kind == "table":
            array[..., 0] = 20 - array[..., 1:].sum(-1)
        factors.append((array, scope))
    return factors


def all_terms(factors):
    sizes = {i: n for array, scope in factors for i, n in zip(scope, array.shape, strict=True)}
    for values in itertools.product(*map(range, sizes.values())):
        at = dict(zip(sizes, values, strict=True))
        yield at, math.prod(array[tuple(map(at.get, scope))] for array, scope in factors)


X = sympy.Symbol("x")
ENTRIES = {
    "small": lambda r: r.choice([1, 2, -1, 3]),
    "long": lambda r: r.choice([1, 2**62, -(3**50)]),
    "Fraction": lambda r: Fraction(r.randint(1, 5), r.randint(1, 3)),
    "symbol": lambda r: r.choice([1, X, 2 - X]),
}


@pytest.mark.parametrize("kind", ENTRIES)
def test_the_passes_keep_the_sum(kind):
    seen = []
    for seed in range(25 if kind == "symbol" else 120):
        arguments = interleaved(structured(seed, ENTRIES[kind]))
        used = sorted(set().union(*arguments[1::2]))
        arguments[-1] = random.Random(seed).sample(used, seed % 3)
        with forcing("plan.dense_tree", DIAGONALS) as taken:
            found = flat(tn.contract(*arguments))
        expected = by_object_arrays(arguments)
        assert list(map(sympy.expand, found)) == list(map(sympy.expand, expected)), seed
        seen += taken
    assert min(seen.count(DIAGONALS), seen.count(CONSTANTS)) >= 5


@pytest.mark.parametrize("route", ["plan.dense_tree", "plan.enumeration", "plan.sparse_tree"])
def test_the_questions_cover_what_the_passes_remove(route):
    seen = []
    for seed in range(60):
        factors = structured(seed, lambda r: r.randint(1, 4))
        terms = list(all_terms(factors))
        total = sum(term for _, term in terms)
        if not total:
            continue
        arguments = interleaved(factors)
        joint = tuple(factors[0][1])
        some = [joint, factors[-1][1][0]]
        with forcing(route, DIAGONALS) as taken:
            tables = [tn.marginals(*arguments, inds=inds) for inds in (None, some)]
            floats = tn.marginals(*arguments, inds=some, dtype=float)
            best = tn.largest_term(*arguments)
            drawn = tn.sample_terms(*arguments, size=20, seed=1)
        seen += taken
        for key, table in itertools.chain(*(own.items() for own in tables)):
            expected = np.zeros(table.shape, object)
            for at, term in terms:
                expected[tuple(map(at.get, np.atleast_1d(key)))] += Fraction(term, total)
            assert table.tolist() == expected.tolist(), seed
        assert all(np.allclose(floats[key], tables[1][key].astype(float)) for key in some)
        values = [term for _, term in terms]
        assert (best.value, best.count) == (max(values), values.count(max(values)))
        assert (best.assignment, best.value) in terms
        possible = [at for at, term in terms if term]
        assert all({i: drawn[i][k] for i in drawn} in possible for k in range(20))
    assert min(map(seen.count, (route, DIAGONALS, CONSTANTS))) >= 10


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_a_large_permutation_is_joined(form):
    rng = np.random.default_rng(1)
    matrix = rng.integers(1, 9, (60, 60))
    permutation = np.diag(rng.integers(1, 9, 60))[rng.permutation(60)]
    with forcing("plan.dense_tree", DIAGONALS) as taken:
        found = tn.contract("ab,bc,cd->ad", matrix, form(permutation), form(matrix))
    assert DIAGONALS in taken
    assert np.array_equal(found, matrix @ permutation @ matrix)


@pytest.mark.parametrize("offset", [0, 2e-14, 1e-12, 1e-9])
def test_a_table_is_dropped_only_within_rounding(offset):
    table = np.array([[0.1, 0.9], [0.7, 0.3]]) * [[1], [1 + offset]]
    factors = [(np.array([0.0, 1]), [0]), *((table, [k, k + 1]) for k in range(400))]
    with forcing(CONSTANTS) as taken:
        found = tn.contract(*interleaved(factors))
    exact = np.linalg.matrix_power(np.frompyfunc(Fraction, 1, 1)(table), 400)[1].sum()
    assert (CONSTANTS in taken) == (offset == 0)
    assert found == pytest.approx(float(exact), rel=1e-13)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_constant_sum_beyond_the_range_of_floats(scale):
    factors = [(scale * np.array([[1, 2], [2, 1]]), [k, k + 1]) for k in range(10)] * 2
    with forcing(CONSTANTS):
        mantissa, exponent = tn.contract(*interleaved(factors), strip_exponent=True)
    assert math.log10(mantissa) + exponent == pytest.approx(
        math.log10(2 * 5**10) + 20 * math.log10(scale), abs=1e-11
    )


def test_evidence_on_early_nodes_needs_no_later_one():
    factors = families.bayesian_network(600, 1, observed=(3, 6, 9))
    terms = list(all_terms(factors[:10] + factors[-3:]))
    total = sum(term for _, term in terms)
    assert tn.contract(*interleaved(factors), time_limit=5) == pytest.approx(total, rel=1e-12)
    share = sum(term for at, term in terms if at[8]) / total
    found = tn.marginals(*interleaved(factors), inds=[8], time_limit=5)
    assert found[8][1] == pytest.approx(share, rel=1e-12)


@pytest.mark.parametrize("observed", [0, 3])
def test_gates_in_any_order_against_their_truth_table(observed):
    factors = families.logic_gates(250, 12, 1, observed)
    wires = dict(enumerate(np.indices((2,) * 12).reshape(12, -1)))
    for table, (first, second, wire) in factors[12:262]:
        wires[wire] = table.argmax(-1)[wires[first], wires[second]]
    terms = math.prod(table[tuple(map(wires.get, scope))] for table, scope in factors)
    random.Random(1).shuffle(factors)
    with forcing() as taken:
        assert tn.contract(*interleaved(factors)) == pytest.approx(terms.sum(), rel=1e-12)
        found = tn.marginals(*interleaved(factors), time_limit=5)
        largest = tn.largest_term(*interleaved(factors), time_limit=5)
    assert taken.count("plan.enumeration") == 2
    assert largest.value == pytest.approx(terms.max(), rel=1e-12)
    for wire, values in wires.items():
        assert found[wire][1] == pytest.approx(terms @ values / terms.sum(), rel=1e-11)


def test_a_circuit_against_its_state_vector():
    factors = families.random_circuit(3, 12, 1)
    state = np.zeros((2,) * 9, complex)
    state.flat[0] = 1
    wires = list(range(9))
    for gate, scope in factors[9:-9]:
        new, old = scope[: len(scope) // 2], scope[len(scope) // 2 :]
        state = np.tensordot(
            gate, state, (range(len(new), len(scope)), list(map(wires.index, old)))
        )
        wires = new + [wire for wire in wires if wire not in old]
    with forcing(DIAGONALS) as taken:
        assert tn.contract(*interleaved(factors)) == pytest.approx(state.flat[0], rel=1e-11)
    assert DIAGONALS in taken


def test_merging_is_tried_on_floats_too():
    factors = families.logic_gates(250, 16, 1)
    # Without the passes the best tree takes hours. The priors add up to 1, and so do the terms.
    with forcing(without=[CONSTANTS, "plan.enumeration", "plan.sweep"]) as taken:
        assert tn.contract(*interleaved(factors), time_limit=60) == pytest.approx(1, rel=1e-14)
    assert "plan.merging" in taken


def test_sparse_steps_whose_rows_grow_without_end_are_given_up():
    formula = interleaved(families.random_formula(150, 450, 1))
    with pytest.raises(tn.TooLargeError, match=r"years, over the limit of 24 hours"):
        tn.contract(*formula)
