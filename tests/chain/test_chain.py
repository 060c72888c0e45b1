import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import sparse, stats

import tn
from tn.arithmetic.balls import precision
from tn.chain import sweep_costs
from tn.chain.bases import orthogonal_basis
from tn.chain.rates import Frame, Rates
from tn.runtime.routing import forcing

F = Fraction
NAMES = ("alpha", "beta", "gamma", "delta", "t")
FIVE = {"alpha": F(1, 2), "beta": F(2, 3), "gamma": F(1, 5), "delta": F(1, 7), "t": F(1, 3)}


def floats(chain):
    rates = {name: float(getattr(chain, name)) for name in NAMES}
    return tn.OpenChain(chain.L, **rates, second_class=chain.second_class)


def moves(chain, word):
    """Yield (next word, rate) straight from the definition."""
    top = 2 if chain.second_class else 1
    for x in range(chain.L - 1):
        if word[x] != word[x + 1]:
            yield (
                (*word[:x], word[x + 1], word[x], *word[x + 2 :]),
                1 if word[x] > word[x + 1] else chain.t,
            )
    if word[0] in (0, top):
        yield (top - word[0], *word[1:]), chain.gamma if word[0] else chain.alpha
    if word[-1] in (0, top):
        yield (*word[:-1], top - word[-1]), chain.beta if word[-1] else chain.delta


def check_everything(chain):
    table, top = chain.probabilities(), 2 if chain.second_class else 1
    change = dict.fromkeys(table, 0)
    for word, value in table.items():
        for other, rate in moves(chain, word):
            change[word] -= rate * value
            change[other] += rate * value
    assert not any(change.values())
    assert (sum(table.values()), min(table.values()) >= 0, list(table)) == (1, True, sorted(table))
    entering = sum(p * {0: chain.alpha, top: -chain.gamma}.get(w[0], 0) for w, p in table.items())
    assert (tn.current(chain), tn.current(chain, 0)) == (entering, -entering)
    rounded, word = floats(chain), random.Random(1).choice(list(table))
    assert tn.current(rounded) == pytest.approx(entering, rel=1e-10, abs=0)
    assert list(rounded.probabilities().values()) == pytest.approx(
        list(table.values()), rel=1e-10, abs=0
    )
    assert (
        chain.probability(word)
        == table[word]
        == pytest.approx(rounded.probability(word), rel=1e-10, abs=0)
    )
    for label in range(top + 1):
        density = [sum(p for w, p in table.items() if w[x] == label) for x in range(chain.L)]
        assert chain.density(label) == density
        assert rounded.density(label) == pytest.approx(density, rel=1e-10, abs=0)
    pairs = [sum(p for w, p in table.items() if (w[0], w[x]) == (top, 1)) for x in range(chain.L)]
    assert tn.correlation_profile(chain, top, 1) == pairs
    assert tn.correlation_profile(rounded, top, 1) == pytest.approx(pairs, rel=1e-10, abs=0)


@pytest.mark.parametrize("seed", range(60))
def test_stationarity_at_random_rates(seed):
    rng = random.Random(seed)
    sites, rates = rng.randint(1, 7), {name: F(rng.randint(1, 24), 8) for name in NAMES}
    rates["t"] = rng.choice([rates["t"], F(0), F(1), F(1, 2), F(1023, 1024), F(2)])
    r = rng.choice([0, 0, rng.randint(0, min(sites, 3))])
    if seed % 2 and rates["t"] < 3 and rates["t"].denominator < 9:  # The singular lines.
        rates["beta"] = F(1, 2)
        rates["alpha"] = (
            2 * rates["gamma"] * rates["delta"] * rates["t"] ** rng.randint(0, sites + r)
        )
    check_everything(tn.OpenChain(sites, **rates, second_class=r))


@pytest.mark.parametrize("t", [0, F(1, 2), 1, 2], ids=str)
@pytest.mark.parametrize("present", list(itertools.product((0, 1), repeat=4)), ids=str)
def test_zero_rates_are_answered_or_have_several_steady_states(present, t):
    rates = dict(
        zip(NAMES, np.multiply(present, [F(1, 2), F(3, 4), F(1, 4), F(3, 2)]), strict=False)
    )
    for sites, r in [(1, 0), (1, 1), (2, 0), (2, 1), (3, 0), (4, 0), (4, 2)]:
        chain = tn.OpenChain(sites, **rates, t=t, second_class=r)
        matrix = tn.markov_matrix(chain)
        if matrix.shape[0] - np.linalg.matrix_rank(sparse.csr_array(matrix).toarray()) == 1:
            check_everything(chain)
        else:
            with pytest.raises(tn.InputError, match="not unique"):
                chain.density()


