from fractions import Fraction

import numpy as np
import pytest
import sympy

import tn
from helpers import basic_sectors, rate_of_change


@pytest.mark.parametrize("m", [*basic_sectors(4), (2, 0, 1, 2)], ids=str)
@pytest.mark.parametrize("t", [0, 3, 0.25])
def test_the_matrix_is_the_definition(m, t):
    words = list(tn.Sector(m))
    vector = np.random.default_rng(1).integers(100, size=len(words))
    weights = dict(zip(words, vector, strict=True))
    expected = [rate_of_change(weights, word, t) for word in words]
    assert (tn.markov_matrix(m, t=t) @ vector).tolist() == expected


def test_a_ring_of_two_sites_has_two_bonds():
    assert tn.markov_matrix((1, 1)).toarray().tolist() == [[-1, 1], [1, -1]]
    t = sympy.Symbol("t")
    assert tn.markov_matrix((1, 1), t=t).tolist() == [[-1 - t, 1 + t], [1 + t, -1 - t]]


def test_rounding_a_fraction_is_not_silent():
    with pytest.warns(UserWarning, match="rounds the rate 1/3"):
        tn.markov_matrix((1, 1, 1), t=Fraction(1, 3))
    with pytest.raises(tn.InputError, match="overflows"):
        tn.markov_matrix((1, 1, 1), t=2**62)
