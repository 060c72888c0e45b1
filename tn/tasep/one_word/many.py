"""The weights of many words at once, and of a long ring as a product over its stretches."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from tn.arithmetic.limbs import from_limbs
from tn.contraction.lines.batch import Words, small_traces
from tn.contraction.lines.ring import Lines
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.jit import kernel
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks
from tn.states.layout import Layout
from tn.states.sector import basic_word, log2_size
from tn.tasep.fock_lines import all_rules, truncation_of
from tn.tasep.one_word.sparse_ring import sparse_weight
from tn.tasep.whole_sector.in_memory import table_in_memory
from tn.tasep.whole_sector.top_row import MAX_SITES as MAX_TABLE_SITES
from tn.vertex.geometry import FockDim

#: Longer words go line by line, and so do those of more species.
SMALL_SITES, _SMALL_SPECIES = 4000, 8
_ONE_LINE_SITES, _STRETCH_SITES, _STRETCH_SPECIES = 60, 10_000, 6
_TABLE_BITS = 36
_TASK_STEPS, _THREADED_STEPS = 400_000, 20_000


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


def _some_weights(words: Words, fock_dim: FockDim, budget: Budget) -> list[int]:
    weights: list[Any] = [None] * len(words.starts)
    if not isinstance(fock_dim, Mapping) and (words.ends - words.starts).min() <= SMALL_SITES:
        species, sizes = _labelled(words)
        for count in np.unique(species).tolist():
            own = np.flatnonzero(species == count)
            found = _small_weights(words.some(own), count, sizes[own], fock_dim, budget)
            for number, weight in zip(own.tolist(), found, strict=True):
                weights[number] = weight
    for number in (number for number, weight in enumerate(weights) if weight is None):
        word, sector = basic_word(words.legs[words.starts[number] : words.ends[number]])
        weights[number] = sparse_weight(
            word, sector, truncation_of(sector, fock_dim), budget, False
        )
    return weights


def batch_weights(
    words: Words, fock_dim: FockDim, budget: Budget, progbar: bool | None, executor: Any = None
) -> list[int]:
    """Return the weights of words that follow each other in `words.legs`, on all cores."""
    work = words.sites * math.comb(min(int(words.legs.max()), 9) + 1, 2)
    threads = local_cores() * (work > _THREADED_STEPS and executor is None)
    count = min(len(words.starts), max(1, 4 * threads, work // _TASK_STEPS))
    edges = np.linspace(0, len(words.starts), count + 1).astype(int).tolist()
    # A word that needs more than a thread's share waits until it can have the whole budget.
    shared = budget if threads < 2 else Budget(max(1, budget.limit // threads), budget.time_limit)

    def jobs() -> Iterator[tuple]:
        for first, last in itertools.pairwise(edges):
            start, own = words.starts[first], words.some(slice(first, last))
            part = Words(words.legs[start : own.ends[-1]], own.starts - start, own.ends - start)
            yield part, fock_dim, shared

    found: dict[int, list[int] | None] = {}
    with Progress("words", count, progbar) as progress:

        def receive(index: int, weights: list[int] | None) -> None:
            found[index] = weights
            progress.advance()

        task = _some_weights if shared is budget else _unless_too_large
        run_tasks(task, jobs(), receive, progress, executor, threads)
    return [
        weight
        for index, (part, *_) in enumerate(jobs())
        for weight in found[index] or _some_weights(part, fock_dim, budget)
    ]


def _unless_too_large(words: Words, fock_dim: FockDim, budget: Budget) -> list[int] | None:
    with suppress(TooLargeError):
        return _some_weights(words, fock_dim, budget)
    return None


def table_weights(
    words: Words, fock_dim: FockDim, budget: Budget, progbar: bool | None
) -> list[int] | None:
    """Return the weights from a table, if the words share a sector and that costs less."""
    sites = int(words.ends[0])
    if (
        fock_dim is not None
        or sites > MAX_TABLE_SITES
        or (words.ends - words.starts != sites).any()
    ):
        return None
    rows, sector = words.legs.reshape(-1, sites), basic_word(words.legs[:sites])[1]
    if sector.n < 2 or log2_size(sector) > _TABLE_BITS or np.ptp(np.sort(rows), axis=0).any():
        return None
    each = costs.FockLines.batch_site_ns * sites * costs.FockLines.batch_row_ratio**sector.n
    with suppress(TooLargeError), budget.at_most(len(rows) * each / local_cores()):
        store = table_in_memory(sector, None, None, budget, progbar)
        places = Layout(sector).locate(np.searchsorted(np.unique(rows[0]), rows).astype(np.uint8))
        return from_limbs(store.take(places)).tolist()
    return None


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
