import math
import random
from concurrent.futures import Executor
from fractions import Fraction

import pytest

import tn
from helpers import REFERENCE, ascending, basic_sectors, random_sector, recorded, shuffled
from paper import STEADY_STATES
from tn.lines.ring import COUNT
from tn.oracles.queues import count_sector
from tn.runtime.run import Run
from tn.states.sector import basic_word
from tn.tasep.one_word import closing, sparse_ring


def line_by_line(config):
    return sparse_ring.sparse_weight(*basic_word(config), None, Run())


def ascending_weight(m):
    return math.prod(math.comb(sum(m) - m[i], sum(m[:i])) for i in range(len(m)))


@pytest.mark.parametrize("method", ["auto", "sparse", "einsum", "count"])
def test_the_papers_steady_states(method):
    for weights in STEADY_STATES.values():
        for word, weight in weights.items():
            assert tn.weight(word, method=method) == weight
    for word in ("0", "777", "0033", "30"):
        assert tn.weight(word, method=method) == 1
    assert tn.weight("0" * 60 + "12", method=method) == 61


@pytest.mark.parametrize("m", basic_sectors(6), ids=str)
def test_every_small_sector_against_the_counts(m):
    sector = tn.Sector(m)
    counts = count_sector(sector, Run())
    assert sum(counts.values()) == sector.total_weight
    assert {word: tn.weight(word) for word in sector} == counts
    word = tuple(shuffled(m, 1))
    assert tn.weight(word, method="count") == counts[word]
    assert tn.probability(word) == Fraction(counts[word], sum(counts.values()))
    if math.prod(sector.fock_dims.values()) < 500:
        assert tn.weight(word, method="einsum") == counts[word]


@pytest.mark.parametrize("case", REFERENCE["shuffled"], ids=lambda case: str(case["bits"]))
def test_reference_weights(case):
    weight = tn.weight(shuffled(case["sector"], case["seed"]))
    assert (weight.bit_length(), weight % (2**61 - 1)) == (case["bits"], case["weight_mod"])


@pytest.mark.parametrize(("word", "weights"), REFERENCE["truncated"].items())
def test_reference_truncations(word, weights):
    for dim, weight in enumerate(weights, 1):
        assert tn.weight(word, fock_dim=dim) == weight
        if tn.plan(word, fock_dim=dim).dense_states < 500:
            assert tn.weight(word, fock_dim=dim, method="einsum") == weight


@pytest.mark.parametrize("seed", range(25))
def test_symmetries_and_truncation(seed):
    rng = random.Random(seed)
    m = random_sector(rng, rng.randint(3, 6), rng.choice([2, 5, 12]))
    word, turn = shuffled(m, seed), rng.randrange(sum(m))
    weight = tn.weight(word)
    assert tn.weight(word[turn:] + word[:turn]) == weight == line_by_line(word)
    assert tn.weight([len(m) - label for label in reversed(word)]) == weight
    truncated = [tn.weight(word, fock_dim=dim) for dim in (1, 2, 3, 4, 10**30)]
    assert truncated == sorted(truncated)
    assert (truncated[0], truncated[-1]) == (1, weight)


@pytest.mark.parametrize("seed", range(12))
def test_both_contractions_truncate_alike_by_vertex(seed):
    rng = random.Random(seed)
    m = random_sector(rng, rng.choice([4, 5]), 3)
    dims = {vertex: rng.randint(1, 7 - len(m)) for vertex in tn.Sector(m).fock_dims}
    word = shuffled(m, seed)
    assert tn.weight(word, fock_dim=dims) == tn.weight(word, fock_dim=dims, method="einsum")


@pytest.mark.parametrize("edge", [2**53, 2**63, 2**64])
@pytest.mark.parametrize("method", ["sparse", "einsum"])
def test_weights_on_both_sides_of_the_machine_limits(edge, method):
    sectors = sorted(
        ((a, 1, b) for a in range(20, 50) for b in range(20, 50)), key=ascending_weight
    )
    above = next(k for k, m in enumerate(sectors) if ascending_weight(m) > edge)
    for m in sectors[above - 1 : above + 1]:
        assert tn.weight(ascending(m), method=method) == ascending_weight(m)


@pytest.mark.parametrize("m", [(25,) * 4, (300, 2, 300), (4,) * 5, (1,) * 11, (2,) * 7], ids=str)
def test_closed_forms(m):
    assert tn.weight(ascending(m)) == ascending_weight(m)
    assert tn.weight(ascending(m)[::-1]) == 1


