import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy.stats import chisquare

import tn
from helpers import REFERENCE, basic_sectors
from tn.runtime.run import Run
from tn.tasep import sampling
from tn.tasep.patterns.marginals import Marginals
from tn.tasep.process import Tasep


def from_table(table, pattern):
    sites = table.sector.L
    matching = (w for c, w in table.items() if all(c[x % sites] == s for x, s in pattern.items()))
    return sum(matching, Fraction(0)) / table.total_weight


@pytest.mark.parametrize("m", [*basic_sectors(5), (3, 2, 3), (2, 0, 2, 1, 2)], ids=str)
@pytest.mark.parametrize("t", [0, Fraction(1, 3)], ids=str)
def test_profiles_and_currents_against_tables(m, t):
    table, sites = tn.asep.steady_state(m, t), sum(m)
    joint = Counter()
    for word, weight in table.items():
        for distance in range(sites):
            joint[word[0], word[distance], distance] += weight / table.total_weight
    for first, second in itertools.product(range(len(m)), repeat=2):
        expected = [joint[first, second, distance] for distance in range(sites)]
        assert tn.correlation_profile(m, first, second, t=t) == expected
    for s in range(len(m)):
        rightwards = sum(joint[s, o, 1] * (1 if s > o else t) for o in range(len(m)) if o != s)
        leftwards = sum(joint[o, s, 1] * (1 if o > s else t) for o in range(len(m)) if o != s)
        assert tn.current(m, s, t=t) == rightwards - leftwards


@pytest.mark.parametrize("seed", range(40))
def test_random_patterns_against_tables(seed):
    rng = random.Random(seed)
    m = rng.choice([(1,) * 7, (2, 2, 1, 2), (3, 0, 2, 2), (1, 2, 1, 1, 2)])
    t = rng.choice([0, 0, Fraction(2, 5), 2])
    pattern = {rng.randint(-9, 9): rng.randrange(len(m)) for _ in range(rng.randint(0, 4))}
    expected = from_table(tn.asep.steady_state(m, t), pattern)
    assert tn.correlation(m, pattern, t=t) == expected
    assert tn.correlation(m, pattern, t=float(t)) == pytest.approx(float(expected), abs=1e-13)


def test_symbolic_correlations_and_currents():
    t, m, pattern = sympy.Symbol("t"), (2, 2, 1, 2), {0: 1, 2: 3, 3: 0}
    assert tn.correlation(m, pattern, t=t).subs(t, 5) == tn.correlation(m, pattern, t=5)
    assert tn.current(m, 3, t=t).subs(t, 5) == tn.current(m, 3, t=5)


@pytest.mark.parametrize("case", REFERENCE["two_point"], ids=lambda case: str(case["sector"]))
def test_reference_probabilities(case):
    pattern = {int(site): species for site, species in case["pattern"].items()}
    assert tn.correlation(case["sector"], pattern) == Fraction(case["probability"])


@pytest.mark.parametrize(("i", "j"), [(1, 2), (1, 200), (199, 200), (57, 58), (57, 59), (30, 141)])
def test_ayyer_and_linusson(i, j):
    sites, sector = 200, (0, *[1] * 200)
    assert tn.correlation(sector, {0: j, 1: i}) == Fraction(j - i, sites * math.comb(sites, 2))
    extra = Fraction(i * (sites - i), sites**2 * (sites - 1)) if j == i + 1 else 0
    assert tn.correlation(sector, {0: i, 1: j}) == Fraction(1, sites**2) + extra


def test_three_sites_among_the_permutations_of_14():
    m = (1,) * 14
    triples = [tn.correlation(m, {0: 3, 2: 9, 7: third}) for third in range(14)]
    assert sum(triples) == tn.correlation(m, {0: 3, 2: 9})


def test_signed_sums_and_direct_tables_agree():
    process = Tasep(tn.Sector((1,) * 9))
    marginals, event = Marginals(process, Run()), {0: (1, 2), 1: (6, 7), 4: (3, 5)}
    terms = marginals._signed(event)
    signed = sum(sign * marginals.way([term]).take()[0].value for sign, term in terms)
    assert signed == from_table(tn.steady_state((2, 1, 1, 2, 1, 1, 1)), {0: 5, 1: 1, 4: 3})


