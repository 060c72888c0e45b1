"""A network as the engines take it: dense or sparse tensors with named axes."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.number_fields import Roots

Indices = tuple[Hashable, ...]
Shape = tuple[int, ...]

# Integers below this size stay in int64, where two of them still add.
_MACHINE_LIMIT = 2**61
# The others are guesses, which affect only time.
_LISTED_ENTRIES = 40
# Tensors gain nothing from sparse steps if one entry in so many is nonzero, and so many in all.
_FULL_PARTS = 4
_FULL_ENTRIES = 20_000
_SAMPLED_TENSORS = 8
_SPREAD_TENSORS = 32


class Sparse(NamedTuple):
    """The nonzero terms value · x^power at `coordinates` [term, axis]. Most have no `powers`."""

    coordinates: np.ndarray
    values: np.ndarray
    powers: np.ndarray | None
    shape: tuple[int, ...]

    def select(self, terms: Any, axes: list[int]) -> Sparse:
        powers = None if self.powers is None else self.powers[terms]
        shape = tuple(self.shape[axis] for axis in axes)
        return Sparse(self.coordinates[terms][:, axes], self.values[terms], powers, shape)


Tensor = np.ndarray | Sparse


class StandIn(NamedTuple):
    """Another index has the value ``values[v]`` wherever the index `name` has the value v."""

    name: Hashable
    values: list[int]


class Network(NamedTuple):
    """The contraction of `tensors` with the axes `inputs` to the axes `output`, times `factor`."""

    tensors: list[Any]
    inputs: list[Indices]
    output: Indices
    sizes: dict[Hashable, int]
    factor: int = 1
    #: In a graded network, the powers from this one on are not wanted.
    power_limit: Any = math.inf
    #: The algebraic numbers in its powers, if they are to be contracted as residues.
    roots: Roots | None = None
    #: Whether a question will ask about single terms, so that no index may be summed or lost.
    keeps_terms: bool = False
    #: If it will only ask about these indices, the others may be summed all the same.
    wanted: Indices | None = None
    #: The tensors that must keep all their axes for it.
    whole: Collection[int] = ()
    #: How to read each given index that has lost values, or has been joined to another.
    stand_ins: Mapping[Hashable, StandIn] = {}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes[index] for index in self.output)

    @property
    def unsummed(self) -> Indices:
        """The indices that no pass may sum."""
        if not self.keeps_terms:
            return self.output
        if self.wanted is None:
            return tuple(self.sizes)
        stand_ins = self.stand_ins
        return tuple(stand_ins[i].name if i in stand_ins else i for i in self.wanted)

    @property
    def degrees(self) -> list[int]:
        """The highest power of each tensor, if the network is graded."""
        return [int(t.powers.max(initial=0)) for t in self.tensors] if self.graded else []

    @property
    def graded(self) -> bool:
        """Whether the entries are polynomials. Then every tensor is sparse and has powers."""
        return isinstance(self.tensors[0], Sparse) and self.tensors[0].powers is not None


def composed(first: StandIn, second: StandIn) -> StandIn:
    """Return what replaces the `first`, once the `second` has replaced its index."""
    return StandIn(second.name, [first.values[value] for value in second.values])


def stand_ins_after(network: Network, new: Mapping[Hashable, StandIn]) -> dict[Hashable, StandIn]:
    """Return the `stand_ins` once these have replaced some of the network's present indices."""
    earlier = {
        given: composed(old, new[old.name]) if old.name in new else old
        for given, old in network.stand_ins.items()
    }
    return {**new, **earlier}


def holders_of(inputs: Sequence[Indices]) -> dict[Hashable, dict[int, None]]:
    """Return the tensors that have each index, as the keys of a dictionary, which keeps order."""
    holders: dict[Hashable, dict[int, None]] = defaultdict(dict)
    for number, indices in enumerate(inputs):
        for index in indices:
            holders[index][number] = None
    return holders


def entries_of(tensor: Tensor) -> np.ndarray:
    """Return a dense tensor itself, or the values of a sparse one."""
    return tensor.values if isinstance(tensor, Sparse) else tensor


def nonzero_entries(tensor: Tensor) -> int:
    return len(tensor.values) if isinstance(tensor, Sparse) else int(np.count_nonzero(tensor))


