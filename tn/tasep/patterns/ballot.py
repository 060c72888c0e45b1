"""The TASEP's two-point function for two species, as a count of pairs of lattice paths."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from tn.arithmetic.integers import binomial, from_flint, quotient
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


def profile_cost(sites: int, outer: int) -> tuple[int, int]:
    """Estimate the nanoseconds and bytes of `nested_profile`."""
    bits = int(2 * sites + min(2 * sites, outer * math.log2(sites)))
    each = costs.BallotProfile.distance_ns + costs.BallotProfile.bit_ns * bits
    return sites * each, costs.BallotProfile.bit_bytes * sites * bits


def _meetings(lengths: tuple[int, int], dots: tuple[int, int], lead: int) -> Any:
    """Count the pairs of rows in which the first has `lead` more dots among its first n sites.

    The counts are the coefficients of z^n, times C(length, n) for each of the two rows.
    """
    from flint import fmpz, fmpz_poly

    def row(n: int, shift: int) -> list[Any]:
        values = [fmpz(1)]
        for k in range(n):
            values.append(values[-1] * (n - k) // (k + 1))
        return [0] * -shift + values if shift < 0 else values[shift:]

    if not all(0 <= own <= length for own, length in zip(dots, lengths, strict=True)):
        return fmpz_poly()
    filled = map(operator.mul, row(dots[0], lead), row(dots[1], 0))
    empty = map(operator.mul, row(lengths[0] - dots[0], -lead), row(lengths[1] - dots[1], 0))
    return (
        fmpz_poly(list(filled)) * fmpz_poly(list(empty)) * math.prod(map(binomial, lengths, dots))
    )


def nested_profile(sites: int, inner: int, outer: int) -> list[Fraction]:
    """Return `nested_pair` at the distances 1 to L - 1.

    Each of its four products counts the pairs of rows whose first part has at least some lead. From
    one distance to the next, only the pairs that cross that lead change the count.
    """
    from flint import fmpq, fmpz

    lengths, unpaired, flux = (sites - 3, sites - 2), fmpz(0), 0
    for sign, first, second in ((1, outer, inner), (-1, inner, outer)):
        unpaired += sign * binomial(sites - 2, first - 2) * binomial(sites - 1, second)
        for own, a, b, lead in ((sign, first - 2, second, 0), (-sign, first - 1, second - 1, 2)):
            stop_if_abandoned()
            crossing = _meetings(lengths, (a - 1, b), lead - 1) - _meetings(
                lengths, (a, b - 1), lead
            )
            flux = flux + own * crossing
    total, orders, profile = binomial(sites, inner) * binomial(sites, outer), fmpz(1), []
    both_upper = fmpq(outer * (outer - 1), sites * (sites - 1))
    for n in range(sites - 1):
        stop_if_abandoned()
        profile.append(from_flint(both_upper - fmpq(unpaired, total)))
        if n < sites - 2:
            unpaired += flux[n] // orders  # type: ignore[index]
            orders = orders * ((lengths[0] - n) * (lengths[1] - n)) // (n + 1) ** 2
    return profile
