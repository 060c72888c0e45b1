"""Traces of generators between q-Hermite polynomials H_m(J), by Wick's theorem.

H_m is the sum of all words of m letters a⁺, k and a⁻, each put in that order at the cost of a
factor t for every exchange. In a product, any a⁻ may also cancel a later a⁺, at the cost of 1 - t,
and of t for every letter or pair that it crosses. A trace keeps the terms (a⁺)^q k^K (a⁻)^q.
"""

from __future__ import annotations

import itertools
import operator
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.balls import ball, precision
from tn.arithmetic.double_double import BALL_BITS, zeros
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector
from tn.two_species.scaled import Scaled, ScaledSum

#: The least and the largest label of a site. Its operator is the sum of their X_i, which are
#: 1 + ρa⁺, ρk and ρ² + ρa⁻.
Labels = tuple[int, int]


def fugacities(sector: Sector) -> tuple[Any, Any]:
    """Return the balls at which independent dots in a queue's two rows average to the sector."""
    holes, ones, twos = sector.m
    return ball(ones + twos) / holes, ball(twos) / (holes + ones)


class Tables:
    """What depends on one number m below `size`, in doubles or, if `long`, in double-doubles.

    The *unit* of H_m is its value at the leading eigenvalue of J, which is tilt + 1 / tilt.
    """

    def __init__(self, sector: Sector, decay: float, size: int, long: bool) -> None:
        self.long = long
        self.ones = sector.m[1]

        def table(balls: Any) -> Scaled:
            return Scaled.of(balls, long)

        def running_products(factors: Any) -> list[Any]:
            return list(itertools.accumulate(factors, operator.mul, initial=ball(1)))

        with precision(BALL_BITS):
            upper, lower = fugacities(sector)
            tilt_squared = lower / upper
            tilt = tilt_squared.sqrt()
            t = (-ball(decay)).exp()
            powers = running_products([t] * size)
            gaps = [1 - power for power in powers]
            # The ratios of successive units follow from the recurrence of the H_m.
            eigenvalue = 1 + tilt_squared
            falls = [ball(0)]
            ratios = [eigenvalue]
            for gap in gaps[1:]:
                falls.append(tilt_squared * gap / ratios[-1])
                ratios.append(eigenvalue - falls[-1])
            factorials = running_products(gaps[1:])
            triangles = running_products(powers)
            units = running_products(ratios[:-1])

            #: The probabilities that J turns H_m into H_(m+1) and into H_(m-1).
            self.up = table(ratio / eigenvalue for ratio in ratios).floats()
            self.down = table(fall / eigenvalue for fall in falls).floats()
            #: 1 - t^m, and its products (1 - t) ⋯ (1 - t^m).
            self.gaps = table(gaps).floats()
            self.factorials = table(factorials)
            self.over_factorials = table(1 / factorial for factorial in factorials)
            self.factorials_in_units = table(map(operator.truediv, factorials, units))
            #: t^(m(m - 1)/2).
            self.triangles = table(triangles)
            self.over_triangles = table(1 / triangle for triangle in triangles)
            self.t_powers = Scaled.powers(t, size, long)
            self.pair_tilts = Scaled.powers(tilt_squared, size, long)
            #: These are by the number of sites that give a generator, and by the power of ρ.
            self.generator_tilts = table(tilt**-count for count in range(3))
            rho = upper * tilt
            total = (1 + upper) * (1 + lower)
            self.site_weights = table(rho**power / total**2 for power in range(5)).floats()
            self.eigenvalue = table([eigenvalue / tilt]).floats()

    def traces_of_one(self, q: np.ndarray) -> Any:
        """Return the traces of H_m alone, for m = m_1 + 2q."""
        orders = self.over_factorials.at(q) * self.over_factorials.at(self.ones + q)
        in_units = self.factorials_in_units.at(self.ones + 2 * q)
        return (orders * in_units * self.pair_tilts.at(q)).floats()


class Window(NamedTuple):
    """The traces that count: by m, by n, by the number q of pairs, and with m + n to `longest`."""

    ms: range
    ns: range
    qs: range
    longest: int


def _identity_exponents(labels: Labels) -> list[int]:
    """Return the powers of ρ that a site's operator has without any generator."""
    return [label for label in (0, 2) if label in labels]


