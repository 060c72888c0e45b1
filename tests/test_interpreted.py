"""Every family of kernels, run as plain Python on small cases.

Elsewhere the kernels soon run compiled, where NumPy checks no index and coverage sees no line.
"""

import itertools
import math
import random
from collections import Counter
from concurrent.futures import CancelledError
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from scipy.stats import chisquare

import lattices
import tn
from helpers import REFERENCE, ascending, rate_of_change, recorded, shuffled
from tn.arithmetic.limbs import from_limbs, to_limbs
from tn.asep.evaluate import Evaluation
from tn.asep.ordered import OrderedWeight
from tn.asep.term_tree import PlaceIndex
from tn.lines import batch
from tn.oracles.queues import count_sector
from tn.runtime import jit, workers
from tn.runtime.run import Run
from tn.states.layout import Layout
from tn.states.sector import basic_word
from tn.tables.store import MemoryStore
from tn.tasep.one_word import sparse_ring
from tn.tasep.patterns.windows import window_way
from tn.tasep.whole_sector import top_row

# NumPy only warns where a scalar overflows, and the compiled form would then differ.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def _interpret(monkeypatch):
    monkeypatch.setattr(jit.Kernel, "sized", lambda kernel, *_: kernel)


def counted(m):
    return count_sector(tn.Sector(m), Run())


def ascending_weight(m):
    return math.prod(math.comb(sum(m) - m[i], sum(m[:i])) for i in range(len(m)))


def line_by_line(config):
    return sparse_ring.sparse_weight(*basic_word(config), None, Run())


def test_a_batch_of_words_with_any_labels():
    counts = counted((2, 1, 1, 1))
    words = random.Random(1).sample(sorted(counts), 8)
    relabelled = [[3 * label + 1 for label in word] for word in words]
    too_large_for_a_batch = [[300, 301, 302], list(range(10, -1, -1))]
    expected = [counts[word] for word in words]
    assert tn.weights(relabelled + too_large_for_a_batch) == [*expected, 2, 1]


@pytest.mark.parametrize(
    "m", [(9, 2, 7), (40, 1, 40), (40, 35, 40), (4, 3, 2, 3), (2,) * 5], ids=str
)
def test_ascending_words_in_one_call_and_line_by_line(m):
    assert tn.weight(ascending(m)) == ascending_weight(m)
    assert line_by_line(ascending(m)) == ascending_weight(m)


def test_long_rings_split_off_factors():
    # The weight of 120 is 2, and factors that start at a 1 multiply.
    assert tn.weight("120" * 100) == 2**100
    # So do those that start at 21.
    assert tn.weight("2130" * 80) == counted((1, 1, 1, 1))[2, 1, 3, 0] ** 80


def test_a_word_too_large_for_the_batch_goes_line_by_line(monkeypatch):
    monkeypatch.setattr(batch, "_MAX_BYTES", 1)
    traces = recorded(monkeypatch, sparse_ring, "trace")
    assert tn.weight("0123") == 9
    assert traces == [9]


class LateFlag:
    """A stop flag that is raised once it has been read a given number of times."""

    def __init__(self, reads):
        self.reads = reads

    def __getitem__(self, index):
        self.reads -= 1
        return int(self.reads < 0)


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        (lambda: tn.weight("0123"), 9),
        (lambda: line_by_line("0123"), 9),
        (lambda: tn.asep.weight("012", Fraction(1, 3)), Fraction(7, 4)),
        (lambda: tn.contract("ab,bc,ca", *[[[1, 1], [1, 0]]] * 3, method="sparse"), 4),
    ],
    ids=["one call", "line by line", "asep", "sparse steps"],
)
def test_a_stop_at_any_moment_gives_no_result(monkeypatch, job, expected):
    unraised = LateFlag(10**9)
    monkeypatch.setattr(workers._thread, "stop", unraised)
    assert job() == expected
    reads = 10**9 - unraised.reads
    assert reads > 1
    for moment in range(reads):
        monkeypatch.setattr(workers._thread, "stop", LateFlag(moment))
        with pytest.raises(CancelledError):
            job()


