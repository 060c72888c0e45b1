"""Marginals, samples and the largest term, against a list of every term."""

import itertools
import math
import pickle
import random
import tracemalloc
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from fractions import Fraction

import flint
import numpy as np
import pytest
import quimb.tensor as qtn
import sympy
from scipy import sparse, stats

import lattices
import tn
from helpers import shuffled
from random_networks import ENTRIES, random_network
from tn.contraction.planning import orders
from tn.contraction.questions import dense_circuit, drawing, walks
from tn.contraction.running import largest_sums, products
from tn.runtime.routing import forcing

X, Y = sympy.symbols("x y")
APART = [[1, 1], [1, 0]]
POSITIVE = {
    "small": lambda r: r.choice([1, 1, 2, 3]),
    "equal": lambda r: 1,
    "long": lambda r: r.choice([3**90, 3**90 + 1, 2 * 3**90]),
    "far apart": lambda r: r.choice([1, 2, 10**700]),
    "Fraction": lambda r: Fraction(r.randint(1, 4), r.randint(1, 3)),
    "float": lambda r: r.choice([0.5, 0.75, 1.5]),
}
ROUTES = {
    "dense": ("plan.dense_tree", {"method": "dense"}),
    "slices": ("plan.dense_tree", {"method": "dense"}),
    "merging": ("plan.merging", {"method": "sparse"}),
    "rows": ("plan.sparse_tree", {"method": "sparse"}),
    "given path": ("plan.merging_on_path", {"optimize": False}),
}


@pytest.fixture(params=ROUTES)
def options(request, monkeypatch):
    """The keywords of a call, with small networks made to go the way that large ones do."""
    if request.param == "dense":
        monkeypatch.setattr(products, "SMALL_PRODUCTS", 8)
        monkeypatch.setattr(largest_sums, "SMALL_PRODUCTS", 8)
        monkeypatch.setattr(largest_sums, "_DIRECT_BLOCK", 3)
        monkeypatch.setattr(dense_circuit, "_CHUNK", 8)
    if request.param == "slices":

        def fitted(search, *_):
            order = search.plan.order._replace(sliced=tuple(search.network.sizes)[:2])
            return search._estimator.plan(order)

        monkeypatch.setattr(orders.OrderSearch, "fitted", fitted)
    route, keywords = ROUTES[request.param]
    with forcing(route) as taken:
        yield keywords
    assert route in taken


def all_terms(arguments, combine=math.prod):
    """Return the indices, and the term at each assignment of them."""
    tensors = list(zip(arguments[:-1:2], arguments[1::2], strict=True))
    sizes = {i: n for array, own in tensors for i, n in zip(own, array.shape, strict=True)}
    terms = {}
    for values in np.ndindex(*sizes.values()):
        at = dict(zip(sizes, values, strict=True))
        terms[values] = combine(array[tuple(at[i] for i in own)] for array, own in tensors)
    return list(sizes), terms


def small_networks(entry, count):
    """Yield seeded networks that have few enough terms to list."""
    networks = ((seed, random_network(seed, entry, 6)) for seed in itertools.count())
    for seed, arguments in networks:
        sizes = dict(
            zip(
                itertools.chain(*arguments[1:-1:2]),
                itertools.chain(*(a.shape for a in arguments[:-1:2])),
                strict=True,
            )
        )
        if 4 <= math.prod(sizes.values()) <= 300:
            yield seed, arguments
            count -= 1
        if not count:
            return


def flows(indices, terms, key):
    found = Counter()
    for values, term in terms.items():
        found[tuple(values[indices.index(index)] for index in key)] += term
    return found


# Marginals.


@pytest.mark.parametrize("kind", ["small", "overflowing", "long", "Fraction", "fmpq"])
def test_exact_marginals(kind, options):
    answered = 0
    for seed, arguments in small_networks(ENTRIES[kind], 14):
        indices, terms = all_terms(arguments)
        terms = {at: Fraction(str(term)) for at, term in terms.items()}
        joints = [tuple(reversed(own)) for own in arguments[1:-1:2] if own]
        if not (total := sum(terms.values())):
            with pytest.raises(tn.InputError, match=r"no term|add up to 0"):
                tn.marginals(*arguments, **options)
            continue
        answered += 1
        found = tn.marginals(*arguments, **options)
        assert list(found) == indices
        found |= tn.marginals(*arguments, inds=joints, **options)
        for key, table in found.items():
            expected = flows(indices, terms, key if isinstance(key, tuple) else (key,))
            assert {type(share) for share in table.flat} == {Fraction}
            assert all(table[at] == expected[at] / total for at in np.ndindex(table.shape)), seed
    assert answered >= 5


