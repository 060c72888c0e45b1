"""A network in the sparse engine: loading it, giving the kernels room, and reading what is left."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tn.arithmetic.integers import product
from tn.contraction.simplifying.sparse import graph as g
from tn.contraction.simplifying.sparse.advance import advance
from tn.contraction.tensors import Indices, Network, Sparse, nonzero_terms, sparse_form
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.progress import Progress
from tn.runtime.workers import interruptibly, stop_flag

_LONG_ROWS, _HASHED_ENTRIES = 3_000_000, 2**12
_LISTED_ROWS = 200
_STEP_NS = 1000  # Interpreted, and on the low side: a run that takes longer is restarted.
_NO_ORDER = np.zeros((0, 3), np.int64)
SPARSE_JOB, SPARSE_ADVICE = (
    "the sparse contraction",
    "try method='auto' or 'dense', which can slice",
)


def _sparse_forms(tensors: Sequence[Any], sparse_form: Callable[[Any], Sparse]) -> list[Sparse]:
    """Most networks repeat a few tensors, and comparing two is quicker than reading one."""
    latest: dict[tuple, tuple[np.ndarray, Sparse]] = {}

    def form(tensor: Any) -> Sparse:
        if isinstance(tensor, Sparse) or tensor.dtype.hasobject:
            return sparse_form(tensor)
        small = tensor.size <= _HASHED_ENTRIES
        key = tensor.shape, tensor.dtype, small and tensor.tobytes()
        if key not in latest or not (small or np.array_equal(latest[key][0], tensor)):
            latest[key] = tensor, sparse_form(tensor)
        return latest[key][1]

    return list(map(form, tensors))


def _log2_largest_sum(tensor: Sparse, is_fixed: list[bool]) -> float:
    """Of the sizes of the values that agree on the fixed axes. It is at least 0."""
    fixed = tensor.coordinates[:, is_fixed]
    if len(fixed) > _LISTED_ROWS and any(is_fixed) and not tensor.values.dtype.hasobject:
        order = np.lexsort(fixed.T)
        starts = np.flatnonzero(np.diff(fixed[order], axis=0, prepend=-1).any(axis=1))
        # The bound has a bit to spare, which is far more than all rounding.
        return math.log2(np.add.reduceat(abs(tensor.values[order].astype(float)), starts).max())
    sums: dict[tuple, int] = defaultdict(int)
    for place, value in zip(fixed.tolist(), tensor.values.tolist(), strict=True):
        sums[tuple(place)] += abs(value)
    return math.log2(max([1, *sums.values()]))


class Wiring:
    """A simplified network as tensors and pairwise bonds, from which graphs are made.

    A hyper index is a chain of bonds, and a tensor within it has its coordinate twice.
    """

    def __init__(self, network: Network, is_recorded: bool = False) -> None:
        self.network = network
        self.is_recorded = is_recorded
        self.tensors = _sparse_forms(network.tensors, nonzero_terms if is_recorded else sparse_form)
        holders: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        for number, indices in enumerate(network.inputs):
            for axis, index in enumerate(indices):
                holders[index].append((number, axis))
        # The output's bonds come first, so they keep their numbers.
        ends = [(*holders[index][0], g.OPEN, 0, index) for index in network.output]
        for index, held in holders.items():
            ends += [(*first, *second, index) for first, second in itertools.pairwise(held)]
        self.legs: list[list[int]] = [[] for _ in self.tensors]
        self.axes: list[list[int]] = [[] for _ in self.tensors]
        for bond, (first, mine, second, theirs, _) in enumerate(ends):
            for number, axis in [(first, mine), (second, theirs)][: 1 + (second != g.OPEN)]:
                self.legs[number].append(bond)
                self.axes[number].append(axis)
        rows = [(a, b, network.sizes[index], 0, 3 * (b != g.OPEN)) for a, _, b, _, index in ends]
        self.bonds = np.array(rows, np.int64).reshape(-1, 5)
        counts = np.array([len(tensor.values) for tensor in self.tensors])
        widths = np.array(list(map(len, self.legs)))
        lengths = widths + counts * (g.COORDINATES + widths)
        starts = np.cumsum(lengths) - lengths
        self.records = np.column_stack([starts, starts + widths, widths, counts, 0 * counts])
        self.length, self.entries = int(lengths.sum()), int(counts.sum())
        self.graded = any(tensor.powers is not None for tensor in self.tensors)

    @property
    def fits_machine_integers(self) -> bool:
        return self.is_recorded or all(own.values.dtype != object for own in self.tensors)

    @cached_property
    def _template(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pool without its values, where those go, and the values."""
        blocks: dict[tuple, np.ndarray] = {}
        parts: list[Any] = []
        for tensor, legs, axes in zip(self.tensors, self.legs, self.axes, strict=True):
            if (key := (id(tensor), *axes)) not in blocks:
                rows = np.zeros((len(tensor.values), g.COORDINATES + len(axes)), np.int64)
                rows[:, g.POWER] = 0 if tensor.powers is None else tensor.powers
                rows[:, g.COORDINATES :], blocks[key] = tensor.coordinates[:, axes], rows.ravel()
            parts += [np.array(legs, np.int64), blocks[key]]
        _, firsts, widths, counts, _ = self.records.T
        within = np.arange(self.entries) - np.repeat(np.cumsum(counts) - counts, counts)
        places = np.repeat(firsts, counts) + within * np.repeat(g.COORDINATES + widths, counts)
        if self.is_recorded:
            return np.concatenate(parts), places, np.arange(1, self.entries + 1)
        return np.concatenate(parts), places, np.concatenate([t.values for t in self.tensors])

    def pool(self, length: int, modulus: int) -> np.ndarray:
        pool, (template, places, values) = np.empty(length, np.int64), self._template
        pool[: self.length], pool[places] = template, values % modulus if modulus else values
        return pool

    def vanishing(self, pool: np.ndarray) -> list[int]:
        """Return the tensors with a value that is 0 in a new `pool`."""
        zeros = self._template[1][pool[self._template[1]] == 0]
        return np.unique(np.searchsorted(self.records[:, g.ROWS], zeros, "right") - 1).tolist()

    def log2_bound(self) -> int:
        """Bound the sum of the sizes of all terms, by summing over one tensor after another."""
        bits, seen = 1.0, set[Hashable]()
        for tensor, indices in zip(self.tensors, self.network.inputs, strict=True):
            bits += _log2_largest_sum(tensor, [index in seen for index in indices])
            seen.update(indices)
        return math.ceil(bits)


