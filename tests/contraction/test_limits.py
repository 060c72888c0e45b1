"""Networks that are long, wide or out of range: answered within a budget, or refused by cause."""

import math
import random
import types
from fractions import Fraction

import flint
import numpy as np
import pytest
import quimb.tensor as qtn
import sympy

import lattices
import tn

METHODS = ["auto", "sparse", "dense"]
LIMITS = {"max_memory": "200MB", "time_limit": 5}
SYMBOLS = np.array(sympy.symbols("m:49")).reshape(7, 7)


def ring(matrices):
    count = len(matrices)
    return [part for k in range(count) for part in (matrices[k], [k, (k + 1) % count])]


@pytest.mark.parametrize("method", METHODS)
def test_one_index_on_a_thousand_tensors(method):
    arguments = []
    for k in range(1, 1001):
        arguments += [np.array([[1, 0], [k % 3, 1]]), [0, k], np.array([1, 2]), [k]]
    expected = 1 + math.prod(k % 3 + 2 for k in range(1, 1001))
    assert tn.contract(*arguments, (), method=method, **LIMITS) == expected


@pytest.mark.parametrize("method", METHODS)
def test_a_symbol_on_every_edge(method):
    tensors = []
    for y, x in np.ndindex(4, 6):
        sides = [
            (f"h{x}_{y}", x),
            (f"h{x + 1}_{y}", 5 - x),
            (f"v{x}_{y}", y),
            (f"v{x}_{y + 1}", 3 - y),
        ]
        edges = [edge for edge, is_inside in sides if is_inside]
        tensors.append(qtn.Tensor(1 * (np.indices((2,) * len(edges)).sum(axis=0) == 1), edges))
    edges = sorted({edge for tensor in tensors for edge in tensor.inds})
    tensors += [qtn.Tensor(np.array([1, sympy.Symbol(edge)]), [edge]) for edge in edges]
    tilings = tn.contract(tensors, output_inds=(), method=method, **LIMITS).args
    assert [len(tiling.args) for tiling in tilings] == [12] * 281
    assert tn.contract("ii", SYMBOLS, method=method, **LIMITS) == SYMBOLS.trace()


@pytest.mark.parametrize("method", METHODS)
def test_too_many_terms_are_refused_on_the_way(method):
    with pytest.raises(tn.TooLargeError, match=r"max_memory|time_limit"):
        tn.contract(*ring([SYMBOLS] * 14), method=method, max_memory="20MB", time_limit=1)


def test_long_entries_do_not_go_through_a_thousand_primes():
    rng = random.Random(1)
    first, second = ([rng.getrandbits(30_000) for _ in range(300)] for _ in range(2))
    assert tn.plan("i,i", first, second).route == "dense"
    expected = sum(flint.fmpz(a) * b for a, b in zip(first, second, strict=True))
    assert tn.contract("i,i", first, second, **LIMITS) == expected


def test_slices_are_costed_by_the_length_of_their_numbers():
    def plan(bits):
        rng = random.Random(1)
        entries = np.array([rng.getrandbits(bits) for _ in range(6 * 400)], object)
        return tn.plan("ab,ac,ad,bc,bd,cd", *entries.reshape(6, 20, 20), max_memory="3MB")

    short, long = plan(3), plan(3000)
    assert (short.slices, short.refusal, long.refusal) == (1, None, None)
    assert long.slices > 1
    assert long.seconds > 100 * short.seconds


