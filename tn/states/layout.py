"""Where a table keeps the weight of each word. Saved files depend on this order.

A word's top row marks its occupied sites. The table has one block for each rotation class of top
rows, in the lexicographic order of the classes' least rows. A block holds every word with that top
row, ordered by which of its occupied sites have a label above 1 (lexicographically, as a row of 0
and 1), then by which of those have a label above 2, and so on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tn.runtime.forks import cached_property
from tn.runtime.jit import kernel, step
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector
from tn.states.words import CHUNK_LABELS


@step
def _row_count(paths: np.ndarray, holes: int, dots: int) -> int:
    """Return the number of rows with so many holes and dots, which is 0 for fewer than no holes."""
    if holes < 0:
        return 0
    return paths[min(holes, dots), max(holes, dots)]


@kernel
def _necklaces(holes: int, dots: int, paths: np.ndarray, count: int) -> np.ndarray:
    """Return (rank, period) of the least top row of each class, in ascending order.

    A row is read as the runs of holes before its dots. Invariant: ``runs[1 : depth + 1]`` begins a
    sequence that none of its rotations exceeds, and repeats its first ``periods[depth]`` terms.
    """
    found = np.empty((2, count), np.int64)
    runs = np.zeros(dots + 1, np.int64)
    periods = np.ones(dots + 1, np.int64)
    left = np.full(dots + 1, holes)
    ranks = np.zeros(dots + 1, np.int64)
    runs[0] = holes
    runs[1] = holes + 1
    depth = 1
    filled = 0
    while depth:
        runs[depth] -= 1
        left[depth] = left[depth - 1] - runs[depth]
        if runs[depth] < 0 or left[depth] > (dots - depth) * runs[1]:
            depth -= 1
            continue
        repeats = runs[depth] == runs[depth - periods[depth - 1]]
        periods[depth] = periods[depth - 1] if repeats else depth
        ranks[depth] = ranks[depth - 1]
        if left[depth]:
            ranks[depth] += _row_count(paths, left[depth] - 1, dots - depth + 1)
        if depth < dots:
            depth += 1
            runs[depth] = min(runs[depth - periods[depth - 1]], left[depth - 1]) + 1
        elif dots % periods[depth] == 0:
            found[0, filled] = ranks[depth]
            found[1, filled] = (holes + dots) * periods[depth] // dots
            filled += 1
    return found


@step
def _least_rotation(twice: np.ndarray) -> int:
    """Return where the least rotation of a word's top row starts, by Duval's search."""
    sites = len(twice) // 2
    first = 0
    rival = 1
    matched = 0
    while rival < sites and matched < sites:
        mine = twice[first + matched] > 0
        theirs = twice[rival + matched] > 0
        if mine == theirs:
            matched += 1
        elif mine:
            first = max(first + matched + 1, rival)
            rival = first + 1
            matched = 0
        else:
            rival += matched + 1
            matched = 0
    return first


@step
def _position(ascending: np.ndarray, value: int) -> int:
    low = 0
    high = len(ascending) - 1
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _locate(
    words: np.ndarray, strides: np.ndarray, paths: np.ndarray, top_ranks: np.ndarray
) -> np.ndarray:
    """Invariant: going leftwards, ``above[c]`` of the sites passed have a label of at least c."""
    sites = words.shape[1]
    labels = len(strides)
    places = np.empty(len(words), np.int64)
    above = np.empty(labels + 1, np.int64)
    twice = np.empty(2 * sites, np.int64)
    for row in range(len(words)):
        for site in range(sites):
            twice[site] = words[row, site]
            twice[site + sites] = words[row, site]
        first = _least_rotation(twice)
        for label in range(labels + 1):
            above[label] = 0
        top = 0
        place = 0
        for site in range(first + sites - 1, first - 1, -1):
            for label in range(twice[site]):
                holes = above[label] - above[label + 1]
                ahead = _row_count(paths, holes - 1, above[label + 1] + 1)
                if label:
                    place += ahead * strides[label]
                else:
                    top += ahead
                above[label] += 1
            above[twice[site]] += 1
        places[row] = _position(top_ranks, top) * strides[0] + place
    return places


@kernel
def _words_at(
    places: np.ndarray,
    counts: np.ndarray,
    strides: np.ndarray,
    paths: np.ndarray,
    top_ranks: np.ndarray,
) -> np.ndarray:
    """Unrank one row for each label, to see which of its sites `stay` and which `rise` above it."""
    sites = counts.sum()
    words = np.zeros((len(places), sites), np.uint8)
    for row in range(len(places)):
        place = places[row]
        larger = sites
        for label in range(len(counts) - 1):
            rank, place = divmod(place, strides[label])
            if label == 0:
                rank = top_ranks[rank]
            larger -= counts[label]
            stay = counts[label]
            rise = larger
            for site in range(sites):
                if words[row, site] == label and rise:
                    ahead = _row_count(paths, stay - 1, rise)
                    if rank < ahead:
                        stay -= 1
                    else:
                        rank -= ahead
                        rise -= 1
                        words[row, site] += 1
    return words


class Layout:
    """The places of the words of a basic sector. Its arrays are built on first use."""

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        counts = sector.m
        sites = sector.L
        larger = [sum(counts[label + 1 :]) for label in range(len(counts))]
        # One step in the rank of label c's row moves this many places.
        self.strides = [1] * len(counts)
        for label in range(sector.n - 1, 0, -1):
            rows = math.comb(larger[label - 1], counts[label])
            self.strides[label - 1] = self.strides[label] * rows
        self.block = self.strides[0]
        # Burnside's lemma, over the rotations that can fix a top row.
        common = math.gcd(sites, larger[0]) if sector.n else 1
        orders = [common // math.gcd(common, turn) for turn in range(common)]
        fixed = sum(math.comb(sites // order, larger[0] // order) for order in orders)
        self.blocks = max(1, fixed // sites)
        self.places = self.blocks * self.block
        self._depth = 1 + max(map(min, counts, larger))
        self.nbytes = 16 * self.blocks + 8 * (self._depth + 4) * (sites + 1)

    @cached_property
    def _paths(self) -> np.ndarray:
        """C(a + b, a) at [a, b]. Entries too large for the type are ones that no word reads."""
        paths = np.ones((self._depth, self.sector.L + 1), np.int64)
        for a in range(1, self._depth):
            np.cumsum(paths[a - 1], out=paths[a])
        return paths

    @cached_property
    def _tops(self) -> np.ndarray:
        holes = self.sector.m[0]
        sites = self.sector.L
        if holes == sites:
            return np.array([[0], [1]])
        return _necklaces.sized(self.blocks * sites)(holes, sites - holes, self._paths, self.blocks)

    @property
    def periods(self) -> np.ndarray:
        """For each block, how many words of the sector one of its places stands for."""
        return self._tops[1]

    def periods_at(self, places: np.ndarray) -> np.ndarray:
        return self.periods[places // self.block]

    def locate(self, words: np.ndarray) -> np.ndarray:
        """Return the place of each row of an array [word, site] of bytes."""
        locate = _locate.sized(words.size * self.sector.n)
        return locate(words, np.array(self.strides), self._paths, self._tops[0])

    def words_at(self, places: np.ndarray) -> np.ndarray:
        """Return the words kept at these places, as an array [word, site]."""
        words_at = _words_at.sized(len(places) * self.sector.L * self.sector.n)
        counts = np.array(self.sector.m)
        return words_at(places, counts, np.array(self.strides), self._paths, self._tops[0])

    def chunks(self, span: range | None = None) -> Iterator[np.ndarray]:
        """Yield the places of `span`, or all, in pieces whose words take little memory."""
        span = range(self.places) if span is None else span
        rows = max(1, CHUNK_LABELS // self.sector.L)
        for start in range(span.start, span.stop, rows):
            stop_if_abandoned()
            yield np.arange(start, min(start + rows, span.stop))
