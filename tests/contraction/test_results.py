"""Entries of any class, sparse operands of any rank, and the forms of a result."""

import decimal
import math
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.sparse
import sparse
import sympy

import lattices
import tn
from random_networks import ENTRIES, by_object_arrays, flat, random_network
from tn.contraction import results
from tn.contraction.running import executor, matching

METHODS = ["auto", "sparse", "dense"]


class Tropical(NamedTuple):
    """It looks like a sequence, takes no plain number, and cannot say whether it is 0."""

    value: int

    def __add__(self, other):
        return Tropical(max(self.value, other.value))

    def __mul__(self, other):
        return Tropical(self.value + other.value)

    def __eq__(self, other):
        raise TypeError("it was compared")

    __bool__ = __ne__ = __rmul__ = __eq__


def tropical(array):
    return np.frompyfunc(Tropical, 1, 1)(array.reshape(-1)).reshape(array.shape)


@pytest.mark.parametrize("options", [{}, {"method": "sparse"}, {"max_memory": 30_000}], ids=str)
def test_a_class_without_a_zero_or_a_one(options, monkeypatch):
    monkeypatch.setattr(matching, "_BATCH", 5)
    for seed in range(25):
        arguments = random_network(seed, lambda r: r.randint(-9, 9))
        *tensors, output = arguments
        labels = sorted({label for own in tensors[1::2] for label in own})
        sums = 0
        for array, own in zip(tensors[::2], tensors[1::2], strict=True):
            grids = np.ix_(*(range(array.shape[own.index(k)]) if k in own else [0] for k in labels))
            sums = sums + array.astype(int)[tuple(grids[labels.index(k)] for k in own)]
        kept = np.moveaxis(sums, list(map(labels.index, output)), range(len(output)))
        expected = kept.max(axis=tuple(range(len(output), len(labels))))
        arguments[:-1:2] = map(tropical, tensors[::2])
        found = tn.contract(*arguments, dtype=object, **options)
        assert [own.value for own in flat(found)] == expected.ravel().tolist(), seed


def test_objects_are_sliced_to_fit():
    matrices = np.random.default_rng(1).integers(100, size=(6, 9, 9))
    options = {"dtype": object, "max_memory": "60kB"}
    arguments = "ab,ac,ad,bc,bd,cd", *map(tropical, matrices)
    assert tn.plan(*arguments, **options).slices > 1
    expected = tn.largest_term(arguments[0], *matrices, additive=True).value
    assert tn.contract(*arguments, **options).value == expected


def test_nested_lists_of_objects():
    matrix = [[Tropical(0), Tropical(5)], [Tropical(1), Tropical(2)]]
    assert tn.contract("ab,ba,", matrix, matrix, Tropical(10), dtype=object).value == 16
    with pytest.raises(tn.InputError, match="ragged"):
        tn.contract("ab", [[Tropical(0)], []], dtype=object)
    with pytest.raises(tn.InputError, match="but a Tropical; dtype=object"):
        tn.contract("ab", tropical(np.eye(2)))


@pytest.mark.parametrize("method", METHODS)
def test_numbers_keep_their_own_precision(method, monkeypatch):
    monkeypatch.setattr(executor, "_OVERLAPPED_PRODUCTS", 0)
    with decimal.localcontext(prec=60):
        third = [decimal.Decimal(1) / 3] * 3
        found = tn.contract("a,a", third, third, dtype=object, method=method)
    assert abs(Fraction(found) - Fraction(1, 3)) < 1e-58
    with mpmath.workdps(60):
        roots = [mpmath.sqrt(2), mpmath.sqrt(3)]
        assert abs(tn.contract("a,a", roots, roots, dtype=object, method=method) - 5) < 1e-58
        interval = tn.contract("a,a", [mpmath.iv.mpf([1, 2])] * 2, [3, -1], dtype=object)
    assert (interval.a, interval.b) == (1, 5)
    assert tn.contract("a,a", *[np.full(2, 2**62)] * 2, dtype="object") == 2**125
    assert type(tn.contract("a,a", *[np.ones(2, np.longdouble)] * 2, dtype=object)) is np.longdouble


