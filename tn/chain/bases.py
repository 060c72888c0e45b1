"""Bases in which the chain's operators are tridiagonal.

The operators are E = 1 + a⁺, A = k and D = 1 + a⁻, between ends that obey
⟨W|(αE - γD) = (1 - t)⟨W| and (βD - δE)|V⟩ = (1 - t)|V⟩. A state (s, j) has s factors A on its
right. All but the orthogonal basis divide by nothing, so they serve any ring and any rates.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.field import Quotient, boxed
from tn.chain.rates import Frame, Rates

# Turns an expression in the rates into a quotient in the ring of a computation.
Element = Callable[[Any], Quotient]


class Letter(NamedTuple):
    """The entries [s, j] that take the state j to itself, to j + 1 and to j - 1. None is 0."""

    stay: np.ndarray | None
    up: np.ndarray | None
    down: np.ndarray | None


class Basis(NamedTuple):
    """E and D, the diagonal [s, j] of A from s to s + 1, and the two ends.

    The current is `flux` times Z_(L-1)/Z_L.
    """

    frame: Frame
    hole: Letter
    particle: Letter
    second: np.ndarray
    start: np.ndarray
    end: np.ndarray
    flux: Quotient


def _cleared(values: Iterable[Any], element: Element) -> list[Any]:
    """Return the values times a common denominator."""
    tops, bottoms = zip(*map(element, values), strict=True)
    return [math.prod(bottoms[:k] + bottoms[k + 1 :], start=top) for k, top in enumerate(tops)]


def _powers(t: Any, count: int, element: Element) -> np.ndarray:
    """Return `count` powers of t times a common denominator, which is the first of them."""
    tops, bottoms = (
        list(itertools.accumulate([own] * (count - 1), operator.mul, initial=own**0))
        for own in element(t)
    )
    return boxed(map(operator.mul, tops, bottoms[::-1]))


def _recurrent(one: Any, steps: Sequence[tuple[Any, Any, Any]]) -> np.ndarray:
    """Return a multiple of the x with c x[j + 1] = a x[j] + b x[j - 1], for (a, b, c) in `steps`.

    The multiple is the product of every c, so a c of 0 gives the limit.
    """
    values, older, divisor = [one], 0, 0
    for a, b, c in steps:
        values.append(a * values[-1] + b * divisor * older)
        older, divisor = values[-2], c
    rests = itertools.accumulate((c for *_, c in steps[::-1]), operator.mul, initial=one)
    return boxed(map(operator.mul, values, list(rests)[::-1]))


def _grid(rows: int, width: int, entries: Any) -> np.ndarray:
    return np.broadcast_to(entries, (rows, width))


def _end_rates(frame: Frame, element: Element) -> list[Any]:
    """Return α, β, γ, δ, and what the two ends add to a⁺ and a⁻, over one denominator."""
    alpha, beta, gamma, delta, t = frame.rates
    return _cleared([*frame.rates[:4], 1 - t - alpha + gamma, 1 - t - beta + delta], element)


def _flux(frame: Frame, factor: Any, unit: Any, element: Element) -> Quotient:
    top, bottom = element(factor * frame.pace)
    return top * unit, bottom


def monomial_basis(frame: Frame, sites: int, r: int, element: Element) -> Basis:
    """Return the basis (a⁺)^j k^s |V⟩, which needs β ≠ 0. Its `end` obeys a recurrence."""
    if frame.rates.t == 1:
        return _symmetric_basis(frame, sites, r, element)
    alpha, beta, gamma, delta, left, right = _end_rates(frame, element)
    width, (s, j) = sites - r + 1, np.indices((r + 1, sites - r + 1))
    powers = _powers(frame.rates.t, width + 2 * r, element)
    unit, gaps = powers[:1] * boxed([beta]), (powers[:1] - powers[:width]) * boxed([beta])
    steps = [
        (
            unit[0] * left + gamma * right * powers[k + r],
            gamma * gaps[k],
            unit[0] * alpha - gamma * delta * powers[k + 2 * r],
        )
        for k in range(width - 1)
    ]
    plain, up = _grid(r + 1, width, unit), (powers * boxed([delta]))[j + 2 * s]
    stay = (unit + powers * boxed([right]))[j + s]
    return Basis(
        frame,
        Letter(plain, plain, None),
        Letter(stay, None if frame.rates.delta == 0 else up, _grid(r + 1, width, gaps)),
        _grid(r + 1, width, powers[:width]),
        boxed([beta**0]),
        _recurrent(beta**0, steps),
        _flux(frame, 1 - frame.rates.t, unit[0], element),
    )


def _symmetric_basis(frame: Frame, sites: int, r: int, element: Element) -> Basis:
    """At t = 1 the algebra is DE - ED = D + E = C, and the basis is C^j A^s |V⟩."""
    alpha, beta, gamma, delta, scale = _cleared([*frame.rates[:4], 1], element)
    width, one, unit = sites - r + 1, beta**0, beta + delta
    stay = boxed(unit * k + scale for k in range(sites + 1))
    steps = [
        (scale * unit + (alpha + gamma) * own, 0, alpha * beta - gamma * delta)
        for own in stay[r:-1]
    ]
    grid = stay[np.add.outer(np.arange(r + 1), np.arange(width))]
    return Basis(
        frame,
        Letter(-grid, _grid(r + 1, width, boxed([beta])), None),
        Letter(grid, _grid(r + 1, width, boxed([delta])), None),
        _grid(r + 1, width, boxed([one])),
        boxed([one]),
        _recurrent(one, steps),
        _flux(frame, 1, unit, element),
    )


def jammed_basis(frame: Frame, element: Element) -> Basis:
    """Two sites with no way forward at either end are a hole and then a particle, for ever."""
    zero, one = element(0)[0], element(1)[0]
    first, last = boxed([one, zero]), boxed([zero, one])
    hole, particle = Letter(last[None], None, None), Letter(None, first[None], None)
    return Basis(frame, hole, particle, first[None], first[:1], last, (zero, one))


def fock_basis(frame: Frame, dim: int, r: int, element: Element) -> Basis:
    """Return the oscillator's first `dim` states, for t ≠ 1."""
    alpha, beta, gamma, delta, left, right = _end_rates(frame, element)
    powers = _powers(frame.rates.t, dim, element)
    unit, gaps, plain = powers[0], powers[:1] - powers, _grid(r + 1, dim, powers[:1])
    return Basis(
        frame,
        Letter(plain, plain, None),
        Letter(plain, None, _grid(r + 1, dim, gaps)),
        _grid(r + 1, dim, powers),
        _recurrent(unit**0, [(unit * right, unit * delta, beta * gap) for gap in gaps[1:]]),
        _recurrent(unit**0, [(unit * left, gamma * gap, unit * alpha) for gap in gaps[:-1]]),
        _flux(frame, 1 - frame.rates.t, unit, element),
    )