def test_a_single_line_gives_what_the_full_engine_does(monkeypatch):
    traces = recorded(monkeypatch, sparse_ring, "single_line_trace")
    for seed in range(40):
        rng = random.Random(seed)
        m = rng.randint(1, 400), rng.choice([1, 5, 30, 300]), rng.randint(1, 400)
        word = shuffled(m, seed)
        dim = rng.choice([None, 1, 2, 5])
        weight = tn.weight(word, fock_dim=dim)
        with monkeypatch.context() as patch:
            patch.setattr(sparse_ring, "single_line_trace", lambda *_: None)
            assert tn.weight(word, fock_dim=dim) == weight, seed
    # A word whose numbers outgrow the single line takes the full engine both times.
    assert sum(trace is not None for trace in traces) > 20


def test_many_species():
    assert tn.weight(range(30, -1, -1)) == 1
    with pytest.raises(tn.TooLargeError, match="limit of 100"):
        tn.weight(range(102))
    with pytest.raises(tn.TooLargeError, match="limit is 14"):
        tn.weight(range(16), fock_dim=1)


@pytest.mark.parametrize("species", [3, 4, 5])
@pytest.mark.parametrize("m", [(1,) * 8, (2, 1, 2, 1, 1, 1, 1)], ids=str)
def test_closing_against_a_table_at_any_row(monkeypatch, m, species):
    table = tn.steady_state(m)
    monkeypatch.setattr(
        sparse_ring, "worth_closing", lambda ring, below, budget: below.n == species
    )
    monkeypatch.setattr(sparse_ring, "trace", None)
    for seed in range(4):
        assert line_by_line(shuffled(m, seed)) == table[shuffled(m, seed)]


def test_closing_gives_way_when_floats_would_round(monkeypatch):
    monkeypatch.setattr(sparse_ring, "worth_closing", lambda *_: True)
    monkeypatch.setattr(closing, "EXACT_FLOAT", 1)
    closings = recorded(monkeypatch, sparse_ring, "close_against_table")
    assert line_by_line("0123456") == ascending_weight((1,) * 7)
    assert set(closings) == {None}


@pytest.mark.parametrize("bits", [50, 51, 52, 53, 54, 60])
def test_closing_on_both_sides_of_the_real_float_limit(bits):
    word, sector = basic_word("012345")
    state, below = next(pair for pair in sparse_ring.rings(word, sector, None, Run()) if pair[1])
    ring = state.ring
    # After one row each word below counts once, so these odd factors are the largest value.
    factors = 2 ** (bits // 2) - 1, 2 ** (bits - bits // 2) - 1
    ring.entries[:, COUNT] = 1
    plain = closing.close_against_table(ring, below, Run())
    for site, factor in zip((0, 3), factors, strict=True):
        ring.entries[ring.starts[site] : ring.ends[site], COUNT] = factor
    found = closing.close_against_table(ring, below, Run())
    assert plain == ascending_weight((1,) * 6)
    assert found == (plain * math.prod(factors) if bits <= 53 else None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fock_dim": 0}, "fock_dim must be at least 1, not 0"),
        ({"fock_dim": 2.5}, "not 2.5"),
        ({"fock_dim": {(1, 5): 2}}, r"\(1, 5\)"),
        ({"fock_dim": {(1, 2): 0}}, r"vertex \(1, 2\)"),
        ({"method": "fast"}, "unknown method 'fast'"),
        ({"method": "count", "fock_dim": 1}, "no Fock space"),
        ({"optimize": "greedy"}, "applies to method='einsum'"),
        ({"z": [1, 2, 3, 4], "method": "count"}, "z takes the sparse method"),
        ({"executor": Executor(), "method": "count"}, "executor applies to method='sparse'"),
        ({"executor": 4}, "executor must be"),
        ({"max_memory": "lots"}, "not 'lots'"),
        ({"max_memory": -1}, "not -1"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.weight("0123", **options)


def test_refusals_say_what_was_needed_and_what_to_try():
    word = ascending((25,) * 4)
    with pytest.raises(tn.TooLargeError, match=r"needs .* over the budget of 100 kB.*fock_dim"):
        tn.weight(word, max_memory="100kB")
    with pytest.raises(tn.TooLargeError, match=r"needs .*GB.*method='sparse'"):
        tn.weight(word, method="einsum", max_memory="1GB")
    with pytest.raises(tn.TooLargeError, match=r"would take about .*method='sparse'"):
        tn.weight(range(13), method="count")


def test_plans():
    report = tn.plan(shuffled((10,) * 5, 1))
    assert report.complete
    assert report.dense_states == 11**5 * 21
    assert 0 < report.entries < 5000
    assert "3,382,071 states" in str(report)
    assert "closed against the table" in str(tn.plan(shuffled((1,) * 12, 1)))
    assert tn.plan(shuffled((3000,) * 3, 1)).entries == 0
    assert tn.plan(ascending((100, 1, 100))).entries > 0
    refused = tn.plan(ascending((25,) * 4), max_memory="100kB")
    assert not refused.complete
    assert "refused" in str(refused)
