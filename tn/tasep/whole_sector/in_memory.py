"""Running the stages of a table, and holding the result in memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.limbs import LIMB
from tn.runtime import costs
from tn.runtime.machine import local_cores
from tn.runtime.run import Run
from tn.runtime.workers import run_tasks, share
from tn.states.sector import Sector, basic_sector, describe, require_listable
from tn.tables.store import MemoryStore, Store
from tn.tasep.whole_sector.stages import Stage, compute_span, plan_stages, probed
from tn.vertex.geometry import Vertex

MAX_SHARDS = 10**6
NO_TABLE_NEEDED = "tn.weight, tn.correlation and tn.sample need no table"

# Guesses that affect only time and memory.
_THREADED_NANOSECONDS = 2_000_000
_SPAN_BYTES = 2**23
# An executor gets at least so many spans. A span takes about this long there, and on a thread.
_REMOTE_SPANS = 16
_REMOTE_SPAN_NANOSECONDS = 10**10
_LOCAL_SPAN_NANOSECONDS = 10**9
# A rough estimate of this many times the time limit is refused without a closer look.
_HOPELESS_RATIO = 10


def checked_stages(sector: Sector, truncation: dict[Vertex, int] | None, run: Run) -> list[Stage]:
    """Return the stages of a table to be held in memory, or refuse it."""
    require_listable(sector, NO_TABLE_NEEDED)
    stages = plan_stages(basic_sector(sector), truncation)
    held = sum(stage.nbytes + stage.layout.nbytes for stage in stages[-2:])
    scratch = local_cores() * min(2 * held, costs.TableRows.task_bytes + _SPAN_BYTES)
    run.require(
        held + scratch,
        f"the table of {describe(sector)}",
        f"write it to folder=; {NO_TABLE_NEEDED}",
    )
    return timed_stages(sector, stages, run, held)


def timed_stages(sector: Sector, stages: Sequence[Stage], run: Run, held: int) -> list[Stage]:
    """Return the stages with their times checked, and each task's share of what is not `held`."""

    def nanoseconds(planned: Sequence[Stage]) -> int:
        return sum(stage.nanoseconds for stage in planned) // local_cores()

    job = f"the table of {describe(sector)}"
    # Probing takes time too, so what is hopeless even by the rough estimate goes first.
    if nanoseconds(stages) > _HOPELESS_RATIO * run.time_limit * 1e9:
        run.require_time(nanoseconds(stages), job, NO_TABLE_NEEDED)
    timed = [probed(stage, run) for stage in stages]
    run.require_time(nanoseconds(timed), job, NO_TABLE_NEEDED)
    if not run.is_given:  # Each worker then asks its own machine.
        return timed
    sharing_tasks = local_cores() if run.executor is None else 1
    task_memory = max(1, (run.limit - held) // sharing_tasks)
    return [stage._replace(task_memory=task_memory) for stage in timed]


def run_stage(
    stage: Stage,
    task: Callable[..., Any],
    jobs: list[tuple],
    receive: Callable[[int, Any], None],
    run: Run,
) -> None:
    """Run the jobs of a stage, each of which starts with the stage and a span of its places."""

    def record(index: int, result: Any) -> None:
        receive(index, result)
        span = jobs[index][1]
        run.progress.advance(stage.nanoseconds * len(span) // stage.layout.places)

    threads = local_cores() if stage.nanoseconds > _THREADED_NANOSECONDS else 0
    run_tasks(task, jobs, record, run.progress, run.executor, threads)


def _stage_in_memory(stage: Stage, lower: Store | None, run: Run) -> MemoryStore:
    places = stage.layout.places
    if run.executor is not None:
        count = max(_REMOTE_SPANS, stage.nanoseconds // _REMOTE_SPAN_NANOSECONDS)
        lower = share(lower, run.executor)
    elif stage.nanoseconds > _THREADED_NANOSECONDS:
        count = max(local_cores(), stage.nanoseconds // _LOCAL_SPAN_NANOSECONDS)
    else:
        count = 1
    count = min(max(count, stage.nbytes // _SPAN_BYTES), MAX_SHARDS)
    length = (places + count - 1) // count
    spans = [range(start, min(start + length, places)) for start in range(0, places, length)]
    rows = np.empty((places, stage.limbs), LIMB)

    def receive(index: int, part: np.ndarray) -> None:
        rows[spans[index].start : spans[index].stop] = part

    jobs = [(stage, span, lower) for span in spans]
    run_stage(stage, compute_span, jobs, receive, run)
    return MemoryStore(rows)


def table_in_memory(sector: Sector, truncation: dict[Vertex, int] | None, run: Run) -> MemoryStore:
    """Return the limbs of a whole table."""
    stages = checked_stages(sector, truncation, run)
    with run.showing("table", sum(stage.nanoseconds for stage in stages)):
        store = _stage_in_memory(stages[0], None, run)
        for stage in stages[1:]:
            store = _stage_in_memory(stage, store, run)
    return store
