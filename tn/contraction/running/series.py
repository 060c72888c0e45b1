"""Sparse steps on polynomials, whose powers are one more axis of an array.

All rows of a tensor share one list of powers. A term of one factor then only shifts and scales the
other factor's row, and leaving out high powers only shortens the list.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from tn.contraction.planning.attempts import Attempt, Tally
from tn.contraction.planning.schedule import Step
from tn.contraction.planning.series_costs import LIMB_BITS, series_step_ns
from tn.contraction.results import Entries
from tn.contraction.running.keys import Keys, keys_of
from tn.contraction.running.matching import Matching
from tn.contraction.running.pace import Pace
from tn.contraction.running.series_rows import Products, add_products
from tn.contraction.simplifying.sparse.shrinking import SPARSE_ADVICE, SPARSE_JOB
from tn.contraction.tensors import Indices, Sparse, largest
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.machine import local_cores
from tn.runtime.run import Run
from tn.runtime.workers import gather

_HALF = 2 ** (LIMB_BITS - 1)
# Guesses that affect only time: the nanoseconds that repay threads, and those of one task.
_THREADED_NS = 10**6
_TASK_NS = 10**8


class Series(NamedTuple):
    """Rows of polynomials, as `digits` [row, limb, power] from -`_HALF` to below it.

    Every coefficient is below 2**`bits` in size, and limbs beyond that are 0.
    """

    keys: Keys
    digits: np.ndarray
    powers: np.ndarray
    bits: int

    @property
    def limbs(self) -> int:
        return min(self.digits.shape[1], _limbs_for(self.bits))

    @property
    def length(self) -> int:
        return self.limbs * len(self.powers)


def _limbs_for(bits: int) -> int:
    return (bits + 1) // LIMB_BITS + 1


def _series_of(tensor: Sparse, indices: Indices, modulus: int, run: Run) -> Series:
    assert tensor.powers is not None
    keys = keys_of(list(tensor.coordinates.T), len(tensor.values), indices, tensor.shape)
    if keys.words.shape[1] == 1:
        words, rows = np.unique(keys.words[:, 0], return_inverse=True)
    else:
        words, rows = np.unique(keys.words, axis=0, return_inverse=True)
    powers, places = np.unique(tensor.powers.astype(np.int64), return_inverse=True)
    values = tensor.values.astype(object)
    if modulus:
        values = values % modulus
    bits = largest(values).bit_length()
    shape = len(words), _limbs_for(bits), len(powers)
    run.require(4 * math.prod(shape), SPARSE_JOB, SPARSE_ADVICE)
    digits = np.zeros(shape, np.int32)
    for limb in range(digits.shape[1]):
        values = values + _HALF
        digits[rows.ravel(), limb, places] = values % (2 * _HALF) - _HALF
        values = values >> LIMB_BITS
    words = words.reshape(len(words), keys.words.shape[1])
    return Series(keys._replace(words=words), digits, powers, bits)


def _shifts(long: np.ndarray, short: np.ndarray, limit: float) -> tuple[np.ndarray, ...]:
    """Return the powers of a product, and how each power of the `short` factor moves the other's.

    It moves them in runs (old place, new place, length), which begin at its start.
    """
    sums = np.add.outer(short, long)
    owners, old = np.nonzero(sums < limit)
    powers, new = np.unique(sums[owners, old], return_inverse=True)
    is_first = old == 0
    is_first[1:] |= np.diff(new) != 1
    firsts = np.flatnonzero(is_first)
    runs = np.column_stack([old[firsts], new[firsts], np.diff(firsts, append=len(old))])
    return powers, runs, np.searchsorted(owners[firsts], np.arange(len(short) + 1))


class SeriesRun:
    """An attempt's steps on a graded network. A `modulus` must fit in one limb."""

    def __init__(self, attempt: Attempt, modulus: int, run: Run) -> None:
        self._attempt = attempt
        self._modulus = modulus if modulus <= _HALF // 2 else 0
        self._run = run
        self._tally = attempt.tally or Tally()
        self._pace = Pace(attempt)
        self._tensors: dict[int, Series] = {}
        self._held_bytes = 0

    def entries(self) -> Entries:
        """Return each entry of the result as a mapping from power to coefficient."""
        network = self._attempt.network
        for number, tensor in enumerate(network.tensors):
            self._hold(number, _series_of(tensor, network.inputs[number], self._modulus, self._run))
        for step in self._attempt.plan.steps:
            before = self._tally.nanoseconds
            left = self._tensors.pop(step.left)
            right = self._tensors.pop(step.right)
            self._hold(step.result, self._product(step, left, right))
            self._held_bytes -= left.digits.nbytes + right.digits.nbytes
            self._pace.add(step, self._tally.nanoseconds - before)
            self._run.progress.advance(step.products)
        (result,) = self._tensors.values()
        return self._as_entries(result)

    def _hold(self, number: int, series: Series) -> None:
        self._tensors[number] = series
        self._held_bytes += series.digits.nbytes

    def _require(self, step: Step, nanoseconds: float, nbytes: int) -> None:
        self._pace.require_hope(step, nanoseconds)
        self._run.require_time(self._tally.nanoseconds + nanoseconds, SPARSE_JOB, SPARSE_ADVICE)
        self._run.require(self._held_bytes + nbytes, SPARSE_JOB, SPARSE_ADVICE)

    def _matched(self, step: Step, long: Series, short: Series) -> tuple[Keys, np.ndarray]:
        """Return the result's keys, and the products as rows (long, short, result)."""
        is_swapped = len(long.digits) < len(short.digits)
        keys = (short.keys, long.keys) if is_swapped else (long.keys, short.keys)
        matching = Matching(*keys, step.indices)
        room = min(matching.products, step.result_size)
        if matching.products > Matching.MOST_ROWS:
            raise TooLargeError(f"{SPARSE_JOB} has over a billion products", SPARSE_ADVICE)
        nbytes = 2 * 12 * matching.products + room * matching.row_bytes
        self._require(step, costs.Rows.product_ns * matching.products, nbytes)
        matching.make_room(room)
        found = np.concatenate([np.zeros((0, 3), np.int32), *matching.batches(self._run.progress)])
        return matching.keys, np.ascontiguousarray(found[:, [1, 0, 2]]) if is_swapped else found

    def _product(self, step: Step, left: Series, right: Series) -> Series:
        short, long = sorted((left, right), key=lambda series: series.length)
        keys, found = self._matched(step, long, short)
        pairs = len(long.powers) * len(short.powers)
        self._require(step, costs.Rows.product_ns * pairs, costs.Rows.matched_row_bytes * pairs)
        limit = self._attempt.network.power_limit
        powers, runs, run_starts = _shifts(long.powers, short.powers, limit)
        products = Products.of(found, len(keys.words), short.digits, runs, run_starts)

        bits = long.bits + short.bits + products.most_terms.bit_length()
        shape = len(keys.words), 1 if self._modulus else _limbs_for(bits), len(powers)
        added_digits = products.terms() * long.length
        nanoseconds = series_step_ns(len(found), added_digits, math.prod(shape))
        # Rows that turn out to be 0 are dropped by a copy.
        self._require(step, nanoseconds, 2 * 4 * math.prod(shape) + products.nbytes)
        self._tally.nanoseconds += nanoseconds
        self._tally.sparse_products += len(found)
        self._tally.most_rows = max(self._tally.most_rows, len(keys.words))

        digits = np.empty(shape, np.int32)
        is_nonzero = np.empty(len(digits), bool)
        add = add_products.sized(added_digits + digits.size)
        threads = local_cores() if nanoseconds > _THREADED_NS else 0
        tasks = max(1, threads, int(nanoseconds // _TASK_NS))
        edges = np.linspace(0, len(digits), tasks + 1).astype(int).tolist()
        operands = products, long.digits, long.limbs, self._modulus, digits, is_nonzero
        jobs = [(*operands, *span) for span in itertools.pairwise(edges)]
        sizes = np.max(gather(add, jobs, self._run.progress, None, threads, steps=0), axis=0)
        top = max(np.flatnonzero(sizes).tolist(), default=0)
        bits = LIMB_BITS * top + int(sizes[top]).bit_length()
        if is_nonzero.all():
            return Series(keys, digits, powers, bits)
        return Series(keys._replace(words=keys.words[is_nonzero]), digits[is_nonzero], powers, bits)

    def _as_entries(self, result: Series) -> Entries:
        network = self._attempt.network
        is_listed = self._attempt.is_listed
        rows, places = np.nonzero(result.digits.any(axis=1))
        cells = len(result.digits) if is_listed else math.prod(network.shape)
        term_bytes = costs.Polynomials.term_bytes + result.bits // 8
        nbytes = costs.Polynomials.entry_bytes * cells + term_bytes * len(rows)
        self._run.require(nbytes, SPARSE_JOB, SPARSE_ADVICE)
        values = np.zeros(len(rows), object)
        for limb in reversed(range(result.limbs)):
            values = (values << LIMB_BITS) + result.digits[rows, limb, places].astype(object)
        coordinates = [result.keys.coordinates(index) for index in network.output]
        if network.output and not is_listed:
            rows = np.ravel_multi_index(coordinates, network.shape)[rows]
        entries = np.fromiter(({} for _ in range(cells)), object, cells)
        for row, power, value in zip(rows, result.powers[places].tolist(), values, strict=True):
            entries[row][power] = value
        if is_listed:
            return Entries(entries, np.column_stack(coordinates))
        return Entries(entries.reshape(network.shape))
