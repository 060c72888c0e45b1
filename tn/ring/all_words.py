"""The table of a sector, as users ask for it."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any, Unpack, overload

from tn.arithmetic.rate import Exact
from tn.ring.tasep_options import refuse_with_t
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.files import PathLike
from tn.runtime.options import Limits
from tn.runtime.run import Run
from tn.states.sector import Sector, SectorLike
from tn.tables.state import SteadyState
from tn.tasep.table import route_table
from tn.vertex.geometry import FockDim

if TYPE_CHECKING:
    import sympy


@overload
def steady_state(
    sector: SectorLike,
    *,
    t: None = ...,
    fock_dim: FockDim = ...,
    folder: PathLike | None = ...,
    shard_size: int | None = ...,
    executor: Any = ...,
    **limits: Unpack[Limits],
) -> SteadyState[int]: ...
@overload
def steady_state(
    sector: SectorLike, *, t: Exact, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> SteadyState[Fraction]: ...
@overload
def steady_state(
    sector: SectorLike, *, t: float, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> SteadyState[float]: ...
@overload
def steady_state(
    sector: SectorLike, *, t: sympy.Symbol, fock_dim: FockDim = ..., **limits: Unpack[Limits]
) -> SteadyState[sympy.Expr]: ...
def steady_state(
    sector: SectorLike,
    *,
    t: Any = None,
    fock_dim: FockDim = None,
    folder: PathLike | None = None,
    shard_size: int | None = None,
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> SteadyState:
    """Return the exact weight of every configuration of a sector.

    Parameters
    ----------
    sector : Sector or sequence of int
        The multiplicities (m_0, …, m_n).
    t : int, Fraction, float or sympy.Symbol, optional
        The rate of the backward swap. With it, even as 0, the call is `tn.asep.steady_state`, whose
        weights have the type of `t`. That takes no `folder`, `shard_size` or `executor`.
    fock_dim : int or mapping, optional
        Give the table of the network truncated to this many Fock states.
    folder : path, optional
        Keep the table in this folder, shard by shard, and not in memory. The same call resumes an
        interrupted run, and `tn.load` opens the result.
    shard_size : int, optional
        The weights in one shard; 2**22 by default. A folder that is resumed keeps its own, with
        a warning if this differs.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the shards are computed. With `folder`, every worker must see it at the same path.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal or in a notebook.

    Returns
    -------
    SteadyState

    Examples
    --------
    >>> table = tn.steady_state((1, 1, 1, 1))
    >>> table["0123"], table.total_weight
    (9, 96)
    >>> tn.steady_state((1, 1, 1), t=2)["012"]
    Fraction(4, 3)
    """
    if t is not None:
        from tn import asep  # The TASEP need not wait for it to load.

        refuse_with_t(folder=folder, shard_size=shard_size, executor=executor)
        return asep.steady_state(
            sector,
            t,
            fock_dim=fock_dim,
            max_memory=max_memory,
            time_limit=time_limit,
            progbar=progbar,
        )
    run = Run(max_memory, time_limit, progbar, executor)
    return route_table(Sector(sector), fock_dim, run, folder, shard_size)
