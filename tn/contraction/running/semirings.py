"""What the executor asks of an arithmetic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.runtime.run import Run

JOB = "this contraction"
ADVICE = "try another optimize=, smaller dimensions, or method='sparse' if most terms are 0"


class Sums(Protocol):
    """The rows of a sparse step's result, as its products are added to them."""

    @property
    def row_bytes(self) -> int: ...

    @property
    def suits_a_thread(self) -> bool: ...

    def make_room(self, rows: int) -> None: ...

    def add(self, found: np.ndarray) -> None:
        """For each row (i, j, k), add the first operand's row i times the second's j to row k."""

    def result(self, rows: int) -> Any: ...


class Semiring(ABC):
    """How to multiply and add one kind of entry.

    The executor never looks into a tensor's *values*. They are either whole, with the tensor's
    axes, or those of a sparse tensor's rows.
    """

    @abstractmethod
    def whole(self, array: np.ndarray) -> Any:
        """Return the values of a given array."""

    @abstractmethod
    def rows(self, entries: np.ndarray) -> Any:
        """Return the values of a given sparse tensor."""

    @abstractmethod
    def product(self, step: Step, left: Any, right: Any, run: Run) -> Any:
        """Return the whole values of a dense step."""

    @abstractmethod
    def sums(self, first: Any, second: Any, terms: int) -> Sums:
        """Begin a sparse step, in which no row of the result has over so many `terms`."""


class Arithmetic(Semiring):
    """A semiring whose tensors can change their form, and add up over slices."""

    @abstractmethod
    def known(self, values: Any) -> np.ndarray | None:
        """Return an array with the zeros of whole values, or None if they are not computed yet."""

    @abstractmethod
    def computed(self, values: Any, run: Run) -> Any:
        """Return whole values that are `known`."""

    @abstractmethod
    def gathered(self, values: Any, entries: np.ndarray) -> Any:
        """Return as rows some `entries` of the array that `known` gave."""

    @abstractmethod
    def scattered(self, values: Any, places: np.ndarray, shape: tuple[int, ...]) -> Any:
        """Return whole values that have these rows at flat `places`."""

    @abstractmethod
    def total(self, first: Any, second: Any) -> Any:
        """Return the sum of the computed results of two slices."""

    @abstractmethod
    def row_cost(self, values: Any) -> tuple[float, int]:
        """Estimate the nanoseconds that a row adds to a product, and its bytes."""

    def long_product_ns(self, large: Any, small: Any) -> float:
        """Estimate what a product of two rows takes beyond the `row_cost` of each."""
        return 0


class ArraySums:
    """`Sums` of rows that NumPy can multiply and add."""

    suits_a_thread = True

    def __init__(self, first: np.ndarray, second: np.ndarray, row_bytes: int) -> None:
        self.row_bytes = row_bytes
        self._first = first
        self._second = second
        self._sums = np.zeros(0, np.result_type(first, second))

    def make_room(self, rows: int) -> None:
        old = self._sums
        self._sums = np.zeros(rows, old.dtype)
        self._sums[: len(old)] = old

    def add(self, found: np.ndarray) -> None:
        first, second, targets = found.T
        np.add.at(self._sums, targets, self._first.take(first) * self._second.take(second))

    def result(self, rows: int) -> Any:
        return self._sums[:rows]


def spread(entries: np.ndarray, places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return an array that is 0 except at some flat `places`."""
    array = np.zeros(shape, entries.dtype)
    array.reshape(-1)[places] = entries
    return array
