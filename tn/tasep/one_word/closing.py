"""Closing a short ring against the table of weights of the sector below.

Each peeled row widens the bonds of a short ring, while the sector of the words below shrinks. So
at some row it is cheaper to stop, and to sum over those words: the ring's value on a word times
the word's weight. The ring is cut in two, and matrix products of its halves give all the values.

On 12 sites of distinct labels that is over ten times as fast as absorbing every line.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.arithmetic.limbs import LIMB, weighted_sum
from tn.lines.ring import COUNT, LEFT, LEG, RIGHT, Ring
from tn.runtime import costs
from tn.runtime.machine import local_cores
from tn.runtime.run import Run
from tn.runtime.workers import gather, stop_if_abandoned
from tn.states.layout import Layout
from tn.states.sector import Sector, log2_size
from tn.tasep.whole_sector.in_memory import table_in_memory
from tn.tasep.whole_sector.stages import plan_stages

# Guesses that affect only time and memory.
MAX_SITES = 24
# No smaller ring is closed, and none against a larger sector.
_MIN_ENTRIES = 300
_MAX_LOG2_WORDS = 34
# Threads pay once the table and the halves take this much.
_THREADED_BYTES = 2**22
_MAX_THREADS = 2
# One matrix product gives at most so many values, by at most so many multiplications.
_BLOCK_WORDS = 2**19
_BLOCK_PRODUCTS = 2**34

# A stored entry of a half: a float and its column.
_ENTRY_BYTES = 16

# Refuses to go on if so many more bytes do not fit.
_Require = Callable[[int], None]
# How many sites have each label.
_Content = tuple[int, ...]


class ClosingCosts(NamedTuple):
    """The cost of closing a ring, split by what absorbing one more row would do to it."""

    shrinking_ns: float  # For the table below and its words, which get fewer.
    growing_ns: float  # For the halves and their products, which get wider.
    nbytes: int


class _Rows(NamedTuple):
    """A sparse matrix: how many entries each row has, and their columns and values."""

    lengths: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class _Products(NamedTuple):
    """The products of the site matrices along an arc, for every word with nonzero entries.

    Each row of the sparse `matrix` is one row of one word's product. Zero rows are left out.
    """

    words: np.ndarray  # [word, step along the arc]
    unused: np.ndarray  # [word, label]: how many sites of the sector a word leaves over.
    matrix: Any
    word_of_row: np.ndarray  # Ascending.
    start_of_row: np.ndarray  # The state of the thinnest bond from which a row starts.


class _HalfWords(NamedTuple):
    """Words of one content on one half of the ring, each with its product flattened to a row."""

    words: np.ndarray
    products: _Rows


def _arcs(ring: Ring) -> tuple[list[int], list[int]]:
    """Return the sites of the two halves, each going away from the thinnest bond."""
    sites = len(ring.dims)
    cut = int(ring.dims.argmin())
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


def closing_costs(ring: Ring, below: Sector) -> ClosingCosts:
    """Estimate the cost of `close_against_table`."""
    thin = int(ring.dims.min())
    widest = int(ring.dims.max())
    lefts, rights = (_words_by_content(ring, below, arc) for arc in _arcs(ring))
    # Flipping every axis pairs each content with the one that completes it.
    words = (lefts * np.flip(rights)).sum()
    entries = (lefts.sum() + rights.sum()) * thin * costs.Closing.reached_ratio * math.sqrt(widest)
    products = words * thin * widest
    stages = plan_stages(below, None)
    shrinking = sum(stage.nanoseconds for stage in stages) + costs.Closing.word_ns * words
    growing = costs.Closing.half_entry_ns * entries + products / costs.Closing.products_per_ns
    nbytes = (
        int(costs.Closing.half_entry_bytes * entries)
        + sum(stage.nbytes for stage in stages[-2:])
        + costs.Closing.word_bytes * _BLOCK_WORDS
    )
    return ClosingCosts(shrinking, growing, nbytes)


def _absorbing_nanoseconds(ring: Ring, below: Sector) -> float:
    """Estimate the time to absorb all remaining rows and take the trace, without closing."""
    thin = int(ring.dims.min())
    growth = costs.Closing.row_growth_ratio ** (below.n - 1)
    entry_ns = costs.Closing.absorbed_entry_ns + thin * growth / costs.Closing.traced_steps_per_ns
    return len(ring.entries) * growth * entry_ns


def worth_closing(ring: Ring, below: Sector, run: Run) -> bool:
    """Return whether to close now a ring whose open legs are labels of the sector `below`."""
    if len(ring.entries) < _MIN_ENTRIES:
        return False
    absorbing_ns = _absorbing_nanoseconds(ring, below)
    if absorbing_ns < costs.Closing.start_ns or log2_size(below) > _MAX_LOG2_WORDS:
        return False
    cost = closing_costs(ring, below)
    # Another row would add more to the growing cost than it takes from the shrinking one.
    beats_next_row = cost.shrinking_ns < costs.Closing.next_row_ratio * cost.growing_ns
    beats_absorbing = costs.Closing.start_ns + cost.shrinking_ns + cost.growing_ns < absorbing_ns
    return bool(beats_next_row and beats_absorbing) and run.allows(cost.nbytes)


def _stacked_site(ring: Ring, site: int, labels: int, rightwards: bool) -> Any:
    """Return a site's sparse matrices [near bond, far bond] for all labels, one above another."""
    from scipy import sparse

    left_dim = int(ring.dims[site])
    right_dim = int(ring.dims[(site + 1) % len(ring.dims)])
    near, far = (LEFT, RIGHT) if rightwards else (RIGHT, LEFT)
    near_dim, far_dim = (left_dim, right_dim) if rightwards else (right_dim, left_dim)
    entries = ring.entries[ring.starts[site] : ring.ends[site]]
    rows = entries[:, LEG].astype(np.int64) * near_dim + entries[:, near]
    values = entries[:, COUNT].astype(np.float64)
    return sparse.csr_array((values, (rows, entries[:, far])), (labels * near_dim, far_dim))


