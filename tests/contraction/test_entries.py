"""Entries are read as what they are, whatever their class and their size."""

import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import quimb.tensor as qtn
import sympy
from scipy import sparse

import tn

METHODS = ["auto", "sparse", "dense"]
X = sympy.Symbol("x")


def close(expected):
    return pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1/2", Fraction(1, 2)), ("2**-3 + 1", Fraction(9, 8)), ("7/2*2", 7), ("1 - 1", 0)],
)
def test_unevaluated_numbers(text, value):
    entry = sympy.sympify(text, evaluate=False)
    assert not entry.is_Rational
    assert tn.contract("i->", [entry, 1]) == value + 1
    assert tn.contract("i->", [entry, X]) == value + X
    assert tn.contract("i->", [entry, 1], dtype=float) == value + 1
    assert tn.contract("i,i", [entry], [8], modulus=11) == 8 * value % 11
    assert tn.weight("0123", z=[1, 1, 1, entry]) == 2 * value**3 + 5 * value**2 + 2 * value
    assert tn.macdonald.P((2, 1), 2, x=(entry, 1), q=2, t=3) == value**2 + value


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (1j, 1j, 6),
        (2 + 3j, 4 + 5j, sympy.I),
        (5 * sympy.sqrt(2), sympy.sqrt(2), 3),
        (sympy.sqrt(2), sympy.sqrt(6) * 4 * X, sympy.sqrt(3) * X),
        (sympy.I * X, sympy.I + 1, 6 * X + sympy.I * X),
    ],
)
def test_residues_of_numbers_with_relations(first, second, expected):
    assert tn.contract("i,i", [first], [second], modulus=7) == expected


def powers_of_ten(exponent):
    found = [
        Decimal(10) ** exponent,
        mpmath.mpf(10) ** exponent,
        mpmath.mpc(10) ** exponent,
        Fraction(10) ** exponent,
        sympy.Integer(10) ** exponent,
        sympy.Float(10, 30) ** exponent,
        sympy.exp(exponent * sympy.log(10), evaluate=False),
    ]
    if np.finfo(np.longdouble).maxexp > 1024:
        found += [np.longdouble(10) ** exponent, np.clongdouble(np.longdouble(10) ** exponent)]
    return found


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("exponent", [-400, -320, 400])
def test_entries_outside_the_range_of_a_float(exponent, method):
    other = 1e300 if exponent < 0 else 1e-300
    expected = float(Fraction(10) ** exponent * Fraction(other))
    for entry in powers_of_ten(exponent):
        for operand in ([entry, 0], np.array([entry, 0 * entry])):
            found = tn.contract("i,i", operand, [other, 1], dtype=float, method=method)
            assert found == close(expected), entry
        with pytest.raises((tn.TooLargeError, tn.InputError), match="range of a float"):
            tn.contract("i->", [entry], dtype=float, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_one_tensor_may_span_more_than_a_float(method):
    def product(first, second, dtype=float):
        return list(tn.contract("i,i->i", first, second, dtype=dtype, method=method))

    assert product([1e165, 1e-165], [1e-140, 1e140]) == close([1e25, 1e-25])
    assert product([1e165j, 1e-165], [1e-140, 1e140j], complex) == close([1e25j, 1e-25j])
    assert product([1e308, 5e-324], [1e-10, 1e300]) == close([1e298, 5e-324 * 1e300])
    assert product([Decimal("1e-500"), 10**500], [1e300, 1e-300]) == close([1e-200, 1e200])
    assert list(tn.contract("i", [1e300, 1e-300], dtype=float, method=method)) == [1e300, 1e-300]
    with pytest.raises(tn.TooLargeError, match="range of a float"):
        product([1e-140, 1e-200], [1e-140, 1e-200])


@pytest.mark.parametrize("method", METHODS)
def test_a_sum_within_one_tensor_cannot_overflow(method):
    twice = sparse.coo_array(([1e308, 1e308], ([0, 0], [0, 0])))
    for equation, large in [("i", [1e308] * 2), ("ii", np.diag([1e308] * 2)), ("ij", twice)]:
        found = tn.contract(f"{equation},->", large, 1e-300, dtype=float, method=method)
        assert found == close(2e8)


@pytest.mark.parametrize("method", METHODS)
def test_entries_of_all_sizes_against_fractions(method):
    rng = random.Random(0)
    answered = 0
    for _ in range(150):
        spread = rng.choice([100, 300, 600])
        arrays = [
            np.array([rng.random() * 2.0 ** rng.randint(-spread, spread) for _ in range(4)])
            for _ in range(3)
        ]
        a, b, c = (array.reshape(2, 2) * (rng.random() < 0.5 or np.eye(2)) for array in arrays)
        x, y, z = map(np.frompyfunc(Fraction, 1, 1), (a, b, c))
        exact = (x @ y * z).ravel()
        if all(value == 0 or 2.0**-1022 <= value < 2**1024 for value in exact):
            found = tn.contract("ij,jk,ik->ik", a, b, c, dtype=float, method=method)
            assert list(found.flat) == close(list(map(float, exact)))
            answered += 1
        else:
            with pytest.raises(tn.TooLargeError, match="range of a float"):
                tn.contract("ij,jk,ik->ik", a, b, c, dtype=float, method=method)
    assert 100 < answered < 150


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (Decimal("NaN"), "not a finite"),
        (Decimal("-Infinity"), "not a finite"),
        (mpmath.inf, "not a finite"),
        (sympy.oo, "not a finite"),
        (sympy.zoo, "not a finite"),
        (sympy.nan, "not a finite"),
        (Decimal("1e-99999999999"), "too far outside"),
        (mpmath.mpf("1e99999999999"), "too far outside"),
        (mpmath.mpc(0, "1e-400"), "pass dtype=complex"),
    ],
    ids=str,
)
def test_what_no_float_stands_for(entry, cause):
    with pytest.raises(tn.InputError, match=rf"at \(1,\) of operand 0 is .*{cause}"):
        tn.contract("i->", [1, entry], dtype=float)


def test_a_string_names_one_index_unless_only_its_letters_do():
    data = np.array([[1, 2], [3, 4]])
    assert tn.contract(qtn.Tensor(data, ["k0", "k1"]), output_inds="k0").tolist() == [3, 7]
    assert tn.contract(qtn.Tensor(data, ["a", "b"]), output_inds="ba").tolist() == [[1, 3], [2, 4]]
    with pytest.raises(tn.InputError, match="'k2' is on no operand"):
        tn.contract(qtn.Tensor(data, ["k0", "k1"]), output_inds="k2")


def test_floats_where_poles_cancel():
    assert repr(tn.macdonald.E((0, 1), x=(0.0, 2.0), q=0.5, t=2.0)) == "2.0"
    assert repr(tn.macdonald.E((0, 1), x=(0.0, 2.0), q=Fraction(1, 2), t=2)) == "2.0"
    assert repr(tn.macdonald.E((0, 1)).subs(x=(0.0, 2.0), q=0.5, t=2.0)) == "2.0"
    with pytest.raises(tn.InputError, match="a pole"):
        tn.macdonald.E((0, 1), x=(1.0, 2.0), q=0.5, t=2.0)


def test_long_floats_as_parameters():
    tiny = sympy.Float("1e-400", 30)
    assert tn.macdonald.P((1, 1), 2, x=(tiny, 1e300), q=2, t=3) == close(1e-100)
    with pytest.raises(tn.InputError, match="too small for a Python float"):
        tn.OpenChain(3, tiny, 1)
