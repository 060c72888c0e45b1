import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy

import tn
from helpers import basic_sectors, random_sector, rate_of_change, shuffled
from tn.arithmetic.number_types import floating

T = sympy.Symbol("t")
THIRD = Fraction(1, 3)


@pytest.mark.parametrize("m", [*basic_sectors(6), (3, 2, 3), (2, 2, 2, 1), (3, 1, 1, 3)], ids=str)
@pytest.mark.parametrize("t", [THIRD, Fraction(7, 2)], ids=str)
def test_exact_stationarity(m, t):
    table = tn.asep.steady_state(m, t)
    weights = dict(table.items())
    assert all(rate_of_change(weights, word, t) == 0 for word in weights)
    assert sum(weights.values()) == table.total_weight == tn.Sector(m).total_weight
    word = shuffled(m, 1)
    assert tn.asep.weight(word, t) == table[word]
    assert type(table[word]) is Fraction


@pytest.mark.parametrize("m", [*basic_sectors(4), (2, 1, 2)], ids=str)
def test_symbolic_stationarity(m):
    table = tn.asep.steady_state(m, T)
    weights = dict(table.items())
    assert all(sympy.cancel(rate_of_change(weights, word, T)) == 0 for word in weights)
    assert sympy.cancel(sum(weights.values())) == table.total_weight == tn.Sector(m).total_weight
    assert sympy.cancel(sum(table.probabilities())) == 1
    assert all(sympy.gcd(*sympy.fraction(weight)) == 1 for weight in weights.values())


@pytest.mark.parametrize("m", [(1, 1, 1, 8, 1), (1, 1, 64, 1), (1, 2, 3, 1, 1)], ids=str)
def test_sectors_with_one_large_species(m):
    table, word = tn.asep.steady_state(m, 0.5), tuple(shuffled(m, 1))
    assert rate_of_change(table, word, 0.5) == pytest.approx(0, abs=1e-12 * table[word])
    assert float(tn.asep.weight(word, Fraction(1, 2))) == pytest.approx(table[word], rel=1e-12)


def test_known_ratios():
    def ratio(first, second):
        return tn.asep.weight(first, T) / tn.asep.weight(second, T)

    assert sympy.cancel(ratio("012", "021") - (2 + T) / (1 + 2 * T)) == 0
    assert sympy.cancel(ratio("0012", "0102") - (3 + T) / (2 + 2 * T)) == 0
    assert sympy.cancel(ratio("1002", "0102") - (1 + 3 * T) / (2 + 2 * T)) == 0


@pytest.mark.parametrize("seed", range(12))
def test_limits_reflection_and_types(seed):
    rng = random.Random(seed)
    labels = rng.randint(3, 5)
    m = random_sector(rng, labels, {3: 9, 4: 3, 5: 2}[labels])
    word, sector = shuffled(m, seed), tn.Sector(m)
    function = tn.asep.weight(word, T)
    assert (
        tn.asep.weight(word, 0)
        == tn.asep.weight(word, 0.0)
        == tn.weight(word)
        == function.subs(T, 0)
    )
    assert tn.asep.weight(word, np.int8(1)) == Fraction(sector.total_weight, sector.size)
    assert tn.asep.weight(word, 3) == function.subs(T, 3) == tn.asep.weight(word[::-1], THIRD)
    assert tn.asep.weight([labels - label for label in word[::-1]], 3) == function.subs(T, 3)


@pytest.mark.parametrize("t", [1e-300, 0.3, 1 - 1e-9, 1 - 2**-53, 1.0, 1 + 1e-12, 40.0, 1e300])
@pytest.mark.parametrize("m", [(6, 3, 5), (2, 2, 2, 2)], ids=str)
def test_floats_are_accurate_also_near_one(m, t):
    word = shuffled(m, 2)
    value = tn.asep.weight(word, t)
    assert type(value) is float
    assert value == pytest.approx(float(tn.asep.weight(word, Fraction(t))), rel=1e-12)


def test_a_long_word_is_stationary_and_matches_floats():
    word = (0,) * 25 + (1,) * 20 + (2,) * 30

    class Weights:
        def __getitem__(self, other):
            return tn.asep.weight(other, Fraction(3, 4))

    assert rate_of_change(Weights(), word, Fraction(3, 4)) == 0
    assert tn.asep.weight(word, 0.75) == pytest.approx(float(Weights()[word]), rel=1e-12)


