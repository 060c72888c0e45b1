"""Float weights whose terms, or whose logarithms' parts, are far larger than the result."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

import tn
from helpers import random_sector, shuffled
from tn.arithmetic.rate import logarithm, short_fraction
from tn.asep import laps, weights
from tn.asep.wide import wide_way
from tn.runtime.run import Run
from tn.states.sector import basic_word


@pytest.mark.parametrize("seed", range(20))
def test_floats_with_their_own_exponents(seed):
    rng = random.Random(seed)
    word = shuffled(random_sector(rng, 3, rng.choice([2, 6, 15])), seed)
    t = rng.choice([Fraction(1, 2), Fraction(1, 2**300), Fraction(1023, 1024)])
    found = wide_way(*basic_word(word), -math.log(t), Run()).take()
    assert abs(found / tn.asep.weight(word, t) - 1) < 1e-13


def test_states_that_overflow_do_not_reach_the_result():
    word = ([0] * 12 + [2]) * 150 + [1, 1]
    assert tn.asep.log_weight(word, 0.9) == pytest.approx(516.2691342634664, rel=0, abs=1e-11)


def test_a_lone_particle_near_one_is_close_to_uniform():
    sector = tn.Sector((500, 1, 499))
    uniform = math.log(sector.total_weight) - math.log(sector.size)
    found = tn.asep.log_weight(shuffled(sector.m, 1), 1 - 2**-50)
    assert found == pytest.approx(uniform, rel=0, abs=1e-10)


def test_the_logarithm_of_a_long_ring():
    # The 200,000th power of X_0 X_2 X_1 on 60 states, in balls of 200 bits.
    found = tn.asep.log_weight("021" * 200_000, 0.45)
    assert found == pytest.approx(66607.09623994673, rel=0, abs=3e-11)


def test_a_logarithm_of_two_long_terms():
    value = Fraction(7 * 3**500_000 + 1, 3**500_000)
    assert logarithm(value, "a test") == pytest.approx(math.log(7), rel=1e-15)


def test_a_short_fraction_stands_in_for_a_float():
    assert short_fraction(0.95, 10**4) == Fraction(19, 20)
    near = short_fraction(math.pi, 100)
    assert near.denominator < 10**8
    assert abs((near / Fraction(math.pi)) ** 100 - 1) < 1.01e-11


def test_the_exact_route_takes_over_from_floats_that_give_up():
    # Each of 21 oscillators keeps a factor 1 - t, and floats cannot prove the sum so small.
    word = shuffled((1,) * 8, 1)
    t = 1 - 2**-53
    exact = tn.asep.weight(word, Fraction(t), fock_dim=1)
    assert tn.asep.log_weight(word, t, fock_dim=1) == pytest.approx(logarithm(exact, "a test"))


def test_einsum_refuses_what_underflow_has_changed(monkeypatch):
    word = "0112" * 3
    exact = tn.asep.weight(word, 0.5, fock_dim=2)
    assert tn.asep.weight(word, 0.5, fock_dim=2, method="einsum") == pytest.approx(exact)
    for spoilt in (1e-300, Fraction(10**400)):
        monkeypatch.setattr(weights, "einsum_weight", lambda *_, value=spoilt: value)
        with pytest.raises(tn.TooLargeError, match="range of a float"):
            tn.asep.weight(word, 0.5, fock_dim=2, method="einsum")


def test_many_rows_are_made_orthonormal():
    rows = np.random.default_rng(0).normal(size=(40, 300)) * np.logspace(0, -30, 40)[:, None]
    basis = laps._orthonormal(rows.copy())
    assert np.allclose(basis @ basis.T, np.eye(40))
    assert np.allclose(rows @ basis.T @ basis / rows[:, :1], rows / rows[:, :1])
