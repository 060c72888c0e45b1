"""One call of `tn.contract`: from the user's operands, by the chosen route, to the result."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tn.arithmetic.result_types import checked_dtype, narrowed
from tn.contraction.number_kinds import Numbers, is_object, numbers_for
from tn.contraction.operands import Operands
from tn.contraction.planning.attempts import METHODS, Attempt, FinishedMerging, Options
from tn.contraction.planning.estimates import Estimator
from tn.contraction.planning.paths import Order
from tn.contraction.planning.planner import first_result
from tn.contraction.results import Entries, ResultForm
from tn.contraction.running.bounded_integers import Integers
from tn.contraction.running.semirings import ADVICE, JOB
from tn.contraction.running.taking import take_steps
from tn.contraction.simplifying.merging import Merging
from tn.contraction.tensors import Network, Sparse
from tn.runtime.costs import Polynomials
from tn.runtime.errors import choice
from tn.runtime.run import Run

R = TypeVar("R")


def require(attempt: Attempt | FinishedMerging, run: Run) -> None:
    """Refuse steps that are over the budget. Sparse steps of a tree are checked as they come."""
    if isinstance(attempt, FinishedMerging):
        run.require_time(attempt.merging.other_runs_nanoseconds, JOB, ADVICE)
    elif attempt.passes is None:
        run.require_time(attempt.plan.nanoseconds, JOB, ADVICE)
        run.require(attempt.plan.nbytes, JOB, ADVICE)


def _without_zeros(network: Network) -> Network:
    """Return the network, or a plain one of the same value if it has no tensor or an empty axis."""
    if not network.tensors:
        return network._replace(tensors=[np.ones((), int)], inputs=[()])
    if 0 not in network.sizes.values():
        return network
    sizes = {index: max(1, network.sizes[index]) for index in network.output}
    zero = Sparse(
        coordinates=np.zeros((0, len(sizes)), int),
        values=np.zeros(0, int),
        powers=None,
        shape=tuple(sizes.values()),
    )
    return Network([zero], [network.output], network.output, sizes)


class Request(NamedTuple):
    """The options of `tn.contract` that say what is wanted."""

    method: str = "auto"
    modulus: Any = None
    dtype: Any = None
    strip_exponent: bool = False
    result: str = "array"
    max_degree: int | None = None


class Job:
    """The operands, read in their number type, and the options."""

    def __init__(self, operands: Operands, run: Run, request: Request, optimize: Any) -> None:
        method, modulus, dtype, strip_exponent, result, max_degree = request
        self._run = run
        self._form = ResultForm(result, operands.output, operands.network.sizes)
        self._knows_zeros = not is_object(dtype)
        if choice(method, "method", METHODS) == "auto" and not self._knows_zeros:
            is_sparse = any(isinstance(tensor, Sparse) for tensor in operands.network.tensors)
            method = "sparse" if is_sparse else "dense"
        self._options = Options(method, optimize, is_listed=self._form.is_listed)
        self._dtype = checked_dtype(dtype)
        self._numbers: Numbers = numbers_for(
            operands, modulus, self._dtype, strip_exponent, max_degree
        )

    def first_result(
        self, take: Callable[[Attempt | FinishedMerging], R], patience: float | None = None
    ) -> R:
        """Give `take` the planner's attempts, until it declines none."""
        numbers = self._numbers
        network = _without_zeros(numbers.network)
        options = self._options._replace(
            modulus=numbers.modulus, costing=numbers.costing, patience=patience
        )
        if network is not numbers.network:
            options = options._replace(optimize=None)
        if (in_integers := numbers.in_integers) is not None:
            options = options._replace(in_integers=lambda: _without_zeros(in_integers()))
        return first_result(network, options, self._run, take)

    def entries(self, attempt: Attempt | FinishedMerging) -> Entries:
        """Take the steps of an attempt, unless they go over the budget."""
        require(attempt, self._run)
        if isinstance(attempt, FinishedMerging):
            attempt = self._after_all_primes(attempt.merging)
        with self._run.showing("contracting", attempt.plan.products):
            return self._numbers.entries(attempt, self._run)

    def _after_all_primes(self, merging: Merging) -> Attempt:
        with self._run.showing("primes", len(merging.moduli) - 1):
            network = merging.result()
        is_listed = self._options.is_listed
        plan = Estimator(network).plan(Order([]))
        passes = math.inf if is_listed else None
        return Attempt(network, plan, merging.summary(), passes, is_listed=is_listed)

    def _contracted(self, numbers: Numbers) -> Entries:
        self._numbers = numbers
        return self.first_result(self.entries)

    @property
    def conversion_nanoseconds(self) -> float:
        """An estimate for reading polynomial entries, which can take longer than the steps."""
        network = self._numbers.network
        if not (network.tensors and network.graded):
            return 0
        terms = sum(len(tensor.values) for tensor in network.tensors)
        return Polynomials.read_tensor_ns * len(network.tensors) + Polynomials.read_term_ns * terms

    def require_room_for_result(self) -> None:
        self._form.require_room(self._numbers.entry_bytes, self._run)

    def result(self) -> Any:
        """Return what `tn.contract` does."""
        self.require_room_for_result()
        entries = self._numbers.result(self._contracted, self._run)
        values, exponent = self._numbers.finished(entries.values)
        entries = entries._replace(values=narrowed(values, self._dtype))
        result = self._form.made(entries, self._numbers.zero, self._knows_zeros, self._run)
        return result if exponent is None else (result, exponent)


def contract_integers(network: Network, optimize: Any, run: Run) -> Any:
    """Return the contraction of integer arrays by dense steps, as exact floats or as integers."""

    def take(attempt: Attempt | FinishedMerging) -> Any:
        assert isinstance(attempt, Attempt)
        require(attempt, run)
        with run.showing("contracting", attempt.plan.products):
            parts = take_steps(attempt, Integers(), run)
        return parts.assembled(attempt.network, lambda values: values.array)

    return first_result(_without_zeros(network), Options("dense", optimize), run, take)
