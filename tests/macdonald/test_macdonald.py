import itertools
import json
import math
import pickle
import random
import runpy
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy.parsing.mathematica import parse_mathematica

import tn
from helpers import DATA, ROOT, python, shuffled
from tn.cli import main
from tn.macdonald import E, F, P, family
from tn.macdonald.twisted import distinct_rows

SAGE = json.loads((DATA / "macdonald.json").read_text())
POINT = {name: Fraction(SAGE["point"][name]) for name in "qt"}
Q, T = sympy.symbols("q t")
SHAPES = [(2, 1, 0), (3, 1, 0, 0), (2, 2, 1, 0), (4, 2, 2, 0, 0), (3, 2, 1), (3, 3, 1, 1, 0, 0)]


def variables(n):
    return sympy.symbols(f"x1:{n + 1}", seq=True)


def same(first, second):
    return sympy.cancel(sympy.sympify(first) - sympy.sympify(second)) == 0


@pytest.mark.parametrize(("kind", "parts"), [(kind, key) for kind in "EP" for key in SAGE[kind]])
def test_values_from_sagemath_by_every_order_of_substitution(kind, parts):
    def call(**values):
        return E(parts, **values) if kind == "E" else P(parts, len(parts), **values)

    point = {"x": SAGE["point"]["x"][: len(parts)], **POINT}
    for size in range(4):
        for first in itertools.combinations(point, size):
            value = call(**{name: point[name] for name in first})
            rest = {name: point[name] for name in point if name not in first}
            assert (value.subs(**rest) if rest else value) == Fraction(SAGE[kind][parts])
    floats = {name: float(value) for name, value in POINT.items()}
    assert call(x=point["x"], **floats) == pytest.approx(float(Fraction(SAGE[kind][parts])), 1e-13)


@pytest.mark.parametrize("parts", SAGE["F"])
def test_asep_polynomials_from_sagemath(parts):
    assert F(parts) == sympy.sympify(SAGE["F"][parts])
    assert F(parts) == family(parts)[tuple(map(int, parts))] != F(parts[::-1])


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_hecke_exchange_and_cyclic_relations(shape):
    rng, (q, t) = random.Random(1), POINT.values()
    x = [Fraction(value, 7) for value in rng.sample(range(1, 50), len(shape))]
    here, turned = (family(shape, x=at, **POINT) for at in (x, [q * x[-1], *x[:-1]]))
    assert here.keys() == set(itertools.permutations(shape))
    assert all(here.values())
    for mu, value in here.items():
        assert turned[(mu[-1], *mu[:-1])] == q ** mu[-1] * value
    for i in range(len(shape) - 1):
        there = family(shape, x=[*x[:i], x[i + 1], x[i], *x[i + 2 :]], **POINT)
        for mu, value in here.items():
            hecke = t * value - (t * x[i] - x[i + 1]) * (value - there[mu]) / (x[i] - x[i + 1])
            if mu[i] >= mu[i + 1]:
                swapped = here[(*mu[:i], mu[i + 1], mu[i], *mu[i + 2 :])]
                assert hecke == (t * value if mu[i] == mu[i + 1] else swapped)
    mu = rng.choice(list(here))
    assert F(mu, x=x, **POINT) == here[mu]


@pytest.mark.parametrize("shape", SHAPES[:5], ids=str)
def test_schur_hall_littlewood_monomial_and_elementary_limits(shape):
    n, t = len(shape), Fraction(2, 7)
    x = [2, 3, 5, 7, 11][:n]

    def alternant(parts):
        return sympy.Matrix([[v ** (p + n - 1 - k) for v in x] for k, p in enumerate(parts)]).det()

    schur = alternant(shape) / alternant([0] * n)
    assert (
        P(shape, n, x=x, q=T, t=T)
        == P(shape, n, x=x, q=t, t=t)
        == P(shape, n, x=x, q=0, t=0)
        == schur
    )
    orbit = set(itertools.permutations(shape))
    assert P(shape, n, t=1).terms == dict.fromkeys(orbit, 1)
    pairs = list(itertools.permutations(range(n), 2))
    hall_littlewood = sum(
        math.prod(map(pow, x, mu))
        * math.prod((x[i] - t * x[j]) / (x[i] - x[j]) for i, j in pairs if mu[i] > mu[j])
        for mu in orbit
    )
    assert P(shape, n, x=x, q=0, t=t) == hall_littlewood
    columns = [sum(part > k for part in shape) for k in range(shape[0])]
    elementary = [sum(map(math.prod, itertools.combinations(x, size))) for size in columns]
    assert P(shape, n, x=x, q=1, t=T) == math.prod(elementary)


