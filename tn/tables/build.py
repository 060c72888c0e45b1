"""Computing a table shard by shard, in memory or in a folder."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tn.lattice.corner import FockDim, Vertex
from tn.model.sector import Sector, SectorLike, basic_sector, describe, require_listable
from tn.network.lines import truncation_of
from tn.runtime.budget import Budget, MaxMemory, format_bytes, require_time
from tn.runtime.errors import InputError, TooLargeError, integer
from tn.runtime.files import PARTIAL_SUFFIX, PathLike, as_path
from tn.runtime.progress import Progress
from tn.runtime.workers import check_executor, local_cores, run_tasks, share
from tn.tables.folder import claim_folder, shard_store, stage_folder
from tn.tables.header import Header
from tn.tables.limbs import LIMB
from tn.tables.rows import SCRATCH_BYTES
from tn.tables.stages import Stage, compute_span, plan_stages, probed
from tn.tables.state import SteadyState
from tn.tables.store import MemoryStore, ShardStore, Store

DEFAULT_SHARD_SIZE = 2**22

_MAX_SHARDS = 10**6
_MAX_LOCAL_SECONDS = 86_400
_THREADED_NANOSECONDS = 2_000_000
_SPAN_BYTES = 2**23
_REMOTE_SPANS = 16
_SAMPLING = "tn.weight, tn.correlation and tn.sample need no table"


def steady_state(
    sector: SectorLike,
    *,
    fock_dim: FockDim = None,
    folder: PathLike | None = None,
    shard_size: int | None = None,
    executor: Any = None,
    max_memory: MaxMemory = None,
    progbar: bool | None = None,
) -> SteadyState:
    """Return the exact weight of every configuration of a sector.

    Parameters
    ----------
    sector : Sector or sequence of int
        The multiplicities (m_0, …, m_n).
    fock_dim : int or mapping, optional
        Give the table of the network truncated to this many Fock states.
    folder : path, optional
        Keep the table in this folder, shard by shard, and not in memory. The same call resumes an
        interrupted run, and `tn.load` opens the result.
    shard_size : int, optional
        The weights in one shard of a new folder; 2**22 by default.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the shards are computed. With `folder`, every worker must see it at the same path.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal.

    Returns
    -------
    SteadyState

    Examples
    --------
    >>> table = tn.steady_state((1, 1, 1, 1))
    >>> table["0123"], table.total_weight
    (9, 96)
    """
    sector, budget = Sector(sector), Budget(max_memory)
    check_executor(executor)
    if shard_size is not None:
        shard_size = integer(shard_size, "shard_size", 1)
        if folder is None:
            raise InputError("shard_size is the size of a folder's files; pass folder= too")
    require_listable(sector, _SAMPLING)
    truncation = truncation_of(basic_sector(sector), fock_dim)
    header = Header(sector, truncation)
    if folder is None:
        return SteadyState(header, table_in_memory(sector, truncation, executor, budget, progbar))
    store = _table_in_folder(header, as_path(folder), shard_size, executor, budget, progbar)
    return SteadyState(header, store)


def checked_stages(
    sector: Sector, truncation: dict[Vertex, int] | None, budget: Budget, executor: Any = None
) -> list[Stage]:
    """Return the stages of a table to be held in memory, or refuse it."""
    require_listable(sector, _SAMPLING)
    stages = plan_stages(basic_sector(sector), truncation)
    held = sum(stage.nbytes + stage.layout.nbytes for stage in stages[-2:])
    scratch = local_cores() * min(2 * held, SCRATCH_BYTES + _SPAN_BYTES)
    budget.require(
        held + scratch, f"the table of {describe(sector)}", f"write it to folder=; {_SAMPLING}"
    )
    return _timed(sector, stages, budget, executor)


def _timed(sector: Sector, stages: Sequence[Stage], budget: Budget, executor: Any) -> list[Stage]:
    def require(planned: Sequence[Stage], slack: int) -> None:
        if executor is None:
            require_time(
                sum(stage.nanoseconds for stage in planned) // local_cores(),
                slack * _MAX_LOCAL_SECONDS,
                f"the table of {describe(sector)}",
                f"pass executor= to run it all the same; {_SAMPLING}",
            )

    # Probing takes time too, so what is hopeless even by the rough estimate goes first.
    require(stages, 10)
    timed = [probed(stage, budget) for stage in stages]
    require(timed, 1)
    return timed


def _run_stage(
    stage: Stage,
    task: Callable[..., Any],
    jobs: list[tuple],
    receive: Callable[[int, Any], None],
    executor: Any,
    progress: Progress,
) -> None:
    """Run the jobs of a stage, each of which starts with the stage and a span of its places."""

    def record(index: int, result: Any) -> None:
        receive(index, result)
        progress.advance(stage.nanoseconds * len(jobs[index][1]) // stage.layout.places)

    threads = local_cores() if stage.nanoseconds > _THREADED_NANOSECONDS else 0
    run_tasks(task, jobs, record, progress, executor, threads)


def _stage_in_memory(
    stage: Stage, lower: Store | None, executor: Any, progress: Progress
) -> MemoryStore:
    places = stage.layout.places
    if executor is not None:
        count, lower = max(_REMOTE_SPANS, stage.nanoseconds // 10**10), share(lower, executor)
    elif stage.nanoseconds > _THREADED_NANOSECONDS:
        count = max(local_cores(), stage.nanoseconds // 10**9)
    else:
        count = 1
    length = -(-places // min(max(count, stage.nbytes // _SPAN_BYTES), _MAX_SHARDS))
    spans = [range(start, min(start + length, places)) for start in range(0, places, length)]
    rows = np.empty((places, stage.limbs), LIMB)

    def receive(index: int, part: np.ndarray) -> None:
        rows[spans[index].start : spans[index].stop] = part

    jobs = [(stage, span, lower) for span in spans]
    _run_stage(stage, compute_span, jobs, receive, executor, progress)
    return MemoryStore(rows)


def table_in_memory(
    sector: Sector,
    truncation: dict[Vertex, int] | None,
    executor: Any,
    budget: Budget,
    progbar: bool | None,
) -> MemoryStore:
    """Return the limbs of a whole table."""
    stages = checked_stages(sector, truncation, budget, executor)
    with Progress("table", sum(stage.nanoseconds for stage in stages), progbar) as progress:
        store = _stage_in_memory(stages[0], None, executor, progress)
        for stage in stages[1:]:
            store = _stage_in_memory(stage, store, executor, progress)
    return store


def _write_shard(
    stage: Stage, span: range, lower: Store | None, store: ShardStore, shard: int
) -> int:
    store.write(shard, compute_span(stage, span, lower))
    return shard


def _require_disk(sector: Sector, folder: Path, stages: Sequence[Stage]) -> None:
    written = sum(path.stat().st_size for path in folder.glob("*/*.npy"))
    needed = sum(stage.nbytes for stage in stages[-2:]) - written
    free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    if needed > free:
        raise TooLargeError(
            f"the table of {describe(sector)} needs {format_bytes(needed)} on disk, and {folder} "
            f"has {format_bytes(free)} free; {_SAMPLING}"
        )


def _table_in_folder(
    header: Header,
    folder: Path,
    shard_size: int | None,
    executor: Any,
    budget: Budget,
    progbar: bool | None,
) -> ShardStore:
    sector, folder = header.sector, folder.resolve()
    stages = plan_stages(basic_sector(sector), header.truncation)
    _require_disk(sector, folder, stages)
    places, limbs = stages[-1].layout.places, stages[-1].limbs
    wanted = shard_size or DEFAULT_SHARD_SIZE
    if places > wanted * _MAX_SHARDS:
        raise TooLargeError(f"{describe(sector)} has over a million shards; raise shard_size")
    shard_bytes = min(wanted, places) * limbs * LIMB.itemsize
    budget.require(
        2 * stages[-1].layout.nbytes + local_cores() * 2 * shard_bytes,
        f"a shard of the table of {describe(sector)}",
        "lower shard_size",
    )
    stages = _timed(sector, stages, budget, executor)
    shard_size = claim_folder(folder, header, limbs, wanted)
    stores = [shard_store(folder, header, s.layout, s.limbs, shard_size) for s in stages]

    # A stage is needed only while the one above it lacks a shard.
    todo: list[tuple[int, list[int]]] = []
    for number, store in reversed(list(enumerate(stores))):
        missing = [shard for shard in range(store.shards) if not store.is_whole(shard)]
        if not missing:
            break
        todo.insert(0, (number, missing))
    total = sum(stages[k].nanoseconds * len(missing) // stores[k].shards for k, missing in todo)
    with Progress("table", total, progbar) as progress:
        for number, missing in todo:
            stage, store = stages[number], stores[number]
            store.folder.mkdir(exist_ok=True)
            # The workers get a store of their own, since this one changes as they report.
            blank = shard_store(folder, header, stage.layout, stage.limbs, shard_size)
            lower = stores[number - 1] if number else None
            jobs = [(stage, store.span(shard), lower, blank, shard) for shard in missing]
            _run_stage(stage, _write_shard, jobs, _marker(store), executor, progress)
            if lower is not None:
                shutil.rmtree(lower.folder)
    for species in range(1, stages[-1].layout.sector.n):
        shutil.rmtree(stage_folder(folder, species), ignore_errors=True)
    for leftover in stores[-1].folder.glob(f".*{PARTIAL_SUFFIX}"):
        leftover.unlink(missing_ok=True)
    return stores[-1]


def _marker(store: ShardStore) -> Callable[[int, int], None]:
    return lambda _, shard: store.mark_written(shard)
