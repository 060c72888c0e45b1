"""The weights of many words at once."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from tn.arithmetic.limbs import from_limbs
from tn.lines.batch import Words
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.machine import local_cores
from tn.runtime.run import Run
from tn.runtime.workers import gather
from tn.states.layout import Layout
from tn.states.sector import basic_word, log2_size
from tn.tasep.fock_lines import truncation_of
from tn.tasep.one_word.small_words import SMALL_SITES, renumber_small, small_weights
from tn.tasep.one_word.sparse_ring import sparse_weight
from tn.tasep.whole_sector.in_memory import table_in_memory
from tn.tasep.whole_sector.top_row import MAX_SITES as MAX_TABLE_SITES
from tn.vertex.geometry import FockDim

# Guesses that affect only time.
# No table is tried for a sector of more than 2 to this power words.
_TABLE_BITS = 36
# A step is one site for one pair of labels. These are the steps of a task, and the least that
# are worth threads.
_TASK_STEPS = 400_000
_THREADED_STEPS = 20_000
_TASKS_PER_THREAD = 4
# A large label need not mean many labels, so the count of steps assumes no more than these.
_MOST_ASSUMED_LABELS = 10


def _some_weights(words: Words, fock_dim: FockDim, run: Run) -> list[int]:
    """Return the weights of one batch: of the small words together, and of the rest one by one."""
    weights: list[Any] = [None] * len(words.starts)
    if not isinstance(fock_dim, Mapping) and (words.ends - words.starts).min() <= SMALL_SITES:
        species, sizes = renumber_small(words)
        for count in np.unique(species).tolist():
            alike = np.flatnonzero(species == count)
            found = small_weights(words.some(alike), count, sizes[alike], fock_dim, run)
            for number, weight in zip(alike.tolist(), found, strict=True):
                weights[number] = weight
    for number, weight in enumerate(weights):
        if weight is None:
            word, sector = basic_word(words.legs[words.starts[number] : words.ends[number]])
            truncation = truncation_of(sector, fock_dim)
            weights[number] = sparse_weight(word, sector, truncation, run.quietly())
    return weights


def _unless_too_large(words: Words, fock_dim: FockDim, run: Run) -> list[int] | None:
    with suppress(TooLargeError):
        return _some_weights(words, fock_dim, run)
    return None


def _batches(words: Words, count: int) -> Iterator[Words]:
    """Split words into `count` batches. Each has only its part of the legs, to send to a worker."""
    edges = np.linspace(0, len(words.starts), count + 1).astype(int).tolist()
    for first, last in itertools.pairwise(edges):
        starts = words.starts[first:last]
        ends = words.ends[first:last]
        offset = starts[0]
        yield Words(words.legs[offset : ends[-1]], starts - offset, ends - offset)


def batch_weights(words: Words, fock_dim: FockDim, run: Run) -> list[int]:
    """Return the weights of words that stand in order in `words.legs`, on all cores."""
    labels = min(int(words.legs.max()) + 1, _MOST_ASSUMED_LABELS)
    steps = words.sites * math.comb(labels, 2)
    threads = local_cores() if steps > _THREADED_STEPS and run.executor is None else 0
    count = min(len(words.starts), max(1, _TASKS_PER_THREAD * threads, steps // _TASK_STEPS))

    task: Callable[[Words, FockDim, Run], list[int] | None]
    if threads < 2:
        task = _some_weights
        task_run = run.for_task()
    else:
        # A word that needs more than a thread's share waits until it can have the whole budget.
        task = _unless_too_large
        task_run = run.within(run.limit // threads)

    with run.showing("words", count) as progress:
        jobs = ((batch, fock_dim, task_run) for batch in _batches(words, count))
        found = gather(task, jobs, progress, run.executor, threads)

    weights: list[int] = []
    for some, batch in zip(found, _batches(words, count), strict=True):
        weights += some or _some_weights(batch, fock_dim, run)
    return weights


def table_weights(words: Words, fock_dim: FockDim, run: Run) -> list[int] | None:
    """Return the weights from a table, if the words share a sector and that costs less."""
    sites = int(words.ends[0])
    if fock_dim is not None or sites > MAX_TABLE_SITES:
        return None
    if (words.ends - words.starts != sites).any():
        return None
    rows = words.legs.reshape(-1, sites)
    _, sector = basic_word(words.legs[:sites])
    if sector.n < 2 or log2_size(sector) > _TABLE_BITS:
        return None
    sectors_differ = np.ptp(np.sort(rows), axis=0).any()
    if sectors_differ:
        return None
    word_ns = costs.FockLines.batch_site_ns * sites * costs.FockLines.batch_row_ratio**sector.n
    with suppress(TooLargeError), run.at_most(len(rows) * word_ns / local_cores()):
        store = table_in_memory(sector, None, run)
        basic_rows = np.searchsorted(np.unique(rows[0]), rows).astype(np.uint8)
        places = Layout(sector).locate(basic_rows)
        return from_limbs(store.take(places)).tolist()
    return None
