"""The weights and probabilities of given configurations."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Unpack, overload

from tn.arithmetic.integers import quotient
from tn.arithmetic.rate import Exact
from tn.ring.tasep_options import refuse_with_t
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.options import Limits
from tn.runtime.run import Run
from tn.states.configuration import Configuration, parse_configuration
from tn.states.sector import basic_word
from tn.tasep.weights import many_weights, one_weight
from tn.vertex.geometry import FockDim

if TYPE_CHECKING:
    import sympy


class _AsepOptions(Limits, total=False):
    fock_dim: FockDim
    method: str
    optimize: Any


class _Options(_AsepOptions, total=False):
    executor: Any


@overload
def weight(
    config: Configuration,
    *,
    t: None = ...,
    z: Iterable[int] | None = ...,
    **options: Unpack[_Options],
) -> int: ...
@overload
def weight(
    config: Configuration, *, z: Iterable[int | Fraction], **options: Unpack[_Options]
) -> Fraction: ...
@overload
def weight(config: Configuration, *, z: Iterable[float], **options: Unpack[_Options]) -> float: ...
@overload
def weight(
    config: Configuration, *, z: Iterable[sympy.Expr | int], **options: Unpack[_Options]
) -> sympy.Expr: ...
@overload
def weight(config: Configuration, *, t: Exact, **options: Unpack[_AsepOptions]) -> Fraction: ...
@overload
def weight(config: Configuration, *, t: float, **options: Unpack[_AsepOptions]) -> float: ...
@overload
def weight(
    config: Configuration, *, t: sympy.Symbol, **options: Unpack[_AsepOptions]
) -> sympy.Expr: ...
def weight(
    config: Configuration,
    *,
    t: Any = None,
    z: Iterable[Any] | None = None,
    fock_dim: FockDim = None,
    method: str = "auto",
    optimize: Any = None,
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the steady-state weight Tr(X_σ1…X_σL) of a configuration, exactly.

    Parameters
    ----------
    config : str or sequence of int
        ``"0123"`` is one digit a site; ``"10 2 0"`` or ``[10, 2, 0]`` is one number a site.
    t : int, Fraction, float or sympy.Symbol, optional
        The rate of the backward swap. With it, even as 0, the call is `tn.asep.weight`, which has
        fewer methods, and takes neither `z` nor `executor`.
    z : sequence, optional
        A spectral parameter for each site, for the trace of the X_i(z): integers, Fractions, floats
        or SymPy expressions. The result has their type; a float is correctly rounded.
    fock_dim : int or mapping, optional
        The number of Fock states kept, overall or by vertex (r, s). A truncated weight is a lower
        bound. By default the dimension is the provably exact one.
    method : {"auto", "sparse", "dense", "einsum", "count"}, optional
        ``"sparse"``, which ``"auto"`` takes, is the tuned engine. ``"dense"``, or ``"einsum"``,
        contracts the dense X_i, and ``"count"`` counts multiline queues.
    optimize : optional
        For ``"dense"``: a preset, path or optimizer of opt_einsum or cotengra for the ring.
    executor : concurrent.futures.Executor or distributed.Client, optional
        For ``"sparse"``: where the slices of the final trace run.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``. By default, 80% of what is available.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal or in a notebook.

    Returns
    -------
    int
        Normalised so that the descending word has weight 1. With `t`, a value in its type, and a
        sector keeps its total weight.

    Examples
    --------
    >>> tn.weight("0123")
    9
    >>> [tn.weight("0012233", fock_dim=d) for d in (1, 2, 3)]
    [1, 69, 150]
    >>> tn.weight("012", z=[2, 3, 5])
    105
    >>> tn.weight("012", t=2)
    Fraction(4, 3)
    """
    if t is not None:
        from tn import asep  # The TASEP need not wait for it to load.

        refuse_with_t(z=z, executor=executor)
        return asep.weight(
            config,
            t,
            fock_dim=fock_dim,
            method=method,
            optimize=optimize,
            max_memory=max_memory,
            time_limit=time_limit,
            progbar=progbar,
        )
    labels = parse_configuration(config)
    run = Run(max_memory, time_limit, progbar, executor)
    return one_weight(labels, fock_dim, method, run, optimize, z)


@overload
def weights(
    configs: Iterable[Configuration], *, z: Iterable[int] | None = ..., **options: Unpack[_Options]
) -> list[int]: ...
@overload
def weights(
    configs: Iterable[Configuration], *, z: Iterable[Any], **options: Unpack[_Options]
) -> list[Any]: ...
def weights(
    configs: Iterable[Configuration],
    *,
    z: Iterable[Any] | None = None,
    fock_dim: FockDim = None,
    method: str = "auto",
    optimize: Any = None,
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> list[Any]:
    """Return the `weight` of each of many configurations, in order, much faster than a loop.

    Parameters
    ----------
    configs : iterable of configurations, or array
        Words of any lengths and sectors, or an array with one word a row.
    z, fock_dim, method, optimize, max_memory, time_limit, progbar
        As for `weight`. The limits hold for each word.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where batches of words run.

    Returns
    -------
    list of int

    Examples
    --------
    >>> tn.weights(["0123", "210", [0, 0, 1, 2]])
    [9, 1, 3]
    """
    run = Run(max_memory, time_limit, progbar, executor)
    return many_weights(configs, fock_dim, method, run, optimize, z)


@overload
def probability(
    config: Configuration, *, t: None = ..., executor: Any = ..., **limits: Unpack[Limits]
) -> Fraction: ...
@overload
def probability(config: Configuration, *, t: Exact, **limits: Unpack[Limits]) -> Fraction: ...
@overload
def probability(config: Configuration, *, t: float, **limits: Unpack[Limits]) -> float: ...
@overload
def probability(
    config: Configuration, *, t: sympy.Symbol, **limits: Unpack[Limits]
) -> sympy.Expr: ...
def probability(
    config: Configuration,
    *,
    t: Any = None,
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Return the stationary probability of a configuration within its sector, exactly.

    Parameters
    ----------
    config, t, executor, max_memory, time_limit, progbar
        As for `weight`.

    Returns
    -------
    Fraction
        Or a float or a SymPy expression, if `t` is one.

    Examples
    --------
    >>> tn.probability("0123"), tn.probability("012", t=2)
    (Fraction(3, 32), Fraction(4, 27))
    """
    if t is not None:
        from tn import asep

        refuse_with_t(executor=executor)
        return asep.probability(
            config, t, max_memory=max_memory, time_limit=time_limit, progbar=progbar
        )
    word, sector = basic_word(config)
    run = Run(max_memory, time_limit, progbar, executor)
    return quotient(one_weight(word, None, "auto", run), sector.total_weight)
