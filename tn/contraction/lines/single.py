"""A ring with just one Fock line, traced without building its entries.

Such a ring has a few entries a site, so building them would cost several times the trace.
"""

from __future__ import annotations

import numpy as np

from tn.arithmetic.integers import product
from tn.contraction.lines.ring import CEILING, MAX_SHIFT, MIN_SHIFT, Lines
from tn.runtime.jit import kernel

_FACTOR_BITS, _VALUE_BITS = 24, 61


@kernel
def _factors(legs: np.ndarray, rule: np.ndarray, dim: int) -> np.ndarray:
    """Return factors of the trace, or none if a number outgrows a machine word on the way.

    The walk starts at a site that forces the vacuum. Invariant: ``paths[m]`` counts the ways to
    reach occupation m, for every m ≤ `top` that can get back to 0 by the next such site.
    """
    sites, start = len(legs), 0
    while start < sites and rule[legs[start], CEILING]:
        start += 1
    factors = np.empty(sites // _FACTOR_BITS + 2, np.int64)
    if start == sites:
        return factors[:0]
    room, most = np.empty(sites, np.int32), 0
    for step in range(sites):
        site = start + step - (sites if start + step >= sites else 0)
        room[site] = most
        most = min(most - int(rule[legs[site], MIN_SHIFT]), int(rule[legs[site], CEILING]), dim - 1)
    paths = np.zeros(min(dim, sites) + 2, np.int64)
    paths[0], top, found, seen = 1, 0, 0, 0
    for step in range(1, sites):
        site = start - step + (sites if step > start else 0)
        low, high = int(rule[legs[site], MIN_SHIFT]), int(rule[legs[site], MAX_SHIFT])
        top, below = min(top + high, int(room[site])), 0
        for m in range(top + 1):
            here = int(paths[m])
            paths[m] = here * (low <= 0 <= high) + below * (high > 0) + paths[m + 1] * (low < 0)
            below = here
            seen |= int(paths[m])
        if seen >> _VALUE_BITS or top < 0:
            return factors[:0]
        paths[top + 1] = paths[top + 2] = 0
        if paths[0] >> _FACTOR_BITS and top == 0:
            factors[found], paths[0] = paths[0], 1
            found += 1
    factors[found] = paths[0]
    return factors[: found + 1]


def single_line_trace(legs: np.ndarray, lines: Lines) -> int | None:
    """Return the trace of one line over fixed open legs, or None if it needs the full engine."""
    factors = _factors.sized(6 * len(legs))(legs, *lines.line(0)).tolist()
    return product(factors) if factors else None
