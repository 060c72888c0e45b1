"""Exact correlations and currents."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Unpack, overload

from tn.analysis.processes import NO_T, process_of
from tn.arithmetic.rate import Exact
from tn.processes.dynamics import Pattern, Subject, System
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, brief, integer
from tn.runtime.options import Limits
from tn.runtime.run import Run
from tn.states.sector import SectorLike

if TYPE_CHECKING:
    import sympy


@overload
def correlation(
    sector: SectorLike, pattern: Mapping[int, int], *, t: Exact = ..., **limits: Unpack[Limits]
) -> Fraction: ...
@overload
def correlation(
    sector: SectorLike, pattern: Mapping[int, int], *, t: float, **limits: Unpack[Limits]
) -> float: ...
@overload
def correlation(
    sector: SectorLike, pattern: Mapping[int, int], *, t: sympy.Symbol, **limits: Unpack[Limits]
) -> sympy.Expr: ...
@overload
def correlation(sector: Subject, pattern: Mapping[int, Any], **limits: Unpack[Limits]) -> Any: ...
def correlation(
    sector: System,
    pattern: Mapping[int, Any],
    *,
    t: Any = NO_T,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the stationary probability that given sites hold given species.

    Parameters
    ----------
    sector : Sector, sequence of int, OpenChain or Model
        The multiplicities (m_0, …, m_n) of a ring, or a chain or a model with its own rates.
    pattern : mapping
        ``{site: species}``. Sites count from 0, and on a ring they wrap round.
    t : int, Fraction, float or sympy.Symbol, optional
        The rate of the backward swap; 0 is the TASEP.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal or in a notebook.

    Returns
    -------
    Fraction
        Or a float or a SymPy expression, if `t` is one.

    Examples
    --------
    >>> tn.correlation((2, 1, 2, 1), {0: 1, 2: 3})
    Fraction(1, 36)
    """
    process = process_of(sector, t)
    run = Run(max_memory, time_limit, progbar)
    return process.correlations([checked_pattern(pattern)], run)[0]


def checked_pattern(pattern: object) -> Pattern:
    if not isinstance(pattern, Mapping):
        raise InputError(f"a pattern is a mapping {{site: species}}, not {brief(pattern)}")
    return [(integer(x, "a site"), label) for x, label in pattern.items()]


@overload
def correlation_profile(
    sector: SectorLike, first: int, second: int, *, t: Exact = ..., **limits: Unpack[Limits]
) -> list[Fraction]: ...
@overload
def correlation_profile(
    sector: SectorLike, first: int, second: int, *, t: float, **limits: Unpack[Limits]
) -> list[float]: ...
@overload
def correlation_profile(
    sector: SectorLike, first: int, second: int, *, t: sympy.Symbol, **limits: Unpack[Limits]
) -> list[sympy.Expr]: ...
@overload
def correlation_profile(
    sector: Subject, first: Any, second: Any, **limits: Unpack[Limits]
) -> list[Any]: ...
def correlation_profile(
    sector: System,
    first: Any,
    second: Any,
    *,
    t: Any = NO_T,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> list[Any]:
    """Return the probability of species `first` at site 0 and `second` at site d, for every d.

    Parameters
    ----------
    sector, t, max_memory, time_limit, progbar
        As for `correlation`.
    first, second : int
        The two species.

    Returns
    -------
    list of Fraction
        For the distances 0 to L - 1.

    Examples
    --------
    >>> tn.correlation_profile((1, 1, 1), 0, 1)
    [Fraction(0, 1), Fraction(2, 9), Fraction(1, 9)]
    """
    process = process_of(sector, t)
    run = Run(max_memory, time_limit, progbar)
    run.require(
        costs.PatternSum.profile_site_bytes * process.sites,
        "this profile",
        "ask tn.correlation for single distances",
    )
    patterns = [[(0, first), (distance, second)] for distance in range(process.sites)]
    return process.correlations(patterns, run)


@overload
def current(
    sector: SectorLike, species: int | None = ..., *, t: Exact = ..., **limits: Unpack[Limits]
) -> Fraction: ...
@overload
def current(
    sector: SectorLike, species: int | None = ..., *, t: float, **limits: Unpack[Limits]
) -> float: ...
@overload
def current(
    sector: SectorLike, species: int | None = ..., *, t: sympy.Symbol, **limits: Unpack[Limits]
) -> sympy.Expr: ...
@overload
def current(sector: Subject, species: int | None = ..., **limits: Unpack[Limits]) -> Any: ...
def current(
    sector: System,
    species: int | None = None,
    *,
    t: Any = NO_T,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return a species' net hops to the right, per bond and unit time, in the steady state.

    On a ring, the labels from any one upwards move as a single species, whose steady state is
    uniform. A species' current is the difference between two such currents.

    Parameters
    ----------
    sector, t, max_memory, time_limit, progbar
        As for `correlation`.
    species : int, optional
        The label; holes (0) count too. By default, the largest.

    Returns
    -------
    Fraction
        Or a float or a SymPy expression, if `t` is one.

    Examples
    --------
    >>> [str(tn.current((2, 1, 1), species)) for species in range(3)]
    ['-1/3', '1/12', '1/4']
    """
    return process_of(sector, t).current(species, Run(max_memory, time_limit, progbar))
