"""Dropping the values of an index that no nonzero term has, and the axes that change nothing.

A tensor's nonzero entries are the bits of one integer, and so are the live values of an index.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from tn.contraction.tensors import Indices, Network, Sparse, StandIn, dense_form, stand_ins_after

# A larger tensor counts as having no zeros. Its masks would cost more than most steps do.
_LARGEST_MASKS = 2**20
# An array along a shorter axis takes no memory worth a look.
_LONG_AXIS = 2**10


def _as_bits(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


@lru_cache(maxsize=256)
def _value_masks(shape: tuple[int, ...]) -> list[list[int]]:
    """Return the entries at each value of each axis, as bits."""
    coordinates = np.indices(shape).reshape(len(shape), -1)
    return [
        [_as_bits(coordinates[axis] == value) for value in range(size)]
        for axis, size in enumerate(shape)
    ]


def _is_small(tensor: Any) -> bool:
    return math.prod(tensor.shape) * sum(tensor.shape) <= _LARGEST_MASKS


def _support(tensor: Any) -> int | None:
    """Return the nonzero entries, or None if there is nothing to learn from them."""
    if not tensor.shape or not _is_small(tensor):
        return None
    if isinstance(tensor, Sparse):
        flags = np.zeros(tensor.shape, bool)
        flags[tuple(tensor.coordinates.T)] = True
    else:
        flags = tensor != 0
    return None if np.count_nonzero(flags) == flags.size else _as_bits(flags)


def _live_values(network: Network) -> dict[Hashable, list[int]] | None:
    """Return the live values of the indices that have dead ones, or None if every term is 0.

    A value is dead if some tensor has no nonzero entry with it and with live values on its other
    axes. Each tensor is looked at again when one of its indices has lost a value.
    """
    supports = {
        number: support
        for number, support in enumerate(map(_support, network.tensors))
        if support is not None
    }
    holders = defaultdict(list)
    for number in supports:
        for index in network.inputs[number]:
            holders[index].append(number)
    live: dict[Hashable, int] = {}
    pending = dict.fromkeys(supports)
    while pending:
        number, _ = pending.popitem()
        value_masks = _value_masks(network.tensors[number].shape)
        axes = list(zip(network.inputs[number], value_masks, strict=True))
        support = supports[number]
        for index, masks in axes:
            if index in live:
                support &= sum(mask for v, mask in enumerate(masks) if live[index] >> v & 1)
        if not support:
            return None
        for index, masks in axes:
            values = sum(1 << v for v, mask in enumerate(masks) if support & mask)
            all_values = (1 << len(masks)) - 1
            if values != live.get(index, all_values):
                live[index] = values
                pending.update(dict.fromkeys(holders[index]))
        pending.pop(number, None)
    return {
        index: [v for v in range(bits.bit_length()) if bits >> v & 1]
        for index, bits in live.items()
    }


def _occupied_values(network: Network) -> dict[Hashable, list[int]] | None:
    """Return the values in use on each long axis of a sparse tensor that has few entries."""
    found: dict[Hashable, np.ndarray] = {}
    for tensor, indices in zip(network.tensors, network.inputs, strict=True):
        if not isinstance(tensor, Sparse):
            continue
        for index, size, column in zip(indices, tensor.shape, tensor.coordinates.T, strict=True):
            if size > max(_LONG_AXIS, len(column)):
                found[index] = np.intersect1d(found.get(index, column), column)
    occupied = {index: values.tolist() for index, values in found.items()}
    return occupied if all(occupied.values()) else None


def _restricted(tensor: Any, axis: int, values: list[int]) -> Any:
    """Return a tensor with only these ascending values on an axis, numbered from 0."""
    if not isinstance(tensor, Sparse):
        return tensor.take(values, axis)
    is_kept = np.isin(tensor.coordinates[:, axis], values)
    kept = tensor.select(is_kept, list(range(len(tensor.shape))))
    kept.coordinates[:, axis] = np.searchsorted(values, kept.coordinates[:, axis])
    return kept._replace(shape=(*tensor.shape[:axis], len(values), *tensor.shape[axis + 1 :]))


def _without_idle_axes(
    tensor: Any, indices: Indices, holders: Counter[Hashable]
) -> tuple[Any, Indices]:
    """Drop the axes along which nothing changes, if the index stays on another tensor."""
    if not _is_small(tensor) or (isinstance(tensor, Sparse) and tensor.powers is not None):
        return tensor, indices
    array = dense_form(tensor)
    kept: list[Hashable] = []
    for index in indices:
        axis = len(kept)
        first = array.take([0], axis)
        if holders[index] > 1 and (first.size == array.size or (array == first).all()):
            holders[index] -= 1
            array = first.squeeze(axis)
        else:
            kept.append(index)
    return array, tuple(kept)


def _on_values(
    network: Network, values: Mapping[Hashable, list[int]] | None, whole: Container[int]
) -> Network:
    """Return the tensors on these values. All but the `whole` ones also lose their idle axes.

    An index with one value is left with size 1. A clause that it satisfies becomes a scalar.
    """
    if values is None:  # Every term is 0, so any one of them has the value of the sum.
        values = {index: [0] for index in network.sizes}
        network = network._replace(factor=0)
    values = {index: kept for index, kept in values.items() if index not in network.output}
    if not values:
        return network
    tensors = list(network.tensors)
    inputs = list(network.inputs)
    holders = Counter(index for indices in inputs for index in indices)
    for number, indices in enumerate(network.inputs):
        for axis, index in enumerate(indices):
            if index in values:
                tensors[number] = _restricted(tensors[number], axis, values[index])
        if tensors[number] is not network.tensors[number] and number not in whole:
            tensors[number], inputs[number] = _without_idle_axes(tensors[number], indices, holders)
    sizes = network.sizes | {index: len(kept) for index, kept in values.items()}
    stand_ins = stand_ins_after(network, {i: StandIn(i, kept) for i, kept in values.items()})
    return network._replace(tensors=tensors, inputs=inputs, sizes=sizes, stand_ins=stand_ins)


def with_occupied_values(network: Network) -> Network:
    """Shorten the long axes of sparse tensors to the values in use, before any is made whole."""
    return _on_values(network, _occupied_values(network), range(len(network.tensors)))


def with_live_values(network: Network) -> Network:
    """Drop the values of the summed indices that no nonzero term has."""
    return _on_values(network, _live_values(network), network.whole)
