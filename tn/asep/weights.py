"""The ASEP's weight of one configuration."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rate import Exact, Rate, check_rate
from tn.asep.evaluate import Evaluation
from tn.asep.network import einsum_weight
from tn.asep.rule import checked_dims, reflected
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import InputError, choice
from tn.runtime.options import Limits
from tn.states.configuration import Configuration
from tn.states.sector import Sector, basic_word
from tn.tasep.sparse_ring import sparse_weight
from tn.vertex.geometry import FockDim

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
        like t**fock_dim. By default the infinite traces are summed in closed form.
    method : {"auto", "einsum"}, optional
        ``"einsum"`` needs a `fock_dim`, and contracts the dense network by opt_einsum. ``"auto"``
        gives the same value much faster.
    optimize : optional
        For ``"einsum"``: a preset, path or optimizer of opt_einsum or cotengra.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal.

    Returns
    -------
    Fraction, float or sympy.Expr
        Exact for an integer or a Fraction, a reduced rational function for a symbol, and within a
        relative 1e-10 for a float.

    Examples
    --------
    >>> import sympy
    >>> from fractions import Fraction
    >>> tn.asep.weight("012", Fraction(1, 3))
    Fraction(7, 4)
    >>> tn.asep.weight("012", sympy.Symbol("t"))
    (t + 2)/(t + 1)
    """
    (word, sector), rate, budget = basic_word(config), check_rate(t), Budget(max_memory, time_limit)
    return route_weight(word, sector, rate, fock_dim, method, optimize, budget, progbar)


def route_weight(
    word: np.ndarray,
    sector: Sector,
    rate: Rate,
    fock_dim: FockDim,
    method: str,
    optimize: Any,
    budget: Budget,
    progbar: bool | None,
) -> Any:
    """Choose the way to the weight of a word of a basic sector, and take it."""
    if choice(method, "ASEP method", ("auto", "einsum")) == "einsum":
        return einsum_weight(word, rate, fock_dim, optimize, budget)
    if optimize is not None:
        raise InputError("optimize applies to method='einsum', not to 'auto'")
    numbers, dims = rate_type(rate), checked_dims(sector, fock_dim)
    if sector.n < 2 or (dims is None and rate == 0):
        return numbers.convert(sparse_weight(word, sector, None, budget, progbar))
    if rate == 1:  # The state is uniform, and a truncation keeps none of it.
        return numbers.divide(0 if dims else sector.total_weight, sector.size)
    word = word[::-1] if reflected(rate) else word
    encoding, rows = Evaluation(sector, rate, dims, False, budget).run(
        word.astype(np.uint8), progbar
    )
    return encoding.decode(rows).item()
