"""Exact correlations and currents."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from tn.analysis.marginals import Band, Marginals
from tn.arithmetic.rate import check_rate, in_type_of
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import InputError, brief, integer
from tn.states.sector import Sector, SectorLike


def _band(sector: Sector, species: object) -> Band:
    """Return how many sites have a larger label, and how many have at least this one."""
    label = integer(species, "a species")
    if not 0 <= label <= sector.n:
        raise InputError(f"unknown species {brief(label)}: the sector has labels 0 to {sector.n}")
    return sum(sector.m[label + 1 :]), sum(sector.m[label:])


def correlation(
    sector: SectorLike,
    pattern: Mapping[int, int],
    *,
    t: Any = 0,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the stationary probability that given sites hold given species.

    Parameters
    ----------
    sector : Sector or sequence of int
        The multiplicities (m_0, …, m_n).
    pattern : mapping
        ``{site: species}``. Sites count from 0 and wrap round the ring.
    t : int, Fraction, float or sympy.Symbol, optional
        The rate of the backward swap; 0 is the TASEP.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal.

    Returns
    -------
    Fraction
        Or a float or a SymPy expression, if `t` is one.

    Examples
    --------
    >>> tn.correlation((2, 1, 2, 1), {0: 1, 2: 3})
    Fraction(1, 36)
    """
    sector, rate, budget = Sector(sector), check_rate(t), Budget(max_memory, time_limit)
    if not isinstance(pattern, Mapping):
        raise InputError(f"a pattern is a mapping {{site: species}}, not {brief(pattern)}")
    wanted = {(integer(x, "a site") % sector.L, _band(sector, s)) for x, s in pattern.items()}
    event = dict(wanted)
    bands = list(event.values())
    if len(event) < len(wanted) or any(bands.count(b) > b[1] - b[0] for b in set(bands)):
        return in_type_of(rate, 0)
    return Marginals(sector.L, rate, budget, progbar).probabilities([event])[0]


def correlation_profile(
    sector: SectorLike,
    first: int,
    second: int,
    *,
    t: Any = 0,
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
    sector, rate, budget = Sector(sector), check_rate(t), Budget(max_memory, time_limit)
    here, there = _band(sector, first), _band(sector, second)
    budget.require(2000 * sector.L, "this profile", "ask tn.correlation for single distances")
    profile = [in_type_of(rate, Fraction(sector.m[first] * (first == second), sector.L))]
    if not sector.m[first] or sector.m[second] <= (first == second):
        return profile + [in_type_of(rate, 0)] * (sector.L - 1)
    events = [{0: here, distance: there} for distance in range(1, sector.L)]
    return profile + Marginals(sector.L, rate, budget, progbar).probabilities(events)


def current(sector: SectorLike, species: int, *, t: Any = 0) -> Any:
    """Return a species' net hops to the right, per bond and unit time, in the steady state.

    The labels from any one upwards move as a single species, whose steady state is uniform. A
    species' current is the difference between two such currents.

    Parameters
    ----------
    sector, t
        As for `correlation`.
    species : int
        The label; holes (0) count too.

    Returns
    -------
    Fraction
        Or a float or a SymPy expression, if `t` is one.

    Examples
    --------
    >>> [str(tn.current((2, 1, 1), species)) for species in range(3)]
    ['-1/3', '1/12', '1/4']
    """
    sector, rate = Sector(sector), check_rate(t)
    sites, (inner, outer) = sector.L, _band(sector, species)
    pairs = outer * (sites - outer) - inner * (sites - inner)
    return in_type_of(rate, (1 - rate) * Fraction(pairs, max(1, sites * (sites - 1))))
