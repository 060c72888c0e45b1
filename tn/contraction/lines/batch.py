"""Many small rings in one compiled call, for traces that fit a machine integer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tn.arithmetic.limbs import join_limbs
from tn.contraction.lines.absorb import Occupations, bound_occupations, expand
from tn.contraction.lines.merge import merge_states
from tn.contraction.lines.ring import Line, Ring, product_ring
from tn.contraction.lines.trace import LANES, multiply_sites
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.jit import kernel
from tn.runtime.workers import stop_flag

MAX_BITS = 61
TOO_WIDE = -1

_MAX_BYTES = 8 * 2**20


@kernel
def _traces(
    legs: np.ndarray,
    rules: np.ndarray,
    bounds: np.ndarray,
    fock_dims: np.ndarray,
    room: int,
    stop: np.ndarray,
) -> np.ndarray:
    """Invariant: every term is non-negative, so none exceeds the trace, which fits."""
    traces = np.zeros(len(legs), np.int64)
    for number in range(len(legs)):
        dims, starts, ends, entries = product_ring(legs[number].astype(np.int64))
        ring = Ring(dims, starts, ends, entries)
        for line in range(len(fock_dims)):
            rule = rules[bounds[line] : bounds[line + 1]]
            offsets, spans, widths, total, _, _ = bound_occupations(
                ring, rule, fock_dims[line], stop
            )
            if stop[0]:
                return traces
            if total > room:
                traces[number] = TOO_WIDE
                break
            grown = np.empty((total, 4), np.int32)
            expand(ring, rule, Occupations(offsets, spans), grown, stop)
            dims, ring = widths, Ring(widths, starts, ends, grown)
            for side in range(2):
                if line < len(fock_dims) - 1 and not stop[0]:
                    merge_states(ring, side == 0, stop)
            if stop[0]:
                return traces
        if traces[number] == TOO_WIDE:
            continue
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


def small_traces(legs: np.ndarray, lines: Sequence[Line], budget: Budget) -> np.ndarray:
    """Return the trace for each row of `legs`, or TOO_WIDE where it needs the full engine.

    The caller proves each trace below 2**MAX_BITS.
    """
    room = (
        _MAX_BYTES if budget.allows(_MAX_BYTES) else budget.limit
    ) // costs.FockLines.batch_entry_bytes
    rules = np.concatenate([line.rule for line in lines])
    bounds = np.cumsum([0, *(len(line.rule) for line in lines)])
    dims = np.array([line.dim for line in lines])
    return _traces.sized(20 * legs.size * len(lines))(legs, rules, bounds, dims, room, stop_flag())
