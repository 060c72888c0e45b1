"""Choosing how to solve H·W = 0 on an irreducible graph, and proving the result."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.field import Field, boxed, without_float
from tn.arithmetic.number_types import FLOATS, FRACTIONS, rate_type
from tn.arithmetic.rational_functions import RationalFunction
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.run import Run
from tn.stationary.corrections import Corrector, Factorisation, Multilevel, factorisation_products
from tn.stationary.error_bound import is_proven
from tn.stationary.rate_graph import RateGraph
from tn.stationary.reconstruction import whole_weights
from tn.stationary.refinement import WholeRates, approximations
from tn.stationary.state_reduction import Elimination, eliminated

# LU factors are the quicker solver up to so many products, and so many more for each move.
_FACTORED_PRODUCTS = 10**9
_FACTORED_PRODUCTS_PER_MOVE = 3000
# Exact weights are guessed again whenever the bits have grown by this factor.
_GUESSING_GROWTH = 1.2
_LEAST_TOLERANCE = 2.0**-40
_LAST_RESORT_NANOSECONDS = 600 * 10**9


def _correctors(generator: WholeRates, accuracy: float) -> Iterator[Corrector]:
    jumps = generator.jumps
    if (
        factorisation_products(jumps)
        <= _FACTORED_PRODUCTS + _FACTORED_PRODUCTS_PER_MOVE * jumps.nnz
    ):
        yield Factorisation(jumps)
    # The error bound adds up over all states, and two steps should meet it.
    yield Multilevel(jumps, max(_LEAST_TOLERANCE, math.sqrt(accuracy / generator.graph.size) / 2))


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
        raise FloatingPointError("the float solver broke down")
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
    try:
        generator = WholeRates(graph, whole_rates)
    except FloatingPointError as failure:
        cause = str(failure)
    else:
        for corrector in _correctors(generator, accuracy):
            try:
                with run.showing("refining"), np.errstate(all="ignore"):
                    return _refined(generator, corrector, accuracy, advice, run)
            except (FloatingPointError, OverflowError) as failure:
                cause = str(failure)
    try:
        with run.at_most(_LAST_RESORT_NANOSECONDS):
            return by_elimination(graph, whole_rates, run)
    except TooLargeError as refusal:
        raise TooLargeError(
            f"{cause}, and {str(refusal).partition(';')[0]}; take fewer sites, or rates that lie "
            f"closer together"
        ) from None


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
