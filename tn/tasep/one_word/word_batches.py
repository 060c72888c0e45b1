"""The weights of many words at once."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from tn.arithmetic.limbs import from_limbs
from tn.contraction.lines.batch import Words
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks
from tn.states.layout import Layout
from tn.states.sector import basic_word, log2_size
from tn.tasep.fock_lines import truncation_of
from tn.tasep.one_word.small_words import SMALL_SITES, _labelled, _small_weights
from tn.tasep.one_word.sparse_ring import sparse_weight
from tn.tasep.whole_sector.in_memory import table_in_memory
from tn.tasep.whole_sector.top_row import MAX_SITES as MAX_TABLE_SITES
from tn.vertex.geometry import FockDim

_TABLE_BITS = 36
_TASK_STEPS, _THREADED_STEPS = 400_000, 20_000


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
