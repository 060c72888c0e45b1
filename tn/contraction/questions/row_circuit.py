"""The circuit of sparse steps: one list of products, over the rows of all tensors in turn."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.float_results import WideResult
from tn.arithmetic.lanes import PRIME_LIMIT
from tn.arithmetic.wide_floats import LEVEL_BITS, ZERO_LEVEL, from_exponents
from tn.contraction.questions.cancellation import noise
from tn.contraction.questions.circuit import ROUNDING_BITS, Circuit, Products, with_one_exponent
from tn.contraction.questions.row_passes import (
    ENVIRONMENT,
    VALUE,
    in_lanes,
    in_wide_floats,
    mark_used,
)
from tn.contraction.running.semirings import ADVICE, JOB, Semiring
from tn.contraction.simplifying.merging import Record
from tn.contraction.tensors import Indices
from tn.runtime.run import Run
from tn.runtime.workers import stop_if_abandoned

# Guesses that affect only time: the primes of one pass, and the products between two polls.
_LANES = 8
_CHUNK = 2**20
# A row has a value and an environment. A wide one is a complex mantissa and a level.
_WIDE_ROW_BYTES = 2 * (16 + 8)
_LANE_BYTES = 2 * 8


def _ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the numbers from each start on, one range after another."""
    return np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)


