"""Where the rotations of a table's stored words stand in the lexicographic order of their sector.

A word's rank is the number of words with a smaller head, plus the rank of its tail among those
with the same labels. Both come from arrays, and a rotation changes their indices by one digit.
That is about ten times quicker than looking up each word in the table.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tn.runtime.jit import kernel
from tn.states.layout import Layout
from tn.states.sector import Sector

# Guesses that affect only time.
_MOST_FILLINGS = 1024
_CHUNK_RANKS = 2**16


class _Halves(NamedTuple):
    """The two terms of a rank, by the number that the head or the tail spells in base `labels`."""

    head_ranks: np.ndarray
    tail_ranks: np.ndarray
    tail_sites: int
    labels: int


def has_short_halves(sector: Sector) -> bool:
    """Return whether the arrays over all half words are small beside the sector itself."""
    head_sites = sector.L - sector.L // 2
    return sector.n > 0 and sector.L < 128 and 4 * (sector.n + 1) ** head_sites <= sector.size


def _halves(sector: Sector) -> _Halves:
    labels = sector.n + 1
    tail_sites = sector.L // 2
    # The prefixes of one length, in order: their numbers, the labels left, and their completions.
    numbers = np.zeros(1, np.int64)
    unused = np.array([sector.m], np.int8)
    completions = np.array([sector.size])
    content = np.zeros(1, np.int64)
    content_steps = np.cumprod([1, *(count + 1 for count in sector.m[:-1])])
    tail_ranks = np.zeros(labels**tail_sites, np.int64)
    for length in range(1, sector.L - tail_sites + 1):
        prefix, label = np.nonzero(unused)
        numbers = numbers[prefix] * labels + label
        completions = completions[prefix] * unused[prefix, label] // (sector.L - length + 1)
        if length > tail_sites:
            break
        unused = unused[prefix]
        unused[np.arange(len(label)), label] -= 1
        content = content[prefix] + content_steps[label]
        if length == tail_sites:  # Any prefix of this length can be a tail too.
            order = np.argsort(content, kind="stable")
            firsts = np.searchsorted(content[order], content[order])
            tail_ranks[numbers[order]] = np.arange(len(order)) - firsts
    head_ranks = np.zeros(labels ** (sector.L - tail_sites), np.int64)
    head_ranks[numbers] = completions.cumsum() - completions
    return _Halves(head_ranks, tail_ranks, tail_sites, labels)


@kernel
def _rotation_ranks(
    outlines: np.ndarray, fillings: np.ndarray, fixed: int, period: int, halves: _Halves
) -> np.ndarray:
    """Return the ranks [word, turn] of each outline with each filling of its labels above `fixed`.

    Invariant: `head` and `tail` spell the two halves of the word, read from the site `start` on.
    """
    head_ranks, tail_ranks, tail_sites, labels = halves
    sites = outlines.shape[1]
    head_sites = sites - tail_sites
    head_unit = len(head_ranks) // labels
    tail_unit = len(tail_ranks) // labels
    ranks = np.empty((len(outlines) * len(fillings), period), np.int64)
    twice = np.empty(2 * sites, np.int64)
    for row in range(len(ranks)):
        outline, filling = divmod(row, len(fillings))
        filled = 0
        for site in range(sites):
            label = outlines[outline, site]
            if label > fixed:
                label = fillings[filling, filled]
                filled += 1
            twice[site] = label
            twice[site + sites] = label
        first = sites - period + 1
        head = 0
        for site in range(first, first + head_sites):
            head = head * labels + twice[site]
        tail = 0
        for site in range(first + head_sites, first + sites):
            tail = tail * labels + twice[site]
        for start in range(first, sites + 1):
            ranks[row, start - first] = head_ranks[head] + tail_ranks[tail]
            leaving = twice[start]
            crossing = twice[start + head_sites]
            head = (head - leaving * head_unit) * labels + crossing
            tail = (tail - crossing * tail_unit) * labels + leaving
    return ranks


def ranks_by_place(layout: Layout) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield places, and the ranks [place, turn] of all the words that each stands for."""
    halves = _halves(layout.sector)
    # So many consecutive places differ only in where their labels above `fixed` stand.
    fixed = next(label for label, stride in enumerate(layout.strides) if stride <= _MOST_FILLINGS)
    stride = layout.strides[fixed]
    words = layout.words_at(np.arange(stride))
    fillings = np.ascontiguousarray(words[:, words[0] > fixed])
    chunk = stride * max(1, _CHUNK_RANKS // (stride * layout.sector.L))
    rotation_ranks = _rotation_ranks.sized(2 * layout.sector.size)
    # Neighbouring blocks of equal period go together.
    changes = np.flatnonzero(np.diff(layout.periods, prepend=0, append=0)) * layout.block
    for begin, end in zip(changes[:-1].tolist(), changes[1:].tolist(), strict=True):
        period = int(layout.periods[begin // layout.block])
        for start in range(begin, end, chunk):
            places = np.arange(start, min(start + chunk, end))
            outlines = layout.words_at(places[::stride].copy())
            yield places, rotation_ranks(outlines, fillings, fixed, period, halves)