def _orthogonal_rows(
    rates: Rates, left: Any, right: Any, count: int, radii: bool
) -> list[np.ndarray]:
    """Return the three bands of E and of D, if ⟨0|(αE - γD) = `left` and (βD - δE)|0⟩ = `right`.

    They follow from DE - tED = D + E, one row at a time.
    """
    alpha, beta, gamma, delta, t = rates
    forward = alpha * beta
    backward = gamma * delta
    power = alpha**0
    inflow = 0
    rows = []
    for _ in range(count):
        out = gamma * power
        back = delta * power
        square = backward * power * power
        e = (left * beta + out * right) / (forward - square)
        d = (right * alpha + back * left) / (forward - square)
        pair = (d + e - (1 - t) * d * e + inflow) / (forward - square * t)
        rows.append((e, beta, out * pair, d, back, alpha * pair))
        left = t * left + alpha + out * (1 - (1 - t) * d)
        right = t * right + beta + back * (1 - (1 - t) * e)
        inflow = pair * (t * forward - square)
        power *= t
        if not radii:
            left, right, inflow, power = (own.mid() for own in (left, right, inflow, power))
    return [boxed(band) for band in zip(*rows, strict=True)]


def orthogonal_basis(
    frame: Frame, sites: int, r: int, element: Element, radii: bool = True
) -> Basis:
    """Return the basis in balls in which A^s |V⟩ and ⟨W| A^(r - s) are the state (s, 0).

    Those are the ends of a chain of one species with other rates, so each s has the Askey-Wilson
    polynomials of that chain. A keeps their degree from either side, and so is diagonal.

    The basis stays finite through t = 1, and needs αβ ≠ γδ t^j. FLINT divides a wide ball with few
    digits, so a run that trusts midpoints must drop the `radii` as it goes.
    """
    alpha, beta, gamma, delta, t = (element(rate)[0] for rate in frame.rates)
    one = alpha**0
    width = (sites - r) // 2 + 1
    powers = list(itertools.accumulate([t] * max(r, width), operator.mul, initial=one))
    numbers = list(itertools.accumulate(powers, initial=0 * one))
    levels = []
    for s in range(r + 1):
        u = r - s
        rates = Rates(alpha, beta, gamma * powers[u] ** 2, delta * powers[s] ** 2, t)
        left = powers[u] + (alpha + gamma * powers[u]) * numbers[u]
        right = powers[s] + (beta + delta * powers[s]) * numbers[s]
        levels.append(_orthogonal_rows(rates, left, right, width, radii))
    e, e_up, e_down, d, d_up, d_down = map(np.array, zip(*levels, strict=True))
    return Basis(
        frame,
        Letter(e, e_up, np.roll(e_down, 1, axis=1)),
        Letter(d, d_up, np.roll(d_down, 1, axis=1)),
        _grid(r + 1, width, boxed(powers[:width])),
        boxed([one]),
        boxed([one]),
        _flux(frame, 1, one, element),
    )
