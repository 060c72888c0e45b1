"""How long the rest of a run of sparse steps will take."""

from __future__ import annotations

from collections.abc import Sequence

from tn.contraction.planning.schedule import Step

# Each step takes one part in so many off the recent sums, which thus hold about so many steps.
_RECENT_STEPS = 16
# They say nothing unless they are over one part in so many of as many average steps.
_TELLING_PARTS = 4


class Pace:
    """Forecasts the time of the steps to come, in proportion to their dense products."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._products_left = sum(step.products for step in steps)
        self._mean = self._products_left // max(1, len(steps))
        self._recent_products = 0
        self._recent_nanoseconds = 0.0

    def after(self, step: Step, nanoseconds: float) -> float:
        """Return the forecast, or 0 while recent steps are too small to say anything."""
        self._products_left -= step.products
        self._recent_products += step.products - self._recent_products // _RECENT_STEPS
        self._recent_nanoseconds += nanoseconds - self._recent_nanoseconds / _RECENT_STEPS
        if _TELLING_PARTS * self._recent_products <= _RECENT_STEPS * self._mean:
            return 0
        return self._recent_nanoseconds * (self._products_left / self._recent_products)
