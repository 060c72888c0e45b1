"""Floats without an option, and results in each of NumPy's types."""

import math
from fractions import Fraction

import numpy as np
import pytest
import quimb.tensor as qtn
import sympy
from scipy import sparse

import tn
from tn.runtime.routing import forcing

RNG = np.random.default_rng(1)
A, B = RNG.normal(size=(2, 5, 5))


@pytest.fixture(autouse=True, params=["plan.fixed_steps", "plan.dense_tree", "plan.merging"])
def _each_route(request):
    with forcing(request.param):
        yield


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sparse.coo_array, np.asmatrix])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_ordinary_floats_give_what_numpy_does(form, unit):
    found = tn.contract("ij,jk", form(unit * A), form(B))
    assert found.dtype == (unit * A).dtype
    assert np.allclose(found, unit * A @ B, rtol=1e-13)
    assert np.allclose(tn.plan("ij,jk", form(unit * A), form(B))(A, B), A @ B, rtol=1e-13)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (np.array([2.0**52, 1]), np.array([2.0**52, 1]), 2**104 + 1),
        (np.array([3, 1], np.float32), np.array([2, 1]), 7),
        (np.array([1, 2, 0.5]), np.array([1.0, 1, 1]), 3.5),
        (np.array([1.0, 1]), np.array([1, 2.0**53]), 2.0**53),
        (np.array([1, 0.5], np.float32), np.array([1, 1]), 1.5),
        ([Fraction(1, 4), 1], [1, 0.5], 0.75),
        ([sympy.I, 1], [1, 0.5], 0.5 + 1j),
        ([sympy.sqrt(4), 1], [1, np.float32(0.5)], 2.5),
        (np.array([1 + 0j, 2]), np.array([1, 0.25]), 1.5 + 0j),
        (np.array([1 + 0j, 2]), np.array([1, 2.0]), 5),
    ],
)
def test_one_float_that_is_not_whole_decides_the_type(first, second, expected):
    found = tn.contract("i,i", first, second)
    assert (found, type(found)) == (expected, type(expected))


def test_a_large_array_is_read_to_its_last_entry():
    values = np.ones(5000)
    assert type(tn.contract("i->", values)) is int
    values[-1] = 0.5
    assert tn.contract("i->", values) == 4999.5


def test_a_scaled_network_gives_a_float():
    ring = tn.ring_network("0123")
    assert tn.contract(ring * 2) == pytest.approx(18, rel=1e-13)
    pair = qtn.TensorNetwork([qtn.Tensor(np.ones(2), "a")] * 2)
    pair.exponent = 0.5
    assert tn.contract(pair) == pytest.approx(2 * math.sqrt(10), rel=1e-15)


def test_marginals_of_floats_need_no_option():
    assert tn.marginals("a", [0.5, 1.5])["a"].tolist() == [0.25, 0.75]
    assert tn.marginals("a", [1.0, 3.0])["a"].tolist() == [Fraction(1, 4), Fraction(3, 4)]
    single = tn.marginals("a", [1, 3, 1e-60], dtype=np.float32)["a"]
    assert (single.dtype, single.tolist()) == (np.float32, [0.25, 0.75, 0])


@pytest.mark.parametrize("entry", [math.nan, math.inf])
def test_what_is_not_finite_is_refused_even_beside_a_zero(entry):
    with pytest.raises(tn.InputError, match=r"\(1,\) of operand 0 is not a finite float"):
        tn.contract("i,i", np.array([0.5, entry]), np.array([1.0, 0]))


def test_stripping_needs_no_dtype_for_floats():
    vector = np.full(2, 1e200)
    assert tn.contract("i,i", vector, vector, strip_exponent=True) == pytest.approx((2, 400))
    assert tn.contract("i->", np.full(2, 10.0), strip_exponent=True) == (2, 1)


@pytest.mark.parametrize("dtype", [np.float32, "complex64"])
def test_single_precision_is_rounded_once(dtype):
    found = tn.contract("ij,jk", A, B, dtype=dtype)
    assert found.dtype == dtype
    assert np.array_equal(found, (A @ B).astype(dtype))
    large = np.array([1e30, 1e-30], np.float32)
    assert type(tn.contract("i,i", large, large[::-1], dtype=dtype)) is np.dtype(dtype).type
    for power in (large[:1], large[1:]):
        with pytest.raises(tn.TooLargeError, match="outside the range of"):
            tn.contract("i,i", power, power, dtype=dtype)


@pytest.mark.parametrize("dtype", [np.int8, np.uint16, np.int32, int, np.uint64])
def test_an_integer_result_fits_or_is_refused(dtype):
    limits = np.iinfo(dtype)
    for end, beyond in [(limits.max, 1), (limits.min, -1)]:
        # The terms are far outside the type, and only their sum counts.
        found = tn.contract("ij->i", [[end + 2**70, -(2**70)]], dtype=dtype)
        assert (found.dtype, found.tolist()) == (dtype, [end])
        with pytest.raises(tn.TooLargeError, match=f"does not fit in {np.dtype(dtype)}"):
            tn.contract("i->", [end, beyond], dtype=dtype)
    assert tn.contract("i->", [Fraction(1, 2)] * 4, dtype=dtype) == 2
    assert tn.contract("i->ii", [1000, 1001], dtype=dtype, modulus=7).tolist() == [[6, 0], [0, 0]]
    with pytest.raises(tn.InputError, match="3/2 is not an integer"):
        tn.contract("i->", [Fraction(1, 2)] * 3, dtype=dtype)
    with pytest.raises(tn.InputError, match="not an exact integer"):
        tn.contract("i->", np.array([0.5, 1]), dtype=dtype)
