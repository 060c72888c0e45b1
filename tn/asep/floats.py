"""The powers of a float rate, with every digit also where t is close to 1."""

from __future__ import annotations

import math

import numpy as np


def powers_and_gaps(t: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return s^d and 1 - s^d for d below `count`, where s is the lesser of t and 1/t.

    Neither 1/t nor s^d may be rounded before it is taken from 1.
    """
    exponents = np.arange(count, dtype=float)
    if t == 0:
        return 1.0 * (exponents == 0), 1.0 * (exponents > 0)
    with np.errstate(under="ignore"):
        return t ** (-exponents if t > 1 else exponents), -np.expm1(-abs(math.log(t)) * exponents)
