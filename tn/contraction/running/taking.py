"""Taking an attempt's steps in a given arithmetic."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.arithmetic.float_entries import RoundedEntries
from tn.arithmetic.float_results import WideResult
from tn.contraction.planning.attempts import Attempt
from tn.contraction.results import Entries
from tn.contraction.running.bounded_integers import Integers
from tn.contraction.running.executor import MixedRun
from tn.contraction.running.floats import Floats, Scaled, lacks_underflow
from tn.contraction.running.long_steps import python_integers
from tn.contraction.running.semirings import Arithmetic
from tn.contraction.running.slices import Parts, sum_slices
from tn.runtime.run import Run


def take_steps(attempt: Attempt, arithmetic: Arithmetic, run: Run) -> Parts:
    """Return the contraction of the attempt's network, without its factor."""
    network = attempt.network
    plan = attempt.plan
    if attempt.passes is None:
        return sum_slices(network, plan, arithmetic, run)
    found = MixedRun(attempt, arithmetic, run).entries()
    indices = plan.steps[-1].indices if plan.steps else network.inputs[0]
    unsliced = (None,) * len(network.output)
    return Parts({unsliced: found.values}, indices, found.coordinates)


def run_on_integers(attempt: Attempt, modulus: int, run: Run) -> Entries:
    """Return Python integers, which with a `modulus` are only congruent to the result."""
    parts = take_steps(attempt, Integers(modulus), run)
    array = parts.assembled(attempt.network, lambda values: python_integers(values.array))
    return Entries(array, parts.coordinates)


def _exponents(values: Scaled) -> np.ndarray:
    return np.broadcast_to(values.exponent, values.array.shape)


def run_on_floats(attempt: Attempt, entries: RoundedEntries, kind: Any, run: Run) -> Entries:
    """Return the result in floats of this `kind`, unless underflow may have changed it."""
    arithmetic = Floats(kind)
    with np.errstate(under="ignore"):
        parts = take_steps(attempt, arithmetic, run)
    # A list lacks the entries that underflow has made 0.
    is_sound = arithmetic.is_accurate if parts.coordinates is None else lacks_underflow
    if not all(map(is_sound, parts.values.values())):
        return Entries(None, has_underflowed=True)
    array = parts.assembled(attempt.network, lambda values: np.asarray(values.array))
    exponents = parts.assembled(attempt.network, _exponents)
    result = WideResult.of_floats(array, exponents, entries.scale, entries.dtype)
    return Entries(result, parts.coordinates)
