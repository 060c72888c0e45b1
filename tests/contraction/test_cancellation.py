"""Float marginals whose terms cancel, against fractions."""

import itertools
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

import tn
from helpers import recorded
from random_networks import random_network
from tn.contraction.questions import shares

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("method", ["dense", "sparse"]),
]


def as_fractions(arguments):
    exact = np.frompyfunc(Fraction, 1, 1)
    return [exact(a) if isinstance(a, np.ndarray) else a for a in arguments]


@pytest.mark.parametrize(
    "entries",
    [
        [0.1, 0.2, -0.3],
        [1e17, 1, -1e17],
        [1e17, 1, -1e17, 5],
        [10**17 + 1, 2, -(10**17)],
        [Decimal("0.1"), Decimal("1e-30"), Fraction(-1, 10)],
        [10**400, 10**150, -(10**400), Fraction(1, 10**400)],
    ],
)
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_sum_that_cancels(entries, dtype, method):
    total = sum(map(Fraction, entries))
    found = tn.marginals("a", entries, dtype=dtype, method=method)["a"]
    assert found.dtype == dtype
    assert found.tolist() == [float(Fraction(entry) / total) for entry in entries]


def test_complex_terms_that_cancel(method):
    found = tn.marginals("a,a", [1e17j, 1 + 1j, 1e17], [1j, 1j, 1], dtype=complex, method=method)
    assert found["a"].tolist() == [5e16 + 5e16j, 1, -5e16 - 5e16j]
    apart = [sympy.I * 10**700, sympy.I / 10**700]
    assert tn.marginals("a", apart, dtype=complex, method=method)["a"].tolist() == [1, 0]


@pytest.mark.parametrize("p", [1e-2, 1e-4, 1e-9])
@pytest.mark.parametrize("flipped", [0, 5, 6])
def test_a_repetition_code_with_checks_in_the_hadamard_basis(p, flipped, method):
    hadamard = np.array([[1, 1], [1, -1]])
    arguments = []
    for bit in range(13):
        arguments += [[p, 1 - p] if bit < flipped else [1 - p, p], [bit]]
    for check in range(12):
        arguments += [hadamard, [check, f"c{check}"], hadamard, [check + 1, f"c{check}"]]
    odds = (p / (1 - p)) ** (13 - 2 * flipped)
    found = tn.marginals(*arguments, [], dtype=float, method=method)
    for bit in range(13):
        assert found[bit][1] == pytest.approx(odds / (1 + odds), rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(60))
def test_the_check_alone_keeps_the_stated_error(seed, method, monkeypatch):
    monkeypatch.setattr(shares, "_QUICK_EXACT_NANOSECONDS", 1)
    sizes = [1.0, 1.0, 0.1, 0.3, 1 + 2.0**-30, 10.0 ** (seed % 20)]
    arguments = random_network(seed, lambda r: r.choice(sizes) * r.choice([1, -1]))[:-1]
    try:
        expected = tn.marginals(*as_fractions(arguments))
    except tn.InputError:
        with pytest.raises(tn.InputError, match=r"add up to 0|no term"):
            tn.marginals(*arguments, dtype=float, method=method)
        return
    for index, found in tn.marginals(*arguments, dtype=float, method=method).items():
        assert found == pytest.approx(expected[index].astype(float), rel=1e-9, abs=1e-12)


def test_signs_that_cancel_mildly_stay_in_floats(method, monkeypatch):
    exact = recorded(monkeypatch, shares, "_unrounded_flows")
    matrices = np.random.default_rng(1).normal(size=(60, 3, 3))
    arguments = list(itertools.chain(*((m, [k, k + 1]) for k, m in enumerate(matrices))))
    found = tn.marginals(*arguments, dtype=float, method=method)
    assert exact == []
    left = np.linalg.multi_dot(matrices[:30]).sum(axis=0)
    right = np.linalg.multi_dot(matrices[30:]).sum(axis=1)
    assert found[30] == pytest.approx(left * right / (left @ right))


@pytest.mark.parametrize(
    ("entries", "options", "error", "message"),
    [
        ([0.5, -0.5], {}, tn.InputError, "add up to 0"),
        ([1e300, 1e-300, -1e300], {}, tn.TooLargeError, "outside the range of a float"),
        ([sympy.pi, 1e-9, -math.pi], {}, tn.InputError, "irrational, and the terms cancel"),
        ([1e17, 1, -1e17] * 10**4, {"time_limit": 0.03}, tn.TooLargeError, "terms cancel beyond"),
    ],
)
def test_what_is_refused(entries, options, error, message, method):
    with pytest.raises(error, match=message):
        tn.marginals("a", entries, dtype=float, method=method, **options)
