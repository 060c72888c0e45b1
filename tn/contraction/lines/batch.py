"""Many small rings in one compiled call, for traces that fit a machine integer."""

from __future__ import annotations

import numpy as np

from tn.arithmetic.limbs import join_limbs
from tn.contraction.lines.engine import absorb_while_small
from tn.contraction.lines.ring import Lines, Ring, product_ring
from tn.contraction.lines.trace import LANES, multiply_sites
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.jit import kernel
from tn.runtime.workers import stop_flag

MAX_BITS = 61
TOO_WIDE = -1

_MAX_BYTES = 8 * 2**20


@kernel
def _traces(legs: np.ndarray, lines: Lines, room: int, stop: np.ndarray) -> np.ndarray:
    """Invariant: every term is non-negative, so none exceeds the trace, which fits."""
    traces, count = np.zeros(len(legs), np.int64), len(lines.dims)
    for number in range(len(legs)):
        dims, starts, ends, entries = product_ring(legs[number].astype(np.int64))
        ring = Ring(dims, starts, ends, entries)
        dims, entries, done, _ = absorb_while_small(ring, lines, 0, count - 1, room, stop)
        if stop[0]:
            return traces
        if done < count:
            traces[number] = TOO_WIDE
            continue
        ring = Ring(dims, starts, ends, entries)
        bond = int(dims.argmin())
        for first in range(0, dims[bond], LANES):
            lanes = min(LANES, dims[bond] - first)
            values, limb_bits, factors = multiply_sites(ring, bond, len(dims), first, lanes, stop)
            if stop[0]:
                return traces
            for lane in range(lanes):
                term = join_limbs(values[first + lane, :, lane], limb_bits)
                for factor in factors:
                    term *= join_limbs(factor, limb_bits)
                traces[number] += term
    return traces


def small_traces(legs: np.ndarray, lines: Lines, budget: Budget) -> np.ndarray:
    """Return the trace for each row of `legs`, or TOO_WIDE where it needs the full engine.

    The caller proves each trace below 2**MAX_BITS.
    """
    room = (
        _MAX_BYTES if budget.allows(_MAX_BYTES) else budget.limit
    ) // costs.FockLines.batch_entry_bytes
    return _traces.sized(20 * legs.size * len(lines.dims))(legs, lines, room, stop_flag())
