import itertools

import pytest
import sympy

import tn
from tn.algebra import q, r3_element, tetrahedron


def test_rlll_equals_lllr():
    assert tn.algebra.check_tetrahedron(4)


@pytest.mark.parametrize("corrupted", [(0, 1, 0, 1, 0, 1), (2, 1, 2, 1, 2, 1), (0, 0, 0, 0, 0, 0)])
def test_a_corrupted_element_fails(monkeypatch, corrupted):
    element = tetrahedron._element
    monkeypatch.setattr(tetrahedron, "_element", lambda *m: element(*m) + (m == corrupted))
    assert not tn.algebra.check_tetrahedron(2)


@pytest.mark.parametrize(("left", "right"), [(1, 1), (3, 2), (2, 4)])
def test_the_3d_r_is_an_involution_and_a_bijection_at_zero(left, right):
    states = [(left - b, b, right - b) for b in range(min(left, right) + 1)]
    matrix = sympy.Matrix([[r3_element(*out, *in_) for in_ in states] for out in states])
    assert (matrix * matrix).expand() == sympy.eye(len(states))
    for (a, b, c), (i, j, k) in itertools.product(states, repeat=2):
        combinatorial = (a, b, c) == (j + max(i - k, 0), min(i, k), j + max(k - i, 0))
        assert r3_element(a, b, c, i, j, k).subs(q, 0) == int(combinatorial)


def test_support_and_bad_input():
    assert r3_element(1, 1, 1, 1, 1, 2) == 0
    with pytest.raises(tn.InputError, match="k must be at least 0"):
        r3_element(0, 0, 0, 0, 0, -1)
    with pytest.raises(tn.TooLargeError, match="lower max_occupation"):
        tn.algebra.check_tetrahedron(1000)
