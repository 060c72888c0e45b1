"""Spin and symmetric R matrices, against their definitions and the Yang-Baxter equation."""

import itertools
import math
import random
from collections import defaultdict
from functools import cache, partial

import numpy as np
import pytest
import sympy
from flint import fmpz_mpoly_ctx

import tn
from tn.algebra import q, r3_element, spin_r_element, symmetric_r_element, z

ENDS = [(1, 1), (1, 2), (2, 1), (2, 2)]
RING = fmpz_mpoly_ctx.get(("q", "x", "y"))


def polynomial_matrix(element, firsts, seconds, spectral):
    """Return {(i, j): [(a, b, polynomial)]}: R at z = `spectral`, times one common denominator."""
    pairs = list(itertools.product(firsts, seconds))
    cells = {}
    for (i, j), (a, b) in itertools.product(pairs, repeat=2):
        if np.array_equal(np.add(a, b), np.add(i, j)) and (value := element(a, b, i, j)) != 0:
            terms = (sympy.Poly(part, q, z).terms() for part in sympy.fraction(value))
            cells[i, j, a, b] = [
                sum(int(c) * RING.gen(0) ** m * spectral**n for (m, n), c in part) for part in terms
            ]
    common = RING.constant(1)
    for _, bottom in cells.values():
        common *= bottom / bottom.gcd(common)
    matrix = defaultdict(list)
    for (i, j, a, b), (top, bottom) in cells.items():
        matrix[i, j].append((a, b, top * (common / bottom)))
    return matrix


def satisfies_yang_baxter(element, spaces):
    """R_12(x) R_13(xy) R_23(y) = R_23(y) R_13(xy) R_12(x), as polynomials in q, x and y."""
    _, x, y = RING.gens()
    element = cache(element)
    factors = [
        (m, n, polynomial_matrix(element, spaces[m], spaces[n], spectral))
        for m, n, spectral in [(0, 1, x), (0, 2, x * y), (1, 2, y)]
    ]

    def applied(factors, state):
        vector = {state: 1}
        for m, n, matrix in factors:
            image = defaultdict(int)
            for before, value in vector.items():
                for a, b, entry in matrix[before[m], before[n]]:
                    after = list(before)
                    after[m], after[n] = a, b
                    image[tuple(after)] += value * entry
            vector = {after: value for after, value in image.items() if value != 0}
        assert vector
        return vector

    states = itertools.product(*spaces)
    return all(applied(factors, state) == applied(factors[::-1], state) for state in states)


def occupations(sites, total):
    return [row for row in itertools.product(range(total + 1), repeat=sites) if sum(row) == total]


@pytest.mark.parametrize("ends", ENDS, ids=str)
@pytest.mark.parametrize("sites", [1, 2, 3])
def test_spin_matrices_satisfy_yang_baxter(sites, ends):
    rows = list(itertools.product((0, 1), repeat=sites))
    assert satisfies_yang_baxter(partial(spin_r_element, ends=ends), [rows] * 3)


@pytest.mark.parametrize(("sites", "totals"), [(2, (1, 2, 3)), (2, (3, 2, 2)), (3, (2, 1, 2))])
def test_symmetric_matrices_satisfy_yang_baxter(sites, totals):
    assert satisfies_yang_baxter(symmetric_r_element, [occupations(sites, t) for t in totals])


def test_the_check_of_yang_baxter_can_fail():
    def spoiled(a, b, i, j):
        return spin_r_element(a, b, i, j) * (q if a > i else 1)

    assert not satisfies_yang_baxter(spoiled, [[(0,), (1,)]] * 3)


def test_one_site():
    p = -q
    expected = {"0101": 1 - z, "1010": q * (1 - z), "1001": 1 + p, "0110": z * (1 + p)}
    for legs, top in expected.items():
        assert sympy.cancel(spin_r_element(*legs) - top / (1 + p * z)) == 0
    assert spin_r_element(*"0000") == spin_r_element(*"1111") == 1
    assert spin_r_element(*"1101") == spin_r_element(*"1001", ends=(2, 2)) == 0


def pochhammer(base, count):
    return math.prod(1 - base**n for n in range(1, count + 1))


@pytest.mark.parametrize("ends", ENDS, ids=str)
def test_spin_elements_are_their_truncated_sums(ends):
    q0, z0, dim, rng = 0.4, 0.3, 60, random.Random(1)
    levels = range(dim)
    vectors = {
        1: np.array([1 / pochhammer(-q0, m) for m in levels]),
        2: np.array([(1 - m % 2) / pochhammer(q0**4, m // 2) for m in levels]),
    }
    bra = vectors[ends[0]] * [pochhammer(q0**2, m) * z0**m for m in levels]
    tensor = tn.l_operator(dim, q=q0)
    vertices = np.argwhere(tensor.any(axis=(4, 5))).tolist()
    for _ in range(40):
        legs = rng.choices(vertices, k=rng.randint(1, 7))
        i, j, a, b = zip(*legs, strict=True)
        ket = vectors[ends[1]]
        odd = ends == (2, 2) and (sum(i) + sum(j)) % 2
        norm = bra @ (tensor[0, 1, 0, 1] @ ket if odd else ket)
        for vertex in reversed(legs):
            ket = tensor[tuple(vertex)] @ ket
        found = spin_r_element(a, b, i, j, ends=ends).subs({q: q0, z: z0})
        assert float(found) == pytest.approx(bra @ ket / norm, rel=1e-9, abs=1e-14)


def test_symmetric_elements_are_traces_of_the_3d_r():
    rng = random.Random(1)
    for _ in range(12):
        i, j = (rng.choice(occupations(3, rng.randint(1, 3))) for _ in range(2))
        a = rng.choice([row for row in occupations(3, sum(i)) if all(row <= np.add(i, j))])
        b = tuple((np.add(i, j) - a).tolist())
        series = 0
        for first in range(4):
            k, term = first, z**first
            for site in reversed(range(3)):
                c = k + j[site] - b[site]
                term *= (
                    r3_element(a[site], b[site], c, i[site], j[site], k) if min(c, k) >= 0 else 0
                )
                k = c
            series += term
        top, bottom = sympy.fraction(symmetric_r_element(a, b, i, j))
        difference = sympy.Poly(sympy.expand(top - series * bottom), z)
        assert all(power >= 4 for (power,), value in difference.terms() if value != 0)


def test_elements_that_vanish_and_bad_rows():
    assert symmetric_r_element("20", "00", "10", "10") == 0
    assert symmetric_r_element("11", "00", "20", "00") == 0
    with pytest.raises(tn.InputError, match="ends is a pair"):
        spin_r_element(*"0101", ends=(1, 3))
    with pytest.raises(tn.InputError, match="row a has the entry 2"):
        spin_r_element(*"2101")
    with pytest.raises(tn.InputError, match="unequal length"):
        symmetric_r_element("2", "00", "20", "00")
    with pytest.raises(tn.TooLargeError):
        symmetric_r_element([10**6], [5], [10**6], [5])
