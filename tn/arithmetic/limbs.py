"""Non-negative integers of any length, held as rows of little-endian 64-bit limbs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

LIMB = np.dtype("<u8")


def limbs_for(bits: float) -> int:
    """Return how many limbs hold 2**bits, with a margin for the rounding of `bits`."""
    return int(bits + 0.01) // 64 + 1


def to_limbs(values: Iterable[int], limbs: int) -> np.ndarray:
    """Return one row of so many `limbs` for each integer."""
    packed = bytearray().join(value.to_bytes(8 * limbs, "little") for value in values)
    return np.frombuffer(packed, LIMB).reshape(-1, limbs)


def from_limbs(rows: np.ndarray) -> np.ndarray:
    """Return the rows as an array of Python integers."""
    if rows.shape[1] > 2:
        return np.array([int.from_bytes(row.tobytes(), "little") for row in rows], object)
    values = rows[:, 0].astype(object)
    if rows.shape[1] == 2 and rows[:, 1].any():
        values += rows[:, 1].astype(object) << 64
    return values


def weighted_sum(rows: np.ndarray, multiples: np.ndarray) -> int:
    """Return the sum of the rows times non-negative `multiples` below 2**63, exactly."""
    if not len(rows):
        return 0
    # Digits this narrow, times 16-bit digits of the rows, add up without overflow.
    width = 63 - 16 - len(rows).bit_length()
    digits = np.ascontiguousarray(rows).view("<u2").astype(np.int64)
    total = 0
    for shift in range(0, int(multiples.max()).bit_length(), width):
        sums = ((multiples >> shift) & ((1 << width) - 1)) @ digits
        total += sum(value << (16 * place) for place, value in enumerate(sums.tolist())) << shift
    return total


def join_limbs(limbs: Any, limb_bits: int) -> Any:
    """Return the number with these limbs, least first, whose carries may still be due."""
    value = 0
    for limb in limbs[::-1]:
        value = (value << limb_bits) + limb
    return value
