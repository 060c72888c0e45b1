"""A cautious forecast of how wide a ring will get, from the rows that it has absorbed."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tn.states.sector import Sector

# Smaller rings cost no time, and their growth is erratic.
_MIN_ENTRIES = 1_200_000
# Growth slows towards the last rows, so only this share of the rows ahead counts, less a margin.
_SHARE_OF_ROWS, _MARGIN_ROWS = 0.6, 2
_MAX_FORECAST = 1e60


class Growth:
    """The entries of a word's ring, row by row.

    A row multiplies them by a fairly steady factor if its species is out of descending order among
    the stronger ones. Any other row adds little.
    """

    def __init__(self, word: np.ndarray, sector: Sector) -> None:
        self._word, self._species = word, sector.n
        self._peaks = {0: len(word)}

    @cached_property
    def _disordered(self) -> list[bool]:
        """For each row: is its species scattered, or not next to the one that it will meet?"""
        flags = []
        for word in (self._word, self._species - self._word[::-1]):
            for label in range(1, self._species - 1):
                word = word[word >= label]
                before = np.roll(word, 1)[word == label]
                flags.append(before[before != label].tolist() != [label + 1])
        rows = self._species - 2
        return [flags[row % 2 * rows + row // 2] for row in range(rows)]

    def forecast(self, row: int, entries: int) -> float:
        """Take a ring's size within a row, from 1; return what a later row should build, or 0."""
        self._peaks[row] = peak = max(self._peaks.get(row, 0), entries)
        if row < 2 or peak < _MIN_ENTRIES or self._species - row <= _MARGIN_ROWS / _SHARE_OF_ROWS:
            return 0
        rows = _SHARE_OF_ROWS * sum(self._disordered[row:]) - _MARGIN_ROWS
        factor = (peak / self._peaks[row - 2]) ** 0.5
        return min(_MAX_FORECAST, peak * factor**rows) if rows > 0 else 0
