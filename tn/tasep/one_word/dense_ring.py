"""One weight as a ring of dense matrices X_i.

It is no quick route, but the plain reading of (4.4), which `tn.compare` checks the others by. The
general engine contracts it, and a user's `optimize=` path refers to these L matrices.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tn.arithmetic.lanes import PRIME_BITS
from tn.contraction.job import contract_integers
from tn.contraction.tensors import ring_of
from tn.runtime import costs
from tn.runtime.magnitudes import readable
from tn.runtime.run import Run
from tn.states.sector import Sector
from tn.tasep.corner import corner_operator
from tn.vertex.geometry import Vertex

_ADVICE = "use method='sparse', which gives the same number, or lower fock_dim"


def dense_cost(sector: Sector, dims: Mapping[Vertex, int]) -> tuple[int, int]:
    """Estimate the nanoseconds and bytes of one ring contraction."""
    states = math.prod(dims.values())
    # Past 53 bits the ring is contracted once for each prime, and a site adds a bit or so.
    passes = 1 + sector.L // PRIME_BITS
    product_ns = (
        costs.DenseRing.step_ns
        + costs.DenseContraction.entry_ns * 3 * states**2  # Two operands and a result.
        + states**3 // costs.DenseContraction.products_per_ns
    )
    matrices = sector.n + 4  # The n + 1 matrices X_i, and three to work in.
    nbytes = 8 * states**2 * matrices + costs.Networks.tensor_bytes * sector.L
    return sector.L * passes * product_ns, nbytes


class DenseRing:
    """The matrices X_i of a basic sector, ready to contract any of its words."""

    def __init__(self, sector: Sector, dims: Mapping[Vertex, int], run: Run) -> None:
        self._states = math.prod(dims.values())
        nanoseconds, nbytes = dense_cost(sector, dims)
        job = f"the dense contraction on {readable(self._states)} Fock states"
        run.require(nbytes, job, _ADVICE)
        run.require_time(nanoseconds, job, _ADVICE)
        self._matrices = [
            corner_operator(sector.n, label, dims, max_memory=run.limit, time_limit=run.time_limit)
            for label in range(sector.n + 1)
        ]

    def weight(self, word: Sequence[int], optimize: Any, run: Run) -> int:
        ring = ring_of([self._matrices[label] for label in word])
        if optimize is None and self._states > 1:
            # Every order of neighbours costs the same, and this one holds a single product.
            optimize = [(left - 1, left) for left in range(len(word) - 1, 0, -1)]
        return int(contract_integers(ring, optimize or "greedy", run).item())
