"""Weights and tables of the ASEP."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.asep.evaluate import Evaluation
from tn.asep.network import einsum_weight
from tn.asep.recursion import MAX_LOG2_TABLE
from tn.asep.rule import checked_dims, reflected
from tn.lattice.corner import FockDim, Vertex
from tn.model.configuration import Configuration
from tn.model.rate import Rate, check_rate, in_type_of, is_symbolic
from tn.model.sector import Sector, SectorLike, basic_sector, basic_word, describe, log2_size
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.digits import quotient
from tn.runtime.errors import InputError, TooLargeError, choice
from tn.steady.sparse import sparse_weight
from tn.tables.header import Header
from tn.tables.in_memory import table_in_memory
from tn.tables.layout import Layout
from tn.tables.limbs import LIMB
from tn.tables.state import SteadyState
from tn.tables.store import MemoryStore
from tn.tables.values import Encoding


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
    if choice(method, "ASEP method", ("auto", "einsum")) == "einsum":
        return einsum_weight(word, rate, fock_dim, optimize, budget)
    if optimize is not None:
        raise InputError("optimize applies to method='einsum', not to 'auto'")
    return weight_at(word, sector, rate, checked_dims(sector, fock_dim), budget, progbar)


def weight_at(
    word: np.ndarray,
    sector: Sector,
    rate: Rate,
    dims: dict[Vertex, int] | None,
    budget: Budget,
    progbar: bool | None,
) -> Any:
    """Return the weight of a word of a basic sector."""
    if sector.n < 2 or (dims is None and rate == 0):
        return in_type_of(rate, sparse_weight(word, sector, None, budget, progbar))
    if rate == 1:  # The state is uniform, and a truncation keeps none of it.
        return in_type_of(rate, 0 if dims else quotient(sector.total_weight, sector.size))
    if reflected(rate):
        word = word[::-1]
    evaluation = Evaluation(sector, rate, dims, False, budget)
    encoding, rows = evaluation.run(word.astype(np.uint8), progbar)
    return encoding.decode(rows).item()


def checked_evaluation(
    sector: Sector, rate: Rate, dims: dict[Vertex, int] | None, budget: Budget
) -> Evaluation:
    """Return the evaluation of the table of a basic sector, or refuse it."""
    if log2_size(sector) >= MAX_LOG2_TABLE:
        raise TooLargeError(f"{describe(sector)} is too large to list; tn.simulate runs any sector")
    return Evaluation(sector, rate, dims, True, budget)


def table_at(
    sector: Sector, rate: Rate, dims: dict[Vertex, int] | None, budget: Budget, progbar: bool | None
) -> tuple[Encoding, MemoryStore]:
    """Return the limbs of the table of a basic sector, and what they stand for."""
    if sector.n < 2 or (dims is None and rate == 0):
        store = table_in_memory(sector, None, None, budget, progbar)
        if isinstance(rate, float):
            rows = next(store.pieces())[1]
            budget.require(
                2 * rows.nbytes, f"the table of {describe(sector)} in floats", "pass t=0"
            )
            scales = 2.0 ** (64 * np.arange(store.limbs))
            return Encoding(rate), MemoryStore(
                np.einsum("pl,l->p", rows, scales)[:, None].view(LIMB)
            )
        return Encoding(rate, digit_bits=128 * is_symbolic(rate)), store
    encoding, rows = checked_evaluation(sector, rate, dims, budget).run(None, progbar)
    if reflected(rate):
        layout, unreflected = Layout(sector), rows.copy()
        for places in layout.chunks():
            rows[places] = unreflected[layout.locate(layout.words_at(places)[:, ::-1].copy())]
    return encoding, MemoryStore(rows)


def steady_state(
    sector: SectorLike,
    t: Any,
    *,
    fock_dim: FockDim = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> SteadyState:
    """Return the ASEP's weight of every configuration of a sector, in the type of `t`.

    Parameters
    ----------
    sector : Sector or sequence of int
        The multiplicities (m_0, …, m_n).
    t, fock_dim, max_memory, time_limit, progbar
        As for `weight`.

    Returns
    -------
    SteadyState

    Examples
    --------
    >>> table = tn.asep.steady_state((1, 1, 1), 2)
    >>> table["012"], table["021"], table.total_weight
    (Fraction(4, 3), Fraction(5, 3), Fraction(9, 1))
    """
    sector, rate = Sector(sector), check_rate(t)
    basic = basic_sector(sector)
    dims = checked_dims(basic, fock_dim)
    encoding, store = table_at(basic, rate, dims, Budget(max_memory, time_limit), progbar)
    return SteadyState(Header(sector, dims, encoding), store)
