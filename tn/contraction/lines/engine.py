"""Absorbing a list of Fock lines within a memory budget."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from tn.contraction.lines.absorb import Bounds, Occupations, bound_occupations, expand
from tn.contraction.lines.merge import merge_states
from tn.contraction.lines.ring import ENTRY_BYTES, MAX_SITE_ENTRIES, Line, Ring, product_ring
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import TooLargeError
from tn.runtime.progress import Progress
from tn.runtime.workers import interruptibly, stop_flag, stop_if_abandoned

_LONG_ENTRIES = 1_000_000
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


def absorb_lines(
    legs: np.ndarray, lines: Iterable[Line], count: int, budget: Budget, progbar: bool | None
) -> Iterator[Ring]:
    """Yield the ring that fixes the open `legs`, then the ring after each of `count` lines.

    A ring is valid until the next is asked for.
    """
    sites = len(legs)
    budget.require(
        (costs.FockLines.site_bytes + costs.FockLines.state_bytes + ENTRY_BYTES) * sites,
        "this ring",
        _ADVICE,
    )
    ring = Ring(*product_ring.sized(sites)(legs))
    yield ring
    with Progress("Fock lines", count, progbar) as progress:
        for number, line in enumerate(lines, 1):
            long = len(ring.entries) > _LONG_ENTRIES
            offsets, spans, dims, total, largest, widest = interruptibly(
                _bound, (ring, line), progress, long
            )
            job = f"the sparse contraction, at Fock line {number} of {count},"
            before = ring.entries.nbytes + costs.FockLines.state_bytes * len(spans)
            after = (
                costs.FockLines.merged_entry_bytes * largest
                + costs.FockLines.merged_state_bytes * widest
            )
            needed = costs.FockLines.site_bytes * sites + ENTRY_BYTES * total + max(before, after)
            budget.require(needed, job, _ADVICE)
            if max(largest, widest) > MAX_SITE_ENTRIES:
                raise TooLargeError(f"{job} has over 2**29 entries on one site; {_ADVICE}")
            long |= total > _LONG_ENTRIES
            entries = np.empty((total, 4), np.int32)
            interruptibly(_grow, (ring, line, offsets, spans, entries), progress, long)
            ring = Ring(dims, ring.starts, ring.ends, entries)
            del offsets, spans
            if number < count:
                interruptibly(_shrink, (ring,), progress, long)
            progress.advance()
            yield ring
