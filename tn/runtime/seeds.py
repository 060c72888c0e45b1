"""The option ``seed=``."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.runtime.errors import InputError, brief


def generator_from(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a non-negative integer or a NumPy generator, not {brief(seed)}"
        ) from None
