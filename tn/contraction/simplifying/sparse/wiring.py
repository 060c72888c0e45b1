"""A network in the form that the sparse engine loads."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.simplifying.sparse import graph as g
from tn.contraction.tensors import Network, Sparse, nonzero_terms, sparse_form
from tn.runtime.forks import cached_property

# Guesses that affect only time.
# A tensor of up to so many entries is recognised by its bytes.
_HASHED_ENTRIES = 2**12
# Up to so many rows are added up in Python, and more in NumPy.
_LISTED_ROWS = 200


def _sparse_forms(tensors: Sequence[Any], convert: Callable[[Any], Sparse]) -> list[Sparse]:
    """Convert each tensor. Most networks repeat a few, and comparing is quicker than converting."""
    latest: dict[tuple, tuple[np.ndarray, Sparse]] = {}

    def form(tensor: Any) -> Sparse:
        if isinstance(tensor, Sparse) or tensor.dtype.hasobject:
            return convert(tensor)
        is_small = tensor.size <= _HASHED_ENTRIES
        key = (tensor.shape, tensor.dtype, tensor.tobytes() if is_small else None)
        if key in latest:
            earlier, converted = latest[key]
            if is_small or np.array_equal(earlier, tensor):
                return converted
        converted = convert(tensor)
        latest[key] = (tensor, converted)
        return converted

    return list(map(form, tensors))


def _log2_largest_sum(tensor: Sparse, is_fixed: list[bool]) -> float:
    """Return log₂ of the largest sum of |value| over rows that agree on the fixed axes, or 0."""
    fixed = tensor.coordinates[:, is_fixed]
    if len(fixed) > _LISTED_ROWS and any(is_fixed) and not tensor.values.dtype.hasobject:
        order = np.lexsort(fixed.T)
        starts = np.flatnonzero(np.diff(fixed[order], axis=0, prepend=-1).any(axis=1))
        # The bound has a bit to spare, which is far more than all rounding.
        sizes = abs(tensor.values[order].astype(float))
        return math.log2(np.add.reduceat(sizes, starts).max())
    sums: dict[tuple, int] = defaultdict(int)
    for place, value in zip(fixed.tolist(), tensor.values.tolist(), strict=True):
        sums[tuple(place)] += abs(value)
    return math.log2(max([1, *sums.values()]))


class _Template(NamedTuple):
    """The start of every run: a `pool` without values, their `places`, and the `values`."""

    pool: np.ndarray
    places: np.ndarray
    values: np.ndarray


class Wiring:
    """A simplified network as tensors and pairwise bonds, from which graphs are made.

    A hyper index is a chain of bonds, and a tensor within it has its coordinate twice. The chains
    pass the tensors in their own order, or in the one of `chained`.
    """

    def __init__(
        self, network: Network, is_recorded: bool = False, chained: Sequence[int] = ()
    ) -> None:
        self.network = network
        self.is_recorded = is_recorded
        self.tensors = _sparse_forms(network.tensors, nonzero_terms if is_recorded else sparse_form)
        self.graded = any(tensor.powers is not None for tensor in self.tensors)
        #: The bonds of each tensor, and the axis that each of them stands for.
        self.legs: list[list[int]] = [[] for _ in self.tensors]
        self.axes: list[list[int]] = [[] for _ in self.tensors]
        #: The first `Graph.bonds`.
        self.bond_table = self._connect(chained or range(len(network.inputs)))

        counts = np.array([len(tensor.values) for tensor in self.tensors])
        widths = np.array(list(map(len, self.legs)))
        lengths = widths + counts * (g.COORDINATES + widths)
        starts = np.cumsum(lengths) - lengths
        held = np.zeros_like(counts)
        #: The first `Graph.tensors`.
        self.tensor_table = np.column_stack([starts, starts + widths, widths, counts, held])
        self.pool_length = int(lengths.sum())
        self.entries = int(counts.sum())

    def _connect(self, chained: Sequence[int]) -> np.ndarray:
        """Give the tensors their legs, and return the table of bonds."""
        network = self.network
        holders: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        for number in chained:
            for axis, index in enumerate(network.inputs[number]):
                holders[index].append((number, axis))
        bonds: list[list[int]] = []

        def attach_next_bond(number: int, axis: int) -> None:
            self.legs[number].append(len(bonds))
            self.axes[number].append(axis)

        # The output's bonds come first, so they keep their numbers.
        for index in network.output:
            first, first_axis = holders[index][0]
            attach_next_bond(first, first_axis)
            bonds.append([first, g.OPEN, network.sizes[index], 0, 0])
        for index, chain in holders.items():
            for (first, first_axis), (second, second_axis) in itertools.pairwise(chain):
                attach_next_bond(first, first_axis)
                attach_next_bond(second, second_axis)
                bonds.append([first, second, network.sizes[index], 0, g.BOTH_SIDES])
        return np.array(bonds, np.int64).reshape(-1, g.BOND_COLUMNS)

    @property
    def fits_machine_integers(self) -> bool:
        return self.is_recorded or all(tensor.values.dtype != object for tensor in self.tensors)

    @cached_property
    def _template(self) -> _Template:
        blocks: dict[tuple, np.ndarray] = {}  # A repeated tensor is laid out once.
        parts: list[np.ndarray] = []
        for tensor, legs, axes in zip(self.tensors, self.legs, self.axes, strict=True):
            key = (id(tensor), *axes)
            if key not in blocks:
                rows = np.zeros((len(tensor.values), g.COORDINATES + len(axes)), np.int64)
                rows[:, g.POWER] = 0 if tensor.powers is None else tensor.powers
                rows[:, g.COORDINATES :] = tensor.coordinates[:, axes]
                blocks[key] = rows.ravel()
            parts += [np.array(legs, np.int64), blocks[key]]
        _, firsts, widths, counts, _ = self.tensor_table.T
        row_numbers = np.arange(self.entries) - np.repeat(np.cumsum(counts) - counts, counts)
        places = np.repeat(firsts, counts) + row_numbers * np.repeat(g.COORDINATES + widths, counts)
        if self.is_recorded:
            values = np.arange(1, self.entries + 1)
        else:
            values = np.concatenate([tensor.values for tensor in self.tensors])
        return _Template(np.concatenate(parts), places, values)

    def pool(self, length: int, modulus: int) -> np.ndarray:
        """Return a new pool of this length that starts with the tensors."""
        template = self._template
        pool = np.empty(length, np.int64)
        pool[: self.pool_length] = template.pool
        pool[template.places] = template.values % modulus if modulus else template.values
        return pool

    def tensors_with_zeros(self, pool: np.ndarray) -> list[int]:
        """Return the tensors with a value that is 0 in a new `pool`."""
        places = self._template.places
        zeros = places[pool[places] == 0]
        holders = np.searchsorted(self.tensor_table[:, g.ROWS], zeros, "right") - 1
        return np.unique(holders).tolist()

    def log2_bound(self) -> int:
        """Bound the sum of the sizes of all terms, by summing over one tensor after another."""
        bits = 1.0
        seen: set[Hashable] = set()
        for tensor, indices in zip(self.tensors, self.network.inputs, strict=True):
            bits += _log2_largest_sum(tensor, [index in seen for index in indices])
            seen.update(indices)
        return math.ceil(bits)