@pytest.mark.parametrize("spread", [3, 200, 500])
def test_float_marginals_never_overflow(spread, options):
    for seed, arguments in small_networks(
        lambda r: r.random() * 2.0 ** r.randint(-spread, spread), 12
    ):
        indices, terms = all_terms(arguments, lambda own: math.prod(map(Fraction, own)))
        if total := sum(terms.values()):
            for index, table in tn.marginals(*arguments, dtype=float, **options).items():
                sums = flows(indices, terms, (index,))
                expected = [float(sums[value,] / total) for value in range(len(table))]
                assert table.dtype == float
                assert table == pytest.approx(expected, rel=1e-12, abs=1e-250), seed


def test_complex_marginals(options):
    for seed, arguments in small_networks(lambda r: complex(1 + r.random(), r.random() / 4), 8):
        indices, terms = all_terms(arguments)
        if total := sum(terms.values()):
            for index, table in tn.marginals(*arguments, dtype=complex, **options).items():
                sums = flows(indices, terms, (index,))
                assert table == pytest.approx([sums[v,] / total for v in range(len(table))]), seed


def test_marginals_of_symbols_are_rational_functions(options):
    point = {X: sympy.Rational(3, 7), Y: sympy.Rational(11, 5)}
    at_point = np.frompyfunc(lambda entry: sympy.sympify(entry).subs(point), 1, 1)
    for seed, arguments in small_networks(lambda r: r.choice([1, X, 1 / (1 + Y), X + Y]), 5):
        numbers = list(arguments)
        numbers[:-1:2] = [np.asarray(at_point(array), object) for array in arguments[:-1:2]]
        indices, terms = all_terms(numbers)
        if total := sum(terms.values()):
            for index, table in tn.marginals(*arguments, **options).items():
                sums = flows(indices, terms, (index,))
                assert list(at_point(table)) == [sums[v,] / total for v in range(len(table))], seed


def test_marginals_by_hand():
    assert list(tn.marginals("a,ab->b", [1, X], APART)["a"]) == [2 / (X + 2), X / (X + 2)]
    assert list(tn.marginals("a", [flint.nmod(1, 7), 2])["a"]) == [5, 3]
    assert list(tn.marginals("a", [Decimal("1e-900"), Decimal("3e-900")], dtype=float)["a"]) == [
        0.25,
        0.75,
    ]
    far = [10**900, 1], [Fraction(1, 10**900), 3]
    assert tn.marginals("a,a", *far, dtype=float)["a"] == pytest.approx([0.25, 0.75])
    unsigned = np.array([2**64 - 1, 1], np.uint64)
    assert tn.marginals("a,a", unsigned, [1, 1], method="sparse")["a"][1] == Fraction(1, 2**64)
    assert tn.marginals(qtn.TensorNetwork([])) == {}
    assert list(tn.marginals(qtn.Tensor([1, 3], ["k0"]), inds="k0")) == ["k0"]
    assert list(tn.marginals("ab", APART, inds="ba")) == ["b", "a"]
    assert tn.marginals("ab", APART, inds=[]) == {}


def test_a_flow_survives_where_a_step_cancels(options):
    found = tn.marginals("ab,b,a", [[1, -1], [1, 2]], [1, 1], [5, 1], **options)
    assert list(found["b"]) == [2, -1]


def test_a_tiny_slice_whose_terms_cancel_keeps_its_flows(options):
    tiny = [1e-300, 1e-300]
    arguments = "ab,a,a,a,b,b", [[1, -1], [1, 2]], tiny, tiny, tiny, [1, 1], [1, 1]
    assert tn.marginals(*arguments, dtype=float, **options)["b"] == pytest.approx([2 / 3, 1 / 3])