@pytest.mark.parametrize("m", [(1, 1, 1, 1, 1), (2, 2, 2), (2, 1, 2, 1)], ids=str)
def test_tables_in_memory_and_in_shards(m, tmp_path):
    counts = counted(m)
    assert dict(tn.steady_state(m).items()) == counts
    assert dict(tn.steady_state(m, folder=tmp_path, shard_size=5).items()) == counts


def test_a_table_with_several_levels_above_its_tiles(tmp_path):
    m = (1,) * 7
    table = tn.steady_state(m, folder=tmp_path, shard_size=100)
    assert table[range(7)] == ascending_weight(m)
    assert not (tn.markov_matrix(m) @ table.weights()).any()


@pytest.mark.parametrize(("bits", "limbs"), [(55, 1), (119, 2)])
@pytest.mark.parametrize("m", [(2, 1, 2, 1), (1,) * 6], ids=str)
def test_a_row_is_added_to_long_numbers(m, bits, limbs):
    layout = Layout(tn.Sector(m))
    lower = Layout(tn.Sector((m[0] + m[1], *m[2:])))
    scale = 2**bits - 1

    def scaled_weights(layout):
        table = tn.steady_state(layout.sector)
        words = layout.words_at(np.arange(layout.places)).tolist()
        return [scale * table[word] for word in words]

    pieces = MemoryStore(to_limbs(scaled_weights(lower), limbs)).pieces()
    found = top_row.add_row(layout, range(layout.places), limbs + 1, lower, pieces)
    assert from_limbs(found).tolist() == scaled_weights(layout)


@pytest.mark.parametrize("m", [(3, 1, 2), (2, 1, 2, 1), (1, 2, 1, 1, 1)], ids=str)
def test_the_sum_over_tableaux(m):
    counts = counted(m)
    matching = sum(count for word, count in counts.items() if word[0] == 2 and word[1] <= 1)
    way = window_way(tn.Sector(m), [{0: (2, 2), 1: (0, 1)}], Run())
    assert way.take() == [(Fraction(matching, sum(counts.values())), 0)]


@pytest.mark.parametrize("t", [0, 0.2, 1])
def test_samples_follow_the_closed_form(t):
    counts = Counter(map(tuple, tn.sample((1, 1, 1), 1500, t=t, seed=1).tolist()))
    words = [(0, 1, 2), (1, 2, 0), (2, 0, 1), (0, 2, 1), (2, 1, 0), (1, 0, 2)]
    expected = np.repeat([2 + t, 1 + 2 * t], 3) * 1500 / (9 + 9 * t)
    assert chisquare([counts[word] for word in words], expected).pvalue > 1e-3


def test_a_tiny_rate_samples_a_long_ring_as_the_tasep_does():
    # With two species, both samplers draw their rows before anything else.
    m = (200, 30, 300)
    expected = tn.sample(m, 1, seed=1)
    assert np.array_equal(tn.sample(m, 1, t=1e-300, seed=1), expected)


def test_sampled_occupations():
    sector = tn.Sector((2, 1, 2))
    exact = tn.truncation_study(sector)
    estimate = tn.truncation_study(
        sector, method="sample", samples=1000, seed=1, fock_dims=exact.fock_dims
    )
    assert estimate.kept == pytest.approx(exact.kept, abs=0.04)


def test_a_simulated_chain_carries_the_known_current():
    run = tn.simulate(tn.OpenChain(2, 1, 1), 4000, seed=1)
    assert run.currents[1] == pytest.approx(2 / 5, abs=0.02)


