"""A cautious forecast of how wide a ring will get, from the rows that it has absorbed.

It refuses a hopeless word in seconds, where the engine would first fill the memory.
"""

from __future__ import annotations

import numpy as np

from tn.runtime.forks import cached_property
from tn.states.sector import Sector

# Guesses that affect only how soon a word is refused.
# Smaller rings cost no time, and their growth is erratic.
_MIN_ENTRIES = 1_200_000
# Growth slows towards the last rows, so only this share of the rows ahead counts, less a margin.
_SHARE_OF_ROWS = 0.6
_MARGIN_ROWS = 2
_MAX_FORECAST = 1e60


def _disordered_species(word: np.ndarray, species: int) -> list[bool]:
    """Return whether each of the labels 1 to n - 2 is out of descending order.

    It is in order if, among the labels from it upwards, it forms one run that follows the next.
    """
    disordered = []
    for label in range(1, species - 1):
        word = word[word >= label]
        before = np.roll(word, 1)[word == label]
        disordered.append(before[before != label].tolist() != [label + 1])
    return disordered


class Growth:
    """The entries of a word's ring, row by row.

    A row multiplies them by a fairly steady factor if its species is out of descending order among
    the stronger ones. Any other row adds little.
    """

    def __init__(self, word: np.ndarray, sector: Sector) -> None:
        self._word = word
        self._species = sector.n
        self._peaks = {0: len(word)}  # The most entries within each row so far.

    @cached_property
    def _disordered(self) -> list[bool]:
        """Whether each row's species is out of order. Rows come from the two ends in turn."""
        mirrored = self._species - self._word[::-1]
        from_ends = [_disordered_species(word, self._species) for word in (self._word, mirrored)]
        return [from_ends[row % 2][row // 2] for row in range(self._species - 2)]

    def forecast(self, row: int, entries: int) -> float:
        """Record the ring's entries within a row, and return those of a later row, or else 0.

        The rows are counted from 1.
        """
        peak = max(self._peaks.get(row, 0), entries)
        self._peaks[row] = peak
        if row < 2 or peak < _MIN_ENTRIES or self._species - row <= _MARGIN_ROWS / _SHARE_OF_ROWS:
            return 0
        growing_rows = _SHARE_OF_ROWS * sum(self._disordered[row:]) - _MARGIN_ROWS
        if growing_rows <= 0:
            return 0
        factor = (peak / self._peaks[row - 2]) ** 0.5  # The mean over one row from each end.
        return min(_MAX_FORECAST, peak * factor**growing_rows)