def test_exact_marginals_where_only_some_slices_outgrow_a_float(options):
    long = 3**50
    found = tn.marginals("ab,a,b", [[1, 2], [3, -4]], [1, long], [5, 7], **options)
    total = 19 - 13 * long
    assert found["a"].tolist() == [Fraction(19, total), Fraction(-13 * long, total)]
    assert found["b"][0] == Fraction(5 + 15 * long, total)


def test_the_marginal_of_a_fock_bond_is_the_occupation():
    word = shuffled((5,) * 5, 1)
    ring = tn.ring_network(word)
    found = tn.marginals(ring)
    for site, line in [(0, "1,3"), (7, "2,4"), (19, "1,4")]:
        tensor = ring[f"SITE{site}", f"V{line}"]
        original = tensor.data
        for value, share in enumerate(found[tensor.inds[-1]]):
            tensor.modify(data=original * (np.arange(tensor.shape[-1]) == value))
            assert share * tn.weight(word) == tn.contract(ring)
        tensor.modify(data=original)


@pytest.mark.parametrize(
    "options", [{}, {"method": "dense"}, {"method": "dense", "max_memory": "1MB"}], ids=str
)
def test_the_first_row_of_an_alternating_sign_matrix(options):
    # Zeilberger's refined count: the first row has its 1 in column k.
    n = 9
    counts = [
        math.comb(n + k - 2, k - 1) * math.comb(2 * n - k - 1, n - k) for k in range(1, n + 1)
    ]
    below = [f"v{x},1" for x in range(n)]
    found = tn.marginals(lattices.alternating_sign_matrices(n), inds=below, **options)
    assert [found[edge][1] for edge in below] == [Fraction(own, sum(counts)) for own in counts]


# Samples.


def assert_proportional(drawn, indices, terms):
    counts = Counter(zip(*(drawn[index].tolist() for index in indices), strict=True))
    total = sum(terms.values())
    size = counts.total()
    assert all(terms[values] > total / 10**9 for values in counts)
    common = [values for values, term in terms.items() if term * size > 5 * total]
    expected = [float(terms[values] * size / total) for values in common]
    observed = [counts[values] for values in common]
    if size - sum(expected) > 5:
        observed.append(size - sum(observed))
        expected.append(size - sum(expected))
    statistic = sum((a - b) ** 2 / b for a, b in zip(observed, expected, strict=True))
    assert stats.chi2.sf(statistic, len(expected)) > 1e-5


def exact_terms(arguments):
    return all_terms(arguments, lambda own: math.prod(map(Fraction, own)))


@pytest.mark.parametrize("kind", ["small", "long", "far apart", "Fraction", "float"])
def test_samples_by_chi_squared(kind, options):
    for seed, arguments in small_networks(POSITIVE[kind], 6):
        indices, terms = exact_terms(arguments)
        if any(terms.values()):
            drawn = tn.sample_terms(*arguments, size=3000, seed=seed, **options)
            assert list(drawn) == indices
            assert_proportional(drawn, indices, terms)
            assert_proportional({i: own[:500] for i, own in drawn.items()}, indices, terms)
        else:
            with pytest.raises(tn.InputError, match="no term"):
                tn.sample_terms(*arguments, size=1, **options)


def test_acceptance_undoes_even_a_coarse_rounding(options, monkeypatch):
    monkeypatch.setattr(walks, "_TICKETS", 16)
    monkeypatch.setattr(drawing, "_ROUNDING", 1 / 64)
    arguments = np.array([[200, 1], [30, 7]]), [0, 1], np.array([1, 1]), [1], []
    drawn = tn.sample_terms(*arguments, size=6000, seed=1, **options)
    assert_proportional(drawn, *exact_terms(arguments))
    # The tickets alone would give the rarest term 1 chance in 20, not 1 in 238.
    assert np.sum((drawn[0] == 0) & (drawn[1] == 1)) < 60


def test_a_sampled_term_of_a_ring_is_one_of_its_queues():
    ring = tn.ring_network("0123")
    drawn = tn.sample_terms(ring, size=900, seed=1)
    assert all((tensor.data[tuple(map(drawn.get, tensor.inds))] == 1).all() for tensor in ring)
    queues = Counter(zip(*drawn.values(), strict=True))
    assert len(queues) == tn.weight("0123")
    assert stats.chisquare(list(queues.values())).pvalue > 1e-4


