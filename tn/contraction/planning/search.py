"""The search for a contraction tree: an order of least fill-in, annealed.

Effort is counted in moves and every choice is seeded, so a search always finds the same tree.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence

import numpy as np

from tn.contraction.planning.annealing import Scored, annealed, scored
from tn.contraction.planning.elimination import least_fill_tree, sweep_tree
from tn.contraction.planning.hypergraph import Hypergraph, absorb_subsets, hypergraph, indices_of
from tn.contraction.planning.schedule import Pairs
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks

# Inverse temperatures. A round's hot chain starts from a new order, and its warm one from the best
# tree. Both cool down, and a last part of their sweeps polishes the best tree that they have seen.
_HOT = 0.5
_WARM = 1.5
_COOL = 4.0
_COLD = 15.0
_POLISHING_SHARE = 0.1
# Shorter rounds do not repay a thread.
_THREADED_MOVES = 20_000


def _chain(
    graph: Hypergraph, start: Scored, entry_cost: float, beta: float, sweeps: int, seed: int
) -> Scored:
    polishing = int(_POLISHING_SHARE * sweeps)
    best = annealed(graph, start, entry_cost, np.linspace(beta, _COOL, sweeps - polishing), seed)
    return annealed(graph, best, entry_cost, np.full(polishing, _COLD), seed)


class TreeSearch:
    """The best tree so far. Its `cost` is its products, and `entry_cost` for each entry written."""

    def __init__(
        self,
        inputs: Sequence[Collection[Hashable]],
        output: Iterable[Hashable],
        sizes: Mapping[Hashable, int],
        entry_cost: float,
        seed: int = 0,
    ) -> None:
        self._absorbed = absorb_subsets(hypergraph(inputs, output, sizes))
        self._inputs = inputs
        self._graph = self._absorbed.graph
        self._entry_cost = entry_cost
        self._rng = np.random.default_rng(seed)
        self._sweep = scored(self._graph, sweep_tree(self._graph), entry_cost)
        self._best = min(self._new_tree(), self._sweep, key=lambda tree: tree.cost)

    @property
    def nodes(self) -> int:
        """The moves of one sweep."""
        return max(1, self._graph.tensors - 1)

    @property
    def cost(self) -> float:
        return self._best.cost

    @property
    def pairs(self) -> Pairs:
        return self._absorbed.whole_path(self._best.pairs)

    @property
    def sweep_cost(self) -> float:
        """The cost of the tree that takes the tensors in their given order."""
        return self._sweep.cost

    def sweep_pairs(self, patch_bits: int | None = None) -> Pairs:
        pairs = self._sweep.pairs if patch_bits is None else sweep_tree(self._graph, patch_bits)
        return self._absorbed.whole_path(pairs)

    def without(self, sliced: Collection[Hashable]) -> TreeSearch:
        """Return the search for one slice, which goes on from the same tree."""
        names = indices_of(self._inputs)
        is_sliced = [names[index] in sliced for index in self._absorbed.indices]
        search = copy.copy(self)
        search._graph = self._graph._replace(sizes=np.where(is_sliced, 1.0, self._graph.sizes))
        search._best = scored(search._graph, self._best.pairs, self._entry_cost)
        return search

    def _new_tree(self) -> Scored:
        return scored(self._graph, least_fill_tree(self._graph, self._rng), self._entry_cost)

    def improve(self, moves: int, progress: Progress) -> None:
        """Run two chains of so many moves, side by side if there are two cores."""
        sweeps = max(1, moves // self.nodes)
        hot_start = self._new_tree()
        hot_seed, warm_seed = self._rng.integers(2**62, size=2).tolist()
        jobs = [
            (self._graph, hot_start, self._entry_cost, _HOT, sweeps, hot_seed),
            (self._graph, self._best, self._entry_cost, _WARM, sweeps, warm_seed),
        ]
        found: dict[int, Scored] = {}
        threads = min(2, local_cores()) if moves > _THREADED_MOVES else 0
        run_tasks(_chain, jobs, found.__setitem__, progress, None, threads)
        self._best = min(found[1], found[0], key=lambda tree: tree.cost)
