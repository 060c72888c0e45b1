"""The ASEP's weight of one configuration."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from tn.arithmetic.integers import quotient
from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rate import Exact, Rate, check_rate, logarithm, short_fraction
from tn.asep.evaluate import Evaluation, weight_bound
from tn.asep.network import einsum_weight
from tn.asep.ordered import OrderedWeight
from tn.asep.rule import checked_dims, reflected
from tn.asep.transfer import Transfer
from tn.asep.wide import wide_way
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, TooLargeError, choice
from tn.runtime.options import Limits
from tn.runtime.routing import Route, Way, choose
from tn.runtime.run import Run
from tn.states.configuration import Configuration
from tn.states.sector import Sector, basic_word, describe
from tn.tasep.one_word.sparse_ring import sparse_weight
from tn.tasep.weights import DENSE_METHODS
from tn.vertex.geometry import FockDim, Vertex

if TYPE_CHECKING:
    import sympy


@overload
def weight(
    config: Configuration,
    t: Exact,
    *,
    fock_dim: FockDim = ...,
    method: str = ...,
    optimize: Any = ...,
    **limits: Unpack[Limits],
) -> Fraction: ...
@overload
def weight(
    config: Configuration,
    t: float,
    *,
    fock_dim: FockDim = ...,
    method: str = ...,
    optimize: Any = ...,
    **limits: Unpack[Limits],
) -> float: ...
@overload
def weight(
    config: Configuration,
    t: sympy.Symbol,
    *,
    fock_dim: FockDim = ...,
    method: str = ...,
    optimize: Any = ...,
    **limits: Unpack[Limits],
) -> sympy.Expr: ...
def weight(
    config: Configuration,
    t: Any,
    *,
    fock_dim: FockDim = None,
    method: str = "auto",
    optimize: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the steady-state weight of a configuration of the ASEP, in the type of `t`.

    The weights of a sector add up to the TASEP's total weight.

    Parameters
    ----------
    config : str or sequence of int
        The configuration.
    t : int, Fraction, float or sympy.Symbol
        The rate of the backward swap, at least 0.
    fock_dim : int or mapping, optional
        Give the value of `ring_network` with this many Fock states, a lower bound that converges
        like t**fock_dim. By default nothing is lost.
    method : {"auto", "dense", "einsum"}, optional
        ``"dense"``, or ``"einsum"``, needs a `fock_dim`, and contracts the network by dense steps.
        ``"auto"`` gives the same value much faster.
    optimize : optional
        For ``"dense"``: a preset, path or optimizer of opt_einsum or cotengra.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal or in a notebook.

    Returns
    -------
    Fraction, float or sympy.Expr
        Exact for an integer or a Fraction, a reduced rational function for a symbol, and within a
        relative 1e-10 for a float, or 1e-16 a site on over a million.

    Examples
    --------
    >>> import sympy
    >>> from fractions import Fraction
    >>> tn.asep.weight("012", Fraction(1, 3))
    Fraction(7, 4)
    >>> tn.asep.weight("012", sympy.Symbol("t"))
    (t + 2)/(t + 1)
    """
    word, sector = basic_word(config)
    rate = check_rate(t)
    run = Run(max_memory, time_limit, progbar)
    value = route_weight(word, sector, rate, fock_dim, method, optimize, run)
    return rate_type(rate).narrow(value, "tn.asep.log_weight gives its logarithm")


