"""Numbering the keys of a product by their rank, where they are dense enough for a bitmap.

That needs no hashing, and leaves the rows sorted, so the next step goes through memory in order.
A cell of the table has a bit for each of 32 keys, and above those the number of all smaller keys.
"""

from __future__ import annotations

import numpy as np

from tn.runtime.jit import kernel, step

CELL_BITS = 5
_IN_CELL = 2**CELL_BITS - 1
_COUNT_SHIFT = 2**CELL_BITS


@step
def _ones(bits: int) -> int:
    """Count the ones among 32 bits."""
    bits -= (bits >> 1) & 0x55555555
    bits = (bits & 0x33333333) + ((bits >> 2) & 0x33333333)
    bits = (bits + (bits >> 4)) & 0x0F0F0F0F
    return ((bits * 0x01010101) >> 24) & 0xFF


@kernel
def mark_keys(
    large: np.ndarray,
    kept: int,
    added: np.ndarray,
    partners: np.ndarray,
    links: np.ndarray,
    table: np.ndarray,
) -> int:
    """Fill a table of zeros with the keys of all products, and return how many are distinct."""
    for row in range(len(large)):
        large_part = int(large[row, 0]) & kept
        partner = int(partners[row])
        while partner >= 0:
            key = large_part | int(added[partner, 0])
            table[key >> CELL_BITS] |= 1 << (key & _IN_CELL)
            partner = int(links[partner])
    count = 0
    for cell in range(len(table)):
        bits = int(table[cell])
        if bits:
            table[cell] = bits | (count << _COUNT_SHIFT)
            count += _ones(bits)
    return count


@step
def rank_of(table: np.ndarray, key: int) -> int:
    """Return how many of the table's keys are smaller."""
    cell = int(table[key >> CELL_BITS])
    return (cell >> _COUNT_SHIFT) + _ones(cell & ((1 << (key & _IN_CELL)) - 1))
