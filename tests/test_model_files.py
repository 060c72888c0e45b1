"""The example's readers of UAI models and DIMACS formulas."""

import itertools
import random
import runpy
from fractions import Fraction

import pytest

import tn
from helpers import ROOT

read = runpy.run_path(str(ROOT / "examples/model_files.py"))["read"]
MODEL = (ROOT / "examples/models/chain.uai").read_text()


@pytest.mark.parametrize("seed", range(5))
def test_formulas_with_long_and_repeating_clauses_against_enumeration(seed, tmp_path):
    rng = random.Random(seed)
    literals = [*range(-12, 0), *range(1, 13)]
    clauses = [rng.choices(literals, k=rng.choice([2, 3, 3, 11])) for _ in range(15)]
    clauses.append([-v for v in range(1, 13)] * 2)
    lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
    path = tmp_path / "formula.cnf"
    path.write_text("\r\n".join(["c a comment", "p cnf 12 16", *lines]), "utf-16")
    expected = sum(
        all(any(values[abs(v) - 1] == (v > 0) for v in clause) for clause in clauses)
        for values in itertools.product([False, True], repeat=12)
    )
    arguments, counts = read(path)
    assert (tn.contract(*arguments), counts) == (expected, True)


@pytest.mark.parametrize(
    ("name", "text", "evidence", "message"),
    [
        ("a.uai", MODEL[:-8], "", "ends too early"),
        ("a.uai", MODEL + "1", "", "goes on after its last table"),
        ("a.uai", "p cnf 1 0", "", "MARKOV or BAYES"),
        ("a.uai", MODEL, "2 0 1", "announces 2 pairs"),
        ("a.uai", MODEL, "1 0 -1", "a value that it lacks"),
        ("a.cnf", "p cnf 2 2\n1 2 0", "", "does not hold 2 clauses"),
        ("a.cnf", "p cnf 2 1\n1 3 0", "", "more than the 2 variables"),
        ("a.cnf", "p cnf 1 1\nc p weight 1 0.5 0\n1 0", "", "give -1 a weight too"),
        ("a.cnf", "p cnf 1 0\nc p weight 2 0.5 0", "", "no such variable"),
        ("a.cnf", "p cnf 1 0\nc p weight 1 0.6 0.8 0", "", "no literal and real weight"),
        ("a.cnf", "p cnf 1 0\nc p show 1 0", "", "a projected count"),
        ("a.cnf", "", "", "does not start with 'p cnf'"),
        ("a.cnf", "1 2 0", "", "does not start with 'p cnf'"),
    ],
)
def test_faulty_files(name, text, evidence, message, tmp_path):
    (tmp_path / name).write_text(text)
    (tmp_path / f"{name}.evid").write_text(evidence)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("p cnf 0 0", 1),
        ("p cnf 0 1\n0", 0),
        ("p cnf 3 0", 8),
        ("p cnf 1 0\nc p weight 1 1 0\nc p weight -1 0 0", 1),
        # Variable 1 true leaves 2 and 3 free, and false needs 2 true.
        (
            "c t wmc\np cnf 3 1\nc p weight 1 1e-400 0\nc p weight -1 -2/3 0\n1 2 0",
            4 * Fraction(1, 10**400) - Fraction(4, 3),
        ),
    ],
)
def test_empty_and_weighted_formulas(text, total, tmp_path):
    (tmp_path / "a.cnf").write_text(text)
    assert tn.contract(*read(tmp_path / "a.cnf")[0]) == total
