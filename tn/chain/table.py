"""Every probability of a chain."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from tn.arithmetic.field import Field
from tn.arithmetic.number_types import rate_type
from tn.runtime.budget import Budget
from tn.states.configuration import Word, parse_configuration
from tn.states.dynamics import Moves, Table


class Probabilities(dict[tuple[int, ...], Any]):
    """A dictionary from configurations, which may also be asked for as text.

    NumPy reads it as the vector of its values, in the order of `tn.markov_matrix`.
    """

    def __missing__(self, config: Any) -> Any:
        if (word := tuple(parse_configuration(config).tolist())) not in self:
            raise KeyError(config)
        return self[word]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(list(self.values()), dtype)


class ChainTable(Table):
    weights: Probabilities

    def __init__(self, weights: Probabilities, total: Any, moves: Moves, field: Field) -> None:
        self.weights, self.total, self.classes = weights, total, len(weights)
        self._moves, self._field = moves, field

    def representatives(self) -> Iterator[tuple[Word, Any]]:
        return iter(self.weights.items())

    def summed(self) -> Any:
        return sum(self._field.at_random(self.weights.values()))

    def numerators(self, budget: Budget) -> tuple[np.ndarray, Moves]:
        values, rates = map(self._field.at_random, (self.weights.values(), self._moves.rates))
        numbers = rate_type(*rates)
        return np.array(numbers.whole_multiples(values)[0], numbers.dtype), self._moves.with_rates(
            rates
        )

    def probabilities(self, budget: Budget) -> np.ndarray:
        return np.array(self.weights, float) / float(self.total)
