"""Iterative refinement: integer weights, whose exact imbalance H·W a float solver reduces."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tn.contraction.running.long_rows import LimbSums, as_integers, as_limbs
from tn.runtime import costs
from tn.runtime.errors import Declined
from tn.runtime.run import Run
from tn.stationary.corrections import Corrector
from tn.stationary.rate_graph import RateGraph

_MANTISSA_BITS = sys.float_info.mant_dig
# Guesses that affect only time.
# A solver has failed if so many steps in a row gain less than two bits each.
_PATIENCE_STEPS = 3
_CHUNK_MOVES = 2**16


class WholeRates:
    """H for whole `rates` on an irreducible graph, in integers and as a jump chain in floats."""

    def __init__(self, graph: RateGraph, rates: Sequence[int]) -> None:
        self.graph = graph
        self.rates = np.array(rates, object)
        #: `float_totals` are the sums of the rates out of each state, over 2 to this power.
        self.exponent = max(rates).bit_length()
        float_rates = (self.rates / 2**self.exponent).astype(float)[graph.kind]
        if float_rates.min() < sys.float_info.min:
            raise Declined("the rates lie too far apart for floats")
        self.float_totals = np.bincount(graph.source, float_rates, graph.size)
        #: The chances [target, source] of a state's next move.
        self.jumps = graph.matrix(float_rates / self.float_totals[graph.source])
        self._most_moves = int(
            max(np.bincount(graph.source).max(), np.bincount(graph.target).max())
        )

    def imbalance(self, weights: np.ndarray) -> np.ndarray:
        """Return H·W, the net inflow of each state, exactly."""
        size, source, target, kind = self.graph
        if len(source) <= _CHUNK_MOVES:  # Too few to be worth a kernel.
            flows = weights[source] * self.rates[kind]
            net = np.zeros(size, object)
            np.add.at(net, target, flows)
            np.subtract.at(net, source, flows)
            return net
        signed_rates = np.concatenate([self.rates, -self.rates])
        sums = LimbSums(as_limbs(weights), as_limbs(signed_rates), 2 * self._most_moves)
        sums.make_room(size)
        for start in range(0, len(source), _CHUNK_MOVES):
            part = slice(start, start + _CHUNK_MOVES)
            products = np.stack([source[part], kind[part], target[part]], axis=1)
            sums.add(products)
            products[:, 1] += len(self.rates)
            products[:, 2] = source[part]
            sums.add(products)
        return as_integers(sums.result(size)).astype(object)


class Approximation(NamedTuple):
    """Whole `weights` and their `imbalance`. About `bits` of the largest weight are right."""

    weights: np.ndarray
    imbalance: np.ndarray
    bits: int


def _whole_weights(flows: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, int]:
    """Return (integers, exponent), where integers × 2**exponent are the flows over the totals."""
    if not np.isfinite(flows).all() or not flows.any():
        raise Declined("the float solver broke down")
    flow_fractions, flow_exponents = np.frexp(flows)
    fractions, exponents = np.frexp(flow_fractions / totals)
    exponents += flow_exponents
    least = int(exponents[fractions != 0].min())
    mantissas = np.ldexp(fractions, _MANTISSA_BITS).astype(np.int64).astype(object)
    return mantissas << (exponents - least).clip(0).astype(object), least - _MANTISSA_BITS


def _length(integers: np.ndarray) -> int:
    return max(integers.max(), -integers.min()).bit_length()


def approximations(
    generator: WholeRates, corrector: Corrector, run: Run, advice: str
) -> Iterator[Approximation]:
    """Yield better and better weights. Decline when they no longer improve."""
    graph = generator.graph
    job = f"the steady state on {graph.size:,} classes of states"
    weights, _ = _whole_weights(corrector.first_guess(), generator.float_totals)
    imbalance = generator.imbalance(weights)
    history = [0]
    nanoseconds = 0
    while imbalance.any():
        yield Approximation(weights, imbalance, history[-1])
        words = _length(weights) // 64 + 1
        nanoseconds += costs.Stationary.refined_move_ns * len(graph.source)
        nanoseconds += costs.Stationary.refined_word_ns * graph.size * words
        run.require_time(nanoseconds, job, advice)
        run.require(costs.Stationary.word_bytes * graph.size * words, job, advice)

        change = corrector.correction(imbalance)
        step, exponent = _whole_weights(change.values, generator.float_totals)
        exponent += change.exponent - generator.exponent
        if exponent < 0:  # The weights need more digits to take the step.
            weights = weights << -exponent
            imbalance = imbalance << -exponent
        else:
            step <<= exponent
        weights = weights + step
        imbalance = imbalance + generator.imbalance(step)

        if weights.sum() < 0:  # The scale is free, and a solver may end on a negative one.
            weights = -weights
            imbalance = -imbalance

        history.append(_length(weights) - _length(step))
        earlier = history[:-_PATIENCE_STEPS]
        if earlier and history[-1] < max(earlier) + 2 * _PATIENCE_STEPS and imbalance.any():
            raise Declined("the float solver gains no digits")
    yield Approximation(weights, imbalance, _length(weights))
