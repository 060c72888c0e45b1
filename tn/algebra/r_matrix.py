"""The quantum R matrix as a trace of six-vertex L operators (Theorem 2.4)."""

from __future__ import annotations

import cmath
import itertools
import math
import numbers
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import fmpz_mpoly_ctx

from tn.algebra import symbols
from tn.algebra.quantum_group import basis_numbers
from tn.arithmetic.expressions import to_expression
from tn.crystal.rows import Row, check_degree, parse_rows
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, brief
from tn.runtime.run import Run
from tn.states.configuration import Configuration
from tn.vertex.l_operator import FIVE_VERTEX, SIXTH_VERTEX, l_operator
from tn.vertex.oscillator import OCCUPATION_SHIFT

Legs = tuple[int, ...]

RING = fmpz_mpoly_ctx.get(("q", "z", "u"))
_K_VERTEX = next(legs for legs, name in FIVE_VERTEX.items() if name == "k")
GENERATORS: dict[Legs, str] = {**FIVE_VERTEX, SIXTH_VERTEX: "k"}  # type: ignore[dict-item]


def _poles(sites: int, l: int, m: int) -> range:
    """Return the powers p of k that a trace can hold. ϱ(z) has a factor 1 - (-q)^p z for each."""
    return range(abs(l - m), min(l + m, 2 * sites - l - m) + 1, 2)


class _VertexRow(NamedTuple):
    """The L operators of one element of R^{l,m}.

    `legs` has each site's (i, j, a, b), or is None for an element that vanishes.
    """

    legs: list[Legs] | None
    sites: int
    l: int
    m: int


def _vertices(a: Any, b: Any, i: Any, j: Any) -> _VertexRow:
    a, b, i, j = parse_rows({"a": a, "b": b, "i": i, "j": j})
    legs: list[Legs] = list(zip(i, j, a, b, strict=True))
    conserved = sum(a) == sum(i) and all(vertex in GENERATORS for vertex in legs)
    return _VertexRow(legs if conserved else None, sites=len(i), l=sum(i), m=sum(j))


class MatrixElement(NamedTuple):
    """A word takes |e + `start`⟩ to |e + `end`⟩ times a `polynomial` in u = (-q)^e.

    Here e is the least occupation on the way.
    """

    polynomial: Any
    start: int
    end: int


def matrix_element(names: Sequence[str]) -> MatrixElement:
    """Return the action of a product of the oscillator's generators, whose last acts first."""
    q, _, u = RING.gens()
    shifts = (OCCUPATION_SHIFT[name] for name in reversed(names))
    heights = list(itertools.accumulate(shifts, initial=0))
    floor = min(heights)
    polynomial = RING.constant(1)
    for name, height in zip(reversed(names), heights, strict=False):
        k = (-q) ** (height - floor) * u
        if name == "k":
            polynomial *= k
        elif name == "a-":
            polynomial *= 1 - k * k
    return MatrixElement(polynomial, -floor, heights[-1] - floor)


def by_power_of_u(polynomial: Any) -> dict[int, Any]:
    """Return the coefficient of each power of u."""
    terms: dict[int, dict[Legs, Any]] = {}
    for (*others, power), coefficient in polynomial.terms():
        terms.setdefault(int(power), {})[(*others, 0)] = coefficient
    return {power: RING.from_dict(part) for power, part in terms.items()}


def _polynomial(legs: Sequence[Legs], poles: range, surplus: int) -> Any:
    """Return ϱ(z) Tr(z^h L…L), where ϱ holds q^-surplus.

    The sum over the least occupation turns u^p into 1 / (1 - (-q)^p z).
    """
    q, z, _ = RING.gens()
    diagonal, start, _ = matrix_element([GENERATORS[vertex] for vertex in legs])
    diagonal *= z**start * q ** (legs.count(SIXTH_VERTEX) - surplus)
    total = RING.constant(0)
    for power, coefficient in by_power_of_u(diagonal).items():
        total += coefficient * math.prod(1 - (-q) ** p * z for p in poles if p != power)
    return to_expression(total, [symbols.q, symbols.z])


def quantum_r_element(
    a: Configuration, b: Configuration, i: Configuration, j: Configuration
) -> sympy.Expr:
    """Return the element R(z)^{a,b}_{i,j} of the quantum R matrix, exactly.

    Parameters
    ----------
    a, b, i, j : str or sequence of int
        Rows of 0 and 1 of one length. R takes i ⊗ j to a sum of b ⊗ a.

    Returns
    -------
    sympy.Expr
        An expanded polynomial in `tn.algebra.q` and `tn.algebra.z`.

    Examples
    --------
    >>> tn.algebra.quantum_r_element("011", "100", "011", "100")
    q**2*z + q
    """
    legs, sites, l, m = _vertices(a, b, i, j)
    if legs is None:
        return sympy.S.Zero
    differing = sum(GENERATORS[vertex] != "1" for vertex in legs)
    job = f"an element whose rows differ at {differing:,} sites"
    poles = _poles(sites, l, m)
    nbytes = (differing + len(poles)) ** 3 * costs.QuantumR.single_cube_bytes
    Run().require(nbytes, job, "use truncated_r_element")
    return _polynomial(legs, poles, max(0, l - m))


def _outputs(i: Row, j: Row) -> Iterator[tuple[Row, Row]]:
    """Yield the (a, b) with a + b = i + j and as many dots in a as in i."""
    both = [x & y for x, y in zip(i, j, strict=True)]
    single = [site for site in range(len(i)) if i[site] != j[site]]
    for chosen in itertools.combinations(single, sum(i) - sum(both)):
        a = list(both)
        b = list(both)
        for site in single:
            if site in chosen:
                a[site] = 1
            else:
                b[site] = 1
        yield tuple(a), tuple(b)