@pytest.mark.parametrize("t", [THIRD, 0.4, 3, T], ids=str)
@pytest.mark.parametrize(("word", "dim"), [("00122", 3), ("0213", 2), ("01", 2), ("0", 1)])
def test_the_network_is_the_truncated_weight(word, dim, t):
    dense = tn.asep.weight(word, t, fock_dim=dim, method="einsum")
    fast = tn.asep.weight(word, t, fock_dim=dim)
    assert dense == (pytest.approx(fast, rel=1e-12, abs=0) if isinstance(t, float) else fast)
    assert tn.asep.steady_state(tn.Sector.of(word), t, fock_dim=dim)[word] == fast


def test_truncation_converges_geometrically():
    study = tn.truncation_study("00122", t=Fraction(1, 2), fock_dims=range(20, 24))
    assert study.exact_dim is None
    assert np.allclose(np.diff([math.log2(error) for error in study.errors]), -1, atol=1e-3)
    ring = tn.asep.ring_network("0123", 0.2, 14)
    assert ring.contract(optimize="greedy") == pytest.approx(tn.asep.weight("0123", 0.2), rel=1e-8)


def test_missing_species_and_one_species():
    assert tn.asep.steady_state((1, 0, 1, 1), THIRD)["023"] == Fraction(7, 4)
    for t in (THIRD, 0.5, T):
        table = tn.asep.steady_state((6, 6), t)
        assert float(table["0" * 6 + "1" * 6]) == float(tn.asep.weight("5", t)) == 1
        assert float(table.total_weight) == 924
        assert float(table.probability("01" * 6)) == 1 / 924


@pytest.mark.parametrize(
    "t", [-1, -THIRD, -0.1, 1j, math.nan, math.inf, "1/3", None, T + 1, sympy.I], ids=str
)
def test_bad_rates(t):
    with pytest.raises(tn.InputError, match="t must be"):
        tn.asep.weight("012", t)


def test_refusals():
    for call, message in [
        (lambda: tn.asep.weight(shuffled((200,) * 4, 1), THIRD), "ASEP weight .*max_memory"),
        (lambda: tn.asep.weight(shuffled((2000,) * 3, 1), 0.5), "outside the range of a float"),
        (lambda: tn.asep.weight(shuffled((200,) * 3, 1), T), "is a number of .* bits"),
        (lambda: tn.asep.weight("012", 0.5, fock_dim=10**9), "over the ASEP's limit"),
        (lambda: tn.asep.steady_state((1,) * 20, THIRD), "too large to list"),
        (lambda: tn.asep.steady_state((1,) * 8, THIRD, max_memory="100kB"), "ASEP table .*100 kB"),
        (lambda: tn.asep.ring_network("012", 0.5, 10**5), "ring network of 3 sites needs"),
    ]:
        with pytest.raises(tn.TooLargeError, match=message):
            call()


def test_options_that_do_not_fit_are_refused():
    with pytest.raises(tn.InputError, match="needs a fock_dim"):
        tn.asep.ring_network("012", 0.5, None)
    with pytest.raises(tn.InputError, match="optimize applies to method='einsum'"):
        tn.asep.weight("012", 0.5, optimize="greedy")
    with pytest.raises(tn.InputError, match="keeps no weight at all"):
        tn.asep.steady_state((1, 1, 1), 1, fock_dim=2).probability("012")


def test_a_dense_contraction_below_the_floats_is_refused():
    with pytest.raises(tn.TooLargeError, match="outside the range of a float"):
        tn.asep.weight(range(8), 1 - 2**-53, fock_dim=1, method="einsum")


def test_floats_that_cancel_are_refused_if_fractions_are_out_of_reach(monkeypatch):
    monkeypatch.setattr(floating.Floats, "tolerance", 0)
    with pytest.raises(tn.TooLargeError, match="the terms of this probability cancel"):
        tn.correlation((100, 100, 100), {0: 2, 5: 0}, t=0.3)


def test_a_probability_from_a_table_of_floats():
    expected = (2 + 0.25) / (9 + 9 * 0.25)
    for fock_dim in (None, 40):
        table = tn.asep.steady_state((1, 1, 1), 0.25, fock_dim=fock_dim)
        assert table.probability("012") == pytest.approx(expected, rel=1e-14, abs=0)
