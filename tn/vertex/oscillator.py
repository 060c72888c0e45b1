"""The generators of the oscillator, (2.7) and (2.17), as every network and algebra uses them."""

from __future__ import annotations

import numpy as np

# Each generator as the powers (s, m, t) of (a⁺)^s k^m (a⁻)^t. Kernels number them in this order.
MONOMIALS = {"1": (0, 0, 0), "a+": (1, 0, 0), "a-": (0, 0, 1), "k": (0, 1, 0)}
GENERATORS = tuple(MONOMIALS)
IDENTITY, RAISE, LOWER, DIAGONAL = range(len(GENERATORS))
OCCUPATION_SHIFT = {name: up - down for name, (up, _, down) in MONOMIALS.items()}


def generator_matrices(diagonal: np.ndarray, lowering: np.ndarray) -> dict[str, np.ndarray]:
    """Return each generator as a matrix [out, in].

    They act as k|m⟩ = diagonal[m]|m⟩, a⁻|m⟩ = lowering[m]|m - 1⟩ and a⁺|m⟩ = |m + 1⟩.
    """
    ones = np.ones_like(diagonal)
    return {
        "1": np.diag(ones),
        "k": np.diag(diagonal),
        "a+": np.diag(ones[1:], -1),
        "a-": np.diag(lowering[1:], 1),
    }
