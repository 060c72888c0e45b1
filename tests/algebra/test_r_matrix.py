import itertools
import math

import pytest
import sympy
from sympy.polys.matrices import DomainMatrix

import tn
from paper import row
from tn import algebra, crystal
from tn.algebra import q, z

DEGREES = [(L, l, m) for L in (2, 3, 4) for l in range(1, L) for m in range(1, L)]


def elements_of(L, l, m):
    """Return the nonzero elements by (a, b, i, j)."""
    lower, upper = list(crystal.elements(L, l)), list(crystal.elements(L, m))
    inputs, outputs = list(itertools.product(lower, upper)), list(itertools.product(upper, lower))
    cells = algebra.quantum_r(L, l, m).todok().items()
    return {(*outputs[r][::-1], *inputs[c]): value for (r, c), value in cells}


def listed(groups):
    return {
        tuple(map(row, indices.split(","))): sympy.expand(value)
        for value, members in groups
        for indices in members.split()
    }


def test_example_2_1():
    units, expected = ["1000", "0100", "0010", "0001"], []
    for (x, i), (y, j) in itertools.product(enumerate(units), repeat=2):
        expected.append((1 - q**2 * z if x == y else q * (1 - z), f"{i},{j},{i},{j}"))
        if x != y:
            expected.append(((1 - q**2) * z ** int(x < y), f"{j},{i},{i},{j}"))
    assert elements_of(4, 1, 1) == listed(expected)


def diagonal(pairs):
    return " ".join(f"{pair},{pair}" for pair in pairs.split())


def test_example_2_2():
    assert elements_of(3, 1, 2) == listed(
        [
            (1 + q**3 * z, diagonal("100,110 010,110 100,101 001,101 010,011 001,011")),
            (q * (1 + q * z), diagonal("001,110 010,101 100,011")),
            (-q * (1 - q**2) * z, "001,110,010,101 010,101,100,011"),
            (-q * (1 - q**2), "100,011,001,110"),
            ((1 - q**2) * z, "001,110,100,011"),
            (1 - q**2, "010,101,001,110 100,011,010,101"),
        ]
    )


def test_example_2_3_with_its_misprint_corrected():
    expected = listed(
        [
            (1 + q**3 * z, diagonal("110,100 110,010 101,100 101,001 011,010 011,001")),
            (q * (1 + q * z), diagonal("011,100 101,010 110,001")),
            (-q * (1 - q**2) * z, "011,100,101,010 101,010,110,001"),
            (-q * (1 - q**2), "110,001,011,100"),
            ((1 - q**2) * z, "011,100,110,001"),
            (1 - q**2, "101,010,011,100 110,001,101,010"),
        ]
    )
    assert elements_of(3, 2, 1) == expected
    assert all(algebra.quantum_r_element(*rows) == value for rows, value in expected.items())
    assert algebra.quantum_r_element("101", "010", "011", "001") == 0


@pytest.mark.parametrize(("L", "l", "m"), DEGREES)
def test_the_intertwining_relation(L, l, m):
    matrix = algebra.quantum_r(L, l, m)
    for name, i in itertools.product(["e", "f", "k", "k_inverse"], range(L)):
        before = algebra.coproduct(name, i, L, l, m, x=z, y=1)
        after = algebra.coproduct(name, i, L, m, l, x=1, y=z)
        assert (after * matrix).todok()
        assert not (after * matrix - matrix * before).expand().todok()


def test_the_printed_order_of_the_relation_fails():
    matrix = algebra.quantum_r(2, 1, 1)
    xy, yx = algebra.coproduct("e", 0, 2, 1, 1, x=z), algebra.coproduct("e", 0, 2, 1, 1, y=z)
    assert (xy * matrix - matrix * yx).expand().todok()


@pytest.mark.parametrize(("L", "l"), [(3, 1), (4, 2)])
def test_the_generators_satisfy_the_quantum_group(L, l):
    e, f, k, inverse = (
        [algebra.generator(g, i, L, l, x=z) for i in range(L)] for g in ("e", "f", "k", "k_inverse")
    )
    for i, j in itertools.product(range(L), repeat=2):
        adjacent = (i - j) % L in (1, L - 1)
        assert k[i] * e[j] == q ** (2 * (i == j) - adjacent) * e[j] * k[i]
        commutator = (e[i] * f[j] - f[j] * e[i]) * (q - 1 / q)
        assert commutator.expand() == (k[i] - inverse[i]) * int(i == j)
        serre = e[i] ** 2 * e[j] - (q + 1 / q) * e[i] * e[j] * e[i] + e[j] * e[i] ** 2
        assert not adjacent or not serre.expand().todok()


