"""How far some weights are from the steady state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.number_types.interface import NumberType
from tn.oracles.markov import apply_generator
from tn.states.moves import Transitions


def distance_and_residual(
    guess: np.ndarray,
    truth: np.ndarray,
    transitions: Transitions,
    rates: Sequence[Any],
    numbers: NumberType,
    sizes: np.ndarray | None = None,
) -> tuple[Any, Any]:
    """Return the total variation between two normalised vectors, and Σ|H·p| for the first.

    With `sizes`, the weights and the `transitions` are those of a process's `Classes`.
    """

    def summed(values: np.ndarray) -> Any:
        return (values if sizes is None else values * sizes).sum()

    norm = summed(guess)
    if norm == 0:  # Nothing can be normalised, which counts as having nothing in common.
        return numbers.convert(1), numbers.convert(0)
    true_norm = summed(truth)
    difference = summed(abs(guess * true_norm - truth * norm))
    distance = numbers.divide(difference, abs(2 * norm * true_norm))

    # A transition's other end is numbered after all classes, and has its class's weight.
    ends = guess if sizes is None else np.tile(guess, 2)
    flow, scale = apply_generator(transitions, rates, ends)
    imbalance = summed(abs(flow[: len(guess)]))
    return distance, numbers.divide(imbalance, abs(norm * scale))
