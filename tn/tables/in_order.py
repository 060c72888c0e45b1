"""Arrays over all words of a sector, in lexicographic order, from a table's rotation classes."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from tn.runtime import costs
from tn.runtime.machine import local_cores
from tn.runtime.routing import takes
from tn.runtime.run import Run
from tn.runtime.workers import run_tasks
from tn.states.layout import Layout
from tn.states.lexicographic import has_short_halves, ranks_by_place
from tn.states.sector import Sector, describe
from tn.states.words import word_chunks
from tn.tables.store import Store

Convert = Callable[[np.ndarray], np.ndarray]

# A guess that affects only time.
_THREADED_WORDS = 100_000


def _empty_array(sample: np.ndarray, limbs: int, sector: Sector, run: Run) -> np.ndarray:
    """Return an array with a row like that of the `sample` for each configuration."""
    row_bytes = sample.nbytes
    if sample.dtype.hasobject:
        row_bytes += costs.TableArrays.boxed_weight_bytes
        row_bytes += costs.TableArrays.boxed_limb_bytes * limbs
    run.require(
        sector.size * row_bytes,
        f"an array over {describe(sector)}",
        "items(), classes() and export() stream the table instead",
    )
    return np.empty((sector.size, *sample.shape[1:]), sample.dtype)


def _fill_by_words(array: np.ndarray, convert: Convert, layout: Layout, run: Run) -> None:
    """Write what `convert` makes of each word."""

    def jobs() -> Iterator[tuple[np.ndarray, int]]:
        start = 0
        for words in word_chunks(layout.sector.m, len(array)):
            yield words, start
            start += len(words)

    def fill(words: np.ndarray, start: int) -> int:
        array[start : start + len(words)] = convert(words)
        return len(words)

    threads = 0
    if len(array) > _THREADED_WORDS and not array.dtype.hasobject:
        threads = local_cores()
    with run.showing("reading", len(array)) as progress:
        run_tasks(fill, jobs(), lambda _, done: progress.advance(done), progress, None, threads)


def words_in_order(labels: np.ndarray, layout: Layout, sector: Sector, run: Run) -> np.ndarray:
    """Return the configurations [configuration, site], given the `labels` that occur."""
    array = _empty_array(np.zeros((1, sector.L), labels.dtype), 0, sector, run)
    _fill_by_words(array, labels.take, layout, run)
    return array


def decoded_in_order(
    decode: Convert, store: Store, layout: Layout, sector: Sector, run: Run
) -> np.ndarray:
    """Return what `decode` makes of the stored row of each configuration."""
    array = _empty_array(decode(store.take(np.zeros(1, np.int64))), store.limbs, sector, run)
    if has_short_halves(layout.sector) and takes("table.by_rotation"):
        with run.showing("reading", len(array)) as progress:
            for places, ranks in ranks_by_place(layout):
                array[ranks.ravel()] = decode(store.take(places)).repeat(ranks.shape[1])
                progress.advance(ranks.size)
    else:
        _fill_by_words(array, lambda words: decode(store.take(layout.locate(words))), layout, run)
    return array