class FieldOfFour(np.ndarray):
    """As in galois, a scalar is an array of no axes, with an arithmetic of its own."""

    irreducible_poly = "x^2 + x + 1"

    def __getitem__(self, place):
        return np.array(np.asarray(self)[place]).view(FieldOfFour)

    def __add__(self, other):
        return np.array(int(self) ^ int(other)).view(FieldOfFour)

    def __mul__(self, other):
        a, b = int(self), int(other)
        return np.array((a + b - 2) % 3 + 1 if a and b else 0).view(FieldOfFour)


def test_scalars_that_are_arrays():
    vector = np.array([2, 3, 2]).view(FieldOfFour)
    for operand in (vector, [vector[k] for k in range(3)]):
        found = tn.contract("a,a", operand, operand, dtype=object)
        assert (type(found), int(found)) == (FieldOfFour, 2)


def test_objects_beside_a_large_sparse_array():
    size = 10**6
    matrix = scipy.sparse.coo_array(([2, 3], ([0, size - 1], [1, 0])), (size, 2))
    options = {"dtype": object, "max_memory": "5MB", "result": "dict"}
    found = tn.contract("ab,b->a", matrix, [Fraction(1, 2), Fraction(1, 5)], **options)
    assert found == {(0,): Fraction(2, 5), (size - 1,): Fraction(3, 2)}


def test_what_objects_cannot_do():
    ring = tn.ring_network("012")
    ring.exponent = 1
    for arguments, options, message in [
        ((ring,), {}, "dtype=object cannot apply"),
        (("a", [1]), {"modulus": 5}, "does not go with"),
        (("a", [1]), {"strip_exponent": True}, "only floats have a range"),
    ]:
        with pytest.raises(tn.InputError, match=message):
            tn.contract(*arguments, dtype=object, **options)


@pytest.mark.parametrize("form", ["coo", "gcxs", "dok"])
def test_arrays_of_the_sparse_package(form):
    array = np.random.default_rng(1).integers(-1, 2, (3, 4, 3, 2))
    operand = sparse.COO.from_numpy(array).asformat(form)
    for equation in ("abac,dbdc", "abcd,cbad->ac"):
        assert np.array_equal(
            tn.contract(equation, operand, operand), np.einsum(equation, array, array)
        )


def test_a_sparse_array_must_be_filled_with_zeros():
    with pytest.raises(tn.InputError, match="fill value"):
        tn.contract("a", sparse.COO([[0]], [2], (3,), fill_value=1))


@pytest.mark.parametrize(
    "options", [{}, {"dtype": float}, {"modulus": 11}, {"dtype": object}], ids=str
)
def test_a_result_of_ten_to_the_eighteen_cells(options):
    top = 10**6 - 1
    first = sparse.COO([[0, top, 5], [top, 2, 5], [1, 1, 0]], [2, 3, 4], (10**6, 10**6, 2))
    second = sparse.COO([[1, 0], [7, top]], [5, 7], (2, 10**6))
    found = tn.contract("abx,xc->cba", first, second, result="dict", max_memory="10MB", **options)
    expected = {(7, 2, top): 15, (7, top, 0): 10, (top, 5, 5): 28}
    assert found == {key: value % options.get("modulus", 99) for key, value in expected.items()}
    assert list(found) == sorted(found)
    with pytest.raises(tn.TooLargeError, match="result='dict'"):
        tn.contract("abx,xc->cba", first, second, **options)


def test_the_open_legs_of_a_lattice_list_its_configurations():
    board = lattices.queens_by_rows(8)
    found = tn.contract(board, output_inds=[f"q{row}" for row in range(8)], result="dict")
    assert (len(found), set(found.values())) == (92, {1})
    assert min(found) == (0, 4, 7, 5, 2, 6, 1, 3)
    vectors = [qtn.Tensor(np.array([0, 2]), [f"k{k}"]) for k in range(100)]
    assert tn.contract(vectors, result="dict") == {(1,) * 100: 2**100}


