import math
import random
from fractions import Fraction
from functools import reduce
from types import SimpleNamespace

import cotengra
import flint
import numpy as np
import opt_einsum
import pytest
import quimb.tensor as qtn
import sympy
from scipy import sparse

import tn

X = sympy.Symbol("x")


def random_array(rng, shape, bits):
    values = [rng.randint(-(2**bits), 2**bits) for _ in range(math.prod(shape))]
    return np.array(values, object).reshape(shape)


@pytest.mark.parametrize("seed", range(150))
def test_random_equations_match_object_arrays(seed):
    rng = random.Random(seed)
    sizes = {index: rng.randint(1, 3) for index in "abcde"}
    terms = ["".join(rng.choices("abcde", k=rng.randint(0, 3))) for _ in range(rng.randint(1, 5))]
    used = sorted(set("".join(terms)))
    output = "".join(rng.sample(used, rng.randint(0, min(3, len(used)))))
    bits = rng.choice([2, 20, 30, 52, 62, 200])
    arrays = [random_array(rng, [sizes[index] for index in term], bits) for term in terms]
    equation = ",".join(terms) + "->" + output
    given = [array.astype(np.int64) if bits < 63 else array for array in arrays]
    assert np.array_equal(tn.contract(equation, *given), np.einsum(equation, *arrays))


@pytest.mark.parametrize("bits", [8, 40, 63, 150])
@pytest.mark.parametrize("equation", ["ab,bc,cd,da->", "ab,bc,cd,de->ea", "ab,bc,bd,da->b"])
def test_matrices_large_enough_for_the_modular_route(equation, bits):
    arrays = [random_array(random.Random(seed), (45, 45), bits) for seed in range(4)]
    expected = opt_einsum.contract(equation, *arrays, backend="object")
    assert np.array_equal(tn.contract(equation, *arrays), expected)


