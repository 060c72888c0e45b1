"""The tuned path to one weight."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tn.lines.engine import Absorption
from tn.lines.single import single_line_trace
from tn.lines.trace import trace
from tn.runtime import costs
from tn.runtime.routing import takes
from tn.runtime.run import Run
from tn.states.sector import Sector, log2_weight_bound
from tn.tasep.fock_lines import fock_lines, peeled_rows
from tn.tasep.one_word.closing import MAX_SITES, close_against_table, worth_closing
from tn.tasep.one_word.growth import Growth
from tn.vertex.geometry import Vertex

_ADVICE = "tn.sample and tn.correlation take any sector"


def rings(
    word: np.ndarray, sector: Sector, truncation: dict[Vertex, int] | None, run: Run
) -> Iterator[tuple[Absorption, Sector | None]]:
    """Absorb a word's Fock lines, and yield the absorption at the start and at each pause.

    With it comes the sector below if the ring could be closed against that now, or else None.
    """
    state = Absorption(word, math.comb(sector.n, 2), run)
    growth = Growth(word, sector)
    row = 1  # The row being absorbed.
    may_close = truncation is None and sector.L <= MAX_SITES
    yield state, None
    for row_ended in state.pausing(fock_lines(sector, truncation)):
        entries = growth.forecast(row, len(state.ring.entries)) if truncation is None else 0
        if entries:
            lines = f"{state.absorbed} of its {state.count:,} Fock lines"
            job = f"this word, by a cautious forecast from {lines},"
            run.require_time(costs.FockLines.entry_ns * entries, job, _ADVICE)
        below = None
        if row_ended:
            species_below = sector.n - row
            if may_close and species_below > 2:
                below = peeled_rows(sector.n)[row - 1].below(sector)
            row += 1
        yield state, below


def sparse_weight(
    word: np.ndarray, sector: Sector, truncation: dict[Vertex, int] | None, run: Run
) -> int:
    """Return the weight of a word of a basic sector."""
    if sector.n == 2 and run.executor is None and takes("tasep.one_line"):
        run.require(
            costs.FockLines.single_line_site_bytes * len(word), "this ring", "raise max_memory"
        )
        weight = single_line_trace(word, *fock_lines(sector, truncation))
        if weight is not None:
            return weight
    for state, below in rings(word, sector, truncation, run):
        if below is None or run.executor is not None:
            continue
        if takes("tasep.closing", worth_closing(state.ring, below, run)):
            weight = close_against_table(state.ring, below, run)
            if weight is not None:
                return weight
    return trace(state.ring, int(log2_weight_bound(sector)), run)
