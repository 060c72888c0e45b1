"""The circuit of one slice of a plan's dense steps."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tn.arithmetic.float_entries import times_power_of_two
from tn.arithmetic.float_results import WideResult
from tn.arithmetic.primes import prime_limit_for_sums
from tn.contraction.planning.estimates import peak_entries
from tn.contraction.planning.schedule import Step, step_between
from tn.contraction.questions.cancellation import ShakenFloats
from tn.contraction.questions.circuit import ROUNDING_BITS, Circuit, Products, with_one_exponent
from tn.contraction.running.floats import Floats, Scaled
from tn.contraction.running.prime_lanes import Residues
from tn.contraction.running.products import in_memory_order, offsets_along
from tn.contraction.running.semirings import Semiring
from tn.contraction.running.slices import sliced
from tn.contraction.tensors import Indices, Network
from tn.runtime.errors import Declined
from tn.runtime.run import Run

# The products that are looked at together: a guess that affects only time and memory.
_CHUNK = 2**20
# One exponent serves entries that are this many bits apart: about 1, they are all normal floats.
_WIDEST_SPAN = 2 * 950
# Underflow may change a flow by 2 to the minus this, of the sum. So every share down to
# 2**-847, or 1e-255, keeps its 53 bits.
_KEPT_BITS = 900
# A bound on a sum lies this many bits above what underflow may have changed, or more. That change
# is then far within `ROUNDING_BITS`.
_ERROR_MARGIN_BITS = 30


@lru_cache(maxsize=64)
def _small_grid(shape: tuple[int, ...]) -> np.ndarray:
    return np.indices(shape).reshape(len(shape), -1)


def _scaled(arithmetic: Floats, entries: np.ndarray) -> Scaled:
    """Return numbers of any size as floats with one exponent."""
    if not entries.dtype.hasobject:
        return arithmetic.whole(entries)
    mantissas, exponents = WideResult.of_numbers(entries)
    present = exponents[mantissas != 0]
    if not present.size:
        return arithmetic.whole(mantissas)
    if np.ptp(present) > _WIDEST_SPAN:
        raise Declined("a tensor's entries lie too far apart for floats with one exponent")
    middle = int(present.max() + present.min()) // 2
    values = arithmetic.whole(times_power_of_two(mantissas, exponents - middle))
    return values._replace(exponent=middle)


def _row_major_strides(shape: tuple[int, ...]) -> list[int]:
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


class _Operand:
    """Where a step's operand has the factors of the products at some places of the result."""

    def __init__(
        self,
        array: np.ndarray,
        indices: Indices,
        kept: dict[Hashable, np.ndarray],
        inner: Indices,
        count: int,
    ) -> None:
        self._flat, strides = in_memory_order(array)
        # Row 0 is for the offset in memory, and row 1 for the place.
        steps = np.array([strides, _row_major_strides(array.shape)], np.int64)
        outer = [axis for axis, index in enumerate(indices) if index in kept]
        coordinates = np.array([kept[indices[axis]] for axis in outer], np.int64)
        self._starts = steps[:, outer] @ coordinates.reshape(len(outer), count)
        summed = [(array.shape[axis], *steps[:, axis]) for axis in map(indices.index, inner)]
        self._within = offsets_along(summed, 2)

    def factors(self, entries: np.ndarray) -> np.ndarray:
        return self._flat.take(self._starts[0, entries, None] + self._within[0]).reshape(-1)

    def places(self, entries: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return self._starts[1, entries] + self._within[1, terms]


class DenseCircuit(Circuit):
    """The `steps` of a network at the `fixed` values of its sliced indices."""

    def __init__(self, network: Network, steps: list[Step], fixed: dict[Hashable, int]) -> None:
        self.steps = steps
        self.pairs = [(step.left, step.right) for step in steps]
        self.leaves = [
            sliced(tensor, indices, fixed)
            for tensor, indices in zip(network.tensors, network.inputs, strict=True)
        ]
        self._inputs = network.inputs
        if fixed:
            self._inputs = [
                tuple(index for index in indices if index not in fixed)
                for indices in network.inputs
            ]
        self._sizes = network.sizes
        self._fixed = fixed
        is_complex = any(leaf.dtype.kind == "c" for leaf in self.leaves)
        self._dtype = complex if is_complex else float
        self.floats = Floats(self._dtype)
        self._in_floats: list[Scaled] | None = None

    def coordinates(self, leaf: int, index: Hashable, places: Any = slice(None)) -> np.ndarray:
        array = self.leaves[leaf]
        if index in self._fixed:
            return np.broadcast_to(self._fixed[index], array.size)[places]
        axis = self._inputs[leaf].index(index)
        if array.size <= _CHUNK // 256:
            return _small_grid(array.shape)[axis, places]
        flat = np.arange(array.size) if isinstance(places, slice) else places
        return flat // math.prod(array.shape[axis + 1 :]) % array.shape[axis]

    def forward(self, semiring: Semiring, leaves: Sequence[np.ndarray], run: Run) -> list:
        return self._joined(semiring, list(map(semiring.whole, leaves)), run)

    def _joined(self, semiring: Semiring, values: list, run: Run) -> list:
        for step in self.steps:
            values.append(semiring.product(step, values[step.left], values[step.right], run))
        return values

    def flows(
        self, semiring: Semiring, values: list, wanted: Sequence[int], one: Any, run: Run
    ) -> dict[int, Any]:
        """A tensor's *environment* is the contraction of all leaves that are not in it."""
        needed = self.above(wanted)
        environments: dict[int, tuple[Any, Indices]] = {len(values) - 1: (semiring.whole(one), ())}
        for step in reversed(self.steps):
            if step.result not in needed:
                continue
            outside, indices = environments.pop(step.result)
            values[step.result] = None
            sides = [(step.left, step.left_indices), (step.right, step.right_indices)]
            for (tensor, tensor_indices), (other, other_indices) in (sides, sides[::-1]):
                if tensor in needed:
                    back = step_between(indices, other_indices, tensor_indices, self._sizes)
                    inside = semiring.product(back, outside, values[other], run)
                    environments[tensor] = inside, back.indices
        flows = {}
        for leaf, (outside, indices) in environments.items():
            last = step_between(self._inputs[leaf], indices, indices, self._sizes)
            flows[leaf] = semiring.product(last, values[leaf], outside, run)
        return flows

    def products(
        self, join: int, targets: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> Iterator[Products]:
        step = self.steps[join]
        coordinates = np.unravel_index(targets, step.shape) if step.shape else ()
        kept = dict(zip(step.indices, coordinates, strict=True))
        inner = tuple(index for index in step.left_indices if index not in kept)
        first = _Operand(left, step.left_indices, kept, inner, len(targets))
        second = _Operand(right, step.right_indices, kept, inner, len(targets))
        length = max(1, _CHUNK // step.inner)
        for start in range(0, len(targets), length):
            entries = np.arange(start, min(start + length, len(targets)))

            def places(numbers: np.ndarray, start: int = start) -> tuple[np.ndarray, np.ndarray]:
                entry, term = np.divmod(numbers, step.inner)
                return first.places(start + entry, term), second.places(start + entry, term)

            counts = np.full(len(entries), step.inner)
            yield Products(counts, first.factors(entries), second.factors(entries), places)

    def in_floats(self, run: Run) -> list[Scaled]:
        """Return the values of every tensor. They are kept until the flows use them up."""
        if self._in_floats is None:
            leaves = [_scaled(self.floats, leaf) for leaf in self.leaves]
            self._in_floats = self._joined(self.floats, leaves, run)
        return self._in_floats

    def size_bits(self, run: Run) -> float:
        leaves = [_scaled(self.floats, leaf) for leaf in self.leaves]
        if any(leaf.cancel for leaf in leaves):
            sizes = [
                leaf._replace(array=np.asarray(abs(leaf.array)), cancel=False) for leaf in leaves
            ]
            root = self._joined(self.floats, sizes, run)[-1]
        else:
            self._in_floats = self._joined(self.floats, leaves, run)
            root = self._in_floats[-1]
        size = root.array.item()
        bits = math.log2(size) if size else -math.inf
        return max(bits, root.error + _ERROR_MARGIN_BITS) + root.exponent + ROUNDING_BITS

    def float_flows(
        self, wanted: Sequence[int], run: Run, shaker: np.random.Generator | None
    ) -> tuple[np.ndarray, int]:
        floats = self.floats
        if shaker is None:
            values = self.in_floats(run)
        else:
            floats = ShakenFloats(self._dtype, shaker)
            values = self._joined(floats, [_scaled(floats, leaf) for leaf in self.leaves], run)
        self._in_floats = None
        root = values[-1]
        flows = self.flows(floats, values, wanted, np.ones(()), run)
        total = abs(root.array.item())
        total_bits = math.log2(total) + root.exponent if total else -math.inf
        if any(flow.error + flow.exponent > total_bits - _KEPT_BITS for flow in flows.values()):
            raise Declined("underflow may have changed the marginals")
        arrays = [flows[leaf].array.ravel() for leaf in wanted]
        exponents = np.repeat([flows[leaf].exponent for leaf in wanted], list(map(len, arrays)))
        return with_one_exponent(np.concatenate(arrays), exponents)

    def prime_limit(self) -> int:
        """The pass back sums over a step's rows and its columns too."""
        terms = max((max(step.rows, step.inner, step.columns) for step in self.steps), default=1)
        return prime_limit_for_sums(terms)

    def residue_flows(
        self, wanted: Sequence[int], primes: Sequence[int], run: Run
    ) -> Iterator[np.ndarray]:
        self._in_floats = None
        has_negatives = any(leaf.min() < 0 for leaf in self.leaves)
        entries = peak_entries(self.steps) + sum(step.result_size for step in self.steps)
        width = len(primes)
        while width > 1 and not run.allows(16 * entries * width):
            width //= 2
        for start in range(0, len(primes), width):
            arithmetic: Any = Residues(primes[start : start + width], has_negatives)
            values = self.forward(arithmetic, self.leaves, run)
            flows = self.flows(arithmetic, values, wanted, np.ones(()), run)
            residues = {leaf: arithmetic.reduced(flow) for leaf, flow in flows.items()}
            yield from np.hstack([residues[leaf] for leaf in wanted])