def test_wrapping_contradictions_and_bad_input():
    m = (2, 1, 1)
    assert tn.correlation(m, {0: 1, 4: 2}) == 0
    assert tn.correlation(m, {0: 1, -4: 1}) == Fraction(1, 4)
    assert tn.correlation(m, {np.int8(1): np.uint8(2), -1: 1}) == tn.correlation(m, {0: 2, 2: 1})
    for call, message in [
        (lambda: tn.correlation(m, {0: 3}), "unknown species 3"),
        (lambda: tn.correlation(m, {0.5: 1}), "site must be an integer"),
        (lambda: tn.correlation(m, [0, 1]), "mapping"),
        (lambda: tn.current(m, -1), "unknown species -1"),
        (lambda: tn.sample(m, -1), "size must be at least 0"),
        (lambda: tn.sample(m, 1, seed="x"), "seed must be"),
        (lambda: tn.simulate(m, -1), "duration"),
        (lambda: tn.simulate(m, 1, start="012"), "not a configuration of"),
    ]:
        with pytest.raises(tn.InputError, match=message):
            call()
    with pytest.raises(tn.TooLargeError, match=r"tn\.estimate_correlation"):
        tn.correlation((100,) * 5, {0: 1, 10: 2, 20: 3})


@pytest.mark.parametrize(
    "m", [(1, 1, 1), (1, 1, 1, 1, 1), (2, 1, 2, 1), (0, 2, 0, 1, 2, 0)], ids=str
)
def test_samples_follow_the_table_and_not_its_mirror_image(m):
    table, size = tn.steady_state(m), 200_000
    counts = Counter(map(tuple, tn.sample(m, size, seed=7).tolist()))
    expected = size * table.probabilities()
    assert chisquare([counts[word] for word in table], expected).pvalue > 1e-3
    assert chisquare([counts[word[::-1]] for word in table], expected).pvalue < 1e-9


def test_rows_of_long_rings_are_uniform(monkeypatch):
    monkeypatch.setattr(sampling, "_SHUFFLED_SITES", 0)
    counts = Counter(map(bytes, sampling.random_rows(np.random.default_rng(1), 20_000, 6, 2)))
    assert {sum(row) for row in counts} == {2}
    assert len(counts) == 15
    assert chisquare(list(counts.values())).pvalue > 1e-3


def test_a_large_sample_has_the_exact_neighbour_frequencies():
    m = (100_000,) * 10
    word = tn.sample(m, 1, seed=3)[0]
    assert tuple(np.bincount(word)) == m
    # Ayyer and Linusson's formula, summed over blocks of species in the limit of a long ring.
    for larger, smaller in [(9, 0), (5, 3), (2, 1)]:
        frequency = np.mean((word == larger) & (np.roll(word, -1) == smaller))
        assert frequency == pytest.approx(2 * (larger - smaller) / 1000, rel=0.06)


def test_seeds_and_trivial_samples():
    first = tn.sample((3, 2, 2), 5, seed=1)
    assert np.array_equal(first, tn.sample((3, 2, 2), 5, seed=np.random.default_rng(1)))
    assert not np.array_equal(first, tn.sample((3, 2, 2), 5, seed=2))
    assert tn.sample((2, 1), 0).shape == (0, 3)
    assert tn.sample((0, 0, 1), 2).tolist() == [[2], [2]]


@pytest.mark.parametrize("t", [0, Fraction(1, 3), 2.5], ids=str)
@pytest.mark.parametrize("m", [(3, 2, 1, 2), (1, 1)], ids=str)
def test_simulated_currents(m, t):
    run = tn.simulate(m, 200_000, t=t, seed=5)
    exact = [float(tn.current(m, species, t=t)) for species in range(len(m))]
    assert run.currents == pytest.approx(exact, abs=0.006)
    assert {tn.Sector.of(word).m for word in run.configurations} == {m}


def test_a_simulation_visits_the_asep_steady_state():
    run = tn.simulate((1, 1, 1, 1), 400_000, t=0.3, frames=40_000, start="0123", seed=2)
    counts, table = (
        Counter(map(tuple, run.configurations[1:].tolist())),
        tn.asep.steady_state((1,) * 4, 0.3),
    )
    observed = [counts[word] for word in table]
    assert chisquare(observed, 40_000 * table.probabilities()).pvalue > 1e-3
    assert chisquare(observed, 40_000 * tn.steady_state((1,) * 4).probabilities()).pvalue < 1e-9


def test_a_run_describes_itself():
    run = tn.simulate((2, 1), 2.5, frames=4, seed=1)
    assert repr(run) == "<Trajectory of 3 sites to time 2.5, in 5 frames>"
