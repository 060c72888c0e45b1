"""The traces of many small rings in one compiled call, which spares Python's cost on each line."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from tn.arithmetic.integers import product
from tn.contraction.lines.absorb import Occupations, bound_occupations, expand
from tn.contraction.lines.merge import merge_states
from tn.contraction.lines.ring import INTERPRETED_STEP_NS, Lines, Ring, product_ring, thinnest
from tn.contraction.lines.trace import multiply_sites
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.jit import inner, restartable
from tn.runtime.workers import stop_flag, stop_if_abandoned

_MAX_BYTES, _MAX_LANES = 8 * 2**20, 48
_TOO_WIDE, _SPILLED = -1, -2
_SHORT_LIMIT = 2**62


class Words(NamedTuple):
    """Word k has the open legs ``legs[starts[k] : ends[k]]``."""

    legs: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> Words:
        starts = np.arange(len(rows)) * rows.shape[1]
        return cls(rows.astype(np.int64).ravel(), starts, starts + rows.shape[1])

    @property
    def sites(self) -> int:
        return int((self.ends - self.starts).sum())

    def some(self, chosen: np.ndarray | slice) -> Words:
        return Words(self.legs, self.starts[chosen], self.ends[chosen])


@inner
def _short_trace(values: np.ndarray, factors: list[np.ndarray]) -> int:
    """Return the trace if it fits 62 bits, or else _SPILLED. No step on the way overflows."""
    if values.shape[1] > 1:
        return _SPILLED
    trace = 0
    for lane in range(len(values)):
        trace += int(values[lane, 0, lane])
        if trace >= _SHORT_LIMIT:
            return _SPILLED
    for factor in factors:
        if len(factor) > 1 or float(trace) * float(factor[0]) >= _SHORT_LIMIT:
            return _SPILLED
        trace *= int(factor[0])
    return trace


@inner
def _spill(spill: list[int], values: np.ndarray, limb_bits: int, factors: list[np.ndarray]) -> None:
    """Append a trace as its header, the limbs of each diagonal entry, and those of each factor."""
    lanes, limbs, _ = values.shape
    for number in (limb_bits, lanes, limbs, len(factors)):
        spill.append(number)
    for lane in range(lanes):
        for limb in range(limbs):
            spill.append(values[lane, limb, lane])
    for factor in factors:
        spill.append(len(factor))
        for limb in factor:
            spill.append(limb)


@restartable
def _traces(
    words: Words, lines: Lines, room: int, stop: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """Return the traces that fit 62 bits, and the others' limbs. `lines.dims` is [word, line]."""
    traces, spill, count = np.empty(len(words.starts), np.int64), [0], lines.dims.shape[1]
    for number in range(len(traces)):
        dims, starts, ends, entries = product_ring(
            words.legs[words.starts[number] : words.ends[number]]
        )
        ring, traces[number], total = Ring(dims, starts, ends, entries), _TOO_WIDE, 0
        for line in range(count):
            rule = lines.rules[lines.bounds[line] : lines.bounds[line + 1]]
            offsets, spans, dims, total, _, _ = bound_occupations(
                ring, rule, lines.dims[number, line], stop
            )
            if stop[0] or total > room:
                break
            entries = np.empty((total, 4), np.int32)
            expand(ring, rule, Occupations(offsets, spans), entries, stop)
            ring = Ring(dims, starts, ends, entries)
            for side in range(2 * (line + 1 < count)):
                if not stop[0]:
                    merge_states(ring, side == 0, stop)
            if stop[0]:
                break
        bond = thinnest(ring.dims)
        if stop[0] or total > room or not 0 < ring.dims[bond] <= _MAX_LANES:
            continue
        values, limb_bits, factors = multiply_sites(
            ring, bond, len(starts), 0, ring.dims[bond], stop
        )
        if stop[0]:
            continue
        traces[number] = _short_trace(values, factors)
        if traces[number] == _SPILLED:
            _spill(spill, values, limb_bits, factors)
    return traces, spill


def small_traces(words: Words, lines: Lines, budget: Budget) -> list[int | None]:
    """Return the trace of each word, or None where it needs the full engine."""
    nbytes = _MAX_BYTES if budget.allows(_MAX_BYTES) else budget.limit
    steps = 20 * words.sites * lines.dims.shape[1]
    traces, spill = _traces.sized(steps, INTERPRETED_STEP_NS)(
        words, lines, nbytes // costs.FockLines.batch_entry_bytes, stop_flag()
    )
    stop_if_abandoned()
    limbs = map(int, spill[1:])

    def number(count: int, limb_bits: int) -> int:
        return (
            next(limbs) if count == 1 else sum(next(limbs) << k * limb_bits for k in range(count))
        )

    def spilled() -> int:
        limb_bits, lanes, count, factors = itertools.islice(limbs, 4)
        diagonal = sum(number(count, limb_bits) for _ in range(lanes))
        return diagonal * product([number(next(limbs), limb_bits) for _ in range(factors)])

    return [v if v >= 0 else spilled() if v == _SPILLED else None for v in traces.tolist()]
