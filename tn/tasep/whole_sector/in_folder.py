"""Computing a table shard by shard into a folder, and resuming it."""

from __future__ import annotations

import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path

from tn.arithmetic.limbs import LIMB
from tn.runtime.errors import InputError, TooLargeError
from tn.runtime.files import PARTIAL_SUFFIX, sync_folder
from tn.runtime.locks import locked
from tn.runtime.machine import local_cores
from tn.runtime.magnitudes import format_bytes
from tn.runtime.run import Run
from tn.states.sector import Sector, basic_sector, describe
from tn.tables.folder import Manifest, begun_manifest, claim_folder, shard_store, stage_folder
from tn.tables.header import Header
from tn.tables.store import ShardStore, Stamp, Store
from tn.tasep.whole_sector.in_memory import MAX_SHARDS, NO_TABLE_NEEDED, run_stage, timed_stages
from tn.tasep.whole_sector.stages import Stage, compute_span, plan_stages

DEFAULT_SHARD_SIZE = 2**22


def _write_shard(
    stage: Stage, span: range, lower: Store | None, store: ShardStore, shard: int
) -> tuple[int, Stamp]:
    if not store.folder.is_dir():
        raise InputError(
            f"a worker cannot see {store.folder.parent}; with an executor, folder= must be shared "
            f"with every worker, under the same path"
        )
    return shard, store.write(shard, compute_span(stage, span, lower))


def _require_disk(sector: Sector, folder: Path, stages: Sequence[Stage]) -> None:
    written = sum(path.stat().st_size for path in folder.glob("*/*.npy"))
    needed = sum(stage.nbytes for stage in stages[-2:]) - written
    nearest_existing = next(path for path in (folder, *folder.parents) if path.exists())
    free = shutil.disk_usage(nearest_existing).free
    if needed > free:
        raise TooLargeError(
            f"the table of {describe(sector)} needs {format_bytes(needed)} on disk, and {folder} "
            f"has {format_bytes(free)} free",
            NO_TABLE_NEEDED,
        )


def _manifest(folder: Path, header: Header, limbs: int, shard_size: int | None) -> Manifest:
    begun = begun_manifest(folder, header)
    if begun is None:
        return Manifest(header, limbs, shard_size or DEFAULT_SHARD_SIZE)
    if shard_size not in (None, begun.shard_size):
        warnings.warn(
            f"{folder} was begun with shard_size={begun.shard_size} and keeps that; "
            f"choose a new folder for shard_size={shard_size}",
            stacklevel=5,
        )
    return begun


def table_in_folder(header: Header, folder: Path, shard_size: int | None, run: Run) -> ShardStore:
    """Compute the shards of a table that a folder lacks, and return its store."""
    sector = header.sector
    folder = folder.resolve()
    stages = plan_stages(basic_sector(sector), header.truncation)
    places = stages[-1].layout.places
    limbs = stages[-1].limbs
    manifest = _manifest(folder, header, limbs, shard_size)
    _require_disk(sector, folder, stages)
    if places > manifest.shard_size * MAX_SHARDS:
        raise TooLargeError(f"{describe(sector)} has over a million shards", "raise shard_size")
    shard_bytes = min(manifest.shard_size, places) * limbs * LIMB.itemsize
    held = 2 * stages[-1].layout.nbytes + local_cores() * 2 * shard_bytes
    job = f"a shard of {manifest.shard_size:,} weights of the table of {describe(sector)}"
    run.require(held, job, "lower shard_size, in a new folder")
    stages = timed_stages(sector, stages, run, held)
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        sync_folder(folder.parent)
        claim_folder(folder, manifest)
        return _fill(folder, manifest, stages, run)


def _fill(folder: Path, manifest: Manifest, stages: Sequence[Stage], run: Run) -> ShardStore:
    stores = [shard_store(folder, manifest, stage.layout, stage.limbs) for stage in stages]
    # A stage is needed only while the one above it lacks a shard.
    todo: list[tuple[int, list[int]]] = []
    for number, store in reversed(list(enumerate(stores))):
        missing = [shard for shard in range(store.shards) if not store.is_whole(shard)]
        if not missing:
            break
        todo.insert(0, (number, missing))
    total = sum(stages[k].nanoseconds * len(missing) // stores[k].shards for k, missing in todo)
    with run.showing("table", total):
        for number, missing in todo:
            stage = stages[number]
            store = stores[number]
            store.folder.mkdir(exist_ok=True)
            sync_folder(folder)
            # The workers get a store of their own, since this one changes as they report.
            blank = shard_store(folder, manifest, stage.layout, stage.limbs)
            lower = stores[number - 1] if number else None
            jobs = [(stage, store.span(shard), lower, blank, shard) for shard in missing]

            def receive(_: int, written: tuple[int, Stamp], store: ShardStore = store) -> None:
                store.mark_written(*written)

            run_stage(stage, _write_shard, jobs, receive, run)
            if lower is not None:
                shutil.rmtree(lower.folder)
    for species in range(1, stages[-1].layout.sector.n):
        shutil.rmtree(stage_folder(folder, species), ignore_errors=True)
    for leftover in stores[-1].folder.glob(f".*{PARTIAL_SUFFIX}"):
        leftover.unlink(missing_ok=True)
    return stores[-1]
