"""Float sweeps serve every phase, and agree with the exact ones."""

import math
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest

import tn
from tn.chain import sweep_costs
from tn.runtime.routing import forcing

PHASES = {
    "maximal current": ("1", "1", "1/8", "1/4", "1/4"),
    "low density": ("1/8", "7/8", "0", "0", "1/2"),
    "high density": ("7/8", "1/8", "1/8", "0", "1/2"),
    "coexistence": ("1/4", "1/4", "0", "0", "1/4"),
    "weak bias": ("1/2", "5/8", "1/8", "1/4", "1023/1024"),
    "reservoirs against the bias": ("1", "1", "3", "3", "7/8"),
    "a singular line": ("1/8", "1/8", "1/2", "1/2", "1/4"),
    "no bias": ("1/8", "1/8", "5/8", "3/4", "1"),
    "equilibrium": ("1/2", "1/2", "1/2", "1/2", "1"),
    "reversed bias": ("1/2", "5/8", "0", "0", "2"),
    "no way in on the left": ("0", "1/2", "1/4", "1/2", "1/2"),
}


def chain(sites, rates, kind, seconds):
    alpha, beta, gamma, delta, t = (kind(Fraction(rate)) for rate in rates)
    return tn.OpenChain(sites, alpha, beta, gamma=gamma, delta=delta, t=t, second_class=seconds)


@pytest.mark.parametrize("phase", PHASES)
def test_a_thousand_sites_need_no_balls(phase):
    # The far end may be below the range of a float.
    with warnings.catch_warnings(action="ignore"), forcing() as taken:
        profile = chain(1000, PHASES[phase], float, 1).density(1)
    assert taken[0].startswith(("chain.floats.", "chain.wide."))
    assert math.fsum(profile) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("seconds", [1, 3])
@pytest.mark.parametrize("phase", PHASES)
def test_floats_against_fractions(phase, seconds):
    rounded = chain(30, PHASES[phase], float, seconds)
    exact = chain(30, PHASES[phase], Fraction, seconds)
    for label in range(3):
        assert rounded.density(label) == pytest.approx(exact.density(label), rel=1e-11, abs=0)
    assert tn.current(rounded) == pytest.approx(tn.current(exact), rel=1e-11, abs=0)


ROUTES = [
    *(
        (f"chain.{numbers}.{basis}", phase)
        for numbers in ("floats", "wide")
        for basis, phase in [
            ("orthogonal", "maximal current"),
            ("monomial", "coexistence"),
            ("monomial", "reservoirs against the bias"),  # Its left end has both signs.
            ("mirrored", "coexistence"),
            ("turned", "no bias"),
        ]
    ),
    ("chain.wide.orthogonal", "reversed bias"),
    ("chain.balls", "coexistence"),
    ("chain.midpoints", "a singular line"),
    ("chain.exactly", "a singular line"),
]


@pytest.mark.parametrize("seconds", [0, 2])
@pytest.mark.parametrize(("route", "phase"), ROUTES)
def test_each_route_against_fractions(route, phase, seconds, monkeypatch):
    def answers(system):
        pairs = tn.correlation_profile(system, 0, 1)
        return [
            *system.density(1),
            *pairs,
            tn.current(system),
            tn.correlation(system, {3: 1, 9: 0}),
        ]

    exact = answers(chain(20, PHASES[phase], Fraction, seconds))
    monkeypatch.setattr(sweep_costs, "_HELD_BYTES", 0)
    with forcing(route) as taken:
        found = answers(chain(20, PHASES[phase], float, seconds))
    assert set(taken) == {route}
    # Every route but that of plain floats has digits to spare, so only its last rounding shows.
    tolerance = 1e-11 if route.startswith("chain.floats") else 2**-52
    assert found == pytest.approx(list(map(float, exact)), rel=tolerance, abs=0)


@pytest.mark.parametrize("route", ["chain.wide.orthogonal", "chain.balls", "chain.midpoints"])
def test_every_kind_of_number_draws_the_same_words(route):
    system = chain(12, PHASES["maximal current"], float, 2)
    with forcing("chain.floats.orthogonal") as taken:
        expected = tn.sample(system, 20, seed=1)
    with forcing(route) as also_taken:
        assert np.array_equal(tn.sample(system, 20, seed=1), expected)
    assert taken + also_taken == ["chain.floats.orthogonal", route]


def test_terms_further_apart_than_any_floats():
    # The weights of the states span 2**(100 × 200), which is beyond a long double too.
    rates = (1, 1, 0, 0, 2**100)
    with forcing() as taken, pytest.warns(RuntimeWarning, match="below the range"):
        density = chain(400, rates, float, 0).density()
    assert taken == ["chain.wide.orthogonal"]
    # With equal rates at the ends, the holes are the mirror image of the particles.
    assert np.add(density, density[::-1]) == pytest.approx(np.ones(400), rel=1e-12)


def test_more_sites_than_floats_can_prove():
    sites = 17_000
    with forcing() as taken:
        current = tn.current(tn.OpenChain(sites, 1.0, 1.0), max_memory="30MB")
    assert taken == ["chain.wide.orthogonal"]
    assert current == (sites + 2) / (2 * (2 * sites + 1))


@pytest.mark.parametrize("sites", [2, 3, 63, 64, 65, 129, 700])
@pytest.mark.parametrize("phase", ["maximal current", "low density", "high density", "reversed"])
def test_the_symmetric_sweep_serves_the_fan(phase, sites):
    rates = PHASES.get(phase, ("1/4", "1/8", "5", "3", "2"))
    system = chain(sites, rates, float, 0)
    with forcing() as taken:
        found = system.density(sites % 2)
    assert taken == ["chain.symmetric_sweep"]
    with forcing(without=taken):
        general = system.density(sites % 2)
    assert found == pytest.approx(general, rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(60))
def test_the_symmetric_sweep_is_right_or_gives_up(seed):
    rng = random.Random(seed)
    rates = [rng.choice([1, 1, 2**-30, 2**30]) * rng.randint(1, 64) / 32 for _ in range(2)]
    rates += [rng.choice([0, 2**-40, 1 / 8]) for _ in range(2)]
    rates.append(rng.choice([0, 2**-70, 1 / 16, 1 / 2, 1, 16]))
    sites = rng.choice([2, 5, 33])
    label = seed % 2
    exact = chain(sites, rates, Fraction, 0).density(label)
    with warnings.catch_warnings(action="ignore"):
        found = chain(sites, rates, float, 0).density(label)
    assert found == pytest.approx(exact, rel=1e-10, abs=1e-307)
