"""``t=`` on the weights and tables of a ring."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
import sympy

import tn
from helpers import rate_of_change

THIRD = Fraction(1, 3)


def test_the_weights_at_t_are_stationary():
    sector = tn.Sector((2, 1, 1, 1))
    weights = {word: tn.weight(word, t=THIRD) for word in sector}
    assert not any(rate_of_change(weights, word, THIRD) for word in sector)
    assert sum(weights.values()) == sector.total_weight
    assert tn.steady_state(sector, t=THIRD) == weights
    assert tn.probability("01023", t=THIRD) == weights[0, 1, 0, 2, 3] / sector.total_weight


@pytest.mark.parametrize("t", [0, 0.0, THIRD, 2.5, sympy.Symbol("t")], ids=repr)
def test_value_and_type_are_those_of_the_asep(t):
    def answers(package):
        table = package.steady_state((2, 1, 1), t=t, fock_dim=2)
        weight = package.weight("0012", t=t, fock_dim=2)
        return repr((weight, package.probability("0012", t=t), table, table["0012"]))

    assert answers(tn) == answers(tn.asep)


def test_without_t_the_weights_are_integers():
    assert type(tn.weight("012", t=None)) is type(tn.steady_state((1, 1, 1), t=None)["012"]) is int


def test_what_only_the_tasep_takes_is_refused(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        for call, subject, name, value in [
            (tn.weight, "012", "z", [1, 2, 3]),
            (tn.weight, "012", "executor", pool),
            (tn.probability, "012", "executor", pool),
            (tn.steady_state, (1, 1, 1), "executor", pool),
            (tn.steady_state, (1, 1, 1), "folder", tmp_path / "table"),
            (tn.steady_state, (1, 1, 1), "shard_size", 5),
        ]:
            with pytest.raises(tn.InputError, match=f"{name}= applies to the TASEP only"):
                call(subject, t=THIRD, **{name: value})
    assert not any(tmp_path.iterdir())
    with pytest.raises(tn.InputError, match="unknown ASEP method 'count'"):
        tn.weight("012", t=THIRD, method="count")
    with pytest.raises(tn.InputError, match="optimize applies to"):
        tn.weight("012", t=THIRD, optimize="greedy")


@pytest.mark.parametrize("call", [tn.weight, tn.probability, tn.steady_state])
@pytest.mark.parametrize("limit", [{"max_memory": 100}, {"time_limit": 1e-12}], ids=str)
def test_the_limits_hold_at_t(call, limit):
    with pytest.raises(tn.TooLargeError, match=min(limit)):
        call((1, 2, 3, 4), t=THIRD, **limit)
