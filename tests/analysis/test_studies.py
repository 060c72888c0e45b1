import io
import json
from fractions import Fraction

import pytest
import sympy
from scipy.sparse import linalg

import tn
from helpers import REFERENCE, basic_sectors, rate_of_change, shuffled
from tn.cli import main
from tn.tasep import fock_lines
from tn.tasep.whole_sector import top_row
from tn.vertex.l_operator import FIVE_VERTEX


@pytest.mark.parametrize("m", [*basic_sectors(4), (2, 1, 1, 1), (2, 0, 2, 2)], ids=str)
def test_every_method_agrees(m):
    report = tn.compare(m)
    assert report.ok
    assert [check.status for check in report.checks.values()] == ["reference", *["agrees"] * 6]


@pytest.mark.parametrize(
    ("t", "skipped"),
    [
        *[(t, {"count"}) for t in (Fraction(1, 3), 0.2, 4)],
        (0.0, set()),
        (1, {"count", "einsum"}),
        (sympy.Symbol("t"), {"count", "einsum", "null vector"}),
    ],
)
def test_the_asep_is_compared_too(t, skipped):
    report = tn.compare((2, 1, 2), t=t)
    assert report.ok
    assert {name for name, check in report.checks.items() if check.status == "skipped"} == skipped


def test_methods_that_are_too_large_are_skipped_not_agreeing():
    report = tn.compare((1,) * 7)
    assert report.ok
    assert [check.status for check in report.checks.values()][1:] == ["skipped", *["agrees"] * 5]
    nothing = tn.compare((1,) * 7, time_limit=1e-9)
    assert not nothing.ok
    assert "INCONCLUSIVE" in str(nothing)


@pytest.fixture
def corrupted_vertex(monkeypatch):
    monkeypatch.setitem(FIVE_VERTEX, (0, 1, 1, 0), "k")
    for cached in (fock_lines._peeling_rules, fock_lines.peeled_rows):
        cached.cache_clear()
    yield
    for cached in (fock_lines._peeling_rules, fock_lines.peeled_rows):
        cached.cache_clear()


def test_a_corrupted_vertex_weight_fails(corrupted_vertex, capsys):
    report = tn.compare((2, 1, 1, 1))
    assert not report.ok
    assert report.checks["einsum"].status == report.checks["sparse"].status == "MISMATCH"
    assert report.checks["count"].status == "agrees"
    assert main(["compare", "2,1,1,1"]) == 1
    assert "at 00123: " in capsys.readouterr().out


def test_a_corrupted_table_fails_every_check(monkeypatch):
    add_row = top_row.add_row

    def off_by_one(*arguments):
        weights = add_row(*arguments)
        weights[0] += 1
        return weights

    monkeypatch.setattr(top_row, "add_row", off_by_one)
    assert [c.status for c in tn.compare((2, 1, 1, 1)).checks.values()][1:] == ["MISMATCH"] * 6


@pytest.mark.parametrize(("word", "weights"), REFERENCE["truncated"].items())
def test_configuration_studies(word, weights):
    study = tn.truncation_study(word)
    assert study.exact_dim == weights.index(weights[-1]) + 1 <= study.bound
    assert study.weights == weights[: study.exact_dim]
    assert study.errors == [1 - Fraction(weight, weights[-1]) for weight in study.weights]
    assert min(study.seconds) > 0 < min(study.bytes)


@pytest.mark.parametrize("seed", range(5))
def test_dimensions_by_vertex_are_the_least(seed):
    word = shuffled((5, 3, 4, 6), seed)
    study = tn.truncation_study(word, fock_dims=[2], method="einsum")
    assert study.weights == [tn.weight(word, fock_dim=2)]
    assert tn.weight(word, fock_dim=study.vertex_dims) == study.exact_weight == tn.weight(word)
    for vertex, dim in study.vertex_dims.items():
        assert dim == 1 or tn.weight(word, fock_dim={vertex: dim - 1}) < study.exact_weight


@pytest.mark.parametrize("t", [0, Fraction(1, 3), 0.25, 3], ids=str)
def test_sector_studies_from_their_definitions(t):
    sector = tn.Sector((2, 1, 1, 2))

    def weights(dim):
        weight = (
            (lambda w: tn.asep.weight(w, t, fock_dim=dim))
            if t
            else lambda w: tn.weight(w, fock_dim=dim)
        )
        return {word: Fraction(weight(word)) for word in sector}

    exact, cut = weights(None), weights(2)
    total = sum(cut.values())
    distance = sum(abs(cut[w] / total - exact[w] / sector.total_weight) for w in sector) / 2
    residual = sum(abs(rate_of_change(cut, word, Fraction(t))) for word in sector) / total
    study = tn.truncation_study(sector, fock_dims=[2], t=t)
    found = [study.weights[0], study.total_variation[0], study.residuals[0]]
    expected = [total, distance, residual]
    assert found == (
        pytest.approx(expected, rel=1e-12, abs=0) if isinstance(t, float) else expected
    )
    assert not study.is_estimate


