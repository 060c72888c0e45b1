"""One exact weight, site by site, with no sum over the words below.

Each oscillator's product so far is a sum of terms k^K (a⁺)^p (a⁻)^r, and its state is (p, r). With
a truncation it is a matrix instead, whose state (h, d) is the element ⟨d + h|…|d⟩.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from tn.arithmetic.lanes import Lanes, reduced
from tn.arithmetic.rate import Rate
from tn.asep.evaluate import weight_bound
from tn.asep.kernels import closing_of
from tn.asep.rule import Oscillator, all_oscillators, site_terms
from tn.contraction.band_sums import BandSum, Product, Shape
from tn.contraction.bands import Band, band
from tn.runtime.budget import Budget
from tn.states.sector import Sector, describe
from tn.vertex.geometry import Vertex
from tn.vertex.oscillator import DIAGONAL, IDENTITY, LOWER, RAISE

# The bands of each generator, and the vectors at the two ends.
_Factor = tuple[dict[int, list[Band]], np.ndarray, np.ndarray]


def _ordered(o: Oscillator, lanes: Lanes) -> _Factor:
    """Multiply on the right, by (a⁻)^r a⁺ = t^r a⁺ (a⁻)^r + (1 - t^r) (a⁻)^(r-1)."""
    size, one = o.pairs + 1, np.ones(lanes.width)
    shape, (p, r) = (size, size), np.indices((size, size))
    bands = {
        IDENTITY: [band(shape, (0, 0), one)],
        LOWER: [band(shape, (0, -1), one)],
        RAISE: [band(shape, (-1, 0), lanes.powers[r]), band(shape, (0, 1), lanes.gaps[r + 1])],
        DIAGONAL: [band(shape, (0, 0), lanes.raised(range(-o.pairs, size))[r - p + o.pairs])],
    }
    # The closing has k^K between the a⁺ and the a⁻, where it is smaller by t^(K r).
    moved = lanes.raised(range(0, size * o.diagonals, o.diagonals))
    closing: Any = reduced(moved * closing_of(lanes, o), *lanes.moduli)
    return bands, (p + r == 0)[..., None] * one, (p == r)[..., None] * closing


def _truncated(o: Oscillator, dim: int, lanes: Lanes) -> _Factor:
    reach, one = min(o.pairs, dim - 1), np.ones(lanes.width)
    shape = (2 * reach + 1, dim)
    bands = {
        IDENTITY: [band(shape, (0, 0), one)],
        LOWER: [band(shape, (1, -1), lanes.gaps[:dim])],
        RAISE: [band(shape, (-1, 1), one)],
        DIAGONAL: [band(shape, (0, 0), lanes.powers[:dim])],
    }
    diagonal = (np.indices(shape)[0] == reach)[..., None]
    return bands, diagonal * one, diagonal * lanes.gaps[o.diagonals]


class OrderedWeight:
    """The weight of a word of a basic sector: checked, but not yet run.

    Above t = 1 it runs at 1/t, and the caller reverses the word.
    """

    def __init__(
        self,
        word: np.ndarray,
        sector: Sector,
        t: Rate,
        dims: dict[Vertex, int] | None,
        budget: Budget,
    ) -> None:
        self._word, self._species, self._dims = word, sector.n, dims
        self._lines = lines = all_oscillators(sector)
        self._boxes = [
            (2 * min(o.pairs, dims[o.vertex] - 1) + 1, dims[o.vertex])
            if dims
            else (o.pairs + 1, o.pairs + 1)
            for o in lines
        ]
        inverse_degree = 0 if dims else sum(o.diagonals * o.pairs for o in lines)
        bound = weight_bound(sector, dims)._replace(inverse_degree=inverse_degree)
        highest = sector.L + max((dims or {}).values(), default=0)
        shape = Shape(list(map(math.prod, self._boxes)), self._windows, self._terms, highest)
        job = f"the ASEP weight in {describe(sector)}"
        self._sum = BandSum(word[None], shape, t, bound, budget, job)
        self.nanoseconds = self._sum.nanoseconds

    def _letters(self) -> list[tuple[tuple[int, ...], ...]]:
        return [site_terms(self._species, label) for label in range(self._species + 1)]

    def _terms(self) -> np.ndarray:
        bands = 1 if self._dims else 2
        return np.array([sum(bands ** term.count(RAISE) for term in x) for x in self._letters()])

    def _windows(self, line: int) -> tuple[np.ndarray, np.ndarray]:
        """A state needs enough sites before it to lead to it, and after it to undo it."""
        rows, columns = np.indices(self._boxes[line]).reshape(2, -1)
        if self._dims:
            rows, columns = np.maximum(0, [h := rows - self._boxes[line][0] // 2, -h])
        first, last = [], []
        for kind, done, undone in ((RAISE, rows, columns), (LOWER, columns, rows)):
            able = np.array([any(term[line] == kind for term in x) for x in self._letters()])
            passed = np.cumsum([0, *able[self._word]])
            first.append(np.searchsorted(passed, done))
            last.append(np.searchsorted(passed, passed[-1] - (undone - done), "right") - 1)
        return np.maximum(*first), np.minimum(*last)

    def _product(self, lanes: Lanes) -> Product:
        factors = [
            _truncated(o, self._dims[o.vertex], lanes) if self._dims else _ordered(o, lanes)
            for o in self._lines
        ]
        letters = [
            [
                bands
                for term in letter
                for bands in itertools.product(
                    *(own[kind] for (own, *_), kind in zip(factors, term, strict=True))
                )
            ]
            for letter in self._letters()
        ]
        start = [own.reshape(-1, lanes.width) for _, own, _ in factors]
        return Product(letters, start, [own.reshape(-1, lanes.width) for *_, own in factors])

    def run(self, progbar: bool | None) -> Any:
        return self._sum.run(self._product, progbar).item()
