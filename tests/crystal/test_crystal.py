import itertools
import json
import random

import numpy as np
import pytest

import tn
from helpers import DATA, basic_sectors, shuffled
from paper import COMBINATORIAL_R, row
from tn import crystal
from tn.crystal import carrier

R = crystal.combinatorial_r
QUEUE = ["000010", "001010", "001011"]


def both_sides(r, x, y, z):
    """Return the two sides of the Yang-Baxter equation."""

    def first(x, y, z):
        return *r(x, y), z

    def second(x, y, z):
        return x, *r(y, z)

    return first(*second(*first(x, y, z))), second(*first(*second(x, y, z)))


def test_the_papers_examples_of_r():
    for i, j, b, a in [*COMBINATORIAL_R, ("1100100100", "0010111110", "1110110100", "0000101110")]:
        assert R(i, j) == (row(b), row(a))
        assert R(b, a) == (row(i), row(j))
    expected = (row("0111"), row("1100"), row("0001"))
    assert both_sides(R, "0100", "0011", "1101") == (expected, expected)


def test_yang_baxter_and_inversion_for_all_rows_of_four_sites():
    rows = list(itertools.product((0, 1), repeat=4))
    for x, y in itertools.product(rows, repeat=2):
        assert R(*R(x, y)) == (x, y)
        assert sum(x) != sum(y) or R(x, y) == (x, y)
        for z in rows:
            left, right = both_sides(R, x, y, z)
            assert left == right


def test_h_lines_join_the_dots_that_stay():
    rng = random.Random(1)
    for _ in range(50):
        i, j = ([rng.randint(0, 1) for _ in range(9)] for _ in range(2))
        (b, a), lines = R(i, j), crystal.h_lines(i, j)
        assert [below for below, _ in lines] == [x for x in range(9) if i[x] and b[x]]
        assert sorted(above for _, above in lines) == [x for x in range(9) if j[x] and a[x]]


@pytest.mark.parametrize(("l", "m"), [(0, 2), (1, 2), (1, 3), (2, 3)])
def test_r_is_a_ring_trace(l, m):
    pairs = list(itertools.product(crystal.elements(4, l), crystal.elements(4, m)))
    for (i, j), (a, b) in itertools.product(pairs, repeat=2):
        assert crystal.r_element(a, b, i, j) == (R(i, j) == (b, a))


def test_example_3_2():
    rows = tuple(map(row, ["1000100", "1001100", "1011101"]))
    assert crystal.phi("3012301") == rows
    assert crystal.phi_inverse(rows) == row("3012301")


def test_example_3_3():
    expected = [
        ("000001 001010 001011", "002031"),
        ("000010 001010 001011", "002031"),
        ("000010 000110 000111", "000231"),
        ("000010 000110 001011", "002031"),
        ("000001 001001 001011", "002013"),
        ("000001 001010 101010", "102030"),
    ]
    for site, (rows, word) in enumerate(expected):
        assert crystal.evolve(QUEUE, site) == tuple(map(row, rows.split()))
        assert crystal.project(rows.split()) == row(word)


@pytest.mark.parametrize("m", [*basic_sectors(4), (2, 1, 1, 1), (1, 2, 2)], ids=str)
def test_the_multiline_process(m):
    over = {}
    for queue in crystal.multiline_states(m):
        word = crystal.project(queue)
        over.setdefault(word, []).append(queue)
        assert crystal.project(queue, diagram="corner") == word
        thresholds = tuple(crystal.project_row(queue, j + 1) for j in range(len(queue)))
        assert thresholds == crystal.phi(word)
        for site in range(sum(m)):
            assert crystal.project(crystal.evolve(queue, site)) == crystal.hop(word, site)
    for word in tn.Sector(m):
        assert sorted(crystal.queues(word)) == over[word]
        assert len(over[word]) == tn.weight(word)
    matrix = crystal.multiline_matrix(m)
    states = list(crystal.multiline_states(m))
    expected = np.zeros((len(states), len(states)), int)
    for before, queue in enumerate(states):
        for site in range(sum(m)):
            expected[states.index(crystal.evolve(queue, site)), before] += 1
            expected[before, before] -= 1
    assert np.array_equal(matrix.toarray(), expected)
    assert not matrix.sum(axis=0).any()
    assert not matrix.sum(axis=1).any()


def test_queues_of_a_huge_sector_come_lazily():
    word = tuple(shuffled((400,) * 5, 1))
    some = set(itertools.islice(crystal.queues(word), 10))
    assert len(some) == 10
    assert {crystal.project(queue) for queue in some} == {word}
    assert len(set(crystal.queues("0012344"))) == 4500


