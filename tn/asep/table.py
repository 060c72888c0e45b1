"""The ASEP's table of a sector."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.arithmetic.encodings import Encoding
from tn.arithmetic.limbs import LIMB
from tn.arithmetic.rate import Rate, check_rate, is_symbolic
from tn.asep.evaluate import Evaluation
from tn.asep.recursion import MAX_LOG2_TABLE
from tn.asep.rule import checked_dims, reflected
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import TooLargeError
from tn.states.layout import Layout
from tn.states.sector import Sector, SectorLike, basic_sector, describe, log2_size
from tn.tables.header import Header
from tn.tables.state import SteadyState
from tn.tables.store import MemoryStore
from tn.tasep.in_memory import table_in_memory
from tn.vertex.geometry import FockDim, Vertex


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
