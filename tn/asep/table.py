"""The ASEP's table of a sector."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rate import Exact, Rate, check_rate
from tn.asep.evaluate import Evaluation
from tn.asep.recursion import MAX_LOG2_TABLE
from tn.asep.rule import checked_dims, reflected
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import TooLargeError
from tn.runtime.options import Limits
from tn.runtime.run import Run
from tn.states.layout import Layout
from tn.states.sector import Sector, SectorLike, basic_sector, describe, log2_size
from tn.tables.header import Header
from tn.tables.state import SteadyState
from tn.tables.store import MemoryStore
from tn.tasep.whole_sector.in_memory import table_in_memory
from tn.vertex.geometry import FockDim, Vertex

if TYPE_CHECKING:
    import sympy


def checked_evaluation(
    sector: Sector, rate: Rate, dims: dict[Vertex, int] | None, run: Run
) -> Evaluation:
    """Return the evaluation of the table of a basic sector, or refuse it."""
    if log2_size(sector) >= MAX_LOG2_TABLE:
        raise TooLargeError(
            f"{describe(sector)} is too large to list", "tn.simulate runs any sector"
        )
    return Evaluation(sector, rate, dims, whole=True, run=run)


@overload
def steady_state(
    sector: SectorLike, t: Exact, *, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> SteadyState[Fraction]: ...
@overload
def steady_state(
    sector: SectorLike, t: float, *, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> SteadyState[float]: ...
@overload
def steady_state(
    sector: SectorLike, t: sympy.Symbol, *, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> SteadyState[sympy.Expr]: ...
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
    run = Run(max_memory, time_limit, progbar)
    return route_table(Sector(sector), check_rate(t), fock_dim, run)


def route_table(sector: Sector, rate: Rate, fock_dim: FockDim, run: Run) -> SteadyState:
    """Choose the way to a table, and take it."""
    basic = basic_sector(sector)
    dims = checked_dims(basic, fock_dim)
    if basic.n < 2 or (dims is None and rate == 0):
        ((_, rows),) = table_in_memory(basic, None, run).pieces()
        encoding, rows = rate_type(rate).encode(rate, rows)
    else:
        encoding, rows = checked_evaluation(basic, rate, dims, run).limbs(None)
        if reflected(rate):
            _reflect(rows, Layout(basic))
    return SteadyState(Header(sector, dims, encoding), MemoryStore(rows))


def _reflect(rows: np.ndarray, layout: Layout) -> None:
    """Give each word of a table the weight of its reverse, in place."""
    original = rows.copy()
    for places in layout.chunks():
        reversed_words = layout.words_at(places)[:, ::-1].copy()
        rows[places] = original[layout.locate(reversed_words)]
