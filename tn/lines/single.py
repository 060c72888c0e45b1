"""A ring with just one Fock line, traced without building its entries.

Such a ring has a few entries a site, so building them would make it four times as slow.
"""

from __future__ import annotations

import numpy as np

from tn.arithmetic.integers import product
from tn.lines.ring import CEILING, MAX_SHIFT, MIN_SHIFT, Lines
from tn.runtime.jit import kernel

# Where only the vacuum is left, a count this long is split off as a factor. A guess.
_FACTOR_BITS = 24
# A site adds up three counts, and three numbers below 2**61 fit a signed machine word.
_VALUE_BITS = 61
# The counts of the lowest occupations stay in registers, and not in the array.
_IN_REGISTERS = 4
_STEPS_PER_SITE = 6  # A guess for `Kernel.sized`.


@kernel
def _factors(legs: np.ndarray, rule: np.ndarray, dim: int) -> np.ndarray:
    """Return factors of the trace, or none if a number outgrows a machine word on the way.

    The walk goes leftwards from a site that forces the vacuum, and without one there are no factors
    either. Invariant: ``paths[m]`` counts the ways to reach occupation m, for every m ≤ `top` that
    can get back to 0 by the next such site.
    """
    sites = len(legs)
    start = 0
    while start < sites and rule[legs[start], CEILING]:
        start += 1
    factors = np.empty(sites // _FACTOR_BITS + 2, np.int64)
    if start == sites:
        return factors[:0]

    # The legs from that site on. An unsigned index spares the test for wrap-round.
    turned = np.concatenate((legs[start:], legs[:start])).astype(np.uint8)

    # On the left of each site, the highest occupation that can still get back to 0.
    ceilings = np.empty(sites, np.int32)
    ceiling = 0
    for step in range(sites):
        leg = turned[step]
        ceilings[step] = ceiling
        ceiling = min(ceiling - int(rule[leg, MIN_SHIFT]), int(rule[leg, CEILING]), dim - 1)

    paths = np.zeros(min(dim, sites) + 2 + _IN_REGISTERS, np.int64)
    paths0 = 1
    paths1 = 0
    paths2 = 0
    paths3 = 0
    top = 0
    found = 0
    bits_seen = 0
    for step in range(sites - 1, 0, -1):
        leg = turned[step]
        min_shift = int(rule[leg, MIN_SHIFT])
        max_shift = int(rule[leg, MAX_SHIFT])
        # -int(condition) is a mask of all ones or all zeros. Branches would be unpredictable.
        stays = -int(min_shift <= 0 <= max_shift)
        rises = -int(max_shift > 0)
        falls = -int(min_shift < 0)
        old_top = top
        top = min(top + max_shift, int(ceilings[step]))
        below = paths3
        paths4 = int(paths[_IN_REGISTERS])
        paths0, paths1, paths2, paths3 = (
            (paths0 & stays) + (paths1 & falls),
            ((paths1 & stays) + (paths0 & rises) + (paths2 & falls)) & -int(top > 0),
            ((paths2 & stays) + (paths1 & rises) + (paths3 & falls)) & -int(top > 1),
            ((paths3 & stays) + (paths2 & rises) + (paths4 & falls)) & -int(top > 2),
        )
        bits_seen |= paths0 | paths1 | paths2 | paths3
        for m in range(_IN_REGISTERS, max(old_top, top) + 1):
            here = int(paths[m])
            paths[m] = ((here & stays) + (below & rises) + (paths[m + 1] & falls)) & -int(m <= top)
            below = here
            bits_seen |= int(paths[m])
        if bits_seen >> _VALUE_BITS or top < 0:
            return factors[:0]
        if paths0 >> _FACTOR_BITS and top == 0:
            factors[found] = paths0
            found += 1
            paths0 = 1
    factors[found] = paths0
    return factors[: found + 1]


def single_line_trace(legs: np.ndarray, lines: Lines) -> int | None:
    """Return the trace of one line over fixed open legs, or None if it needs the full engine."""
    rule, dim = lines.line(0)
    factors = _factors.sized(_STEPS_PER_SITE * len(legs))(legs, rule, dim).tolist()
    return product(factors) if factors else None
