"""A run of the sparse engine: giving the kernels room, and reading what is left."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from tn.arithmetic.integers import product
from tn.contraction.simplifying.sparse import graph as g
from tn.contraction.simplifying.sparse.advance import advance
from tn.contraction.simplifying.sparse.wiring import Wiring
from tn.contraction.tensors import Indices, Network, Sparse
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.run import Run
from tn.runtime.workers import interruptibly, stop_flag

SPARSE_JOB = "the sparse contraction"
SPARSE_ADVICE = "try method='auto' or 'dense', which can slice"

# Guesses that affect only time and memory.
# With a longer pool or more given entries, a call runs on a thread, so that Ctrl-C can reach it.
_LONG_POOL = 3_000_000
_MANY_ENTRIES = 10_000
# Estimates for `Kernel.sized`, on the low side: an interpreted run that takes longer is restarted.
_STEPS_PER_ROW = 30
_STEP_NS = 1000
# A new pool is so many times as long as it must be: the first of these that the budget allows.
_SLACKS = (2, 1.1)
_MIN_ROWS = 1000
_FIRST_WIDTH = 4  # The legs of the result for which the first pool has room.

_SPARE_ROWS = 4  # A join needs two beyond its result.
_NO_ORDER = np.zeros((0, 3), np.int64)
# Bounds that are never reached, and still fit a machine word.
_ANY_WORK = 2**61
_ANY_PRODUCTS = 2**62


class _Room(NamedTuple):
    """The lengths of a pool and of a scratch row, and the bytes of pool, scratch and hash table."""

    pool_length: int
    scratch_length: int
    nbytes: int


def _room_for(used: int, rows: int, width: int) -> _Room:
    """Return the room for `used` items of a pool, and one more tensor of `rows` and `width`."""
    scratch_length = rows + _SPARE_ROWS
    pool_length = used + (scratch_length + _SPARE_ROWS) * (g.COORDINATES + width)
    table_length = 4 * scratch_length  # At most: see `_workspace`.
    items = pool_length + g.SCRATCH_ROWS * scratch_length + table_length
    return _Room(pool_length, scratch_length, 8 * items)


def _workspace(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `scratch` and the `table` of a graph."""
    return np.empty((g.SCRATCH_ROWS, rows), np.int64), np.empty(2 << rows.bit_length(), np.int64)


