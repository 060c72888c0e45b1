"""A contraction that keeps every intermediate tensor, for a pass back or a walk down.

Its given tensors are the *leaves*, and join k makes tensor ``leaves + k``. The last is the *root*,
a scalar. An entry is named by its *place*: its flat position in an array, or its row.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.float_entries import magnitudes, times_power_of_two
from tn.contraction.planning.schedule import Pairs
from tn.contraction.running.semirings import Semiring
from tn.runtime.run import Run

#: A bound in log2 that floats have given is raised by this, for their rounding.
ROUNDING_BITS = 1e-3


def with_one_exponent(mantissas: np.ndarray, exponents: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the same numbers as floats up to 1 in size, and the power of two of them all."""
    levels = (exponents + np.frexp(magnitudes(mantissas))[1])[mantissas != 0]
    top = int(levels.max()) if levels.size else 0
    return times_power_of_two(mantissas, exponents - top), top


class Products(NamedTuple):
    """The products that make up some entries of a join's result, one entry after another."""

    counts: np.ndarray
    left: np.ndarray
    right: np.ndarray
    #: Takes the numbers of some products, and returns the places of their two factors.
    places: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Circuit(ABC):
    """The *flow* through a leaf's entry is the sum of all terms that have that entry."""

    pairs: Pairs
    leaves: list[np.ndarray]

    @abstractmethod
    def coordinates(self, leaf: int, index: Hashable, places: Any = slice(None)) -> np.ndarray:
        """Return the value of one of a leaf's indices at some of its places."""

    @abstractmethod
    def forward(self, semiring: Semiring, leaves: Sequence[np.ndarray], run: Run) -> list:
        """Return the values of every tensor, given entries in place of the `leaves`."""

    @abstractmethod
    def flows(
        self, semiring: Semiring, values: list, wanted: Sequence[int], one: Any, run: Run
    ) -> dict[int, Any]:
        """Return the flows of the `wanted` leaves. `one` is an array of no axes that holds a 1."""

    @abstractmethod
    def products(
        self, join: int, targets: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> Iterator[Products]:
        """Yield, a few entries at a time, the products at some places of a join's result.

        Their factors are read from `left` and `right`, which stand for the two operands.
        """

    @abstractmethod
    def size_bits(self, run: Run) -> float:
        """Return log2 of a bound on the sum of the sizes of all terms."""

    @abstractmethod
    def float_flows(
        self, wanted: Sequence[int], run: Run, shaker: np.random.Generator | None
    ) -> tuple[np.ndarray, int]:
        """Return the flows of these leaves in one vector, and a power of two that multiplies it.

        A `shaker` adds the noise of `cancellation` to every sum.
        """

    @abstractmethod
    def prime_limit(self) -> int:
        """Return the size below which primes serve `residue_flows`."""

    @abstractmethod
    def residue_flows(
        self, wanted: Sequence[int], primes: Sequence[int], run: Run
    ) -> Iterator[np.ndarray]:
        """Yield the same vector modulo each prime."""

    def above(self, wanted: Sequence[int]) -> set[int]:
        """Return the tensors that hold any of some leaves."""
        found = set(wanted)
        for result, (left, right) in enumerate(self.pairs, len(self.leaves)):
            if left in found or right in found:
                found.add(result)
        return found
