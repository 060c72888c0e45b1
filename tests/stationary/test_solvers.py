"""Each solver against exact values, on rates that lie far apart."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

import tn
from tn.runtime.routing import forcing
from tn.runtime.run import Run
from tn.stationary import solving
from tn.stationary.error_bound import is_proven
from tn.stationary.rate_graph import Orbits, RateGraph
from tn.stationary.refinement import Approximation, WholeRates


@pytest.fixture(params=["any solver", "multilevel"])
def _solver(request):
    """No test here may need the last resort, which would hide a float solver's failure."""
    unwanted = ["stationary.elimination"]
    if request.param == "multilevel":
        unwanted.append("stationary.factors")
    with forcing(without=unwanted):
        yield


def chains(sites, rates):
    alpha, beta, gamma, delta, t = rates
    model = tn.Model(
        "0" * sites,
        {("10", "01"): 1, ("01", "10"): t},
        left={("0", "1"): alpha, ("1", "0"): gamma},
        right={("1", "0"): beta, ("0", "1"): delta},
    )
    alpha, beta, gamma, delta, t = map(Fraction, rates)
    return model, tn.OpenChain(sites, alpha, beta, gamma=gamma, delta=delta, t=t)


def assert_close(found, exact):
    assert np.array(found) == pytest.approx(np.array(exact, float), rel=1e-10, abs=0)


@pytest.mark.usefixtures("_solver")
@pytest.mark.parametrize(
    "rates",
    [
        (0.7, 0.4, 0, 0, 0),
        (1e-9, 1, 0, 0, 0.5),
        (1e-9, 2e-9, 0, 0, 1),
        (1e-9, 1e-9, 0, 0, 0),
        (1, 1e-9, 1e-9, 0, 1e9),
        (0.5, 0.5, 1e-9, 1e-9, 1e-9),
    ],
    ids=str,
)
def test_floats_on_a_line(rates):
    model, chain = chains(7, rates)
    assert_close(model.probabilities(), chain.probabilities())


@pytest.mark.usefixtures("_solver")
@pytest.mark.parametrize("slow", [Fraction(1, 3), Fraction(1, 10**9)], ids=str)
def test_exact_rates_on_a_line(slow):
    model, chain = chains(7, (slow, 2 * slow, 0, slow / 5, 1))
    assert model.probabilities() == chain.probabilities()


@pytest.mark.usefixtures("_solver")
@pytest.mark.parametrize("alpha", [Fraction(3, 8), 0.375], ids=str)
def test_a_solver_may_settle_on_a_negative_multiple(alpha, monkeypatch):
    for solver in (solving.Factorisation, solving.Multilevel):
        guess = solver.first_guess
        monkeypatch.setattr(solver, "first_guess", lambda self, guess=guess: -guess(self))
    model, chain = chains(6, (alpha, 1, 0, 0, 2))
    assert_close(np.array(model.probabilities(time_limit=1), float), chain.probabilities())


def test_a_line_too_long_for_a_factorisation():
    model, _ = chains(14, (1e-9, 0.3, 0.1, 0, 0.5))
    chain = tn.OpenChain(14, 1e-9, 0.3, gamma=0.1, t=0.5)
    assert np.array(model.probabilities()) == pytest.approx(
        np.array(chain.probabilities()), rel=2e-10, abs=0
    )


@pytest.mark.usefixtures("_solver")
@pytest.mark.parametrize("seed", range(12))
def test_deep_valleys_have_their_boltzmann_weights(seed):
    """Metropolis rates on a rough landscape, where a valley is left at a rate of 1e-27 or less."""
    rng = random.Random(seed)
    sites = 8
    couplings = [rng.choice([1, 1e-3, 1e-9]) for _ in range(sites)]
    fields = [rng.uniform(0.5, 1) for _ in range(sites)]

    def weight(state):
        walls = (Fraction(couplings[x]) for x in range(sites) if state[x] != state[x - 1])
        return math.prod(walls) * math.prod(Fraction(fields[x]) for x in range(sites) if state[x])

    def moves(state):
        for x in range(sites):
            target = (*state[:x], 1 - state[x], *state[x + 1 :])
            yield target, float(min(1, Fraction(weight(target)) / weight(state)))

    model = tn.Model.from_moves((0,) * sites, moves)
    weights = list(map(weight, model.states))
    total = sum(weights)
    assert_close(model.probabilities(), [w / total for w in weights])


def queue(length, up, down):
    def moves(state):
        yield (min(state[0] + 1, length - 1),), up
        yield (max(state[0] - 1, 0),), down

    return tn.Model.from_moves((0,), moves)


def test_probabilities_below_the_range_of_a_float():
    model = queue(1500, 1.0, 2.0)
    with pytest.warns(RuntimeWarning, match="47[89] of the probabilities are below"):
        found = np.array(model.probabilities())
    assert found[:1000] == pytest.approx(0.5 ** np.arange(1, 1001), rel=1e-10, abs=0)
    with pytest.raises(tn.TooLargeError, match="outside the range of a float"):
        model.probability((1400,))
    assert queue(1500, 1, 2).probability((1499,)) == Fraction(1, 2**1500 - 1)


def test_rates_beyond_floats_are_eliminated():
    model, chain = chains(4, (Fraction(1, 10**400), 3, 0, 0, 2))
    with forcing() as taken:
        assert model.probabilities() == chain.probabilities()
    assert "stationary.elimination" in taken
    with pytest.raises(tn.TooLargeError, match="too far apart for floats, and eliminating"):
        chains(12, (Fraction(1, 10**400), 3, 0, 0, 2))[0].probabilities(time_limit=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_proves_nothing_false(seed):
    """Moving one valley as a whole leaves a tiny imbalance, which a check of residuals passes."""
    rng = random.Random(seed)
    pairs = [(0, 1), (1, 0), (2, 3), (3, 2), (1, 2), (3, 0)]
    rates = [10**30 * rng.randint(1, 9) for _ in range(4)] + [rng.randint(1, 9), rng.randint(1, 9)]
    graph = RateGraph.of(4, [np.array(pair)[:, None] for pair in pairs], rates)
    generator = WholeRates(graph, rates)
    exact = solving.by_elimination(graph, rates, Run()) * 10**20
    assert not generator.imbalance(exact).any()
    for digits, holds in [(9, False), (14, True)]:
        weights = exact.copy()
        weights[:2] += weights[:2] // 10**digits
        approximation = Approximation(weights, generator.imbalance(weights), 0)
        assert is_proven(generator, approximation, 1e-11) == holds


@pytest.mark.parametrize("seed", range(10))
def test_orbits_are_the_cycles_of_a_permutation(seed):
    image = np.random.default_rng(seed).permutation(40)
    orbits = Orbits.of(image)
    for number, (first, size) in enumerate(zip(orbits.first, orbits.sizes, strict=True)):
        cycle = [first]
        while image[cycle[-1]] != first:
            cycle.append(image[cycle[-1]])
        assert (len(cycle), min(cycle), set(orbits.number[cycle])) == (size, first, {number})
