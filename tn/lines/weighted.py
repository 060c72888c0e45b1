"""The trace of a sparse ring whose open legs carry weights, in any exact ring.

It ends the route of `tasep/one_word/spectral.py`, and stays for that route's speed.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.integers import balanced_product
from tn.lines.ring import COUNT, LEFT, LEG, RIGHT, Ring
from tn.runtime.progress import Progress


def weighted_trace(ring: Ring, weights: Sequence[np.ndarray], progress: Progress) -> Any:
    """Return the trace in which leg l of site x has the weight ``weights[x][l]``, an object."""
    sites = len(ring.dims)
    first = int(ring.dims.argmin())
    if not ring.dims[first]:
        return 0
    factors = []
    values = np.eye(ring.dims[first], dtype=int).astype(object)  # [state, start state]
    for site in (*range(first, sites), *range(first)):
        entries = ring.entries[ring.starts[site] : ring.ends[site]]
        scaled = weights[site][entries[:, LEG]] * entries[:, COUNT]
        terms = values[entries[:, LEFT]] * scaled[:, None]
        values = np.zeros((ring.dims[(site + 1) % sites], values.shape[1]), object)
        np.add.at(values, entries[:, RIGHT], terms)
        if values.size == 1:  # Splitting off a factor keeps the numbers short.
            factors.append(values[0, 0])
            values[0, 0] = 1
        progress.advance()
    return balanced_product([*factors, values.trace()], operator.mul)