def _require_affordable(sites: int, l: int, m: int, run: Run) -> None:
    """Refuse a whole matrix R^{l,m} that is over the budget."""
    # The numbers of sites at which i and j can differ are the powers of the poles.
    widths = _poles(sites, l, m)
    elements = 0
    distinct = 0
    for width in widths:
        # Those sites' dots are shared out between i and j, and again between a and b.
        splits = math.comb(width, (width + l - m) // 2)
        shared_dots = (l + m - width) // 2
        placements = math.comb(sites, width) * math.comb(sites - width, shared_dots)
        elements += placements * splits**2
        distinct += splits**2
    widest = widths[-1]
    job = f"R^({l},{m}) at L = {sites}"
    advice = "ask quantum_r_element for single elements"
    nbytes = (
        costs.QuantumR.element_bytes * elements
        + costs.QuantumR.distinct_square_bytes * widest**2 * distinct
    )
    run.require(nbytes, job, advice)
    nanoseconds = (
        costs.QuantumR.element_ns * elements
        + costs.QuantumR.distinct_cube_ns * widest**3 * distinct
    )
    run.require_time(nanoseconds, job, advice)


def quantum_r(
    L: int,
    l: int,
    m: int,
    *,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> sympy.SparseMatrix:
    """Return the whole matrix R^{l,m}(z) from V^l ⊗ V^m to V^m ⊗ V^l, exactly.

    Columns are the pairs i ⊗ j and rows the pairs b ⊗ a, with the first factor varying slowest and
    each factor in the order of `tn.crystal.elements`.

    Returns
    -------
    sympy.SparseMatrix
        Of polynomials in `tn.algebra.q` and `tn.algebra.z`.

    Examples
    --------
    >>> tn.algebra.quantum_r(2, 1, 1)[0, 0]
    -q**2*z + 1
    """
    sites, l = check_degree(L, l)
    _, m = check_degree(L, m, "m")
    lower = basis_numbers(sites, l)
    upper = basis_numbers(sites, m)
    run = Run(max_memory, time_limit, progbar)
    _require_affordable(sites, l, m, run)

    poles = _poles(sites, l, m)
    element = cache(lambda legs: _polynomial(legs, poles, max(0, l - m)))
    size = len(lower) * len(upper)
    cells = {}
    with run.showing("R matrix", size) as progress:
        for column, (i, j) in enumerate(itertools.product(lower, upper)):
            for a, b in _outputs(i, j):
                # Where i and j agree the L operator is 1, so many elements are equal.
                acting = tuple(legs for legs in zip(i, j, a, b, strict=True) if legs[0] != legs[1])
                cells[upper[b] * len(lower) + lower[a], column] = element(acting)
            progress.advance()
    return sympy.SparseMatrix(size, size, cells)


def r_normalisation(L: int, l: int, m: int) -> sympy.Expr:
    """Return the scalar by which R^{l,m}(z) multiplies the highest vector, ϱ̄(z) of (2.5).

    Examples
    --------
    >>> tn.algebra.r_normalisation(3, 1, 2)
    q**3*z + 1
    """
    sites, l = check_degree(L, l)
    _, m = check_degree(L, m, "m")
    return sympy.Mul(*(1 - (-symbols.q) ** p * symbols.z for p in _poles(sites, l, m)[1:]))


def truncated_r_element(
    a: Configuration,
    b: Configuration,
    i: Configuration,
    j: Configuration,
    *,
    q: complex,
    z: complex,
    fock_dim: int,
) -> complex:
    """Estimate R(z)^{a,b}_{i,j} in floats, from a ring of L operators with `fock_dim` states.

    With l dots in `i` and m in `j`, the trace is a sum of geometric series of ratio (-q)^p z, for
    p from |l - m| to min(l + m, 2L - l - m) in steps of 2. It converges if all are below 1 in size,
    and the error then falls like the largest to the power `fock_dim`.

    Returns
    -------
    float or complex

    Raises
    ------
    InputError
        If `q` and `z` lie where the sum diverges.

    Examples
    --------
    >>> rows = "011", "100", "011", "100"
    >>> round(tn.algebra.truncated_r_element(*rows, q=0.5, z=1, fock_dim=20), 9)
    0.75
    """
    import opt_einsum

    legs, sites, l, m = _vertices(a, b, i, j)
    q = _number(q, "q")
    z = _number(z, "z")
    ratios = [(-q) ** p * z for p in _poles(sites, l, m)]
    largest = max(map(abs, ratios))
    if largest >= 1:
        raise InputError(
            f"the trace diverges at q = {q}, z = {z}: it holds a geometric series of ratio "
            f"{largest:.3g}; quantum_r_element is exact everywhere"
        )
    tensor = l_operator(fock_dim, q=q)
    if legs is None:
        return 0.0
    # The q^-(l - m) of ϱ cancels that many factors q, so that q = 0 is no singularity.
    for _ in range(l - m):
        legs[legs.index(SIXTH_VERTEX)] = _K_VERTEX
    operands: list[Any] = [z ** np.arange(fock_dim), [0]]
    for site, vertex in enumerate(legs):
        operands += [tensor[vertex], [site, (site + 1) % sites]]
    with np.errstate(over="ignore", invalid="ignore"):
        trace = opt_einsum.contract(*operands, [], optimize="greedy")
    value = (math.prod(1 - ratio for ratio in ratios) * trace).item()
    if not cmath.isfinite(value):
        raise InputError(f"fock_dim {fock_dim} overflows a float at q = {q}, z = {z}; lower it")
    return value


def _number(value: Any, name: str) -> complex:
    if not isinstance(value, numbers.Complex) or not cmath.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {brief(value)}")
    return float(value) if isinstance(value, numbers.Real) else complex(value)
