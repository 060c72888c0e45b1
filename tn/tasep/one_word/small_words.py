"""The weights of small words, each in one compiled call."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from tn.contraction.lines.batch import Words, small_traces
from tn.contraction.lines.ring import Lines
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.jit import kernel
from tn.tasep.fock_lines import all_rules

#: Longer words go line by line, and so do those of more species.
SMALL_SITES, _SMALL_SPECIES = 4000, 8
_ONE_LINE_SITES = 60


@kernel
def _renumber(words: Words, species: np.ndarray, sizes: np.ndarray) -> None:
    """Renumber each word's labels from 0 in place; write its species and its rows' `sizes` l_r.

    A word that is not small gets -1 species, and stays as it is.
    """
    legs, names = words.legs, np.empty(256, np.int64)
    for word in range(len(species)):
        first, last, largest, species[word] = words.starts[word], words.ends[word], 0, -1
        for site in range(first, last):
            largest = max(largest, legs[site])
        if largest >= len(names) or last - first > SMALL_SITES:
            continue
        for label in range(largest + 1):
            names[label] = 0
        for site in range(first, last):
            names[legs[site]] += 1
        found = above = 0
        for label in range(largest, -1, -1):
            above, found = above + names[label], found + (names[label] > 0)
            sizes[word, min(found, _SMALL_SPECIES + 1)], names[label] = above, found
        if found <= _SMALL_SPECIES + 1:
            species[word] = found - 1
            for site in range(first, last if found <= largest else first):
                legs[site] = found - names[legs[site]]


@kernel
def _line_dims(
    sizes: np.ndarray, species: int, vertices: np.ndarray, caps: np.ndarray
) -> np.ndarray:
    dims = np.empty((len(sizes), len(caps)), np.int64)
    for word in range(len(sizes)):
        for line in range(len(caps)):
            lower, upper = sizes[word, vertices[line, 0]], sizes[word, vertices[line, 1]]
            dims[word, line] = min(lower + 1, sizes[word, species + 1] - upper + 1, caps[line])
    return dims


@lru_cache(maxsize=64)
def _lines(species: int, fock_dim: int | None) -> tuple[np.ndarray, ...]:
    order, rules, bounds, _ = all_rules(species, fock_dim is not None)
    return (
        rules,
        bounds,
        np.array(order),
        np.full(len(order), min(fock_dim or SMALL_SITES, SMALL_SITES)),
    )


def _labelled(words: Words) -> tuple[np.ndarray, np.ndarray]:
    species = np.empty(len(words.starts), np.int64)
    sizes = np.empty((len(species), _SMALL_SPECIES + 2), np.int64)
    _renumber.sized(words.sites)(words, species, sizes)
    return species, sizes


def _small_weights(
    words: Words, species: int, sizes: np.ndarray, fock_dim: int | None, budget: Budget
) -> list[int | None]:
    if species < 2:
        return [None if species < 0 else 1] * len(sizes)
    rules, bounds, vertices, caps = _lines(species, fock_dim)
    least = int(words.ends[0] - words.starts[0]) * len(caps)
    budget.require_time(costs.FockLines.entry_ns * least, "this word", "raise time_limit")
    dims = _line_dims.sized(len(sizes) * len(caps))(sizes, species, vertices, caps)
    return small_traces(words, Lines(rules, bounds, dims), budget)


def small_weight(labels: np.ndarray, fock_dim: int | None, budget: Budget) -> int | None:
    """Return the weight of a word with any labels, which it may renumber, if that is quick."""
    words = Words(labels, np.zeros(1, np.int64), np.array([len(labels)]))
    (species,), sizes = _labelled(words)
    if species == 2 and len(labels) > _ONE_LINE_SITES:
        return None
    return _small_weights(words, int(species), sizes, fock_dim, budget)[0]