class Shrinking:
    """One run of the engine, exactly or with a `modulus`. It can be paused, read and continued."""

    def __init__(self, wiring: Wiring, modulus: int, run: Run) -> None:
        self.wiring = wiring
        self.modulus = modulus
        self._run = run
        self.graph = self._first_graph()
        if modulus:
            for number in wiring.tensors_with_zeros(self.graph.pool):
                g.squeeze(self.graph, number)
        self.status = g.PAUSED if self.graph.tensors[:, g.COUNT].all() else g.VANISHED

    def _first_graph(self) -> g.Graph:
        """Return the graph of the given tensors, with every bond between two of them queued."""
        wiring = self.wiring
        bonds = wiring.bond_table.copy()
        tensors = wiring.tensor_table.copy()
        room = self._reserve(wiring.pool_length, int(tensors[:, g.COUNT].max()), _FIRST_WIDTH)
        scratch, table = _workspace(room.scratch_length)

        leaves = 1 << len(bonds).bit_length()
        inner_bonds = np.flatnonzero(bonds[:, g.SECOND] != g.OPEN)
        queue = np.zeros(leaves, np.int64)
        queue[: len(inner_bonds)] = inner_bonds

        state = np.zeros(g.STATE_SIZE, np.int64)
        state[g.QUEUED] = len(inner_bonds)
        state[g.TOP] = wiring.pool_length
        state[g.MODULUS] = self.modulus
        state[g.GRADED] = wiring.graded
        state[g.IS_RECORDED] = wiring.is_recorded
        state[g.NUMBERED] = wiring.entries
        return g.Graph(
            pool=wiring.pool(room.pool_length, self.modulus),
            tensors=tensors,
            bonds=bonds,
            ratios=np.full(leaves, np.inf),
            # Every ratio is infinite at first, so any leaf serves as the winner of an inner node.
            winners=np.arange(-leaves, leaves).clip(0),
            queue=queue,
            factors=np.ones(len(tensors), np.int64),
            state=state,
            tape=np.empty((0, 3), np.int32),
            joins=np.empty((len(tensors), 4), np.int64),
            scratch=scratch,
            table=table,
        )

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
        """The rows of the largest tensor so far."""
        most_given = int(self.wiring.tensor_table[:, g.COUNT].max())
        return max(int(self.graph.state[g.MOST_ROWS]), most_given)

    @property
    def is_finished(self) -> bool:
        """Whether no bond is left, or the result is known to be 0."""
        return self.status == g.VANISHED or not self.bonds

    @property
    def bonds(self) -> int:
        """The bonds that are left between two tensors."""
        return int(np.count_nonzero(self.graph.bonds[:, g.SECOND] >= 0))

    @property
    def next_rows(self) -> int:
        """The rows touched so far, and those of the join at which the run paused."""
        return self.work + int(self.graph.bonds[self.graph.winners[1], g.PRODUCTS])

    @property
    def live(self) -> list[int]:
        """The tensors that have not been joined into others."""
        return np.flatnonzero(self.graph.tensors[:, g.COUNT] >= 0).tolist()

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.graph)

    def _reserve(self, used: int, rows: int, width: int, held_bytes: int = 0) -> _Room:
        """Return room for one more tensor, with the slack that the budget allows, or refuse."""
        rows = max(rows, len(self.wiring.bond_table))
        for slack in _SLACKS:
            room = _room_for(int(slack * used), int(slack * max(rows, _MIN_ROWS)), width)
            if self._run.allows(held_bytes + room.nbytes):
                break
        else:  # A tiny budget has no room for a minimum.
            room = _room_for(used, rows, width)
        self._run.require(held_bytes + room.nbytes, SPARSE_JOB, SPARSE_ADVICE)
        return room

    def _make_room(self) -> None:
        """Move the live tensors to a new pool, with room for the join that asked for it."""
        old = self.graph.pool
        tensors = self.graph.tensors
        state = self.graph.state
        live = np.flatnonzero(tensors[:, g.COUNT] >= 0)
        widths = tensors[live, g.WIDTH]
        counts = tensors[live, g.COUNT]
        room = self._reserve(
            used=int((widths + counts * (g.COORDINATES + widths)).sum()),
            rows=max(int(state[g.NEEDED_ROWS]), int(counts.max())),
            width=int(state[g.NEEDED_WIDTH]),
            held_bytes=old.nbytes + self.graph.tape.nbytes,
        )
        pool = np.empty(room.pool_length, np.int64)
        top = 0
        for number, description in zip(live, tensors[live].tolist(), strict=True):
            legs, first, width, count, _ = description
            size = count * (g.COORDINATES + width)
            pool[top : top + width] = old[legs : legs + width]
            tensors[number, g.LEGS] = top
            top += width
            pool[top : top + size] = old[first : first + size]
            tensors[number, g.ROWS] = top
            top += size
        state[g.TOP] = top
        scratch, table = _workspace(room.scratch_length)
        self.graph = self.graph._replace(pool=pool, scratch=scratch, table=table)

    def _lengthen_tape(self) -> None:
        old = self.graph.tape
        needed = int(self.graph.state[g.NEEDED_TAPE])
        nbytes = self.nbytes + (costs.Circuits.product_bytes + costs.Circuits.row_bytes) * needed
        self._run.require(nbytes, SPARSE_JOB, SPARSE_ADVICE)
        if needed + self.wiring.entries >= 2**31:  # The tape has the rows' numbers in 32 bits.
            raise TooLargeError(f"{SPARSE_JOB} has over two billion products", SPARSE_ADVICE)
        tape = np.empty((2 * needed + self.wiring.entries, 3), np.int32)
        tape[: len(old)] = old
        self.graph = self.graph._replace(tape=tape)

    def _advance(self, order: np.ndarray, ratio: float, work: int) -> None:
        """Call `advance` until it stops for another reason than a lack of room."""

        def call() -> int:
            steps = _STEPS_PER_ROW * (self.wiring.entries + len(self.graph.bonds) + self.work)
            advancing = advance.sized(steps, _STEP_NS)
            return advancing(self.graph, order, float(ratio), work, stop_flag())

        while self.status != g.VANISHED:
            # A call ends when its pool is full, which bounds its time unless it only multiplies.
            is_long = (
                len(self.graph.pool) > _LONG_POOL
                or self.wiring.entries > _MANY_ENTRIES
                or self.wiring.graded
            )
            self.status = interruptibly(call, (), self._run.progress, is_long)
            if self.status == g.NEEDS_ROOM:
                self._make_room()
            elif self.status == g.NEEDS_TAPE:
                self._lengthen_tape()
            else:
                break

    def greedily(self, ratio: float = math.inf, work: float = math.inf) -> None:
        """Go on for about `work` more rows, with joins that grow by at most `ratio`."""
        self._advance(_NO_ORDER, ratio, self.work + int(min(work, _ANY_WORK)))

    def follow(self, pairs: Sequence[tuple[int, int, int]]) -> list[bool]:
        """Try to join each (kept, absorbed, most products); return which were joined."""
        self.graph.state[g.NEXT_PAIR] = 0
        if pairs:
            self._advance(np.array(pairs, np.int64), 0, 0)
        return [bool(self.graph.tensors[absorbed, g.COUNT] < 0) for _, absorbed, _ in pairs]

    def join_components(self) -> None:
        """Take the outer product of the tensors that a finished run has left."""
        first, *others = self.live
        self.follow([(first, other, _ANY_PRODUCTS) for other in others])

    def _tensor(self, number: int) -> tuple[Sparse, Indices]:
        """Return a copy of a tensor, and its bonds."""
        graph = self.graph
        legs, first, width, count, _ = graph.tensors[number].tolist()
        stride = g.COORDINATES + width
        rows = graph.pool[first : first + stride * count].reshape(count, stride).copy()
        bonds = graph.pool[legs : legs + width]
        tensor = Sparse(
            coordinates=rows[:, g.COORDINATES :],
            values=rows[:, g.VALUE],
            powers=rows[:, g.POWER] if self.wiring.graded else None,
            shape=tuple(graph.bonds[bonds, g.SIZE].tolist()),
        )
        return tensor, tuple(bonds.tolist())

    def only_tensor(self) -> tuple[Sparse, Indices]:
        """Return the result of a run that has joined everything, or has found it to be 0."""
        if self.status != g.VANISHED:
            (number,) = self.live
            return self._tensor(number)
        shape = self.wiring.network.shape
        nothing = np.zeros(0, np.int64)
        powers = nothing if self.wiring.graded else None
        zero = Sparse(np.zeros((0, len(shape)), int), nothing, powers, shape)
        return zero, tuple(range(len(shape)))

    def remainder(self) -> tuple[Network, list[int]]:
        """Return a copy of what is left, with bonds as its indices, and the tensors' numbers.

        Scalars without a power go to the network's factor, but one stays if nothing else would.
        """
        graph = self.graph
        given = self.wiring.network
        _, firsts, widths, counts, _ = graph.tensors.T
        is_factor = (counts == 1) & (widths == 0)
        is_factor[is_factor] = graph.pool[firsts[is_factor] + g.POWER] == 0
        numbers = np.flatnonzero((counts >= 0) & ~is_factor).tolist()
        if not numbers:
            numbers = self.live[:1]
            is_factor[numbers] = False
        factors = np.concatenate([graph.factors, graph.pool[firsts[is_factor] + g.VALUE]])
        factor = product([given.factor, *factors[factors != 1].tolist()])

        if self.status == g.VANISHED:
            parts = [self.only_tensor()]
        else:
            parts = [self._tensor(number) for number in numbers]
        tensors = [tensor for tensor, _ in parts]
        inputs = [bonds for _, bonds in parts]
        sizes: dict[Hashable, int] = {}
        for tensor, bonds in parts:
            sizes.update(zip(bonds, tensor.shape, strict=True))
        output = tuple(range(len(given.output)))
        return Network(
            tensors, inputs, output, sizes, factor, given.power_limit, given.roots
        ), numbers
