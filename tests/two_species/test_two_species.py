import math
import random
from fractions import Fraction

import pytest
import sympy

import tn
from helpers import random_sector
from tn.runtime.run import Run
from tn.two_species.counted import counted_way
from tn.two_species.fourier import fourier_way

THIRD = Fraction(1, 3)


@pytest.mark.parametrize("seed", range(16))
def test_both_sums_against_the_table(seed):
    rng = random.Random(seed)
    sector, t = (
        tn.Sector(random_sector(rng, 3, 3)),
        rng.choice([Fraction(0), THIRD, Fraction(3, 5)]),
    )
    table = tn.asep.steady_state(sector, t)
    word = rng.choice(list(table))
    sites = rng.sample(range(sector.L), rng.randint(1, sector.L))
    pattern = {x: (word[x], min(2, word[x] + (rng.random() < 0.3))) for x in sites}
    matching = (w for c, w in table.items() if all(a <= c[x] <= b for x, (a, b) in pattern.items()))
    expected = sum(matching) / table.total_weight
    assert counted_way(sector, t, [pattern], Run()).take() == [(expected, 0)]
    # Near t = 1, small sectors need so many states that more digits would take seconds.
    for long in (False, True) if t <= THIRD else (False,):
        ((value, error),) = fourier_way(
            sector, -math.log(t or 1e-300), [pattern], long, Run()
        ).take()
        assert abs(value - expected) <= error + 1e-16 * expected < 1e-10 * expected


@pytest.mark.parametrize("t", [Fraction(1, 2), Fraction(4)], ids=str)
@pytest.mark.parametrize("m", [(14, 13, 13), (20, 1, 19), (3, 30, 7)], ids=str)
def test_floats_against_fractions_on_40_sites(m, t):
    for pattern in [{0: 1, 9: 0}, {0: 2, 1: 0, 2: 1, 7: 0, 20: 2, 21: 2}]:
        exact, ranges = tn.correlation(m, pattern, t=t), {x: (s, s) for x, s in pattern.items()}
        assert tn.correlation(m, pattern, t=float(t)) == pytest.approx(exact, rel=1e-11, abs=0)
        if t < 1 and (len(pattern) == 2 or m[1] > 1):  # A lone 1 makes a long pattern slow.
            ((value, error),) = fourier_way(
                tn.Sector(m), math.log(2), [ranges], False, Run()
            ).take()
            assert abs(value - exact) <= error


def test_a_symbol_beyond_the_tables():
    t, m, pattern = sympy.Symbol("t"), (8, 8, 8), {0: 1, 5: 2, 6: 0}
    assert tn.correlation(m, pattern, t=t).subs(t, 3) == tn.correlation(m, pattern, t=3)


@pytest.mark.parametrize(("m", "labels"), [((333, 333, 334), (1, 2)), ((4,) * 250, (50, 150))])
def test_a_thousand_sites_against_the_ballot_count(m, labels):
    pattern = dict(zip((0, 3), labels, strict=True))
    assert tn.correlation(m, pattern, t=1e-40) == pytest.approx(
        tn.correlation(m, pattern), rel=1e-10, abs=0
    )


@pytest.mark.parametrize("t", [0.5, 0.9, 3.0, 1.0])
def test_a_thousand_sites_conserve_particles_and_carry_the_current(t):
    m = (300, 400, 300)
    profile = tn.correlation_profile(m, 1, 0, t=t)
    assert math.fsum(profile) == pytest.approx(0.4 * 300, rel=1e-12)
    right, left = profile[1], profile[-1]
    over, under = (tn.correlation(m, {0: 2, d: 1}, t=t) for d in (1, -1))
    assert right - t * left - over + t * under == pytest.approx(0, abs=1e-12)
    ahead, behind = (tn.correlation(m, {0: 2, d: 0}, t=t) for d in (1, -1))
    assert over + ahead - t * (under + behind) == pytest.approx(tn.current(m, 2, t=t), abs=1e-12)


def test_a_long_pattern_sums_to_a_shorter_one():
    m, pattern = (300, 400, 300), {3 * x: x % 3 for x in range(12)}
    longer = [tn.correlation(m, pattern | {16: label}, t=0.5) for label in range(3)]
    assert sum(longer) == pytest.approx(tn.correlation(m, pattern, t=0.5), rel=1e-10, abs=0)


@pytest.mark.parametrize("t", [0, THIRD, Fraction(3), 0.5, 4.0], ids=str)
@pytest.mark.parametrize("m", [(3, 2, 3), (4, 1, 2), (1, 1, 1), (2, 0, 3, 4)], ids=str)
def test_totals_against_truncated_tables(m, t):
    options = {"t": t, "fock_dims": [1, 2, 3, 6]}
    tables, totals = (
        tn.truncation_study(tn.Sector(m), method=k, **options) for k in ("sparse", "totals")
    )
    exactly = pytest.approx if t in (0.5, 4.0) else lambda values, **_: values
    assert totals.kept == exactly(tables.kept, rel=1e-13, abs=0)
    assert totals.weights == exactly(tables.weights, rel=1e-13, abs=0)
    assert totals.exact_dim == tables.exact_dim


@pytest.mark.parametrize(
    ("m", "t"),
    [((33, 33, 34), 0.5), ((50, 1, 49), 0.25), ((333, 333, 334), 0), ((500, 2, 498), 0)],
    ids=str,
)
def test_float_totals_against_exact_ones(m, t):
    exact, rounded = (
        tn.truncation_study(tn.Sector(m), t=rate, fock_dims=[1, 2, 5, 14, 22])
        for rate in (Fraction(t), t or 1e-40)
    )
    assert [
        float(Fraction(a) / b) for a, b in zip(rounded.kept, exact.kept, strict=True)
    ] == pytest.approx([1] * 5, rel=1e-12)


def test_large_sectors_get_a_curve_unless_samples_are_asked_for():
    small, large = (tn.truncation_study(tn.Sector((k, k, k + 1))) for k in (33, 333))
    assert (small.kept[-1], small.fock_dims[-1], small.is_estimate) == (1, small.exact_dim, False)
    assert small.errors[-2] > 0
    for study in (large, tn.truncation_study(large.sector, t=0.5)):
        assert study.errors[-1] < 1e-12 < study.errors[-2]
    sampled = tn.truncation_study(large.sector, seed=1)
    assert sampled.intervals[5][0] < large.kept[5] < sampled.intervals[5][1]
    for subject in (tn.Sector((9, 9, 9, 9)), "012"):
        with pytest.raises(tn.InputError, match="totals"):
            tn.truncation_study(subject, method="totals")
