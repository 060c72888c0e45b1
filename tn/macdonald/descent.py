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

# Products are added up in batches, so that they are never all held at once.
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
        order, sums = np.argsort(self.targets, kind="stable"), []
        starts = np.flatnonzero(np.diff(self.targets[order], prepend=-1))
        plain = len(self.factors) == 1 and self.factors[0] == 1
        for first in range(0, len(starts), _BATCH):
            edges = np.append(starts, len(order))[first : first + _BATCH + 1]
            batch = order[edges[0] : edges[-1]]
            terms = values[self.sources[batch]]
            terms = terms if plain else terms * self.factors[self.numbers[batch]]
            sums.append(np.add.reduceat(terms, edges[:-1] - edges[0]))
            progress.advance(0)
        return np.concatenate(sums)

    def reversed(self) -> Transfer:
        return self._replace(sources=self.targets, targets=self.sources)


class Descent:
    """The `transfers` from some rearrangements of one composition down to the empty word.

    Afterwards `exponents` holds the monomial of each state. With `symmetric`, only the monomials of
    descending exponents are kept.
    """

    def __init__(
        self, compositions: Sequence[Sequence[int]], point: Point, symmetric: bool = False
    ) -> None:
        self._parts, self._point, self._symmetric = compositions[0], point, symmetric
        dtype = np.min_scalar_type(max(self._parts, default=0))
        # The ring's word is the composition reversed, and so are its sites' parameters.
        self._words = np.array(compositions, dtype).reshape(len(compositions), len(self._parts))[
            :, ::-1
        ]
        self._exponents, self._x = np.zeros_like(self._words), point.x[::-1]

    @property
    def exponents(self) -> list[tuple[int, ...]]:
        return list(map(tuple, self._exponents[:, ::-1].tolist()))

    def _merged(self, words: np.ndarray, exponents: np.ndarray) -> np.ndarray:
        firsts, targets = distinct_rows(np.hstack([words, exponents]))
        self._words, self._exponents = words[firsts], exponents[firsts]
        return targets

    def _moved(self, oscillator: Twisted) -> Transfer:
        sources = np.arange(len(self._words)).repeat(oscillator.branches)
        words, numbers, traces = moves(self._words, oscillator)
        targets = self._merged(words, self._exponents[sources])
        *factors, scale = self._point.at([*traces, binomials(oscillator.poles)])
        return Transfer(sources, targets, numbers, boxed(factors), scale)

    def _next_row(self, words: np.ndarray, rows_left: int) -> Transfer:
        """Go on to these `words`, and give every dot of their top row its x."""
        dots, one = words > 0, self._point.field.one
        free, given = (
            np.array([x is None for x in self._x], bool),
            [x for x in self._x if x is not None],
        )
        exponents, sources = self._exponents + (dots & free), np.arange(len(dots))
        if self._symmetric:  # Each row left can raise an exponent by 1 at most.
            lead = np.maximum.accumulate(exponents, axis=1).astype(int) - exponents
            sources = np.flatnonzero(lead.max(axis=1, initial=0) <= rows_left)
        targets = self._merged(words[sources], exponents[sources])
        patterns = dots[sources][:, ~free]
        firsts, numbers = distinct_rows(patterns) if given else ([0], 0 * sources)
        factors = (
            math.prod((x[not dot] for x, dot in zip(given, pattern, strict=True)), start=one)
            for pattern in patterns[firsts].tolist()
        )
        scale = math.prod((bottom for _, bottom in given), start=one)
        return Transfer(sources, targets, numbers, boxed(factors), scale)

    def transfers(self) -> Iterator[Transfer]:
        height = max(self._parts, default=0)
        yield self._next_row(self._words, max(0, height - 1))
        for done, (_, oscillators) in enumerate(rows(self._parts), 2):
            yield from map(self._moved, oscillators)
            yield self._next_row(self._words - (self._words > 0), max(0, height - done))


def step_count(parts: Sequence[int]) -> int:
    return 1 + sum(1 + len(oscillators) for _, oscillators in rows(parts))
