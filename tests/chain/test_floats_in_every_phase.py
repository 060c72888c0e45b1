"""Float sweeps serve every phase, and agree with the exact ones."""

import math
import random
import warnings
from fractions import Fraction

import pytest

import tn
from helpers import recorded
from tn.chain import solver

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
def test_a_thousand_sites_need_no_balls(phase, monkeypatch):
    monkeypatch.delattr(solver.Solver, "_in_balls")
    with warnings.catch_warnings(action="ignore"):  # The far end may be below the range of a float.
        profile = chain(1000, PHASES[phase], float, 1).density(1)
    assert math.fsum(profile) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("seconds", [1, 3])
@pytest.mark.parametrize("phase", PHASES)
def test_floats_against_fractions(phase, seconds):
    rounded = chain(30, PHASES[phase], float, seconds)
    exact = chain(30, PHASES[phase], Fraction, seconds)
    for label in range(3):
        assert rounded.density(label) == pytest.approx(exact.density(label), rel=1e-11, abs=0)
    assert tn.current(rounded) == pytest.approx(tn.current(exact), rel=1e-11, abs=0)


def symmetric_and_general(system, label, monkeypatch):
    """Return the symmetric sweep's density, which may be None, and that of the general sweeps."""
    quick = recorded(monkeypatch, solver, "symmetric_density")
    with warnings.catch_warnings(action="ignore"):
        found = system.density(label)
        monkeypatch.setattr(solver, "symmetric_density", lambda *_: None)
        general = system.density(label)
    return found if any(quick) else None, general


@pytest.mark.parametrize("sites", [2, 3, 63, 64, 65, 129, 700])
@pytest.mark.parametrize("phase", ["maximal current", "low density", "high density", "reversed"])
def test_the_symmetric_sweep_serves_the_fan(phase, sites, monkeypatch):
    rates = PHASES.get(phase, ("1/4", "1/8", "5", "3", "2"))
    found, general = symmetric_and_general(chain(sites, rates, float, 0), sites % 2, monkeypatch)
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
