"""The weights of small words, each in one compiled call.

That is over twice as fast as going line by line from Python.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tn.lines.batch import Words, small_traces
from tn.lines.ring import Lines
from tn.runtime import costs
from tn.runtime.jit import kernel
from tn.runtime.run import Run
from tn.tasep.fock_lines import all_rules

# Guesses that affect only time.
#: Longer words go line by line, and so do those of more species.
SMALL_SITES = 4000
_SMALL_SPECIES = 8
# A word with a label from here on is not small either.
_LABEL_LIMIT = 256
# A longer word of two species is left to the direct trace of its one Fock line.
_ONE_LINE_SITES = 60


class _SharedLines(NamedTuple):
    """What the Fock lines of all words with one number of species have in common."""

    rules: np.ndarray
    bounds: np.ndarray
    vertices: np.ndarray  # Each line's (r, s).
    caps: np.ndarray  # The largest dimension that each line may have.


@kernel
def _renumber(words: Words, species: np.ndarray, sizes: np.ndarray) -> None:
    """Renumber each word's labels from 0 in place; write its species and its rows' `sizes` l_r.

    A word that is not small gets -1 species, and stays as it is.
    """
    legs = words.legs
    # First how many sites have each label, and then its rank: 1 for the largest that occurs.
    by_label = np.empty(_LABEL_LIMIT, np.int64)
    for word in range(len(species)):
        first = words.starts[word]
        last = words.ends[word]
        species[word] = -1
        largest = 0
        for site in range(first, last):
            largest = max(largest, legs[site])
        if largest >= _LABEL_LIMIT or last - first > SMALL_SITES:
            continue
        for label in range(largest + 1):
            by_label[label] = 0
        for site in range(first, last):
            by_label[legs[site]] += 1
        distinct = 0
        dots = 0
        for label in range(largest, -1, -1):
            dots += by_label[label]
            if by_label[label] > 0:
                distinct += 1
            sizes[word, min(distinct, _SMALL_SPECIES + 1)] = dots
            by_label[label] = distinct
        if distinct > _SMALL_SPECIES + 1:
            continue
        species[word] = distinct - 1
        if distinct <= largest:  # Some smaller label is missing.
            for site in range(first, last):
                legs[site] = distinct - by_label[legs[site]]


@kernel
def _line_dims(
    sizes: np.ndarray, species: int, vertices: np.ndarray, caps: np.ndarray
) -> np.ndarray:
    """Return the dimensions [word, line]: the exact min(l_r, L - l_s) + 1, or the line's cap."""
    dims = np.empty((len(sizes), len(caps)), np.int64)
    for word in range(len(sizes)):
        for line in range(len(caps)):
            lower = sizes[word, vertices[line, 0]]
            upper = sizes[word, vertices[line, 1]]
            sites = sizes[word, species + 1]
            dims[word, line] = min(lower + 1, sites - upper + 1, caps[line])
    return dims


@lru_cache(maxsize=64)
def _shared_lines(species: int, fock_dim: int | None) -> _SharedLines:
    lines = all_rules(species, fock_dim is not None)
    caps = np.full(len(lines.order), min(fock_dim or SMALL_SITES, SMALL_SITES))
    return _SharedLines(lines.rules, lines.bounds, np.array(lines.order), caps)


def renumber_small(words: Words) -> tuple[np.ndarray, np.ndarray]:
    """Renumber the small words in place, and return each word's species and row sizes.

    The species is -1 if a word is not small. The sizes [word, r] are l_1, …, l_n and then L.
    """
    species = np.empty(len(words.starts), np.int64)
    sizes = np.empty((len(species), _SMALL_SPECIES + 2), np.int64)
    _renumber.sized(words.sites)(words, species, sizes)
    return species, sizes


def small_weights(
    words: Words, species: int, sizes: np.ndarray, fock_dim: int | None, run: Run
) -> list[int | None]:
    """Return the weights of renumbered words of equal `species`, or None where one is too large."""
    if species < 0:
        return [None] * len(sizes)
    if species < 2:
        return [1] * len(sizes)
    rules, bounds, vertices, caps = _shared_lines(species, fock_dim)
    least_entries = int(words.ends[0] - words.starts[0]) * len(caps)
    run.require_time(costs.FockLines.entry_ns * least_entries, "this word", "raise time_limit")
    dims = _line_dims.sized(len(sizes) * len(caps))(sizes, species, vertices, caps)
    return small_traces(words, Lines(rules, bounds, dims), run)


def small_weight(labels: np.ndarray, fock_dim: int | None, run: Run) -> int | None:
    """Return the weight of a word with any labels, which it may renumber, if that is quick."""
    words = Words(labels, np.zeros(1, np.int64), np.array([len(labels)]))
    all_species, sizes = renumber_small(words)
    species = all_species.item()
    if species == 2 and len(labels) > _ONE_LINE_SITES:
        return None
    return small_weights(words, species, sizes, fock_dim, run)[0]