@pytest.mark.parametrize("sites", [1, 2, 9, 100, 2000])
def test_the_current_at_unit_rates(sites):
    expected = F(sites + 2, 2 * (2 * sites + 1))
    assert tn.current(tn.OpenChain(sites, 1, 1)) == expected
    assert tn.current(tn.OpenChain(sites, 1.0, 1.0)) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("t", [0.0, 0.5])
@pytest.mark.parametrize(
    ("left", "right", "bulk"), [(0.2, 0.3, 0.2), (0.7, 0.9, 0.9), (0.8, 0.2, 0.5), (0.3, 0.7, 0.5)]
)
def test_the_three_phases_and_the_line_between_two(left, right, bulk, t):
    # These rates keep the two reservoirs at the densities `left` and `right`.
    for leak in (0, 0.25):
        alpha, beta = left * (1 - t + leak / (1 - left)), (1 - right) * (1 - t + leak / right)
        chain = tn.OpenChain(400, alpha, beta, gamma=leak, delta=leak, t=t)
        assert np.mean(chain.density()[199:201]) == pytest.approx(bulk, abs=1e-9)
        flowing = left if (left, right) == (0.3, 0.7) else bulk
        # Inside the low and the high phase, the correction falls exponentially and not as 1/L.
        tolerance = 0.01 if bulk == 0.5 else 1e-10
        expected = (1 - t) * flowing * (1 - flowing)
        assert tn.current(chain) == pytest.approx(expected, rel=tolerance)


HARD = {
    "coexistence": (0.125, 0.125, 0, 0, 0.5),
    "coexistence with leaks": (0.25, 0.25, 0.5, 0.5, 0.25),
    "almost symmetric": (0.5, 0.25, 0.75, 0.125, 1 - 2**-20),
    "symmetric": (0.5, 0.25, 0.75, 0.125, 1),
    "reverse bias": (0.5, 0.25, 0, 0, 4),
    "against the bias": (0.125, 0.125, 0.5, 0.5, 0.25),
    "singular": (0.5, 0.5, 2, 1, 0.5),
    "tiny entry": (2**-16, 1, 0, 0, 0),
}


@pytest.mark.parametrize("r", [0, 3])
@pytest.mark.parametrize("case", HARD)
def test_floats_where_terms_cancel(case, r, monkeypatch):
    chain = tn.OpenChain(50, **dict(zip(NAMES, map(F, HARD[case]), strict=True)), second_class=r)
    pattern = {3: 1, 4: 0, 30: 0, 49: 1}
    exact = [*chain.density(), tn.current(chain), tn.correlation(chain, pattern)]
    monkeypatch.setattr(sweep_costs, "_HELD_BYTES", 0)
    chain = floats(chain)
    with forcing(without=["chain.exactly"]):
        found = [*chain.density(), tn.current(chain), tn.correlation(chain, pattern)]
    assert found == pytest.approx(exact, rel=1e-11, abs=0)


def test_the_symmetric_chain_has_a_straight_profile():
    density = tn.OpenChain(500, 0.75, 0.875, gamma=0.25, delta=0.125, t=1).density()
    assert density == pytest.approx(np.linspace(0.75, 0.125, 502)[1:-1], rel=1e-11)


def test_values_below_the_floats():
    with pytest.warns(RuntimeWarning, match="below the range"):
        assert tn.OpenChain(300, 1.0, 1.0, t=1000).density()[-1] == 0
    with pytest.raises(tn.TooLargeError, match="range of a float"):
        tn.OpenChain(600, 0.01, 1.0).probability("1" * 600)


def test_symbols():
    symbols = dict(zip(NAMES, sympy.symbols("a b c d t"), strict=True))
    point = {symbols[name]: sympy.Rational(value) for name, value in FIVE.items()}
    for r in (0, 1):
        chain, numeric = (tn.OpenChain(3, **rates, second_class=r) for rates in (symbols, FIVE))
        found = [*chain.probabilities().values(), *chain.density(), tn.current(chain)]
        expected = [*numeric.probabilities().values(), *numeric.density(), tn.current(numeric)]
        assert [value.xreplace(point) for value in found] == expected
        assert tn.compare(chain).ok
    a = symbols["alpha"]
    assert tn.OpenChain(4, a, 1 - a).density() == [a] * 4
    two = tn.OpenChain(2, **symbols)
    assert (
        (tn.markov_matrix(two) * sympy.Matrix(list(two.probabilities().values())))
        .applyfunc(sympy.cancel)
        .is_zero_matrix
    )