def test_tableau_r_matches_sagemath():
    for case in json.loads((DATA / "tableau_r.json").read_text())["cases"]:
        maps = [[tuple(map(tuple, tableau)) for tableau in entry] for entry in case["map"]]
        assert {x for x, *_ in maps} <= set(crystal.tableaux(case["L"], *case["left"]))
        for x, y, y2, x2 in maps:
            assert crystal.tableau_r(x, y) == (y2, x2)


def test_single_columns_follow_the_ny_rule():
    def column(dots):
        return tuple((site + 1,) for site, dot in enumerate(dots) if dot)

    for i, j in itertools.product(list(itertools.product((0, 1), repeat=5))[1:], repeat=2):
        assert crystal.tableau_r(column(i), column(j)) == tuple(map(column, R(i, j)))


def test_tableau_r_satisfies_yang_baxter():
    rng = random.Random(1)
    crystals = {(r, s): list(crystal.tableaux(5, r, s)) for r in range(1, 6) for s in range(1, 5)}
    assert all(len(set(b)) == carrier._crystal_size(5, *shape) for shape, b in crystals.items())
    for _ in range(1500):
        x, y, z = (rng.choice(rng.choice(list(crystals.values()))) for _ in range(3))
        left, right = both_sides(crystal.tableau_r, x, y, z)
        assert left == right
        assert crystal.tableau_r(*crystal.tableau_r(x, y)) == (x, y)


@pytest.mark.parametrize("m", basic_sectors(5, 1), ids=str)
def test_the_conjecture_and_its_stationary_state(m):
    for r, s in itertools.product(range(1, sum(m)), (1, 2, 3)):
        assert crystal.find_counterexample(m, r, s) is None


def test_carrier_hop_is_the_image_of_every_queue():
    u = [[1, 2], [3, 4]]
    images = {crystal.project(crystal.carry(queue, u)) for queue in crystal.queues("0123")}
    assert images == {crystal.carrier_hop("0123", u)}
    assert crystal.carrier_hop("0246", u) == tuple(2 * label for label in images.pop())


def test_the_checker_finds_counterexamples_to_false_dynamics(monkeypatch):
    monkeypatch.setattr(carrier, "_pass", lambda r, u: (r[::-1] if sum(r) == 1 else r, u))
    found = crystal.find_counterexample((1, 1, 1, 1), 1, 1)
    assert found.claim == "single image"
    assert found.images[0] != found.images[1]
    monkeypatch.setattr(carrier, "_pass", lambda r, u: (tuple(sorted(r)), u))
    assert crystal.find_counterexample((1, 1, 1), 1, 1).claim == "stationary"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: R("010", "0110"), "unequal length"),
        (lambda: R("010", "021"), "row j has the entry 2 at site 1"),
        (lambda: R([0, -1], [1, 0]), "row i: label -1 at position 1"),
        (lambda: crystal.project(["011", "010"]), "rows out of order"),
        (lambda: crystal.project("011"), "sequence of rows"),
        (lambda: crystal.project([]), "at least one row"),
        (lambda: crystal.project_row(QUEUE, 4), "at most the number of rows, 3"),
        (lambda: crystal.tableaux(2, 3, 1), "r must be at most L = 2"),
        (lambda: crystal.phi_inverse(["100", "011"]), "not nested"),
        (lambda: crystal.r_element("10", "01", "10", "01"), "fewer dots"),
        (lambda: crystal.elements(3, 4), "at most L"),
        (lambda: crystal.tableau_r([[1, 2], [3]], [[1]]), "not rectangular"),
        (lambda: crystal.tableau_r([[1]], [[2, 1]]), "not semistandard: a row falls"),
        (lambda: crystal.tableau_r([[1], [1]], [[1]]), "not semistandard: column 0"),
        (lambda: crystal.tableau_r([[0]], [[1]]), "below 1"),
        (lambda: crystal.tableau_r([[1.5]], [[1]]), "not rows of integers"),
        (lambda: crystal.tableau_r([], [[1]]), "empty"),
        (lambda: crystal.carry(["01"], [[3]]), "over L = 2"),
    ],
)
def test_bad_input_names_the_fault(call, message):
    with pytest.raises(tn.InputError, match=message):
        call()


def test_a_carrier_leaves_an_empty_row_alone():
    assert crystal.carry(["000"], [[2]]) == ((0, 0, 0),)
