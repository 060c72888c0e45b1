"""The ASEP as a process."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tn.arithmetic.rate import logarithm, short_fraction
from tn.arithmetic.rounded import Rounded
from tn.asep.evaluate import Evaluation
from tn.asep.network import ring_network
from tn.asep.rule import checked_dims
from tn.asep.sampling import draw_at
from tn.asep.table import checked_evaluation, route_table
from tn.asep.weights import route_weight
from tn.contraction.contract import contract
from tn.contraction.operands import from_network
from tn.contraction.probing import network_plan
from tn.processes.dynamics import Method
from tn.processes.weight_tables import Table
from tn.runtime import costs
from tn.runtime.errors import Declined, InputError, TooLargeError
from tn.runtime.routing import LAST_RESORT_NANOSECONDS, Route, Way, choose
from tn.runtime.run import Run
from tn.states.configuration import Word
from tn.states.sector import Sector, basic_sector
from tn.tasep.patterns.marginals import ADVICE, Event, Marginals, uniform
from tn.tasep.periodic import RingProcess, RingTable
from tn.tasep.process import Tasep
from tn.vertex.geometry import FockDim

# The relative error that a truncation is chosen to reach.
_NEGLIGIBLE = 1e-12
# In choosing a truncation, t counts as at least 1e-9 and at most 1 - 1e-15.
_STEEPEST_DECAY = -math.log(1e-9)
_SLOWEST_DECAY = 1e-15
_SPARE_STUDY_DIMS = 3
_STUDY_POINTS = 24


class Asep(RingProcess):
    """The ASEP of one sector, at one rate t."""

    def on(self, sector: Sector) -> Asep:
        return Asep(sector, self.t)

    def weight(self, word: np.ndarray, fock_dim: FockDim, method: str, run: Run) -> Any:
        return route_weight(word, self.subject, self.t, fock_dim, method, None, run)

    def table(self, fock_dim: FockDim, run: Run) -> Table:
        return RingTable(route_table(self.subject, self.t, fock_dim, run))

    def sample(self, size: int, rng: np.random.Generator, run: Run) -> np.ndarray:
        return draw_at(self.subject, logarithm(self.t, "a sample"), size, rng, run)

    def table_nanoseconds(self, run: Run) -> int:
        if self.t == 0:
            return Tasep(self.subject).table_nanoseconds(run)
        return checked_evaluation(self.subject, self.t, None, run).nanoseconds

    def marginals(self, events: Sequence[Event], run: Run) -> list[Any]:
        if self.t == 1:
            return [uniform(event, self.sites) for event in events]
        floats = Marginals(self, run)
        tolerance = self.numbers.tolerance
        first_look: list[Rounded] = []

        def checked(way: Way) -> Way:
            def take() -> list[Any]:
                first_look[:] = way.take()
                if not all(value.within(tolerance) for value in first_look):
                    raise Declined(
                        "the terms of this probability cancel, and floats cannot give it to a "
                        "relative 1e-10",
                        "a Fraction t is exact, and tn.estimate_correlation samples it",
                    )
                return [value for value, _ in first_look]

            return way._replace(take=take)

        def with_more_digits() -> Way:
            if not first_look:
                raise Declined
            pairs = zip(events, first_look, strict=True)
            accuracy = min(floats.accuracy_for(event, value, tolerance) for event, value in pairs)
            return checked(floats.way(events, accuracy))

        def exactly() -> Way:
            # Each oscillator of the merged sector adds under L² to the degree of a weight.
            species = min(self.subject.n, 2 * max(map(len, events)))
            near = short_fraction(self.t, math.comb(species, 2) * self.sites**2)
            return checked(Marginals(Asep(self.subject, near), run).way(events))

        usual = Route("correlation.usual_digits", lambda: checked(floats.way(events)))
        retries = [
            Route("correlation.more_digits", with_more_digits),
            Route("correlation.exactly", exactly, LAST_RESORT_NANOSECONDS),
        ]
        return choose(run, "this probability", ADVICE, [usual], retries if tolerance else []).take()

    def methods(self, run: Run) -> dict[str, Callable[[], Method]]:
        sector = self.subject

        def dense() -> Method:
            decay = abs(logarithm(self.t, "the truncated network"))
            if decay == 0:
                raise InputError("the truncated network needs a number t other than 1")
            # Beyond L, take states until the geometric tail t^d / (1 - t) is negligible.
            e_folds = -math.log(-_NEGLIGIBLE * math.expm1(-decay))
            dim = sector.L + int(e_folds / min(decay, _STEEPEST_DECAY))
            network = partial(ring_network, t=float(self.t), fock_dim=dim, max_memory=run.limit)
            options: Any = {"method": "dense", "dtype": float, **run.options}
            plan = network_plan(from_network(network(next(iter(sector))), None), **options)
            if plan.refusal is not None:
                raise TooLargeError(plan.refusal)
            each = 1e9 * plan.seconds + costs.DenseContraction.step_ns * sector.L * sector.n**3

            def value(word: Word) -> float:
                return float(contract(network(word), optimize=plan, **options))

            return Method(each, lambda: value, remark=f", in floats at fock_dim {dim}")

        def single() -> Method:
            evaluation = Evaluation(sector, self.t, None, whole=False, run=run)

            def value(word: Word) -> Any:
                return self.weight(np.array(word), None, "auto", run.quietly())

            return Method(costs.AsepSum.call_ns + evaluation.nanoseconds, lambda: value)

        def count() -> Method:
            if self.t != 0:
                raise InputError("multiline queues count the TASEP only")
            return Tasep(sector).methods(run)["count"]()

        return {"einsum": dense, "sparse": single, "count": count}

    def prefers_tables(self, dims: list[int] | None, run: Run) -> bool:
        basic = basic_sector(self.subject)
        if basic.n != 2:
            return True
        try:
            largest = checked_dims(basic, max(dims or self.study_dims()))
            checked_evaluation(basic, self.t, largest, run)
        except TooLargeError:
            return False
        return run.allows(self.study_bytes(basic.size))

    def study_dims(self) -> list[int]:
        """Return about two dozen dimensions, evenly spaced up to where t**dim is negligible."""
        if self.t == 1:
            raise InputError("at t = 1 every truncation has weight 0; study a t close to 1")
        decay = abs(logarithm(self.t, "a study of errors"))
        last = -math.log(_NEGLIGIBLE) / max(decay, _SLOWEST_DECAY) + _SPARE_STUDY_DIMS
        step = math.ceil(last / _STUDY_POINTS)
        return list(range(step, math.ceil(last) + step, step))
