"""What the rest of the package may ask of a number type."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.domains import Domain
from tn.arithmetic.encodings import Encoding
from tn.arithmetic.generators import RatedMoves
from tn.arithmetic.lanes import Bound, Lifting


class NumberType(ABC):
    """One kind of number. The defaults suit an exact kind."""

    #: Of a NumPy array of such numbers.
    dtype: Any = object
    #: The relative error that a result may have.
    tolerance = 0.0
    #: The relative error of a sum of positive products.
    roundoff = 0.0
    #: Whether a rounded decimal helps beside the printed value.
    shows_decimal = False
    #: Whether an entry of a network stays as it is. Python's numbers are read by their value.
    keeps_entries = True

    @abstractmethod
    def holds(self, value: object) -> bool:
        """Return whether a checked value is of this kind."""

    @abstractmethod
    def convert(self, value: Any) -> Any:
        """Return an exact number, or an expression in numbers of this kind, in its normal form."""

    @abstractmethod
    def divide(self, top: Any, bottom: Any) -> Any:
        """Return the quotient of two values that `convert` would take."""

    def wide_divide(self, top: Any, bottom: Any) -> Any:
        """Return the quotient, as a Decimal if it is outside the type's range."""
        return self.divide(top, bottom)

    def narrow(self, value: Any, advice: str) -> Any:
        """Return the result of `wide_divide` in this type, or refuse it with `advice`."""
        return value

    def flushed(self, values: list[Any], things: str) -> list[Any]:
        """Return small results of `wide_divide` in this type, with a warning if any becomes 0."""
        return values

    def ring(self, value: Any) -> Hashable:
        """Return what `domain` must know of an entry beside its class, such as its modulus."""
        return None

    def domain(self, samples: Sequence[Any]) -> Domain:
        """Return how to contract entries up to this kind, given one of each class and ring."""
        return Domain(self.divide)

    def agree(self, first: Any, second: Any) -> bool:
        """Return whether two results are equal, as far as this kind can tell."""
        return bool(first == second)

    def number(self, value: Any, purpose: str) -> Any:
        """Return a value that has a size, or refuse it for `purpose`."""
        return value

    def text(self, value: Any) -> str:
        """Return the value with nothing rounded away."""
        return str(value)

    @abstractmethod
    def latex(self, value: Any) -> str:
        """Return the value as LaTeX."""

    def cell(self, value: Any) -> Any:
        """Return the value for JSON, whose readers would round a long integer."""
        return self.text(value)


class RateType(NumberType):
    """A kind of number that a rate may have, and so the weights of a table."""

    #: The field of a saved header's "t" that marks this kind.
    record_key: str
    #: Whether a `generator` holds a Python object for each entry.
    boxed_matrix = False
    #: Whether its values have a size.
    ordered = True
    #: What to try if work at such rates is over the budget.
    advice = "float rates are the cheapest"

    @abstractmethod
    def lift(self, t: Any, bound: Bound, job: str) -> Lifting:
        """Return how to evaluate functions within `bound` at t, or at 1/t if that `exceeds_one`."""

    @abstractmethod
    def encode(self, t: Any, rows: np.ndarray) -> tuple[Encoding, np.ndarray]:
        """Return the limbs of whole weights as those of a table at this t."""

    @abstractmethod
    def encoding(self, record: dict[str, Any]) -> Encoding:
        """Return the encoding that a saved header records."""

    @abstractmethod
    def generator(self, size: int, terms: Sequence[RatedMoves]) -> Any:
        """Return the Markov matrix H on so many states."""

    def whole_multiples(self, values: Sequence[Any]) -> tuple[list[Any], int]:
        """Return the values times a scale that clears their denominators, and that scale."""
        return list(values), 1

    def exceeds_one(self, t: Any) -> bool:
        return bool(t > 1)

    def powers_and_gaps(self, t: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return s^d and 1 - s^d for d below `count`, where s is t, or 1/t if that is less."""
        base = 1 / t if self.exceeds_one(t) else t
        powers = np.array([base**d for d in range(count)], object)
        return powers, 1 - powers

    def is_accurate(self, value: Any, bits: float) -> bool:
        """Return whether a sum of positive terms has surely lost nothing to the type's range.

        No part of a term was multiplied by more than 2**`bits`.
        """
        return True
