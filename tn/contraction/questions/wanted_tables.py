"""Which marginals are wanted, and where a leaf's flows go in their tables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from tn.contraction.questions.circuit import Circuit
from tn.contraction.questions.circuits import Circuits
from tn.contraction.tensors import Indices, Network
from tn.runtime.errors import InputError, brief
from tn.runtime.forks import cached_property


class Layout:
    """The cells of all wanted tables in one vector. Cell 0 is for the sum of all terms."""

    def __init__(self, network: Network, inds: Any) -> None:
        self._sizes = network.sizes
        self._axes: dict[Any, Indices] = {}
        #: The tensor that has all indices of each joint table.
        self.hosts: dict[Any, int] = {}
        self._network = network
        for key in self._keys(inds):
            self._axes[key] = (key,) if self._is_index(key) else self._joint(key)
            if len(self._axes[key]) > 1:
                self.hosts[key] = self._host(key)
        #: The indices of all tables.
        self.indices = tuple(dict.fromkeys(index for axes in self._axes.values() for index in axes))
        self._shapes = [tuple(map(self._sizes.__getitem__, axes)) for axes in self._axes.values()]
        self._starts = [1]
        for shape in self._shapes:
            self._starts.append(self._starts[-1] + math.prod(shape))
        self.cells = self._starts[-1]

    @cached_property
    def _holders(self) -> dict[Hashable, set[int]]:
        """The tensors of each index. An axis of size 1 that is only broadcast does not count."""
        holders = defaultdict(set)
        for number, indices in enumerate(self._network.inputs):
            for index, size in zip(indices, self._network.tensors[number].shape, strict=True):
                if size == self._sizes[index]:
                    holders[index].add(number)
        return holders

    def _host(self, indices: Indices) -> int:
        hosts = set.intersection(*(self._holders[index] for index in indices))
        if not hosts:
            raise InputError(
                f"no one tensor has all of {brief(indices)}; add a tensor of ones on them"
            )
        return min(hosts)

    def _is_index(self, key: Any) -> bool:
        try:
            return key in self._sizes
        except TypeError:
            return False

    def _keys(self, inds: Any) -> Iterable[Any]:
        """Return the indices and tuples that `inds` asks for. A string may spell several."""
        if inds is None:
            return self._sizes
        if self._is_index(inds) or not isinstance(inds, Iterable):
            return [inds]
        if isinstance(inds, str) and not set(inds) <= self._sizes.keys():
            return [inds]
        return inds

    def _joint(self, key: Any) -> Indices:
        indices = key if isinstance(key, tuple) and key else (key,)
        for index in indices:
            if not self._is_index(index):
                raise InputError(f"the network has no index {brief(index)}")
        return key

    def cells_of(self, circuits: Circuits, circuit: Circuit) -> tuple[list[int], np.ndarray]:
        """Return some leaves, and the cell of each place of one after another."""
        holders = circuits.holders
        first = min(holders.values(), default=0)
        wanted = [first]
        codes = [np.zeros(circuit.leaves[first].size, np.int64)]
        everywhere = slice(None)
        for key, axes in self._axes.items():
            leaf = self.hosts[key] if len(axes) > 1 else holders.get(axes[0], first)
            code = circuits.values(circuit, leaf, axes[0], everywhere)
            for index in axes[1:]:
                code = code * self._sizes[index] + circuits.values(circuit, leaf, index, everywhere)
            wanted.append(leaf)
            codes.append(code if np.ndim(code) else np.full(circuit.leaves[leaf].size, code))
        starts = np.repeat([0, *self._starts[:-1]], list(map(len, codes)))
        return wanted, np.concatenate(codes) + starts

    def added(self, cells: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Return, for every cell, the sum of the flows that go to it."""
        table = np.zeros(self.cells, flows.dtype)
        np.add.at(table, cells, flows)
        return table

    def tables(self, shares: np.ndarray) -> dict[Any, np.ndarray]:
        spans = zip(self._axes, self._starts, self._starts[1:], self._shapes, strict=False)
        return {key: shares[start:stop].reshape(shape) for key, start, stop, shape in spans}
