"""The Markov matrix, as users ask for it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

from tn.analysis.processes import NO_T, process_of
from tn.arithmetic.rate import Exact
from tn.oracles.markov import generator_matrix
from tn.processes.dynamics import System
from tn.runtime import costs
from tn.runtime.budget import MaxMemory
from tn.runtime.run import Run

if TYPE_CHECKING:
    import sympy
    from scipy.sparse import csr_array


@overload
def markov_matrix(
    sector: System, *, t: Exact | float = ..., max_memory: MaxMemory = ...
) -> csr_array: ...
@overload
def markov_matrix(
    sector: System, *, t: sympy.Symbol, max_memory: MaxMemory = ...
) -> sympy.SparseMatrix: ...
def markov_matrix(sector: System, *, t: Any = NO_T, max_memory: MaxMemory = None) -> Any:
    """Return the Markov matrix H of a sector, for which dP/dt = H P.

    Parameters
    ----------
    sector : Sector, sequence of int, OpenChain or Model
        Rows and columns follow its order.
    t : int, Fraction, float or sympy.Symbol, optional
        The rate of the backward swap; 0 is the TASEP.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.

    Returns
    -------
    scipy.sparse.csr_array
        Of ``int64`` for an integer `t`, and otherwise of floats, with a warning if that rounds a
        Fraction. For a symbol, an exact ``sympy.SparseMatrix``.

    Examples
    --------
    >>> tn.markov_matrix((2, 1)).toarray()
    array([[-1,  1,  0],
           [ 0, -1,  1],
           [ 1,  0, -1]])
    """
    process = process_of(sector, t)
    run = Run(max_memory)
    size = process.size(run)
    if process.numbers.boxed_matrix:
        process.require_moves(run, costs.MarkovMatrix.boxed_move_bytes)
    else:
        process.require_moves(run, costs.MarkovMatrix.move_bytes)
    return generator_matrix(size, process.transitions(run), process.rates)
