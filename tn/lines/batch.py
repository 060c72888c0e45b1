"""The traces of many small rings in one compiled call, which spares Python's cost on each line."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tn.arithmetic.integers import product
from tn.lines.absorb import Occupations, bound_occupations, expand
from tn.lines.merge import merge_states
from tn.lines.ring import INTERPRETED_STEP_NS, Lines, Ring, product_ring, thinnest
from tn.lines.trace import multiply_sites
from tn.runtime import costs
from tn.runtime.jit import inner, restartable
from tn.runtime.run import Run
from tn.runtime.workers import stop_flag, stop_if_abandoned

# Guesses that affect only time and memory.
# A ring that needs more memory or more start states is left to the full engine.
_MAX_BYTES = 8 * 2**20
_MAX_LANES = 48
# Up to so many entries a site, merging states costs more than it saves on later lines.
_THIN_ENTRIES = 8
_STEPS_PER_VERTEX = 20  # For `Kernel.sized`. A vertex is one line at one site.

# In place of a trace: the ring needs the full engine, or the trace is in the list of long ones.
_TOO_WIDE = -1
_LONG = -2
_SHORT_LIMIT = 2**62


class Words(NamedTuple):
    """Word k has the open legs ``legs[starts[k] : ends[k]]``."""

    legs: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> Words:
        """Return the words that are the rows of an array."""
        starts = np.arange(len(rows)) * rows.shape[1]
        return cls(rows.astype(np.int64).ravel(), starts, starts + rows.shape[1])

    @property
    def sites(self) -> int:
        """The sites of all words together."""
        if len(self.starts) == 1:  # NumPy's sum would be a tenth of a small word's time.
            return int(self.ends[0] - self.starts[0])
        return int((self.ends - self.starts).sum())

    def some(self, chosen: np.ndarray | slice) -> Words:
        return Words(self.legs, self.starts[chosen], self.ends[chosen])


@inner
def _short_trace(values: np.ndarray, factors: list[np.ndarray]) -> int:
    """Return the trace if it fits 62 bits, or else _LONG. No step on the way overflows."""
    if values.shape[1] > 1:
        return _LONG
    trace = 0
    for lane in range(len(values)):
        trace += int(values[lane, 0, lane])
        if trace >= _SHORT_LIMIT:
            return _LONG
    for factor in factors:
        if len(factor) > 1 or float(trace) * float(factor[0]) >= _SHORT_LIMIT:
            return _LONG
        trace *= int(factor[0])
    return trace


@inner
def _write_long_trace(
    stream: list[int], values: np.ndarray, limb_bits: int, factors: list[np.ndarray]
) -> None:
    """Append a trace as its header, the limbs of each diagonal entry, and those of each factor."""
    lanes, limbs, _ = values.shape
    for number in (limb_bits, lanes, limbs, len(factors)):
        stream.append(number)
    for lane in range(lanes):
        for limb in range(limbs):
            stream.append(values[lane, limb, lane])
    for factor in factors:
        stream.append(len(factor))
        for limb in factor:
            stream.append(limb)


def _read_number(stream: Iterator[int], limbs: int, limb_bits: int) -> int:
    if limbs == 1:
        return next(stream)
    return sum(next(stream) << (limb * limb_bits) for limb in range(limbs))


def _read_long_trace(stream: Iterator[int]) -> int:
    """Return the next trace that `_write_long_trace` has appended."""
    limb_bits, lanes, limbs, factor_count = itertools.islice(stream, 4)
    diagonal = sum(_read_number(stream, limbs, limb_bits) for _ in range(lanes))
    # Each factor begins with the number of its limbs.
    factors = [_read_number(stream, next(stream), limb_bits) for _ in range(factor_count)]
    return diagonal * product(factors)


@restartable
def _traces(
    words: Words, lines: Lines, max_entries: int, stop: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """Return the traces that fit 62 bits, and the others' limbs. `lines.dims` is [word, line]."""
    traces = np.empty(len(words.starts), np.int64)
    stream = [0]  # The first item only tells Numba the list's type.
    line_count = lines.dims.shape[1]
    for word in range(len(traces)):
        legs = words.legs[words.starts[word] : words.ends[word]]
        dims, starts, ends, entries = product_ring(legs)
        ring = Ring(dims, starts, ends, entries)
        traces[word] = _TOO_WIDE
        total_entries = 0
        for line in range(line_count):
            rule = lines.rules[lines.bounds[line] : lines.bounds[line + 1]]
            offsets, spans, dims, total_entries, _, _ = bound_occupations(
                ring, rule, lines.dims[word, line], stop
            )
            if stop[0] or total_entries > max_entries:
                break
            entries = np.empty((total_entries, 4), np.int32)
            expand(ring, rule, Occupations(offsets, spans), entries, stop)
            ring = Ring(dims, starts, ends, entries)
            if line + 1 < line_count and total_entries > _THIN_ENTRIES * len(legs):
                for direction in range(2):
                    if not stop[0]:
                        merge_states(ring, direction == 0, stop)
            if stop[0]:
                break
        bond = thinnest(ring.dims)
        if stop[0] or total_entries > max_entries or not 0 < ring.dims[bond] <= _MAX_LANES:
            continue
        values, limb_bits, factors = multiply_sites(
            ring, bond, len(starts), 0, ring.dims[bond], stop
        )
        if stop[0]:
            continue
        traces[word] = _short_trace(values, factors)
        if traces[word] == _LONG:
            _write_long_trace(stream, values, limb_bits, factors)
    return traces, stream


def small_traces(words: Words, lines: Lines, run: Run) -> list[int | None]:
    """Return the trace of each word, or None where it needs the full engine."""
    nbytes = _MAX_BYTES if run.allows(_MAX_BYTES) else run.limit
    max_entries = nbytes // costs.FockLines.batch_entry_bytes
    steps = _STEPS_PER_VERTEX * words.sites * lines.dims.shape[1]
    traced = _traces.sized(steps, INTERPRETED_STEP_NS)
    traces, long_traces = traced(words, lines, max_entries, stop_flag())
    stop_if_abandoned()
    stream = map(int, long_traces[1:])
    results: list[int | None] = []
    for trace in traces.tolist():
        if trace >= 0:
            results.append(trace)
        elif trace == _LONG:
            results.append(_read_long_trace(stream))
        else:
            results.append(None)
    return results
