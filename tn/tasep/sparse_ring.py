"""The tuned path to one weight."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tn.contraction.lines.engine import absorb_lines
from tn.contraction.lines.ring import Ring
from tn.contraction.lines.single import single_line_trace
from tn.contraction.lines.trace import trace
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.states.sector import Sector, log2_weight_bound, lower_sector
from tn.tasep.closing import MAX_SITES, close_against_table, worth_closing
from tn.tasep.fock_lines import fock_lines
from tn.tasep.growth import Growth
from tn.vertex.geometry import Vertex


def rings(
    word: np.ndarray,
    sector: Sector,
    truncation: dict[Vertex, int] | None,
    budget: Budget,
    progbar: bool | None,
) -> Iterator[tuple[Ring, Sector | None]]:
    """Yield the ring after each line and, where a short ring's row ends, the sector below."""
    lines, count, below = fock_lines(sector, truncation), math.comb(sector.n, 2), sector
    growth = Growth(word, sector)
    may_close = truncation is None and sector.L <= MAX_SITES
    for absorbed, ring in enumerate(absorb_lines(word, lines, count, budget, progbar)):
        left = count - absorbed
        if truncation is None and (entries := growth.forecast(len(ring.entries))):
            job = f"this word, by a cautious forecast from {absorbed} of its {count:,} Fock lines,"
            budget.require_time(
                costs.FockLines.entry_ns * entries,
                job,
                "tn.sample and tn.correlation take any sector",
            )
        if may_close and below.n > 3 and left == math.comb(below.n - 1, 2):
            below = lower_sector(below)
            yield ring, below
        else:
            yield ring, None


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
    for ring, below in rings(word, sector, truncation, budget, progbar):
        if below is not None and executor is None and worth_closing(ring, below, budget):
            weight = close_against_table(ring, below, budget, progbar)
            if weight is not None:
                return weight
    return trace(ring, int(log2_weight_bound(sector)), budget, progbar, executor)
