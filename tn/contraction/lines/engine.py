"""Absorbing a list of Fock lines within a memory budget."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from tn.contraction.lines.absorb import Bounds, Occupations, bound_occupations, expand
from tn.contraction.lines.merge import merge_states
from tn.contraction.lines.ring import (
    ENTRY_BYTES,
    INTERPRETED_STEP_NS,
    MAX_SITE_ENTRIES,
    Line,
    Lines,
    Ring,
    product_ring,
)
from tn.runtime.budget import Budget
from tn.runtime.costs import FockLines
from tn.runtime.errors import TooLargeError
from tn.runtime.progress import Progress
from tn.runtime.workers import interruptibly, stop_flag, stop_if_abandoned

_LONG_ENTRIES, _WIDE_CUT = 1_000_000, 100
_ADVICE = "a fock_dim gives a lower bound, and tn.sample draws from any sector"


def _bound(ring: Ring, line: Line) -> Bounds:
    bound = bound_occupations.sized(4 * len(ring.entries), INTERPRETED_STEP_NS)
    return bound(ring, *line, stop_flag())


def _grow(
    ring: Ring, line: Line, offsets: np.ndarray, spans: np.ndarray, entries: np.ndarray
) -> None:
    grow = expand.sized(len(entries), INTERPRETED_STEP_NS)
    grow(ring, line.rule, Occupations(offsets, spans), entries, stop_flag())


def _shrink(ring: Ring) -> None:
    for leftwards in (True, False):
        merge = merge_states.sized(4 * len(ring.entries), INTERPRETED_STEP_NS)
        merge(ring, leftwards, stop_flag())
        # An abandoned pass leaves the ring half renumbered, and no kernel may read that.
        stop_if_abandoned()


def _require_line(ring: Ring, bounds: Bounds, job: str, budget: Budget) -> None:
    _, spans, _, total, largest, widest = bounds
    before = ring.entries.nbytes + FockLines.state_bytes * len(spans)
    after = FockLines.merged_entry_bytes * largest + FockLines.merged_state_bytes * widest
    needed = FockLines.site_bytes * len(ring.dims) + ENTRY_BYTES * total + max(before, after)
    budget.require(needed, job, _ADVICE)
    if max(largest, widest) > MAX_SITE_ENTRIES:
        raise TooLargeError(f"{job} has over 2**29 entries on one site; {_ADVICE}")


def _expanded(ring: Ring, line: Line, job: str, budget: Budget, progress: Progress) -> Ring:
    long = len(ring.entries) > _LONG_ENTRIES
    bounds = offsets, spans, dims, total, _, _ = interruptibly(_bound, (ring, line), progress, long)
    _require_line(ring, bounds, job, budget)
    entries, long = np.empty((total, 4), np.int32), long or total > _LONG_ENTRIES
    interruptibly(_grow, (ring, line, offsets, spans, entries), progress, long)
    return Ring(dims, ring.starts, ring.ends, entries)


class Absorption:
    """A `ring` that starts from fixed open legs, and absorbs `count` lines in all."""

    def __init__(self, legs: np.ndarray, count: int, budget: Budget) -> None:
        site_bytes = FockLines.site_bytes + FockLines.state_bytes + ENTRY_BYTES
        budget.require(site_bytes * len(legs), "this ring", _ADVICE)
        self.ring = Ring(*product_ring.sized(len(legs))(legs))
        self.count, self._budget = count, budget
        #: The lines absorbed and the entries built so far.
        self.absorbed = self.built = 0

    def _one_line(self, line: Line, progress: Progress) -> None:
        job = f"the sparse contraction, at Fock line {self.absorbed + 1} of {self.count},"
        self.ring = _expanded(self.ring, line, job, self._budget, progress)
        self.built += (size := len(self.ring.entries))
        # Before the trace, merging pays only if that has many start states.
        if self.absorbed + 1 < self.count or self.ring.dims.min() > _WIDE_CUT:
            interruptibly(_shrink, (self.ring,), progress, size > _LONG_ENTRIES)
        self.absorbed += 1

    def run(self, groups: Iterable[Lines], progbar: bool | None) -> Iterator[bool]:
        """Absorb the lines. Pause after each, and yield whether it ended a group."""
        with Progress("Fock lines", self.count, progbar) as progress:
            for lines in groups:
                for line in range(len(lines.dims)):
                    self._one_line(lines.line(line), progress)
                    progress.advance()
                    yield line + 1 == len(lines.dims)

    def finish(self, groups: Iterable[Lines]) -> Absorption:
        deque(self.run(groups, False), 0)
        return self
