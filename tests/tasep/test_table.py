import csv
import io
import json
import math
import random
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import tn
from helpers import REFERENCE, ascending, basic_sectors, recorded, shuffled
from paper import STEADY_STATES
from tn.arithmetic.limbs import from_limbs, to_limbs
from tn.lines import batch
from tn.oracles.queues import count_sector
from tn.runtime.run import Run
from tn.states.layout import Layout
from tn.tables.state import summed_weight
from tn.tables.store import MemoryStore
from tn.tasep.whole_sector import in_memory, stages, top_row


@pytest.mark.parametrize("m", [*basic_sectors(6), (4, 2, 2), (2, 2, 2, 2), (3, 3, 3)], ids=str)
def test_tables_are_the_counts(m):
    assert dict(tn.steady_state(m).items()) == count_sector(tn.Sector(m), Run())


@pytest.mark.parametrize("m", STEADY_STATES, ids=str)
def test_the_papers_classes(m):
    classes = {"".join(map(str, word)): weight for word, _, weight in tn.steady_state(m).classes()}
    assert classes == STEADY_STATES[m]


@pytest.mark.parametrize(
    "m", [(1,) * 8, (3, 3, 2, 2), (70, 1, 1), (1, 2, 65), (6, 1, 6), (59, 1, 1, 1)], ids=str
)
def test_tables_are_stationary(m):
    table = tn.steady_state(m)
    weights = table.weights()
    assert not (tn.markov_matrix(m) @ weights).any()
    assert weights.sum() == table.total_weight == sum(n * w for _, n, w in table.classes())


def test_weights_past_64_bits():
    table = tn.steady_state((1,) * 12)
    assert table[range(12)] == math.prod(math.comb(11, k) for k in range(12)) > 2**64
    (case,) = (case for case in REFERENCE["shuffled"] if case["sector"] == [1] * 12)
    assert table[shuffled(case["sector"], case["seed"])] == case["weight_mod"]
    assert summed_weight(table) == tn.Sector((1,) * 12).total_weight


def test_carries_run_through_every_limb():
    layout, lower = Layout(tn.Sector((2, 1, 2, 1))), Layout(tn.Sector((3, 2, 1)))
    rng = random.Random(1)
    small = [rng.randint(1, 9) for _ in range(lower.places)]

    def applied(values, limbs):
        pieces = MemoryStore(to_limbs(values, limbs)).pieces()
        return from_limbs(top_row.add_row(layout, range(layout.places), limbs + 1, lower, pieces))

    scale = 2**124 - 1
    assert (applied([scale * v for v in small], 2) == scale * applied(small, 1)).all()


def test_words_too_heavy_for_the_batch_kernel(monkeypatch):
    expected = tn.steady_state((2, 2, 1, 2), fock_dim=2)
    # A compiled kernel keeps its constants, so the limit must be one that it gets as an argument.
    monkeypatch.setattr(batch, "_MAX_BYTES", 1)
    traces = recorded(monkeypatch, stages, "trace")
    assert tn.steady_state((2, 2, 1, 2), fock_dim=2) == expected
    assert traces


@pytest.mark.parametrize("m", [(37, 1, 27), (37, 1, 28), (37, 1, 31)], ids=str)
def test_truncated_spans_on_both_sides_of_the_real_batch_limit(m):
    sector = tn.Sector(m)
    (stage,) = stages.plan_stages(sector, {(1, 2): 20})
    # Too many classes to list, so the first, the ascending word's, is given by hand.
    word = np.array([ascending(m)], np.uint8)
    stage.layout.words_at = lambda places: word
    (weight,) = from_limbs(stages.compute_span(stage, range(1), None))
    assert weight == tn.weight(word[0], fock_dim=20, method="einsum")
    assert weight.bit_length() == {27: 60, 28: 61, 31: 65}[m[2]]


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor], ids=["local", "pool"])
def test_the_workers_of_a_truncated_table_keep_to_max_memory(tmp_path, monkeypatch, executor):
    monkeypatch.setattr(in_memory, "probed", lambda stage, budget: stage)
    options = {"fock_dim": 3, "shard_size": 50, "executor": executor and executor(2)}
    with pytest.raises(tn.TooLargeError, match="sparse contraction"):
        tn.steady_state((1,) * 7, folder=tmp_path, max_memory="20kB", **options)
    table = tn.steady_state((1,) * 7, folder=tmp_path, max_memory="600kB", **options)
    assert table == tn.steady_state((1,) * 7, fock_dim=3)


