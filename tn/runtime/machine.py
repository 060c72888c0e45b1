"""The memory and the cores that this process can really get."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple


class _MemoryFiles(NamedTuple):
    """Where a control group shows its memory."""

    limits: tuple[str, ...]
    usage: str
    #: The fields of memory.stat that the kernel reclaims before it throttles or kills anything.
    reclaimable: tuple[str, ...]


# Both by version of the control groups.
_MEMORY_FILES = {
    1: _MemoryFiles(
        limits=("memory.limit_in_bytes",),
        usage="memory.usage_in_bytes",
        reclaimable=("total_inactive_file", "total_active_file"),
    ),
    2: _MemoryFiles(
        limits=("memory.max", "memory.high"),
        usage="memory.current",
        reclaimable=("inactive_file", "active_file", "slab_reclaimable"),
    ),
}
# Version 1 writes about 2**63 for no limit.
_NO_LIMIT = 2**60
_QUOTA_FILES = {1: ("cpu.cfs_quota_us", "cpu.cfs_period_us"), 2: ("cpu.max",)}


def available_memory() -> int:
    """Return the bytes that this process can still get: machine, container and process limits."""
    import psutil

    return max(0, min(psutil.virtual_memory().available, process_room(), *container_room()))


def allowed_cores() -> int:
    """Return how many cores the affinity mask allows."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def local_cores() -> int:
    """Return how many threads can run at once, within the affinity mask and the CPU quota."""
    return min(allowed_cores(), container_cores())


def process_room() -> int:
    """Return the bytes left under ``ulimit -v`` and ``ulimit -d``."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    if set(limits) == {resource.RLIM_INFINITY}:
        return sys.maxsize
    import psutil

    used = psutil.Process().memory_info()
    pairs = zip(limits, (used.vms, getattr(used, "data", used.rss)), strict=True)
    return min(limit - taken for limit, taken in pairs if limit != resource.RLIM_INFINITY)


def _control_groups(root: Path, controller: str) -> Iterator[tuple[int, Path]]:
    """Yield the version and the folder of this process's control group and of each above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:  # Version 2 has one hierarchy for all controllers.
            version = 2
            mount = root / "sys/fs/cgroup"
        elif controller in controllers.split(","):
            version = 1
            mount = root / "sys/fs/cgroup" / controller
        else:
            continue
        innermost = Path(group[1:])
        for level in (innermost, *innermost.parents):
            yield version, mount / level


def _memory_in_use(folder: Path, files: _MemoryFiles) -> int:
    """Return what a group holds and cannot give back. Sandboxes such as gVisor lack some files."""
    used = 0
    with suppress(OSError, ValueError):
        used = int((folder / files.usage).read_text())
        stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        used -= sum(int(stats.get(field, 0)) for field in files.reclaimable)
    return used


def container_room(root: Path = Path("/")) -> Iterator[int]:
    """Yield the bytes left under each memory limit of the container."""
    for version, folder in _control_groups(root, "memory"):
        files = _MEMORY_FILES[version]
        for name in files.limits:
            with suppress(OSError, ValueError):  # No such group here, or its limit reads "max".
                limit = int((folder / name).read_text())
                if limit < _NO_LIMIT:
                    yield limit - _memory_in_use(folder, files)


@cache
def container_cores(root: Path = Path("/")) -> int:
    """Return the container's CPU quota in whole cores, rounded up."""
    cores = sys.maxsize
    for version, folder in _control_groups(root, "cpu"):
        with suppress(OSError, ValueError):
            text = " ".join((folder / name).read_text() for name in _QUOTA_FILES[version])
            quota, period = map(int, text.split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores
