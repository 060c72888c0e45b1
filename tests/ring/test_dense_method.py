"""``method="dense"`` is ``"einsum"`` under the name that `tn.contract` has for it."""

from fractions import Fraction

import pytest

import tn
from helpers import recorded
from tn.asep import weights as asep_weights
from tn.cli import main
from tn.tasep.one_word.dense_ring import DenseRing


def test_the_tasep(monkeypatch, capsys):
    dense = recorded(monkeypatch, DenseRing, "weight")
    assert tn.weight("0123", method="dense", optimize="greedy") == 9
    assert tn.weights(["012", "0012"], method="dense") == [2, 3]
    assert tn.truncation_study("0012233", fock_dims=[2], method="dense").weights == [69]
    assert main(["weight", "3120", "--method", "dense"]) == 0
    assert main(["truncation", "012", "--method", "dense"]) == 0
    assert "5/96" in capsys.readouterr().out
    assert dense == [9, 2, 3, 69, 5, 1, 2]
    with pytest.raises(tn.InputError, match="'dense' does not apply to a sector"):
        tn.truncation_study(tn.Sector((1, 1, 1)), method="dense")


def test_the_asep(monkeypatch):
    dense = recorded(monkeypatch, asep_weights, "einsum_weight")
    options = {"t": Fraction(1, 3), "fock_dim": 3}
    assert [tn.weight("012", method="dense", **options)] == dense == [tn.weight("012", **options)]
