"""The ballot profile and the sum over tableaux."""

import random
from fractions import Fraction

import pytest

import tn
from helpers import random_sector
from tn.runtime.errors import Declined
from tn.runtime.run import Run
from tn.tasep.patterns.ballot import nested_pair, nested_profile
from tn.tasep.patterns.windows import window_way


@pytest.mark.parametrize("sites", [3, 4, 5, 9, 14])
def test_the_whole_profile_against_single_distances(sites):
    for outer in range(2, sites):
        for inner in range(1, outer):
            expected = [nested_pair(sites, inner, outer, d) for d in range(1, sites)]
            assert nested_profile(sites, inner, outer) == expected


def test_a_profile_of_a_thousand_sites():
    profile = tn.correlation_profile((100,) * 10, 3, 6)
    assert sum(profile) == 10
    assert profile[417] == tn.correlation((100,) * 10, {0: 3, 417: 6})


@pytest.mark.parametrize("seed", range(40))
def test_windows_against_the_table(seed):
    rng = random.Random(seed)
    sector = tn.Sector((3, *random_sector(rng, rng.randint(2, 4), 2)))
    sites = [x % sector.L for x in rng.sample(range(-2, 2), rng.randint(1, 3))]
    pattern = {x: tuple(sorted(rng.choices(range(sector.n + 1), k=2))) for x in sites}
    table = tn.steady_state(sector)
    words, met = table.configurations(), True
    for x, (least, most) in pattern.items():
        met &= (least <= words[:, x]) & (words[:, x] <= most)
    expected = Fraction(int(table.weights()[met].sum()), sector.total_weight)
    assert window_way(sector, [pattern], Run()).take() == [(expected, 0)]


def test_ayyer_and_linussons_three_points():
    n, (a, b, c) = 100, (80, 47, 21)
    falling = Fraction(6 * (a - b) * (a - c) * (b - c), n**3 * (n - 1) ** 2 * (n - 2))
    assert tn.correlation((1,) * n, {0: a, 1: b, 2: c}) == falling
    assert tn.correlation((1,) * n, {0: c, 1: b, 2: a}) == Fraction(1, n**3)


def test_four_adjacent_sites_beyond_the_tables():
    m, three = (8, 3, 4, 3, 4), {0: 4, 1: 0, 2: 2}
    assert sum(tn.correlation(m, three | {3: label}) for label in range(5)) == tn.correlation(
        m, three
    )


def test_a_window_of_too_many_rows_is_left_to_other_sums():
    with pytest.raises(Declined):
        window_way(tn.Sector((1,) * 30), [{0: (1, 1), 1: (2, 2)}], Run())
