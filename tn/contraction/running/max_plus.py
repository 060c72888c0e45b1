"""Floats that add where numbers multiply, and take the larger where numbers add."""

from __future__ import annotations

import math

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.contraction.running.largest_sums import largest_sums
from tn.contraction.running.semirings import Semiring, Sums
from tn.runtime.run import Run


class _LargestSums:
    row_bytes = 8
    suits_a_thread = True

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self._first = first
        self._second = second
        self._largest = np.zeros(0)

    def make_room(self, rows: int) -> None:
        more = np.full(rows - len(self._largest), -math.inf)
        self._largest = np.concatenate([self._largest, more])

    def add(self, found: np.ndarray) -> None:
        first, second, targets = found.T
        np.maximum.at(self._largest, targets, self._first.take(first) + self._second.take(second))

    def result(self, rows: int) -> np.ndarray:
        return self._largest[:rows]


class MaxPlus(Semiring):
    """An absent entry is -inf."""

    def whole(self, array: np.ndarray) -> np.ndarray:
        return array

    def rows(self, entries: np.ndarray) -> np.ndarray:
        return entries

    def product(self, step: Step, left: np.ndarray, right: np.ndarray, run: Run) -> np.ndarray:
        return largest_sums(step, left, right, run.progress.advance)

    def sums(self, first: np.ndarray, second: np.ndarray, terms: int) -> Sums:
        return _LargestSums(first, second)