@pytest.mark.parametrize("r", [0, 2])
@pytest.mark.parametrize(
    "rates",
    [
        FIVE,
        {"alpha": 0.2, "beta": 0.1, "t": 0.3},
        {"alpha": 0, "beta": 0, "gamma": 1, "delta": 2, "t": 2},
    ],
    ids=["five", "floats", "backwards"],
)
def test_the_analyses_take_a_chain(rates, r):
    chain = tn.OpenChain(5, **rates, second_class=r)
    report = tn.compare(chain)
    assert {check.status for check in report.checks.values()} == {"reference", "agrees"}
    table = chain.probabilities()
    words, counts = np.unique(tn.sample(chain, 200_000, seed=1), axis=0, return_counts=True)
    seen, expected = (
        dict(zip(map(tuple, words.tolist()), counts, strict=True)),
        200_000 * np.array(table, float),
    )
    assert seen.keys() <= table.keys()
    assert stats.chisquare([seen.get(word, 0) for word in table], expected).pvalue > 1e-4
    run = tn.simulate(chain, 100_000, seed=1)
    assert run.currents[-1] == pytest.approx(float(tn.current(chain)), abs=0.005)
    estimate = tn.estimate_correlation(chain, {1: 1, 3: 0}, 5000, seed=1)
    assert estimate.low < tn.correlation(chain, {1: 1, 3: 0}) < estimate.high


def test_samples_of_a_long_chain():
    chain = tn.OpenChain(300, 0.2, 0.2)
    assert tn.sample(chain, 400, seed=1).mean(axis=0) == pytest.approx(chain.density(), abs=0.1)
    chain = tn.OpenChain(20, 0.5, 0.5, gamma=0.5, delta=0.5, t=0.25)
    assert tn.sample(chain, 1500, seed=1).mean(axis=0) == pytest.approx(chain.density(), abs=0.05)


@pytest.mark.parametrize("r", [0, 1])
@pytest.mark.parametrize(
    "rates",
    [FIVE, {"alpha": F(1, 9), "beta": 0, "gamma": 2, "delta": 3, "t": 2}],
    ids=["five", "turned"],
)
def test_networks_and_truncations(rates, r):
    chain, word = tn.OpenChain(4, **rates, second_class=r), "2010" if r else "1101"
    assert tn.contract(chain.network(word, 3)) == chain.probability(word, fock_dim=3)
    assert chain.probabilities(fock_dim=3)[word] == chain.probability(word, fock_dim=3)
    assert floats(chain).network(word, 90).contract() == pytest.approx(
        chain.probability(word), rel=1e-9
    )
    assert floats(chain).density(fock_dim=3) == pytest.approx(chain.density(fock_dim=3), rel=1e-12)
    study = tn.truncation_study(chain, fock_dims=[4, 8, 60])
    assert study.total_variation[0] > study.total_variation[1] > 1e-7 > study.total_variation[2]
    assert study.errors[2] < 1e-7
    assert tn.truncation_study(chain, fock_dims=[4, 8, 60], method="totals").kept == study.kept


