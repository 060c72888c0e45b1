"""What `tn.contract` would do with a network."""

from __future__ import annotations

from dataclasses import dataclass

from tn.contraction.job import Job, route_cost
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.jit import working_time
from tn.runtime.magnitudes import format_bytes, format_time, readable

_PATIENCE_SECONDS = 3


@dataclass(frozen=True)
class NetworkPlan:
    """The cost report that `tn.plan` returns for a network or an equation.

    Attributes
    ----------
    route : str
        ``"sparse"``, ``"dense"`` or ``"mixed"``.
    seconds : float
        An estimate: the time that planning and the sparse steps took, and a forecast of the rest.
    peak_bytes : int
        An estimate of the most memory held at once, beside the operands.
    slices, passes : int
        The slices of the dense steps, and about how many primes the long numbers need.
    refusal : str or None
        Why `tn.contract` would refuse this plan. It searches for longer, and may find a better one.

    Examples
    --------
    >>> tn.plan(tn.ring_network("0123" * 5)).route
    'sparse'
    """

    route: str
    seconds: float
    peak_bytes: int
    slices: int
    passes: int
    refusal: str | None
    _lines: tuple[str, ...]

    def __repr__(self) -> str:
        cost = f"about {format_time(1e9 * self.seconds)} and {format_bytes(self.peak_bytes)}"
        refused = [f"refused: {self.refusal}"] if self.refusal else []
        return "\n".join([f"route: {self.route}, {cost}", *self._lines, *refused])


def network_plan(job: Job, budget: Budget) -> NetworkPlan:
    started, refusal = working_time(), None
    route = job.route(patience=_PATIENCE_SECONDS)
    (nanoseconds, nbytes), plan = route_cost(route), route.plan
    try:
        job.require(route)
    except TooLargeError as error:
        refusal = str(error)
    has_dense_steps = plan is not None and len(route.network.sizes) > len(route.network.output)
    lines = [f"sparse steps: {route.rows:,} entries touched"] * route.is_reduced
    if plan is None:
        lines.append(f"one such run for each of {len(route.moduli):,} moduli")
    elif has_dense_steps:
        products = readable(plan.slices * sum(step.products for step in plan.steps))
        lines.append(
            f"dense steps: {len(route.network.tensors):,} tensors, {products} products, "
            f"slices: {readable(plan.slices)}, passes: {readable(plan.passes)}"
        )
    name = "dense" if not route.is_reduced else "mixed" if has_dense_steps else "sparse"
    counts = (1, len(route.moduli)) if plan is None else (plan.slices, plan.passes)
    seconds = working_time() - started + nanoseconds / 1e9
    return NetworkPlan(name, seconds, max(nbytes, budget.peak), *counts, refusal, tuple(lines))
