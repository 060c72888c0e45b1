"""One call for a polynomial: its point, its route, and what to do where a denominator vanishes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.field import Field, Quotient, Variable, boxed
from tn.arithmetic.parameters import one_for_each
from tn.macdonald.descent import Descent, Point, step_count
from tn.macdonald.hecke import Composition
from tn.macdonald.polynomial import Polynomial
from tn.macdonald.sizes import rearrangements, require_reach
from tn.macdonald.twisted import QT, Pole, binomials, rows
from tn.runtime.costs import Macdonald
from tn.runtime.errors import brief
from tn.runtime.run import Run
from tn.states.words import next_word

# The numerator of each F in a combination.
Combination = Callable[[], dict[Composition, Any]]


def all_rearrangements(parts: Sequence[int]) -> list[Composition]:
    """Return the distinct rearrangements of the parts, in lexicographic order."""
    word = sorted(parts)
    found = []
    while True:
        found.append(tuple(word))
        if not next_word(word):
            return found


class Request:
    """The values that a caller gave for `count` variables x, and for q and t."""

    def __init__(self, count: int, x: Any, q: Any, t: Any, run: Run) -> None:
        self._x = [None] * count if x is None else one_for_each(x, count, "x", "variables")
        self._given = {Variable(name): v for name, v in (("q", q), ("t", t)) if v is not None}
        self._free = [value is None for value in self._x]
        self._is_number = x is not None and not any(self._free) and len(self._given) == 2
        self._run = run
        self._point = self._point_at(self._given)

    def _point_at(self, given: dict[Variable, Any], with_x: bool = True) -> Point:
        """Return the point with the `given` ones of q and t, and with this x or a free one."""
        named = [(name, given.get(Variable(name), Variable(name))) for name in "qt"]
        x = self._x if with_x else [None] * len(self._x)
        field = Field([*named, *(("each x", value) for value in x if value is not None)])
        q, t = (field.quotient(value) for _, value in named)
        return Point(field, q, t, [None if value is None else field.quotient(value) for value in x])

    def _is_singular(self, parts: Composition, poles: Sequence[Pole]) -> bool:
        """Return whether a denominator of the traces, or one with these `poles`, vanishes here."""
        if not self._given:
            return False
        all_poles = set(poles)
        for _, oscillators in rows(parts):
            for oscillator in oscillators:
                all_poles.update(oscillator.poles)
        return any(self._point.at([binomials([pole])]) == [0] for pole in all_poles)

    def _returned(self, polynomial: Polynomial) -> Any:
        """Return the polynomial, or its value if x, q and t are all given."""
        return polynomial.coefficient([0] * len(self._x)) if self._is_number else polynomial

    def zero(self) -> Any:
        return self._returned(Polynomial({}, self._point.field, self._free))

    def combination(
        self,
        parts: Composition,
        words: float,
        poles: Sequence[Pole],
        make: Combination,
        symmetric: bool = False,
    ) -> Any:
        """Return a combination of at most so many `words`, whose denominator has these `poles`."""
        require_reach(parts, words, poles, self._point, self._run)
        # Where a denominator vanishes, the limit is the value of the reduced polynomial.
        singular = self._is_singular(parts, poles)
        point = self._point
        if singular:
            point = self._point_at({}, with_x=False)
            require_reach(parts, words, poles, point, self._run)
        numerators = make()
        *values, denominator = point.at([*numerators.values(), binomials(poles)])
        if self._given:
            scales = [denominator]
        else:  # Kept in factors, which are quicker to cancel.
            scales = [point.at([binomials([pole])])[0] for pole in poles]
        symmetric = symmetric and not any(point.x)
        descent = Descent(list(numerators), point, symmetric)
        vector = boxed(values)
        with self._run.showing("rows", step_count(parts)) as progress:
            for transfer in descent.transfers():
                vector = transfer.apply(vector, progress)
                scales.append(transfer.scale)
                progress.advance()
        terms = self._reduced_terms(descent, vector, point.field.over(scales), symmetric)
        polynomial = Polynomial(terms, point.field, [value is None for value in point.x])
        if singular:
            polynomial = polynomial._substituted(self._given, self._x)
        return self._returned(polynomial)

    def _reduced_terms(
        self,
        descent: Descent,
        numerators: np.ndarray,
        reduce: Callable[[Any], Quotient],
        symmetric: bool,
    ) -> dict[Composition, Quotient]:
        """Return each monomial's coefficient in lowest terms, and use up the `numerators`."""
        terms: dict[Composition, Quotient] = {}
        with self._run.showing("reducing", len(numerators)) as progress:
            for place, exponents in enumerate(descent.exponents):
                coefficient = reduce(numerators[place])
                numerators[place] = None  # Frees its memory.
                monomials = all_rearrangements(exponents) if symmetric else [exponents]
                terms |= dict.fromkeys(monomials, coefficient)
                progress.advance()
        return terms

    def asep_polynomial(self, mu: Composition) -> Any:
        return self.combination(mu, 1, [], lambda: {mu: QT.constant(1)})

    def family(self, parts: Composition) -> dict[Composition, Any]:
        """Return F of each rearrangement. With every x given, one pass up the rows serves all."""
        count = rearrangements(parts)
        point = self._point
        member_bytes = 8 * len(parts) + 3 * Macdonald.value_bytes
        job = f"the family of {brief(parts)}"
        self._run.require(int(count * member_bytes), job, "ask F for single members")
        if any(self._free) or self._is_singular(parts, []):
            require_reach(parts, 1, [], point, self._run, repeats=count)
            return {mu: self.asep_polynomial(mu) for mu in all_rearrangements(parts)}
        require_reach(parts, count, [], point, self._run, upwards=True)
        members = all_rearrangements(parts)
        transfers = list(Descent(members, point).transfers())
        vector = boxed([point.field.one])
        with self._run.showing("rows", len(transfers)) as progress:
            for transfer in reversed(transfers):
                vector = transfer.reversed().apply(vector, progress)
                progress.advance()
        reduce = point.field.over([transfer.scale for transfer in transfers])
        constant_monomial = (0,) * len(parts)
        family = {}
        for mu, numerator in zip(members, vector, strict=True):
            polynomial = Polynomial({constant_monomial: reduce(numerator)}, point.field, self._free)
            family[mu] = self._returned(polynomial)
        return family