def test_seeds_and_sizes():
    def draw(**options):
        return tn.sample_terms("ab,bc", APART, APART, **options)["a"].tolist()

    assert draw(size=50, seed=1) == draw(size=50, seed=np.random.default_rng(1))
    assert draw(size=50, seed=1) != draw(size=50, seed=2)
    assert draw(size=0) == []


# The largest term.


def assert_largest(term, indices, terms, is_exact):
    most = max(terms.values())
    assert list(term.assignment) == indices
    assert terms[tuple(term.assignment.values())] == most
    assert term.value == most
    assert term.count == (list(terms.values()).count(most) if is_exact else None)


@pytest.mark.parametrize("kind", POSITIVE)
def test_largest_products(kind, options):
    for _, arguments in small_networks(POSITIVE[kind], 12):
        indices, terms = exact_terms(arguments)
        if any(terms.values()):
            dtype = float if kind == "float" else None
            term = tn.largest_term(*arguments[:-1], dtype=dtype, **options)
            assert_largest(term, indices, terms, kind != "float")
            assert term.log == pytest.approx(float(sympy.log(max(terms.values())).n()), abs=1e-12)
        else:
            with pytest.raises(tn.InputError, match="no term"):
                tn.largest_term(*arguments[:-1], **options)


@pytest.mark.parametrize(
    "choices",
    [[-1, 1], [0, 1.0, -2.0], [10**400, -(10**400), 1], [Fraction(1, 3), Fraction(-2, 3), 1], [0]],
    ids=["spins", "whole floats", "long", "Fractions", "equal"],
)
def test_largest_sums(choices, options):
    def total(entries):
        entries = list(entries)
        return -math.inf if -math.inf in entries else sum(map(Fraction, entries))

    for seed, arguments in small_networks(lambda r: r.choice(choices), 12):
        rng = random.Random(seed)
        for array in arguments[:-1:2]:
            array.flat[[k for k in range(1, array.size) if rng.random() < 0.15]] = -math.inf
        term = tn.largest_term(*arguments[:-1], additive=True, **options)
        assert_largest(term, *all_terms(arguments, total), True)


def test_the_ground_states_of_a_spin_glass():
    rng = np.random.default_rng(1)
    network = lattices.grid_model(4, np.array([[1.0, -1], [-1, 1]]))
    for tensor in network:
        tensor.modify(data=tensor.data * rng.choice([-1, 1]))
    spins = dict(zip(network.ind_map, np.indices((2,) * 16).reshape(16, -1), strict=True))
    sums = sum(tensor.data[tuple(map(spins.get, tensor.inds))] for tensor in network)
    term = tn.largest_term(network, additive=True)
    assert (term.value, term.count) == (sums.max(), np.sum(sums == sums.max()))


def test_a_count_longer_than_a_machine_integer():
    free = [qtn.Tensor(np.array([2, 2, 1]), [f"k{k}"]) for k in range(100)]
    term = tn.largest_term(free)
    assert (term.value, term.count) == (2**100, 2**100)
    assert tn.largest_term(lattices.dimers(12)).count == 53060477521960000


def test_terms_out_of_range_and_as_values():
    term = tn.largest_term("a,a", [1e300, 0.5], [1e300, 1])
    assert term.log == pytest.approx(600 * math.log(10), rel=1e-15)
    assert repr(term) == "Term(value=1.000000e+600, count=None, assignment={'a': 0})"
    assert pickle.loads(pickle.dumps(term)) == term
    with pytest.raises(tn.TooLargeError, match=r"its \.log is in range"):
        _ = term.value
    sums = [tn.largest_term("a", [value], additive=True) for value in (-1, 0, 1.25)]
    assert [str(term.log)[:5] for term in sums] == ["nan", "-inf", "0.223"]
    assert tn.largest_term("a", [-0.5, 0], additive=True).value == 0
    ring = tn.ring_network("012")
    ring.exponent = -1
    assert (tn.largest_term(ring).value, tn.largest_term(ring).count) == (Fraction(1, 10), 2)
    with pytest.raises(tn.InputError, match="which no sum has"):
        tn.largest_term(ring, additive=True)


