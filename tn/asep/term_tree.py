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


class Level(NamedTuple):
    """One label's placements: each node above has `branches` children, in one run."""

    oscillator: Oscillator
    branches: int
    subsets: np.ndarray  # The distinct sets of slots, [subset, member].
    choices: np.ndarray  # The subset of each node.


def term_tree(sector: Sector) -> list[Level]:
    """Return the levels of the tree of a basic sector, from the root."""
    holes, levels = sector.m[0], []
    free, slots = np.arange(holes, dtype=np.int32)[None], holes
    for oscillator in reversed(oscillators(sector)):
        count = oscillator.pairs
        fresh = np.arange(slots, slots := slots + count, dtype=np.int32)
        free = np.hstack([free, np.broadcast_to(fresh, (len(free), count))])
        picks = np.array(list(itertools.combinations(range(holes + count), count)))
        chosen = free.take(picks, axis=1).reshape(-1, count)
        # Bit masks sort much faster than rows of bytes.
        masks = (np.int64(1) << chosen).sum(axis=1) if slots < 63 else None
        rows = chosen.view(f"V{chosen[0].nbytes}").ravel() if masks is None else masks
        _, firsts, choices = np.unique(rows, return_index=True, return_inverse=True)
        levels.append(Level(oscillator, len(picks), chosen[firsts], choices))
        if oscillator.c > 1:
            # Complements come in the reverse of the order of their subsets.
            rests = np.array(list(itertools.combinations(range(holes + count), holes)))[::-1]
            free = free.take(rests, axis=1).reshape(-1, holes)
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
    """Enter every rotation of some stored words; return False if two words share a key."""
    sites, mask = words.shape[1], len(table) - 1
    for row in range(len(words)):
        for turn in range(periods[row]):
            key = 0
            for site in range(sites):
                key += codes[words[row, site], site - turn]
            slot = key & mask
            while table[slot, 0]:
                if table[slot, 0] == key:
                    return False
                slot = (slot + 1) & mask
            table[slot, 0], table[slot, 1] = key, first + row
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
    children, parts = (
        np.empty((len(keys), len(choices)), np.int64),
        np.empty(len(subsets), np.int64),
    )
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
    mask = len(table) - 1
    for at in range(len(keys)):
        slot = keys[at] & mask
        while table[slot, 0] != keys[at]:
            slot = (slot + 1) & mask
        keys[at] = table[slot, 1]


class PlaceIndex:
    """Finds the leaves of a tree in the table below without spelling their words.

    A word's key is the sum of a random code for each particle, so it grows along the tree. Every
    word of the sector is entered, and the codes are redrawn until no two keys agree, so the lookup
    is exact.
    """

    @staticmethod
    def slots(sector: Sector) -> int:
        return 1 << (sector.size * (5 if sector.size < 2**15 else 3) // 2).bit_length()

    def __init__(self, layout: Layout) -> None:
        sector = layout.sector
        for seed in itertools.count():
            shape, limit = (sector.n + 1, sector.L), 2**62 // sector.L
            self._codes = np.random.default_rng(seed).integers(1, limit, shape)
            self._codes[0] = 0
            self._table = np.zeros((self.slots(sector), 2), np.int64)
            if all(self._enter(layout, places) for places in layout.chunks()):
                return

    def _enter(self, layout: Layout, places: np.ndarray) -> bool:
        words, insert = layout.words_at(places), _insert.sized(len(places) * layout.sector.L**2)
        return insert(words, layout.periods_at(places), int(places[0]), self._codes, self._table)

    def places_below(self, sites: np.ndarray, tree: list[Level]) -> np.ndarray:
        """Return the place of the τ of every leaf, for each σ in turn."""
        keys, steps = np.zeros((len(sites), 1), np.int64), len(sites) * len(tree[-1].choices)
        for oscillator, branches, subsets, choices in tree:
            codes = self._codes[oscillator.c]
            keys = _child_keys.sized(steps)(keys, sites, codes, branches, subsets, choices)
        _replace_by_places.sized(steps)(keys.ravel(), self._table)
        return keys.ravel()
