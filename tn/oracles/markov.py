"""The Markov matrix H. As an oracle, it shares no code with the networks or the tables."""

from __future__ import annotations

import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.rate import check_rate, is_symbolic
from tn.runtime.budget import Budget, MaxMemory
from tn.runtime.errors import InputError, brief
from tn.states.sector import Sector, SectorLike, basic_sector, describe, require_listable
from tn.states.words import word_chunks

_ADVICE = "tn.steady_state reaches much further, and tn.simulate runs any sector"


def swaps(sector: Sector, budget: Budget, bytes_per_swap: int = 16) -> tuple[np.ndarray, ...]:
    """Return the positions (before, after) of the two words of every forward swap."""
    require_listable(sector, _ADVICE)
    sites, size, counts = sector.L, sector.size, basic_sector(sector).m
    unequal_pairs = (sites**2 - sum(count**2 for count in counts)) // 2
    total = size * unequal_pairs // max(1, sites - 1)
    budget.require(
        size * (2 * sites + 16) + total * bytes_per_swap,
        f"the Markov matrix of {describe(sector)}",
        _ADVICE,
    )
    words = np.concatenate(list(word_chunks(counts, size)))
    # As strings of nonzero bytes the words sort in the sector's order.
    words += 1
    keys = words.view(f"S{sites}").ravel()
    before, after = np.empty((2, total), np.int64)
    filled = 0
    for site in range(sites):
        pair = [site, (site + 1) % sites]
        movers = np.flatnonzero(words[:, pair[0]] > words[:, pair[1]])
        moved = words[movers]
        moved[:, pair] = moved[:, pair[::-1]]
        part = slice(filled, filled := filled + len(movers))
        before[part], after[part] = movers, np.searchsorted(keys, moved.view(keys.dtype).ravel())
    return before, after


def apply_generator(
    moves: tuple[np.ndarray, ...], weights: np.ndarray, t: Fraction | float
) -> np.ndarray:
    """Return H·P, times the denominator of a Fraction `t`, so that integers stay integers."""
    before, after = moves
    forward, backward = (1, t) if isinstance(t, float) else (t.denominator, t.numerator)
    flow = weights[before] if not t else forward * weights[before] - backward * weights[after]
    result = np.zeros_like(weights)
    np.add.at(result, after, flow)
    np.subtract.at(result, before, flow)
    return result


def markov_matrix(sector: SectorLike, *, t: Any = 0, max_memory: MaxMemory = None) -> Any:
    """Return the Markov matrix H of a sector, for which dP/dt = H P.

    Parameters
    ----------
    sector : Sector or sequence of int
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
    sector, rate = Sector(sector), check_rate(t)
    symbolic = is_symbolic(rate)
    if isinstance(rate, Fraction):
        rate = _machine_number(rate, sector.L)
    before, after = swaps(sector, Budget(max_memory), 800 if symbolic else 80 if rate else 50)
    from scipy import sparse

    size = sector.size

    def generator(source: np.ndarray, target: np.ndarray) -> Any:
        gains = sparse.csr_array((np.ones(len(source), np.int64), (target, source)), (size, size))
        losses = np.bincount(source, minlength=size)
        return gains - sparse.diags_array(losses, dtype=np.int64, format="csr")

    forward = generator(before, after)
    if symbolic:
        import sympy

        def exact(matrix: Any) -> Any:
            cells = {(int(i), int(j)): int(v) for (i, j), v in matrix.todok().items()}
            return sympy.SparseMatrix(size, size, cells)

        return exact(forward) + rate * exact(generator(after, before))
    return forward + rate * generator(after, before) if rate else forward.astype(type(rate))


def _machine_number(rate: Fraction, sites: int) -> int | float:
    if (rate + 1) * sites >= 2**63:
        raise InputError(f"t = {brief(rate)} overflows a SciPy matrix; pass a float or a symbol")
    if rate.denominator == 1:
        return rate.numerator
    if float(rate) != rate:
        warnings.warn(
            f"a SciPy matrix rounds t = {brief(rate)} to a float; H is linear in t, so integer or "
            f"symbolic t gives it exactly",
            stacklevel=3,
        )
    return float(rate)