def test_a_long_ring_whose_trace_underflows():
    matrices = np.random.default_rng(1).random((2000, 8, 8)) / 100
    product = np.eye(8)
    logarithms = []
    for matrix in matrices:
        product = product @ matrix
        logarithms.append(math.log10(product.max()))
        product /= product.max()
    expected = math.fsum(logarithms) + math.log10(product.trace())
    mantissa, exponent = tn.contract(*ring(matrices), dtype=float, strip_exponent=True, **LIMITS)
    assert exponent == math.floor(expected)
    assert math.log10(mantissa) == pytest.approx(expected - exponent, abs=1e-10)
    with pytest.raises(tn.TooLargeError, match=f"e{exponent:.0f}, is outside.*strip_exponent=True"):
        tn.contract(*ring(matrices), dtype=float, **LIMITS)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("arguments", "dtype", "mantissa", "exponent"),
    [
        (("i,i", [1e300, 1e300], [2e300, -5e300]), float, -3, 600),
        (("i,i", [3e-300j, 0], [1e-300, 1]), complex, 3j, -600),
        (("i,i", [1, 1], [1, -1]), float, 0, 0),
        (("i,i", [10**5000, 1], [Fraction(7, 10), 1]), float, 7, 4999),
        (("i,i->i", [2e200, 0, 1e100], [3e200, 1, 1e100]), float, [6, 0, 1e-200], 400),
        (("i,j", np.ones(0), [2]), float, np.ones((0, 1)), 0),
    ],
)
def test_stripped_exponents(arguments, dtype, mantissa, exponent, method):
    found = tn.contract(*arguments, dtype=dtype, strip_exponent=True, method=method)
    assert found[0] == pytest.approx(mantissa, rel=1e-14, abs=0)
    assert (found[1], type(found[1])) == (exponent, float)


def test_a_stripped_exponent_includes_that_of_the_network():
    network = tn.ring_network("0123")
    network.exponent = 1000.5
    mantissa, exponent = tn.contract(network, dtype=float, strip_exponent=True)
    assert (mantissa, exponent) == (pytest.approx(0.9 * 10**0.5, rel=1e-13), 1001)
    assert tn.plan(network, dtype=float, strip_exponent=True).refusal is None


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"strip_exponent": True}, tn.InputError, "needs floats, or dtype=float"),
        ({"strip_exponent": "yes", "dtype": float}, tn.InputError, "True or False"),
        (
            {"strip_exponent": True, "dtype": float},
            tn.TooLargeError,
            "1.00e.400 and 1.00e.0, whose",
        ),
        ({"dtype": float}, tn.TooLargeError, "an entry of the result, of size 1.00e.400"),
    ],
)
def test_what_stripping_cannot_do(options, error, message):
    with pytest.raises(error, match=message):
        tn.contract("i,i->i", [10**200, 1], [10**200, 1], **options)


def test_a_hopeless_network_is_refused_under_a_time_limit():
    with pytest.raises(tn.TooLargeError, match="time_limit"):
        tn.contract(lattices.independent_sets(500, 1), output_inds=(), time_limit=0.2)


def test_a_path_that_costs_more_than_any_float_is_refused_without_a_time_limit():
    # In this order, the first 1100 vectors make one tensor of 2**1100 entries.
    arguments = [part for index in range(1100) for part in ([1, 2], [index])]
    arguments += ring([[[1, 2], [3, 5]]] * 1100)
    with pytest.raises(tn.TooLargeError, match="max_memory"):
        tn.contract(*arguments, (), optimize=False, time_limit=math.inf)


def test_results_that_no_array_can_hold():
    def vectors(count, size):
        return [qtn.Tensor(np.ones(size, int), [f"k{k}"]) for k in range(count)]

    with pytest.raises(tn.TooLargeError, match="has 70 axes, and a NumPy array at most"):
        tn.contract(vectors(70, 1))
    with pytest.raises(tn.TooLargeError, match="on 30 open indices, and no order of steps"):
        tn.contract(vectors(30, 4))
    assert "has 70 axes" in tn.plan(vectors(70, 1)).refusal


def field_array(name, order, degree):
    """What `galois` makes: a subclass of arrays with the field's properties on the class."""
    properties = {"irreducible_poly": 1, "name": name, "order": order, "degree": degree, "units": 1}
    return np.array([3, 4]).view(type(name, (np.ndarray,), properties))