@pytest.mark.parametrize(
    ("L", "k", "l", "m"), [(2, 1, 1, 1), (3, 1, 2, 1), (3, 2, 1, 2), (4, 1, 2, 3)]
)
def test_the_yang_baxter_equation(L, k, l, m):
    w = sympy.Symbol("w")

    def acting(x, y, spectral, left=0, right=0):
        first, last = (sympy.eye(int(sympy.binomial(L, degree))) for degree in (left, right))
        matrix = sympy.Matrix(algebra.quantum_r(L, x, y).subs(z, spectral))
        return DomainMatrix.from_Matrix(sympy.kronecker_product(first, matrix, last)).convert_to(
            sympy.ZZ[q, z, w]
        )

    one = acting(l, m, z, right=k) * acting(k, m, z * w, left=l) * acting(k, l, w, right=m)
    other = acting(k, l, w, left=m) * acting(k, m, z * w, right=l) * acting(l, m, z, left=k)
    assert not one.is_zero_matrix
    assert one == other


@pytest.mark.parametrize(("L", "l", "m"), [*DEGREES, (6, 2, 3), (5, 4, 3), (3, 0, 3)])
def test_normalisation_polynomiality_and_the_crystal_limit(L, l, m):
    found = elements_of(L, l, m)
    lower, upper = ((1,) * dots + (0,) * (L - dots) for dots in (l, m))
    factors = (
        1 - (-1) ** (l + m) * q ** (l + m - 2 * i) * z for i in range(max(0, l + m - L), min(l, m))
    )
    assert found[lower, upper, lower, upper] == sympy.expand(sympy.Mul(*factors))
    assert found[lower, upper, lower, upper] == algebra.r_normalisation(L, l, m).expand()
    limits = {value: sympy.Poly(value, q, z, domain="ZZ")(0, 1) for value in set(found.values())}
    for (a, b, i, j), value in found.items():
        assert limits[value] == int(crystal.combinatorial_r(i, j) == (b, a))
    assert sum(limits[value] for value in found.values()) == math.comb(L, l) * math.comb(L, m)


@pytest.mark.parametrize(("l", "m"), [(1, 3), (2, 2), (3, 2)])
@pytest.mark.parametrize("point", [(0.5, 0.7), (0, 0.5), (0.3j, -0.6), (1.1, 0.2)], ids=str)
def test_the_truncated_ring_converges(l, m, point):
    for rows, value in list(elements_of(4, l, m).items())[::5]:
        found = algebra.truncated_r_element(*rows, q=point[0], z=point[1], fock_dim=90)
        assert found == pytest.approx(complex(value.subs({q: point[0], z: point[1]})), abs=1e-10)


def test_the_error_falls_and_divergence_is_refused():
    rows = "011", "100", "101", "010"
    exact = float(algebra.quantum_r_element(*rows).subs({q: 0.8, z: 1}))
    errors = [
        abs(algebra.truncated_r_element(*rows, q=0.8, z=1, fock_dim=d) - exact)
        for d in (10, 20, 40)
    ]
    assert errors[0] > 5 * errors[1] > 250 * errors[2] > 0
    with pytest.raises(tn.InputError, match="diverges"):
        algebra.truncated_r_element(*rows, q=0.8, z=1.3, fock_dim=5)
    with pytest.raises(tn.InputError, match="unequal length"):
        algebra.quantum_r_element("01", "10", "01", "100")


def test_the_truncated_ring_outside_its_support_and_its_range():
    assert algebra.truncated_r_element("101", "010", "011", "001", q=0.5, z=1, fock_dim=5) == 0
    rows = "011", "100", "101", "010"
    with pytest.raises(tn.InputError, match="z must be a finite number, not inf"):
        algebra.truncated_r_element(*rows, q=0.5, z=math.inf, fock_dim=5)
    with pytest.raises(tn.InputError, match="fock_dim 150 overflows a float"):
        algebra.truncated_r_element(*rows, q=10.0, z=1e-9, fock_dim=150)