class RowCircuit(Circuit):
    """The part of a `record` that leads to the root. Rows are numbered across all tensors."""

    def __init__(self, record: Record, inputs: list[Indices]) -> None:
        used = np.zeros(record.row_starts[-1], bool)
        used[-1] = True
        mark_used.sized(len(record.products))(record.products, used)
        # The rows that are used get new numbers, in their old order.
        numbers = np.concatenate([[0], np.cumsum(used)])
        is_kept = used[record.products[:, 2]]
        self.pairs = record.pairs
        self._inputs = inputs
        self._given = record.leaves
        self._products = numbers.astype(np.int32)[record.products[is_kept]]
        self._product_starts = np.concatenate([[0], np.cumsum(is_kept)])[record.product_starts]
        self._starts = numbers[record.row_starts]
        count = len(record.leaves)
        rows = np.flatnonzero(used[: record.row_starts[count]])
        # NumPy would join unsigned and signed integers as floats.
        values = [
            leaf.values.astype(object) if leaf.values.dtype.kind == "u" else leaf.values
            for leaf in record.leaves
        ]
        self._entries = np.concatenate(values)[rows]
        rows_by_leaf = np.diff(self._starts[: count + 1])
        self._given_rows = self._split(rows - np.repeat(record.row_starts[:count], rows_by_leaf))
        self.leaves = self._split(self._entries)
        self._by_target: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _split(self, vector: np.ndarray) -> list[np.ndarray]:
        """Return the part of each tensor, as far as a vector over the rows reaches."""
        ends = self._starts[self._starts <= len(vector)].tolist()
        return [vector[start:stop] for start, stop in itertools.pairwise(ends)]

    @property
    def products_made(self) -> int:
        return len(self._products)

    def coordinates(self, leaf: int, index: Hashable, places: Any = slice(None)) -> np.ndarray:
        axis = self._inputs[leaf].index(index)
        return self._given[leaf].coordinates[self._given_rows[leaf][places], axis]

    def _of_join(self, join: int) -> np.ndarray:
        """Return a join's products as rows (left, right, result), each within its own tensor."""
        tensors = [*self.pairs[join], len(self.leaves) + join]
        products = self._products[self._product_starts[join] : self._product_starts[join + 1]]
        return products - self._starts[tensors].astype(np.int32)

    def _sum(
        self, semiring: Semiring, first: Any, second: Any, found: np.ndarray, tensor: int
    ) -> Any:
        rows = int(self._starts[tensor + 1] - self._starts[tensor])
        sums = semiring.sums(first, second, len(found))
        sums.make_room(rows)
        for start in range(0, len(found), _CHUNK):
            stop_if_abandoned()
            sums.add(found[start : start + _CHUNK])
        return sums.result(rows)

    def forward(self, semiring: Semiring, leaves: Sequence[np.ndarray], run: Run) -> list:
        values = list(map(semiring.rows, leaves))
        for join, (left, right) in enumerate(self.pairs):
            found = self._of_join(join)
            values.append(self._sum(semiring, values[left], values[right], found, len(values)))
        return values

    def flows(
        self, semiring: Semiring, values: list, wanted: Sequence[int], one: Any, run: Run
    ) -> dict[int, Any]:
        needed = self.above(wanted)
        environments = {len(values) - 1: semiring.rows(one.reshape(1))}
        for join in reversed(range(len(self.pairs))):
            outside = environments.pop(len(self.leaves) + join, None)
            if outside is None:
                continue
            found = self._of_join(join)
            for side, tensor in enumerate(self.pairs[join]):
                if tensor in needed:
                    other = values[self.pairs[join][1 - side]]
                    # The result's row times the other factor's goes to this factor's.
                    back = found[:, [2, 1 - side, side]]
                    environments[tensor] = self._sum(semiring, outside, other, back, tensor)
        flows = {}
        for leaf, outside in environments.items():
            row_by_row = np.repeat(np.arange(len(self.leaves[leaf])), 3).reshape(-1, 3)
            flows[leaf] = self._sum(semiring, values[leaf], outside, row_by_row, leaf)
        return flows

    def products(
        self, join: int, targets: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> Iterator[Products]:
        if len(targets) == 1:
            found = self._of_join(join)
            first, second, _ = found[found[:, 2] == targets[0]].T
            counts = np.array([len(first)])
        else:
            factors, starts = self._sorted(join)
            counts = starts[targets + 1] - starts[targets]
            first, second = factors[_ranges(starts[targets], counts)].T

        def places(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return first[numbers], second[numbers]

        yield Products(counts, left[first], right[second], places)

    def _sorted(self, join: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a join's factors by their result's row, and where each row's begin."""
        if join not in self._by_target:
            found = self._of_join(join)
            order = np.argsort(found[:, 2], kind="stable")
            starts = np.concatenate([[0], np.cumsum(np.bincount(found[:, 2]))])
            self._by_target[join] = found[order, :2], starts
        return self._by_target[join]

    def _wide_pass(
        self,
        entries: np.ndarray,
        goes_back: bool,
        run: Run,
        shaker: np.random.Generator | None = None,
    ) -> WideResult:
        """Return every row's value, and its environment if the pass `goes_back`, as [2, row]."""
        run.require(_WIDE_ROW_BYTES * int(self._starts[-1]) + self._products.nbytes, JOB, ADVICE)
        given, exponents = WideResult.of_numbers(entries)
        mantissas = np.zeros((2, self._starts[-1]), complex)
        levels = np.full(mantissas.shape, ZERO_LEVEL, np.int64)
        leaves = VALUE, slice(len(given))
        mantissas[leaves], levels[leaves] = from_exponents(given, exponents)
        mantissas[ENVIRONMENT, -1] = 1
        levels[ENVIRONMENT, -1] = 0
        in_wide_floats(self._products, mantissas, levels, goes_back, shaker)
        return WideResult(
            mantissas if given.dtype.kind == "c" else mantissas.real, LEVEL_BITS * levels
        )

    def logarithms(self, run: Run) -> tuple[list[np.ndarray], WideResult]:
        """Return log2 of every tensor's rows, if all entries are positive, and the root itself."""
        (mantissas, _), (exponents, _) = self._wide_pass(self._entries, False, run)
        root = WideResult(mantissas[-1:], exponents[-1:])
        return self._split(np.log2(mantissas) + exponents), root

    def size_bits(self, run: Run) -> float:
        sizes = abs(self._entries.astype(object if self._entries.dtype.hasobject else float))
        mantissas, exponents = self._wide_pass(sizes, False, run)
        return math.log2(mantissas[VALUE, -1]) + int(exponents[VALUE, -1]) + ROUNDING_BITS

    def _rows_of(self, wanted: Sequence[int]) -> np.ndarray:
        return _ranges(self._starts[list(wanted)], np.diff(self._starts)[list(wanted)])

    def float_flows(
        self, wanted: Sequence[int], run: Run, shaker: np.random.Generator | None
    ) -> tuple[np.ndarray, int]:
        mantissas, exponents = self._wide_pass(self._entries, True, run, shaker)
        rows = self._rows_of(wanted)
        flows = mantissas[VALUE, rows] * mantissas[ENVIRONMENT, rows]
        if shaker is not None:
            flows *= 1 + noise(shaker, len(flows))
        return with_one_exponent(flows, exponents[VALUE, rows] + exponents[ENVIRONMENT, rows])

    def prime_limit(self) -> int:
        return PRIME_LIMIT

    def residue_flows(
        self, wanted: Sequence[int], primes: Sequence[int], run: Run
    ) -> Iterator[np.ndarray]:
        rows = self._rows_of(wanted)
        total = int(self._starts[-1])
        width = _LANES if run.allows(2 * _LANE_BYTES * _LANES * total) else 1
        run.require(_LANE_BYTES * width * total + self._products.nbytes, JOB, ADVICE)
        entries = self._entries if self._entries.dtype.hasobject else self._entries.astype(np.int64)
        for start in range(0, len(primes), width):
            moduli = np.array(primes[start : start + width])
            lanes = np.zeros((2, total, len(moduli)))
            lanes[VALUE, : len(entries)] = entries[:, None] % moduli.astype(entries.dtype)
            lanes[ENVIRONMENT, -1] = 1
            in_lanes(self._products, lanes, moduli.astype(float))
            values, environments = lanes[:, rows].astype(np.int64)
            yield from (values * environments % moduli).T