@pytest.mark.parametrize("few_cells", [0, 10**6])
@pytest.mark.parametrize("kind", ["small", "long", "Fraction", "fmpz_mpoly"])
@pytest.mark.parametrize("method", METHODS)
def test_dicts_hold_the_nonzero_entries(method, kind, few_cells, monkeypatch):
    monkeypatch.setattr(results, "_FEW_CELLS", max(1, few_cells))
    for seed in range(15):
        arguments = random_network(seed, ENTRIES[kind])
        shape = np.shape(tn.contract(*arguments)) if arguments[-1] else ()
        entries = zip(np.ndindex(shape), by_object_arrays(arguments), strict=True)
        expected = {place: value for place, value in entries if value != 0}
        assert tn.contract(*arguments, result="dict", method=method) == expected, seed


def test_a_listed_float_is_not_lost_to_underflow(monkeypatch):
    monkeypatch.setattr(results, "_FEW_CELLS", 1)
    wide = [1e300, 1e-300, 0], [1e300, 1e-300, 1], [1e-300, 1e300, 1], [1e-300, 1e300, 1]
    found = tn.contract("a,a,a,a->a", *wide, dtype=float, result="dict", optimize=False)
    assert found == pytest.approx({(0,): 1, (1,): 1})
    found = tn.contract(
        "a,a->a", [0, 2e300], [1, 1e300], dtype=float, result="dict", strip_exponent=True
    )
    assert found == (pytest.approx({(1,): 2}), 600)


def test_tensors_keep_their_index_names():
    corner = tn.corner_network(2, 1, fock_dim=3)
    found = tn.contract(corner, result="tensor")
    assert found.inds == corner.outer_inds()
    assert np.array_equal(found.data, tn.contract(corner))
    assert tn.contract("ab,b->ba", [[1, 2]], [3, 4], result="tensor").inds == ("b", "a")
    assert tn.contract("...a->...", [[1, 2]], result="tensor").inds == ("...-1",)
    scalar = tn.contract("a,a", [2**70], [2], result="tensor")
    assert (scalar.inds, scalar.data.item()) == ((), 2**71)


def test_diagonals():
    assert tn.contract("i->ii", [1, 2]).tolist() == [[1, 0], [0, 2]]
    assert tn.contract("i->ii", [0.5, 2], dtype=float).tolist() == [[0.5, 0], [0, 2]]
    assert {type(entry) for entry in tn.contract("i->ii", [Fraction(1, 2), 1]).flat} == {Fraction}
    x = sympy.Symbol("x")
    assert tn.contract("i,j->iji", [1, x], [3], result="dict") == {(0, 0, 0): 3, (1, 0, 1): 3 * x}
    matrix = np.arange(6).reshape(2, 3)
    assert np.array_equal(
        tn.contract("ab->bab", matrix), np.einsum("ab,bc->bac", matrix, np.eye(3))
    )
    assert tn.contract("i->ii", np.ones(0)).shape == (0, 0)
    assert tn.contract("i->ii", np.ones(0), result="dict") == {}
    assert len(tn.contract("i->iii", np.ones(10**4), result="dict")) == 10**4
    with pytest.raises(tn.TooLargeError, match="the result needs"):
        tn.contract("i->iii", np.ones(10**5))


def test_bad_forms():
    with pytest.raises(tn.InputError, match="unknown result 'list'"):
        tn.contract("i", [1], result="list")
    with pytest.raises(tn.TooLargeError, match="40,000 nonzero entries"):
        tn.contract("i,j", *[np.ones(200)] * 2, result="dict", max_memory="5MB")
    assert math.isclose(tn.contract("i->", [0.5], dtype=float, result="dict")[()], 0.5)


def test_a_dict_of_long_integers_that_merging_finds_prime_by_prime(monkeypatch):
    monkeypatch.setattr(results, "_FEW_CELLS", 1)
    matrix = np.random.default_rng(1).integers(2**50, size=(20, 20)) * np.tri(20, dtype=int)
    cube = np.linalg.matrix_power(matrix.astype(object), 3)
    expected = {place: cube[place] for place in np.ndindex(20, 20) if cube[place]}
    assert tn.contract("ab,bc,cd", *[matrix] * 3, result="dict", method="sparse") == expected