def test_the_entries_that_a_sparse_array_lacks():
    matrix = sparse.coo_array(np.array([[0, -3], [-2, 0]]))
    assert tn.largest_term("ab", matrix, additive=True).count == 2
    assert tn.largest_term("ab", -matrix).assignment == {"a": 0, "b": 1}
    assert list(tn.marginals("ab", matrix)["a"]) == [Fraction(3, 5), Fraction(2, 5)]


# All three.

QUESTIONS = {
    "marginals": tn.marginals,
    "sample_terms": lambda *arguments, **options: tn.sample_terms(
        *arguments, size=6, seed=1, **options
    ),
    "largest_term": tn.largest_term,
}


def weighted_grid(n):
    return lattices.grid_model(n, np.array([[3, 1], [2, 3]]))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
def test_slices_keep_to_the_budget_here_and_on_an_executor(ask):
    network = weighted_grid(9)
    budget = {"max_memory": "60kB"}
    with ProcessPoolExecutor(2) as pool:
        submit = pool.submit
        submitted = []
        pool.submit = lambda *arguments: submitted.append(1) or submit(*arguments)
        assert str(ask(network, **budget, executor=pool)) == str(ask(network, **budget))
    assert len(submitted) > 1
    with pytest.raises(tn.TooLargeError, match="time_limit"):
        ask(weighted_grid(30), time_limit=0.1)


def test_a_plan_serves_every_question(monkeypatch):
    network = weighted_grid(6)
    expected = tn.marginals(network)["s0,0"].tolist()
    plan = tn.plan(network, output_inds=())
    monkeypatch.setattr(orders, "TreeSearch", lambda *_: pytest.fail("it searched"))
    assert tn.marginals(network, optimize=plan)["s0,0"].tolist() == expected
    drawn = tn.sample_terms(network, size=4000, seed=1, optimize=plan)["s0,0"]
    assert drawn.mean() == pytest.approx(expected[1], abs=0.03)
    term = tn.largest_term(network, optimize=plan)
    assert (term.value, term.count) == (3**60, 2)


@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("a,a", [1, 0], [0, 1]), {}, "has no term"),
        (("ab", np.ones((2, 0))), {}, "no term, since one of its indices has no value"),
        (("a", [1, math.nan]), {"dtype": float}, r"nan at \(1,\) of operand 0 is not a finite"),
        (("a", np.array([1, math.nan])), {"dtype": float}, "not a finite"),
        (("a", [1, 2]), {"method": "fast"}, "unknown method"),
        (("a", [1, 2]), {"dtype": int}, "dtype must be float"),
    ],
)
def test_bad_input_of_every_question(ask, arguments, options, message):
    with pytest.raises(tn.InputError, match=message):
        ask(*arguments, **options)


