"""Joining two indices of a tensor whose nonzero entries pair their values one to one.

That is a diagonal, as in a copy tensor or a phase gate, or a permutation such as NOT. One of the
two indices then serves for both, on all their tensors.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.simplifying.structure import reduced
from tn.contraction.tensors import (
    Network,
    Sparse,
    StandIn,
    composed,
    holders_of,
    nonzero_entries,
    some_tensors,
    stand_ins_after,
    unravelled,
)

# Guesses that affect only time. Networks repeat their small tensors, so those are remembered.
_REMEMBERED_ENTRIES = 2**10
_MANY = 0.25


class _Pairing(NamedTuple):
    """Every nonzero entry with the value v on axis `first` has ``values[v]`` on axis `second`."""

    first: int
    second: int
    values: list[int]


def _pairing_of_entries(coordinates: np.ndarray, shape: tuple[int, ...]) -> _Pairing | None:
    for first, second in itertools.combinations(range(len(shape)), 2):
        size = shape[first]
        if size != shape[second] or size > len(coordinates) + _REMEMBERED_ENTRIES:
            continue
        values = np.full(size, -1)
        values[coordinates[:, first]] = coordinates[:, second]
        if not np.array_equal(values[coordinates[:, first]], coordinates[:, second]):
            continue
        unused = np.setdiff1d(np.arange(size), values)
        if len(unused) == np.count_nonzero(values < 0):  # No two values have the same partner.
            values[values < 0] = unused
            return _Pairing(first, second, values.tolist())
    return None


@lru_cache(maxsize=1024)
def _pairing_of_flags(flags: bytes, shape: tuple[int, ...]) -> _Pairing | None:
    return _pairing_of_entries(unravelled(np.flatnonzero(np.frombuffer(flags, bool)), shape), shape)


def _pairing(tensor: Any) -> _Pairing | None:
    """Return two axes whose values are paired, if there are any."""
    shape = tensor.shape
    if len(shape) < 2:
        return None
    if isinstance(tensor, Sparse):
        return _pairing_of_entries(tensor.coordinates, shape)
    if np.count_nonzero(tensor) * min(shape) > math.prod(shape):
        return None
    if tensor.size <= _REMEMBERED_ENTRIES:
        return _pairing_of_flags(tensor.astype(bool).tobytes(), shape)
    return _pairing_of_entries(np.argwhere(tensor), shape)


def has_many_diagonals(network: Network) -> bool:
    """Return whether many of a sample of the small tensors would lose an index."""
    sample = some_tensors(network)
    small = [tensor for tensor in sample if math.prod(tensor.shape) <= _REMEMBERED_ENTRIES]
    paired = [tensor for tensor in small if nonzero_entries(tensor) > 1 and _pairing(tensor)]
    return len(paired) > _MANY * len(sample)


def _permuted(tensor: Any, axis: int, values: list[int]) -> Any:
    """Return a tensor whose value v on an axis is the given one's ``values[v]``."""
    if values == sorted(values):
        return tensor
    if not isinstance(tensor, Sparse):
        return tensor.take(values, axis)
    coordinates = tensor.coordinates.copy()
    coordinates[:, axis] = np.argsort(values)[coordinates[:, axis]]
    return tensor._replace(coordinates=coordinates)


def with_diagonals_joined(network: Network) -> Network:
    """Replace each index that is a permutation of another. No step of any path grows by that."""
    tensors = list(network.tensors)
    inputs = list(network.inputs)
    holders = holders_of(inputs)
    output = set(network.output)
    replaced: dict[Hashable, StandIn] = {}
    pending = dict.fromkeys(range(len(tensors)))
    while pending:
        number, _ = pending.popitem()
        pairing = _pairing(tensors[number])
        if pairing is None:
            continue
        staying = inputs[number][pairing.first]
        going = inputs[number][pairing.second]
        values = pairing.values
        if going in output and staying in output:
            continue
        if (going in output, len(holders[going])) > (staying in output, len(holders[staying])):
            staying, going = going, staying
            values = np.argsort(values).tolist()
        replaced[going] = StandIn(staying, values)
        for holder in holders.pop(going):
            tensors[holder] = _permuted(tensors[holder], inputs[holder].index(going), values)
            indices = tuple(staying if index == going else index for index in inputs[holder])
            inputs[holder] = tuple(dict.fromkeys(indices))
            if holder in holders[staying]:
                tensors[holder] = reduced(tensors[holder], indices, inputs[holder])
                pending[holder] = None
            holders[staying][holder] = None
    if not replaced:
        return network
    # A stand-in may itself have been replaced later.
    for index, stand_in in reversed(list(replaced.items())):
        if stand_in.name in replaced:
            replaced[index] = composed(stand_in, replaced[stand_in.name])
    sizes = {index: size for index, size in network.sizes.items() if index not in replaced}
    stand_ins = stand_ins_after(network, replaced)
    return network._replace(tensors=tensors, inputs=inputs, sizes=sizes, stand_ins=stand_ins)
