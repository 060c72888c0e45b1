"""Contracting the twisted network from the top row down, at given or symbolic x, q and t.

A state is a word and the monomial in the free variables x that its rows have gathered. Its value
is a numerator, over one denominator that all states share.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.field import Field, Quotient, boxed
from tn.macdonald.twisted import Twisted, binomials, distinct_rows, moves, rows
from tn.runtime.progress import Progress

# Products are added up in batches, so that they are never all held at once. The size is a guess
# that affects only time.
_BATCH = 2**12


class Point(NamedTuple):
    """The values of q, t and of each x, or None for an x that stays free, in their `field`."""

    field: Field
    q: Quotient
    t: Quotient
    x: list[Quotient | None]

    def at(self, polynomials: Sequence[Any]) -> list[Any]:
        """Return polynomials in q and t at this point, all times one nonzero factor."""
        degrees = [int(max(p.degrees()[k] for p in polynomials)) for k in range(2)]
        return [self.field.evaluate(p, (self.q, self.t), degrees) for p in polynomials]


class Transfer(NamedTuple):
    """Move k goes from ``sources[k]`` to ``targets[k]``, times ``factors[numbers[k]] / scale``."""

    sources: np.ndarray
    targets: np.ndarray
    numbers: np.ndarray
    factors: np.ndarray
    scale: Any

    def apply(self, values: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the value of each target, given those of the sources, without the `scale`."""
        order = np.argsort(self.targets, kind="stable")
        # In this order, the moves into target j lie between edges[j] and edges[j + 1].
        starts = np.flatnonzero(np.diff(self.targets[order], prepend=-1))
        edges = np.append(starts, len(order))
        all_ones = len(self.factors) == 1 and self.factors[0] == 1
        sums = []
        for first in range(0, len(starts), _BATCH):
            batch_edges = edges[first : first + _BATCH + 1]
            batch = order[batch_edges[0] : batch_edges[-1]]
            terms = values[self.sources[batch]]
            if not all_ones:
                terms = terms * self.factors[self.numbers[batch]]
            sums.append(np.add.reduceat(terms, batch_edges[:-1] - batch_edges[0]))
            progress.advance(0)
        return np.concatenate(sums)

    def reversed(self) -> Transfer:
        """Return the transposed matrix."""
        return self._replace(sources=self.targets, targets=self.sources)


class Descent:
    """The `transfers` from some rearrangements of one composition down to the empty word.

    Afterwards `exponents` holds the monomial of each state. With `symmetric`, only the monomials of
    descending exponents are kept.
    """

    def __init__(
        self, compositions: Sequence[Sequence[int]], point: Point, symmetric: bool = False
    ) -> None:
        self._parts = compositions[0]
        self._point = point
        self._symmetric = symmetric
        dtype = np.min_scalar_type(max(self._parts, default=0))
        stacked = np.array(compositions, dtype).reshape(len(compositions), len(self._parts))
        # The ring's word is the composition reversed, and so are its sites' parameters.
        self._words = stacked[:, ::-1]
        self._x = point.x[::-1]
        self._exponents = np.zeros_like(self._words)

    @property
    def exponents(self) -> list[tuple[int, ...]]:
        return list(map(tuple, self._exponents[:, ::-1].tolist()))

    def _set_states(self, words: np.ndarray, exponents: np.ndarray) -> np.ndarray:
        """Make the distinct ones of these the states, and return the state that each became."""
        firsts, targets = distinct_rows(np.hstack([words, exponents]))
        self._words = words[firsts]
        self._exponents = exponents[firsts]
        return targets

    def _through_oscillator(self, oscillator: Twisted) -> Transfer:
        sources = np.arange(len(self._words)).repeat(oscillator.branches)
        images, numbers, traces = moves(self._words, oscillator)
        targets = self._set_states(images, self._exponents[sources])
        *factors, scale = self._point.at([*traces, binomials(oscillator.poles)])
        return Transfer(sources, targets, numbers, boxed(factors), scale)

    def _next_row(self, words: np.ndarray, rows_left: int) -> Transfer:
        """Go on to these `words`, and give every dot of their top row its x."""
        dots = words > 0
        free = np.array([x is None for x in self._x], bool)
        exponents = self._exponents + (dots & free)
        if self._symmetric:
            # Along the ring the exponents must come to ascend, and each row left adds 1 at most.
            shortfall = np.maximum.accumulate(exponents, axis=1).astype(int) - exponents
            sources = np.flatnonzero(shortfall.max(axis=1, initial=0) <= rows_left)
        else:
            sources = np.arange(len(words))
        targets = self._set_states(words[sources], exponents[sources])

        patterns = dots[sources][:, ~free]  # The dots on the sites whose x is given.
        if free.all():
            firsts = np.zeros(1, int)
            numbers = np.zeros_like(sources)
        else:
            firsts, numbers = distinct_rows(patterns)
        given = [x for x in self._x if x is not None]
        factors = [self._numerator(given, pattern) for pattern in patterns[firsts].tolist()]
        scale = math.prod((bottom for _, bottom in given), start=self._point.field.one)
        return Transfer(sources, targets, numbers, boxed(factors), scale)

    def _numerator(self, x: Sequence[Quotient], dots: Sequence[bool]) -> Any:
        """Return the product of the x that have a dot, times the denominators of all x."""
        factors = (top if dot else bottom for (top, bottom), dot in zip(x, dots, strict=True))
        return math.prod(factors, start=self._point.field.one)

    def transfers(self) -> Iterator[Transfer]:
        """Yield the matrices from the top down. The states change as each is made."""
        rows_left = max(self._parts, default=0) - 1
        yield self._next_row(self._words, max(0, rows_left))
        for _, oscillators in rows(self._parts):
            for oscillator in oscillators:
                yield self._through_oscillator(oscillator)
            rows_left -= 1
            lowered = self._words - (self._words > 0)
            yield self._next_row(lowered, max(0, rows_left))


def step_count(parts: Sequence[int]) -> int:
    """Return the number of transfers in a descent."""
    return 1 + sum(1 + len(oscillators) for _, oscillators in rows(parts))
