"""One call for a polynomial: its point, its route, and what to do where a denominator vanishes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from tn.arithmetic.field import Field, Variable, boxed
from tn.arithmetic.parameters import one_for_each
from tn.macdonald.descent import Descent, Point, step_count
from tn.macdonald.hecke import Composition, Pole
from tn.macdonald.polynomial import Polynomial
from tn.macdonald.sizes import rearrangements, require_reach
from tn.macdonald.twisted import QT, binomials, rows
from tn.runtime.budget import Budget
from tn.runtime.costs import Macdonald
from tn.runtime.errors import brief
from tn.runtime.progress import Progress
from tn.states.words import next_word

# The numerator of each F in a combination.
Combination = Callable[[], dict[Composition, Any]]


def all_rearrangements(parts: Sequence[int]) -> list[Composition]:
    word, found = sorted(parts), []
    while True:
        found.append(tuple(word))
        if not next_word(word):
            return found


class Request:
    """The values that a caller gave for `count` variables x, and for q and t."""

    def __init__(
        self, count: int, x: Any, q: Any, t: Any, budget: Budget, progbar: bool | None
    ) -> None:
        self._x = [None] * count if x is None else one_for_each(x, count, "x", "variables")
        self._given = {Variable(name): v for name, v in (("q", q), ("t", t)) if v is not None}
        self._free = [value is None for value in self._x]
        self._is_number = x is not None and not any(self._free) and len(self._given) == 2
        self._budget, self._progbar = budget, progbar
        self._point = self._point_at(self._given)

    def _point_at(self, given: dict[Variable, Any], with_x: bool = True) -> Point:
        named = [(name, given.get(Variable(name), Variable(name))) for name in "qt"]
        x = self._x if with_x else [None] * len(self._x)
        field = Field([*named, *(("each x", value) for value in x if value is not None)])
        q, t = (field.quotient(value) for _, value in named)
        return Point(field, q, t, [None if value is None else field.quotient(value) for value in x])

    def _is_singular(self, parts: Composition, poles: Sequence[Pole]) -> bool:
        own = {pole for _, oscillators in rows(parts) for o in oscillators for pole in o.poles}
        return bool(self._given) and any(
            self._point.at([binomials([p])]) == [0] for p in {*own, *poles}
        )

    def _returned(self, polynomial: Polynomial) -> Any:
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
        require_reach(parts, words, poles, self._point, self._budget)
        # Where a denominator vanishes, the limit is the value of the reduced polynomial.
        singular = self._is_singular(parts, poles)
        point = self._point_at({}, with_x=False) if singular else self._point
        if singular:
            require_reach(parts, words, poles, point, self._budget)
        numerators = make()
        *values, denominator = point.at([*numerators.values(), binomials(poles)])
        scales = [denominator] if self._given else [point.at([binomials([p])])[0] for p in poles]
        symmetric &= not any(point.x)
        descent, vector = Descent(list(numerators), point, symmetric), boxed(values)
        with Progress("rows", step_count(parts), self._progbar) as progress:
            for transfer in descent.transfers():
                vector = transfer.apply(vector, progress)
                scales.append(transfer.scale)
                progress.advance()
        terms: dict[Composition, Any] = {}
        reduce = point.field.over(scales)
        with Progress("reducing", len(vector), self._progbar) as progress:
            for place, exponents in enumerate(descent.exponents):
                reduced, vector[place] = reduce(vector[place]), None
                terms |= dict.fromkeys(
                    all_rearrangements(exponents) if symmetric else [exponents], reduced
                )
                progress.advance()
        polynomial = Polynomial(terms, point.field, [value is None for value in point.x])
        return self._returned(
            polynomial._substituted(self._given, self._x) if singular else polynomial
        )

    def asep_polynomial(self, mu: Composition) -> Any:
        return self.combination(mu, 1, [], lambda: {mu: QT.constant(1)})

    def family(self, parts: Composition) -> dict[Composition, Any]:
        """With every x given, one pass back up the rows serves the whole family."""
        count, point = rearrangements(parts), self._point
        job, advice = f"the family of {brief(parts)}", "ask F for single members"
        each = 8 * len(parts) + 3 * Macdonald.value_bytes
        self._budget.require(int(count * each), job, advice)
        if any(self._free) or self._is_singular(parts, []):
            require_reach(parts, 1, [], point, self._budget, count)
            return {mu: self.asep_polynomial(mu) for mu in all_rearrangements(parts)}
        require_reach(parts, count, [], point, self._budget, 1, upwards=True)
        members = all_rearrangements(parts)
        transfers, vector = list(Descent(members, point).transfers()), boxed([point.field.one])
        with Progress("rows", len(transfers), self._progbar) as progress:
            for transfer in reversed(transfers):
                vector = transfer.reversed().apply(vector, progress)
                progress.advance()
        reduce = point.field.over([transfer.scale for transfer in transfers])
        constants = ({(0,) * len(parts): reduce(top)} for top in vector)
        values = (self._returned(Polynomial(terms, point.field, self._free)) for terms in constants)
        return dict(zip(members, values, strict=True))
