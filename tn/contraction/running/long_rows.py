"""The integers of a sparse tensor's rows as limbs, so that each costs only its present length.

Limb k counts 2**(32 k) times. Limbs are signed, and carries wait until one could overflow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.contraction.tensors import largest
from tn.runtime.errors import TooLargeError
from tn.runtime.jit import kernel

LIMB_BITS = 32
_MASK = 2**LIMB_BITS - 1
_HALF = 2 ** (LIMB_BITS - 1)
# A limb stays below this, so that a carry can still be added.
_LIMIT = 2**62


class Limbs(NamedTuple):
    """Integers as `digits` [row, limb], none of which exceeds `bound` in size."""

    digits: np.ndarray
    bound: int

    @property
    def length(self) -> int:
        return self.digits.shape[1]

    @property
    def bits(self) -> int:
        """A bound on the bits of any of the integers."""
        if self.length == 1:
            return self.bound.bit_length()
        # The lower limbs together add less than the top one can be.
        return LIMB_BITS * (self.length - 1) + self.bound.bit_length() + 1


def as_limbs(values: np.ndarray) -> Limbs:
    """Return a vector of whole floats, or of integers of any kind."""
    bound = largest(values)
    if bound < _LIMIT:
        return Limbs(values.astype(np.int64).reshape(-1, 1), bound)
    length = bound.bit_length() // LIMB_BITS + 1
    raw = b"".join(abs(value).to_bytes(4 * length, "little") for value in values.tolist())
    digits = np.frombuffer(raw, "<u4").reshape(-1, length).astype(np.int64)
    digits[values < 0] *= -1
    return Limbs(digits, _MASK)


def as_integers(limbs: Limbs) -> np.ndarray:
    """Return int64 for one limb, and otherwise Python's integers."""
    if limbs.length == 1:
        return limbs.digits[:, 0]
    digits = carried(limbs).digits
    size = 4 * digits.shape[1]
    # A bias makes every limb unsigned, so that a row reads as bytes.
    raw = (digits + _HALF).astype("<u4").tobytes()
    bias = int.from_bytes(_HALF.to_bytes(4, "little") * digits.shape[1], "little")
    starts = range(0, len(raw), size)
    return np.array([int.from_bytes(raw[at : at + size], "little") - bias for at in starts], object)


@kernel
def _carry(old: np.ndarray, new: np.ndarray) -> int:
    """Write limbs from -2**31 to below 2**31, and return how many any row needs."""
    length = 1
    for row in range(len(old)):
        carry = 0
        for k in range(new.shape[1]):
            if k < old.shape[1]:
                carry += int(old[row, k])
            digit = ((carry + _HALF) & _MASK) - _HALF
            new[row, k] = digit
            carry = (carry - digit) >> LIMB_BITS
            if digit and k >= length:
                length = k + 1
    return length


def carried(limbs: Limbs) -> Limbs:
    if limbs.bound < _HALF:
        return limbs
    new = np.empty((len(limbs.digits), limbs.length + 1), np.int64)
    length = _carry.sized(new.size)(limbs.digits, new)
    digits = np.ascontiguousarray(new[:, :length])
    return Limbs(digits, _HALF if length > 1 else largest(digits))


@kernel
def _add_products(
    found: np.ndarray, large: np.ndarray, small: np.ndarray, sums: np.ndarray, split: bool
) -> None:
    """For each row (i, j, k) of `found`, add ``large[i] * small[j]`` to ``sums[k]``.

    If `split`, the high half of a product of two limbs goes to the next limb at once.
    """
    for n in range(len(found)):
        first = large[found[n, 0]]
        target = sums[found[n, 2]]
        for shift in range(small.shape[1]):
            factor = int(small[found[n, 1], shift])
            if not factor:
                continue
            part = target[shift:]
            if split:
                for k in range(len(first)):
                    product = int(first[k]) * factor
                    part[k] += product & _MASK
                    part[k + 1] += product >> LIMB_BITS
            else:
                for k in range(len(first)):
                    part[k] += int(first[k]) * factor


class LimbSums:
    """The sums of products of two tensors' rows, with up to `terms` products in each."""

    suits_a_thread = True

    def __init__(self, large: Limbs, small: Limbs, terms: int) -> None:
        def overflows() -> bool:
            return large.bound * small.bound * terms * min(large.length, small.length) >= _LIMIT

        if overflows():
            large = carried(large)
            small = carried(small)
        self._large = large.digits
        self._small = small.digits
        self._split = overflows()
        each = 2 * _MASK if self._split else large.bound * small.bound
        self._bound = each * terms * min(large.length, small.length)
        if self._bound >= _LIMIT:
            raise TooLargeError("a sparse step adds up more products than a limb can hold")
        length = large.length + small.length - 1
        if self._split:
            length += 1
        self._sums = np.zeros((0, length), np.int64)

    @property
    def row_bytes(self) -> int:
        return 8 * self._sums.shape[1]

    def make_room(self, rows: int) -> None:
        old = self._sums
        self._sums = np.zeros((rows, old.shape[1]), np.int64)
        self._sums[: len(old)] = old

    def add(self, found: np.ndarray) -> None:
        steps = len(found) * self._large.shape[1] * self._small.shape[1]
        _add_products.sized(steps)(found, self._large, self._small, self._sums, self._split)

    def result(self, rows: int) -> Limbs:
        return Limbs(self._sums[:rows], self._bound)
