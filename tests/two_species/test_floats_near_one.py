"""Float correlations and totals where the eigenvectors of the Fourier sum are close to parallel."""

import itertools
import math
from fractions import Fraction

import pytest

import tn
from tn.arithmetic.rounded import Rounded
from tn.runtime.errors import Declined
from tn.runtime.routing import forcing
from tn.runtime.run import Run
from tn.tasep.patterns import pattern_sums
from tn.two_species import fourier, hermite, totals
from tn.two_species.counted import counted_way

LABELS = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]


def close(expected, error=1e-11):
    return pytest.approx(expected, rel=error, abs=0)


@pytest.mark.parametrize(
    ("m", "t", "neighbours"),
    [
        ((10, 12, 90), 0.95, 0.009832378056127047),
        ((8, 15, 100), 0.95, 0.008143303392495),
        ((33, 33, 34), 0.97, 0.1104773826466276),
    ],
)
def test_profiles_near_one(m, t, neighbours):
    profile = tn.correlation_profile(m, 0, 1, t=t)
    assert profile[1] == close(neighbours)
    assert math.fsum(profile) == close(m[0] * m[1] / sum(m))


@pytest.mark.parametrize("m", [(1, 1, 1), (3, 2, 2), (1, 4, 2), (4, 1, 5)], ids=str)
def test_every_pair_of_labels_is_within_its_proven_error(m):
    sector = tn.Sector(m)
    decay = Fraction(3, 4)
    # This is exp(-decay) to 26 digits.
    t = sum((-decay) ** k / math.factorial(k) for k in range(30)).limit_denominator(10**13)
    for first, second in itertools.product(LABELS, repeat=2):
        patterns = [{0: first, distance: second} for distance in range(1, sector.L)]
        exact = counted_way(sector, t, patterns, Run()).take()
        for long, bound in ((False, 1e-13), (True, 1e-19)):
            found = hermite.hermite_way(sector, float(decay), patterns, long).take()
            for (value, error), (truth, _) in zip(found, exact, strict=True):
                assert abs(value - truth) <= error < bound


@pytest.mark.parametrize("decay", [1e-15, 1e-3, 1.0, math.inf])
@pytest.mark.parametrize("distance", [3, 900])
def test_one_species_is_uniform_where_the_factorials_leave_the_floats(decay, distance):
    sector = tn.Sector((1500, 300, 200))
    truth = Fraction(1500 * 500, 2000 * 1999)
    pattern = {0: (0, 0), distance: (1, 2)}
    ((value, error),) = hermite.hermite_way(sector, decay, [pattern], distance == 3).take()
    assert abs(value - truth) <= error < (1e-17 if distance == 3 else 1e-12)


def test_states_that_the_walk_leaves_out_are_in_its_error(monkeypatch):
    arguments = tn.Sector((30, 20, 30)), 0.1, [{0: (0, 0), 9: (0, 0)}], False
    monkeypatch.setattr(hermite, "_NEGLIGIBLE", 1e-9)
    ((value, error),) = hermite.hermite_way(*arguments).take()
    assert 1e-10 < abs(value - Fraction(30 * 29, 80 * 79)) < error < 1e-3


@pytest.mark.parametrize(("m", "t"), [((199, 1, 200), 0.5), ((150, 100, 150), 0.999)], ids=str)
def test_two_sites_carry_the_current_of_a_long_ring(m, t):
    over, under, ahead, behind = (
        tn.correlation(m, {0: 2, distance: label}, t=t) for label in (1, 0) for distance in (1, -1)
    )
    assert over + ahead - t * (under + behind) == close(tn.current(m, 2, t=t), 1e-9)


def test_a_lone_particle_on_a_thousand_sites():
    # The Fourier sum gives the same.
    assert tn.correlation((499, 1, 500), {0: 1, 9: 2}, t=0.5) == close(0.00056522476433466)
    assert tn.correlation((500, 1, 499), {0: 1, 5: 0}, t=0.99) == close(0.000499255578691)


@pytest.mark.parametrize("route", ["patterns.hermite_long", "patterns.fourier"])
def test_terms_that_cancel_keep_their_digits(route):
    arguments = (100, 1, 800, 1, 98), {0: 1, 2: 3}  # The terms are 10,000 times the result.
    with forcing(route, without=["correlation.exactly"]) as taken:
        found = tn.correlation(*arguments, t=1e-40)
    assert found == close(tn.correlation(*arguments), 1e-13)
    assert route in taken


def test_a_profile_of_one_label_takes_the_sum_for_two_sites():
    with forcing("patterns.hermite_long") as taken:
        profile = tn.correlation_profile((40, 3, 40), 1, 1, t=0.999)
    assert "patterns.hermite_long" in taken
    assert math.fsum(profile[1:]) == close(3 * 2 / 83)


def test_the_controls_see_what_the_error_estimate_does_not(monkeypatch):
    arguments = tn.Sector((8, 8, 8)), 0.7, [{0: (1, 1), 3: (2, 2), 4: (0, 0)}], False, Run()
    (sound,) = fourier.fourier_way(*arguments).take()
    generators = fourier._generators
    monkeypatch.setattr(
        fourier, "_generators", lambda *args: [part * (1 + 1e-9) for part in generators(*args)]
    )
    (spoilt,) = fourier.fourier_way(*arguments).take()
    assert sound.within(1e-11)
    assert 1e-10 * sound.value < abs(spoilt.value - sound.value) < spoilt.error


def test_a_sum_that_fails_its_check_hands_over(monkeypatch):
    failed = pattern_sums.Way(0, lambda: [Rounded(Fraction(7), Fraction(1))])
    monkeypatch.setattr(pattern_sums, "fourier_way", lambda *_: failed)
    arguments = (5, 6, 7), {0: 1, 2: 0, 7: 2}
    exact = tn.correlation(*arguments, t=Fraction(1, 2))
    assert tn.correlation(*arguments, t=0.5) == close(exact)


def test_totals_go_on_in_balls_where_the_two_circles_disagree():
    sector = tn.Sector((10, 12, 90))
    t = Fraction(31, 32)
    with pytest.raises(Declined, match="disagree"):
        totals.fourier_share(sector, -math.log(t), 100)
    exact = totals.exact_share(sector, t, 100)
    assert totals.ball_share(sector, t, 100, Run()) == close(exact, 1e-15)
    study = tn.truncation_study(sector, t=float(t), method="totals", fock_dims=[100])
    assert study.kept == close([float(exact)])