def block_array(fermionic):
    properties = {"__module__": "symmray.sparse", "shape": (2,), "fermionic": fermionic}
    return type("Z2Array", (), properties)()


@pytest.mark.parametrize(
    ("operand", "message"),
    [
        (field_array("GF(7)", 7, 1), r"galois array over GF\(7\); .* modulus=7"),
        ([field_array("GF(2^3)", 8, 3)], "not those of the integers"),
        (block_array(False), r"symmray; pass its to_dense\(\)"),
        (block_array(True), "it is fermionic"),
        (types.SimpleNamespace(shape=(2,)), "a SimpleNamespace, which NumPy cannot read"),
    ],
)
def test_arrays_of_other_algebras_are_named(operand, message):
    with pytest.raises(tn.InputError, match=message):
        tn.contract("...,...", operand, operand)


def test_what_even_long_floats_would_lose_is_found_exactly():
    wide = np.array([2.0**500, 2.0**-500])
    vectors = [wide] * 40 + [wide[::-1]] * 40 + [np.array([1.0, 3.0])]
    arguments = [part for vector in vectors for part in (vector, [0])]
    one_by_one = [(0, 1)] + [(0, last) for last in range(79, 0, -1)]
    assert tn.contract(*arguments, (), dtype=float, optimize=one_by_one) == 4


MANY_AXES = {
    "long": (2**70, {}),
    "Fraction": (Fraction(1, 3), {}),
    "symbol": (sympy.Symbol("x"), {}),
    "residue": (2**70, {"modulus": 101}),
    "float": (0.3, {"dtype": float}),
    "rounded": (Fraction(1, 3), {"dtype": float}),
    "complex": (1 + 2j, {"dtype": complex}),
    "object": (Fraction(1, 3), {"dtype": object}),
    "float32": (np.float32(0.5), {"dtype": object}),
}


@pytest.mark.parametrize("method", ["dense", "sparse"])
@pytest.mark.parametrize("axes", [33, 64])
@pytest.mark.parametrize("kind", MANY_AXES)
def test_arrays_of_over_32_axes(kind, axes, method):
    entry, options = MANY_AXES[kind]
    matrix = np.array([[entry, 0], [2 * entry, entry]], np.float32 if kind == "float32" else object)
    tall = matrix.reshape((2, 2) + (1,) * (axes - 2))
    labels = list(range(axes))
    expected = tn.contract("ab,ab->ab", matrix, matrix, **options)
    found = tn.contract(tall, labels, tall, labels, labels, method=method, **options)
    assert found.shape == tall.shape
    assert found.squeeze().tolist() == expected.tolist()
    if options.get("dtype") in (float, complex):
        assert tn.contract(tall, labels, labels, strip_exponent=True, **options)[0].ndim == axes
    if kind in ("long", "Fraction", "float", "rounded"):
        network = tall, labels, tall, labels
        options = {"method": method, **options}
        assert tn.marginals(*network, inds=[tuple(labels)], **options).popitem()[1].max() > 0.6
        assert tn.sample_terms(*network, size=50, seed=1, **options)[0].max() == 1
        for additive in (False, True):
            assert tn.largest_term(*network, additive=additive, **options).assignment[0] == 1


def test_long_polynomials_count_by_their_length():
    x = sympy.Symbol("x")
    arguments = []
    for site in np.ndindex(14, 14):
        for neighbour in ((site[0] + 1, site[1]), (site[0], site[1] + 1)):
            if max(neighbour) < 14:
                arguments += [[[1, x], [x, 1]], [site, neighbour]]
    # Millions of products of polynomials that grow to 70,000 bits.
    assert tn.plan(*arguments, []).seconds > 1
    assert tn.plan(*arguments, [], method="dense").seconds > 8
    with pytest.raises(tn.TooLargeError, match="time_limit"):
        tn.contract(*arguments, [], time_limit=0.3)