@pytest.mark.parametrize("mu", [(0, 2, 1), (1, 0, 3), (0, 1, 0, 2)], ids=str)
def test_key_polynomials_are_demazure_characters(mu):
    x = variables(len(mu))

    def key(parts):
        for i in range(len(parts) - 1):
            if parts[i] < parts[i + 1]:
                below = x[i] * key((*parts[:i], parts[i + 1], parts[i], *parts[i + 2 :]))
                mirrored = below.subs({x[i]: x[i + 1], x[i + 1]: x[i]}, simultaneous=True)
                return sympy.cancel((below - mirrored) / (x[i] - x[i + 1]))
        return math.prod(map(pow, x, parts))

    assert E(mu, q=0, t=0) == key(mu)


@pytest.mark.parametrize("m", [(1, 1, 1, 1), (2, 1, 2, 1), (3, 2, 2), (1,) * 7], ids=str)
def test_the_asep_and_the_spectral_tasep(m):
    word, z = shuffled(m, 1), range(2, sum(m) + 2)
    assert F(word[::-1], x=[1] * len(word), q=1, t=Fraction(1, 3)) == tn.asep.weight(
        word, Fraction(1, 3)
    )
    assert F(word[::-1], x=z[::-1], q=1, t=0) == tn.weight(word, z=z)


@pytest.mark.parametrize("shape", [(2, 1, 0), (3, 1, 0, 0), (4, 2, 2, 1, 0)], ids=str)
def test_the_master_equation_of_the_t_pushtasep(shape):
    net_flow = runpy.run_path(str(ROOT / "examples/push_tasep.py"))["net_flow"]
    x, t = [Fraction(k + 1, 3) for k in range(len(shape))], Fraction(2, 5)
    assert not any(net_flow(family(shape, x=x, q=1, t=t), x, t).values())
    assert any(net_flow(family(shape, x=x, q=2, t=t), x, t).values())


def test_edge_cases():
    x1, x2, x3 = variables(3)
    assert F(()) == E("") == P((), 0) == P((), 3) == F((0, 0)) == 1
    assert P((1, 1, 1), 2) == 0 == P((1, 1), 1, x=[5], q=2, t=3)
    assert E((7,)) == P((7,), 1) == x1**7
    assert same(E((2, 3, 1)), x1 * x2 * x3 * sympy.sympify(E((1, 2, 0))))
    assert F((300, 0), x=[2, 0], q=Fraction(1, 2), t=3) == 2**300
    assert same(F((2, 1, 0), x=[None, 2, x1]), sympy.sympify(F((2, 1, 0))).subs({x2: 2, x3: x1}))
    assert same(
        E((0, 2, 1), q=T, t=1 / Q),
        sympy.sympify(E((0, 2, 1))).subs({Q: T, T: 1 / Q}, simultaneous=True),
    )
    assert pickle.loads(pickle.dumps(E((0, 2, 1)))) == E((0, 2, 1))


def test_limits_and_poles():
    assert P((2, 1), 2, q=1, t=1) == P((2, 1), 2)
    assert E((1, 2), q=2, t=3) == E((1, 2)).subs(q=2, t=3)
    assert F((2, 1, 0), x=[2, 3, 0], q=4, t=Fraction(1, 2)) == 12
    for call in (lambda **at: F((2, 1, 0), **at), F((2, 1, 0)).subs):
        with pytest.raises(tn.InputError, match=r"q = 4, t = 1/2, the coefficient .* has a pole"):
            call(q=4, t=Fraction(1, 2))
        with pytest.raises(tn.InputError, match="depends on the direction"):
            call(q=1, t=1)
    assert F((2, 1, 0), q=1).subs(t=1).coefficient((1, 1, 1)) == Fraction(1, 2)


