"""Refusing a polynomial beforehand, from bounds on its states and on the length of their values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from tn.macdonald.descent import Point
from tn.macdonald.twisted import rows
from tn.runtime.budget import Budget
from tn.runtime.costs import Macdonald
from tn.runtime.errors import TooLargeError, brief

MAX_PART = 10**5

_HUGE = 1e100


def rearrangements(parts: Sequence[int]) -> float:
    logarithm = math.lgamma(len(parts) + 1) - sum(
        math.lgamma(k + 1) for k in Counter(parts).values()
    )
    return math.exp(min(logarithm, math.log(_HUGE)))


def _monomials(variables: int, height: int, degree: int, all_free: bool) -> float:
    """Bound the monomials with exponents up to `height`; those of one degree if all x are free."""
    if not variables:
        return 1
    box = math.exp(min(variables * math.log(height + 1), math.log(_HUGE)))
    if not all_free:
        return box
    least = min(degree, variables * height - degree)
    spread = math.sqrt(math.pi / 6 * variables * height * (height + 2))
    return min(box / max(1, spread), math.comb(least + variables - 1, variables - 1))


def _words_of_value(point: Point, degrees: list[int]) -> float:
    """Estimate the terms of a value, or for a number its length in machine words."""
    field = point.field
    values = [point.q, point.t, *filter(None, point.x)]
    powers = [*degrees[:2], *[degrees[2]] * (len(values) - 2)]
    bits, spans = 0.0, Counter[object]()
    for value, power in zip(values, powers, strict=True):
        terms = [term for part in value for term in field.terms(part)]
        bits += power * math.log2(max(abs(coefficient) for _, coefficient in terms))
        for variable in field.variables:
            spans[variable] += power * max(own.get(variable, 0) for own, _ in terms)
    box = math.prod(min(span + 1.0, _HUGE) for span in spans.values())
    return min(_HUGE, max(1, Macdonald.filled_ratio * box)) * (1 + bits / 64 / (1 if spans else 10))


def require_reach(
    parts: Sequence[int],
    words: float,
    poles: Sequence[tuple[int, int]],
    point: Point,
    budget: Budget,
    repeats: float = 1,
    upwards: bool = False,
) -> None:
    """Refuse a descent from so many `words` over these `poles`, made `repeats` times and kept.

    Taken `upwards`, it ends with the longest values on all the first words.
    """
    job = f"the polynomial of {brief(tuple(parts))}"
    if max(parts, default=0) > MAX_PART:
        raise TooLargeError(f"{job} has a part over the limit of {MAX_PART:,}")
    sites, free = len(parts), point.x.count(None)
    degrees = [sum(a for a, _ in poles), sum(b for _, b in poles), 0]
    states, monomials, degree = words, 1.0, 0
    terms = _words_of_value(point, degrees)
    nanoseconds, nbytes = words * len(poles) * (Macdonald.move_ns + Macdonald.term_ns * terms), 0.0
    for level, (dots, oscillators) in enumerate(rows(parts)):
        degree, degrees[2] = degree + dots, level + 1
        # The row's dots are settled once its oscillators move, so each state has its own monomial.
        reach = _monomials(free, level + 1, degree, free == sites)
        monomials = min(states, reach, monomials * min(math.comb(sites, dots), _HUGE))
        lowered = [max(0, part - level) for part in parts]
        for oscillator in [*oscillators, None]:
            own = oscillator.poles if oscillator else []
            degrees[:2] = degrees[0] + sum(a for a, _ in own), degrees[1] + sum(b for _, b in own)
            before, terms = states * terms, _words_of_value(point, degrees)
            moves = states * min(oscillator.branches if oscillator else 1, _HUGE)
            nanoseconds += moves * (
                Macdonald.move_ns
                + Macdonald.move_site_ns * sites
                + Macdonald.term_ns * terms * (1 + len(own)) / 2
            )
            shape = lowered if oscillator else [max(0, part - 1) for part in lowered]
            share = 1 / min(math.comb(sites, dots), _HUGE) ** 0.5 if oscillator and level else 1
            states = min(moves, rearrangements(shape) * max(1, monomials * share))
            held = (
                Macdonald.term_bytes * (before + states * terms)
                + 2 * Macdonald.value_bytes * states
            )
            nbytes = max(
                nbytes, held + moves * (Macdonald.move_bytes + Macdonald.move_site_bytes * sites)
            )
    if upwards:
        states, nbytes = words, nbytes + 2 * words * Macdonald.term_bytes * terms
    nanoseconds += states * (Macdonald.coefficient_ns + Macdonald.reduced_term_ns * terms)
    nbytes += (repeats - 1) * states * (Macdonald.value_bytes + Macdonald.term_bytes * terms)
    numeric = not free and not point.field.variables
    advice = (
        "choose fewer or smaller parts"
        if numeric
        else "evaluate it at a point: pass numbers for x, q and t"
    )
    budget.require(int(min(nbytes, _HUGE)), job, advice)
    budget.require_time(min(nanoseconds * repeats, _HUGE), job, advice)
