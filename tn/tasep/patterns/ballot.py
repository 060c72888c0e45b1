"""The TASEP's two-point function for two species, as a count of pairs of lattice paths."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from tn.arithmetic.integers import binomial, from_flint, quotient
from tn.runtime import costs
from tn.runtime.workers import stop_if_abandoned

# Python's integers have digits of so many bits, and Karatsuba multiplies d of them in this power.
_DIGIT_BITS = sys.int_info.bits_per_digit
_KARATSUBA_EXPONENT = math.log2(3)


def _binomials(n: int, largest: int) -> Callable[[int], int]:
    """Return k ↦ C(n, k), which is 0 outside of 0 ≤ k ≤ `largest`."""
    row = [1]
    for k in range(min(n, largest)):
        row.append(row[-1] * (n - k) // (k + 1))
    return lambda k: row[k] if 0 <= k < len(row) else 0


def ballot_cost(sites: int, outer: int) -> tuple[int, int]:
    """Estimate the nanoseconds and bytes of one `nested_pair`."""
    bits = int(min(sites, outer * math.log2(sites)))  # C(L, k) is at most 2**L and L**k.
    digits = 1 + bits // _DIGIT_BITS
    term_ns = costs.Ballot.term_ns + costs.Ballot.long_product_ns * digits**_KARATSUBA_EXPONENT
    term_bytes = costs.Ballot.term_bytes + costs.Ballot.digit_bytes * digits
    return int(outer * term_ns), outer * term_bytes


def nested_pair(sites: int, inner: int, outer: int, distance: int) -> Fraction:
    """Return the probability that site 0 is among the `inner` largest labels, and site `distance`
    among the `outer` > `inner` largest.

    In a queue of two rows, a dot of the upper row stays unpaired exactly when, going right from
    it, the upper row always leads the lower. With u upper and v lower dots between the two sites,
    such pairs of paths number a 2 × 2 determinant on the way there times another on the way back.
    Each factor depends on u or on v alone, so running sums over v ≤ u make the total linear.
    """
    there = distance - 1
    back = sites - 1 - distance
    # The ways to place dots: in either row on the way there, and in each row on the way back.
    first = _binomials(there, outer)
    upper = _binomials(back, outer)
    lower = _binomials(back + 1, outer)
    # The running sums over v, one for each pair of a term there and a term back.
    plain = 0
    crossed = 0
    shifted = 0
    shifted_crossed = 0
    unpaired = 0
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

    def binomial_row(n: int, shift: int) -> list[Any]:
        """Return C(n, k + shift) for k from 0."""
        values = [fmpz(1)]
        for k in range(n):
            values.append(values[-1] * (n - k) // (k + 1))
        if shift < 0:
            return [0] * -shift + values
        return values[shift:]

    holes = [length - count for length, count in zip(lengths, dots, strict=True)]
    if min(*dots, *holes) < 0:
        return fmpz_poly()
    by_dots = map(operator.mul, binomial_row(dots[0], lead), binomial_row(dots[1], 0))
    by_holes = map(operator.mul, binomial_row(holes[0], -lead), binomial_row(holes[1], 0))
    all_pairs = math.prod(map(binomial, lengths, dots))
    return fmpz_poly(list(by_dots)) * fmpz_poly(list(by_holes)) * all_pairs


def _crossings(lengths: tuple[int, int], first: int, second: int, lead: int) -> Any:
    """Count the pairs of rows that reach a lead at the next site, less those that lose it.

    The rows have `first` and `second` dots, and `lengths` sites beside that one. The counts are
    scaled as those of `_meetings`.
    """
    stop_if_abandoned()
    reaching = _meetings(lengths, (first - 1, second), lead - 1)
    losing = _meetings(lengths, (first, second - 1), lead)
    return reaching - losing


def nested_profile(sites: int, inner: int, outer: int) -> list[Fraction]:
    """Return `nested_pair` at the distances 1 to L - 1.

    Each of its four products counts the pairs of rows whose first part has at least some lead. From
    one distance to the next, only the pairs that cross that lead change the count.
    """
    from flint import fmpq, fmpz

    lengths = (sites - 3, sites - 2)
    unpaired = fmpz(0)  # At distance 1.
    changes: Any = 0  # A polynomial, with a coefficient for each step to the next distance.
    for sign, first, second in ((1, outer, inner), (-1, inner, outer)):
        unpaired += sign * binomial(sites - 2, first - 2) * binomial(sites - 1, second)
        changes = changes + sign * _crossings(lengths, first - 2, second, 0)
        changes = changes - sign * _crossings(lengths, first - 1, second - 1, 2)

    total = binomial(sites, inner) * binomial(sites, outer)
    both_upper = fmpq(outer * (outer - 1), sites * (sites - 1))
    scale = fmpz(1)  # The product of C(length, n) over both rows.
    profile = []
    for n in range(sites - 1):
        stop_if_abandoned()
        profile.append(from_flint(both_upper - fmpq(unpaired, total)))
        if n < sites - 2:
            unpaired += changes[n] // scale
            scale = scale * ((lengths[0] - n) * (lengths[1] - n)) // (n + 1) ** 2
    return profile
