"""Entries that multiply and add by their own operators, such as FLINT's polynomials."""

from __future__ import annotations

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.contraction.running.interface import Arithmetic, ArraySums, Running, Sums, spread
from tn.contraction.running.products import OBJECT_BLOCK, multiply
from tn.runtime import costs


class Objects(Arithmetic):
    """The integer 0 stands for a missing entry."""

    def whole(self, array: np.ndarray) -> np.ndarray:
        return array

    def rows(self, entries: np.ndarray) -> np.ndarray:
        return entries

    def product(
        self, step: Step, left: np.ndarray, right: np.ndarray, running: Running
    ) -> np.ndarray:
        return multiply(step, left, right, running.progress.advance, OBJECT_BLOCK // 1000)

    def sums(self, first: np.ndarray, second: np.ndarray, terms: int) -> Sums:
        return ArraySums(first, second, costs.Polynomials.entry_bytes)

    def known(self, values: np.ndarray) -> np.ndarray:
        return values

    def computed(self, values: np.ndarray, running: Running) -> np.ndarray:
        return values

    def gathered(self, values: np.ndarray, entries: np.ndarray) -> np.ndarray:
        return entries

    def scattered(
        self, values: np.ndarray, places: np.ndarray, shape: tuple[int, ...]
    ) -> np.ndarray:
        return spread(values, places, shape)

    def total(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.add(first, second, out=np.empty(first.shape, object))

    def row_cost(self, values: np.ndarray) -> tuple[float, int]:
        return costs.Polynomials.product_ns, costs.Polynomials.entry_bytes
