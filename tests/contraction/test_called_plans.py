"""A plan as a function, and the fixed steps that it shares with small calls."""

import copy
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import quimb.tensor as qtn
from opt_einsum.testing import build_views
from opt_einsum.tests.test_contract import tests as EQUATIONS

import families
import lattices
import tn
from helpers import shuffled
from random_networks import ENTRIES, by_object_arrays, flat, random_network
from tn.runtime.routing import forcing

FIXED = "plan.fixed_steps"


@pytest.mark.parametrize("equation", EQUATIONS)
def test_the_equations_of_opt_einsum(equation):
    rng = np.random.default_rng(1)
    floats = [rng.normal(size=np.shape(view)) for view in build_views(equation)]
    integers = [np.asarray(rng.integers(-(2**40), 2**40, array.shape)) for array in floats]
    plan = tn.plan(equation, *floats)
    with forcing() as taken:
        assert np.allclose(plan(*floats), np.einsum(equation, *floats), rtol=1e-11)
        assert np.array_equal(plan(*floats), tn.contract(equation, *floats))
    assert taken.count(FIXED) == 3
    exact = np.einsum(equation, *(array.astype(object) for array in integers), optimize=False)
    assert np.array_equal(plan(*integers), exact)


@pytest.mark.parametrize("kind", ["small", "overflowing", "long", "Fraction", "nmod", "fmpz_poly"])
def test_a_called_plan_is_exact_for_any_entries(kind):
    for seed in range(25):
        planned = random_network(seed, ENTRIES["small"], 18)
        plan = pickle.loads(pickle.dumps(tn.plan(*planned)))
        rng = random.Random(seed)
        other = copy.deepcopy(planned)
        for array in other[:-1:2]:
            for place in np.ndindex(array.shape):
                array[place] = ENTRIES[kind](rng)
        for arguments in (planned, other):
            assert flat(plan(*arguments[:-1:2])) == by_object_arrays(arguments), seed


@pytest.mark.parametrize("bits", [3, 25, 62])
def test_integers_in_steps_too_large_for_python(bits):
    matrices = np.random.default_rng(1).integers(-(2**bits), 2**bits, (3, 30, 30))
    with forcing() as taken:
        found = tn.contract("ab,bc,cd", *matrices)
    assert FIXED in taken
    first, second, third = matrices.astype(object)
    assert np.array_equal(found, first @ second @ third)
    assert set(map(type, found.flat)) == {int}


@pytest.mark.parametrize("seed", range(150))
def test_floats_of_any_range_are_right_or_refused(seed):
    widest = random.Random(seed).choice([20, 200, 350, 500])
    floats = random_network(seed, lambda r: r.uniform(1, 2) * 2.0 ** r.randint(-widest, widest))
    exact = [np.asarray(np.frompyfunc(Fraction, 1, 1)(array), object) for array in floats[:-1:2]]
    fractions = list(floats)
    fractions[:-1:2] = exact
    floats[:-1:2] = [array.astype(float) for array in floats[:-1:2]]
    expected = by_object_arrays(fractions)
    if all(value == 0 or 2**-1022 <= value < 2**1024 for value in expected):
        found = flat(tn.contract(*floats, dtype=float))
        assert found == pytest.approx(list(map(float, expected)), rel=1e-13, abs=0)
    else:
        with pytest.raises(tn.TooLargeError, match="outside the range of a float"):
            tn.contract(*floats, dtype=float)


@pytest.mark.parametrize("scales", [(1e-150, 1e-170, 1e150, 1e150), (1e150, 1e150, 1e150, 1e-200)])
def test_a_step_out_of_range_changes_nothing(scales):
    plan = tn.plan("a,a,a,a->a", *[[0.5, 0.5]] * 4, optimize=False)
    expected = float(np.prod(list(map(Fraction, scales))))
    for order in (scales, scales[::-1]):
        with forcing() as taken:
            found = plan(*(np.array([scale, 0]) for scale in order))
        assert FIXED in taken
        assert found.tolist() == pytest.approx([expected, 0], rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("equation", "shapes", "route"),
    [
        ("nab,nbc->nac", [(5000, 3, 3)] * 2, "steps.tiny_matrices"),
        ("anb,cbn->cna", [(3, 5000, 2), (2, 2, 5000)], "steps.tiny_matrices"),
        ("abcd,xb->axcd", [(9, 20, 5, 6), (11, 20)], FIXED),
        ("cxb,abcd->dxa", [(5, 11, 4), (9, 4, 5, 30)], FIXED),
    ],
)
def test_large_steps_in_every_layout(equation, shapes, route):
    rng = np.random.default_rng(1)
    for order in "CF":
        arrays = [np.asarray(rng.normal(size=shape), order=order) for shape in shapes]
        arrays[0].flags.writeable = False
        with forcing() as taken:
            assert np.allclose(tn.contract(equation, *arrays), np.einsum(equation, *arrays))
        assert route in taken


