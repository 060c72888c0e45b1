"""Filling the cache ahead of use, on all cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from tn.runtime.errors import InputError
from tn.runtime.jit import Kernel
from tn.runtime.kernel_cache import cache_folder
from tn.runtime.libraries import load
from tn.runtime.machine import available_memory, local_cores
from tn.runtime.machine_code import signature_of
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks

# quimb compiles functions of its own as it is first imported.
_QUIMB_SECONDS = 12
# The peak of a process that compiles the largest kernel.
_WORKER_BYTES = 500 * 10**6


class _Task(NamedTuple):
    seconds: float
    function: Callable[..., None]
    arguments: tuple


def signatures_used(calls: Callable[[], object]) -> dict[Kernel, set[tuple]]:
    """Make some calls with all kernels interpreted, and return the signatures that each one got."""
    found: dict[Kernel, set[tuple]] = defaultdict(set)

    def sized(kernel: Kernel, *_: int) -> Callable[..., Any]:
        def record(*args: Any) -> Any:
            found[kernel].add(signature_of(args))
            return kernel(*args)

        return record

    # Swapping the method spares every other call a test for whether it is being recorded.
    usual = Kernel.sized
    Kernel.sized = sized  # type: ignore[assignment, method-assign]
    try:
        calls()
    finally:
        Kernel.sized = usual  # type: ignore[method-assign]
    return dict(found)


def fill_cache(kernels: dict[Kernel, set[tuple]]) -> Path:
    """Compile the signatures that the cache lacks, and quimb's functions; return the folder."""
    folder = cache_folder()
    if folder is None:
        raise OSError("no folder for compiled kernels can be written; set NUMBA_CACHE_DIR to one")
    if load("numba").config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled")
    # One task has all signatures of a kernel: two processes could give theirs the same file name.
    tasks = [
        _Task(kernel.compile_seconds, _compile, (*kernel.address, signatures))
        for kernel, signatures in kernels.items()
    ]
    tasks.append(_Task(_QUIMB_SECONDS, _import_quimb, ()))
    # The longest must start at once. Then short before long: a kernel finds its callees cached.
    tasks.sort(key=lambda task: task.seconds)
    tasks.insert(0, tasks.pop())
    shares = [round(task.seconds) for task in tasks]
    count = max(1, min(local_cores(), len(tasks), available_memory() // _WORKER_BYTES))
    with _processes(count) as pool, Progress("compiling", sum(shares), None) as progress:
        jobs = [(task,) for task in tasks]
        run_tasks(_run, jobs, lambda index, _: progress.advance(shares[index]), progress, pool)
    return folder


def _run(task: _Task) -> None:
    task.function(*task.arguments)


def _compile(module: str, name: str, signatures: set[tuple]) -> None:
    for signature in signatures:
        getattr(import_module(module), name).fill_cache(signature)


def _import_quimb() -> None:
    load("quimb.tensor")


@contextmanager
def _processes(count: int) -> Iterator[ProcessPoolExecutor]:
    """Numba compiles under one lock, so threads would not help."""
    context = multiprocessing.get_context("spawn")
    # Closing our end stops the workers at once, and so does our death. A pool would wait for them.
    workers_end, parent_end = context.Pipe(duplex=False)
    with (
        workers_end,
        parent_end,
        ProcessPoolExecutor(count, context, _exit_with_parent, (workers_end,)) as pool,
    ):
        try:
            yield pool
        except BaseException:
            parent_end.close()
            raise


def _exit_with_parent(pipe: Any) -> None:
    """Leave Ctrl-C to the parent, and exit when it closes its end of the pipe."""

    def wait_and_exit() -> None:
        try:
            pipe.recv()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait_and_exit, daemon=True).start()
