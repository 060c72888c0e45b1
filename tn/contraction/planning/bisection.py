"""Paths by cutting a network in two, again and again.

On a lattice that ends in a few large matrix products, where a greedy path makes hundreds of passes
over its largest tensor. A cut is the best one along a smooth function on the network.
"""

from __future__ import annotations

import numpy as np

from tn.contraction.planning.schedule import linear_path
from tn.contraction.tensors import Network

MAX_TENSORS = 1500

_SMOOTHEST, _DIRECTIONS = 3, 24


class Bisector:
    def __init__(self, network: Network) -> None:
        columns = {index: column for column, index in enumerate(network.sizes)}
        self._holds = np.zeros((len(network.inputs), len(columns)), bool)
        for row, indices in zip(self._holds, network.inputs, strict=True):
            row[[columns[index] for index in indices]] = True
        self._bits = np.log2(np.array(list(network.sizes.values()), float))
        self._holders = self._holds.sum(axis=0)
        self._holders[[columns[index] for index in network.output]] += 1

    def _split(self, members: np.ndarray, imbalance: float, rng: np.random.Generator) -> list:
        count, holds = len(members), self._holds[members]
        used = holds.any(axis=0)
        holds, bits, holders = holds[:, used], self._bits[used], self._holders[used]
        inside = holds.sum(axis=0)
        links = (holds * (bits / np.maximum(inside - 1, 1))) @ holds.T
        smooth = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)[1][:, : _SMOOTHEST + 1]
        directions = rng.normal(size=(smooth.shape[1], _DIRECTIONS if count > 6 else 4))
        directions[-1] *= rng.random(directions.shape[1]) ** 3
        orders = np.argsort(smooth @ directions, axis=0).T
        least = max(1, int(count * (1 - imbalance) / 2))
        # For each direction and each size of the first part: the indices that leave either part.
        first = np.cumsum(holds[orders], axis=1, dtype=np.int16)[:, least - 1 : count - least]
        leaving = [(part > 0) & (part < holders) for part in (first, inside - first)]
        sizes = [part @ bits for part in leaving]
        scores = (leaving[0] | leaving[1]) @ bits + 0.5 * np.maximum(*sizes)
        direction, size = np.unravel_index(
            np.argmin(scores + 0.2 * rng.random(scores.shape)), scores.shape
        )
        return np.split(members[orders[direction]], [least + size])

    def path(self, rng: np.random.Generator) -> list[tuple[int, int]]:
        count, imbalance = len(self._holds), rng.uniform(0.05, 0.6)
        pairs: list[tuple[int, int]] = []

        def contracted(members: np.ndarray) -> int:
            if len(members) == 1:
                return int(members[0])
            parts = self._split(members, imbalance, rng) if len(members) > 2 else members[:, None]
            pairs.append((contracted(parts[0]), contracted(parts[1])))
            return count + len(pairs) - 1

        contracted(np.arange(count))
        return linear_path(pairs, count)
