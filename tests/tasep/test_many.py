import random
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import tn
from helpers import ascending, random_sector, recorded, shuffled
from tn.runtime.run import Run
from tn.states.sector import basic_word
from tn.tasep import weights
from tn.tasep.fock_lines import truncation_of
from tn.tasep.one_word import ring_factors, word_batches
from tn.tasep.one_word.sparse_ring import sparse_weight


def line_by_line(config, fock_dim=None):
    word, sector = basic_word(config)
    return sparse_weight(word, sector, truncation_of(sector, fock_dim), Run())


def mixed_words():
    rng = random.Random(1)
    words = [
        shuffled(random_sector(rng, rng.randint(1, 6), rng.choice([2, 9, 60])), k)
        for k in range(300)
    ]
    words += [[3 * label + 250 for label in word] for word in words[:20]]
    return [*words, ascending((12,) * 4), shuffled((2000,) * 3, 1), list(range(13, -1, -1)), [7]]


@pytest.mark.parametrize("fock_dim", [None, 2, 10**30])
def test_words_of_mixed_sectors(fock_dim):
    words = mixed_words()
    expected = [line_by_line(word, fock_dim) for word in words]
    assert tn.weights(words, fock_dim=fock_dim) == expected
    assert [tn.weight(word, fock_dim=fock_dim) for word in words] == expected
    assert max(expected) > 2**200
    assert words == mixed_words()


def test_any_iterable_and_the_options_of_weight():
    array = np.array([[0, 2, 4, 6], [6, 2, 4, 0]], np.int64)
    for configs in (
        array,
        array.astype(float),
        iter(array),
        ["0123", "3120"],
        ["|0123>", (3, 1, 2, 0)],
        np.array(["0123", "3120"]),
    ):
        assert tn.weights(configs) == [9, 5]
    assert array[0, 1] == 2
    assert (tn.weights([]), tn.weights(["0123"]), tn.weights(np.zeros((0, 4), int))) == (
        [],
        [9],
        [],
    )
    for options in ({"method": "count"}, {"z": [2, 3, 5, 7]}, {"fock_dim": {(1, 2): 1}}):
        assert tn.weights(array, **options) == [tn.weight(word, **options) for word in array]


def test_a_whole_sector_comes_from_its_table(monkeypatch):
    table = tn.steady_state((1, 0, 1, 1, 1, 1, 1, 1, 1))
    monkeypatch.setattr(word_batches, "_some_weights", None)
    assert tn.weights(table.configurations()) == table.weights().tolist()


def test_batches_go_to_an_executor(monkeypatch):
    words = mixed_words()[:60]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        tasks = recorded(monkeypatch, pool, "submit")
        assert tn.weights(words, executor=pool) == tn.weights(words)
    assert tasks


def test_a_word_may_take_the_whole_budget():
    words = [ascending((16,) * 4), *[shuffled((5,) * 4, 1)] * 500]
    budget = Run()
    sparse_weight(*basic_word(words[0]), None, budget)
    assert tn.weights(words, max_memory=budget.peak)[0] == tn.weight(words[0])
    with pytest.raises(tn.TooLargeError, match="max_memory"):
        tn.weights(words, max_memory=budget.peak // 4)


@pytest.mark.parametrize(
    ("configs", "message"),
    [
        (["012", "01x"], "row 1: stray character"),
        ([[0, 1], [0, 1], [0, -1]], "row 2: .*-1"),
        (["012", ""], "row 1: .*empty"),
        ([[0, 1], []], "row 1: .*empty"),
        (np.array([[0, 1], [0.5, 1]]), "row 1: "),
        (np.ma.array([[0, 1], [2, 1]], mask=[[0, 0], [1, 0]]), "row 1: "),
        ([0, 1, 2], "row 0: .*bare number"),
        ("012", "a sequence of configurations"),
    ],
)
def test_a_bad_word_is_named_by_its_row(configs, message):
    with pytest.raises(tn.InputError, match=message):
        tn.weights(configs)


@pytest.mark.parametrize(
    "m", [(1500,) * 4, (4, 3000, 3000, 3), (1, 2500, 2500, 900), (1500,) * 5], ids=str
)
def test_a_long_ring_is_the_product_of_its_factors(m, monkeypatch):
    monkeypatch.setattr(ring_factors, "_FACTOR_SITES", 400)
    word = shuffled(m, 1)
    products = recorded(monkeypatch, weights, "batch_weights")
    assert tn.weight(word) == line_by_line(word)
    if m[0] == 1:
        assert not products
    else:
        (factors,) = products
        assert len(factors) > 1


def test_a_batch_cuts_its_long_rings_too(monkeypatch):
    monkeypatch.setattr(ring_factors, "_FACTOR_SITES", 400)
    sectors = [(300,) * 4, (2, 1, 1), (400,) * 3, (250, 0, 250, 250, 250), (3,) * 4]
    words = [shuffled(m, 1) for m in sectors]
    batches = recorded(monkeypatch, weights, "batch_weights")
    assert tn.weights(words) == list(map(line_by_line, words))
    assert len(batches) == 3


def test_words_of_one_length_but_two_sectors_share_no_table():
    words = [[0, 1, 2, 3], [0, 0, 1, 2]] * 2000
    assert tn.weights(words) == [9, 3] * 2000


def test_a_long_ring_with_one_cut_stays_whole(monkeypatch):
    monkeypatch.setattr(ring_factors, "_FACTOR_SITES", 2)
    assert ring_factors.factor_rings(np.array([0, 2, 1, 3, 0, 3]), 3) is None
    assert ring_factors.factor_rings(np.array([0, 2, 1, 3, 0, 2, 1, 3]), 3) is not None


def test_a_few_words_of_a_large_sector_need_no_table(monkeypatch):
    tables = recorded(monkeypatch, weights, "table_weights")
    descending = list(range(9, -1, -1))
    assert tn.weights([descending] * 2) == [1, 1]
    assert tables == [None]