@overload
def probability(
    config: Configuration, t: Exact, *, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> Fraction: ...
@overload
def probability(
    config: Configuration, t: float, *, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> float: ...
@overload
def probability(
    config: Configuration, t: sympy.Symbol, *, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> sympy.Expr: ...
def probability(
    config: Configuration,
    t: Any,
    *,
    fock_dim: FockDim = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the stationary probability of a configuration of the ASEP, in the type of `t`.

    Parameters
    ----------
    config, t, fock_dim, max_memory, time_limit, progbar
        As for `weight`. A truncated weight is divided by the sector's exact total.

    Returns
    -------
    Fraction, float or sympy.Expr

    Examples
    --------
    >>> from fractions import Fraction
    >>> tn.asep.probability("012", Fraction(1, 3))
    Fraction(7, 36)
    """
    word, sector = basic_word(config)
    rate = check_rate(t)
    run = Run(max_memory, time_limit, progbar)
    value = route_weight(word, sector, rate, fock_dim, "auto", None, run)
    numbers = rate_type(rate)
    advice = "its logarithm is tn.asep.log_weight(config, t) - math.log(sector.total_weight)"
    return numbers.narrow(numbers.wide_divide(value, sector.total_weight), advice)


def log_weight(
    config: Configuration,
    t: Exact | float,
    *,
    fock_dim: FockDim = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> float:
    """Return the natural logarithm of the ASEP's `weight`, however large that is.

    Parameters
    ----------
    config, t, fock_dim, max_memory, time_limit, progbar
        As for `weight`, but `t` is a number. An exact one costs no more than a float.

    Returns
    -------
    float
        Within 1e-10, beside its own rounding, or 1e-16 a site on over a million. A truncation at
        t = 1 gives ``-inf``.

    Examples
    --------
    >>> round(tn.asep.log_weight("0123" * 1000, 0.5), 4)
    1915.196
    """
    word, sector = basic_word(config)
    rate = check_rate(t)
    run = Run(max_memory, time_limit, progbar)
    dims = checked_dims(sector, fock_dim)
    purpose = "a logarithm"
    rate_type(rate).number(rate, purpose)  # Refuses a symbol before any work.
    value = _weight(word, sector, rate, dims, may_round=True, run=run)
    return logarithm(value, purpose)


def route_weight(
    word: np.ndarray,
    sector: Sector,
    rate: Rate,
    fock_dim: FockDim,
    method: str,
    optimize: Any,
    run: Run,
) -> Any:
    """Return the weight of a word of a basic sector, as `NumberType.wide_divide` would."""
    if choice(method, "ASEP method", ("auto", *DENSE_METHODS)) in DENSE_METHODS:
        return _checked_einsum(word, sector, rate, fock_dim, optimize, run)
    if optimize is not None:
        raise InputError("optimize applies to method='einsum' or 'dense', not to 'auto'")
    numbers = rate_type(rate)
    dims = checked_dims(sector, fock_dim)
    may_round = numbers.tolerance > 0
    value = _weight(word, sector, rate, dims, may_round, run)
    return value if numbers.holds(value) else numbers.wide_divide(value, 1)


def _checked_einsum(
    word: np.ndarray, sector: Sector, rate: Rate, fock_dim: FockDim, optimize: Any, run: Run
) -> Any:
    """Return the dense network's value, unless its float entries have lost a part of it."""
    numbers = rate_type(rate)
    value = einsum_weight(word, rate, fock_dim, optimize, run)
    if numbers.tolerance:
        value = numbers.narrow(value, "use a Fraction t, or tn.asep.log_weight")
    dims = checked_dims(sector, fock_dim)
    if rate == 1 or numbers.is_accurate(value, weight_bound(sector, dims).value_bits):
        return value
    other = route_weight(word, sector, rate, fock_dim, "auto", None, run.quietly())
    if not abs(value - float(other)) < numbers.tolerance / 2 * value:
        raise TooLargeError(
            "the dense contraction leaves the range of a float",
            "use method='auto' or a Fraction t",
        )
    return value


def _weight(
    word: np.ndarray,
    sector: Sector,
    rate: Rate,
    dims: dict[Vertex, int] | None,
    may_round: bool,
    run: Run,
) -> Any:
    """Choose the route to a weight, and take it. A rounded value may come as a Fraction."""
    if sector.n < 2 or (dims is None and rate == 0):
        return sparse_weight(word, sector, None, run)
    if rate == 1:  # The state is uniform, and a truncation keeps none of it.
        return quotient(0 if dims else sector.total_weight, sector.size)
    word = np.ascontiguousarray(word[::-1] if reflected(rate) else word)

    def words_below(t: Rate) -> Way:
        evaluation = Evaluation(sector, t, dims, whole=False, run=run)
        return Way(evaluation.wall_nanoseconds, partial(evaluation.weight, word))

    def site_by_site(t: Rate) -> Way:
        ordered = OrderedWeight(word, sector, t, dims, run)
        return Way(ordered.nanoseconds, ordered.weight)

    def by_laps() -> Fraction:
        with run.showing("Fock dimensions"):
            return Transfer(word, sector, decay, dims, run).weight()

    def at_a_fraction(plan: Callable[[Rate], Way]) -> Way:
        # A truncated weight has coefficients of both signs, so no other t can stand in.
        degree = math.comb(sector.n, 2) * sector.L**2
        return plan(Fraction(rate) if dims else short_fraction(rate, degree))

    routes = [
        Route("asep.words_below", partial(words_below, rate)),
        Route("asep.site_by_site", partial(site_by_site, rate)),
    ]
    exact_routes = []
    if may_round:
        decay = abs(logarithm(rate, "a float"))
        routes.append(Route("asep.laps", lambda: Way(costs.AsepSum.call_ns, by_laps, is_open=True)))
        if sector.n == 2 and dims is None:
            routes.append(Route("asep.wide_floats", partial(wide_way, word, sector, decay, run)))
    if rate_type(rate).tolerance:
        exact_routes = [
            Route("asep.exactly", partial(at_a_fraction, plan))
            for plan in (words_below, site_by_site)
        ]
    job = f"the ASEP weight in {describe(sector)}"
    return choose(run, job, "tn.sample draws from any sector", routes, exact_routes).take()
