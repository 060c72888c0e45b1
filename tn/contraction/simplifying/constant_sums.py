"""Dropping the tensors of an index if their sum over it is the same for all their other indices.

Such is a table of conditional probabilities whose variable nothing else uses, and the clauses of a
gate whose output nothing uses. Their other indices may then be in that position too.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from tn.contraction.simplifying.structure import reduced
from tn.contraction.tensors import Indices, Network, Sparse, dense_form, holders_of, largest

#: Floats that agree to this relative error count as equal. It is a few roundings of a row that has
#: been divided by its sum, and added up again.
EQUAL_FLOATS = 8 * sys.float_info.epsilon
# Several tensors are multiplied only up to so many entries. A guess that affects only time.
_MOST_ENTRIES = 2**12


def _agree(value: Any, first: Any, is_rounded: bool) -> Any:
    if is_rounded:
        return abs(value - first) <= EQUAL_FLOATS * abs(first)
    return value == first


def _is_constant(tensor: Any) -> bool:
    if isinstance(tensor, Sparse):
        return _is_constant_polynomial(tensor)
    is_rounded = tensor.dtype.kind in "fc"
    first = tensor.item(0)
    if not _agree(tensor.item(-1), first, is_rounded):
        return False
    return bool(np.all(_agree(tensor, first, is_rounded)))


def _is_constant_polynomial(tensor: Sparse) -> bool:
    cells = math.prod(tensor.shape)
    if len(tensor.values) % cells:
        return False
    values = tensor.values
    if tensor.powers is None:
        return not len(values) or _is_constant(values)
    # A power has at most one term in each cell.
    order = np.argsort(tensor.powers)
    by_power = [part[order].reshape(-1, cells) for part in (tensor.powers, values)]
    return all((part == part[:, :1]).all() for part in by_power)


def _at_zero(tensor: Any, axes: list[int]) -> Any:
    """Return a tensor on these axes, with the value 0 on the others."""
    others = [axis for axis in range(len(tensor.shape)) if axis not in axes]
    if isinstance(tensor, Sparse):
        return tensor.select(~tensor.coordinates[:, others].any(axis=1), axes)
    return tensor[(*(0 if axis in others else slice(None) for axis in range(tensor.ndim)), ...)]


def _corner_sums_agree(arrays: list[np.ndarray], axes: list[int]) -> bool:
    """Compare two entries of the sum of a product, which rules out most at little cost."""
    size = arrays[0].shape[axes[0]]
    firsts = [1] * size
    lasts = [1] * size
    for array, axis in zip(arrays, axes, strict=True):
        stride = math.prod(array.shape[axis + 1 :])
        for value in range(size):
            firsts[value] *= array.item(value * stride)
            lasts[value] *= array.item(-1 - value * stride)
    return _agree(sum(lasts), sum(firsts), any(array.dtype.kind in "fc" for array in arrays))


def _product(arrays: list[np.ndarray], inputs: list[Indices], indices: Indices) -> np.ndarray:
    """Return the product of some arrays on all their `indices`."""
    kind = np.result_type(*arrays)
    if not any(array.dtype.kind in "fc" for array in arrays):
        kind = np.dtype(np.int64 if math.prod(map(largest, arrays)) < 2**63 else object)
    product = np.ones((), kind)
    for array, own in zip(arrays, inputs, strict=True):
        order = [own.index(index) for index in indices if index in own]
        shape = [array.shape[own.index(index)] if index in own else 1 for index in indices]
        product = product * array.astype(kind, copy=False).transpose(order).reshape(shape)
    return product


def _constant_sum(arrays: list[np.ndarray], inputs: list[Indices], count: int) -> Any:
    """Return the sum over index 0 of a product on so many indices, if it is constant."""
    indices = tuple(range(count))
    try:
        if not _corner_sums_agree(arrays, [own.index(0) for own in inputs]):
            return None
        with np.errstate(all="raise"):
            total = reduced(_product(arrays, inputs, indices), indices, indices[1:])
            return total if _is_constant(total) else None
    except (FloatingPointError, OverflowError):
        return None  # The steps will take these floats, with exponents of their own.


class _Dropping:
    """The tensors so far, and the indices whose tensors have changed since they were looked at."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._unsummed = set(network.unsummed)
        self.tensors = list(network.tensors)
        self.inputs = list(network.inputs)
        self._holders = holders_of(self.inputs)
        self._pending = dict.fromkeys(network.sizes)
        self._sums: dict[tuple, Any] = {}

    def drop_all(self) -> None:
        for number in range(len(self.tensors)):
            self._drop_if_constant(number)
        while self._pending:
            index, _ = self._pending.popitem()
            group = list(self._holders[index])
            if index in self._unsummed or not group:
                continue
            if len(group) == 1:
                self._sum_alone(index, group[0])
            elif not self._network.graded:
                self._try_sum(index, group)

    def _drop_if_constant(self, number: int) -> None:
        if self.inputs[number] and _is_constant(self.tensors[number]):
            self._replace([number], self.tensors[number], self.inputs[number])

    def _sum_alone(self, index: Hashable, number: int) -> None:
        kept = tuple(other for other in self.inputs[number] if other != index)
        self.tensors[number] = reduced(self.tensors[number], self.inputs[number], kept)
        self.inputs[number] = kept
        self._holders[index].clear()
        self._pending.update(dict.fromkeys(kept))
        self._drop_if_constant(number)

    def _try_sum(self, index: Hashable, group: list[int]) -> None:
        numbers = {index: 0}
        inputs: list[Indices] = []
        entries = 1
        for number in group:
            for other in self.inputs[number]:
                if other not in numbers:
                    numbers[other] = len(numbers)
                    entries *= self._network.sizes[other]
            if entries * self._network.sizes[index] > _MOST_ENTRIES:
                return
            inputs.append(tuple(map(numbers.__getitem__, self.inputs[number])))
        arrays = [dense_form(self.tensors[number]) for number in group]
        # Gates and lattices repeat themselves. The bytes of objects are only their addresses.
        contents = [
            (a.shape, a.dtype, tuple(a.ravel()) if a.dtype.hasobject else a.tobytes())
            for a in arrays
        ]
        key = (*inputs, *contents)
        if key not in self._sums:
            self._sums[key] = _constant_sum(arrays, inputs, len(numbers))
        if self._sums[key] is not None:
            self._replace(group, self._sums[key], tuple(numbers)[1:])

    def _replace(self, group: Collection[int], total: Any, indices: Indices) -> None:
        """Put a constant `total` in place of some tensors, on the indices that no other has."""
        if any(number in self._network.whole for number in group):
            return
        for number in group:
            for index in self.inputs[number]:
                del self._holders[index][number]
            self.tensors[number] = np.ones((), int)
            self.inputs[number] = ()
        axes = [axis for axis, index in enumerate(indices) if not self._holders[index]]
        self.tensors[number] = _at_zero(total, axes)
        self.inputs[number] = tuple(indices[axis] for axis in axes)
        for index in self.inputs[number]:
            self._holders[index][number] = None
        self._pending.update(dict.fromkeys(indices))


def without_constant_sums(network: Network) -> Network:
    """Drop constant tensors and constant sums, and all that this makes constant in turn."""
    if network.keeps_terms and network.wanted is None:
        return network
    dropping = _Dropping(network)
    dropping.drop_all()
    if dropping.inputs == network.inputs:
        return network
    return network._replace(tensors=dropping.tensors, inputs=dropping.inputs)
