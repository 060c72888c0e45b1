"""Sums over the stored numbers of a table."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tn.arithmetic.encodings import Encoding
from tn.arithmetic.limbs import weighted_sum
from tn.states.layout import Layout
from tn.tables.store import Store


def stored_sum(
    layout: Layout, store: Store, encoding: Encoding, multiples: Callable[[np.ndarray], np.ndarray]
) -> Any:
    """Return the sum of a table's stored numbers, each taken ``multiples(places)`` times."""
    parts = ((store.take(places), multiples(places)) for places in layout.chunks())
    if encoding.is_float:
        return math.fsum(math.fsum(encoding.decode(rows) * times) for rows, times in parts)
    return sum(weighted_sum(rows, times) for rows, times in parts)
