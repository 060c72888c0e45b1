"""A user's entries as a network for the planner, and a route's result back in their type."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from tn.arithmetic.entries import ExactEntries
from tn.arithmetic.float_entries import RoundedEntries
from tn.arithmetic.float_results import WideResult
from tn.contraction.operands import Operands
from tn.contraction.planning.estimates import FLOATS, OBJECTS, Costing, integer_bytes
from tn.contraction.planning.routes import Route
from tn.contraction.results import Entries
from tn.contraction.running.objects import Objects
from tn.contraction.running.polynomials import run_on_polynomials
from tn.contraction.running.taking import run_on_floats, run_on_integers, take_steps
from tn.contraction.tensors import Network
from tn.runtime.errors import InputError, TooLargeError, brief
from tn.runtime.forks import cached_property
from tn.runtime.run import Run


class Underflow(ArithmeticError):
    """Floats may have lost what matters. The same entries have an `exact` form."""

    def __init__(self, exact: Numbers) -> None:
        self.exact = exact


class Numbers(ABC):
    """One way to treat a network's entries."""

    network: Network
    #: What the result holds where no term falls, as an array of no axes.
    zero: np.ndarray
    entry_bytes = integer_bytes(0) + 16
    modulus = 0
    costing: Costing | None = None
    #: Makes the network in integers, if it holds something else.
    for_merging: Callable[[], Network] | None = None

    @abstractmethod
    def entries(self, route: Route, run: Run) -> Entries:
        """Take a route's steps. The values are those that `finished` takes."""

    def finished(self, values: Any) -> tuple[np.ndarray, float | None]:
        """Return the result, and the power of ten that was stripped from it, if that was asked."""
        if len(self.network.tensors) == 1:
            # It may have come through untouched, and the result must not be the caller's array.
            values = values.copy()
        return values, None


def _integers(route: Route, modulus: int, run: Run) -> Entries:
    """Return the contraction of a network of integers or their polynomials, with its factor."""
    factor = route.network.factor
    if route.network.graded:
        values, coordinates = run_on_polynomials(route, run)
        if factor != 1:
            for terms in values.ravel():
                terms.update({power: factor * value for power, value in terms.items()})
    else:
        values, coordinates = run_on_integers(route, modulus, run)
        if factor != 1:
            values = np.asarray(values * factor, object)
    return Entries(values, coordinates)


class ExactNumbers(Numbers):
    """Exact entries, as integers or their polynomials."""

    def __init__(self, operands: Operands, modulus: Any) -> None:
        self._entries = ExactEntries(operands.entries, operands.exponent, modulus, operands.locate)
        self.network = operands.with_entries(self._entries.tensors, self._entries.factor)
        self.modulus = self._entries.modulus

    @property
    def zero(self) -> np.ndarray:  # type: ignore[override]
        return self._entries.results(np.zeros((), object))

    def entries(self, route: Route, run: Run) -> Entries:
        values, coordinates = _integers(route, self.modulus, run)
        return Entries(self._entries.results(values), coordinates)


class _Rounded(Numbers):
    """The result comes in floats, or with `strips` as mantissas and a power of ten."""

    def __init__(self, entries: RoundedEntries, strips: bool) -> None:
        self._entries = entries
        self._strips = strips
        self.zero = np.zeros((), entries.dtype)
        self.entry_bytes = 3 * entries.dtype.itemsize

    def finished(self, values: WideResult) -> tuple[np.ndarray, float | None]:
        if self._strips:
            return values.stripped()
        try:
            return values.floats(), None
        except TooLargeError:
            self._entries.require_small_entries()
            raise


class FloatsAsFractions(_Rounded):
    """Floats as the exact numbers that they are. The result is rounded once."""

    def __init__(self, operands: Operands, entries: RoundedEntries, strips: bool) -> None:
        super().__init__(entries, strips)
        terms, self._parts_of = entries.exactly()
        self.network = operands.with_entries(terms)

    def entries(self, route: Route, run: Run) -> Entries:
        values, coordinates = _integers(route, 0, run)
        parts = list(map(self._parts_of, values.ravel()))
        result = WideResult.of_fractions(parts, values.shape, self._entries.dtype)
        return Entries(result, coordinates)


class FloatNumbers(_Rounded):
    """Floats in machine arithmetic. What merging leaves of them is exact."""

    costing = FLOATS

    def __init__(self, operands: Operands, entries: RoundedEntries, strips: bool) -> None:
        super().__init__(entries, strips)
        self._operands = operands
        self.network = operands.with_entries(entries.tensors)
        self.for_merging = lambda: self._exact.network

    @cached_property
    def _exact(self) -> FloatsAsFractions:
        return FloatsAsFractions(self._operands, self._entries, self._strips)

    def entries(self, route: Route, run: Run) -> Entries:
        if not route.is_costed:
            return self._exact.entries(route, run)
        result = run_on_floats(route, self._entries, run)
        if result is None:
            raise Underflow(self._exact)
        return result


class ObjectNumbers(Numbers):
    """Entries that multiply and add by their own operators."""

    costing = OBJECTS
    zero = np.zeros((), object)

    def __init__(self, operands: Operands) -> None:
        if operands.exponent:
            raise InputError(
                f"the network carries the factor 10**{operands.exponent}, which dtype=object "
                f"cannot apply; multiply a tensor by it instead"
            )
        self.network = operands.with_entries(operands.entries)

    def entries(self, route: Route, run: Run) -> Entries:
        # Another thread or process may work at another precision.
        parts = take_steps(route, Objects(), run.locally())
        return Entries(parts.assembled(route.network, lambda values: values), parts.coordinates)


def is_object(dtype: Any) -> bool:
    return dtype is object or (isinstance(dtype, str | np.dtype) and dtype in ("O", "object"))


def numbers_for(operands: Operands, modulus: Any, dtype: Any, strip_exponent: Any) -> Numbers:
    if strip_exponent not in (True, False):
        raise InputError(f"strip_exponent must be True or False, not {brief(strip_exponent)}")
    if strip_exponent and (dtype is None or is_object(dtype)):
        raise InputError(
            "strip_exponent=True needs dtype=float or complex; only floats have a range"
        )
    if dtype is None:
        return ExactNumbers(operands, modulus)
    if modulus is not None:
        raise InputError("modulus= is exact, so it does not go with dtype=")
    if is_object(dtype):
        return ObjectNumbers(operands)
    entries = RoundedEntries(operands.entries, operands.exponent, dtype, operands.locate)
    kind = FloatNumbers if entries.fits else FloatsAsFractions
    return kind(operands, entries, strip_exponent)
