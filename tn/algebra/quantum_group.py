"""The generators of U_q(ŝl_L) on the antisymmetric representations V^l, and their coproduct."""

from __future__ import annotations

import math
from typing import Any

import sympy

from tn.algebra.symbols import q, scalar
from tn.crystal.rows import Row, check_degree, elements
from tn.runtime import costs
from tn.runtime.errors import choice, integer
from tn.runtime.run import Run

_NAMES = ("e", "f", "k", "k_inverse")


def basis_numbers(sites: int, degree: int) -> dict[Row, int]:
    """Return the position of each basis vector of V^degree."""
    nbytes = math.comb(sites, degree) * (costs.QuantumGroup.element_bytes + 8 * sites)
    Run().require(nbytes, f"the basis of V^{degree} at L = {sites}", "choose a smaller L")
    return {row: number for number, row in enumerate(elements(sites, degree))}


def generator(name: str, i: int, L: int, l: int, *, x: Any = 1) -> sympy.SparseMatrix:
    """Return a generator on V^l, in the basis `tn.crystal.elements`.

    Parameters
    ----------
    name : {"e", "f", "k", "k_inverse"}
        The kind of generator.
    i : int
        The paper's index modulo L: e_i moves a dot from site i + 1 to site i, counted from 1.
    L, l : int
        The number of sites, at least 2, and of dots.
    x : number or SymPy expression, optional
        The spectral parameter, which e_0 and f_0 carry.

    Returns
    -------
    sympy.SparseMatrix

    Examples
    --------
    >>> tn.algebra.generator("k", 1, 2, 1).tolist()
    [[1/q, 0], [0, q]]
    """
    name = choice(name, "generator", _NAMES)
    sites, degree = check_degree(integer(L, "L", 2), l)
    right = integer(i, "i") % sites
    left = (right - 1) % sites
    x = scalar(x, "x")
    spectral = x if right == 0 else sympy.S.One
    numbers = basis_numbers(sites, degree)
    cells = {}
    for row, number in numbers.items():
        weight = row[left] - row[right]
        if name == "k":
            cells[number, number] = q**weight
        elif name == "k_inverse":
            cells[number, number] = q**-weight
        elif (name == "e" and weight == -1) or (name == "f" and weight == 1):
            moved = list(row)
            moved[left] = row[right]
            moved[right] = row[left]
            cells[numbers[tuple(moved)], number] = spectral**-weight
    return sympy.SparseMatrix(len(numbers), len(numbers), cells)


def _kronecker(first: Any, second: Any) -> Any:
    """Return the Kronecker product of two square sparse matrices."""
    size = second.rows
    first_cells = first.todok()
    second_cells = second.todok()
    nbytes = len(first_cells) * len(second_cells) * costs.QuantumGroup.element_bytes
    Run().require(nbytes, "this coproduct", "lower L")
    cells = {}
    for (a, b), u in first_cells.items():
        for (c, d), v in second_cells.items():
            cells[a * size + c, b * size + d] = u * v
    return sympy.SparseMatrix(first.rows * size, first.rows * size, cells)


def coproduct(
    name: str, i: int, L: int, l: int, m: int, *, x: Any = 1, y: Any = 1
) -> sympy.SparseMatrix:
    """Return Δ_{x,y} of a generator on V^l ⊗ V^m, in the basis of `quantum_r`.

    Parameters
    ----------
    name, i, L
        As for `generator`.
    l, m : int
        The degrees of the two factors.
    x, y : number or SymPy expression, optional
        Their spectral parameters.

    Returns
    -------
    sympy.SparseMatrix

    Examples
    --------
    >>> tn.algebra.coproduct("e", 1, 2, 1, 1).tolist()
    [[0, 0, 0, 0], [1/q, 0, 0, 0], [1, 0, 0, 0], [0, 1, q, 0]]
    """
    first = generator(name, i, L, l, x=x)
    second = generator(name, i, L, m, x=y)
    if name not in ("e", "f"):
        return _kronecker(first, second)
    one_first = sympy.SparseMatrix.eye(first.rows)
    one_second = sympy.SparseMatrix.eye(second.rows)
    if name == "e":
        return _kronecker(first, one_second) + _kronecker(generator("k", i, L, l), second)
    return _kronecker(one_first, second) + _kronecker(first, generator("k_inverse", i, L, m))
