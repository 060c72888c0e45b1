"""A Markov matrix in machine numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

#: A rate, and the states [before or after, move] of the moves that have it.
RatedMoves = tuple[Any, np.ndarray]


def sparse_generator(size: int, terms: Sequence[RatedMoves], dtype: type) -> Any:
    """Return H as a SciPy array, whose columns add up to 0."""
    from scipy import sparse

    index_type = np.int32 if size < 2**31 else np.int64
    parts = [np.zeros((2, 0), index_type), *(moves for _, moves in terms)]
    before, after = np.concatenate(parts, axis=1, dtype=index_type)
    rates: np.ndarray = np.array([dtype(rate) for rate, _ in terms], dtype)
    move_rates = rates.repeat([moves.shape[1] for _, moves in terms])
    gains = sparse.csr_array((move_rates, (after, before)), (size, size))
    return gains - sparse.diags_array(gains.sum(axis=0), dtype=gains.dtype, format="csr")