@pytest.mark.parametrize("m", list(basic_sectors(6, 2)), ids=str)
def test_a_sector_needs_its_whole_bound(m):
    study = tn.truncation_study(tn.Sector(m))
    assert study.kept.index(1) + 1 == study.exact_dim


@pytest.mark.parametrize("m", [(4, 2, 4), (3, 1, 2, 3), (2, 2, 1, 1, 2)], ids=str)
def test_estimates_match_the_exact_figure(m):
    exact = tn.truncation_study(tn.Sector(m))
    options = {"method": "sample", "samples": 100_000, "seed": 1, "fock_dims": exact.fock_dims}
    estimate = tn.truncation_study(tn.Sector(m), **options)
    for share, (low, high) in zip(exact.kept, estimate.intervals, strict=True):
        assert low - (high - low) / 2 <= share <= high + (high - low) / 2
        assert high - low < 0.007
    assert estimate.weights[-1] == exact.weights[-1]


def test_large_rings_are_estimated_and_say_so():
    study = tn.truncation_study(tn.Sector((333_333, 333_334, 333_333)), samples=5, seed=1)
    assert study.is_estimate
    assert 8 < study.fock_dims[-1] < 20
    assert "an estimate from 5" in str(study)
    file = io.StringIO()
    study.export(file, format="json")
    assert json.loads(file.getvalue())[-1]["kept_estimate"] == 1


def test_trivial_and_bad_studies():
    assert tn.truncation_study("0").weights == tn.truncation_study(tn.Sector((1,))).weights == [1]
    assert tn.truncation_study((0, 3, 3)).exact_dim == 1
    for options, message in [
        ({"fock_dims": [0]}, "each of fock_dims must be at least 1"),
        ({"fock_dims": 3}, "a sequence of dimensions, not 3"),
        ({"fock_dims": []}, "fock_dims is empty"),
        ({"t": 1}, "at t = 1 every truncation has weight 0"),
        ({"method": "sample"}, "does not apply to a configuration"),
        ({"samples": 0}, "samples must be at least 1"),
    ]:
        with pytest.raises(tn.InputError, match=message):
            tn.truncation_study("012", **options)


def test_only_the_tasep_is_studied_by_samples():
    with pytest.raises(tn.InputError, match="applies to the TASEP on a ring only"):
        tn.truncation_study(tn.Sector((1, 1, 1)), t=0.5, method="sample")


def test_exact_totals_have_intervals_of_no_width():
    # At fock_dim 1 each of the 6 words has weight 1, out of 9 in all.
    study = tn.truncation_study(tn.Sector((1, 1, 1)), method="totals")
    assert study.intervals == [(6 / 9, 6 / 9), (1, 1)]


def test_an_eigensolver_that_fails_is_skipped_not_agreeing(monkeypatch):
    def unconverged(*_, **__):
        raise linalg.ArpackNoConvergence("no convergence", [], [])

    monkeypatch.setattr("tn.analysis.compare._DENSE_SOLVE", 0)
    monkeypatch.setattr(linalg, "eigs", unconverged)
    check = tn.compare((1, 1, 1)).checks["null vector"]
    assert (check.status, check.detail) == ("skipped", "the eigensolver did not converge")


@pytest.mark.parametrize("report", [tn.plan, tn.truncation_study])
def test_a_report_names_the_word_that_it_read(report):
    for config, title in [
        ((2, 1, 1), "configuration 211"),
        (iter([10, 2, 0]), "configuration 10 2 0"),
        ("0123" * 13, "configuration " + "0123" * 12 + "01 ..."),
    ]:
        assert repr(report(config)).splitlines()[0] == title


def test_the_command_prints_a_study_without_a_title(capsys):
    assert main(["truncation", "211"]) == 0
    heading, _, *notes = capsys.readouterr().out.splitlines()
    assert heading.split() == ["fock_dim", "weight", "relative_error", "seconds", "bytes"]
    assert notes == [
        "# one configuration of sector (2, 1)",
        "# exact from fock_dim 1; the sector's bound is 1",
    ]
