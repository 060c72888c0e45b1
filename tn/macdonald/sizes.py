"""Refusing a polynomial beforehand, from bounds on its states and on the length of their values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tn.macdonald.descent import Point
from tn.macdonald.twisted import Pole, rows
from tn.runtime.costs import Macdonald
from tn.runtime.errors import TooLargeError, brief
from tn.runtime.run import Run

MAX_PART = 10**5

# Counts are cut off here, far beyond any budget, so that their products still fit a float.
_HUGE = 1e100
# A guess for the estimates alone: a plain number has one in this many of the bits of its bound.
_NUMBER_DISCOUNT = 10


@dataclass
class _Degrees:
    """Bounds on the degrees of a value in q, in t, and in each given x."""

    q: int = 0
    t: int = 0
    x: int = 0

    def add_poles(self, poles: Sequence[Pole]) -> None:
        self.q += sum(a for a, _ in poles)
        self.t += sum(b for _, b in poles)


class _Estimate(NamedTuple):
    """The cost of a descent, and what it ends with: so many `states`, of `terms` each."""

    nanoseconds: float
    nbytes: float
    states: float
    terms: float


def _capped_exp(logarithm: float) -> float:
    return math.exp(min(logarithm, math.log(_HUGE)))


def rearrangements(parts: Sequence[int]) -> float:
    """Return about how many distinct rearrangements the parts have: the multinomial coefficient."""
    log_symmetries = sum(math.lgamma(count + 1) for count in Counter(parts).values())
    return _capped_exp(math.lgamma(len(parts) + 1) - log_symmetries)


def _monomials(variables: int, height: int, degree: int, all_free: bool) -> float:
    """Bound the monomials with exponents up to `height`; those of one degree if all x are free."""
    if not variables:
        return 1
    box = _capped_exp(variables * math.log(height + 1))
    if not all_free:
        return box
    # Over the box the degree is nearly normal, with the variance v = variables · h (h + 2) / 12,
    # so the commonest degree has a share of 1 / √(2πv).
    spread = math.sqrt(math.pi / 6 * variables * height * (height + 2))
    # Without the cap on exponents, counted from the nearer corner of the box.
    least = min(degree, variables * height - degree)
    uncapped = math.comb(least + variables - 1, variables - 1)
    return min(box / max(1, spread), uncapped)


def _value_size(point: Point, degrees: _Degrees) -> float:
    """Estimate the terms of a value, or for a number its length in machine words."""
    field = point.field
    powers = [(point.q, degrees.q), (point.t, degrees.t)]
    powers += [(x, degrees.x) for x in point.x if x is not None]
    bits = 0.0
    symbol_degrees = Counter[object]()
    for value, power in powers:
        terms = [term for part in value for term in field.terms(part)]
        bits += power * math.log2(max(abs(coefficient) for _, coefficient in terms))
        for variable in field.variables:
            degree = max(monomial.get(variable, 0) for monomial, _ in terms)
            symbol_degrees[variable] += power * degree
    box = math.prod(min(degree + 1.0, _HUGE) for degree in symbol_degrees.values())
    term_count = min(_HUGE, max(1, Macdonald.filled_ratio * box))
    machine_words = bits / 64
    if not symbol_degrees:
        machine_words /= _NUMBER_DISCOUNT
    return term_count * (1 + machine_words)


def _estimate_descent(
    parts: Sequence[int], words: float, poles: Sequence[Pole], point: Point
) -> _Estimate:
    """Follow the transfers of a descent, with estimates in place of its states and values."""
    sites = len(parts)
    free = point.x.count(None)
    degrees = _Degrees()
    degrees.add_poles(poles)
    states = words
    monomials = 1.0
    total_degree = 0
    terms = _value_size(point, degrees)
    nanoseconds = words * len(poles) * (Macdonald.move_ns + Macdonald.term_ns * terms)
    nbytes = 0.0
    move_bytes = Macdonald.move_bytes + Macdonald.move_site_bytes * sites
    for level, (dots, oscillators) in enumerate(rows(parts)):
        total_degree += dots
        degrees.x = level + 1
        dot_patterns = min(math.comb(sites, dots), _HUGE)
        possible = _monomials(free, level + 1, total_degree, free == sites)
        # The row's dots are fixed before its oscillators move, so a state has a single monomial.
        monomials = min(states, possible, monomials * dot_patterns)
        labels = [max(0, part - level) for part in parts]
        for oscillator in [*oscillators, None]:
            if oscillator is None:  # The step to the next row.
                new_poles: list[Pole] = []
                branches = 1
                labels = [max(0, label - 1) for label in labels]
            else:
                new_poles = oscillator.poles
                branches = oscillator.branches
            degrees.add_poles(new_poles)
            terms_before = states * terms
            terms = _value_size(point, degrees)
            moves = states * min(branches, _HUGE)
            nanoseconds += moves * (
                Macdonald.move_ns
                + Macdonald.move_site_ns * sites
                + Macdonald.term_ns * terms * (1 + len(new_poles)) / 2
            )
            # Within a lower row, a word goes with only a share of the monomials, which is a guess.
            share = 1 / dot_patterns**0.5 if oscillator is not None and level > 0 else 1
            states = min(moves, rearrangements(labels) * max(1, monomials * share))
            held_bytes = (
                Macdonald.term_bytes * (terms_before + states * terms)
                + 2 * Macdonald.value_bytes * states
            )
            nbytes = max(nbytes, held_bytes + moves * move_bytes)
    return _Estimate(nanoseconds, nbytes, states, terms)


def require_reach(
    parts: Sequence[int],
    words: float,
    poles: Sequence[Pole],
    point: Point,
    run: Run,
    repeats: float = 1,
    upwards: bool = False,
) -> None:
    """Refuse a descent from so many `words` over these `poles`, made `repeats` times and kept.

    Taken `upwards`, it ends with the longest values on all the first words.
    """
    job = f"the polynomial of {brief(tuple(parts))}"
    if max(parts, default=0) > MAX_PART:
        raise TooLargeError(f"{job} has a part over the limit of {MAX_PART:,}")
    nanoseconds, nbytes, states, terms = _estimate_descent(parts, words, poles, point)
    if upwards:
        states = words
        nbytes += 2 * words * Macdonald.term_bytes * terms
    nanoseconds += states * (Macdonald.coefficient_ns + Macdonald.reduced_term_ns * terms)
    nbytes += (repeats - 1) * states * (Macdonald.value_bytes + Macdonald.term_bytes * terms)
    if None in point.x or point.field.variables:
        advice = "evaluate it at a point: pass numbers for x, q and t"
    else:
        advice = "choose fewer or smaller parts"
    run.require(int(min(nbytes, _HUGE)), job, advice)
    run.require_time(min(nanoseconds * repeats, _HUGE), job, advice)
