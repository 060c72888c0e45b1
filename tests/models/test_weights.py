"""A model's weights as coprime integers and polynomials."""

import math
import pickle
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import flint
import pytest
import sympy

import tn
from own_models import line, permutations
from symbolic_models import inhomogeneous, open_asep, slow_bond, two_families
from tn.runtime.routing import forcing

LIFTING = "symbols.lifting"
ELIMINATION = "symbols.elimination"
X, Y, Z, T = sympy.symbols("x y z t")


def weights_by(route, model, **options):
    with forcing(route) as taken:
        weights = model.weights(**options)
    assert route in taken
    return weights


def shares_at(weights, *point):
    values = [int(weight(*point)) for weight in weights.values()]
    return [Fraction(value, sum(values)) for value in values]


def test_integers():
    model = permutations(4, lambda a, b: Fraction(2, 3) * (a > b))
    assert model.weights() == dict(tn.steady_state((1, 1, 1, 1)).items())
    assert tn.Model("110", {("10", "01"): 1}, left={}).weights() == {
        (0, 1, 1): 1,
        (1, 0, 1): 0,
        (1, 1, 0): 0,
    }


def test_the_inhomogeneous_tasep_counts_multiline_queues():
    weights = weights_by(LIFTING, inhomogeneous(6))
    assert sum(map(len, weights.values())) == 6 * 9256
    assert weights[0, 1, 2, 3, 4, 5].context().names() == ("x1", "x2", "x3", "x4", "x5")
    table = tn.steady_state((1,) * 6)
    assert all(sum(weight.coeffs()) == table[word] for word, weight in weights.items())
    assert str(weights[5, 4, 3, 2, 1, 0]) == "x2*x3^3*x4^6*x5^10"


def test_the_open_asep_against_its_matrix_product():
    weights = weights_by(LIFTING, open_asep(5))
    chain = tn.OpenChain(5, 2, 3, delta=5, gamma=7, t=11)  # The names are in alphabetical order.
    assert shares_at(weights, 2, 3, 5, 7, 11) == list(chain.probabilities().values())
    alpha, beta, gamma, delta, t = sympy.symbols("alpha beta gamma delta t")
    with forcing(LIFTING):
        found = open_asep(3).probabilities()
    assert found == tn.OpenChain(3, alpha, beta, gamma=gamma, delta=delta, t=t).probabilities()


def test_the_asep_at_a_symbol():
    model = permutations(5, lambda a, b: 1 if a > b else T)
    with forcing(LIFTING) as taken:
        for word in [(0, 1, 2, 3, 4), (0, 3, 1, 4, 2)]:
            assert sympy.cancel(model.probability(word) - tn.probability(word, t=T)) == 0
    assert taken.count(LIFTING) == 1
    assert sympy.cancel(tn.current(model, 4) - tn.current((1,) * 5, 4, t=T)) == 0
    pattern = {0: 4, 2: 1}
    assert (
        sympy.cancel(tn.correlation(model, pattern) - tn.correlation((1,) * 5, pattern, t=T)) == 0
    )


