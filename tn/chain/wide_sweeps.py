"""Sweeps in wide floats of double length, where plain floats lack the range or the digits.

A number is (high, low, level): the wide float whose mantissa is high + low. The high part has half
a float's digits, so the product of two is exact, and only the small low parts are ever rounded.
That gives over 70 bits from doubles alone, on every platform.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.balls import ball, leading_bits
from tn.arithmetic.float_entries import times_power_of_two
from tn.arithmetic.wide_floats import LEVEL_BITS, ZERO_LEVEL, aligning, carry, from_exponents
from tn.chain.bases import Basis
from tn.chain.rounded_sweeps import NOT_POSITIVE, PositiveSweeps, has_digits
from tn.chain.sweeps import ANY, SECOND, Vector
from tn.runtime.errors import Declined
from tn.runtime.jit import kernel, step

_Number = tuple[float, float, float]

_FLOAT_BITS = 53
_HIGH_BITS = _FLOAT_BITS // 2
_SPLITTER = 2.0 ** (_FLOAT_BITS - _HIGH_BITS) + 1
_ZERO = (0.0, 0.0, float(ZERO_LEVEL))
# The low part of a product is below 4 × 2**-_HIGH_BITS of it. Forming the product, adding it to a
# sum and splitting that take at most 8 roundings of such a part.
_TERM_ERROR = 8 * 4 * 2.0 ** -(_HIGH_BITS + _FLOAT_BITS)
# The ball of an entry needs this many bits. A step's four terms and the entry's own rounding then
# cost less than its radius does.
_ENTRY_BITS = 64
_SITE_ERROR = 2 * 2.0**-_ENTRY_BITS
# What the bands of a letter and then A add to (s, j), in a step of a right vector.
_MOVES = [(0, 0), (0, 1), (0, -1), (1, 0)]
# The interpreter's steps for one state of one sweep. A guess that affects only time.
_STATE_STEPS = 10


@step
def _at(row: np.ndarray, j: int) -> _Number:
    return row[0, j], row[1, j], row[2, j]


@step
def _put(row: np.ndarray, j: int, number: _Number) -> None:
    row[0, j], row[1, j], row[2, j] = number


@step
def _plus_product(total: _Number, first: _Number, second: _Number) -> _Number:
    """Return total + first × second. Its high part is too long for a product until `_split`."""
    high = first[0] * second[0]
    low = first[0] * second[1] + first[1] * (second[0] + second[1])
    factor, change = carry(high)
    old_factor, new_factor, level = aligning(total[2], first[2] + second[2] + change)
    factor *= new_factor
    old = total[0] * old_factor
    new = high * factor
    rounded = old + new
    lost = min(old, new) - (rounded - max(old, new))  # Exactly what that sum has rounded away.
    return rounded, total[1] * old_factor + low * factor + lost, level


@step
def _split(number: _Number) -> _Number:
    """Return the same number with a short high part."""
    high, low, level = number
    whole = high + low
    spread = whole * _SPLITTER
    short = spread - (spread - whole)
    factor, change = carry(whole)
    return short * factor, (high - short + low) * factor, level + change


@step
def _add_band(new: np.ndarray, band: np.ndarray, old: np.ndarray, rise: int, left: bool) -> None:
    """Add ``old[j]`` to ``new[j + rise]``, times the band's entry at the state on the right."""
    new_first = max(0, rise)
    old_first = max(0, -rise)
    band_first = new_first if left else old_first
    for n in range(min(new.shape[1] - new_first, old.shape[1] - old_first)):
        total = _at(new, new_first + n)
        total = _plus_product(total, _at(band, band_first + n), _at(old, old_first + n))
        _put(new, new_first + n, total)


@kernel
def _step(
    old: np.ndarray, bands: np.ndarray, moves: np.ndarray, left: bool, new: np.ndarray
) -> None:
    """Fill the vectors `new` [vector, s, part, j]. Left ones take each move backwards."""
    count, rows, _, width = new.shape
    sign = -1 if left else 1
    for v in range(count):
        for s in range(rows):
            row = new[v, s]
            for j in range(width):
                _put(row, j, _ZERO)
            for k in range(len(moves)):
                old_s = s - sign * moves[k, 0]
                if 0 <= old_s < rows:
                    band = bands[k, s if left else old_s]
                    _add_band(row, band, old[v, old_s], sign * moves[k, 1], left)
            for j in range(width):
                _put(row, j, _split(_at(row, j)))


