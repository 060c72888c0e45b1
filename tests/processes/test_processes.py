"""A process that the package has never seen works in every analysis, through the interface."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import stats

import tn
from tn.processes.dynamics import Process


class Reservoirs(Process):
    """Three sites between reservoirs of density 1/3, whose steady state is a product."""

    subject = "reservoirs"
    sites = 3
    labels = 2
    rates = (Fraction(1), Fraction(1, 3), Fraction(2, 3))

    @property
    def _process(self):
        return self

    def words(self, budget):
        return np.array(list(itertools.product((0, 1), repeat=3)))

    def transitions(self, budget):
        hops = [(0b100, 0b010), (0b101, 0b011), (0b010, 0b001), (0b110, 0b101)]
        entries = [(state, state + 0b100) for state in range(4)]
        exits = [(state + 1, state) for state in range(0, 8, 2)]
        return [np.array(moves).T for moves in (hops, entries, exits)]


def test_states_and_moves_are_all_that_a_process_needs():
    system = Reservoirs()
    assert tn.compare(system).ok
    with pytest.warns(UserWarning, match="rounds"):
        assert tn.markov_matrix(system)[4, 0] == 1 / 3
    assert tn.correlation(system, {0: 1, 2: 0}) == Fraction(2, 9)
    assert tn.sample(system, 5000, seed=1).mean() == pytest.approx(1 / 3, abs=0.02)
    run = tn.simulate(system, 10_000, frames=2000, seed=1)
    assert run.configurations.mean() == pytest.approx(1 / 3, abs=0.03)
    assert tn.simulate(system, 1, start="101").configurations[0].tolist() == [1, 0, 1]
    with pytest.raises(tn.InputError, match="not a configuration"):
        tn.simulate(system, 1, start="102")
    with pytest.raises(tn.InputError, match="its own rates"):
        tn.compare(system, t=sympy.Symbol("t"))


def test_a_quicker_table_is_checked_against_the_moves():
    class Wrong(Reservoirs):
        def table(self, *arguments):
            table = super().table(*arguments)
            table.weights[0, 0, 0] *= 2
            return table

    checks = tn.compare(Wrong()).checks
    assert checks["H P = 0"].status == checks["null vector"].status == "MISMATCH"


@pytest.mark.parametrize("t", [0.0, Fraction(1, 2), 0.999, Fraction(1), 3.0], ids=str)
@pytest.mark.parametrize("m", [(1, 1, 1, 1), (2, 1, 2, 1), (1, 0, 2, 2), (17, 1, 1)], ids=str)
def test_the_aseps_sampler_follows_its_table(m, t):
    words = tn.sample(m, 60_000, t=t, seed=1)
    found, counts = np.unique(words, axis=0, return_counts=True)
    table = tn.asep.steady_state(m, t)
    assert np.array_equal(found, table.configurations())
    assert stats.chisquare(counts, 60_000 * table.probabilities()).pvalue > 1e-4
