"""The tuned path to one weight."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tn.contraction.lines.engine import Absorption
from tn.contraction.lines.single import single_line_trace
from tn.contraction.lines.trace import trace
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.states.sector import Sector, log2_weight_bound
from tn.tasep.fock_lines import fock_lines, peeled_rows
from tn.tasep.one_word.closing import MAX_SITES, close_against_table, worth_closing
from tn.tasep.one_word.growth import Growth
from tn.vertex.geometry import Vertex

_ADVICE = "tn.sample and tn.correlation take any sector"


def rings(
    word: np.ndarray,
    sector: Sector,
    truncation: dict[Vertex, int] | None,
    budget: Budget,
    progbar: bool | None,
) -> Iterator[tuple[Absorption, Sector | None]]:
    """Yield the absorption at each pause and, where a short ring's row ends, the sector below."""
    state, growth = Absorption(word, math.comb(sector.n, 2), budget), Growth(word, sector)
    row = 1
    may_close = truncation is None and sector.L <= MAX_SITES
    yield state, None
    for row_ended in state.run(fock_lines(sector, truncation), progbar):
        if truncation is None and (entries := growth.forecast(row, len(state.ring.entries))):
            lines = f"{state.absorbed} of its {state.count:,} Fock lines"
            job = f"this word, by a cautious forecast from {lines},"
            budget.require_time(costs.FockLines.entry_ns * entries, job, _ADVICE)
        row += row_ended
        closable = may_close and row_ended and sector.n - row > 1
        yield state, peeled_rows(sector.n)[row - 2].below(sector) if closable else None


def sparse_weight(
    word: np.ndarray,
    sector: Sector,
    truncation: dict[Vertex, int] | None,
    budget: Budget,
    progbar: bool | None,
    executor: Any = None,
) -> int:
    """Return the weight of a word of a basic sector."""
    if sector.n == 2 and executor is None:
        budget.require(
            costs.FockLines.single_line_site_bytes * len(word), "this ring", "raise max_memory"
        )
        weight = single_line_trace(word, *fock_lines(sector, truncation))
        if weight is not None:
            return weight
    for state, below in rings(word, sector, truncation, budget, progbar):
        if below is not None and executor is None and worth_closing(state.ring, below, budget):
            weight = close_against_table(state.ring, below, budget, progbar)
            if weight is not None:
                return weight
    return trace(state.ring, int(log2_weight_bound(sector)), budget, progbar, executor)
