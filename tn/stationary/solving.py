"""Choosing how to solve H·W = 0 on an irreducible graph, and proving the result."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from tn.arithmetic.field import Field, Quotient, boxed, without_float
from tn.arithmetic.number_types import FLOATS, FRACTIONS, rate_type
from tn.arithmetic.rational_functions import RationalFunction
from tn.runtime import costs
from tn.runtime.errors import Declined, TooLargeError
from tn.runtime.routing import LAST_RESORT_NANOSECONDS, Route, Way, choose, unestimated
from tn.runtime.run import Run
from tn.stationary.corrections import Corrector, Factorisation, Multilevel, factorisation_products
from tn.stationary.error_bound import is_proven
from tn.stationary.polynomial_weights import ADVICE, Lifting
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
# Elimination in symbols gets so many nanoseconds at first, and at last. With few classes, or few
# moves, it also gets this share of the time of lifting, and at last the whole budget.
_FIRST_TRY = 3 * 10**7
_LAST_TRY = 3 * 10**9
_TRIED_SHARE = 0.1
_FEW_CLASSES = 64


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


def _by_elimination_in_symbols(
    graph: RateGraph, rates: Sequence[Quotient], field: Field, run: Run
) -> np.ndarray:
    def pricing(terms: int) -> float:
        return costs.Stationary.eliminated_term_ns * terms

    functions = [RationalFunction(*rate) for rate in rates]
    work = Elimination(RationalFunction.terms, pricing, graph.size, ADVICE, run)
    with run.showing("eliminating", graph.size - 1) as progress:
        weights = eliminated(graph, functions, work, progress)
    work.foresee(1, *weights)
    polynomials, _ = field.cleared([(weight.top, weight.bottom) for weight in weights])
    return boxed(polynomials)


def symbolic_weights(graph: RateGraph, rates: Sequence[Any], field: Field, run: Run) -> np.ndarray:
    """Return the weights as coprime polynomials of FLINT, for rates that are in the `field`.

    Lifting costs all monomials within the weights' degrees, and elimination what its terms turn out
    to be. So elimination gets a short try before each stage of lifting.
    """
    quotients = [field.reduced(*field.quotient(rate)) for rate in rates]
    lifting = Lifting(graph, field.cleared(quotients)[0], run)
    eliminate = partial(_by_elimination_in_symbols, graph, quotients, field, run)

    def briefly(nanoseconds: float) -> np.ndarray:
        with suppress(TooLargeError), run.at_most(nanoseconds):
            return eliminate()
        raise Declined("eliminating the states takes too long", ADVICE)

    def in_a_share() -> Way:
        nanoseconds = _TRIED_SHARE * lifting.way().nanoseconds
        if not _FIRST_TRY < nanoseconds < 1e9 * run.time_limit:
            raise Declined
        return Way(0, partial(briefly, nanoseconds))

    is_thin = graph.size <= _FEW_CLASSES or len(graph.source) <= 2 * graph.size
    first_try = max(_FIRST_TRY, lifting.first_nanoseconds) if is_thin else _FIRST_TRY
    last_try = math.inf if is_thin else _LAST_TRY
    return choose(
        run,
        f"the polynomials of {graph.size:,} classes of states",
        ADVICE,
        [Route("symbols.elimination", unestimated(briefly, first_try))],
        [Route("symbols.elimination", in_a_share)] if is_thin else [],
        [Route("symbols.lifting", lifting.way)],
        [Route("symbols.elimination", unestimated(briefly, last_try))],
    ).take()