def test_the_result_is_never_the_callers_array():
    for array in (np.full((2, 2), 0.5), np.full((2, 2), 3, object)):
        for equation in ("ab->ab", "ab->ba", "aa->a"):
            assert not np.shares_memory(tn.contract(equation, array), array)


def test_a_plan_keeps_its_options():
    pair = np.array([3, 4]), np.array([5, 6])
    other = np.array([10, 1]), np.array([7, 2])
    assert tn.plan("i,i", *pair, modulus=7)(*other) == 2
    assert tn.plan("i,i", *pair, dtype=float, strip_exponent=True)(*other) == (7.2, 1)
    assert type(tn.plan("i,i", *pair, dtype=np.int16)(*other)) is np.int16
    assert tn.plan("i,i->ii", *pair)(*other).tolist() == [[70, 0], [0, 2]]
    assert tn.plan("i,i->i", *pair, result="dict")(*other) == {(0,): 70, (1,): 2}
    assert tn.plan("i,i->i", *pair, result="tensor")(*other).inds == ("i",)
    assert tn.plan("i,i", *pair, dtype=object)([0.5, 1], [Fraction(1, 2), 1]) == 1.25
    assert tn.plan("...i,i", [[1, 2]], [1])([[3, 4]], [2]).tolist() == [14]
    with pytest.raises(tn.TooLargeError, match="time_limit"):
        tn.plan("i,i", *pair, time_limit=1e-9)(*other)
    with pytest.raises(tn.TooLargeError, match="max_memory"):
        tn.plan("i,j", *pair, max_memory=10)(*other)


def test_a_plan_pickles_after_a_call_and_without_its_executor():
    with ThreadPoolExecutor(1) as pool:
        plan = tn.plan("i,i", [1, 2], [3, 4], executor=pool, modulus=5)
        assert plan([1, 1], [3, 4]) == 2
        copied = pickle.loads(pickle.dumps(plan))
    assert (copied, copied([1, 1], [3, 4])) == (plan, 2)


def test_a_plan_takes_a_network_in_other_names_and_orders():
    rng = np.random.default_rng(1)

    def network():
        shapes = {"ab": (2, 3), "bcd": (3, 4, 4), "ce": (4, 5)}
        return qtn.TensorNetwork([qtn.Tensor(rng.random(s), list(i)) for i, s in shapes.items()])

    plan = tn.plan(network(), output_inds="eda")
    other = network()
    expected = other.contract(output_inds="eda").data
    renamed = other.reindex({index: index.upper() for index in other.ind_map})
    transposed = [tensor.transpose(*reversed(tensor.inds)) for tensor in other]
    for same in (other, renamed, transposed):
        assert np.allclose(plan(same), expected)
    assert np.allclose(plan(*other.arrays), expected)
    other.exponent = 2
    assert np.allclose(plan(other), 100 * expected)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ([np.eye(2)], "for 2 tensors, not 1"),
        ([np.eye(2), np.eye(3)], r"shape \(2, 2\) at tensor 1, not \(3, 3\)"),
        ([np.eye(2), np.ma.array(np.eye(2), mask=np.eye(2))], "masked"),
    ],
)
def test_other_shapes_are_refused(arrays, message):
    with pytest.raises(tn.InputError, match=message):
        tn.plan("ab,bc", np.eye(2), np.eye(2))(*arrays)


def test_one_plan_serves_all_syndromes():
    networks = [families.syndrome(5, seed) for seed in range(6)]
    plan = tn.plan(*families.interleaved(networks[0]))
    for network in networks:
        with forcing() as taken:
            found = plan(*(array for array, _ in network))
        assert FIXED in taken
        expected = tn.contract(*families.interleaved(network), method="sparse")
        assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_plan_that_cannot_do_without_its_entries_looks_at_the_new_ones():
    first, second = (shuffled((6,) * 5, seed) for seed in (1, 2))
    assert tn.plan(tn.ring_network(first))(tn.ring_network(second)) == tn.weight(second)
    assert tn.plan(lattices.queens(8))(lattices.queens(8)) == 92
    tables = families.bayesian_network(300, 1, observed=())

    def observing(node):
        return tables + [(np.array([k != node, 1]), [k]) for k in (2, 30)]

    plan = tn.plan(*families.interleaved(observing(2)))
    expected = tn.marginals(*families.interleaved(tables[:31]))[30][1]
    assert plan(*(array for array, _ in observing(30))) == pytest.approx(expected, rel=1e-12)
