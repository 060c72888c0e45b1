"""Taking a route's steps in a given arithmetic."""

from __future__ import annotations

import numpy as np

from tn.arithmetic.float_entries import RoundedEntries
from tn.arithmetic.float_results import WideResult
from tn.contraction.planning.routes import Route
from tn.contraction.results import Entries
from tn.contraction.running.bounded_integers import Integers
from tn.contraction.running.executor import MixedRun
from tn.contraction.running.floats import Floats, Scaled, lacks_underflow
from tn.contraction.running.long_steps import python_integers
from tn.contraction.running.semirings import ADVICE, JOB, Arithmetic, Tally
from tn.contraction.running.slices import Parts, sum_slices
from tn.runtime.costs import DenseContraction
from tn.runtime.run import Run


def take_steps(route: Route, arithmetic: Arithmetic, run: Run) -> Parts:
    """Return the contraction of the route's network, without its factor."""
    network = route.network
    plan = route.plan
    if route.passes is None:
        return sum_slices(network, plan, arithmetic, run)
    mixed = MixedRun(network.sizes, arithmetic, route.passes, route.tally or Tally(), run)
    values, coordinates = mixed.entries(plan.steps, network, route.is_listed, route.most_forecast)
    indices = plan.steps[-1].indices if plan.steps else network.inputs[0]
    unsliced = (None,) * len(network.output)
    return Parts({unsliced: values}, indices, coordinates)


def run_on_integers(route: Route, modulus: int, run: Run) -> Entries:
    """Return Python integers, which with a `modulus` are only congruent to the result."""
    parts = take_steps(route, Integers(modulus), run)
    array = parts.assembled(route.network, lambda values: python_integers(values.array))
    return Entries(array, parts.coordinates)


def _exponents(values: Scaled) -> np.ndarray:
    return np.broadcast_to(values.exponent, values.array.shape)


def run_on_floats(route: Route, entries: RoundedEntries, run: Run) -> Entries | None:
    """Return the result, or None if underflow may have changed it even in long floats."""
    kinds = [entries.dtype]
    long = np.result_type(entries.dtype, np.longdouble)
    if np.finfo(long).maxexp > np.finfo(entries.dtype).maxexp:
        kinds.append(long)
    for kind in kinds:
        if kind != entries.dtype and route.passes is None:
            run.require_time(
                DenseContraction.long_float_ratio * route.plan.nanoseconds, JOB, ADVICE
            )
            run.require(2 * route.plan.nbytes, JOB, ADVICE)
        arithmetic = Floats(kind)
        with np.errstate(under="ignore"):
            parts = take_steps(route, arithmetic, run)
        # A list lacks the entries that underflow has made 0.
        is_sound = arithmetic.is_accurate if parts.coordinates is None else lacks_underflow
        if all(map(is_sound, parts.values.values())):
            array = parts.assembled(route.network, lambda values: np.asarray(values.array))
            exponents = parts.assembled(route.network, _exponents)
            result = WideResult.of_floats(array, exponents, entries.scale, entries.dtype)
            return Entries(result, parts.coordinates)
    return None
