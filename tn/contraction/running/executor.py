"""Taking a plan's steps in any arithmetic, each on whole arrays or on rows of nonzero entries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.planning.attempts import Attempt, Tally
from tn.contraction.planning.estimates import HUGE, step_nanoseconds
from tn.contraction.planning.schedule import Step
from tn.contraction.results import Entries
from tn.contraction.running.keys import Keys, keys_of, keys_of_places
from tn.contraction.running.matching import Matching
from tn.contraction.running.pace import Pace
from tn.contraction.running.products import in_memory_order
from tn.contraction.running.semirings import Arithmetic
from tn.contraction.simplifying.sparse.shrinking import SPARSE_ADVICE, SPARSE_JOB
from tn.contraction.tensors import Indices, Sparse, dense_form
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.machine import local_cores
from tn.runtime.routing import record
from tn.runtime.run import Run
from tn.runtime.workers import consume

_SAMPLED_ENTRIES = 1000
_SMALL_ENTRIES = 2**12
# From here on, one thread adds up products while another finds them.
_OVERLAPPED_PRODUCTS = 100_000
# The room for a result's rows starts at this multiple of the larger operand's, and grows by it.
_ROOM_GROWTH = 4
# Listing the rows of a tensor that is not computed yet counts as so many conversions.
_POSTPONED_RATIO = 100


class Rows(NamedTuple):
    """A sparse tensor: the `keys` of its rows, and their `values` in some arithmetic."""

    keys: Keys
    values: Any


class _Size(NamedTuple):
    """An operand's `rows`, perhaps from a sample, and the cost of giving it either form."""

    rows: float
    listing_ns: float
    spreading_ns: float


def run_densely(
    steps: Sequence[Step], arrays: Sequence[np.ndarray], arithmetic: Arithmetic, run: Run
) -> Any:
    """Return the computed values of the last tensor."""
    tensors = dict(enumerate(map(arithmetic.whole, arrays)))
    for step in steps:
        operands = tensors.pop(step.left), tensors.pop(step.right)
        tensors[step.result] = arithmetic.product(step, *operands, run)
        del operands
    (result,) = tensors.values()
    return arithmetic.computed(result, run)


