"""One exact weight, site by site, with no sum over the words below.

Each oscillator's product so far is a sum of terms k^K (a⁺)^p (a⁻)^r, and its state is (p, r). With
a truncation it is a matrix instead, whose state (h, d) is the element ⟨d + h|…|d⟩.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.lanes import Lanes, reduced
from tn.arithmetic.rate import Rate
from tn.asep.evaluate import weight_bound
from tn.asep.kernels import ordered_term_traces
from tn.asep.rule import Oscillator, all_oscillators, site_terms
from tn.lines.band_sums import BandSum, Product, Shape
from tn.lines.bands import Band, Term, band
from tn.runtime.run import Run
from tn.states.sector import Sector, describe
from tn.vertex.geometry import Vertex
from tn.vertex.oscillator import DIAGONAL, IDENTITY, LOWER, RAISE


class _Factor(NamedTuple):
    """One oscillator on its box of states. The vectors at the two ends are [row, column, lane]."""

    bands: dict[int, list[Band]]  # Each generator is the sum of these.
    start: np.ndarray
    end: np.ndarray


def _box(o: Oscillator, dim: int | None) -> tuple[int, int]:
    """Return the shape of the states (p, r), or with a truncation of (h, d), with h = 0 midway."""
    if dim is None:
        return o.pairs + 1, o.pairs + 1
    highest = min(o.pairs, dim - 1)
    return 2 * highest + 1, dim


def _ordered(o: Oscillator, lanes: Lanes) -> _Factor:
    """Multiply on the right, by (a⁻)^r a⁺ = t^r a⁺ (a⁻)^r + (1 - t^r) (a⁻)^(r-1)."""
    shape = _box(o, None)
    size = o.pairs + 1
    one = np.ones(lanes.width)
    p, r = np.indices(shape)
    signed_powers = lanes.raised(range(-o.pairs, size))
    bands = {
        IDENTITY: [band(shape, (0, 0), one)],
        LOWER: [band(shape, (0, -1), one)],
        RAISE: [band(shape, (-1, 0), lanes.powers[r]), band(shape, (0, 1), lanes.gaps[r + 1])],
        DIAGONAL: [band(shape, (0, 0), signed_powers[r - p + o.pairs])],  # t^(r - p)
    }
    # The known traces have k^K between the a⁺ and the a⁻, where it is smaller by t^(K r).
    commuted = lanes.raised(range(0, size * o.diagonals, o.diagonals))
    traces: Any = reduced(commuted * ordered_term_traces(lanes, o), *lanes.moduli)
    identity = (p + r == 0)[..., None]
    balanced = (p == r)[..., None]
    return _Factor(bands, start=identity * one, end=balanced * traces)


def _truncated(o: Oscillator, dim: int, lanes: Lanes) -> _Factor:
    """Start from the identity matrix, and end with 1 - t^K times the trace."""
    shape = _box(o, dim)
    one = np.ones(lanes.width)
    bands = {
        IDENTITY: [band(shape, (0, 0), one)],
        LOWER: [band(shape, (1, -1), lanes.gaps[:dim])],
        RAISE: [band(shape, (-1, 1), one)],
        DIAGONAL: [band(shape, (0, 0), lanes.powers[:dim])],
    }
    diagonal = (np.indices(shape)[0] == shape[0] // 2)[..., None]
    return _Factor(bands, start=diagonal * one, end=diagonal * lanes.gaps[o.diagonals])


class OrderedWeight:
    """The weight of a word of a basic sector: checked, but not yet run.

    Above t = 1 it runs at 1/t, and the caller reverses the word.
    """

    def __init__(
        self, word: np.ndarray, sector: Sector, t: Rate, dims: dict[Vertex, int] | None, run: Run
    ) -> None:
        self._word = word
        self._species = sector.n
        self._dims = dims
        self._oscillators = all_oscillators(sector)
        self._boxes = [_box(o, dims[o.vertex] if dims else None) for o in self._oscillators]
        if dims:
            inverse_degree = 0
            highest_power = sector.L + max(dims.values())
        else:
            inverse_degree = sum(o.diagonals * o.pairs for o in self._oscillators)
            highest_power = sector.L
        bound = weight_bound(sector, dims)._replace(inverse_degree=inverse_degree)
        sizes = [math.prod(box) for box in self._boxes]
        shape = Shape(sizes, self._windows, self._term_counts, highest_power)
        job = f"the ASEP weight in {describe(sector)}"
        self._sum = BandSum(word[None], shape, t, bound, run, job)
        self.nanoseconds = self._sum.nanoseconds

    def _letters(self) -> list[tuple[tuple[int, ...], ...]]:
        return [site_terms(self._species, label) for label in range(self._species + 1)]

    def _term_counts(self) -> np.ndarray:
        """Return how many products of bands each letter is the sum of."""
        bands_of_raise = 1 if self._dims else 2
        counts = [
            sum(bands_of_raise ** term.count(RAISE) for term in letter)
            for letter in self._letters()
        ]
        return np.array(counts)

    def _sites_offering(self, number: int, kind: int) -> np.ndarray:
        """Return how many sites before each bond can apply this generator to an oscillator."""
        offers = [any(term[number] == kind for term in letter) for letter in self._letters()]
        return np.cumsum([0, *np.array(offers)[self._word]])

    def _windows(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the first and the last bond at which each state of an oscillator can count.

        A state needs enough sites before it to lead to it, and after it to undo it.
        """
        box = self._boxes[number]
        rows, columns = np.indices(box).reshape(2, -1)
        if self._dims:
            heights = rows - box[0] // 2
            raises = np.maximum(0, heights)
            lowers = np.maximum(0, -heights)
        else:
            raises = rows
            lowers = columns
        first = []
        last = []
        for kind, needed_before, opposites in ((RAISE, raises, lowers), (LOWER, lowers, raises)):
            offered = self._sites_offering(number, kind)
            needed_after = opposites - needed_before
            first.append(np.searchsorted(offered, needed_before))
            last.append(np.searchsorted(offered, offered[-1] - needed_after, "right") - 1)
        return np.maximum(*first), np.minimum(*last)

    def _product(self, lanes: Lanes) -> Product:
        if self._dims:
            factors = [_truncated(o, self._dims[o.vertex], lanes) for o in self._oscillators]
        else:
            factors = [_ordered(o, lanes) for o in self._oscillators]
        letters = []
        for letter in self._letters():
            terms: list[Term] = []
            for generators in letter:
                sums = [f.bands[kind] for f, kind in zip(factors, generators, strict=True)]
                terms.extend(itertools.product(*sums))
            letters.append(terms)
        start = [factor.start.reshape(-1, lanes.width) for factor in factors]
        end = [factor.end.reshape(-1, lanes.width) for factor in factors]
        return Product(letters, start, end)

    def weight(self) -> Any:
        return self._sum.values(self._product).item()
