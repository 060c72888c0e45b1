"""The TASEP's two-point function for two species, as a count of pairs of lattice paths."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from tn.arithmetic.integers import binomial, quotient
from tn.runtime import costs
from tn.runtime.workers import stop_if_abandoned


def _binomials(n: int, largest: int) -> Callable[[int], int]:
    row = [1]
    for k in range(min(n, largest)):
        row.append(row[-1] * (n - k) // (k + 1))
    return lambda k: row[k] if 0 <= k < len(row) else 0


def ballot_cost(sites: int, outer: int) -> tuple[int, int]:
    """Estimate the nanoseconds and bytes of one `nested_pair`."""
    words = 1 + int(min(sites, outer * math.log2(sites))) // 30
    return int(
        outer * (costs.Ballot.term_ns + costs.Ballot.long_product_ns * words**1.6)
    ), outer * (costs.Ballot.term_bytes + costs.Ballot.digit_bytes * words)


def nested_pair(sites: int, inner: int, outer: int, distance: int) -> Fraction:
    """Return the probability that site 0 is among the `inner` largest labels, and site `distance`
    among the `outer` > `inner` largest.

    In a queue of two rows, a dot of the upper row stays unpaired exactly when, going right from
    it, the upper row always leads the lower. With u upper and v lower dots between the two sites,
    such pairs of paths number a 2 × 2 determinant on the way there times another on the way back.
    Each factor depends on u or on v alone, so running sums over v ≤ u make the total linear.
    """
    there, back = distance - 1, sites - 1 - distance
    first, upper, lower = (_binomials(steps, outer) for steps in (there, back, back + 1))
    unpaired = plain = crossed = shifted = shifted_crossed = 0
    for u in range(max(0, inner - back - 1), min(there, outer) + 1):
        stop_if_abandoned()
        plain += first(u) * lower(inner - u)
        crossed += first(u) * lower(outer - u)
        shifted += first(u - 1) * lower(inner - u)
        shifted_crossed += first(u - 1) * lower(outer - u)
        unpaired += upper(outer - u - 2) * (first(u) * plain - first(u + 1) * shifted)
        unpaired -= upper(inner - u - 2) * (first(u) * crossed - first(u + 1) * shifted_crossed)
    both_upper = Fraction(outer * (outer - 1), sites * (sites - 1))
    return both_upper - quotient(unpaired, binomial(sites, inner) * binomial(sites, outer))