class Shrinking:
    """One run of the engine, exactly or with a `modulus`. It can be paused, read and continued."""

    def __init__(self, wiring: Wiring, modulus: int, budget: Budget) -> None:
        self.wiring, self.modulus, self._budget = wiring, modulus, budget
        bonds, tensors = wiring.bonds.copy(), wiring.records.copy()
        leaves, inner = 1 << len(bonds).bit_length(), np.flatnonzero(bonds[:, g.SECOND] != g.OPEN)
        queue, state = np.zeros(leaves, np.int64), np.zeros(g.STATE_SIZE, np.int64)
        queue[: len(inner)], state[g.QUEUED], state[g.TOP] = inner, len(inner), wiring.length
        state[g.MODULUS], state[g.GRADED] = modulus, wiring.graded
        # Every ratio is infinite at first, so any leaf serves as the winner of the nodes above it.
        winners = np.arange(-leaves, leaves).clip(0)
        length, rows = self._reserve(wiring.length, int(tensors[:, g.COUNT].max()), 4)
        ratios, factors = np.full(leaves, np.inf), np.ones(len(tensors), np.int64)
        pool = wiring.pool(length, modulus)
        state[g.RECORDS] = wiring.is_recorded
        state[g.NUMBERED] = wiring.entries
        record = np.empty((0, 3), np.int32), np.empty((len(tensors), 4), np.int64)
        parts = (
            pool,
            tensors,
            bonds,
            ratios,
            winners,
            queue,
            factors,
            state,
            *record,
            *_workspace(rows),
        )
        self.graph = g.Graph(*parts)
        for number in wiring.vanishing(pool) if modulus else ():
            g.squeeze(self.graph, number)
        self.status = g.PAUSED if tensors[:, g.COUNT].all() else g.VANISHED

    @property
    def work(self) -> int:
        """The rows touched so far."""
        return int(self.graph.state[g.WORK])

    @property
    def entries(self) -> int:
        """The rows that are left."""
        return int(self.graph.tensors[:, g.COUNT].clip(0).sum())

    @property
    def most_rows(self) -> int:
        return max(int(self.graph.state[g.MOST_ROWS]), int(self.wiring.records[:, g.COUNT].max()))

    @property
    def is_finished(self) -> bool:
        """Whether no bond is left, or the result is known to be 0."""
        return self.status == g.VANISHED or not (self.graph.bonds[:, g.SECOND] >= 0).any()

    @property
    def next_rows(self) -> int:
        """The rows touched so far, and those of the join at which the run paused."""
        return self.work + int(self.graph.bonds[self.graph.winners[1], g.PRODUCTS])

    def _reserve(self, live: int, rows: int, width: int, held: int = 0) -> tuple[int, int]:
        """Return the lengths of a pool and a scratch row with room for one more tensor."""
        for slack in (2, 1.1):
            spare = int(slack * max(rows, len(self.wiring.bonds), 1000)) + 4
            length = int(slack * live) + (spare + 4) * (g.COORDINATES + width)
            nbytes = held + 8 * (length + spare * (g.SCRATCH_ROWS + 4))
            if self._budget.allows(nbytes):
                break
        if not self._budget.allows(nbytes):  # A tiny budget has no room for a minimum.
            spare = max(rows, len(self.wiring.bonds)) + 4
            length = live + (spare + 4) * (g.COORDINATES + width)
            nbytes = held + 8 * (length + spare * (g.SCRATCH_ROWS + 4))
        self._budget.require(nbytes, SPARSE_JOB, SPARSE_ADVICE)
        return length, spare

    def _make_room(self) -> None:
        """Move the live tensors to a new pool, with room for the join that asked for it."""
        old, tensors, state = self.graph.pool, self.graph.tensors, self.graph.state
        live = np.flatnonzero(tensors[:, g.COUNT] >= 0)
        widths, counts = tensors[live, g.WIDTH], tensors[live, g.COUNT]
        used = int((widths + counts * (g.COORDINATES + widths)).sum())
        rows = max(int(state[g.NEEDED_ROWS]), int(counts.max()))
        length, rows = self._reserve(
            used, rows, int(state[g.NEEDED_WIDTH]), old.nbytes + self.graph.tape.nbytes
        )
        pool, top = np.empty(length, np.int64), 0
        for number, (legs, first, width, count, _) in zip(
            live, tensors[live].tolist(), strict=True
        ):
            size = count * (g.COORDINATES + width)
            pool[top : top + width] = old[legs : legs + width]
            pool[top + width : top + width + size] = old[first : first + size]
            tensors[number, : g.WIDTH], top = (top, top + width), top + width + size
        state[g.TOP], (scratch, table) = top, _workspace(rows)
        self.graph = self.graph._replace(pool=pool, scratch=scratch, table=table)

    def _run(self, order: np.ndarray, ratio: float, work: int, progress: Progress) -> None:
        def call() -> int:
            steps = 30 * (self.wiring.entries + len(self.graph.bonds) + self.work)
            run = advance.sized(steps, _STEP_NS)
            return run(self.graph, order, float(ratio), work, stop_flag())

        while self.status != g.VANISHED:
            # A call ends when its pool is full, which bounds its time unless it only multiplies.
            long = len(self.graph.pool) > _LONG_ROWS or self.wiring.entries > _LONG_ROWS // 300
            self.status = interruptibly(call, (), progress, long or self.wiring.graded)
            if self.status == g.NEEDS_ROOM:
                self._make_room()
            elif self.status == g.NEEDS_TAPE:
                self._lengthen_tape()
            else:
                break

    def _lengthen_tape(self) -> None:
        old = self.graph.tape
        needed = int(self.graph.state[g.NEEDED_TAPE])
        nbytes = self.nbytes + (costs.Circuits.product_bytes + costs.Circuits.row_bytes) * needed
        self._budget.require(nbytes, SPARSE_JOB, SPARSE_ADVICE)
        if needed + self.wiring.entries >= 2**31:
            raise TooLargeError(f"{SPARSE_JOB} has over two billion products; {SPARSE_ADVICE}")
        tape = np.empty((2 * needed + self.wiring.entries, 3), np.int32)
        tape[: len(old)] = old
        self.graph = self.graph._replace(tape=tape)

    def greedily(self, progress: Progress, ratio: float = math.inf, work: float = math.inf) -> None:
        """Go on for about `work` more rows, with joins that grow by at most `ratio`."""
        self._run(_NO_ORDER, ratio, self.work + int(min(work, 2**61)), progress)

    def follow(self, pairs: Sequence[tuple[int, int, int]], progress: Progress) -> list[bool]:
        """Try to join each (kept, absorbed, most products); return which were joined."""
        self.graph.state[g.NEXT_PAIR] = 0
        if pairs:
            self._run(np.array(pairs, np.int64), 0, 0, progress)
        return [bool(self.graph.tensors[absorbed, g.COUNT] < 0) for _, absorbed, _ in pairs]

    @property
    def live(self) -> list[int]:
        return np.flatnonzero(self.graph.tensors[:, g.COUNT] >= 0).tolist()

    def _rows(self, number: int) -> np.ndarray:
        first, stride, count = g.rows_of(self.graph, number)
        return self.graph.pool[first : first + stride * count].reshape(count, stride)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.graph)

    def _tensor(self, number: int) -> tuple[Sparse, Indices]:
        graph, rows = self.graph, self._rows(number).copy()
        legs, _, width, *_ = graph.tensors[number].tolist()
        indices = graph.pool[legs : legs + width]
        shape, powers = graph.bonds[indices, g.SIZE].tolist(), rows[:, g.POWER]
        terms = rows[:, g.COORDINATES :], rows[:, g.VALUE], powers if self.wiring.graded else None
        return Sparse(*terms, tuple(shape)), tuple(indices.tolist())

    def only_tensor(self) -> tuple[Sparse, Indices]:
        """Return the result of a run that has joined everything, or has found it to be 0."""
        if self.status != g.VANISHED:
            (number,) = self.live
            return self._tensor(number)
        shape, nothing = self.wiring.network.shape, np.zeros(0, np.int64)
        powers = nothing if self.wiring.graded else None
        return Sparse(np.zeros((0, len(shape)), int), nothing, powers, shape), tuple(
            range(len(shape))
        )

    def remainder(self) -> tuple[Network, list[int]]:
        """Return a copy of what is left, with bonds as its indices, and the tensors' numbers.

        Plain scalars go to the network's factor, all but one.
        """
        graph, given = self.graph, self.wiring.network
        _, rows, widths, counts, _ = graph.tensors.T
        scalars = (counts == 1) & (widths == 0)
        scalars[scalars] = graph.pool[rows[scalars] + g.POWER] == 0
        numbers = np.flatnonzero((counts >= 0) & ~scalars).tolist() or self.live[:1]
        scalars[numbers] = False
        factors = np.concatenate([graph.factors, graph.pool[rows[scalars] + g.VALUE]])
        vanished = self.status == g.VANISHED
        parts = [self.only_tensor()] if vanished else list(map(self._tensor, numbers))
        sizes = {i: size for t, own in parts for i, size in zip(own, t.shape, strict=True)}
        factor = product([given.factor, *factors[factors != 1].tolist()])
        tensors, inputs = map(list, zip(*parts, strict=True))
        return Network(tensors, inputs, tuple(range(len(given.output))), sizes, factor), numbers


def _workspace(rows: int) -> tuple[np.ndarray, np.ndarray]:
    return np.empty((g.SCRATCH_ROWS, rows), np.int64), np.empty(2 << rows.bit_length(), np.int64)