class HermiteTraces:
    """The coefficients of k^m_1 in traces, times 1 - t^m_1 and in units, where none is above 1."""

    def __init__(self, tables: Tables, window: Window) -> None:
        self._tables = tables
        self._window = window
        self._q = np.array(window.qs)[:, None]

    @property
    def roundings(self) -> int:
        """The most roundings on the way to one entry. A look-up is one, and a power three."""
        qs = self._window.qs
        # A product of n look-ups makes 2n - 1, and a sum of n terms makes fewer than n.
        chance = (2 * 13 - 1) + qs.stop
        mixture = (3 + 1 + 1) + 1 + 2  # A share, its product with a chance, and two sums.
        uncancelled = 2 * 6 + (3 + 1)  # Six look-ups and a power, each with its product.
        table = 2 * 3 + 2 * (3 + 1) + len(qs)
        sites = (2 * 2 + 2) + (2 + 3)  # Cancelling a generator, and adding up the tables.
        return chance + mixture + uncancelled + table + sites

    def _chance(
        self, letters: np.ndarray, count: np.ndarray, places: np.ndarray, wanted: bool
    ) -> Any:
        """Return how likely each place is to hold, or if not `wanted` to lack, a first letter.

        Each row is for words with `count` such letters, and a factor t for each other letter
        before one. Its `places` rise by 1. With i first letters and j others before the place, the
        two sides give two t-binomials, and t^((count - i) j) splits into triangular powers.
        """
        tables = self._tables
        f = tables.factorials.at
        over_f = tables.over_factorials.at
        triangle = tables.triangles.at
        over_triangle = tables.over_triangles.at
        # Another letter in this place also stands before the later first letters.
        lacks = 0 if wanted else 1
        firsts = count - 1 + lacks
        others = letters - 1 - firsts
        most = min(max(int(firsts.max()), 0), int(places.max()))
        width = places.shape[1]

        i = np.arange(most + 1)
        j = places[:, :1] + np.arange(-most, width)
        by_firsts = triangle(i) * over_f(i) * over_f(firsts - i)
        by_others = triangle(count + j + lacks) * over_f(j) * over_f(others - j)
        by_word = f(count) * f(letters - count) * over_f(letters) * over_triangle(count)
        by_place = f(places) * f(letters - 1 - places) * over_triangle(places + lacks)
        chances = ScaledSum(by_word * by_place)
        for before in range(most + 1):
            stop_if_abandoned()
            rows = slice(np.searchsorted(firsts[:, 0], before), None)
            columns = slice(most - before, most - before + width)
            chances.add(rows, by_firsts[rows, before, None], by_others[rows, columns])
        return chances.floats()

    def _mixture(self, first: Labels | None, second: Labels | None, places: np.ndarray) -> Any:
        """Return the weights [q, place] of the letters that the two sites give.

        The first site's generator completes a word to q pairs. The second site's is the letter at
        a place of that word. None stands for a site that gives no generator.
        """
        tables = self._tables
        q = self._q
        letters = tables.ones + 2 * q
        shares = {1: zeros(q.shape, tables.long) + 1}
        if first is not None:
            letters -= 1
            # A k passes every a⁺.
            passing = tables.gaps[tables.ones] * tables.t_powers[q].floats()
            by_label = [tables.gaps[q], passing, tables.gaps[q]]
            shares = {label: by_label[label] for label in range(first[0], first[1] + 1)}

        def with_letter(end: int, wanted: bool) -> Any:
            """Ask for a⁺ if `end` is 0, or for a⁻, which is first from the right, if it is 2."""
            counted = places + 0 * q if end == 0 else letters - 1 - places[::-1]
            rest = [share for label, share in shares.items() if label != end]
            total = zeros(counted.shape, tables.long)
            if rest:
                total += sum(rest) * self._chance(letters, q, counted, wanted)
            if end in shares:
                total += shares[end] * self._chance(letters, q - 1, counted, wanted)
            return total if end == 0 else total[:, ::-1]

        if second is None or second == (0, 2):
            return sum(shares.values())
        if second in ((0, 0), (1, 2)):
            return with_letter(0, wanted=second == (0, 0))
        if second in ((2, 2), (0, 1)):
            return with_letter(2, wanted=second == (2, 2))
        # A place holds a k if it holds neither an a⁺ nor an a⁻. No other step subtracts.
        return with_letter(0, wanted=False) - with_letter(2, wanted=True)

    def _uncancelled(self, first: Labels | None, second: Labels | None, places: range) -> Scaled:
        """Return the traces [q, m] in which no pair cancels, over the factorials of m and n."""
        tables = self._tables
        over_f = tables.over_factorials.at
        q = self._q
        m = np.array(places)
        letters = tables.ones + 2 * q - (first is not None)
        n = letters - (second is not None) - m
        generators = (first is not None) + (second is not None)
        weights = tables.factorials.at(letters) * over_f(q) * over_f(tables.ones + q)
        weights *= tables.pair_tilts[q] * tables.generator_tilts[generators]
        weights *= over_f(m) * over_f(n)
        return Scaled(weights.mantissas * self._mixture(first, second, m), weights.exponents)

    def _table(self, first: Labels | None, second: Labels | None) -> Any:
        """Return the terms [m, n] in which the second site's generator, if any, cancels nothing.

        After c pairs of H_m and H_n have cancelled, m - c and n - c letters are left. So the sum
        over c is taken in rows by c + q, which fixes m + n.
        """
        tables = self._tables
        ms, ns, qs, longest = self._window
        table = zeros((len(ms), len(ns)), tables.long)
        # H_m and H_n give the letters that the two sites do not.
        shortest = tables.ones + 2 * qs.start - (first is not None) - (second is not None)
        places = range(max(0, shortest - ns[-1]), min(ms.stop, shortest + 2 * len(qs) - 1))
        levels = (longest - shortest) // 2 + 1
        if not places or levels <= 0:
            return table
        terms = self._uncancelled(first, second, places)

        pairs = np.arange(min(levels, ms.stop - places.start, ns.stop))
        by_pairs = tables.pair_tilts[pairs] * tables.over_factorials[pairs]
        if second is not None:  # A cancelled pair crosses its generator.
            by_pairs *= tables.t_powers[pairs]
        m = np.array(ms)
        n = shortest + 2 * np.arange(levels)[:, None] - m
        sums = ScaledSum(tables.factorials_in_units[m] * tables.factorials_in_units.at(n))
        for c in range(max(0, ms.start - places[-1]), len(pairs)):
            stop_if_abandoned()
            rows = min(len(qs), levels - c)
            start = max(ms.start, places.start + c)
            stop = min(ms.stop, places.stop + c)
            left = terms[:rows, start - c - places.start : stop - c - places.start]
            sums.add(np.s_[c : c + rows, start - ms.start : stop - ms.start], by_pairs[c], left)

        inside = np.nonzero((ns.start <= n) & (n < ns.stop))
        table[inside[1], n[inside] - ns.start] = sums.floats()[inside]
        return table

    def of_two(self, first: Labels, second: Labels) -> dict[int, Any]:
        """Return Tr(X H_m X' H_n) as [m, n], by the power of ρ that X and X' give.

        The first row and the first column are complete only if they are for H_0.
        """
        tables = self._tables
        ms, ns, _, _ = self._window
        cancelling = tables.down * tables.eigenvalue
        traces: dict[int, Any] = {}

        def add(table: Any, exponents: list[int], others: list[int]) -> None:
            for exponent in (one + other for one in exponents for other in others):
                weighted = table * tables.site_weights[exponent]
                traces[exponent] = traces[exponent] + weighted if exponent in traces else weighted

        # Each site gives a multiple of 1, or ρ times a generator. The tables are named by what
        # the second gives.
        for generators, exponents in ((None, _identity_exponents(first)), (first, [1])):
            if not exponents:
                continue
            with_identity = self._table(generators, None)
            with_generator = self._table(generators, second)
            if second[0] == 0:  # Its a⁺ cancels an a⁻ of H_m.
                with_generator[1:] += cancelling[ms.start + 1 : ms.stop, None] * with_identity[:-1]
            if second[1] == 2:  # Its a⁻ cancels an a⁺ of H_n.
                with_generator[:, 1:] += cancelling[ns.start + 1 : ns.stop] * with_identity[:, :-1]
            add(with_identity, exponents, _identity_exponents(second))
            add(with_generator, exponents, [1])
        return traces