def _extended(products: _Products, stacked: Any, require: _Require) -> _Products:
    """Extend each word by each label that it leaves over, at the site of the `stacked` matrices."""
    from scipy import sparse

    words, unused, matrix, word_of_row, start_of_row = products
    near_dim = matrix.shape[1]
    far_dim = stacked.shape[1]

    # Copy each row once for each label, and move the copy's columns to that label's matrix.
    labels, rows = np.nonzero((unused > 0)[word_of_row].T)
    require(costs.Closing.half_entry_bytes * int(np.diff(matrix.indptr)[rows].sum()))
    part = matrix[rows]
    columns = part.indices + np.repeat(labels * near_dim, np.diff(part.indptr))
    part = sparse.csr_array((part.data, columns, part.indptr), (len(rows), stacked.shape[0]))

    most_entries = min(len(rows) * far_dim, int(np.diff(stacked.indptr)[columns].sum()))
    require(costs.Closing.half_entry_bytes * (part.nnz + most_entries // 2))
    part = part @ stacked

    # Drop the rows that have become zero.
    live = np.flatnonzero(np.diff(part.indptr))
    bounds = np.append(part.indptr[live], part.nnz)
    longer_matrix = sparse.csr_array((part.data, part.indices, bounds), (len(live), far_dim))
    labels = labels[live]
    rows = rows[live]

    # The rows go by label and then by shorter word, so those of one longer word are adjacent.
    starts_word = np.diff(labels * len(words) + word_of_row[rows], prepend=-1) > 0
    prefixes = word_of_row[rows[starts_word]]
    last_labels = labels[starts_word]
    one_of_label = np.eye(unused.shape[1], dtype=np.int8)
    return _Products(
        words=np.column_stack([words[prefixes], last_labels.astype(np.uint8)]),
        unused=unused[prefixes] - one_of_label[last_labels],
        matrix=longer_matrix,
        word_of_row=starts_word.cumsum() - 1,
        start_of_row=start_of_row[rows],
    )


def _flattened(products: _Products, thin: int) -> Any:
    """Return a sparse matrix with one row for each word, which holds that word's whole product."""
    from scipy import sparse

    matrix = products.matrix
    width = matrix.shape[1]
    count = len(products.words)
    first_rows = np.searchsorted(products.word_of_row, np.arange(count + 1))
    columns = matrix.indices + np.repeat(products.start_of_row * width, np.diff(matrix.indptr))
    bounds = matrix.indptr[first_rows]
    return sparse.csr_array((matrix.data, columns, bounds), (count, thin * width))


def _half(
    ring: Ring, below: Sector, sites: Iterable[int], rightwards: bool, require: _Require
) -> dict[_Content, _HalfWords]:
    """Return the words on `sites` with their products, by the labels that they leave over."""
    from scipy import sparse

    thin = int(ring.dims.min())
    products = _Products(
        words=np.zeros((1, 0), np.uint8),
        unused=np.array([below.m], np.int8),
        matrix=sparse.eye_array(thin, format="csr"),
        word_of_row=np.zeros(thin, np.int64),
        start_of_row=np.arange(thin),
    )
    for site in sites:
        products = _extended(products, _stacked_site(ring, site, below.n + 1, rightwards), require)

    keys = np.ravel_multi_index(tuple(products.unused.T), [count + 1 for count in below.m])
    order = np.argsort(keys, kind="stable")
    flat = _flattened(products, thin)[order]
    words = products.words[order]
    if not rightwards:
        words = words[:, ::-1]

    edges = [*np.flatnonzero(np.diff(keys[order], prepend=-1)).tolist(), len(order)]
    groups = {}
    for first, last in itertools.pairwise(edges):
        bounds = flat.indptr[first : last + 1]
        entries = slice(bounds[0], bounds[-1])
        rows = _Rows(np.diff(bounds), flat.indices[entries], flat.data[entries])
        unused = tuple(products.unused[order[first]].tolist())
        groups[unused] = _HalfWords(words[first:last], rows)
    return groups


def _half_bytes(half: dict[_Content, _HalfWords]) -> int:
    return _ENTRY_BYTES * sum(len(group.products.values) for group in half.values())


def _shared_columns(left: _Rows, right: _Rows, require: _Require) -> list[np.ndarray]:
    """Return both matrices dense, on the columns that both use.

    A half's labels fix how the lines' occupations change, so most pairs of states never occur.
    """
    width = 1 + int(max(left.columns.max(), right.columns.max()))
    used = np.zeros((2, width), bool)
    used[0, left.columns] = True
    used[1, right.columns] = True
    shared = np.flatnonzero(used[0] & used[1])
    # A float for each dense entry, and a few flags and a new number for each column.
    require(8 * len(shared) * (len(left.lengths) + len(right.lengths)) + 10 * width)

    # The entries of all other columns land in column 0, which is then cut off.
    new_columns = np.zeros(width, np.int32)
    new_columns[shared] = np.arange(1, len(shared) + 1)
    matrices = []
    for lengths, columns, values in (left, right):
        dense = np.zeros((len(lengths), len(shared) + 1))
        dense[np.repeat(np.arange(len(lengths)), lengths), new_columns[columns]] = values
        matrices.append(dense[:, 1:])
    return matrices


def close_against_table(ring: Ring, below: Sector, run: Run) -> int | None:
    """Return the ring's trace against the weights of `below`, or None if floats cannot hold it."""
    layout = Layout(below)
    store = table_in_memory(below, None, run)
    held = layout.places * store.limbs * LIMB.itemsize
    threads = min(_MAX_THREADS, local_cores())

    def require(nbytes: int) -> None:
        run.require(held + nbytes, "closing the ring", "raise max_memory")

    def require_on_each_thread(nbytes: int) -> None:
        require(threads * nbytes)

    def partial_sum(heads: _HalfWords, tails: _HalfWords) -> int | None:
        """Sum the ring's value times the weight, over the words that join a head to a tail."""
        left, right = _shared_columns(heads.products, tails.products, require_on_each_thread)
        block = max(1, min(_BLOCK_WORDS // len(tails.words), _BLOCK_PRODUCTS // (1 + right.size)))
        total = 0
        for start in range(0, len(heads.words), block):
            stop_if_abandoned()
            values = left[start : start + block] @ right.T
            # No term is negative, so a result below 2**53 was never rounded on the way.
            if not values.max() < EXACT_FLOAT:
                return None
            head, tail = np.nonzero(values)
            places = layout.locate(np.hstack([heads.words[start + head], tails.words[tail]]))
            total += weighted_sum(store.take(places), values[head, tail].astype(np.int64))
        return total

    first_arc, second_arc = _arcs(ring)
    lefts = _half(ring, below, first_arc, True, require)
    held += _half_bytes(lefts)
    rights = _half(ring, below, second_arc, False, require)
    held += _half_bytes(rights)

    # A right half must leave over just what the left half uses.
    jobs = []
    for unused, heads in lefts.items():
        used = tuple(np.subtract(below.m, unused).tolist())
        if used in rights:
            jobs.append((heads, rights[used]))

    with run.showing("closing", len(jobs)) as progress:
        new_threads = threads if held > _THREADED_BYTES else 0
        sums = gather(partial_sum, jobs, progress, None, new_threads)
    if None in sums:
        return None
    return sum(part for part in sums if part is not None)
