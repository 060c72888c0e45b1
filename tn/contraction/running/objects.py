"""Entries of any class, by their own ``+`` and ``*``. No 0 or 1 of that class is ever needed."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.contraction.running.products import OBJECT_BLOCK, multiply
from tn.contraction.running.semirings import Arithmetic, ArraySums, Sums, spread
from tn.runtime import costs
from tn.runtime.run import Run


class ObjectSums(ArraySums):
    """A row starts from its first product."""

    # A class may keep its precision in the thread, as Decimal does.
    suits_a_thread = False

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        super().__init__(first, second, costs.Objects.entry_bytes)
        self._is_started = np.zeros(0, bool)

    def make_room(self, rows: int) -> None:
        super().make_room(rows)
        self._is_started = np.pad(self._is_started, (0, rows - len(self._is_started)))

    def add(self, found: np.ndarray) -> None:
        first, second, targets = found[np.argsort(found[:, 2], kind="stable")].T
        targets, starts = np.unique(targets, return_index=True)
        sums = np.add.reduceat(self._first.take(first) * self._second.take(second), starts)
        is_old = self._is_started[targets]
        sums[is_old] = self._sums[targets[is_old]] + sums[is_old]
        self._sums[targets] = sums
        self._is_started[targets] = True


class Objects(Arithmetic):
    """Every entry of a whole array counts, since none is known to be 0."""

    def whole(self, array: np.ndarray) -> np.ndarray:
        return array

    def rows(self, entries: np.ndarray) -> np.ndarray:
        return entries

    def product(self, step: Step, left: Any, right: Any, run: Run) -> np.ndarray:
        return multiply(step, left, right, run.progress.advance, OBJECT_BLOCK // 1000)

    def sums(self, first: np.ndarray, second: np.ndarray, terms: int) -> Sums:
        return ObjectSums(first, second)

    def known(self, values: np.ndarray) -> np.ndarray:
        """Number the entries from 1."""
        return np.arange(1, values.size + 1).reshape(values.shape)

    def computed(self, values: np.ndarray, run: Run) -> np.ndarray:
        return values

    def gathered(self, values: np.ndarray, entries: np.ndarray) -> np.ndarray:
        return values.reshape(-1)[entries - 1]

    def scattered(self, values: Any, places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        return spread(values, places, shape)

    def total(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.add(first, second, out=np.empty(first.shape, object))

    def row_cost(self, values: np.ndarray) -> tuple[float, int]:
        return costs.Objects.product_ns, 8
