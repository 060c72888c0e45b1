"""Every float route against the same t as a Fraction."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import tn
from helpers import shuffled
from tn.arithmetic.number_types import floating

RATES = [1e-9, 0.3, 1 - 1e-5, 1 - 1e-8, 1 - 2**-53, 1 + 2**-52, 1.00000001, 1 + 1e-5, 7.0, 1e12]
ROUTES = {
    "weight": lambda t: [tn.asep.weight("001232", t)],
    "truncated": lambda t: [tn.asep.weight("0123", t, fock_dim=3)],
    "einsum": lambda t: [tn.asep.weight("00122", t, fock_dim=3, method="einsum")],
    "network": lambda t: [x for a in tn.asep.ring_network("0112", t, 3).arrays for x in a.flat],
    "table": lambda t: tn.asep.steady_state((2, 1, 1, 1), t).weights(),
    "truncated table": lambda t: tn.asep.steady_state((1, 2, 1, 1), t, fock_dim=2).weights(),
    "probabilities": lambda t: tn.asep.steady_state((2, 1, 2), t, fock_dim=2).probabilities(),
    "correlation": lambda t: [tn.correlation((1,) * 7, {0: 1, 1: 3, 3: 5}, t=t)],
    "profile": lambda t: tn.correlation_profile((1,) * 6, 1, 4, t=t),
    "current": lambda t: [tn.current((2, 1, 1), 2, t=t)],
    "study": lambda t: tn.truncation_study("0123", t=t, fock_dims=[2, 3]).kept,
    "sector study": lambda t: tn.truncation_study(tn.Sector((1, 1, 2)), t=t, fock_dims=[2]).kept,
    "L operator": lambda t: tn.l_operator(4, q=t).ravel(),
}


@pytest.mark.parametrize("t", RATES)
@pytest.mark.parametrize("route", ROUTES)
def test_floats_keep_their_digits_on_both_sides_of_one(route, t):
    exact = [float(value) for value in ROUTES[route](Fraction(t))]
    assert list(ROUTES[route](t)) == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("t", [1 - 3e-7, 1 + 3e-7])
def test_high_powers_of_a_rate_near_one(t):
    # With one hole and one 2 beside m ones, the truncated trace is two geometric series.
    ones, dim = 200, 100_000
    s = sympy.Float(t, 60) ** (1 if t < 1 else -1)

    def series(power):
        return (1 - s ** (power * dim)) / (1 - s**power)

    exact = (1 - s**ones) * (2 * series(ones) - series(ones + 1))
    word = [2, 0] + [1] * ones
    shifted = (1 - s**ones) * (series(ones) + (series(ones) - series(ones + 1)) / s**ones)
    words = [word[::-1], word] if t < 1 else [word, word[::-1]]
    found = [tn.asep.weight(w, t, fock_dim=dim) for w in words]
    assert found == pytest.approx([float(exact), float(shifted)], rel=1e-11)


def test_a_sum_that_cancels_is_taken_exactly(monkeypatch):
    monkeypatch.setattr(floating.Floats, "roundoff", 1e-10)
    arguments = (1,) * 9, {0: 3, 2: 5, 3: 7}
    assert tn.correlation(*arguments, t=0.3) == float(tn.correlation(*arguments, t=Fraction(0.3)))


def test_the_floats_zero_and_one_reach_as_far_as_the_integers():
    word, sector = [0, 1, 2, 3] * 20, tn.Sector((20,) * 4)
    assert tn.asep.weight(word, 0.0) == float(tn.weight(word))
    assert tn.asep.weight(word, 1) == Fraction(sector.total_weight, sector.size)
    assert tn.asep.weight(word, 1.0) == sector.total_weight / sector.size
    table = tn.asep.steady_state((1,) * 9, 0.0)
    assert table.weights().tolist() == tn.steady_state((1,) * 9).weights().tolist()


def test_results_outside_the_floats_are_refused():
    for call in [
        lambda: tn.asep.weight("120" * 2000, 0.0),
        lambda: tn.asep.weight(shuffled((1,) * 8, 1), 1 - 2**-53, fock_dim=1),
    ]:
        with pytest.raises(tn.TooLargeError, match="range of a float"):
            call()


def test_a_longer_float_is_not_rounded_where_that_matters():
    assert tn.asep.weight("012", sympy.Float("0.25", 40)) == tn.asep.weight(
        "012", np.longdouble(0.25)
    )
    with pytest.raises(tn.InputError, match="too close to 1"):
        tn.asep.weight("012", sympy.Float("1.00000001", 40), fock_dim=2)
