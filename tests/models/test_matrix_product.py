"""A user's matrix product, against the products that the package knows."""

import io
from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy
from scipy import sparse

import tn


def corners(n, convert=lambda matrix: matrix):
    return tn.MatrixProduct(lambda label, dim: convert(tn.corner_operator(n, label, dim)))


def tasep_chain(alpha, beta):
    """Derrida, Evans, Hakim and Pasquier's D = 1 + a⁻ and E = 1 + a⁺, with geometric ends."""
    return tn.MatrixProduct(
        lambda label, dim: np.eye(dim) + np.eye(dim, k=2 * label - 1),
        left=lambda dim: [(1 / alpha - 1) ** d for d in range(dim)],
        right=lambda dim: [(1 / beta - 1) ** d for d in range(dim)],
    )


@pytest.mark.parametrize(
    "convert",
    [
        np.asarray,
        sparse.csr_array,
        lambda matrix: matrix.tolist(),
        lambda matrix: matrix.astype(float),
        lambda matrix: sympy.Matrix(matrix.tolist()),
        lambda matrix: flint.fmpz_mat(matrix.tolist()),
    ],
)
def test_the_papers_product_in_any_container(convert):
    ansatz = corners(3, convert)
    assert (
        ansatz.weight("00123", 3) == tn.contract(ansatz.network("00123", 3)) == tn.weight("00123")
    )
    assert tn.compare((2, 1, 1, 1), ansatz=ansatz, fock_dim=3).ok


@pytest.mark.parametrize("factor", [2**70, Fraction(1, 3), 0.3, 0.5j, sympy.Symbol("x")], ids=str)
def test_any_number_type(factor):
    ansatz = corners(2, lambda matrix: matrix.astype(object) * factor)
    expected = factor**4 * tn.weight("0122")
    is_float = isinstance(factor, float | complex)
    assert ansatz.weight("0122", 3) == (pytest.approx(expected) if is_float else expected)
    assert tn.compare((1, 1, 2), ansatz=ansatz, fock_dim=3).ok
    assert not tn.compare((2, 1, 2), ansatz=ansatz, fock_dim=2).ok


def test_the_options_of_a_contraction():
    assert corners(3).weight("0123", 2, modulus=5) == 9 % 5
    assert corners(3).weight("0123", 2, dtype=object) == 9
    assert tn.MatrixProduct(lambda *_: [[2, 1], [1, 3]]).weight("0", 1) == 5


def test_long_integers_beside_floats_stay_whole():
    matrices = {0: np.array([[2**62 + 1]]), 1: np.array([[1.0]])}
    rules = {("0", "1"): 1, ("1", "0"): 2**62 + 1}
    ansatz = tn.MatrixProduct(lambda label, _: matrices[label])
    assert tn.compare(tn.Model("00", rules), ansatz=ansatz, fock_dim=1).ok


def test_a_mismatch_names_the_odd_configuration():
    def operators(label, dim):
        matrix = np.eye(dim, dtype=int)
        matrix[0, 0] = label == 0  # An extra term in the trace of 000 alone.
        return matrix

    uniform = tn.Model("000", {("0", "1"): 1, ("1", "0"): 1})
    report = tn.compare(uniform, ansatz=tn.MatrixProduct(operators), fock_dim=2)
    assert not report.ok
    assert report.checks["ansatz"].detail.startswith("at 000: ansatz 2, table 1/8; but at 001")
    nothing = tn.MatrixProduct(lambda *_: [[0]])
    assert tn.compare(uniform, ansatz=nothing, fock_dim=1).checks["ansatz"].status == "MISMATCH"
    assert tn.truncation_study(uniform, ansatz=nothing, fock_dims=[1]).errors == [1]


@pytest.mark.parametrize("rate", [1, 1.0])
def test_a_transient_state_must_have_no_weight(rate):
    model = tn.Model("00", {("0", "1"): rate})
    for weight_of_0, is_right in [(0, True), (Fraction(1, 1000), False)]:
        ansatz = tn.MatrixProduct(lambda label, _, w=weight_of_0: [[label or w]])
        assert tn.compare(model, ansatz=ansatz, fock_dim=1).ok == is_right


def test_labels_that_a_sector_skips():
    ansatz = tn.MatrixProduct(
        lambda label, dim: tn.corner_operator(2, {0: 0, 2: 1, 3: 2}[label], dim)
    )
    assert tn.compare((2, 0, 1, 1), ansatz=ansatz, fock_dim=3).ok


def test_end_vectors_and_symbols():
    a = sympy.Symbol("a")
    assert tn.compare(tn.OpenChain(4, a, 1), ansatz=tasep_chain(a, Fraction(1)), fock_dim=5).ok
    assert not tn.compare(tn.OpenChain(4, 1, a), ansatz=tasep_chain(a, Fraction(1)), fock_dim=5).ok
    ansatz = tasep_chain(Fraction(1, 2), Fraction(1))
    network = ansatz.network("1100", 5)
    assert tn.contract(network) == ansatz.weight("1100", 5) and network["LEFT"].inds == ("f@0",)