@pytest.mark.parametrize("ask", list(QUESTIONS.values())[1:], ids=list(QUESTIONS)[1:])
@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([1, -2], r"-2 at \(1,\) of operand 0 is negative"),
        (np.array([1, -math.inf]), "negative"),
        (np.array([1, 2j]), "complex"),
        ([1, sympy.I], "complex"),
        ([1, X], "not a real number"),
        ([1, flint.nmod(1, 5)], "not a real number"),
        (np.array([1, math.inf]), "not a finite"),
    ],
)
def test_entries_without_an_order(ask, entries, message):
    with pytest.raises(tn.InputError, match=message):
        ask("a", entries)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("a", [1, -1]), {}, "add up to 0"),
        (("a", [0.5, -0.5]), {"dtype": float}, "add up to 0"),
        (("a,a", [1, 1j], [1, 1j]), {}, "add up to 0"),
        (("a", [flint.nmod(1, 4), 1]), {}, "no inverse modulo 4"),
        (("a", [flint.fmpz_poly([0, 1]), 1]), {}, "give the entries in SymPy"),
        (("a", [0.5, flint.nmod(1, 5)]), {}, "Fractions in place of floats"),
        (("a", [1, 2]), {"dtype": np.int64}, "float or complex for shares"),
        (("ab,bc", APART, APART), {"inds": ["z"]}, "no index 'z'"),
        (("ab,bc", APART, APART), {"inds": "k0"}, "no index 'k0'"),
        (("ab,bc", APART, APART), {"inds": [["a", "b"]]}, r"no index \['a', 'b'\]"),
        (("ab,b", [[1], [2]], [1, 2]), {"inds": [("a", "b")]}, "no one tensor has all of"),
        (("ab,bc", APART, APART), {"inds": [("a", "c")]}, "no one tensor has all of"),
    ],
)
def test_bad_input_of_marginals(arguments, options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.marginals(*arguments, **options)


def test_bad_options():
    with pytest.raises(tn.InputError, match="size must be at least 0"):
        tn.sample_terms("a", [1], size=-1)
    with pytest.raises(tn.TooLargeError, match="draw fewer"):
        tn.sample_terms("a", [1], size=10**15)
    with pytest.raises(tn.InputError, match="additive must be"):
        tn.largest_term("a", [1], additive="yes")
    with pytest.raises(tn.InputError, match="has no term"):
        tn.largest_term("a,a", [0, -math.inf], [-math.inf, 0], additive=True)


@pytest.fixture
def _sweeping():
    with forcing(without=["plan.merging"]) as taken:
        yield
    assert taken.count("plan.sweep") >= 3


def test_a_sweep_of_sparse_steps_answers_all_three(_sweeping):
    board = lattices.queens_by_rows(9)
    options = {"max_memory": "50MB"}
    # The 352 solutions, by the column of the first row's queen.
    counts = [28, 30, 47, 44, 54, 44, 47, 30, 28]
    assert list(352 * tn.marginals(board, **options)["q0"]) == counts
    drawn = tn.sample_terms(board, size=2000, seed=1, **options)
    assert all(tensor.data[tuple(map(drawn.get, tensor.inds))].all() for tensor in board)
    assert stats.chisquare(np.bincount(drawn["q0"]), np.array(counts) * 2000 / 352).pvalue > 1e-4
    assert tn.largest_term(board, **options).count == 352


def test_samples_where_floats_underflow_on_the_way():
    wide = np.array([2.0**500, 2.0**-500])
    arguments = "a,a,a,a,a,a,a", wide, wide, wide, wide[::-1], wide[::-1], wide[::-1], [1, 3]
    drawn = tn.sample_terms(*arguments, size=4000, seed=1, optimize=False, method="dense")
    assert drawn["a"].mean() == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
def test_what_is_held_for_the_way_back_stays_within_the_budget(ask):
    matrices = np.random.default_rng(1).integers(1, 10**6, (6, 80, 80))

    def peak(**options):
        tracemalloc.start()
        try:
            ask("ab,ac,ad,bc,bd,cd", *matrices, **options)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    ask("ab,ac,ad,bc,bd,cd", *matrices, max_memory=6 * 10**6)  # Loading kernels is not counted.
    assert peak(max_memory=6 * 10**6) < 6 * 10**6 < peak()


def peak_bytes(ask):
    tracemalloc.start()
    try:
        return ask(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("length", [2 * 10**8, 10**12])
def test_a_long_axis_of_a_sparse_array_is_never_made_whole(length, options):
    last = length - 1
    tall = sparse.coo_array(([1, 3, 5], ([7, last, 9], [0, 1, 1])), shape=(length, 2))
    chooser = sparse.coo_array(([1, 1, 1], ([7, 8, last],)), shape=(length,))
    network = "ab,a,a", tall, chooser, [1]
    options = {"max_memory": "10MB", **options}

    def ask():
        assert tn.marginals(*network, inds="b", **options)["b"].tolist() == [0.25, 0.75]
        assert tn.largest_term(*network, **options).assignment == {"a": last, "b": 1}
        assert tn.largest_term("ab", tall, **options).assignment == {"a": 9, "b": 1}
        assert set(tn.sample_terms(*network, size=99, seed=1, **options)["a"]) == {7, last}
        for refused in (tn.marginals, lambda *a, **k: tn.largest_term(*a, additive=True, **k)):
            with pytest.raises(tn.TooLargeError, match="max_memory"):
                refused(*network, **options)

    ask()
    assert peak_bytes(ask)[1] < 10**7


def test_samples_hold_two_copies_of_their_result(options):
    def ask():
        return tn.sample_terms(
            "abcd,cdefgh", np.ones([2] * 4), np.ones([2] * 6), size=60_000, **options
        )

    ask()
    drawn, peak = peak_bytes(ask)
    assert peak < 2.3 * sum(row.nbytes for row in drawn.values())


@pytest.mark.parametrize(
    ("ask", "tensors", "matrix"),
    [
        (tn.marginals, 10_000, APART),
        (tn.marginals, 400, [[2**200, 1], [1, 0]]),
        (tn.largest_term, 30_000, [[2.5, 1], [1, 0.5]]),
        (lambda *a, **k: tn.sample_terms(*a, size=1, **k), 20_000, APART),
        (lambda *a, **k: tn.marginals(*a, dtype=float, **k), 10_000, [[2.5, 1], [1, 0.5]]),
    ],
)
def test_long_chains_keep_to_a_time_limit(ask, tensors, matrix):
    matrix = np.array(matrix)
    arguments = itertools.chain(*((matrix, [k, k + 1]) for k in range(tensors)))
    with pytest.raises(tn.TooLargeError, match="time_limit"):
        ask(*arguments, time_limit=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "entries",
    [
        [np.finfo(float).min, 1e-17, 5e-17],
        [np.finfo(float).min, 5e-324, 1e-323],
        [-(2**1200), 1, 10**12],
        [-(2**9000), 1, 2],
        [0, Decimal("1e-700"), Decimal("2e-700")],
        [-1, Decimal("1e-900"), Decimal("2e-900")],
    ],
)
def test_a_large_penalty_hides_no_entry(entries, options):
    term = tn.largest_term("a,a", entries, [0] * 3, additive=True, dtype=float, **options)
    assert term.assignment == {"a": 2}


@pytest.mark.filterwarnings("error")
def test_largest_sums_of_floats_far_apart(options):
    choices = [-1.7e308, 1.7e308, -1e17, 1e17, 0.0, 0.5, -0.75, 3e-300, 5e-324]
    for _, arguments in small_networks(lambda r: r.randrange(3), 40):
        rng = np.random.default_rng(len(arguments))
        arguments[:-1:2] = [rng.choice(choices, array.shape) for array in arguments[:-1:2]]
        indices, terms = all_terms(arguments, lambda entries: sum(map(Fraction, entries)))
        term = tn.largest_term(*arguments[:-1], additive=True, dtype=float, **options)
        found = terms[tuple(term.assignment[index] for index in indices)]
        assert max(terms.values()) - found <= abs(found) / 10**9


@pytest.mark.filterwarnings("error")
def test_entries_at_the_end_of_the_floats_leak_no_warning(options):
    network = "ab,b", np.full((2, 2), 1.7e308), [0.5, 1]
    assert tn.largest_term(*network, **options).value == 1.7e308
    assert tn.marginals(*network, dtype=float, **options)["b"] == pytest.approx([1 / 3, 2 / 3])
    assert set(tn.sample_terms(*network, size=50, seed=1, **options)["b"]) == {0, 1}


@pytest.mark.filterwarnings("error")
def test_the_largest_term_warns_that_it_ignores_an_output():
    table = [[4, 0], [3, 3]]
    for arguments in (("ab->a", table), (table, "ab", "a")):
        with pytest.warns(UserWarning, match="ignores the output") as caught:
            assert tn.largest_term(*arguments).assignment["a"] == 0
        assert caught[0].filename == __file__
    for arguments in (("ab", table), ("ab->", table), (table, "ab"), (table, "ab", "")):
        assert tn.largest_term(*arguments).value == 4


def test_a_plan_takes_the_options_of_every_question():
    gains = [[0, 2.5], [-1, -math.inf]]
    network = "ab,bc,cd", gains, gains, sparse.eye_array(2)
    plan = tn.plan(*network, additive=True)
    assert tn.largest_term(*network, additive=True, optimize=plan).value == 3.5
    network = "ab,bc", [[0.5, 1], [1, 0]], APART
    plan = tn.plan(*network, size=5, seed=1)
    assert len(tn.sample_terms(*network, size=5, optimize=plan)["a"]) == 5
    plan = tn.plan(*network, inds="a", dtype=float)
    assert tn.marginals(*network, dtype=float, optimize=plan)["a"].tolist() == [0.5, 0.5]
    for options, message in [
        ({"additve": True}, "unknown option 'additve'"),
        ({"additive": 3}, "True or False"),
        ({"additive": True, "modulus": 5}, "modulus= is for tn.contract"),
    ]:
        with pytest.raises(tn.InputError, match=message):
            tn.plan(*network, **options)
