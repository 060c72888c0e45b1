"""A user's entries as a network for the planner, and an attempt's result back in their type."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tn.arithmetic.entries import ExactEntries
from tn.arithmetic.float_entries import RoundedEntries
from tn.arithmetic.float_results import WideResult
from tn.arithmetic.result_types import float_type
from tn.contraction.operands import Operands
from tn.contraction.planning.attempts import Attempt
from tn.contraction.planning.estimates import FLOATS, OBJECTS, Costing, integer_bytes
from tn.contraction.results import Entries
from tn.contraction.running.objects import Objects
from tn.contraction.running.polynomials import run_on_polynomials
from tn.contraction.running.semirings import ADVICE, JOB
from tn.contraction.running.taking import run_on_floats, run_on_integers, take_steps
from tn.contraction.tensors import Network
from tn.runtime.costs import DenseContraction
from tn.runtime.errors import Declined, InputError, TooLargeError, brief, integer
from tn.runtime.forks import cached_property
from tn.runtime.routing import Route, Way, choose, unestimated
from tn.runtime.run import Run

_LONG_FLOATS = Costing(passes=DenseContraction.long_float_ratio, product_ns=0, entry_bytes=32)


class Numbers(ABC):
    """One way to treat a network's entries."""

    network: Network
    #: What the result holds where no term falls, as an array of no axes.
    zero: np.ndarray
    entry_bytes = integer_bytes(0) + 16
    modulus = 0
    costing: Costing | None = None
    #: Makes the network in integers, if it holds something else.
    in_integers: Callable[[], Network] | None = None

    @abstractmethod
    def entries(self, attempt: Attempt, run: Run) -> Entries:
        """Take an attempt's steps. The values are those that `finished` takes."""

    def result(self, contracted: Callable[[Numbers], Entries], run: Run) -> Entries:
        """Return what is `contracted` of these numbers, or of wider ones if they underflow."""
        return contracted(self)

    def finished(self, values: Any) -> tuple[np.ndarray, float | None]:
        """Return the result, and the power of ten that was stripped from it, if that was asked."""
        if len(self.network.tensors) == 1:
            # It may have come through untouched, and the result must not be the caller's array.
            values = values.copy()
        return values, None


def _integers(attempt: Attempt, modulus: int, run: Run) -> Entries:
    """Return the contraction of a network of integers or their polynomials, with its factor."""
    factor = attempt.network.factor
    if attempt.network.graded:
        found = run_on_polynomials(attempt, modulus, run)
        if factor != 1:
            for terms in found.values.ravel():
                terms.update({power: factor * value for power, value in terms.items()})
        return found
    found = run_on_integers(attempt, modulus, run)
    if factor == 1:
        return found
    return found._replace(values=np.asarray(found.values * factor, object))


class ExactNumbers(Numbers):
    """Exact entries, as integers or their polynomials."""

    def __init__(self, operands: Operands, modulus: Any, max_degree: int | None) -> None:
        self._entries = ExactEntries(
            operands.entries, operands.exponent, modulus, operands.locate, max_degree
        )
        domain = self._entries.domain
        network = operands.with_entries(self._entries.tensors, self._entries.factor)
        self.network = network._replace(power_limit=domain.power_limit, roots=domain.roots)
        self.modulus = self._entries.modulus

    @property
    def zero(self) -> np.ndarray:  # type: ignore[override]
        return self._entries.results(np.zeros((), object))

    def entries(self, attempt: Attempt, run: Run) -> Entries:
        values, coordinates, _ = _integers(attempt, self.modulus, run)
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

    def entries(self, attempt: Attempt, run: Run) -> Entries:
        values, coordinates, _ = _integers(attempt, 0, run)
        parts = list(map(self._parts_of, values.ravel()))
        result = WideResult.of_fractions(parts, values.shape, self._entries.dtype)
        return Entries(result, coordinates)


class FloatNumbers(_Rounded):
    """Floats of one `kind` in machine arithmetic. What merging leaves of them is exact."""

    def __init__(
        self, operands: Operands, entries: RoundedEntries, strips: bool, kind: Any = None
    ) -> None:
        super().__init__(entries, strips)
        self._operands = operands
        self._kind = kind or entries.dtype
        self.costing = FLOATS if kind is None else _LONG_FLOATS
        self.network = operands.with_entries(entries.tensors)
        self.in_integers = lambda: self._exact.network

    @cached_property
    def _exact(self) -> FloatsAsFractions:
        return FloatsAsFractions(self._operands, self._entries, self._strips)

    def result(self, contracted: Callable[[Numbers], Entries], run: Run) -> Entries:
        def unless_underflowed(numbers: Numbers) -> Entries:
            entries = contracted(numbers)
            if entries.has_underflowed:
                raise Declined("underflow may have changed the result")
            return entries

        def in_long_floats() -> Way:
            kind = np.result_type(self._kind, np.longdouble)
            if np.finfo(kind).maxexp == np.finfo(self._kind).maxexp:
                raise Declined
            numbers = FloatNumbers(self._operands, self._entries, self._strips, kind)
            return Way(0, partial(unless_underflowed, numbers))

        return choose(
            run,
            JOB,
            ADVICE,
            [Route("floats.doubles", unestimated(unless_underflowed, self))],
            [Route("floats.long", in_long_floats)],
            [Route("floats.exactly", unestimated(lambda: contracted(self._exact)))],
        ).take()

    def entries(self, attempt: Attempt, run: Run) -> Entries:
        if attempt.merged is not None:
            return self._exact.entries(attempt, run)
        return run_on_floats(attempt, self._entries, self._kind, run)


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

    def entries(self, attempt: Attempt, run: Run) -> Entries:
        # Another thread or process may work at another precision.
        parts = take_steps(attempt, Objects(), run.locally())
        return Entries(parts.assembled(attempt.network, lambda values: values), parts.coordinates)


def is_object(dtype: Any) -> bool:
    return dtype is object or (isinstance(dtype, str | np.dtype) and dtype in ("O", "object"))


def numbers_for(
    operands: Operands, modulus: Any, dtype: np.dtype | None, strip_exponent: Any, max_degree: Any
) -> Numbers:
    if strip_exponent not in (True, False):
        raise InputError(f"strip_exponent must be True or False, not {brief(strip_exponent)}")
    if max_degree is not None:
        max_degree = integer(max_degree, "max_degree", 0)
        if dtype is not None:
            raise InputError(
                f"max_degree= is for polynomials, so it does not go with dtype={dtype}"
            )
    floats = None
    if modulus is None:
        floats = float_type(operands.entries, dtype, strip_exponent or operands.exponent % 1)
    elif dtype is not None and dtype.kind not in "iu":
        raise InputError(f"modulus= is exact, so it does not go with dtype={dtype}")
    if floats is not None:
        entries = RoundedEntries(operands.entries, operands.exponent, floats, operands.locate)
        kind = FloatNumbers if entries.fits else FloatsAsFractions
        return kind(operands, entries, strip_exponent)
    if strip_exponent:
        raise InputError(
            "strip_exponent=True needs floats, or dtype=float or complex; only floats have a range"
        )
    return (
        ObjectNumbers(operands) if is_object(dtype) else ExactNumbers(operands, modulus, max_degree)
    )