@pytest.mark.parametrize("t", [0, Fraction(1, 2)], ids=str)
def test_a_study_has_the_distances_of_the_built_in_one(t):
    def operators(label, dim):
        k = np.diag([Fraction(t) ** d for d in range(dim)])
        down = np.diag([1 - Fraction(t) ** d for d in range(1, dim)], 1).reshape(dim, dim)
        one = np.eye(dim, dtype=int)
        return [one + np.eye(dim, k=-1, dtype=int), k, one + down][label]

    sector = tn.Sector((3, 1, 3))
    study = tn.truncation_study(sector, ansatz=tn.MatrixProduct(operators), t=t)
    known = tn.truncation_study(sector, t=t, fock_dims=study.fock_dims)
    assert study.errors == study.total_variation == known.total_variation
    assert study.residuals == known.residuals
    assert study.exact_dim == known.exact_dim
    assert study.errors[-1] < 1e-10 or study.fock_dims[-1] == 32


def test_a_study_in_floats_exports_and_plots():
    study = tn.truncation_study(tn.OpenChain(5, 0.7, 0.8), ansatz=tasep_chain(0.7, 0.8))
    assert study.errors[-1] < 1e-10 < study.errors[-2] and study.exact_dim is None
    file = io.StringIO()
    study.export(file, format="csv")
    assert file.getvalue().startswith("fock_dim,weight,total_variation,residual\n1,32,0.16")
    assert study.plot().get_ylabel() == "distance" and "in floats" in repr(study)


@pytest.mark.parametrize(("alpha", "status"), [(10, "agrees"), (10**4, "skipped")])
def test_floats_that_cancel_are_no_mismatch(alpha, status):
    ansatz = tasep_chain(alpha, 1.0)
    report = tn.compare(tn.OpenChain(6, alpha, 1), ansatz=ansatz, fock_dim=9)
    assert report.checks["ansatz"].status == status
    wrong = tn.compare(tn.OpenChain(6, 2, 1), ansatz=ansatz, fock_dim=9)
    assert wrong.checks["ansatz"].status == "MISMATCH"


def product_state(hole, particle):
    return tn.MatrixProduct(lambda label, _: [[particle if label else hole]])


def test_expressions_that_are_not_rational():
    a = sympy.Symbol("a")
    model = tn.Model("000", {("0", "1"): 1, ("1", "0"): a})
    large = sympy.sqrt(2) * 10**110
    assert tn.compare(model, ansatz=product_state(a * large, large), fock_dim=1).ok
    assert not tn.compare(model, ansatz=product_state(sympy.Min(a, 1), 1), fock_dim=1).ok
    with pytest.raises(tn.InputError, match="two different symbols named a"):
        tn.compare(model, ansatz=product_state(sympy.Symbol("a", positive=True), 1), fock_dim=1)
    unknown = product_state(sympy.Function("f")(a), 1)
    assert unknown.weight("00", 1) == sympy.Function("f")(a) ** 2
    with pytest.raises(tn.InputError, match="has no value"):
        tn.compare(model, ansatz=unknown, fock_dim=1)


@pytest.mark.parametrize("particle", [0.5j, 0.5 + 0j, -1, sympy.sqrt(2) / 10**20], ids=str)
def test_a_study_of_any_numbers_prints_whole(particle):
    chain = tn.OpenChain(3, 1, 1)
    study = tn.truncation_study(chain, ansatz=product_state(1, particle), fock_dims=[1])
    assert "total_variation" in repr(study)
    for format in ("json", "latex"):
        file = io.StringIO()
        study.export(file, format=format)
        assert "NaN" not in file.getvalue()
    assert file.getvalue().count("&") == 6


def test_a_study_of_a_wrong_guess_ends():
    study = tn.truncation_study(tn.OpenChain(4, 2, 1), ansatz=tasep_chain(*[Fraction(1)] * 2))
    assert len(study.fock_dims) < 9 and "not exact" in repr(study)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tn.MatrixProduct({}), "operators is a function"),
        (lambda: tn.MatrixProduct(max, left=np.ones), "both left and right"),
        (lambda: tn.MatrixProduct(max, left=[1], right=[1]), "left is a function"),
        (lambda: tn.MatrixProduct(lambda *_: [[1, 2]]).weight("0", 1), "not that of a square"),
        (lambda: tn.MatrixProduct(lambda *_: [[1], []]).weight("0", 1), r"\(0, 1\) is ragged"),
        (lambda: tn.MatrixProduct(lambda k, _: np.eye(k)).weight("12", 1), "but other labels"),
        (
            lambda: tn.MatrixProduct(lambda *_: [[1]], left=np.ones, right=np.ones).weight("0", 2),
            r"left\(2\) has the shape",
        ),
        (lambda: corners(2).weight("012", 0), "fock_dim must be at least 1"),
        (lambda: tn.compare((1, 1), ansatz=corners(1)), "go together"),
        (lambda: tn.compare((1, 1), ansatz=max, fock_dim=1), "must be a tn.MatrixProduct"),
        (lambda: tn.truncation_study("01", ansatz=corners(1)), "whole sector"),
        (lambda: tn.truncation_study((1, 1), ansatz=corners(1), method="totals"), "not apply"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(tn.InputError, match=message):
        call()


def test_too_many_states():
    with pytest.raises(tn.TooLargeError):
        tn.compare((30, 30, 30), ansatz=corners(2), fock_dim=2)
