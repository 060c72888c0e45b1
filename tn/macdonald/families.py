"""The polynomials F, E and P, as users ask for them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Unpack, overload

from tn.arithmetic.rate import Exact
from tn.macdonald.evaluation import Request, all_rearrangements
from tn.macdonald.hecke import Composition, in_asep_basis, swaps_from_partition
from tn.macdonald.polynomial import Polynomial
from tn.macdonald.sizes import rearrangements
from tn.macdonald.twisted import QT
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, TooLargeError, brief, integer
from tn.runtime.options import Limits
from tn.runtime.run import Run
from tn.states.configuration import parse_configuration, parse_naturals

Parts = str | Iterable[int]

MAX_VARIABLES = 1000
# Beyond any budget, and within the range of a float.
_MOST_DOUBLINGS = 300


def _require_variables(count: int) -> None:
    if count > MAX_VARIABLES:
        raise TooLargeError(f"{brief(count)} variables are over the limit of {MAX_VARIABLES:,}")


def parse_parts(parts: Any) -> Composition:
    """Return the composition that a user wrote, as a sequence or as text. It may be empty."""
    if not isinstance(parts, str):
        listed = parse_naturals(parts, "composition", "part").tolist()
    elif parts.strip("()[] "):
        listed = parse_configuration(parts).tolist()
    else:
        listed = []
    _require_variables(len(listed))
    return tuple(listed)


@overload
def F(
    mu: Parts, *, x: None = ..., q: Any = ..., t: Any = ..., **limits: Unpack[Limits]
) -> Polynomial: ...
@overload
def F(
    mu: Parts, *, x: Iterable[Exact], q: Exact, t: Exact, **limits: Unpack[Limits]
) -> Fraction: ...
@overload
def F(
    mu: Parts,
    *,
    x: Iterable[float | Fraction],
    q: float | Fraction,
    t: float | Fraction,
    **limits: Unpack[Limits],
) -> float: ...
@overload
def F(
    mu: Parts, *, x: Iterable[Any], q: Any = ..., t: Any = ..., **limits: Unpack[Limits]
) -> Any: ...
def F(
    mu: Parts,
    *,
    x: Iterable[Any] | None = None,
    q: Any = None,
    t: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the ASEP polynomial F_μ(x; q, t).

    At x = q = 1 it is the ASEP's weight of the reversed word, if no label up to the largest is
    missing. At q = 1 the rearrangements of μ give the steady state of the t-PushTASEP.

    Parameters
    ----------
    mu : sequence of int or str
        A composition, with one part for each variable. ``"210"`` and ``"2,1,0"`` are (2, 1, 0).
    x : sequence, optional
        A value for each variable, or None for one that stays free.
    q, t : number or SymPy expression, optional
        By default, the symbols q and t. Where a denominator vanishes the limit is taken.
    max_memory, time_limit, progbar
        As for `tn.weight`.

    Returns
    -------
    Polynomial or number
        If x, q and t are all given: a Fraction, a correctly rounded float, or a SymPy expression.

    Raises
    ------
    InputError
        At a pole, or where the limit depends on the direction.

    Examples
    --------
    >>> tn.macdonald.F((0, 1, 2))
    (t - t^2)/(1 - q*t^2)*x1*x2*x3 + x2*x3^2
    >>> tn.macdonald.F((2, 1, 0), x=(1, 1, 1), q=1, t=2)
    Fraction(4, 3)
    """
    parts = parse_parts(mu)
    request = Request(len(parts), x, q, t, Run(max_memory, time_limit, progbar))
    return request.asep_polynomial(parts)


