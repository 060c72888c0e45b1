"""The ASEP as a process."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from tn.arithmetic.rate import logarithm
from tn.asep.evaluate import Evaluation
from tn.asep.network import einsum_plan, ring_network
from tn.asep.sampling import draw_at
from tn.asep.table import checked_evaluation, route_table
from tn.asep.weights import route_weight
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError
from tn.states.configuration import Word
from tn.states.dynamics import Route, Table
from tn.states.sector import Sector
from tn.tasep.marginals import Event, Marginals
from tn.tasep.periodic import RingProcess, RingTable
from tn.tasep.process import Tasep
from tn.vertex.geometry import FockDim

_NEGLIGIBLE = 1e-12
_STUDY_POINTS = 24


class Asep(RingProcess):
    def on(self, sector: Sector) -> Asep:
        return Asep(sector, self.t)

    def weight(
        self,
        word: np.ndarray,
        fock_dim: FockDim,
        method: str,
        budget: Budget,
        progbar: bool | None,
        **options: Any,
    ) -> Any:
        return route_weight(word, self.subject, self.t, fock_dim, method, None, budget, progbar)

    def table(
        self, fock_dim: FockDim, budget: Budget, progbar: bool | None, **options: Any
    ) -> Table:
        return RingTable(route_table(self.subject, self.t, fock_dim, budget, progbar))

    def sample(
        self, size: int, rng: np.random.Generator, budget: Budget, progbar: bool | None
    ) -> np.ndarray:
        return draw_at(self.subject, logarithm(self.t, "a sample"), size, rng, budget, progbar)

    def table_nanoseconds(self, budget: Budget) -> int:
        return checked_evaluation(self.subject, self.t, None, budget).nanoseconds

    def marginals(self, events: Sequence[Event], budget: Budget, progbar: bool | None) -> list[Any]:
        if self.t == 0:
            return Tasep(self.subject).marginals(events, budget, progbar)
        found = Marginals(self, budget, progbar).terms(events)
        if any(self.numbers.cancels(terms, sum(terms)) for terms in found):
            return Asep(self.subject, Fraction(self.t)).marginals(events, budget, progbar)
        return list(map(sum, found))

    def routes(self, budget: Budget, progbar: bool | None) -> dict[str, Callable[[], Route]]:
        sector = self.subject

        def dense() -> Route:
            if not (decay := abs(logarithm(self.t, "the truncated network"))):
                raise InputError("the truncated network needs a number t other than 1")
            dim = sector.L + int(-math.log(-_NEGLIGIBLE * math.expm1(-decay)) / min(decay, 20.72))
            network = partial(ring_network, t=float(self.t), fock_dim=dim, max_memory=budget.limit)
            contraction, each = einsum_plan(network(next(iter(sector))), None, budget)

            def value(word: Word) -> float:
                return float(contraction(*network(word).arrays))

            return Route(each, lambda: value, remark=f", in floats at fock_dim {dim}")

        def single() -> Route:
            each = (
                costs.AsepSum.call_ns + Evaluation(sector, self.t, None, False, budget).nanoseconds
            )
            return Route(
                each, lambda: lambda w: self.weight(np.array(w), None, "auto", budget, False)
            )

        def count() -> Route:
            if self.t != 0:
                raise InputError("multiline queues count the TASEP only")
            return Tasep(sector).routes(budget, progbar)["count"]()

        return {"einsum": dense, "sparse": single, "count": count}

    def study_dims(self) -> list[int]:
        """Return about two dozen dimensions, evenly spaced up to where t**dim is negligible."""
        if self.t == 1:
            raise InputError("at t = 1 every truncation has weight 0; study a t close to 1")
        decay = abs(logarithm(self.t, "a study of errors"))
        last = -math.log(_NEGLIGIBLE) / max(decay, 1e-15) + 3
        step = math.ceil(last / _STUDY_POINTS)
        return list(range(step, math.ceil(last) + step, step))
