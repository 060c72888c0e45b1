"""The 3D R, and the tetrahedron equation RLLL = LLLR from which the paper's formula descends."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import sympy
from flint import fmpz_poly

from tn.algebra.symbols import q
from tn.runtime import costs
from tn.runtime.budget import TimeLimit
from tn.runtime.errors import integer
from tn.runtime.run import Run
from tn.vertex.l_operator import l_operator

# The spins 1 to 3 and the occupations 4 to 6.
State = tuple[int, ...]
Action = Callable[[State], Iterator[tuple[State, Any]]]

# The spaces of L_124, L_135 and L_236, as positions in a state.
_L_SPACES = ((0, 1, 3), (0, 2, 4), (1, 2, 5))


@lru_cache(maxsize=256)
def _factorial(m: int) -> Any:
    """Return (q²)_m = (1 - q²)(1 - q⁴)…(1 - q^2m)."""
    one = fmpz_poly([1])
    return math.prod((one - one.left_shift(2 * k) for k in range(1, m + 1)), start=one)


def q_binomial(m: int, k: int) -> Any:
    """Return the binomial coefficient in the base q², as a polynomial in q."""
    return _factorial(m) // (_factorial(k) * _factorial(m - k))


def _element(a: int, b: int, c: int, i: int, j: int, k: int) -> Any:
    """Return the element of the 3D R from |i, j, k⟩ to |a, b, c⟩, as a polynomial in q."""
    total = fmpz_poly([])
    if a + b != i + j or b + c != j + k:
        return total
    # Single terms have negative powers of q, but their sum has none.
    floor = i * j + k * k
    for mu in range(max(0, b - j), min(b, i) + 1):
        lam = b - mu
        power = i * (c - j) + (k + 1) * lam + mu * (mu - k)
        term = _factorial(c + mu) // _factorial(c) * q_binomial(i, mu) * q_binomial(j, lam)
        total += (-1) ** ((lam + power) % 2) * term.left_shift(power + floor)
    return total.right_shift(floor)


def r3_element(a: int, b: int, c: int, i: int, j: int, k: int) -> sympy.Expr:
    """Return the element of the 3D R that takes the Fock state |i, j, k⟩ to |a, b, c⟩.

    It is 0 unless a + b = i + j and b + c = j + k. The sign of q is that of `tn.l_operator`.

    Returns
    -------
    sympy.Expr
        An expanded polynomial in `tn.algebra.q`.

    Examples
    --------
    >>> tn.algebra.r3_element(0, 1, 0, 1, 0, 1)
    1 - q**2
    """
    occupations = [
        integer(m, name, 0) for m, name in zip((a, b, c, i, j, k), "abcijk", strict=True)
    ]
    most = max(occupations)
    # An allowance of 8·most² terms, each with a coefficient of most² bits.
    nbytes = 8 * most**2 * (costs.Polynomials.expression_bytes + most**2 // 8)
    Run().require(nbytes, f"an element of the 3D R at occupation {most:,}", "lower it")
    terms = enumerate(_element(*occupations).coeffs())
    return sympy.Add(*(int(value) * q**power for power, value in terms if value))


def _r_action(element: Callable[..., Any], state: State) -> Iterator[tuple[State, Any]]:
    """Yield the states to which R_456 takes a state, with their amplitudes."""
    spins = state[:3]
    i, j, k = state[3:]
    for b in range(j + min(i, k) + 1):
        a = i + j - b
        c = j + k - b
        yield (*spins, a, b, c), element(a, b, c, i, j, k)


def _l_vertices(fock_dim: int) -> dict[State, list[tuple[State, Any]]]:
    """Return where L takes two spins and an occupation, with amplitudes as polynomials in q."""
    tensor = l_operator(fock_dim, q=q)
    vertices: dict[State, list[tuple[State, Any]]] = defaultdict(list)
    for i, j, a, b, out, in_ in np.argwhere(tensor).tolist():
        coefficients = sympy.Poly(tensor[i, j, a, b, out, in_], q).all_coeffs()[::-1]
        amplitude = fmpz_poly(list(map(int, coefficients)))
        vertices[i, j, in_].append(((a, b, out), amplitude))
    return vertices


def _l_action(
    vertices: dict[State, list[tuple[State, Any]]], spaces: State, state: State
) -> Iterator[tuple[State, Any]]:
    """Yield the states to which an L on these `spaces` takes a state, with their amplitudes."""
    for values, amplitude in vertices[tuple(state[space] for space in spaces)]:
        changed = dict(zip(spaces, values, strict=True))
        yield tuple(changed.get(space, old) for space, old in enumerate(state)), amplitude


def _applied(actions: list[Action], state: State) -> dict[State, Any]:
    """Return the image of a state under the `actions`, of which the first acts first."""
    vector = {state: fmpz_poly([1])}
    for action in actions:
        image: dict[State, Any] = defaultdict(int)
        for before, value in vector.items():
            for after, amplitude in action(before):
                image[after] += value * amplitude
        vector = {after: value for after, value in image.items() if value}
    return vector


def check_tetrahedron(
    max_occupation: int, *, time_limit: TimeLimit = None, progbar: bool | None = None
) -> bool:
    """Return whether L_124 L_135 L_236 R_456 = R_456 L_236 L_135 L_124, exactly in q.

    Spaces 1 to 3 are spins and 4 to 6 Fock spaces, L is the six-vertex operator (2.8), and R is
    `r3_element`. Both sides are applied to states, so nothing is truncated.

    Parameters
    ----------
    max_occupation : int
        Check every state whose three occupations are at most this.
    time_limit, progbar
        As for `tn.weight`.

    Examples
    --------
    >>> tn.algebra.check_tetrahedron(2)
    True
    """
    size = integer(max_occupation, "max_occupation", 0) + 1
    shape = (2, 2, 2, size, size, size)
    states = math.prod(shape)
    terms_per_state = 5 + size + size**4 // 400  # A guess that affects only time.
    nanoseconds = states * costs.Tetrahedron.state_ns * terms_per_state
    run = Run(None, time_limit, progbar)
    run.require_time(nanoseconds, "this check", "lower max_occupation")
    # R can move all of one occupation to another, and each side adds a quantum or two.
    vertices = _l_vertices(2 * size + 2)
    actions: list[Action] = [partial(_l_action, vertices, spaces) for spaces in _L_SPACES]
    actions.append(partial(_r_action, cache(_element)))
    with run.showing("tetrahedron", states) as progress:
        for state in itertools.product(*map(range, shape)):
            if _applied(actions, state) != _applied(actions[::-1], state):
                return False
            progress.advance()
    return True
