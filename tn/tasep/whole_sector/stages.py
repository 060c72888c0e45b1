"""Planning a table as stages, and computing any span of a stage's places."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tn.arithmetic.limbs import LIMB, limbs_for, to_limbs
from tn.lines.batch import Words, small_traces
from tn.lines.engine import Absorption
from tn.lines.trace import trace
from tn.runtime import costs
from tn.runtime.run import Run
from tn.runtime.workers import stop_if_abandoned
from tn.states.layout import Layout
from tn.states.sector import Sector, log2_weight_bound, lower_sector
from tn.tables.store import Store
from tn.tasep.fock_lines import all_lines
from tn.tasep.whole_sector import top_row
from tn.vertex.geometry import Vertex

# Guesses that affect only time.
# A stage's time is measured on so many random words, if it has at least so many places.
_PROBES = 5
_WORTH_PROBING = 200


class Stage(NamedTuple):
    """One table: a top row added to the table of `lower`, or else one ring contraction a word."""

    layout: Layout
    limbs: int
    truncation: dict[Vertex, int] | None
    lower: Layout | None
    nanoseconds: int
    task_memory: int | None = None

    @property
    def nbytes(self) -> int:
        return self.layout.places * self.limbs * LIMB.itemsize


def table_limbs(sector: Sector) -> int:
    return limbs_for(log2_weight_bound(sector))


def plan_stages(sector: Sector, truncation: dict[Vertex, int] | None) -> list[Stage]:
    """Return the tables to compute in turn for a basic sector, ending with its own."""
    layout = Layout(sector)
    limbs = table_limbs(sector)
    lines = math.comb(sector.n, 2)
    bits = log2_weight_bound(sector)
    per_site = costs.FockLines.batch_site_ns + costs.TableWords.line_site_bit_ns * bits
    per_word = costs.TableRows.application_ns + lines * int(sector.L * per_site)
    by_words = [Stage(layout, limbs, truncation, None, layout.places * per_word)]
    if sector.n < 2 or truncation is not None or sector.L > top_row.MAX_SITES:
        return by_words
    below = plan_stages(lower_sector(sector), None)
    last = Stage(layout, limbs, None, below[-1].layout, top_row.row_nanoseconds(layout))
    by_rows = [*below, last]
    return min(by_rows, by_words, key=lambda stages: sum(stage.nanoseconds for stage in stages))


def probed(stage: Stage, run: Run) -> Stage:
    """Return a stage with its time and memory checked on the rings of a few of its words."""
    layout = stage.layout
    if stage.lower is not None or layout.sector.n < 2 or layout.places < _WORTH_PROBING:
        return stage
    lines = all_lines(layout.sector, stage.truncation)
    ascending = np.repeat(np.arange(layout.sector.n + 1), layout.sector.m)
    rng = np.random.default_rng(0)
    entries = 0
    for _ in range(_PROBES):
        probe = Absorption(rng.permutation(ascending), len(lines.dims), run)
        entries += probe.finish([lines]).built + layout.sector.L
    return stage._replace(nanoseconds=layout.places * costs.FockLines.entry_ns * entries // _PROBES)


def compute_span(stage: Stage, span: range, lower: Store | None) -> np.ndarray:
    """Return the limbs of the weights at some places of a stage."""
    layout = stage.layout
    sector = layout.sector
    if stage.lower is not None and lower is not None:
        return top_row.add_row(layout, span, stage.limbs, stage.lower, lower.pieces())
    if sector.n < 2:
        return np.ones((len(span), 1), LIMB)
    lines = all_lines(sector, stage.truncation)
    bits = log2_weight_bound(sector)
    result = np.empty((len(span), stage.limbs), LIMB)
    run = Run(stage.task_memory)

    def long_trace(word: np.ndarray) -> int:
        stop_if_abandoned()
        ring = Absorption(word.astype(np.int64), len(lines.dims), run).finish([lines]).ring
        return trace(ring, int(bits), run.quietly())

    for places in layout.chunks(span):
        words = layout.words_at(places)
        lines_by_word = lines._replace(dims=np.tile(lines.dims, (len(words), 1)))
        traces = zip(small_traces(Words.of(words), lines_by_word, run), words, strict=True)
        weights = (long_trace(word) if small is None else small for small, word in traces)
        result[places - span.start] = to_limbs(weights, stage.limbs)
    return result
