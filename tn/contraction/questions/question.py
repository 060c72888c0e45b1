"""From a network to its circuits, by the planner of `tn.contract`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tn.contraction.operands import Operands, is_network, read_operands
from tn.contraction.planning.attempts import METHODS, Attempt, FinishedMerging, Options
from tn.contraction.planning.estimates import Costing, Estimator
from tn.contraction.planning.paths import Order
from tn.contraction.planning.planner import first_result
from tn.contraction.questions.circuits import Circuits, dense_nanoseconds
from tn.contraction.questions.recording import recorded
from tn.contraction.report import resolved
from tn.contraction.running.semirings import ADVICE, JOB
from tn.contraction.tensors import Network
from tn.runtime import costs
from tn.runtime.errors import InputError, choice
from tn.runtime.routing import Route, choose, unestimated
from tn.runtime.run import Run

R = TypeVar("R")


def no_term() -> InputError:
    return InputError("the network has no term: every assignment of its indices meets a 0 or -inf")


def summed_operands(network: Any, arrays: Sequence[Any]) -> Operands:
    """Read a network as `tn.contract` does, but with every index summed."""
    operands = read_operands(network, arrays, () if is_network(network) else None)
    if 0 in operands.network.sizes.values():
        raise InputError("the network has no term, since one of its indices has no value")
    if not operands.network.tensors:
        operands = read_operands("", [1], None)._replace(exponent=operands.exponent)
    return operands._replace(network=operands.network._replace(output=()), output=())


def require_time_by_tensor(operands: Operands, run: Run, nanoseconds: float = 0) -> None:
    """Refuse a question whose work on each tensor, however small, is over the limit."""
    count = len(operands.network.tensors)
    each = costs.Circuits.tensor_ns + nanoseconds
    run.require_time(count * each, f"a question to {count:,} tensors", "pass a longer time_limit")


class Settings(NamedTuple):
    """The options that the questions share with `tn.contract`."""

    method: str
    optimize: Any
    run: Run


class Question:
    """A network in which a term is absent if it has a 0."""

    def __init__(
        self, network: Network, settings: Settings, costing: Costing, advice: str = ADVICE
    ) -> None:
        self._advice = advice
        self._network = network._replace(keeps_terms=True)
        self._run = settings.run
        self._costing = costing
        method = choice(settings.method, "method", METHODS)
        self._options = Options(method, resolved(settings.optimize, network), costing=costing)

    def _circuits(self, attempt: Attempt | FinishedMerging) -> Circuits:
        network = attempt.network
        if not network.factor:
            raise no_term()
        if isinstance(attempt, FinishedMerging):
            record = attempt.merging.record()
        elif attempt.passes is not None:
            record = recorded(attempt, self._run)
        else:
            nanoseconds = dense_nanoseconds(attempt.plan, self._costing.passes)
            self._run.require_time(nanoseconds, JOB, self._advice)
            self._run.require(attempt.plan.nbytes, JOB, self._advice)
            return Circuits(network, attempt.plan)
        if record is None:
            raise no_term()
        return Circuits(network, record)

    def answer(self, label: str, ask: Callable[..., R], *arguments: Any) -> R:
        """Return ``ask(circuits, run, *arguments)``."""
        run = self._run
        attempt, circuits = first_result(
            self._network, self._options, run, lambda own: (own, self._circuits(own))
        )

        def answered(circuits: Circuits) -> R:
            products = self._costing.passes * circuits.products
            with run.showing(label, products), np.errstate(under="ignore"):
                return ask(circuits, run, *arguments)

        def by_rows() -> R:
            """Sparse steps give each row an exponent of its own."""
            assert isinstance(attempt, Attempt)
            plan = Estimator(attempt.network, 0, self._costing).plan(
                Order(attempt.plan.order.pairs)
            )
            return answered(self._circuits(Attempt(attempt.network, plan, passes=math.inf)))

        as_planned = Route("question.as_planned", unestimated(answered, circuits))
        return choose(
            run, JOB, ADVICE, [as_planned], [Route("question.rows", unestimated(by_rows))]
        ).take()
