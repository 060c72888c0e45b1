"""A process that the package has never seen works in every analysis, through the interface."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import stats

import tn
from tn.states.dynamics import Flip, Moves, Process, Table


class Listed(Table):
    def __init__(self, weights, moves):
        self.weights, self.moves = weights, moves
        self.total, self.classes = sum(weights.values()), len(weights)

    def representatives(self):
        return iter(self.weights.items())

    def summed(self):
        return sum(self.weights.values())

    def numerators(self, budget):
        return np.array(list(self.weights.values()), object), self.moves

    def probabilities(self, budget):
        return np.array([weight / self.total for weight in self.weights.values()], float)


class Reservoirs(Process):
    """Three sites between reservoirs of density 1/3, whose steady state is a product."""

    sites, labels, subject = 3, 2, "reservoirs"

    def __init__(self, particle=Fraction(1, 2)):
        self._process, self.particle = self, particle
        ends = Flip(0, 0, 1, Fraction(1, 3)), Flip(2, 1, 0, Fraction(2, 3))
        self.moves, self.states = Moves(2, 1, 0, ends), list(itertools.product((0, 1), repeat=3))

    def describe(self):
        return self.subject

    def __contains__(self, word):
        return tuple(word) in self.states

    def counts(self, advice):
        return 8, 4

    def words(self):
        return np.array(self.states, np.uint8)

    def weight(self, word, fock_dim, *_):
        return (self.particle * (1 - Fraction(1, fock_dim) if fock_dim else 1)) ** sum(word)

    def table(self, fock_dim, *_):
        return Listed({word: self.weight(word, fock_dim) for word in self.states}, self.moves)

    def sample(self, size, rng, *_):
        return (rng.random((size, 3)) < 1 / 3).astype(np.int64)

    def correlations(self, patterns, *_):
        return [np.prod([Fraction(2 - label, 3) for _, label in one]) for one in patterns]

    def current(self, species):
        return Fraction(2, 9)

    def study_dims(self):
        return [2, 4]


def test_a_new_process_needs_no_branch():
    system = Reservoirs()
    assert tn.compare(system).ok
    assert tn.compare(Reservoirs(Fraction(1, 3))).checks["H P = 0"].status == "MISMATCH"
    with pytest.warns(UserWarning, match="rounds"):
        assert tn.markov_matrix(system)[4, 0] == 1 / 3
    run = tn.simulate(system, 30_000, seed=1)
    assert run.currents[1] == pytest.approx(tn.current(system, 1), abs=0.01)
    assert tn.truncation_study(system).kept == [Fraction(5, 6) ** 3, Fraction(11, 12) ** 3]
    assert tn.correlation(system, {0: 1, 2: 0}) == Fraction(2, 9)
    assert tn.sample(system, 5).shape == (5, 3)
    with pytest.raises(tn.InputError, match="its own rates"):
        tn.compare(system, t=sympy.Symbol("t"))


@pytest.mark.parametrize("t", [0.0, Fraction(1, 2), 0.999, Fraction(1), 3.0], ids=str)
@pytest.mark.parametrize("m", [(1, 1, 1, 1), (2, 1, 2, 1), (1, 0, 2, 2), (17, 1, 1)], ids=str)
def test_the_aseps_sampler_follows_its_table(m, t):
    words = tn.sample(m, 60_000, t=t, seed=1)
    found, counts = np.unique(words, axis=0, return_counts=True)
    table = tn.asep.steady_state(m, t)
    assert np.array_equal(found, table.configurations())
    assert stats.chisquare(counts, 60_000 * table.probabilities()).pvalue > 1e-4