def is_small_or_sparse(network: Network) -> bool:
    """Return whether sparse steps have a chance. The largest tensors stand for the rest."""
    large = heapq.nlargest(_SAMPLED_TENSORS, network.tensors, key=lambda t: math.prod(t.shape))
    entries = sum(math.prod(tensor.shape) for tensor in large)
    return sum(map(nonzero_entries, large)) < max(_FULL_ENTRIES, entries // _FULL_PARTS)


def has_zeros(network: Network) -> bool:
    return any(
        isinstance(tensor, Sparse) or np.count_nonzero(tensor) < tensor.size
        for tensor in network.tensors
    )


def without_roots(network: Network) -> Network:
    """Return the same terms with only their true symbols, so several may now have one place."""
    assert network.roots is not None
    period = network.roots.period
    has_symbols = max(network.degrees) >= period
    tensors = [
        tensor._replace(powers=tensor.powers // period if has_symbols else None)
        for tensor in network.tensors
    ]
    limit = (
        network.power_limit if network.power_limit == math.inf else network.power_limit // period
    )
    return network._replace(tensors=tensors, power_limit=limit, roots=None)


def some_tensors(network: Network) -> list[Any]:
    """Return a sample of the tensors, to stand for all in an estimate."""
    return network.tensors[:: (len(network.tensors) // _SPREAD_TENSORS) | 1]


def has_negatives(network: Network) -> bool:
    distinct = {id(tensor): tensor for tensor in network.tensors}
    return any(entries_of(tensor).min(initial=0) < 0 for tensor in distinct.values())


def ring_of(matrices: list[np.ndarray]) -> Network:
    """Return the trace of a product of square integer matrices."""
    count = len(matrices)
    bonds: list[Indices] = [(number, (number + 1) % count) for number in range(count)]
    return Network(matrices, bonds, (), dict.fromkeys(range(count), len(matrices[0])))


def largest(values: np.ndarray) -> int:
    """Return the largest size among some whole numbers, and at least 1."""
    if values.size <= _LISTED_ENTRIES:  # Quicker than two calls of NumPy.
        return int(max([1, *map(abs, values.ravel().tolist())]))
    return max(1, int(values.max()), -int(values.min()))


def compact(values: np.ndarray) -> np.ndarray:
    """Return integers as int64 if the sparse engine can take them, and otherwise as objects."""
    return values.astype(np.int64 if largest(values) < _MACHINE_LIMIT else object, copy=False)


def unravelled(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the coordinates [place, axis] of some flat places."""
    return np.array(np.unravel_index(places, shape)).T if shape else np.zeros((len(places), 0), int)


def nonzero_terms(array: Tensor) -> Sparse:
    if isinstance(array, Sparse):
        return array
    places = np.flatnonzero(array if array.dtype.hasobject else array != 0)
    return Sparse(unravelled(places, array.shape), array.ravel()[places], None, array.shape)


def sparse_form(tensor: Tensor) -> Sparse:
    """Return an integer tensor as the sparse engine takes it."""
    terms = nonzero_terms(tensor)
    return terms._replace(values=compact(terms.values))


def dense_form(tensor: Tensor) -> np.ndarray:
    """Return a tensor without powers as an array, adding up the terms at one place."""
    if not isinstance(tensor, Sparse):
        return tensor
    array = np.zeros(math.prod(tensor.shape), tensor.values.dtype)
    strides = [math.prod(tensor.shape[axis + 1 :]) for axis in range(len(tensor.shape))]
    np.add.at(array, tensor.coordinates @ np.array(strides, np.int64), tensor.values)
    return array.reshape(tensor.shape)


def summable(values: np.ndarray) -> np.ndarray:
    """Return the values in a type in which no sum of them wraps."""
    if values.dtype.kind in "fcO":
        return values
    return values.astype(np.int64 if largest(values) * values.size < 2**63 else object, copy=False)


def combined(tensor: Sparse) -> Sparse:
    """Add up the terms that have the same coordinates and power."""
    all_axes = list(range(len(tensor.shape)))
    if len(tensor.values) < 2:
        return tensor.select(tensor.values != 0, all_axes)
    powers = np.zeros(len(tensor.values)) if tensor.powers is None else tensor.powers
    # Powers may be too long for an array of machine integers, but their ranks are not.
    keys = np.column_stack([tensor.coordinates, np.unique(powers, return_inverse=True)[1]])
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
    sums = np.add.reduceat(summable(tensor.values)[order], starts)
    is_nonzero = sums != 0
    kept = tensor.select(order[starts][is_nonzero], all_axes)
    return kept._replace(values=sums[is_nonzero])