@pytest.mark.parametrize("edge", [2**53, 2**63, 2**64])
@pytest.mark.parametrize("offset", [-1, 0, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_both_sides_of_the_machine_limits(edge, offset, sign):
    parts = np.array([edge // 4, offset]) * sign
    assert tn.contract("i,i", parts, np.array([4, 1], np.int8)) == sign * (edge + offset)
    assert tn.contract("i->", np.array([edge // 4] * 4 + [offset]) * sign) == sign * (edge + offset)
    assert tn.contract("", sign * (edge + offset)) == sign * (edge + offset)


def test_extreme_entries_of_every_type():
    assert tn.contract("i,i", np.full(2, 2**64 - 1, np.uint64), [1, 1]) == 2**65 - 2
    assert tn.contract("i,i", np.full(2, -(2**63)), np.full(2, -128, np.int8)) == 2**71
    assert tn.contract("i->", [2**63, -1]) == 2**63 - 1
    assert tn.contract("i->", np.ones(3, bool)) == 3
    assert tn.contract("i,i", [10**400, 1], [0, 0]) == 0
    assert tn.contract("i,i", np.array([2.0, 3.0]), [np.int64(2**62)] * 2) == 5 * 2**62
    assert tn.contract("ij,jk", np.ones((2, 0), int), np.ones((0, 1), int)).tolist() == [[0], [0]]


def test_operands_are_read_by_value_not_by_storage():
    pixels = np.full((4, 3), 255, np.uint8).view(bool)
    assert tn.contract("ij->", pixels) == tn.contract("ij,ij", pixels, list(pixels)) == 12
    assert tn.contract(qtn.Tensor(pixels, "ab"), output_inds=()) == 12
    assert tn.contract("", pixels[0, 0, ...]) == 1
    assert tn.contract("i,i", np.array([1, 256], ">i2"), np.ma.array([1, 2], mask=False)) == 513
    assert tn.contract("ij->", np.broadcast_to(np.int8(-128), (3, 5))[::-1]) == -1920


class Metres(np.ndarray):
    unit = "m"


HIDDEN = np.ma.array([1, 2], mask=[0, 1])


@pytest.mark.parametrize(
    ("operand", "message"),
    [
        ([HIDDEN, HIDDEN], "masked"),
        ([[1, np.ma.array(2, mask=True)]], "masked"),
        (np.ones((1, 2), int).view(Metres), "unit"),
        (np.ones((1, 2), "m8[ns]"), "times"),
        ([np.ones(2, "m8[ns]")], "times"),
        ([[1, np.timedelta64(2, "s")]], "times"),
    ],
)
def test_wrappers_that_hide_a_value_are_refused(operand, message):
    with pytest.raises(tn.InputError, match=message):
        tn.contract("ij->", operand)


@pytest.mark.parametrize("equation", ["...ij,...jk", "...ij,...jk->k...", "ibj,ajk", "aij,bjk->ab"])
def test_ellipses_and_implicit_outputs(equation):
    arrays = np.arange(8).reshape(2, 2, 2), np.arange(6).reshape(1, 2, 3)
    assert np.array_equal(tn.contract(equation, *arrays), np.einsum(equation, *arrays))


def test_a_ring_of_more_than_52_indices_gives_a_lucas_number():
    step, lucas = np.array([[1, 1], [1, 0]]), [2, 1]
    for _ in range(299):
        lucas.append(lucas[-1] + lucas[-2])
    ring = qtn.TensorNetwork([qtn.Tensor(step, (f"b{x}", f"b{(x + 1) % 300}")) for x in range(300)])
    assert tn.contract(ring) == lucas[300]


def test_every_kind_of_optimizer():
    ring = tn.ring_network("0012")
    search = cotengra.HyperOptimizer(
        methods=["greedy"], max_repeats=2, parallel=False, optlib="random"
    )
    path = ring.contraction_path("greedy")
    tree = ring.contraction_tree("greedy")
    for optimize in [
        "greedy",
        "random-greedy",
        opt_einsum.RandomGreedy(max_repeats=2),
        search,
        cotengra.AutoOptimizer(),
        "auto-hq",
        ("greedy", 10**6),
        ["einsum_path", *path],
        np.array(path),
        list(ring.ind_map),
        lambda inputs, output, sizes, memory_limit=None: path,
        path,
        tree,
        None,
    ]:
        for method in ("auto", "sparse", "dense"):
            assert tn.contract(ring, optimize=optimize, method=method) == 3
    for optimize in (
        False,
        True,
        "optimal",
        "optimal-outer",
        "dp",
        "branch-2",
        "eager",
        "edgesort",
    ):
        assert tn.contract("i,i,i", [2, 1], [3, 1], [4, 1], optimize=optimize) == 25


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("i,i", [1, 2], [1, 2.5]), {"modulus": 7}, r"2.5 at \(1,\) of operand 1"),
        (("i", np.array([2.0**60])), {"modulus": 7}, "not an exact integer"),
        (("i", np.array([2.0**53])), {"dtype": np.int64}, "not an exact integer"),
        (("i->", np.ma.array([1, 2], mask=[0, 1])), {}, "masked"),
        (("i,i", np.array([0.5j]), [X]), {}, r"not an exact integer.*Fractions.*network \* 2"),
        (("i", [None]), {}, "not an exact number, but a NoneType"),
        (("i", ["1"]), {}, "but a str"),
        (("ij", [[1, 2], [3]]), {}, "ragged"),
        (("ij", sparse.eye_array(2, k=-1) * 0.5), {"modulus": 7}, r"0.5 at \(1, 0\)"),
        (("i", [X / 2.5]), {}, "use sympy.Rational"),
        (("i", [sympy.Symbol("A", commutative=False)]), {}, "commutes"),
        (("i", [sympy.oo]), {}, "not finite"),
        (("i", [flint.arb(1)]), {}, "but a arb"),
        (("i", [flint.nmod(1, 5), flint.nmod(1, 7)]), {}, "different moduli"),
        (("i", [flint.nmod(1, 5), X]), {}, "cannot be mixed"),
        (("i", [flint.nmod(1, 5)]), {"modulus": 7}, "use its own"),
        (("i", [Fraction(1, 2)]), {"modulus": 6}, "no inverse modulo 6"),
        (("i", [1 / X]), {"modulus": 7}, "not quotients"),
        (("i", [1]), {"modulus": 1}, "at least 2"),
        (("i", [1]), {"modulus": 5, "dtype": float}, "does not go with"),
        (("i", [1]), {"dtype": "i4,("}, "float or complex"),
        (("i", [1]), {"dtype": np.float16}, "float or complex"),
        (("i", [X]), {"dtype": float}, "not a number"),
        (("i", [1j]), {"dtype": float}, "pass dtype=complex"),
        (("i", [math.nan]), {"dtype": float}, "not a finite"),
        (("i", [10**400]), {"dtype": float}, "range of a float"),
        (("i", [1]), {"method": "fast"}, "unknown method"),
        (([1], 0), {}, "sequence of index labels"),
        (([[1]], [0, "a"]), {}, "explicit output"),
        (("i,i,i", [1, 1], [1, 1], [1, 1]), {"optimize": lambda *_: 1 / 0}, "ZeroDivisionError"),
        (("i,i,i", [1, 1], [1, 1], [1, 1]), {"optimize": ["z"]}, "on no operand"),
        (("i,i", [1], [1]), {"optimize": 3}, "must be a preset"),
        (("i,i", [1, 2], [1, 2, 3]), {}, "size 3 in operand 1"),
        (("ij", [1, 2]), {}, "1 axes but 2 indices"),
        (("i,j", [1]), {}, "2 operands"),
        (("i->j", [1]), {}, "on no operand"),
        (("i,i", [1], [1]), {"optimize": "fastest"}, "unknown optimize"),
        (("i,i", [1], [1]), {"optimize": [(0, 5)]}, "path step"),
        (("i,i,i", [1], [1], [1]), {"optimize": [(0, 1)]}, "uncontracted"),
        (([1, 2],), {}, "network or an equation"),
        ((SimpleNamespace(tensors=[1]),), {}, "network or an equation"),
        ((qtn.Tensor([1], "i"), [1]), {}, "a network brings its own"),
        (("i", [1]), {"output_inds": "i"}, "output_inds is for networks"),
        (("i.j", [[1]]), {}, r"stray character '\.'"),
        (([[1]], [..., ...]), {}, "more than one ellipsis"),
        (("i", [X, flint.fmpz_poly([0, 1])]), {}, "cannot be mixed with a fmpz_poly"),
        (("i", [flint.nmod(1, 5), flint.fmpz_poly([0, 1])]), {}, "residues cannot be mixed"),
        (("i", [1 / ((X + 1) ** 2 - X**2 - 2 * X - 1)]), {}, "divides by zero"),
    ],
)
def test_bad_operands(arguments, options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.contract(*arguments, **options)


def test_an_oversized_path_is_refused():
    with pytest.raises(tn.TooLargeError, match="the result needs"):
        tn.contract("a,b,c,d,e->abcde", *[np.ones(10**4, int)] * 5)


def test_the_interleaved_form():
    a, b = np.arange(12).reshape(2, 2, 3), np.arange(6).reshape(3, 2)
    for arguments in [
        (a, [5, 1, 2], b, [2, 0]),
        (a, [..., 2], b, [2, 0], [0, ...]),
        (a, [1, 1, 0]),
    ]:
        assert np.array_equal(tn.contract(*arguments), np.einsum(*arguments))
    assert tn.contract(b, ("row", "column"), b, ("row", "column"), ()) == 55


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.dok_array])
def test_scipy_operands_stay_sparse(kind):
    size = 10**6
    cycle = kind(sparse.coo_array(([2, 3, 5], ([0, 7, size - 1], [7, size - 1, 0])), (size, size)))
    assert tn.contract("ab,bc,ca", cycle, cycle, cycle, max_memory="20MB") == 3 * 30
    assert tn.contract("ab->", cycle) == 10


def test_scipy_entries_at_one_place_add_up_by_value():
    twice = np.zeros((2, 2), int)
    assert tn.contract("ab,ab", *[sparse.coo_array((np.int8([100, 100]), twice))] * 2) == 200**2
    assert tn.contract("ab->", sparse.coo_array(([True, True], twice))) == 1


def test_booleans_complex_numbers_and_exponents():
    assert tn.contract("i,i", [np.True_, np.False_, True], [5, 6, 7]) == 12
    assert repr(tn.contract("i,i", np.array([2 + 0j, 3]), [1, 1 + 0j])) == "5"
    assert tn.contract("i,i,i", [1 + 2j, 3], np.array([1j, 1]), [1j, 1]) == 2 - 2 * sympy.I
    ring = tn.ring_network("0123")
    for exponent, expected in [(2.0, 900), (-1, Fraction(9, 10))]:
        ring.exponent = exponent
        assert repr(tn.contract(ring)) == repr(expected)
    ring.exponent = 0.5
    assert tn.contract(ring, dtype=float) == pytest.approx(9 * 10**0.5, rel=1e-12)
    with pytest.raises(tn.InputError, match=r"10\*\*0.5"):
        tn.contract(ring)
    assert tn.contract(tn.ring_network("0123") * 2, dtype=float) == pytest.approx(18, rel=1e-12)
    assert tn.contract(list(tn.ring_network("012"))) == 2


def test_the_result_is_never_the_callers_array():
    given = np.array([1, 10**30], object)
    tn.contract("i", given)[0] = 5
    assert given[0] == 1


@pytest.mark.parametrize("seed", range(4))
def test_tensors_of_many_short_axes(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([2, 2, 3], 17)
    terms = [rng.permutation(17)[:15].tolist() for _ in range(2)]
    left, right = (rng.integers(-9, 9, sizes[term]) for term in terms)
    arguments = (
        left,
        terms[0],
        right,
        terms[1],
        terms[0][:2] + sorted(set(terms[1]) - set(terms[0])),
    )
    assert np.array_equal(tn.contract(*arguments, method="dense"), np.einsum(*arguments))


def test_mixed_entries():
    assert tn.contract("i,i", [2.0 * X, 1], [3, 4]) == 6 * X + 4
    found = tn.contract("i,i", [sympy.Rational(1, 2), 1], [3, 4])
    assert (found, type(found)) == (Fraction(11, 2), sympy.Rational)
    found = tn.contract("i,i", [flint.fmpz_poly([0, 1]), Fraction(1, 2)], [3, 4])
    assert found == flint.fmpq_poly([2, 3])


def test_a_few_very_long_entries_among_short_ones():
    arrays = [random_array(random.Random(seed), (45, 45), 8) for seed in range(4)]
    for number, array in enumerate(arrays):
        array[number, 44 - number] = -(2**400) - number
    expected = reduce(np.dot, arrays).trace()
    assert tn.contract("ab,bc,cd,da", *arrays, method="dense") == expected
    modulus = 2**61 - 1
    assert tn.contract("ab,bc,cd,da", *arrays, modulus=modulus) == expected % modulus
