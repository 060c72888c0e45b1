"""The one way for a kernel to let a number wrap. Numba leaves signed overflow undefined."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.runtime.jit import interpreted_as, step

#: Odd, so that multiplying by it loses nothing, and with evenly mixed bits.
HASH_FACTOR = 0x2545F4914F6CDD1D
_LOW_63_BITS = 2**63 - 1


def _in_long_integers(a: int, b: int, c: int) -> int:
    """NumPy's unsigned scalars would warn as they wrap."""
    return (int(a) * int(b) + int(c)) & _LOW_63_BITS


@interpreted_as(_in_long_integers)
@step
def multiply_add(a: int, b: int, c: int) -> Any:
    """Return a·b + c modulo 2**63, which fits a signed integer."""
    total = np.uint64(a) * np.uint64(b) + np.uint64(c)
    return np.int64(total & np.uint64(_LOW_63_BITS))