@overload
def E(
    mu: Parts, *, x: None = ..., q: Any = ..., t: Any = ..., **limits: Unpack[Limits]
) -> Polynomial: ...
@overload
def E(
    mu: Parts, *, x: Iterable[Exact], q: Exact, t: Exact, **limits: Unpack[Limits]
) -> Fraction: ...
@overload
def E(
    mu: Parts,
    *,
    x: Iterable[float | Fraction],
    q: float | Fraction,
    t: float | Fraction,
    **limits: Unpack[Limits],
) -> float: ...
@overload
def E(
    mu: Parts, *, x: Iterable[Any], q: Any = ..., t: Any = ..., **limits: Unpack[Limits]
) -> Any: ...
def E(
    mu: Parts,
    *,
    x: Iterable[Any] | None = None,
    q: Any = None,
    t: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the nonsymmetric Macdonald polynomial E_μ, as SageMath's ``ns_macdonald.E`` does.

    Parameters
    ----------
    mu, x, q, t, max_memory, time_limit, progbar
        As for `F`, which is the same polynomial if the parts do not increase.

    Returns
    -------
    Polynomial or number

    Examples
    --------
    >>> tn.macdonald.E((0, 1))
    (1 - t)/(1 - q*t)*x1 + x2
    """
    parts = parse_parts(mu)
    request = Request(len(parts), x, q, t, Run(max_memory, time_limit, progbar))
    poles = [pole for _, pole in swaps_from_partition(parts)]
    # Each swap at most doubles the number of F in the combination.
    words = min(rearrangements(parts), 2.0 ** min(len(poles), _MOST_DOUBLINGS))
    return request.combination(parts, words, poles, lambda: in_asep_basis(parts))


@overload
def P(
    lam: Parts, n: int, *, x: None = ..., q: Any = ..., t: Any = ..., **limits: Unpack[Limits]
) -> Polynomial: ...
@overload
def P(
    lam: Parts, n: int, *, x: Iterable[Exact], q: Exact, t: Exact, **limits: Unpack[Limits]
) -> Fraction: ...
@overload
def P(
    lam: Parts,
    n: int,
    *,
    x: Iterable[float | Fraction],
    q: float | Fraction,
    t: float | Fraction,
    **limits: Unpack[Limits],
) -> float: ...
@overload
def P(
    lam: Parts, n: int, *, x: Iterable[Any], q: Any = ..., t: Any = ..., **limits: Unpack[Limits]
) -> Any: ...
def P(
    lam: Parts,
    n: int,
    *,
    x: Iterable[Any] | None = None,
    q: Any = None,
    t: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the symmetric Macdonald polynomial P_λ in `n` variables.

    It is the Schur polynomial at q = t, and the Hall-Littlewood polynomial at q = 0.

    Parameters
    ----------
    lam : sequence of int or str
        A partition. With more than `n` nonzero parts, the polynomial is 0.
    n : int
        The number of variables.
    x, q, t, max_memory, time_limit, progbar
        As for `F`.

    Returns
    -------
    Polynomial or number

    Examples
    --------
    >>> tn.macdonald.P((2,), 2)
    x1^2 + (1 - t + q - q*t)/(1 - q*t)*x1*x2 + x2^2
    """
    given = parse_parts(lam)
    n = integer(n, "n", 0)
    _require_variables(n)
    if any(before < after for before, after in itertools.pairwise(given)):
        raise InputError(f"{brief(given)} is not a partition: its parts must not increase")
    request = Request(n, x, q, t, Run(max_memory, time_limit, progbar))
    if any(given[n:]):
        return request.zero()
    parts = given[:n] + (0,) * (n - len(given))

    def every_member() -> dict[Composition, Any]:
        return dict.fromkeys(all_rearrangements(parts), QT.constant(1))

    return request.combination(parts, rearrangements(parts), [], every_member, symmetric=True)


@overload
def family(
    lam: Parts, *, x: None = ..., q: Any = ..., t: Any = ..., **limits: Unpack[Limits]
) -> dict[tuple[int, ...], Polynomial]: ...
@overload
def family(
    lam: Parts, *, x: Iterable[Exact], q: Exact, t: Exact, **limits: Unpack[Limits]
) -> dict[tuple[int, ...], Fraction]: ...
@overload
def family(
    lam: Parts,
    *,
    x: Iterable[float | Fraction],
    q: float | Fraction,
    t: float | Fraction,
    **limits: Unpack[Limits],
) -> dict[tuple[int, ...], float]: ...
@overload
def family(
    lam: Parts, *, x: Iterable[Any], q: Any = ..., t: Any = ..., **limits: Unpack[Limits]
) -> dict[tuple[int, ...], Any]: ...
def family(
    lam: Parts,
    *,
    x: Iterable[Any] | None = None,
    q: Any = None,
    t: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> dict[tuple[int, ...], Any]:
    """Return F_μ for every rearrangement μ of `lam`, in lexicographic order.

    Parameters
    ----------
    lam, x, q, t, max_memory, time_limit, progbar
        As for `F`. With every x given, the whole family costs little more than one member.

    Returns
    -------
    dict

    Examples
    --------
    >>> tn.macdonald.family((1, 0))
    {(0, 1): x2, (1, 0): x1}
    """
    parts = parse_parts(lam)
    return Request(len(parts), x, q, t, Run(max_memory, time_limit, progbar)).family(parts)
