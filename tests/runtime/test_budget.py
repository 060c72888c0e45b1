import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import tn
from helpers import ROOT
from tn.cli import main
from tn.runtime.budget import DEFAULT_TIME_LIMIT

CALLS = {
    **{
        f"weight by {method}": lambda method=method, **o: tn.weight("0123", method=method, **o)
        for method in ("sparse", "einsum", "count")
    },
    "probability": lambda **o: tn.probability("0123", **o),
    "contract": lambda **o: tn.contract("i,i", [1, 2], [3, 4], **o),
    "corner_operator": lambda **o: tn.corner_operator(3, 1, 2, **o).tolist(),
    "steady_state": lambda **o: tn.steady_state((1, 1, 1, 1), **o),
    "asep.weight": lambda **o: tn.asep.weight("0123", 2, **o),
    "asep einsum": lambda **o: tn.asep.weight("012", 0.5, fock_dim=2, method="einsum", **o),
    "asep.steady_state": lambda **o: tn.asep.steady_state((1, 1, 1), 2, **o),
    "correlation": lambda **o: tn.correlation((2, 2, 2), {0: 1, 2: 2}, **o),
    "correlation_profile": lambda **o: tn.correlation_profile((2, 2, 2), 1, 2, **o),
    "sample": lambda **o: tn.sample((2, 2), 3, seed=1, **o).tolist(),
    "simulate": lambda **o: tn.simulate((2, 2), 3, seed=1, **o).hops.tolist(),
    "truncation_study": lambda **o: tn.truncation_study("0123", **o).weights,
    "find_counterexample": lambda **o: tn.crystal.find_counterexample((1, 1, 1), 1, 1, **o),
    "r_element": lambda **o: tn.crystal.r_element("100", "011", "010", "101", **o),
    "weight with z": lambda **o: tn.weight("012", z=[1, 2, 3], **o),
    "macdonald": lambda **o: tn.macdonald.E("021", **o),
    "check_tetrahedron": lambda **o: tn.algebra.check_tetrahedron(1, **o),
    "quantum_r": lambda **o: tn.algebra.quantum_r(2, 1, 1, **o),
    "check_hat_relation": lambda **o: tn.algebra.check_hat_relation(2, **o),
}


@pytest.mark.parametrize("name", CALLS)
def test_every_long_call_follows_time_limit(name):
    call = CALLS[name]
    with pytest.raises(tn.TooLargeError, match=r"would take about .*\(time_limit\)"):
        call(time_limit=1e-12)
    assert call(time_limit=math.inf) == call(time_limit=10**400) == call()
    for bad in (0, -1, math.nan, "1h"):
        with pytest.raises(tn.InputError, match="time_limit must be"):
            call(time_limit=bad)


@pytest.mark.parametrize(
    "line",
    ["weight 0123", "table 1,1,1", "truncation 0123", "correlation 2,2,2 0:1 2:2", "sample 1,1"],
)
def test_the_commands_follow_it_too(line):
    assert [main([*line.split(), "--time-limit", limit]) for limit in ("1e-12", "inf")] == [3, 0]


def test_the_default_is_the_manuals_and_an_executor_lifts_only_the_default(monkeypatch):
    assert DEFAULT_TIME_LIMIT == 24 * 3600
    assert "By default a day" in (ROOT / "docs/conventions.md").read_text("utf-8")
    monkeypatch.setattr("tn.runtime.budget.DEFAULT_TIME_LIMIT", 1e-12)
    with ThreadPoolExecutor(1) as pool:
        assert tn.steady_state((1, 1, 1), executor=pool)["012"] == 2
        for options in ({}, {"executor": pool, "time_limit": 1e-12}):
            with pytest.raises(tn.TooLargeError, match="time_limit"):
                tn.steady_state((1, 1, 1), **options)


@pytest.mark.parametrize("least", [0, -9])
def test_a_contraction_of_days_is_refused_before_its_first_step(least):
    import quimb.tensor as qtn

    matrix = np.random.default_rng(1).integers(least, 10, (3000, 3000), np.int8)
    ring = qtn.TensorNetwork(
        [qtn.Tensor(matrix, (f"b{x}", f"b{(x + 1) % 400}")) for x in range(400)]
    )
    with pytest.raises(tn.TooLargeError, match=r"hours.*time_limit|days.*time_limit"):
        tn.contract(ring, optimize=[(0, 1), *((0, k) for k in range(398, 0, -1))])


def line(t):
    ends = {"left": {("0", "1"): t}, "right": {("1", "0"): 1}}
    model = tn.Model("0" * 9, {("10", "01"): 1}, **ends)
    assert model.states
    return model


@pytest.mark.parametrize("t", [Fraction(1, 2), 0.5])
@pytest.mark.parametrize(
    "ask",
    [
        lambda t, **limit: tn.asep.steady_state((1,) * 9, t, **limit),
        lambda t, **limit: tn.asep.weight("0123" * 10, t, **limit),
        lambda t, **limit: tn.OpenChain(500, t, 1).density(**limit),
        lambda t, **limit: tn.truncation_study(tn.Sector((99,) * 3), t=t, **limit),
        lambda t, **limit: line(t).probabilities(**limit),
    ],
)
@pytest.mark.parametrize("limit", [{"time_limit": 1e-6}, {"max_memory": 1000}], ids=str)
def test_only_exact_rates_are_advised_to_be_floats(ask, t, limit):
    with pytest.raises(tn.TooLargeError) as refusal:
        ask(t, **limit)
    assert ("float" in str(refusal.value)) == isinstance(t, Fraction)
