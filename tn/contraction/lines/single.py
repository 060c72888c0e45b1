"""A ring with just one Fock line, traced without building its entries.

Such a ring has a few entries a site, so building them would cost several times the trace.
"""

from __future__ import annotations

import numpy as np

from tn.arithmetic.integers import product
from tn.contraction.lines.ring import CEILING, MAX_SHIFT, MIN_SHIFT, Lines
from tn.runtime.jit import kernel

_FACTOR_BITS, _VALUE_BITS, _LOW = 24, 61, 4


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
        room[step], leg = most, np.uint64(legs[site])
        most = min(most - int(rule[leg, MIN_SHIFT]), int(rule[leg, CEILING]), dim - 1)
    paths = np.zeros(min(dim, sites) + 2 + _LOW, np.int64)
    top, found, seen = 0, 0, 0
    # The lowest occupations stay in registers, so that most sites take no unpredictable branch.
    first, second, third, fourth = 1, 0, 0, 0
    for step in range(sites - 1, 0, -1):
        leg = np.uint64(legs[start + step - (sites if start + step >= sites else 0)])
        low, high = int(rule[leg, MIN_SHIFT]), int(rule[leg, MAX_SHIFT])
        stays, rises, falls = -int(low <= 0 <= high), -int(high > 0), -int(low < 0)
        was, top, below = top, min(top + high, int(room[step])), fourth
        first, second, third, fourth = (
            (first & stays) + (second & falls),
            ((second & stays) + (first & rises) + (third & falls)) & -int(top > 0),
            ((third & stays) + (second & rises) + (fourth & falls)) & -int(top > 1),
            ((fourth & stays) + (third & rises) + (int(paths[_LOW]) & falls)) & -int(top > 2),
        )
        seen |= first | second | third | fourth
        for m in range(_LOW, max(was, top) + 1):
            here = int(paths[m])
            paths[m] = ((here & stays) + (below & rises) + (paths[m + 1] & falls)) & -int(m <= top)
            below = here
            seen |= int(paths[m])
        if seen >> _VALUE_BITS or top < 0:
            return factors[:0]
        if first >> _FACTOR_BITS and top == 0:
            factors[found], first = first, 1
            found += 1
    factors[found] = first
    return factors[: found + 1]


def single_line_trace(legs: np.ndarray, lines: Lines) -> int | None:
    """Return the trace of one line over fixed open legs, or None if it needs the full engine."""
    factors = _factors.sized(6 * len(legs))(legs, *lines.line(0)).tolist()
    return product(factors) if factors else None
