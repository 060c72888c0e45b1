"""A Markov process as a graph: its one closed class, and its classes under a symmetry."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.runtime.libraries import load
from tn.states.moves import Transitions


class RateGraph(NamedTuple):
    """Move k leads from state ``source[k]`` to ``target[k]``, at the rate number ``kind[k]``."""

    size: int
    source: np.ndarray
    target: np.ndarray
    kind: np.ndarray

    @classmethod
    def of(cls, size: int, transitions: Transitions, rates: Sequence[Any]) -> RateGraph:
        """Return the graph of the moves whose rate is not 0."""
        kinds = np.array([kind for kind, rate in enumerate(rates) if rate != 0], np.int32)
        parts = [transitions[kind] for kind in kinds]
        source, target = np.concatenate([np.zeros((2, 0), np.int32), *parts], 1, dtype=np.int32)
        return cls(size, source, target, kinds.repeat([part.shape[1] for part in parts]))

    def matrix(self, values: np.ndarray) -> Any:
        """Return the sparse matrix [target, source] with a value for each move."""
        shape = (self.size, self.size)
        return load("scipy.sparse").csr_array((values, (self.target, self.source)), shape)

    def renumbered(self, moves: np.ndarray, numbers: np.ndarray) -> RateGraph:
        """Return some `moves` under new numbers of the states, less those that then stay put."""
        source = numbers[self.source].astype(np.int32, copy=False)
        target = numbers[self.target].astype(np.int32, copy=False)
        kept = moves & (source != target)
        return RateGraph(int(numbers.max()) + 1, source[kept], target[kept], self.kind[kept])


def closed_classes(graph: RateGraph) -> np.ndarray:
    """Number the classes of states that no move leaves. A transient state gets -1."""
    links = graph.matrix(np.ones(len(graph.source)))
    count, component = load("scipy.sparse.csgraph").connected_components(links, True, "strong")
    is_closed = np.ones(count, bool)
    if count > 1:
        leaving = component[graph.source] != component[graph.target]
        is_closed[component[graph.source[leaving]]] = False
    return np.where(is_closed, is_closed.cumsum() - 1, -1)[component]


def restricted(graph: RateGraph, is_kept: np.ndarray) -> RateGraph:
    """Return the graph on a closed class."""
    if is_kept.all():
        return graph
    return graph.renumbered(is_kept[graph.source], is_kept.cumsum() - 1)


def is_symmetry(graph: RateGraph, image: np.ndarray) -> bool:
    """Return whether a permutation of the states keeps every move and its rate."""
    kinds = int(graph.kind.max(initial=0)) + 1
    if graph.size**2 * kinds >= 2**63:
        return False

    def sorted_moves(source: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.sort((source.astype(np.int64) * graph.size + target) * kinds + graph.kind)

    moved = sorted_moves(image[graph.source], image[graph.target])
    return np.array_equal(moved, sorted_moves(graph.source, graph.target))


class Orbits(NamedTuple):
    """The cycles of a permutation: the `number` of each state's, their `first` states and sizes."""

    number: np.ndarray
    first: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, image: np.ndarray) -> Orbits:
        # Each round doubles the stretch of its cycle over which a state has seen the least.
        least = np.arange(len(image))
        while (least[image] < least).any():
            least = np.minimum(least, least[image])
            image = image[image]
        is_first = least == np.arange(len(image))
        number = (is_first.cumsum() - 1)[least]
        return cls(number, np.flatnonzero(is_first), np.bincount(number))


def lumped(graph: RateGraph, orbits: Orbits) -> RateGraph:
    """Return the process on the orbits of a symmetry, which moves as their first states do."""
    if len(orbits.first) == graph.size:
        return graph
    is_first = np.zeros(graph.size, bool)
    is_first[orbits.first] = True
    return graph.renumbered(is_first[graph.source], orbits.number)
