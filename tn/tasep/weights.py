"""The weight and the probability of one configuration."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from tn.arithmetic.integers import product, quotient
from tn.lines.batch import Words
from tn.oracles.queues import count_weight
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, choice, integer
from tn.runtime.options import Limits
from tn.runtime.routing import takes
from tn.runtime.run import Run
from tn.states.configuration import Configuration, parse_configuration, parse_configurations
from tn.states.sector import Sector, basic_word, renumbered
from tn.tasep.fock_lines import truncation_of
from tn.tasep.one_word.dense_ring import DenseRing
from tn.tasep.one_word.ring_factors import factor_rings, is_long
from tn.tasep.one_word.small_words import SMALL_SITES, small_weight
from tn.tasep.one_word.sparse_ring import sparse_weight
from tn.tasep.one_word.spectral import spectral_weight
from tn.tasep.one_word.word_batches import batch_weights, table_weights
from tn.vertex.geometry import FockDim

if TYPE_CHECKING:
    import sympy

METHODS = ("auto", "sparse", "einsum", "count")
_SPARSE_METHODS = ("auto", "sparse")


class _Options(Limits, total=False):
    fock_dim: FockDim
    method: str
    optimize: Any
    executor: Any


@overload
def weight(
    config: Configuration, *, z: Iterable[int] | None = ..., **options: Unpack[_Options]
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
def weight(
    config: Configuration,
    *,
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
    z : sequence, optional
        A spectral parameter for each site, for the trace of the X_i(z): integers, Fractions, floats
        or SymPy expressions. The result has their type; a float is correctly rounded.
    fock_dim : int or mapping, optional
        The number of Fock states kept, overall or by vertex (r, s). A truncated weight is a lower
        bound. By default the dimension is the provably exact one.
    method : {"auto", "sparse", "einsum", "count"}, optional
        ``"sparse"``, which ``"auto"`` takes, is the tuned engine. ``"einsum"`` contracts the dense
        X_i, and ``"count"`` counts multiline queues.
    optimize : optional
        For ``"einsum"``: a preset, path or optimizer of opt_einsum or cotengra for the ring.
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
        Normalised so that the descending word has weight 1.

    Examples
    --------
    >>> tn.weight("0123")
    9
    >>> [tn.weight("0012233", fock_dim=d) for d in (1, 2, 3)]
    [1, 69, 150]
    >>> tn.weight("012", z=[2, 3, 5])
    105
    """
    labels = parse_configuration(config)
    run = Run(max_memory, time_limit, progbar, executor)
    plain = z is None and optimize is None and executor is None and method in _SPARSE_METHODS
    is_small = len(labels) <= SMALL_SITES and not isinstance(fock_dim, Mapping)
    if plain and is_small and takes("tasep.small_word"):
        found = small_weight(labels, _checked_dim(fock_dim), run)
        if found is not None:
            return found
    word, sector = renumbered(labels)
    return route_weight(word, sector, fock_dim, method, run, optimize, z)


def _checked_dim(fock_dim: Any) -> Any:
    if fock_dim is None or isinstance(fock_dim, Mapping):
        return fock_dim
    return integer(fock_dim, "fock_dim", 1)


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
    words = Words(*parse_configurations(configs))
    fock_dim = _checked_dim(fock_dim)
    is_sparse = choice(method, "method", METHODS) in _SPARSE_METHODS
    if is_sparse and z is None and optimize is None and len(words.starts) > 1:
        if run.executor is None:
            from_table = table_weights(words, fock_dim, run)
            if from_table is not None:
                return from_table
        return _many_weights(words, fock_dim, run)
    if isinstance(z, Iterator):  # Every word reads it.
        z = list(z)
    found = []
    with run.showing("words", len(words.starts)) as progress:
        for start, end in zip(words.starts, words.ends, strict=True):
            word, sector = basic_word(words.legs[start:end])
            found.append(route_weight(word, sector, fock_dim, method, run, optimize, z))
            progress.advance()
    return found


def _by_factors(word: np.ndarray, sector: Sector, run: Run) -> int | None:
    """Return an exact weight as the product over a long ring's factors, or None if it has none."""
    factors = factor_rings(word, sector.n)
    if factors is None or not takes("tasep.factors"):
        return None
    return product(batch_weights(factors, None, run))


def _many_weights(words: Words, fock_dim: FockDim, run: Run) -> list[int]:
    """Return the weights as one batch. A ring that factorises is a batch of its own."""
    found: dict[int, int] = {}
    if fock_dim is None:
        for number in np.flatnonzero(is_long(words.ends - words.starts)).tolist():
            word, sector = renumbered(words.legs[words.starts[number] : words.ends[number]])
            value = _by_factors(word, sector, run)
            if value is not None:
                found[number] = value
    if not found:
        return batch_weights(words, fock_dim, run)
    others = [number for number in range(len(words.starts)) if number not in found]
    if others:
        values = batch_weights(words.some(np.array(others)), fock_dim, run)
        found.update(zip(others, values, strict=True))
    return [found[number] for number in range(len(words.starts))]


def route_weight(
    word: np.ndarray,
    sector: Sector,
    fock_dim: FockDim,
    method: str,
    run: Run,
    optimize: Any = None,
    z: Any = None,
) -> Any:
    """Choose the way to the weight of a word of a basic sector, and take it."""
    method = choice(method, "method", METHODS)
    truncation = truncation_of(sector, fock_dim)
    if optimize is not None and method != "einsum":
        raise InputError(f"optimize applies to method='einsum', not to {method!r}")
    if z is not None:
        if method not in _SPARSE_METHODS or run.executor is not None:
            raise InputError(
                "z takes the sparse method on this machine; for any other way, use "
                "tn.contract(tn.ring_network(config, z=z))"
            )
        return spectral_weight(word, sector, truncation, z, run)
    if method in _SPARSE_METHODS:
        if truncation is None:
            value = _by_factors(word, sector, run)
            if value is not None:
                return value
        return sparse_weight(word, sector, truncation, run)
    if run.executor is not None:
        raise InputError(f"executor applies to method='sparse', not to {method!r}")
    if method == "einsum":
        ring = DenseRing(sector, truncation or sector.fock_dims, run)
        return ring.weight(word.tolist(), optimize, run)
    if truncation is not None:
        raise InputError("method='count' has no Fock space for fock_dim to truncate; use 'sparse'")
    return count_weight(word.tolist(), sector, run)


def probability(
    config: Configuration,
    *,
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Fraction:
    """Return the stationary probability of a configuration within its sector, exactly.

    Parameters
    ----------
    config, executor, max_memory, time_limit, progbar
        As for `weight`.

    Returns
    -------
    fractions.Fraction

    Examples
    --------
    >>> tn.probability("0123")
    Fraction(3, 32)
    """
    word, sector = basic_word(config)
    queues = weight(
        word, executor=executor, max_memory=max_memory, time_limit=time_limit, progbar=progbar
    )
    return quotient(queues, sector.total_weight)
