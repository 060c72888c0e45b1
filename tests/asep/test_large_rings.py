"""The routes that go site by site, against the sum over the words below and against H P = 0."""

import math
import random
from decimal import Decimal
from fractions import Fraction

import pytest
import sympy

import tn
from helpers import ascending, random_sector, rate_of_change, shuffled
from tn.asep import transfer
from tn.asep.evaluate import Evaluation
from tn.asep.ordered import OrderedWeight
from tn.asep.rule import checked_dims
from tn.runtime.run import Run
from tn.states.sector import basic_word

THIRD = Fraction(1, 3)


def by(route, config, t, fock_dim=None):
    word, sector = basic_word(config)
    dims, budget = checked_dims(sector, fock_dim), Run()
    if route == "words below":
        return Evaluation(sector, t, dims, False, budget).weight(word)
    if route == "ordered":
        return OrderedWeight(word, sector, t, dims, budget).weight()
    return float(transfer.Transfer(word, sector, -math.log(t), dims, budget).weight())


@pytest.mark.parametrize("seed", range(24))
def test_site_by_site_gives_the_same_exact_weight(seed):
    rng = random.Random(seed)
    labels = rng.choice([3, 4, 4, 5])
    word = shuffled(random_sector(rng, labels, 2 if labels == 5 else 4), seed)
    # The first numerator is the largest prime of the lanes, so that lane cannot invert t.
    rates = [Fraction(67108859, 10**8), THIRD, Fraction(7, 2), 0.4, sympy.Symbol("t")]
    t, dim = rng.choice(rates[: 4 if labels == 5 else 5]), rng.choice([None, None, 2])
    expected = by("words below", word, t, dim)
    assert by("ordered", word, t, dim) == (pytest.approx(expected, 1e-13) if t == 0.4 else expected)


HARD = [(1, 1, 1), (60, 1, 60), (100, 1, 2), (3, 100, 3), (50, 50, 50), (4, 4, 4, 4), (2, 8, 1, 3)]


@pytest.mark.parametrize("order", ["shuffled", "ascending", "descending"])
@pytest.mark.parametrize("m", HARD, ids=str)
def test_truncations_grow_until_floats_are_right(m, order):
    word = shuffled(m, 1) if order == "shuffled" else ascending(m)[:: 1 - 2 * (order[0] == "d")]
    for t, dim in [(1e-30, None), (0.1, None), (0.3, 3), *[(0.8, None), (0.99, 9)] * (len(m) == 3)]:
        expected = by("words below", word, t, dim)
        assert by("transfer", word, t, dim) == pytest.approx(expected, rel=2e-11, abs=0)


@pytest.mark.parametrize(
    ("m", "t"),
    [((100,) * 4, 0.5), ((100,) * 4, 3.0), ((1000,) * 3, 0.9), ((400,) * 3, 0.995)],
    ids=str,
)
def test_large_weights_are_stationary(m, t):
    # A word with few unequal neighbours has few moves, and runs are the hard case too.
    rng, part = random.Random(1), m[0] // 4
    blocks = [[label] * part for label in range(len(m)) for _ in range(4)]
    word = tuple(label for block in rng.sample(blocks, len(blocks)) for label in block)
    if len(m) == 4:
        word = tuple(label for label in (3, 2, 1, 0) * 2 for _ in range(2 * part))[
            :: 1 - 2 * (t > 1)
        ]
    own = tn.asep.log_weight(word, t)

    class Weights:
        def __getitem__(self, other):
            return 1.0 if other == word else math.exp(tn.asep.log_weight(other, t) - own)

    assert abs(rate_of_change(Weights(), word, t)) < 2e-9


@pytest.mark.parametrize("t", [Fraction(1, 4), Fraction(1, 2), Fraction(7, 8), 4], ids=str)
def test_floats_of_4_by_8_against_fractions(t):
    word = shuffled((8,) * 4, 1)
    exact = tn.asep.probability(word, t)
    assert exact == tn.asep.weight(word, t) / tn.Sector.of(word).total_weight
    assert tn.asep.probability(word, float(t)) == pytest.approx(exact, rel=1e-11, abs=0)
    for rate in (t, float(t)):
        assert tn.asep.log_weight(word, rate) == pytest.approx(
            math.log(tn.asep.weight(word, t)), abs=1e-11
        )


def test_a_tiny_rate_gives_the_taseps_weight():
    for word in (shuffled((1000,) * 4, 1), ascending((1000,) * 3), shuffled((10,) * 5, 1)):
        assert tn.asep.log_weight(word, 1e-40) == pytest.approx(
            math.log(tn.weight(word)), abs=1e-10
        )
        assert tn.asep.log_weight(word, 0) == pytest.approx(math.log(tn.weight(word)), abs=1e-12)
        truncated = math.log(tn.asep.weight(word[:200:5], 0, fock_dim=2))
        assert tn.asep.log_weight(word[:200:5], 1e-40, fock_dim=2) == pytest.approx(
            truncated, abs=1e-10
        )


def test_weights_beyond_a_float():
    word = shuffled((1000,) * 4, 1)
    for call in (tn.asep.weight, tn.asep.probability):
        with pytest.raises(tn.TooLargeError, match=r"range of a float.*log_weight"):
            call(word, 0.5)
    study = tn.truncation_study(word, t=0.5, fock_dims=[2, 6, 10, 1000])
    assert isinstance(study.exact_weight, Decimal)
    assert float(study.exact_weight.ln()) == pytest.approx(tn.asep.log_weight(word, 0.5), abs=1e-10)
    assert study.errors[0] > study.errors[1] > study.errors[2] > 1e-10 > study.errors[3]
    assert "e+685" in repr(study)
    assert tn.asep.log_weight("012", 1, fock_dim=2) == -math.inf
    with pytest.raises(tn.InputError, match="needs a number"):
        tn.asep.log_weight("012", sympy.Symbol("t"))


def test_a_value_that_depends_on_the_floor_is_not_given(monkeypatch):
    word = shuffled((300,) * 3, 1)
    expected = tn.asep.log_weight(word, 0.5)
    monkeypatch.setattr(transfer, "_FLOORS", (2.0**-3, 2.0**-4))
    assert tn.asep.log_weight(word, 0.5) == pytest.approx(expected, rel=0, abs=1e-11)
    with pytest.raises(tn.TooLargeError, match="further apart than the range"):
        tn.asep.log_weight(shuffled((300,) * 4, 1), 0.5)


@pytest.mark.parametrize(("m", "t"), [((100,) * 4, 0.99999), ((50,) * 9, 0.5)], ids=str)
def test_what_is_out_of_reach_is_refused(m, t):
    with pytest.raises(tn.TooLargeError, match="relative 1e-10"):
        tn.asep.log_weight(shuffled(m, 1), t)
