"""The weights of all states of a process, as the comparisons and studies read them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.field import Field
from tn.arithmetic.number_types import rate_type
from tn.runtime.run import Run
from tn.states.configuration import Word
from tn.states.probabilities import Probabilities


class Numerators(NamedTuple):
    """Multiples of the weights that add quickly, and numeric `rates` that keep them steady."""

    values: np.ndarray
    rates: list[Any]


class Table(ABC):
    """The `weights` of all states, in order."""

    weights: Mapping[Word, Any]
    #: The total that the weights should have.
    total: Any
    #: How many words `representatives` yields.
    classes: int

    @abstractmethod
    def representatives(self) -> Iterator[tuple[Word, Any]]:
        """Yield one state and its weight for each class of states that a symmetry makes alike."""

    @abstractmethod
    def summed(self) -> Any:
        """Return the total by adding up the weights."""

    @abstractmethod
    def numerators(self, run: Run) -> Numerators: ...

    def class_numerators(self, run: Run) -> Numerators:
        """Return the `numerators` of the words of the process's `classes`, if it has any."""
        return self.numerators(run)

    @abstractmethod
    def probabilities(self, run: Run) -> np.ndarray:
        """Return the normalised weights as floats."""


class ListedTable(Table):
    """A table that holds a number for every state. Symbols are checked at one random point."""

    weights: Probabilities

    def __init__(
        self, weights: Probabilities, total: Any, rates: Sequence[Any], field: Field
    ) -> None:
        self.weights = weights
        self.total = total
        self.classes = len(weights)
        self._rates = rates
        self._field = field

    def representatives(self) -> Iterator[tuple[Word, Any]]:
        return iter(self.weights.items())

    def summed(self) -> Any:
        return sum(self._field.at_random(self.weights.values()))

    def numerators(self, run: Run) -> Numerators:
        rates = self._field.at_random(self._rates)
        numbers = rate_type(*rates)
        values, _ = numbers.whole_multiples(self._field.at_random(self.weights.values()))
        return Numerators(np.array(values, numbers.dtype), rates)

    def probabilities(self, run: Run) -> np.ndarray:
        return np.array(self.weights, float) / float(self.total)
