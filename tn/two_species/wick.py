"""Traces of generators between q-Hermite polynomials H_m(J), by Wick's theorem.

H_m is the sum of all words of m letters a⁺, k and a⁻, each put in that order at the cost of a
factor t for every exchange. In a product, any a⁻ may also cancel a later a⁺, at the cost of 1 - t,
and of t for every letter or pair that it crosses. A trace keeps the terms (a⁺)^q k^K (a⁻)^q.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.balls import ball, precision, to_long_double
from tn.arithmetic.rounded import LONG, unit_roundoff
from tn.runtime.workers import stop_if_abandoned

#: The least and the largest label of a site. Its operator is the sum of their X_i, which are
#: 1 + ρa⁺, ρk and ρ² + ρa⁻.
Labels = tuple[int, int]


class _OrderedTerm(NamedTuple):
    """An ordered term's numbers of a⁺ and of a⁻, and its trace after the first site's letter."""

    raises: int
    lowers: int
    weight: Any


def _antidiagonal_sums(terms: np.ndarray) -> np.ndarray:
    """Return the sums of the terms [i, j] with equal i + j."""
    rows, columns = terms.shape
    # Reading the padded rows one entry short shifts row i by i.
    padded = np.zeros((rows, columns + rows), terms.dtype)
    padded[:, :columns] = terms
    return padded.ravel()[: rows * (columns + rows - 1)].reshape(rows, -1).sum(axis=0)


def _identity_exponents(labels: Labels) -> list[int]:
    """Return the powers of ρ that a site's operator has without any generator."""
    return [label for label in (0, 2) if label in labels]


