import math
import random

import pytest

import tn
from helpers import shuffled
from tn.runtime.run import Run
from tn.states.sector import basic_word
from tn.tasep.one_word import growth
from tn.tasep.one_word.sparse_ring import rings


@pytest.mark.parametrize(
    "word",
    [range(60), shuffled((1,) * 30, 1), shuffled((20,) * 25, 1)],
    ids=["ascending 60", "30 x 1", "25 x 20"],
)
def test_hopeless_words_are_refused_while_they_are_small(word):
    with pytest.raises(tn.TooLargeError, match=r"by a cautious forecast .*time_limit"):
        tn.weight(word, max_memory="400MB")


def test_lifting_the_time_limit_leaves_only_the_memory_budget():
    with pytest.raises(tn.TooLargeError, match="max_memory"):
        tn.weight(shuffled((1,) * 30, 1), max_memory="30MB", time_limit=math.inf)


def nearly_descending(seed):
    rng = random.Random(seed)
    word = list(range(rng.randint(12, 20), -1, -1))
    start = rng.randrange(len(word) - 5)
    word[start : start + 5] = rng.sample(word[start : start + 5], 5)
    for _ in range(rng.randint(0, 2)):
        site = rng.randrange(len(word) - 1)
        word[site : site + 2] = word[site + 1], word[site]
    return word


@pytest.mark.parametrize("seed", range(16))
def test_the_forecast_stays_below_what_is_built(monkeypatch, seed):
    monkeypatch.setattr(growth, "_MIN_ENTRIES", 0)
    word, sector = basic_word(nearly_descending(seed) if seed % 2 else shuffled((1,) * 11, seed))
    sizes, forecast = [], growth.Growth.forecast
    monkeypatch.setattr(growth.Growth, "forecast", lambda *given: sizes.append(forecast(*given)))
    *_, (state, _) = rings(word, sector, None, Run())
    assert max(sizes) < state.built
    if seed % 2 == 0:  # Only a nearly descending word may get no forecast.
        assert max(sizes) > 0
