"""A sector, a chain and a model answer the same questions."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import tn

THIRD = Fraction(1, 3)


def swaps(labels, t):
    """Return the rules of the ASEP, whose model is solved from H·P = 0 alone."""
    pairs = [(a, b) for a in labels for b in labels if a != b]
    return {((a, b), (b, a)): 1 if a > b else t for a, b in pairs}


@pytest.mark.parametrize("t", [None, 0, THIRD, 0.3, sympy.Symbol("t")], ids=repr)
@pytest.mark.parametrize("start", [(0, 0, 1, 2), (0, 2, 2, 300), (1, 1)], ids=str)
def test_a_sector_answers_as_its_model_does(start, t):
    sector = tn.Sector.of(start)
    model = tn.Model(start, swaps({0, *start}, t or 0))
    assert (sector.L, sector.size, sector.states) == (model.L, model.size, model.states)
    probabilities = sector.probabilities(t=t)
    assert list(probabilities) == model.states
    found = [*np.array(probabilities).tolist(), sector.probability(iter(start), t=t)]
    found += sector.density(t=t) + sector.density(0, t=t)
    found.append(tn.current(sector, t=t or 0))
    expected = [*model.probabilities().values(), model.probability(start)]
    expected += model.density() + model.density(0)
    expected.append(tn.current(model))
    assert list(map(type, found)) == list(map(type, expected))
    assert found == (pytest.approx(expected, rel=1e-10) if t == 0.3 else expected)


@pytest.mark.parametrize(("sites", "seconds"), [(1, 0), (5, 0), (5, 2), (3, 3)])
def test_the_size_of_a_chain(sites, seconds):
    chain = tn.OpenChain(sites, 1, 1, second_class=seconds)
    assert chain.size == len(set(chain.states)) == tn.markov_matrix(chain).shape[0]


def test_a_size_needs_no_list():
    assert tn.OpenChain(1000, 1, 1, second_class=1).size == 1000 * 2**999


@pytest.mark.parametrize("config", ["012", "0112", "0013", "1123"])
def test_a_sector_takes_only_its_own_configurations(config):
    with pytest.raises(tn.InputError, match=rf"'{config}' is not in Sector\(\(2, 1, 1\)\)"):
        tn.Sector((2, 1, 1)).probability(config)


def test_bad_questions_to_a_sector():
    sector = tn.Sector((2, 1, 1))
    for species in (3, -1, 1.0):
        with pytest.raises(tn.InputError, match="species"):
            sector.density(species)
    for ask in (sector.density, sector.probabilities):
        with pytest.raises(tn.InputError, match="at least 0"):
            ask(t=-1)
        with pytest.raises(tn.TooLargeError, match="max_memory"):
            ask(max_memory=10)
    with pytest.raises(tn.TooLargeError, match="far less memory"):
        tn.Sector((1,) * 10).probabilities(max_memory="100MB")
    for m in [(25, 25), (10**6, 10**6)]:
        with pytest.raises(tn.TooLargeError, match="iterate over the sector"):
            _ = tn.Sector(m).states


def test_a_sector_that_release_0_3_pickled_answers_too():
    pickled = (
        b"ccopy_reg\n_reconstructor\np0\n(ctn.states.sector\nSector\np1\nc__builti"
        b"n__\nobject\np2\nNtp3\nRp4\n(dp5\nV_m\np6\n(I2\nI1\nI1\ntp7\nsVsize\np8\nI12\nsb."
    )
    assert pickle.loads(pickled).probabilities()["0012"] == Fraction(1, 8)
