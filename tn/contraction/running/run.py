"""Taking a route's steps in a given arithmetic."""

from __future__ import annotations

import numpy as np

from tn.arithmetic.float_entries import RoundedEntries
from tn.arithmetic.float_results import WideResult
from tn.contraction.planning.routes import Route
from tn.contraction.running.bounded_integers import Integers
from tn.contraction.running.executor import MixedRun
from tn.contraction.running.floats import Floats, lacks_underflow
from tn.contraction.running.long_steps import python_integers
from tn.contraction.running.semirings import ADVICE, JOB, Arithmetic, Running
from tn.contraction.running.slices import Parts, sum_slices
from tn.runtime.costs import DenseContraction


def run(route: Route, arithmetic: Arithmetic, running: Running) -> Parts:
    """Return the contraction of the route's network, without its factor."""
    network = route.network
    plan = route.plan
    if route.passes is None:
        return sum_slices(network, plan, arithmetic, running)
    mixed = MixedRun(network.sizes, arithmetic, route.passes, running)
    values = mixed.run(plan.steps, network, route.most_forecast)
    indices = plan.steps[-1].indices if plan.steps else network.inputs[0]
    return Parts(
        {(None,) * len(network.output): values}, indices if running.listing is None else None
    )


def run_on_integers(route: Route, modulus: int, running: Running) -> np.ndarray:
    """Return Python integers, which with a `modulus` are only congruent to the result."""
    parts = run(route, Integers(modulus), running)
    return parts.assembled(route.network, lambda values: python_integers(values.array))


def run_on_floats(route: Route, entries: RoundedEntries, running: Running) -> WideResult | None:
    """Return the result, or None if underflow may have changed it even in long floats."""
    kinds = [entries.dtype]
    long = np.result_type(entries.dtype, np.longdouble)
    if np.finfo(long).maxexp > np.finfo(entries.dtype).maxexp:
        kinds.append(long)
    for kind in kinds:
        if kind != entries.dtype and route.passes is None:
            running.budget.require_time(
                DenseContraction.long_float_ratio * route.plan.nanoseconds, JOB, ADVICE
            )
            running.budget.require(2 * route.plan.nbytes, JOB, ADVICE)
        arithmetic = Floats(kind)
        with np.errstate(under="ignore"):
            parts = run(route, arithmetic, running)
        # A list lacks the entries that underflow has made 0.
        is_sound = lacks_underflow if running.listing else arithmetic.is_accurate
        if all(map(is_sound, parts.values.values())):
            array = parts.assembled(route.network, lambda own: np.asarray(own.array))
            exponents = parts.assembled(
                route.network, lambda own: np.broadcast_to(own.exponent, own.array.shape)
            )
            return WideResult.of_floats(array, exponents, entries.scale, entries.dtype)
    return None
