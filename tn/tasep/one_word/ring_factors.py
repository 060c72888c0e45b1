"""Cutting a long ring into shorter rings whose weights multiply.

This reaches further: only a few factors are in memory at once, and each can go to another worker.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.lines.batch import Words

# Guesses that affect only time and memory.
# Short factors are joined into ones of about this length.
_FACTOR_SITES = 10_000
_MAX_SPECIES = 6


def _descents(word: np.ndarray, species: int) -> np.ndarray:
    """Return the sites from which a word reads n - 1, …, 2, 1, without going round the ring."""
    length = species - 1
    starts = np.flatnonzero(word[: len(word) - length + 1] == species - 1)
    for step in range(1, length):
        starts = starts[word[starts + step] == species - 1 - step]
    return starts


def is_long(sites: Any) -> Any:
    """Return whether rings of so many sites are worth cutting."""
    return sites >= 2 * _FACTOR_SITES


def factor_rings(word: np.ndarray, species: int) -> Words | None:
    """Cut a long ring into rings whose weights multiply to its weight, if it has such cuts.

    X_(n-1)…X_2 X_1 projects every oscillator on its vacuum, so the trace factorises there.
    """
    sites = len(word)
    if not 3 <= species <= _MAX_SPECIES or not is_long(sites):
        return None
    cuts = _descents(word, species)
    if len(cuts) < 2:
        return None
    rotated = np.roll(word, -cuts[0])
    cuts = cuts - cuts[0]

    # Divide the ring into equal arcs, and keep the first cut in each.
    arcs = cuts * (sites // _FACTOR_SITES) // sites
    cuts = cuts[np.diff(arcs, prepend=-1) > 0]

    # A factor without one of these labels would have fewer species, so it joins a neighbour.
    for label in (0, species):
        has_label = np.logical_or.reduceat(rotated == label, cuts)
        cuts = cuts[has_label]
        cuts[0] = 0
    if len(cuts) < 2:
        return None
    return Words(rotated, cuts, np.append(cuts[1:], sites))
