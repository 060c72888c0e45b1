"""Absorbing a list of Fock lines within a memory budget."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from tn.lines.absorb import Bounds, Occupations, bound_occupations, expand
from tn.lines.merge import merge_states
from tn.lines.ring import (
    ENTRY_BYTES,
    INTERPRETED_STEP_NS,
    MAX_SITE_ENTRIES,
    Line,
    Lines,
    Ring,
    product_ring,
)
from tn.runtime.costs import FockLines
from tn.runtime.errors import TooLargeError
from tn.runtime.run import Run
from tn.runtime.workers import interruptibly, stop_flag, stop_if_abandoned

# Guesses that affect only time.
# A kernel on more entries than this runs on a thread, so that Ctrl-C can reach it.
_LONG_ENTRIES = 1_000_000
# After the last line, merging pays only if the trace has more start states than this.
_MANY_START_STATES = 100
# For `Kernel.sized`: about how often bounding or merging passes over each entry.
_PASSES = 4
_ADVICE = "a fock_dim gives a lower bound, and tn.sample draws from any sector"


def _bound(ring: Ring, line: Line) -> Bounds:
    bound = bound_occupations.sized(_PASSES * len(ring.entries), INTERPRETED_STEP_NS)
    return Bounds(*bound(ring, line.rule, line.dim, stop_flag()))


def _write_entries(ring: Ring, line: Line, bounds: Bounds, entries: np.ndarray) -> None:
    write = expand.sized(len(entries), INTERPRETED_STEP_NS)
    write(ring, line.rule, Occupations(bounds.offsets, bounds.spans), entries, stop_flag())


def _merge_both_ways(ring: Ring) -> None:
    for leftwards in (True, False):
        merge = merge_states.sized(_PASSES * len(ring.entries), INTERPRETED_STEP_NS)
        merge(ring, leftwards, stop_flag())
        # An abandoned pass leaves the ring half renumbered, and no kernel may read that.
        stop_if_abandoned()


def _require_line(ring: Ring, bounds: Bounds, job: str, run: Run) -> None:
    """Refuse a line if the new ring and the work on it would not fit."""
    ring_bytes = FockLines.site_bytes * len(ring.dims) + ENTRY_BYTES * bounds.total_entries
    expanding_bytes = ring.entries.nbytes + FockLines.state_bytes * len(bounds.spans)
    merging_bytes = (
        FockLines.merged_entry_bytes * bounds.largest_site
        + FockLines.merged_state_bytes * bounds.widest_bond
    )
    run.require(ring_bytes + max(expanding_bytes, merging_bytes), job, _ADVICE)
    if max(bounds.largest_site, bounds.widest_bond) > MAX_SITE_ENTRIES:
        raise TooLargeError(f"{job} has over 2**29 entries on one site", _ADVICE)


def _expanded(ring: Ring, line: Line, job: str, run: Run) -> Ring:
    """Return the ring that has absorbed a line. It takes over the old one's `starts` and `ends`."""
    is_long = len(ring.entries) > _LONG_ENTRIES
    bounds = interruptibly(_bound, (ring, line), run.progress, is_long)
    _require_line(ring, bounds, job, run)
    entries = np.empty((bounds.total_entries, 4), np.int32)
    is_long = is_long or bounds.total_entries > _LONG_ENTRIES
    interruptibly(_write_entries, (ring, line, bounds, entries), run.progress, is_long)
    return Ring(bounds.dims, ring.starts, ring.ends, entries)


class Absorption:
    """A `ring` that starts from fixed open legs, and absorbs `count` lines in all."""

    def __init__(self, legs: np.ndarray, count: int, run: Run) -> None:
        site_bytes = FockLines.site_bytes + FockLines.state_bytes + ENTRY_BYTES
        run.require(site_bytes * len(legs), "this ring", _ADVICE)
        self.ring = Ring(*product_ring.sized(len(legs))(legs))
        self.count = count
        self._run = run
        #: The lines absorbed and the entries built so far.
        self.absorbed = 0
        self.built = 0

    def _absorb(self, line: Line) -> None:
        job = f"the sparse contraction, at Fock line {self.absorbed + 1} of {self.count},"
        self.ring = _expanded(self.ring, line, job, self._run)
        size = len(self.ring.entries)
        self.built += size
        if self.absorbed + 1 < self.count or self.ring.dims.min() > _MANY_START_STATES:
            interruptibly(_merge_both_ways, (self.ring,), self._run.progress, size > _LONG_ENTRIES)
        self.absorbed += 1

    def pausing(self, groups: Iterable[Lines]) -> Iterator[bool]:
        """Absorb the lines. Pause after each, and yield whether it ended a group."""
        with self._run.showing("Fock lines", self.count) as progress:
            for lines in groups:
                for line in range(len(lines.dims)):
                    self._absorb(lines.line(line))
                    progress.advance()
                    yield line + 1 == len(lines.dims)

    def finish(self, groups: Iterable[Lines]) -> Absorption:
        """Absorb the lines without a pause."""
        for _ in self.pausing(groups):
            pass
        return self