def test_lowest_terms_and_printing():
    polynomial = E((1, 0, 3, 2))
    assert all(sympy.gcd(*sympy.fraction(value)) == 1 for value in polynomial.terms.values())
    for cyclotomic in (F((3, 1, 0, 0)), E((0, 3, 1, 1), t=-2), P((3, 1), 3, q=T**2)):
        assert all(sympy.gcd(*sympy.fraction(c)).is_number for c in cyclotomic.terms.values())
    small = E((0, 2, 1))
    assert small == sympy.sympify(str(small)) and small == parse_mathematica(str(small))
    assert len(repr(polynomial)) < 150 < len(str(polynomial))
    assert polynomial._repr_latex_().endswith(r"+ \cdots$")
    assert polynomial.coefficient((9, 0, 0, 0)) == 0
    code = "import sys, tn; print(tn.macdonald.E('0213'), 'sympy' in sys.modules)"
    assert python(code).endswith(" False\n")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: F((1, -1)), "negative"),
        (lambda: P((1, 2), 2), "not a partition"),
        (lambda: F((1, 0), x=[1]), "1 values"),
        (lambda: F((1, 0), q=0.5), "Fraction"),
        (lambda: F((1, 0), q=sympy.I), "q must be"),
        (lambda: F((1, 0), x=[1, None]).subs(x=[1, 1]), "has one already"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(tn.InputError, match=message):
        call()


def test_sizes_beyond_reach_are_refused():
    for call in [
        lambda: F(range(9)),
        lambda: E(range(8)),
        lambda: P(range(9, 0, -1), 9),
        lambda: family(range(8)),
    ]:
        with pytest.raises(tn.TooLargeError, match="evaluate it at a point"):
            call()
    with pytest.raises(tn.TooLargeError, match="fewer or smaller"):
        F(range(20), x=range(20), q=2, t=3)


def test_the_command(capsys):
    def run(line):
        assert main(["polynomial", *line.split()]) == 0
        return capsys.readouterr().out

    assert E((0, 2, 1)) == sympy.sympify(run("E 0,2,1"))
    assert run("P 2,1,0 --x 2,3,5 --q 2/7 --t 3/5") == SAGE["P"]["210"] + "\n"
    assert run("P 2 --n 2 --q t --format latex") == "x_{1}^{2} + x_{1} x_{2} + x_{2}^{2}\n"
    assert run("F 2,1,0 --x _,1,1e-9 --q 1 --t 0") == "1.0*x1^2 + 1*10^(-9)*x1\n"
    assert json.loads(run("F 2,1,0 --q 1 --format json"))[1] == {
        "exponents": [1, 1, 1],
        "coefficient": "1/(1 + t)",
    }
    assert main(["polynomial", "F", "2,1,0", "--q", "1", "--t", "-1"]) == 2
    assert "has a pole" in capsys.readouterr().err


def test_the_limits_on_variables_and_parts():
    with pytest.raises(tn.TooLargeError, match="variables are over the limit"):
        P((1,), 10**9)
    with pytest.raises(tn.TooLargeError, match="has a part over the limit"):
        E((10**9, 0))


def test_a_polynomial_with_numbers_for_q_and_t():
    polynomial = P((1, 1), 3, q=2, t=3)
    assert pickle.loads(pickle.dumps(polynomial)).terms == {
        (1, 1, 0): 1,
        (1, 0, 1): 1,
        (0, 1, 1): 1,
    }
    assert (1, 0, 1) in polynomial.terms
    assert (2, 0, 0) not in polynomial.terms
    assert repr(polynomial.terms) == "<3 coefficients by their exponents>"
    assert polynomial != str(polynomial)


def test_rows_too_long_for_one_machine_integer_are_told_apart():
    rows = np.ones((4, 70), np.uint8)
    rows[[1, 3], 69] = 0
    firsts, numbers = distinct_rows(rows)
    assert sorted(firsts) == [0, 1]
    assert np.array_equal(rows[firsts][numbers], rows)
