"""Float sweeps serve every phase, and agree with the exact ones."""

import math
import warnings
from fractions import Fraction

import pytest

import tn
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
