"""The words τ below a word σ, as a tree that is the same for every σ of a sector.

Number σ's sites as slots: first the holes, then the labels from the largest down. Label c of τ may
take any hole or any label above c that a larger label has left free, so its choices, as slots, do
not depend on σ. The tree places the labels of τ from the largest down.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from tn.asep.rule import Oscillator, oscillators
from tn.runtime.jit import kernel
from tn.states.layout import Layout
from tn.states.sector import Sector

# Sets of fewer slots than this fit the bits of a signed integer.
_MASK_BITS = 63
# The hash table of a sector with fewer words than this is kept emptier, for faster lookups.
# That is a guess that affects only time.
_SMALL_SECTOR = 2**15


class Level(NamedTuple):
    """One label's placements: each node above has `branches` children, in one run."""

    oscillator: Oscillator
    branches: int
    subsets: np.ndarray  # The distinct sets of slots, [subset, member].
    choices: np.ndarray  # The subset of each node.


def _combinations(total: int, count: int) -> np.ndarray:
    return np.array(list(itertools.combinations(range(total), count)))


def _subset_keys(subsets: np.ndarray, slots: int) -> np.ndarray:
    """Return one sortable item for each subset of so many `slots`."""
    if slots < _MASK_BITS:  # Bit masks sort much faster than rows of bytes.
        return (np.int64(1) << subsets).sum(axis=1)
    return subsets.view(f"V{subsets[0].nbytes}").ravel()


def term_tree(sector: Sector) -> list[Level]:
    """Return the levels of the tree of a basic sector, from the root."""
    holes = sector.m[0]
    levels = []
    slots = holes
    free = np.arange(holes, dtype=np.int32)[None]  # The slots that each node has left free.
    for oscillator in reversed(oscillators(sector)):
        count = oscillator.pairs
        new_slots = np.arange(slots, slots + count, dtype=np.int32)
        slots += count
        free = np.hstack([free, np.broadcast_to(new_slots, (len(free), count))])
        picks = _combinations(holes + count, count)
        chosen = free.take(picks, axis=1).reshape(-1, count)
        keys = _subset_keys(chosen, slots)
        _, firsts, choices = np.unique(keys, return_index=True, return_inverse=True)
        levels.append(Level(oscillator, len(picks), chosen[firsts], choices))
        if oscillator.c > 1:
            # Complements come in the reverse of the order of their subsets.
            complements = _combinations(holes + count, holes)[::-1]
            free = free.take(complements, axis=1).reshape(-1, holes)
    return levels


def slot_sites(words: np.ndarray) -> np.ndarray:
    """Return the site in each slot of each word."""
    return np.argsort(-words, axis=1, kind="stable")  # In bytes, -0 is least and -1 is greatest.


def words_below(sites: np.ndarray, tree: list[Level]) -> np.ndarray:
    """Return the τ of every leaf, for each σ in turn."""
    lowers = np.zeros((len(sites), 1, sites.shape[1]), np.uint8)
    for oscillator, branches, subsets, choices in tree:
        lowers = lowers.repeat(branches, axis=1)
        np.put_along_axis(lowers, sites[:, subsets[choices]], oscillator.c, axis=2)
    return lowers.reshape(-1, sites.shape[1])


@kernel
def _insert(
    words: np.ndarray, periods: np.ndarray, first: int, codes: np.ndarray, table: np.ndarray
) -> bool:
    """Enter every rotation of some stored words; return False if two words share a key.

    The `table` is [bucket, key or place], with linear probing. Key 0 marks an empty bucket.
    """
    sites = words.shape[1]
    mask = len(table) - 1
    for row in range(len(words)):
        for turn in range(periods[row]):
            key = 0
            for site in range(sites):
                key += codes[words[row, site], site - turn]
            bucket = key & mask
            while table[bucket, 0]:
                if table[bucket, 0] == key:
                    return False
                bucket = (bucket + 1) & mask
            table[bucket, 0] = key
            table[bucket, 1] = first + row
    return True


@kernel
def _child_keys(
    keys: np.ndarray,
    sites: np.ndarray,
    codes: np.ndarray,
    branches: int,
    subsets: np.ndarray,
    choices: np.ndarray,
) -> np.ndarray:
    """Return the keys [σ, node] of a level: the parent's, plus the codes of the new sites."""
    children = np.empty((len(keys), len(choices)), np.int64)
    parts = np.empty(len(subsets), np.int64)
    for word in range(len(keys)):
        for subset in range(len(subsets)):
            part = 0
            for member in range(subsets.shape[1]):
                part += codes[sites[word, subsets[subset, member]]]
            parts[subset] = part
        for parent in range(keys.shape[1]):
            for node in range(parent * branches, (parent + 1) * branches):
                children[word, node] = keys[word, parent] + parts[choices[node]]
    return children


@kernel
def _replace_by_places(keys: np.ndarray, table: np.ndarray) -> None:
    """Look up keys that are all in the table."""
    mask = len(table) - 1
    for at in range(len(keys)):
        bucket = keys[at] & mask
        while table[bucket, 0] != keys[at]:
            bucket = (bucket + 1) & mask
        keys[at] = table[bucket, 1]


class PlaceIndex:
    """Finds the leaves of a tree in the table below without spelling their words.

    A word's key is the sum of a random code for each particle, so it grows along the tree. Every
    word of the sector is entered, and the codes are redrawn until no two keys agree, so the lookup
    is exact.
    """

    @staticmethod
    def buckets(sector: Sector) -> int:
        """Return the size of the hash table: a power of two, over 2.5 or 1.5 times the words."""
        halves_per_word = 5 if sector.size < _SMALL_SECTOR else 3
        return 1 << (sector.size * halves_per_word // 2).bit_length()

    def __init__(self, layout: Layout) -> None:
        sector = layout.sector
        limit = 2**62 // sector.L  # The sum of L codes fits a signed integer.
        for seed in itertools.count():
            self._codes = np.random.default_rng(seed).integers(1, limit, (sector.n + 1, sector.L))
            self._codes[0] = 0
            self._table = np.zeros((self.buckets(sector), 2), np.int64)
            if all(self._enter(layout, places) for places in layout.chunks()):
                return

    def _enter(self, layout: Layout, places: np.ndarray) -> bool:
        words = layout.words_at(places)
        insert = _insert.sized(len(places) * layout.sector.L**2)
        return insert(words, layout.periods_at(places), int(places[0]), self._codes, self._table)

    def places_below(self, sites: np.ndarray, tree: list[Level]) -> np.ndarray:
        """Return the place of the τ of every leaf, for each σ in turn."""
        keys = np.zeros((len(sites), 1), np.int64)
        steps = len(sites) * len(tree[-1].choices)
        for oscillator, branches, subsets, choices in tree:
            codes = self._codes[oscillator.c]
            keys = _child_keys.sized(steps)(keys, sites, codes, branches, subsets, choices)
        _replace_by_places.sized(steps)(keys.ravel(), self._table)
        return keys.ravel()
