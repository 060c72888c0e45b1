"""Absorbing a list of Fock lines within a memory budget."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from tn.contraction.lines.absorb import Bounds, Occupations, bound_occupations, expand
from tn.contraction.lines.merge import merge_states
from tn.contraction.lines.ring import ENTRY_BYTES, MAX_SITE_ENTRIES, Line, Lines, Ring, product_ring
from tn.runtime.budget import Budget
from tn.runtime.costs import FockLines
from tn.runtime.errors import TooLargeError
from tn.runtime.jit import kernel
from tn.runtime.progress import Progress
from tn.runtime.workers import interruptibly, stop_flag, stop_if_abandoned

_SMALL_ENTRIES, _LONG_ENTRIES = 50_000, 1_000_000
_ADVICE = "a fock_dim gives a lower bound, and tn.sample draws from any sector"


def _bound(ring: Ring, line: Line) -> Bounds:
    return bound_occupations.sized(4 * len(ring.entries))(ring, *line, stop_flag())


def _grow(
    ring: Ring, line: Line, offsets: np.ndarray, spans: np.ndarray, entries: np.ndarray
) -> None:
    expand.sized(len(entries))(ring, line.rule, Occupations(offsets, spans), entries, stop_flag())


def _shrink(ring: Ring) -> None:
    for leftwards in (True, False):
        merge_states.sized(4 * len(ring.entries))(ring, leftwards, stop_flag())
        # An abandoned pass leaves the ring half renumbered, and no kernel may read that.
        stop_if_abandoned()


@kernel
def absorb_while_small(
    ring: Ring, lines: Lines, first: int, last: int, room: int, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int, int]:
    """Absorb lines from `first` on, as long as none makes over `room` entries.

    Return the new dimensions and entries, the next line and the entries built. States are merged
    after every line but number `last`, which is followed by the trace.
    """
    built = 0
    for line in range(first, len(lines.dims)):
        rule = lines.rules[lines.bounds[line] : lines.bounds[line + 1]]
        offsets, spans, dims, total, _, _ = bound_occupations(ring, rule, lines.dims[line], stop)
        if stop[0] or total > room:
            return ring.dims, ring.entries, line, built
        entries = np.empty((total, 4), np.int32)
        expand(ring, rule, Occupations(offsets, spans), entries, stop)
        ring, built = Ring(dims, ring.starts, ring.ends, entries), built + total
        for side in range(2):
            if line != last and not stop[0]:
                merge_states(ring, side == 0, stop)
        if stop[0]:
            break
    return ring.dims, ring.entries, len(lines.dims), built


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

    def _small_lines(self, lines: Lines, first: int) -> int:
        """Take what lines one compiled call can, which spares Python's overhead on each."""
        ring, size = self.ring, len(self.ring.entries)
        room = min(_SMALL_ENTRIES, 8 * size + 200)
        if size > room // 2 or not self._budget.allows(room * FockLines.batch_entry_bytes):
            return 0
        absorb = absorb_while_small.sized(16 * size * (len(lines.dims) - first))
        last = first + self.count - self.absorbed - 1
        dims, entries, following, built = absorb(ring, lines, first, last, room, stop_flag())
        stop_if_abandoned()
        self.ring, self.built = Ring(dims, ring.starts, ring.ends, entries), self.built + built
        held = FockLines.site_bytes * len(dims) + ring.entries.nbytes + entries.nbytes
        self._budget.peak = max(self._budget.peak, held)
        return following - first

    def _one_line(self, line: Line, progress: Progress) -> int:
        job = f"the sparse contraction, at Fock line {self.absorbed + 1} of {self.count},"
        self.ring = _expanded(self.ring, line, job, self._budget, progress)
        self.built += (size := len(self.ring.entries))
        if self.absorbed + 1 < self.count:
            interruptibly(_shrink, (self.ring,), progress, size > _LONG_ENTRIES)
        return 1

    def run(self, groups: Iterable[Lines], progbar: bool | None) -> Iterator[bool]:
        """Absorb the lines. Pause after every long one and every group; yield whether one ended."""
        with Progress("Fock lines", self.count, progbar) as progress:
            for lines in groups:
                done = 0
                while done < len(lines.dims):
                    taken = self._small_lines(lines, done) or self._one_line(
                        lines.line(done), progress
                    )
                    done, self.absorbed = done + taken, self.absorbed + taken
                    progress.advance(taken)
                    yield done == len(lines.dims)

    def finish(self, groups: Iterable[Lines]) -> Absorption:
        deque(self.run(groups, False), 0)
        return self