@pytest.mark.parametrize("m", [(1, 1, 1, 1), (2, 2, 1)], ids=str)
def test_the_asep_by_its_table_and_both_routes_to_a_weight(m):
    t = Fraction(1, 3)
    weights = dict(tn.asep.steady_state(m, t).items())
    assert sum(weights.values()) == tn.Sector(m).total_weight
    assert {rate_of_change(weights, word, t) for word in weights} == {0}
    word, sector = basic_word(shuffled(m, 1))
    expected = weights[tuple(word.tolist())]
    assert Evaluation(sector, t, None, False, Run()).weight(word) == expected
    assert OrderedWeight(word, sector, t, None, Run()).weight() == expected


def test_the_asep_site_by_site_in_floats():
    word, sector = basic_word("012")
    found = OrderedWeight(word, sector, 0.25, None, Run()).weight()
    assert float(found) == pytest.approx((2 + 0.25) / (1 + 0.25), rel=1e-14)


def test_a_long_ring_at_a_tiny_rate_has_the_taseps_weight():
    m = (400, 300, 400)
    found = tn.asep.log_weight(ascending(m), 1e-40, fock_dim=2)
    assert found == pytest.approx(math.log(tn.weight(ascending(m), fock_dim=2)), abs=1e-10)


def test_the_keys_of_the_aseps_table_are_redrawn_if_two_agree(monkeypatch):
    def clashing_at_first(seed):
        if seed == 0:
            return SimpleNamespace(integers=lambda low, high, shape: np.ones(shape, np.int64))
        return default_rng(seed)

    default_rng = np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", clashing_at_first)
    entered = recorded(monkeypatch, PlaceIndex, "_enter")
    t = Fraction(1, 3)
    weights = dict(tn.asep.steady_state((1, 1, 1, 1), t).items())
    assert {rate_of_change(weights, word, t) for word in weights} == {0}
    assert False in entered


def test_sparse_steps_count_known_models():
    assert tn.contract(lattices.alternating_sign_matrices(4), method="sparse") == 42
    assert tn.contract(lattices.dimers(4), method="sparse") == 36
    assert tn.contract(lattices.queens_by_rows(5), output_inds=(), method="sparse") == 10
    expected = REFERENCE["truncated"]["0012233"][1]
    assert tn.contract(tn.ring_network("0012233", 2), method="sparse") == expected


@pytest.mark.parametrize("modulus", [None, 12, 10**9 + 7])
@pytest.mark.parametrize(
    "entries",
    [[1, -1, 2, 0], [2**30 - 1, 2**30 + 1, 2**30], [1, 0, -(2**40), 3**70]],
    ids=["small", "near overflow", "long"],
)
def test_sparse_steps_against_object_arrays(entries, modulus):
    for seed in range(12):
        rng = random.Random(seed)
        terms = ["".join(rng.sample("abcde", rng.randint(1, 3))) for _ in range(5)]
        equation = ",".join(terms) + "->" + terms[0][: seed % 2]
        arrays = []
        for term in terms:
            values = rng.choices(entries, k=3 ** len(term))
            array = np.array(values, object).reshape([3] * len(term))
            array[1] = 2 * array[0]  # Something to merge.
            arrays.append(array)
        expected = np.einsum(equation, *arrays)
        if modulus is not None:
            expected = expected % modulus
        found = tn.contract(equation, *arrays, method="sparse", modulus=modulus)
        assert np.array_equal(found, expected), seed


def test_sparse_steps_take_out_common_factors():
    # The square of this matrix is a multiple of the identity.
    matrix = np.array([[2**20, 1], [1, -(2**20)]])
    found = tn.contract("ab,bc,cd,de,ef,fa", *[matrix] * 6, method="sparse")
    assert found == 2 * (2**40 + 1) ** 3


def test_sparse_steps_on_polynomials():
    z = sympy.symbols("z:4")
    total = 0
    for word in tn.Sector((2, 1, 1)):
        total += tn.contract(tn.ring_network(word, z=z), method="sparse")
    pairs = sum(map(math.prod, itertools.combinations(z, 2)))
    assert sympy.expand(total - sum(z) * pairs) == 0