def test_default_studies():
    for chain in (
        tn.OpenChain(6, 1, 1),
        tn.OpenChain(5, 1, F(1, 3)),
        tn.OpenChain(5, 2, F(1, 3), second_class=2),
    ):
        study = tn.truncation_study(chain)
        assert (study.fock_dims[-1], study.errors[-1]) == (study.exact_dim, 0)
        assert study.errors[-2] > 0
        assert "exact from" in repr(study)
    for chain in (tn.OpenChain(100, 0.7, 0.8, t=0.1), tn.OpenChain(60, 0.3, 0.9)):
        assert tn.truncation_study(chain).errors[-1] < 1e-10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tn.OpenChain(3, -1, 1), "alpha must be a finite rate"),
        (lambda: tn.OpenChain(3, 1, 1, delta=math.nan), "delta must be a finite rate"),
        (lambda: tn.OpenChain(3, 1, "1"), "beta must be a real"),
        (lambda: tn.OpenChain(0, 1, 1), "L must be at least 1"),
        (lambda: tn.OpenChain(3, 1, 1, second_class=4), "chain has 3 sites"),
        (lambda: tn.OpenChain(3, 0.5, sympy.Symbol("b")), "float cannot go with"),
        (lambda: tn.OpenChain(3, 1, 1).probability("01"), "has 2 sites"),
        (lambda: tn.OpenChain(3, 1, 1).probability("012"), "unknown species 2"),
        (lambda: tn.OpenChain(3, 1, 1, second_class=1).probability("112"), "2 of label 1"),
        (lambda: tn.OpenChain(3, 1, 1).density(2), "unknown species 2"),
        (lambda: tn.correlation(tn.OpenChain(3, 1, 1), {3: 1}), "unknown site 3"),
        (lambda: tn.correlation(tn.OpenChain(3, 1, 1), {0: 1}, t=2), "its own rates"),
        (lambda: tn.OpenChain(3, 0.25, 0.25).network("011", 9), "diverges.*9 times"),
        (lambda: tn.OpenChain(3, 0.5, 0.5).density(fock_dim=9), "diverges"),
        (lambda: tn.truncation_study(tn.OpenChain(3, 1, 1, t=1)), "diverges: at t = 1"),
        (lambda: tn.OpenChain(3, 1, 1, t=2).network("011", 9), "gamma and delta above 0"),
        (lambda: tn.OpenChain(3, 1, 1).network("011", None), "needs a fock_dim"),
        (lambda: tn.simulate(tn.OpenChain(3, 1, 1), 1, start="01"), "not a configuration of"),
        (lambda: tn.current((2, 1), 0.5), "species must be an integer"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(tn.InputError, match=message):
        call()


def test_oversized_work_is_refused():
    a = sympy.symbols("a:5")
    for call, message in [
        (tn.OpenChain(45, 1, 1).probabilities, r"configurations\) needs .*single probabilities"),
        (tn.OpenChain(10**5, **FIVE).density, "chain of 100,000 sites needs"),
        (tn.OpenChain(10**8, 0.5, 0.5).density, "chain of 100,000,000 sites needs"),
        (tn.OpenChain(100, **dict(zip(NAMES, a, strict=True))).density, "chain of 100 sites needs"),
        (lambda: tn.OpenChain(3, 1, 1).network("011", 10**6), "network of 3 sites needs"),
        (lambda: tn.markov_matrix(tn.OpenChain(99, 1, 1)), "too large to list"),
    ]:
        with pytest.raises(tn.TooLargeError, match=message):
            call()


def test_midpoints_keep_their_digits_where_radii_explode():
    frame = Frame(Rates(*map(F, (0.5, 0.25, 0.75, 0.5, 0.999))))
    found = []
    for bits, radii in [(600, False), (6000, True)]:
        with precision(bits):
            basis = orthogonal_basis(frame, 1000, 0, radii)
            found.append(float(basis.particle.down[0, -1]))
    assert found[1] > 1
    assert found[0] == pytest.approx(found[1], rel=1e-14)


def test_a_table_has_only_the_chains_words():
    table = tn.OpenChain(2, 1, 1).probabilities()
    assert table["10"] == F(2, 5)
    with pytest.raises(KeyError, match="101"):
        table["101"]


def test_a_truncated_network_with_a_symbol():
    a = sympy.Symbol("a")
    found = tn.contract(tn.OpenChain(3, a, 1).network("101", 3))
    assert found.subs(a, F(3, 4)) == tn.OpenChain(3, F(3, 4), 1).probability("101", fock_dim=3)


@pytest.mark.parametrize(
    "ask",
    [
        tn.current,
        tn.markov_matrix,
        tn.compare,
        tn.truncation_study,
        lambda chain, **t: tn.correlation(chain, {0: 1}, **t),
        lambda chain, **t: tn.correlation_profile(chain, 1, 1, **t),
        lambda chain, **t: tn.estimate_correlation(chain, {0: 1}, 10, **t),
        lambda chain, **t: tn.sample(chain, 1, **t),
        lambda chain, **t: tn.simulate(chain, 1, **t),
    ],
)
def test_no_t_but_the_chains_own_is_accepted(ask):
    chain = tn.OpenChain(3, 1, 1, t=0.5)
    for t in (0, 0.0, Fraction(1, 3)):
        with pytest.raises(tn.InputError, match="has its own rates"):
            ask(chain, t=t)
    assert ask(chain) is not None
    assert ask(chain, t=Fraction(1, 2)) is not None
    assert ask(tn.OpenChain(3, 1, 1), t=0) is not None
