"""Cutting a long ring into shorter rings whose weights multiply."""

from __future__ import annotations

import numpy as np

from tn.contraction.lines.batch import Words

_STRETCH_SITES, _STRETCH_SPECIES = 10_000, 6


def stretches(word: np.ndarray, species: int) -> Words | None:
    """Cut a long ring into rings whose weights multiply to its own, if it has such cuts.

    X_(n-1)…X_2 X_1 projects every oscillator on its vacuum, so the trace factorises there.
    """
    if not 3 <= species <= _STRETCH_SPECIES or len(word) < 2 * _STRETCH_SITES:
        return None
    cuts = np.flatnonzero(word[: 2 - species] == species - 1)
    for step in range(1, species - 1):
        cuts = cuts[word[cuts + step] == species - 1 - step]
    if len(cuts) < 2:
        return None
    legs, cuts = np.roll(word, -cuts[0]), cuts - cuts[0]
    cuts = cuts[np.diff(cuts * (len(word) // _STRETCH_SITES) // len(word), prepend=-1) > 0]
    for label in (0, species):  # A stretch without these would have fewer species.
        present = np.logical_or.reduceat(legs == label, cuts)
        cuts = cuts[present]
        cuts[0] = 0
    return Words(legs, cuts, np.append(cuts[1:], len(word))) if len(cuts) > 1 else None