@pytest.mark.parametrize("pool", [None, ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_coefficients_that_need_many_primes(pool):
    if pool is None:
        weights = weights_by(LIFTING, slow_bond(7))
    else:
        with pool(2) as executor:
            weights = weights_by(LIFTING, slow_bond(7), executor=executor)
    assert max(max(weight.coeffs()) for weight in weights.values()) > 2**50
    assert shares_at(weights, 1) == list(tn.OpenChain(7, 1, 1).probabilities().values())


RATES = [
    1,
    3,
    Fraction(1, 2),
    X,
    Y,
    Z,
    X * Y,
    1 - X,
    X + 2 * Z,
    Y**3,
    1 / Y,
    X / (1 + Z),
    10**12 * Y,
]


@pytest.mark.parametrize("seed", range(60))
def test_lifting_agrees_with_elimination(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 6)
    choices = [*rng.sample(RATES, rng.randint(1, 3)), rng.choice(RATES[3:])]
    rules = {((k,), ((k + 1) % size,)): rng.choice(choices) for k in range(size)}
    for _ in range(size):
        before, after = rng.sample(range(size), 2)
        rules[(before,), (after,)] = rng.choice(choices)
    rules[(size,), (0,)] = choices[-1]  # A transient state.
    weights = weights_by(LIFTING, tn.Model((size,), rules))
    assert weights == weights_by(ELIMINATION, tn.Model((size,), rules))
    common = 0 * weights[0,]
    for weight in weights.values():
        common = common.gcd(weight)
    assert common == 1
    halves = [flint.fmpq(1, 2)] * common.context().nvars()
    rationals = flint.fmpq_mpoly_ctx.get(common.context().names())
    signs = [rationals.from_dict(weight.to_dict())(*halves) > 0 for weight in weights.values()]
    assert signs == [True] * size + [False]


def test_the_sign_where_rates_are_differences():
    weights = two_families(4).weights()
    assert all(weight(7, 8, 9, 1, 2, 3) > 0 for weight in weights.values())
    for rate, value in [(X - 1000, 1001), (X**2 - 50, 8), (1 / (5 - X), 4)]:
        weights = tn.Model("0", {("0", "1"): rate, ("1", "0"): 3 * rate**2 + rate}).weights()
        assert all(weight(value) > 0 for weight in weights.values())


@pytest.mark.parametrize(
    ("first", "second", "point"),
    [
        ((X - 2000) / Y, 3000 - X, (2500, 1)),
        (X**2 - 2000 * X, 3000 - X, (2500,)),
        (X**3 - 10**10, 10**7 - X**2, (2500,)),
        (X * Y - 10**8, 10**5 - X - Y, (10**4 + 1, 10**4 + 1)),
    ],
)
def test_the_sign_where_the_rates_are_positive_only_far_away(first, second, point):
    weights = tn.Model("0", {("0", "1"): first, ("1", "0"): second}).weights()
    assert all(weight(*point) > 0 for weight in weights.values())


def test_rates_that_are_never_all_positive_have_no_sign():
    with pytest.warns(UserWarning, match="either sign"):
        tn.Model("0", {("0", "1"): X - 2, ("1", "0"): 1 - X}).weights()


def test_any_name_and_any_degree():
    alpha, rate = sympy.symbols("α Λ₁")
    weights = tn.Model("0", {("0", "1"): alpha ** (10**400), ("1", "0"): rate}).weights()
    assert list(map(str, weights.values())) == ["Lambda1", f"alpha^{10**400}"]
    with forcing(LIFTING), pytest.raises(tn.TooLargeError, match="time_limit"):
        tn.Model("0", {("0", "1"): X**300, ("1", "0"): 1}).weights(time_limit=1)


def test_many_symbols_and_few_terms_go_by_elimination():
    rates = sympy.symbols("r:40")
    model = tn.Model((0,), {((k,), ((k + 1) % 40,)): rate for k, rate in enumerate(rates)})
    with forcing() as taken:
        weights = model.weights()
    assert taken == [ELIMINATION]
    assert {(len(weight), weight.total_degree()) for weight in weights.values()} == {(1, 39)}
    assert pickle.loads(pickle.dumps(model)).weights() == weights


def test_refusals():
    with pytest.raises(tn.InputError, match="a rate is a float"):
        line(3, 0.5, 1, 0, 0, 0).weights()
    twin = sympy.Symbol("x", positive=True)
    with pytest.raises(tn.InputError, match="same name"):
        tn.Model("0", {("0", "1"): X, ("1", "0"): twin}).weights()
    with pytest.raises(tn.TooLargeError, match="max_memory"):
        inhomogeneous(7).weights(max_memory="50MB", time_limit=0.5)
    with pytest.raises(tn.TooLargeError, match=f"polynomials of {math.factorial(7):,} classes"):
        inhomogeneous(8).weights(time_limit=0.5)
