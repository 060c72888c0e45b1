"""Choosing how to solve H·W = 0 on an irreducible graph, and proving the result."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from tn.arithmetic.field import Field, boxed, without_float
from tn.arithmetic.number_types import FLOATS, FRACTIONS, rate_type
from tn.arithmetic.rational_functions import RationalFunction
from tn.runtime import costs
from tn.runtime.errors import Declined
from tn.runtime.routing import LAST_RESORT_NANOSECONDS, Route, Way, choose, unestimated
from tn.runtime.run import Run
from tn.stationary.corrections import Corrector, Factorisation, Multilevel, factorisation_products
from tn.stationary.error_bound import is_proven
from tn.stationary.rate_graph import RateGraph
from tn.stationary.reconstruction import whole_weights
from tn.stationary.refinement import WholeRates, approximations
from tn.stationary.state_reduction import Elimination, eliminated

# Guesses that affect only time.
# LU factors are the quicker solver up to so many products, and so many more for each move.
_FACTORED_PRODUCTS = 10**9
_FACTORED_PRODUCTS_PER_MOVE = 3000
# Exact weights are guessed again whenever the bits have grown by this factor.
_GUESSING_GROWTH = 1.2
_LEAST_TOLERANCE = 2.0**-40


def _refined(
    generator: WholeRates, corrector: Corrector, accuracy: float, advice: str, run: Run
) -> np.ndarray:
    guessed_bits = 0
    for approximation in approximations(generator, corrector, run, advice):
        run.progress.advance()
        if accuracy:
            if is_proven(generator, approximation, accuracy):
                break
        elif approximation.bits > _GUESSING_GROWTH * guessed_bits:
            guessed_bits = approximation.bits
            guess = whole_weights(approximation.weights, approximation.bits)
            if guess is not None and not generator.imbalance(guess).any():
                return guess
    # The approximations end only where the imbalance is 0.
    if approximation.weights.min() <= 0:
        raise Declined("the float solver broke down")
    return approximation.weights


def by_elimination(graph: RateGraph, rates: Sequence[int], run: Run) -> np.ndarray:
    """Return exact whole weights, without the help of floats."""
    from flint import fmpq

    def length(rate: Any) -> int:
        return rate.height_bits() // 32 + 1

    def pricing(words: int) -> float:
        return costs.Stationary.eliminated_word_ns * words**1.5

    work = Elimination(length, pricing, graph.size, "take fewer sites", run)
    with run.showing("eliminating", graph.size - 1) as progress:
        fractions = eliminated(graph, list(map(fmpq, rates)), work, progress)
    denominator = math.lcm(*{int(weight.q) for weight in fractions})
    return boxed(int((weight * denominator).p) for weight in fractions)


def numeric_weights(
    graph: RateGraph, rates: Sequence[Any], accuracy: float, run: Run
) -> np.ndarray:
    """Return whole weights whose shares are within a relative `accuracy`, which may be 0."""
    numbers = FLOATS if accuracy else rate_type(*rates)
    advice = f"{numbers.advice}, and tn.simulate needs no list of the states"
    whole_rates, _ = FRACTIONS.whole_multiples(list(map(without_float, rates)))
    generator = cache(partial(WholeRates, graph, whole_rates))

    def refined(corrector: Callable[[Any], Corrector]) -> np.ndarray:
        try:
            with run.showing("refining"), np.errstate(all="ignore"):
                return _refined(generator(), corrector(generator().jumps), accuracy, advice, run)
        except OverflowError:
            raise Declined("the flows leave the range of a float") from None

    def by_factors() -> Way:
        jumps = generator().jumps
        most_products = _FACTORED_PRODUCTS + _FACTORED_PRODUCTS_PER_MOVE * jumps.nnz
        if factorisation_products(jumps) > most_products:
            raise Declined
        return Way(0, partial(refined, Factorisation))

    def multilevel(jumps: Any) -> Multilevel:
        # The error bound adds up over all states, and two steps should meet it.
        return Multilevel(jumps, max(_LEAST_TOLERANCE, math.sqrt(accuracy / graph.size) / 2))

    eliminate = unestimated(by_elimination, graph, whole_rates, run)
    return choose(
        run,
        f"the steady state on {graph.size:,} classes of states",
        "take fewer sites, or rates that lie closer together",
        [Route("stationary.factors", by_factors)],
        [Route("stationary.multilevel", unestimated(refined, multilevel))],
        [Route("stationary.elimination", eliminate, LAST_RESORT_NANOSECONDS)],
    ).take()


def symbolic_weights(graph: RateGraph, rates: Sequence[Any], field: Field, run: Run) -> np.ndarray:
    """Return the weights as polynomials of FLINT, for rates that are values of the `field`."""
    functions = [RationalFunction(*field.reduced(*field.quotient(rate))) for rate in rates]
    advice = "give numbers for the symbols, or take fewer sites"

    def pricing(terms: int) -> float:
        return costs.Stationary.eliminated_term_ns * terms

    work = Elimination(RationalFunction.terms, pricing, graph.size, advice, run)
    with run.showing("eliminating", graph.size - 1) as progress:
        weights = eliminated(graph, functions, work, progress)
    work.foresee(1, *weights)
    polynomials, _ = field.cleared([(weight.top, weight.bottom) for weight in weights])
    return boxed(polynomials)
