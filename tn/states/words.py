"""Walking through the words of a sector in lexicographic order, many at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tn.runtime.jit import inner, kernel

# A guess that affects only time.
CHUNK_LABELS = 2**20


@inner
def next_word(word: Any) -> bool:
    """Rearrange a word into the next in lexicographic order, or return False at the last."""
    rise = len(word) - 2
    while rise >= 0 and word[rise] >= word[rise + 1]:
        rise -= 1
    if rise < 0:
        return False
    swap = len(word) - 1
    while word[swap] <= word[rise]:
        swap -= 1
    word[rise], word[swap] = word[swap], word[rise]
    for step in range(1, (len(word) - rise + 1) // 2):
        word[rise + step], word[-step] = word[-step], word[rise + step]
    return True


@kernel
def _fill(word: np.ndarray, chunk: np.ndarray) -> None:
    for row in range(len(chunk)):
        for site in range(len(word)):
            chunk[row, site] = word[site]
        next_word(word)


def word_chunks(counts: Sequence[int], size: int) -> Iterator[np.ndarray]:
    """Yield the `size` words with these multiplicities, in order, as arrays [word, site]."""
    word = np.repeat(np.arange(len(counts), dtype=np.uint8), counts)
    rows = max(1, CHUNK_LABELS // len(word))
    for start in range(0, size, rows):
        chunk = np.empty((min(rows, size - start), len(word)), np.uint8)
        _fill.sized(size * len(word) // 4)(word, chunk)
        yield chunk


@kernel
def _class_sizes(words: np.ndarray) -> np.ndarray:
    """Invariant: the prefix read so far repeats its first `period` labels, a Lyndon word."""
    sites = words.shape[1]
    sizes = np.zeros(len(words), np.int64)
    for row in range(len(words)):
        period = 1
        for site in range(1, sites):
            if words[row, site] < words[row, site - period]:
                break
            if words[row, site] > words[row, site - period]:
                period = site + 1
        else:
            sizes[row] = period if sites % period == 0 else 0
    return sizes


def class_chunks(counts: Sequence[int], size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the least word of every rotation class, in order, and the size of its class."""
    for chunk in word_chunks(counts, size):
        sizes = _class_sizes.sized(size * chunk.shape[1] // 4)(chunk)
        if sizes.any():
            yield chunk[sizes > 0], sizes[sizes > 0]
