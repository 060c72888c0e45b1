"""Lists of words: their memory, sorting them, and finding words in them."""

from __future__ import annotations

import numpy as np

from tn.runtime.run import Run

# A tuple's header and its entry in a dictionary, at the moment when that doubles.
_TUPLE_BYTES = 150


def require_tuples(words: int, sites: int, job: str, advice: str, run: Run) -> None:
    """Refuse to list words as tuples, by way of lists, each with a pointer a site."""
    run.require(words * (_TUPLE_BYTES + 2 * 8 * sites), job, advice)


def sort_keys(words: np.ndarray, labels: int) -> np.ndarray:
    """Return keys that sort as the words [word, site] do, whose labels are below `labels`."""
    sites = words.shape[1]
    if sites < 63 and labels**sites < 2**63:
        keys = np.zeros(len(words), np.int64)
        for site in range(sites):
            keys *= labels
            keys += words[:, site]
        return keys
    in_bytes = np.ascontiguousarray(words, np.min_scalar_type(labels - 1).newbyteorder(">"))
    return in_bytes.view(f"S{sites * in_bytes.itemsize}").ravel()


class WordIndex:
    """The positions of words in a sorted list."""

    def __init__(self, words: np.ndarray, labels: int) -> None:
        self._labels = labels
        self._keys = sort_keys(words, labels)

    def positions(self, words: np.ndarray) -> np.ndarray:
        """Return the position of each word, or -1 if it is not listed."""
        keys = sort_keys(words, self._labels)
        positions = np.searchsorted(self._keys, keys).clip(0, len(self._keys) - 1)
        return np.where(self._keys[positions] == keys, positions, -1)
