"""Closing a short ring against the table of the rows that it has not yet absorbed.

Each peeled row widens the bonds of a short ring, while the sector of the words below shrinks. So
at some row it is cheaper to stop, and to sum over those words: the ring's value on a word times
the word's weight. The ring is cut in two, and matrix products of its halves give all the values.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.arithmetic.limbs import weighted_sum
from tn.contraction.lines.ring import COUNT, LEFT, LEG, RIGHT, Ring
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks, stop_if_abandoned
from tn.states.layout import Layout
from tn.states.sector import Sector, log2_size
from tn.tasep.whole_sector.in_memory import table_in_memory
from tn.tasep.whole_sector.stages import plan_stages

MAX_SITES = 24

_MIN_ENTRIES, _MAX_LOG2_WORDS = 300, 34
_THREADED_BYTES = 2**22
_BLOCK_WORDS, _BLOCK_PRODUCTS = 2**19, 2**34


class _Rows(NamedTuple):
    """A sparse matrix: how many entries each row has, and their columns and values."""

    lengths: np.ndarray
    columns: np.ndarray
    values: np.ndarray


def _arcs(ring: Ring) -> tuple[list[int], list[int]]:
    """Return the sites of the two halves, each going away from the thinnest bond."""
    sites, cut = len(ring.dims), int(ring.dims.argmin())
    order = [(cut + step) % sites for step in range(sites)]
    return order[: sites // 2], order[sites // 2 :][::-1]


def _words_by_content(ring: Ring, below: Sector, sites: Iterable[int]) -> np.ndarray:
    """Count the words that the legs of `sites` allow, by how many of each label they use."""
    counts = np.zeros([count + 1 for count in below.m])
    counts.flat[0] = 1
    for site in sites:
        longer = np.zeros_like(counts)
        for label in set(ring.entries[ring.starts[site] : ring.ends[site], LEG].tolist()):
            longer.swapaxes(0, label)[1:] += counts.swapaxes(0, label)[:-1]
        counts = longer
    return counts


def closing_costs(ring: Ring, below: Sector) -> tuple[float, float, int]:
    """Estimate the nanoseconds that one more row would shrink, those it would grow, and bytes."""
    thin = int(ring.dims.min())
    arcs = _arcs(ring)
    lefts, rights = (_words_by_content(ring, below, arc) for arc in arcs)
    words, widest = (lefts * np.flip(rights)).sum(), int(ring.dims.max())
    entries = (lefts.sum() + rights.sum()) * thin * costs.Closing.reached_ratio * math.sqrt(widest)
    stages = plan_stages(below, None)
    shrinking = sum(stage.nanoseconds for stage in stages) + costs.Closing.word_ns * words
    products = words * thin * widest * costs.Closing.shared_ratio
    growing = costs.Closing.half_entry_ns * entries + products / costs.Closing.products_per_ns
    nbytes = (
        int(costs.Closing.half_entry_bytes * entries)
        + sum(stage.nbytes for stage in stages[-2:])
        + costs.Closing.word_bytes * _BLOCK_WORDS
    )
    return shrinking, growing, nbytes


def worth_closing(ring: Ring, below: Sector, budget: Budget) -> bool:
    """Return whether to close now a ring whose open legs are labels of the sector `below`."""
    if len(ring.entries) < _MIN_ENTRIES:
        return False
    thin, growth = int(ring.dims.min()), costs.Closing.row_growth_ratio ** (below.n - 1)
    never = (
        len(ring.entries)
        * growth
        * (costs.Closing.absorbed_entry_ns + thin * growth / costs.Closing.traced_steps_per_ns)
    )
    if never < costs.Closing.start_ns or log2_size(below) > _MAX_LOG2_WORDS:
        return False
    shrinking, growing, nbytes = closing_costs(ring, below)
    next_row = costs.Closing.next_row_ratio
    pays = shrinking < next_row * growing and costs.Closing.start_ns + shrinking + growing < never
    return bool(pays) and budget.allows(nbytes)


def _half(
    ring: Ring,
    below: Sector,
    sites: Iterable[int],
    rightwards: bool,
    require: Callable[[int], None],
) -> dict[tuple[int, ...], tuple[np.ndarray, _Rows]]:
    """Return the words on `sites` by the labels they leave over, with sparse matrices as rows."""
    from scipy import sparse

    thin = int(ring.dims.min())
    words, unused = np.zeros((1, 0), np.uint8), np.array([below.m], np.int8)
    # Each row of `products` is one word's, from one state of the cut.
    products, ones = sparse.eye_array(thin, format="csr"), np.eye(below.n + 1, dtype=np.int8)
    owners, cuts = np.zeros(thin, np.int64), np.arange(thin)
    near, far = (LEFT, RIGHT) if rightwards else (RIGHT, LEFT)
    for site in sites:
        entries = ring.entries[ring.starts[site] : ring.ends[site]]
        near_dim, far_dim = products.shape[1], int(ring.dims[(site + rightwards) % below.L])
        places = entries[:, LEG].astype(np.int64) * near_dim + entries[:, near], entries[:, far]
        stacked = sparse.csr_array(
            (1.0 * entries[:, COUNT], places), (len(ones) * near_dim, far_dim)
        )
        labels, rows = np.nonzero((unused > 0)[owners].T)
        require(costs.Closing.half_entry_bytes * int(np.diff(products.indptr)[rows].sum()))
        part = products[rows]
        columns = part.indices + np.repeat(labels * near_dim, np.diff(part.indptr))
        part = sparse.csr_array((part.data, columns, part.indptr), (len(rows), stacked.shape[0]))
        most = min(len(rows) * far_dim, int(np.diff(stacked.indptr)[columns].sum()))
        require(costs.Closing.half_entry_bytes * (part.nnz + most // 2))
        part = part @ stacked
        live = np.flatnonzero(np.diff(part.indptr))
        bounds = np.append(part.indptr[live], part.nnz)
        products = sparse.csr_array((part.data, part.indices, bounds), (len(live), far_dim))
        labels, rows = labels[live], rows[live]
        fresh = np.diff(labels * len(words) + owners[rows], prepend=-1) > 0
        kept, labels = owners[rows[fresh]], labels[fresh]
        words, unused = (
            np.column_stack([words[kept], labels.astype(np.uint8)]),
            unused[kept] - ones[labels],
        )
        owners, cuts = fresh.cumsum() - 1, cuts[rows]
    width, firsts = products.shape[1], np.searchsorted(owners, np.arange(len(words) + 1))
    columns = products.indices + np.repeat(cuts * width, np.diff(products.indptr))
    flat = sparse.csr_array(
        (products.data, columns, products.indptr[firsts]), (len(words), thin * width)
    )
    keys = np.ravel_multi_index(tuple(unused.T), [count + 1 for count in below.m])
    order = np.argsort(keys, kind="stable")
    words, flat = words[order][:, :: 1 if rightwards else -1], flat[order]
    edges = [*np.flatnonzero(np.diff(keys[order], prepend=-1)).tolist(), len(order)]
    result = {}
    for first, last in itertools.pairwise(edges):
        bounds = flat.indptr[first : last + 1]
        own = slice(bounds[0], bounds[-1])
        matrix = _Rows(np.diff(bounds), flat.indices[own], flat.data[own])
        result[tuple(unused[order[first]].tolist())] = words[first:last], matrix
    return result


def _shared_columns(left: _Rows, right: _Rows, require: Callable[[int], None]) -> list[np.ndarray]:
    """Return both matrices dense, on the columns that both use.

    The lines' occupations change by what a half holds, so most pairs of states never occur.
    """
    used = np.zeros((2, 1 + max(left.columns.max(), right.columns.max())), bool)
    used[0, left.columns] = used[1, right.columns] = True
    shared, matrices = np.flatnonzero(used[0] & used[1]), []
    require(8 * len(shared) * (len(left.lengths) + len(right.lengths)) + 10 * used.shape[1])
    numbers = np.zeros(used.shape[1], np.int32)
    numbers[shared] = np.arange(1, len(shared) + 1)
    for lengths, columns, values in (left, right):
        dense = np.zeros((len(lengths), len(shared) + 1))
        dense[np.repeat(np.arange(len(lengths)), lengths), numbers[columns]] = values
        matrices.append(dense[:, 1:])
    return matrices


def close_against_table(
    ring: Ring, below: Sector, budget: Budget, progbar: bool | None
) -> int | None:
    """Return the ring's trace against the weights of `below`, or None if floats cannot hold it."""
    layout, store = Layout(below), table_in_memory(below, None, None, budget, progbar)
    held = layout.places * store.limbs * 8

    def require(nbytes: int) -> None:
        budget.require(held + nbytes, "closing the ring", "raise max_memory")

    first, second = _arcs(ring)
    lefts = _half(ring, below, first, True, require)
    held += sum(16 * len(own.values) for _, own in lefts.values())
    rights = _half(ring, below, second, False, require)
    held += sum(16 * len(own.values) for _, own in rights.values())

    def share(heads: np.ndarray, left: Any, tails: np.ndarray, right: Any) -> int | None:
        left, right = _shared_columns(left, right, lambda nbytes: require(threads * nbytes))
        total, step = (
            0,
            max(1, min(_BLOCK_WORDS // len(tails), _BLOCK_PRODUCTS // (1 + right.size))),
        )
        for start in range(0, len(heads), step):
            stop_if_abandoned()
            values = left[start : start + step] @ right.T
            # No term is negative, so a result below 2**53 was never rounded on the way.
            if not values.max() < EXACT_FLOAT:
                return None
            head, tail = np.nonzero(values)
            places = layout.locate(np.hstack([heads[start + head], tails[tail]]))
            total += weighted_sum(store.take(places), values[head, tail].astype(np.int64))
        return total

    threads, shares = min(2, local_cores()), list[int | None]()
    used = {unused: tuple(np.subtract(below.m, unused).tolist()) for unused in lefts}
    jobs = [(*lefts[unused], *rights[own]) for unused, own in used.items() if own in rights]
    with Progress("closing", len(jobs), progbar) as progress:

        def receive(_: int, part: int | None) -> None:
            shares.append(part)
            progress.advance()

        run_tasks(share, jobs, receive, progress, None, threads * (held > _THREADED_BYTES))
    return None if None in shares else sum(filter(None, shares))
