"""How long the rest of a run of sparse steps will take, and when to give it up."""

from __future__ import annotations

import math

from tn.contraction.planning.attempts import Attempt, Tally
from tn.contraction.planning.schedule import Step
from tn.runtime import costs
from tn.runtime.errors import Declined

# Guesses that affect only time, and which work is refused.
# Each step takes one part in so many off the recent sums, which thus hold about so many steps.
_RECENT_STEPS = 16
# They say nothing unless they are over one part in so many of as many average steps.
_TELLING_PARTS = 4
# A step of so many nanoseconds shows how the rows grow, and no step can be as long as the second.
_GROWN_STEP = 10**8
_HOPELESS_STEP = 3 * 10**11


class Pace:
    """Forecasts the time of an attempt's steps to come, and declines if that is too long."""

    def __init__(self, attempt: Attempt) -> None:
        steps = attempt.plan.steps
        self._most = attempt.most_forecast
        self._is_last_hope = attempt.is_last_hope
        self._tally = attempt.tally or Tally()
        # Polynomials grow along the way, so their steps weigh by their estimates.
        weights = list(map(int, attempt.plan.step_times)) or [step.products for step in steps]
        self._weights = {step.result: weight for step, weight in zip(steps, weights, strict=True)}
        self._weight_left = sum(weights)
        self._largest = max((step.products for step in steps), default=1)
        self._mean = self._weight_left // max(1, len(steps))
        self._recent_weight = 0
        self._recent_nanoseconds = 0.0

    def require_hope(self, step: Step, nanoseconds: float) -> None:
        """Decline a step if the largest would be hopeless at the same power of its dense size."""
        if not self._is_last_hope or nanoseconds < _GROWN_STEP or step.products < 2:
            return
        row_ns = costs.Rows.product_ns
        power = math.log(nanoseconds / row_ns) / math.log(step.products)
        if power * math.log(self._largest) > math.log(_HOPELESS_STEP / row_ns):
            raise Declined("the rows grow beyond any memory")

    def add(self, step: Step, nanoseconds: float) -> None:
        """Forecast in proportion to the steps' weights, once recent steps are large enough."""
        if self._most == math.inf:
            return
        weight = self._weights[step.result]
        self._weight_left -= weight
        self._recent_weight += weight - self._recent_weight // _RECENT_STEPS
        self._recent_nanoseconds += nanoseconds - self._recent_nanoseconds / _RECENT_STEPS
        if _TELLING_PARTS * self._recent_weight <= _RECENT_STEPS * self._mean:
            return
        forecast = self._recent_nanoseconds * (self._weight_left / self._recent_weight)
        self._tally.forecast = forecast or self._tally.forecast
        if forecast > self._most:
            raise Declined("dense steps are likely to be quicker")