@kernel
def _dots(lefts: np.ndarray, right: np.ndarray, found: np.ndarray) -> None:
    """Fill `found` [part, vector] with the product of each of the `lefts` and `right`."""
    count, rows, _, width = lefts.shape
    for v in range(count):
        total = _ZERO
        for s in range(rows):
            first = lefts[v, s]
            second = right[s]
            for j in range(min(width, second.shape[1])):
                total = _plus_product(total, _at(first, j), _at(second, j))
            total = _split(total)
        _put(found, v, total)


def _require_positive(entries: np.ndarray) -> None:
    for entry in entries.flat:
        if not (entry.is_zero() or (entry > 0 and has_digits(entry, _ENTRY_BITS))):
            raise Declined(NOT_POSITIVE)


def _from_balls(entries: np.ndarray) -> np.ndarray:
    """Return the numbers [..., part, j] for balls [..., j]."""
    parts = np.array([leading_bits(entry, _HIGH_BITS) for entry in entries.flat])
    highs, lows, exponents = parts.T.reshape(3, *entries.shape)
    exponents = exponents.astype(np.int64)
    highs, levels = from_exponents(highs, exponents)
    lows, _ = from_exponents(lows, exponents)
    return np.ascontiguousarray(np.stack([highs, lows, levels], axis=-2))


class WideSweeps(PositiveSweeps):
    """Sweeps whose entries are the numbers [..., s, part, j]. Nothing underflows."""

    def __init__(self, basis: Basis, *arguments: Any) -> None:
        for entries in (*basis.hole, *basis.particle, basis.second, basis.start, abs(basis.end)):
            if entries is not None:
                _require_positive(entries)
        super().__init__(basis, *arguments)
        steps = _STATE_STEPS * self.sites * basis.second.size
        self._step_kernel = _step.sized(steps)
        self._dots_kernel = _dots.sized(steps)
        self._operators: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def end(self, left: bool) -> Vector:
        balls, _ = super().end(left)
        return Vector(_from_balls(balls + ball(0)), 0)  # That turns integer zeros into balls.

    def _operator(self, letter: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a letter's bands that are not 0, and their moves."""
        if letter not in self._operators:
            has_second = self.r > 0 and letter in (SECOND, ANY)
            bands = [*self._letters[letter], self.basis.second if has_second else None]
            present = [k for k, band in enumerate(bands) if band is not None]
            numbers = _from_balls(np.array([bands[k] for k in present]))
            self._operators[letter] = numbers, np.take(_MOVES, present, axis=0)
        return self._operators[letter]

    def step(self, vector: Vector, site: int, letter: int, left: bool) -> Vector:
        *outer, rows, parts, old_width = vector.entries.shape
        width = self._width(site + 1 if left else site)
        old = vector.entries.reshape(-1, rows, parts, old_width)
        new = np.empty((len(old), rows, parts, width))
        self._step_kernel(old, *self._operator(letter), left, new)
        self._progress.advance()
        return Vector(new.reshape(*outer, rows, parts, width), 0)

    def _dot(self, left: Vector, right: Vector) -> tuple[Any, int]:
        lefts = left.entries.reshape(-1, *left.entries.shape[-3:])
        found = np.empty((3, len(lefts)))
        self._dots_kernel(lefts, right.entries, found)
        return found, 0

    def _parts(self, word: Sequence[int], values: Sequence[tuple[Any, int]]) -> list[Any]:
        from flint import arb

        # The two ends count as a site each.
        rounding = arb(1, (self.sites + 2) * _SITE_ERROR + self.basis.second.size * _TERM_ERROR)
        unit = ball(2**LEVEL_BITS)
        numbers = np.hstack([found for found, _ in values]).T.tolist()
        return [rounding * (arb(high) + low) * unit ** int(level) for high, low, level in numbers]

    def _next_letter_shares(
        self, lefts: np.ndarray, right: Vector, site: int, letters: Sequence[int]
    ) -> np.ndarray:
        options = (self.step(right, site, letter, left=False) for letter in letters)
        dots = [self._dot(Vector(lefts, 0), option)[0] for option in options]
        highs, lows, levels = np.stack(dots, axis=-1)
        exponents = LEVEL_BITS * (levels - levels.max(axis=1, keepdims=True))
        weights = times_power_of_two(highs + lows, exponents.astype(np.int64))
        return self._shares(weights)