@pytest.mark.parametrize("m", [(4, 2, 2), (6, 6), (2, 4, 2, 1), (1, 1, 9), (9, 3)], ids=str)
def test_places_and_words_are_inverse(m):
    layout = Layout(tn.Sector(m))
    words = np.array(list(tn.Sector(m)), np.uint8)
    places = layout.locate(words)
    found = layout.words_at(places)
    assert (layout.locate(found) == places).all()
    for word, turned in zip(words, found, strict=True):
        assert turned.tobytes() in 2 * word.tobytes()
    assert layout.periods.sum() * layout.block == tn.Sector(m).size


@pytest.mark.parametrize("dim", [1, 2, {(1, 3): 1, (2, 3): 2}])
def test_truncated_tables(dim):
    table = tn.steady_state((2, 1, 2, 2), fock_dim=dim)
    for word, _, weight in table.classes():
        assert weight == tn.weight(word, fock_dim=dim, method="einsum", optimize="greedy")
    assert table.total_weight == sum(table.values()) < table.sector.total_weight
    assert "truncated" in repr(table)


def test_it_is_a_read_only_mapping_in_the_users_labels():
    table = tn.steady_state((0, 2, 0, 1, 1))
    assert isinstance(table, Mapping)
    assert table["1134"] == table[np.array([1, 1, 3, 4], np.uint8)] == table["|4,1,1,3>"] == 3
    assert list(table) == list(map(tuple, table.configurations().tolist())) == list(table.sector)
    assert table == dict(table) == tn.steady_state((0, 2, 0, 1, 1, 0))
    assert table != tn.steady_state((2, 1, 1))
    assert table != list(table)
    assert "0012" not in table
    with pytest.raises(tn.InputError, match="'0012' is not in Sector"):
        table.probability("0012")
    for key in ("0012", "abc", 5, None, [[1]], [-1], ""):
        assert table.get(key) is None
        assert table.get(key, 7) == 7
        assert key not in table
        assert (key, 3) not in table.items()
    with pytest.raises(tn.InputError, match=r"^stray character 'a'"):
        table["abc"]
    assert table.probability("1134") == Fraction(1, 8) == table.probabilities()[0]
    assert "<td>1134</td><td>3</td>" in table._repr_html_()
    with pytest.raises(KeyError, match="113"):
        table["113"]
    with pytest.raises(TypeError, match="does not support item assignment"):
        table["1134"] = 1
    assert dict(tn.steady_state((0, 1))) == {(1,): 1}


def test_exports_keep_zeros_and_digits(tmp_path):
    table = tn.steady_state((1, 1, 1, 1))
    for suffix in ("csv", "json", "tex"):
        table.export(tmp_path / f"table.{suffix}")
    first = next(csv.DictReader(io.StringIO((tmp_path / "table.csv").read_text())))
    assert (first["configuration"], first["weight"]) == ("0 1 2 3", "9")
    records = json.loads((tmp_path / "table.json").read_text())
    assert records[0] == {"configuration": "0123", "weight": "9", "probability": "3/32"}
    assert sum(Fraction(record["probability"]) for record in records) == 1
    assert r"$|0123\rangle$ & $9$ & $\frac{3}{32}$" in (tmp_path / "table.tex").read_text()


def test_oversized_tables_are_refused_with_their_size(tmp_path):
    with pytest.raises(tn.TooLargeError, match="2,432,902,008,176,640,000 configurations"):
        tn.steady_state((1,) * 20)
    with pytest.raises(tn.TooLargeError, match="on disk"):
        tn.steady_state((1,) * 20, folder=tmp_path / "new")
    assert not (tmp_path / "new").exists()
    with pytest.raises(tn.TooLargeError, match="folder="):
        tn.steady_state((1,) * 9, max_memory="100kB")
    with pytest.raises(tn.TooLargeError, match="stream"):
        tn.steady_state((1,) * 7).configurations(max_memory=1000)
