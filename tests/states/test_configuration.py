import math
from fractions import Fraction

import numpy as np
import pytest

import tn
from helpers import basic_sectors
from tn.states.configuration import parse_configuration, spell


@pytest.mark.parametrize(
    "config",
    [
        *["0123", " 0123\n", "0 1 2 3", "0,1,2,3", "0, 1, 2, 3,", "0123,", "[0, 1, 2, 3]"],
        *["|0123>", "|0,1,2,3⟩", (0, 1, 2, 3), range(4), [0.0, 1.0, 2.0, Fraction(3)]],
        *[np.arange(4, dtype=kind) for kind in (np.int8, np.uint8, np.int32, np.uint64, float)],
        *[list(np.arange(4)), np.arange(8)[::2], "1234", [0, 300, 10**6, 2**63 - 1]],
    ],
    ids=str,
)
def test_every_spelling_has_the_same_weight(config):
    assert tn.weight(config) == 9


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("", "empty"),
        ([], "empty"),
        ("|>", "empty"),
        ("01x3", "'x' at position 2"),
        ("|01²3>", "'²' at position 3"),
        ("0 -1 2", "-1 at position 2"),
        ("0,1.5,2", "1.5 at position 2"),
        ("0,,1", "comma at position 2"),
        ("01 23", "ambiguous label '01'"),
        ("0 " + "9" * 5000, "over 2"),
        ([0, -1, 2], "-1 at position 1 is negative"),
        (np.array([0, 1, -2]), "-2 at position 2 is negative"),
        (np.array([0, 2**63], np.uint64), "position 1 is over"),
        ([0, 1.5], "1.5 at position 1 is not an integer"),
        ([0, math.nan], "nan at position 1"),
        ([0, math.inf], "inf at position 1"),
        ([0, None], "None at position 1"),
        ([[0, 1], [2]], r"\[0, 1\] at position 0 is a nested"),
        (np.eye(2, dtype=int), "position 0 is a nested"),
        (123, "leading zeros"),
        ({0, 1, 2}, "sequence"),
        (None, "sequence"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_configurations_name_the_value_and_position(config, message):
    with pytest.raises(tn.InputError, match=message):
        tn.weight(config)


@pytest.mark.parametrize("labels", [[0], [10], [1, 0], [10, 2, 0], [0, 0, 7]])
@pytest.mark.parametrize("spaced", [False, True])
def test_spelling_reads_back(labels, spaced):
    assert parse_configuration(spell(labels, spaced)).tolist() == labels


def test_reverse_priority_is_its_own_inverse():
    assert tn.reverse_priority("0112", n=3) == (0, 3, 3, 2)
    assert tn.reverse_priority((0, 3, 3, 2), n=3) == (0, 1, 1, 2)
    with pytest.raises(tn.InputError, match="n must be at least 3"):
        tn.reverse_priority("03", n=2)


@pytest.mark.parametrize("m", [*basic_sectors(4), (2, 0, 1), (0, 1, 2, 0)], ids=str)
def test_a_sector_lists_its_words_in_order(m):
    sector = tn.Sector(m)
    words = list(sector)
    assert words == sorted(set(words))
    assert len(words) == sector.size == math.factorial(sum(m)) // math.prod(map(math.factorial, m))
    assert all(word in sector for word in words)
    assert (*words[0], 0) not in sector


def test_sector_sizes_are_python_integers():
    sector = tn.Sector(np.full(30, 10, np.int8))
    assert sector.L == 300
    assert sector.size == math.factorial(300) // math.factorial(10) ** 30
    assert tn.Sector("2, 1, 1") == tn.Sector((2, 1, 1)) == tn.Sector.of("0120")
    assert tn.Sector((3, 2, 1, 2)).fock_dims == {(1, 3): 3, (1, 2): 3, (2, 3): 4}


@pytest.mark.parametrize(
    ("m", "message"),
    [
        ((), "it has no sites"),
        ((0, 0), "it has no sites"),
        ("", "it has no sites"),
        ((2, -1), "-1 at position 1 is negative"),
        ((1, 1.5), "1.5 at position 1 is not an integer"),
        ("2,x", "'x' at position 1 of sector"),
        ("0123", "reads like a configuration"),
        ("211", "reads like a configuration"),
        ("2,,1", "an empty multiplicity"),
        (3, "a sequence of integers or a string, not 3"),
        ([[1], [2]], "position 0 is a nested sequence"),
    ],
    ids=str,
)
def test_bad_sectors_are_refused(m, message):
    with pytest.raises(tn.InputError, match=message):
        tn.steady_state(m)


def test_labels_are_read_by_value_not_by_storage():
    assert tn.Sector.of(np.array([255, 0, 2], np.uint8).view(bool)).m == (1, 2)
    hidden = np.ma.array(2, mask=True)
    for word in (np.ma.array([0, 1, 2], mask=[0, 0, 1]), [0, 1, hidden]):
        with pytest.raises(tn.InputError, match="position 2 is masked"):
            tn.weight(word)
    with pytest.raises(tn.InputError, match="is a time"):
        tn.weight(np.arange(3).astype("m8[ns]"))
    with pytest.raises(tn.InputError, match="fock_dim must be an integer"):
        tn.weight("012", fock_dim=hidden)


@pytest.mark.parametrize("odd", [-1, 2.5, np.ma.array(1, mask=True), "x", None], ids=repr)
def test_one_bad_label_in_a_long_list(odd):
    word = [0, 300, 2] * 400
    assert tn.Sector.of(word).m[300] == tn.Sector.of((*word[:-1], np.int8(2))).m[2] == 400
    with pytest.raises(tn.InputError, match="at position 700 is "):
        tn.weight([*word[:700], odd, *word[701:]])


def test_labels_may_come_from_an_iterator():
    assert tn.weight(iter(range(4))) == 9


def test_a_sector_is_a_key_and_has_only_its_own_labels():
    assert len({tn.Sector("2,1"), tn.Sector((2, 1)), tn.Sector((1, 2))}) == 2
    assert [0, 0, 10**12] not in tn.Sector((2, 1))


def test_the_limits_on_sites_and_labels():
    with pytest.raises(tn.TooLargeError, match="sites is over the limit"):
        tn.Sector((10**12, 1))
    with pytest.raises(tn.TooLargeError, match="relabel the species in order"):
        tn.Sector.of([0, 10**12])


@pytest.mark.parametrize("ask", [tn.plan, tn.weight, tn.probability, tn.ring_network])
@pytest.mark.parametrize(
    "system", [tn.Sector((2, 1, 1)), tn.Sector((50, 50)), tn.OpenChain(3, 1, 1), tn.Model("0", {})]
)
def test_a_system_is_not_a_configuration(ask, system):
    with pytest.raises(tn.InputError, match=r"takes one configuration.*a whole set of them"):
        ask(system)