class MixedRun:
    """Steps that are each sparse or dense, whichever the operands at hand make cheaper.

    A dense step counts `passes` times, and is not taken at all if that is infinite. What sparse
    steps cost shows only on the way, so each is checked against the budget as it comes.
    """

    def __init__(self, attempt: Attempt, arithmetic: Arithmetic, run: Run) -> None:
        assert attempt.passes is not None
        self._attempt = attempt
        self._sizes = attempt.network.sizes
        self._arithmetic = arithmetic
        self._passes = attempt.passes
        self._run = run
        self._tensors: dict[int, Any] = {}
        self._nbytes: dict[int, int] = {}  # Of the large tensors only.
        self._tally = attempt.tally or Tally()
        self._pace = Pace(attempt)

    def entries(self) -> Entries:
        """Return the last tensor's values."""
        network = self._attempt.network
        steps = self._attempt.plan.steps
        self._tensors = dict(enumerate(map(self._given, network.tensors, network.inputs)))
        for step in steps:
            before = self._tally.nanoseconds
            self._tensors[step.result] = self._product(step)
            self._nbytes.pop(step.left, 0)
            self._nbytes.pop(step.right, 0)
            self._pace.add(step, self._tally.nanoseconds - before)
        (result,) = self._tensors.values()
        indices = steps[-1].indices if steps else network.inputs[0]
        if self._attempt.is_listed:
            return self._listed(self._rows(result, indices), network.output)
        return Entries(self._arithmetic.computed(self._whole(result, indices), self._run))

    def _listed(self, rows: Rows, output: Indices) -> Entries:
        count = len(rows.keys.words)
        coordinates = np.column_stack(list(map(rows.keys.coordinates, output)))
        vector = self._arithmetic.scattered(rows.values, np.arange(count), (count,))
        return Entries(self._arithmetic.computed(vector, self._run), coordinates)

    def _given(self, tensor: Any, indices: Indices) -> Any:
        is_small = math.prod(tensor.shape) <= _SMALL_ENTRIES and self._passes < math.inf
        if is_small or not isinstance(tensor, Sparse):
            return self._arithmetic.whole(dense_form(tensor))
        keys = keys_of(list(tensor.coordinates.T), len(tensor.values), indices, tensor.shape)
        return Rows(keys, self._arithmetic.rows(tensor.values))

    def _whole(self, tensor: Any, indices: Indices) -> Any:
        if not isinstance(tensor, Rows):
            return tensor
        places = np.zeros(len(tensor.keys.words), np.int64)
        for index in indices:
            places *= self._sizes[index]
            places += tensor.keys.coordinates(index)
        shape = tuple(self._sizes[index] for index in indices)
        return self._arithmetic.scattered(tensor.values, places, shape)

    def _rows(self, tensor: Any, indices: Indices) -> Rows:
        if isinstance(tensor, Rows):
            return tensor
        values = self._arithmetic.computed(tensor, self._run)
        array = self._arithmetic.known(values)
        assert array is not None
        flat, strides = in_memory_order(array)
        places = np.flatnonzero(flat)
        axes = sorted(range(array.ndim), key=strides.__getitem__, reverse=True)
        keys = keys_of_places(places, {indices[axis]: array.shape[axis] for axis in axes})
        return Rows(keys, self._arithmetic.gathered(values, flat[places]))

    def _size(self, tensor: Any, rank: int, entries: int) -> _Size:
        converting: float = costs.Rows.converted_entry_ns * entries
        if isinstance(tensor, Rows):
            rows = len(tensor.keys.words)
            each: float = costs.Rows.field_ns * rank
            if self._arithmetic.row_cost(tensor.values)[1] > 8:  # It becomes a Python object.
                passes = min(self._passes, 1e9)
                each += costs.Rows.boxing_ns + costs.DenseContraction.conversion_ns * passes
                converting *= 2 * passes
            return _Size(rows, 0, converting + rows * each)
        array = self._arithmetic.known(tensor)
        if array is None:
            return _Size(entries, _POSTPONED_RATIO * converting, 0)
        flat, _ = in_memory_order(array)
        odd_stride = (entries // _SAMPLED_ENTRIES) | 1
        sample = flat[::odd_stride]
        nonzero = entries * int(np.count_nonzero(sample)) / len(sample)
        return _Size(nonzero, converting + 2 * costs.Rows.row_ns * nonzero, 0)

    def _held(self, more: int) -> int:
        return sum(self._nbytes.values()) + more

    def _require_room(self, more: int) -> None:
        self._run.require(self._held(more), SPARSE_JOB, SPARSE_ADVICE)

    def _row_ns(self, tensor: Any) -> float:
        """Estimate what an operand's numbers add to the time of one sparse product."""
        values = tensor.values if isinstance(tensor, Rows) else tensor
        nanoseconds, _ = self._arithmetic.row_cost(values)
        return nanoseconds

    def _spend(self, step: Step, nanoseconds: float) -> None:
        self._pace.require_hope(step, nanoseconds)
        self._run.require_time(self._tally.nanoseconds + nanoseconds, SPARSE_JOB, SPARSE_ADVICE)
        self._tally.nanoseconds += nanoseconds

    def _product(self, step: Step) -> Any:
        """Take one step, in the form that is estimated to be quicker."""
        left = self._tensors.pop(step.left)
        right = self._tensors.pop(step.right)
        is_whole = not isinstance(left, Rows) and not isinstance(right, Rows)
        if is_whole and step.products * self._passes < _SMALL_ENTRIES:
            self._tally.nanoseconds += costs.DenseContraction.step_ns
            return self._arithmetic.product(step, left, right, self._run)

        shared = min(step.batch * step.inner, HUGE)
        first = self._size(left, len(step.left_indices), min(shared * step.rows, HUGE))
        second = self._size(right, len(step.right_indices), min(shared * step.columns, HUGE))
        dense_ns = min(step_nanoseconds(step), HUGE) * self._passes
        dense_ns += first.spreading_ns + second.spreading_ns
        dense_bytes = 16 * (step.operand_size + step.result_size)
        if not self._run.allows(self._held(dense_bytes)):
            dense_ns = math.inf

        product_ns = costs.Rows.product_ns + (self._row_ns(left) + self._row_ns(right))
        matching_ns = costs.Rows.step_ns + first.listing_ns + second.listing_ns
        matching_ns += costs.Rows.row_ns * (first.rows + second.rows)
        if is_whole:  # The way back to whole arrays has a cost too.
            matching_ns *= 2
        # Until the rows are matched, they are taken to meet at random.
        likely_products_ns = product_ns * first.rows * second.rows / shared
        if matching_ns + likely_products_ns < dense_ns:
            self._spend(step, matching_ns)
            self._require_room(int(costs.Rows.matched_row_bytes * (first.rows + second.rows)))
            large = self._rows(left, step.left_indices)
            small = self._rows(right, step.right_indices)
            if len(large.keys.words) < len(small.keys.words):
                large, small = small, large
            matching = Matching(large.keys, small.keys, step.indices)
            product_ns += self._arithmetic.long_product_ns(large.values, small.values)
            if product_ns * matching.products < dense_ns:
                self._spend(step, product_ns * matching.products)
                return self._sparse_product(step, large, small, matching)

        self._require_room(dense_bytes)
        self._spend(step, dense_ns)
        self._nbytes[step.result] = 8 * step.result_size
        left = self._whole(left, step.left_indices)
        right = self._whole(right, step.right_indices)
        return self._arithmetic.product(step, left, right, self._run)

    def _sparse_product(self, step: Step, large: Rows, small: Rows, matching: Matching) -> Rows:
        terms = max(1, min(step.inner, len(small.keys.words)))
        sums = self._arithmetic.sums(large.values, small.values, terms)
        row_bytes = matching.row_bytes + sums.row_bytes
        most = min(matching.products, step.result_size)
        room = min(most, _ROOM_GROWTH * len(large.keys.words))
        while matching.left:
            if room > Matching.MOST_ROWS:
                raise TooLargeError(f"{SPARSE_JOB} has over a billion rows", SPARSE_ADVICE)
            self._require_room((matching.rows + room) * row_bytes)
            sums.make_room(matching.make_room(room))
            overlap = (
                matching.left > _OVERLAPPED_PRODUCTS and sums.suits_a_thread and local_cores() > 1
            )
            consume(matching.batches(self._run.progress), sums.add, overlap)
            room = min(most, _ROOM_GROWTH * room)
        self._run.progress.advance(step.products)
        self._nbytes[step.result] = matching.rows * row_bytes
        record("steps.sparse")
        self._tally.sparse_products += matching.products
        self._tally.most_rows = max(self._tally.most_rows, matching.rows)
        return Rows(matching.keys, sums.result(matching.rows))