class HermiteTraces:
    """The coefficients of k^`ones` in traces, times 1 - t^`ones`, for m and n below `size`.

    They are in the `units` of a walk with the fugacities `upper` and `lower`, where none is much
    above 1. All work is in long floats.
    """

    def __init__(
        self, ones: int, decay: float, size: int, upper: Any, lower: Any, units: np.ndarray
    ) -> None:
        self._ones = ones
        self._decay = LONG(decay)
        self._size = size
        self._rho = np.sqrt(upper * lower)
        self._tilt = np.sqrt(lower / upper)
        self._units = units[:size]
        self._factorials, self._pair_weight = _factorials(decay, size + 2)
        self._longest = 0
        # The t-binomials [i + j choose i] and the powers t^(ij), as [i, j]. `of_two` fills them.
        self._binomials = np.ones((0, 0), LONG)
        self._exchanges = np.ones((0, 0), LONG)
        #: Bounds on a table's rounding, and on what underflow may have taken from its entries.
        #: The first allows 12 roundings for each m, and 100 for all that does not grow.
        self.relative_error = unit_roundoff(LONG) * (12 * size + 100)
        self.absolute_error = 0.0
        #: What a subtraction adds to the error, as a share of the first site's own probability.
        self.subtraction_error = 0.0

    def of_one(self, q: int) -> Any:
        """Return the trace of H_m alone, for m = `ones` + 2q."""
        f = self._factorials
        m = self._ones + 2 * q
        return f[m] / (f[q] * f[m - q]) * self._tilt ** (2 * q) / self._units[m]

    def _traced_terms(self, labels: Labels | None, q: int) -> list[_OrderedTerm]:
        """List the terms that a site's generators, or 1 for None, complete to q pairs a⁺, a⁻.

        The weight counts every order of the term's letters.
        """
        f = self._factorials
        ones = self._ones
        trace = f[q] * f[ones] / f[ones + q]

        def counted(raises: int, ks: int, lowers: int, weight: Any) -> _OrderedTerm:
            orders = f[raises + ks + lowers] / (f[raises] * f[lowers]) / f[ks]
            return _OrderedTerm(raises, lowers, orders * weight)

        if labels is None:
            return [counted(q, ones, q, trace)]
        least, most = labels
        terms = []
        if least == 0 and q > 0:  # The site gives an a⁺.
            terms.append(counted(q - 1, ones, q, trace))
        if least <= 1 <= most:  # It gives a k, which passes every a⁺.
            terms.append(counted(q, ones - 1, q, trace * np.exp(-self._decay * q)))
        if most == 2 and q > 0:  # It gives an a⁻.
            terms.append(counted(q, ones, q - 1, trace))
        return terms

    def _chance_of_first_kind(self, letters: int, count: int, wanted: bool) -> np.ndarray:
        """Return how likely each place is to hold, or if not `wanted` to lack, a first letter.

        The word has `count` such letters, and a factor t for each other letter before one. The
        terms are [first letters before the place, others before it].
        """
        # The letters of each kind in the other places.
        firsts = count
        others = letters - count
        if wanted:
            firsts -= 1
        else:
            others -= 1
        if firsts < 0 or others < 0:
            return np.zeros(letters, LONG)
        before = self._binomials[: firsts + 1, : others + 1]
        after = before[::-1, ::-1]
        exchanges = self._exchanges[count - firsts : count + 1][::-1]
        if not wanted:  # The letter in this place also stands before the later first letters.
            exchanges = exchanges[:, 1:]
        terms = before * after * exchanges[:, : others + 1]
        return _antidiagonal_sums(terms) / self._binomials[count, letters - count]

    def _chance(self, labels: Labels, letters: int, term: _OrderedTerm) -> Any:
        """Return how likely each place of a term's word is to hold a generator of these labels."""
        chance = self._chance_of_first_kind
        if labels in ((0, 0), (1, 2)):
            return chance(letters, term.raises, wanted=labels == (0, 0))
        if labels in ((2, 2), (0, 1)):
            return chance(letters, term.lowers, wanted=labels == (2, 2))[::-1]
        if labels == (0, 2):
            return np.ones(letters, LONG)
        # A place holds a k if it holds neither an a⁺ nor an a⁻.
        self.subtraction_error = 2 * self.relative_error
        no_raise = chance(letters, term.raises, wanted=False)
        lower = chance(letters, term.lowers, wanted=True)[::-1]
        return np.maximum(no_raise - lower, 0)

    def _uncancelled(
        self, first: Labels | None, second: Labels | None, counts: Sequence[int], shortest: int
    ) -> np.ndarray:
        """Return the traces in which no pair cancels, with a row for each q in `counts`.

        H_m and H_n then have `shortest` + 2q letters together. Columns are by m - q + max(q).
        """
        f = self._factorials
        most = counts[-1]
        rows = np.zeros((len(counts), shortest + 2 * most + 1), LONG)
        for row, q in zip(rows, counts, strict=True):
            stop_if_abandoned()
            length = shortest + 2 * q
            if length < 0:
                continue
            for term in self._traced_terms(first, q):
                weights = term.weight / (f[: length + 1] * f[length::-1])
                self._note_scale(weights.max())
                if second is not None:
                    weights = weights * self._chance(second, length + 1, term)
                tilt = self._tilt ** (length - self._ones)
                row[most - q : most - q + length + 1] += weights * tilt
        return rows

    def _table(
        self, first: Labels | None, second: Labels | None, counts: Sequence[int]
    ) -> np.ndarray:
        """Return the terms [m, n] in which the second site's generator, if any, cancels nothing.

        After c pairs of H_m and H_n have cancelled, m - c and n - c letters are left. That is a
        convolution at fixed m - n, so rows are by c + q and columns by m - c - q.
        """
        f = self._factorials
        size = self._size
        # At q = 0, H_m and H_n give the letters that the two sites do not.
        shortest = self._ones - sum(labels is not None for labels in (first, second))
        terms = self._uncancelled(first, second, counts, shortest)

        # A cancelled pair crosses the second site's generator, if there is one.
        crossing = 1 if second is None else np.exp(-self._decay)
        by_pairs = (self._pair_weight * self._tilt**2 * crossing) ** np.arange(size) / f[:size]
        levels = np.arange(counts[0], (self._longest - shortest) // 2 + 1)
        pairs = np.subtract.outer(levels, counts)
        possible = (pairs >= 0) & (pairs < size)
        convolution = np.zeros(pairs.shape, LONG)
        convolution[possible] = by_pairs[pairs[possible]]
        sums = convolution @ terms
        self._note_scale(max(by_pairs.max(), terms.max(initial=0)) ** 2)

        m = np.add.outer(levels, np.arange(terms.shape[1]) - counts[-1])
        n = shortest + 2 * levels[:, None] - m
        inside = (np.minimum(m, n) >= 0) & (np.maximum(m, n) < size)
        table = np.zeros((size, size), LONG)
        table[m[inside], n[inside]] = sums[inside]
        return table * np.multiply.outer(f[:size], f[:size])

    def _note_scale(self, scale: Any) -> None:
        """Allow for a number that underflowed and was then multiplied by up to `scale`."""
        later = self._binomials.max(initial=1) ** 2 * self._factorials.max() ** 2 * self._size**3
        error = float(np.finfo(LONG).tiny * max(scale, 1) * later)
        self.absolute_error = max(error, self.absolute_error)

    def of_two(
        self, first: Labels, second: Labels, counts: Sequence[int], longest: int
    ) -> dict[int, np.ndarray]:
        """Return Tr(X H_m X' H_n) as [m, n], by the power of ρ that X and X' give.

        Only the terms with these `counts` of pairs are kept, and m + n up to `longest`.
        """
        self._longest = longest
        f = self._factorials
        few = np.arange(counts[-1] + 1)[:, None]
        many = np.arange(self._ones + counts[-1] + 1)
        self._binomials = f[few + many] / (f[few] * f[many])
        self._exchanges = np.exp(-self._decay * (few * many))
        gaps = -np.expm1(-self._decay * np.arange(1, self._size)) * self._tilt
        units = np.multiply.outer(self._units, self._units)
        tables: dict[int, Any] = {}

        def add(table: np.ndarray, exponents: list[int], others: list[int]) -> None:
            for exponent in (one + other for one in exponents for other in others):
                tables[exponent] = tables.get(exponent, 0) + table / units * self._rho**exponent

        # Each site gives a multiple of 1, or ρ times a generator. The tables are named by what
        # the second gives.
        for generators, exponents in ((None, _identity_exponents(first)), (first, [1])):
            if not exponents:
                continue
            with_identity = self._table(generators, None, counts)
            with_generator = self._table(generators, second, counts)
            if second[0] == 0:  # Its a⁺ cancels an a⁻ of H_m.
                with_generator[1:] += gaps[:, None] * with_identity[:-1]
            if second[1] == 2:  # Its a⁻ cancels an a⁺ of H_n.
                with_generator[:, 1:] += gaps * with_identity[:, :-1]
            add(with_identity, exponents, _identity_exponents(second))
            add(with_generator, exponents, [1])
        return tables


def _factorials(decay: float, count: int) -> tuple[np.ndarray, Any]:
    """Return the t-factorials [m]! over κ^m, and κ(1 - t). This κ keeps them close to 1."""
    with precision(128):
        numbers = [-(-ball(decay) * m).expm1() for m in range(1, count)]
        logarithm = sum((number.log() for number in numbers), ball(0))
        mean = (logarithm / len(numbers)).exp().mid()
        factorials = [ball(1)]
        for number in numbers:
            factorials.append(factorials[-1] * number / mean)
        return np.array(list(map(to_long_double, factorials))), to_long_double(mean)
