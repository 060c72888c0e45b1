"""Running independent tasks on local threads, an executor or a Dask client.

Compiled code does not see Ctrl-C. So long kernels run on a thread and poll `stop_flag`, while the
caller waits where it can be interrupted and raises the flag on its way out.
"""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np

from tn.runtime.errors import InputError, brief
from tn.runtime.progress import Progress

R = TypeVar("R")

# Guesses, which affect only time.
_POLL_SECONDS = 0.1
_REMOTE_TASKS_IN_FLIGHT = 256
_ITEMS_AHEAD = 3


class _ThreadState(threading.local):
    stop = np.zeros(1, np.int64)


_thread = _ThreadState()


def stop_flag() -> np.ndarray:
    """Return the one-element array that turns nonzero when this thread's task is abandoned."""
    return _thread.stop


def stop_if_abandoned() -> None:
    if _thread.stop[0]:
        raise futures.CancelledError


def check_executor(executor: object) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask Client, "
            f"not {brief(executor)}"
        )


def _is_dask(executor: object) -> bool:
    return hasattr(executor, "get_executor")


def _itself(value: R) -> R:
    return value


def share(value: Any, executor: Any) -> Any:
    """Return a stand-in for a task argument that many tasks read, so that Dask sends it once."""
    # Unlike scattered data, a task's result is made again when the worker that holds it dies.
    return _submit(executor, _itself, value, pure=False) if _is_dask(executor) else value


@contextmanager
def _threads(count: int) -> Iterator[futures.Executor]:
    """Give a pool of threads whose `stop_flag` is raised as the block is left."""
    flag = np.zeros(1, np.int64)
    # No pool outlives a call, so a forked child inherits no dead threads.
    with futures.ThreadPoolExecutor(
        count, initializer=setattr, initargs=(_thread, "stop", flag)
    ) as pool:
        try:
            yield pool
        finally:
            flag[0] = 1


@contextmanager
def _naming_losses(*kinds: type[Exception]) -> Iterator[None]:
    """Turn an executor's own failures, and these `kinds`, into a ConnectionError."""
    try:
        yield
    except Exception as error:
        lost = isinstance(error, (futures.CancelledError, futures.BrokenExecutor, *kinds))
        lost |= "after closing" in str(error)  # Older versions of Dask raise a bare Exception.
        if lost or type(error).__module__.startswith("distributed."):
            cause = str(error) or "it was cancelled, or the scheduler went away"
            raise ConnectionError(f"the executor lost a task: {cause}") from error
        raise


def _submit(pool: Any, task: Callable[..., R], *arguments: Any, **options: Any) -> Any:
    with _naming_losses(RuntimeError):  # A pool that was shut down raises this.
        return pool.submit(task, *arguments, **options)


def _result(future: futures.Future[R]) -> R:
    with _naming_losses():
        return future.result()


def _completed(
    pool: Any, window: int, task: Callable[..., R], jobs: Iterable[tuple], progress: Progress
) -> Generator[tuple[int, R], None, None]:
    """Yield (a job's number, its result) as each finishes, with at most `window` submitted."""
    waiting = enumerate(jobs)
    running: dict[futures.Future[R], int] = {}
    try:
        while True:
            for index, job in itertools.islice(waiting, window - len(running)):
                running[_submit(pool, task, *job)] = index
            if not running:
                return
            done, _ = futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED)
            # No worker will ever pick up a cancelled task, and only that would end its wait.
            done |= {future for future in running if future.cancelled()}
            progress.advance(0)
            stop_if_abandoned()
            while done:
                future = done.pop()
                yield running.pop(future), _result(future)
    finally:
        for future in running:
            future.cancel()


def run_tasks(
    task: Callable[..., R],
    jobs: Iterable[tuple],
    receive: Callable[[int, R], object],
    progress: Progress,
    executor: Any = None,
    threads: int = 0,
) -> None:
    """Call ``receive(i, task(*jobs[i]))`` for every job, in the order in which they finish.

    Without an executor the tasks run on `threads` new threads, or right here if that is 0.
    """

    def drain(pool: Any, window: int) -> None:
        with closing(_completed(pool, window, task, jobs, progress)) as results:
            for index, result in results:
                receive(index, result)

    if executor is not None:
        pool = executor.get_executor(pure=False) if _is_dask(executor) else executor
        drain(pool, _REMOTE_TASKS_IN_FLIGHT)
    elif threads:
        with _threads(threads) as pool:
            drain(pool, threads)
    else:
        for index, job in enumerate(jobs):
            receive(index, interruptibly(task, job, progress, long=False))


def gather(
    task: Callable[..., R],
    jobs: Iterable[tuple],
    progress: Progress,
    executor: Any = None,
    threads: int = 0,
    steps: int = 1,
) -> list[R]:
    """Return the results of `run_tasks` in the order of the jobs. Each counts so many `steps`."""
    results: dict[int, R] = {}

    def receive(number: int, result: R) -> None:
        results[number] = result
        progress.advance(steps)

    run_tasks(task, jobs, receive, progress, executor, threads)
    return [results[number] for number in range(len(results))]


def in_order(receive: Callable[[int, R], object]) -> Callable[[int, R], None]:
    """Return a receiver for `run_tasks` that passes results on in the order of their jobs."""
    waiting: dict[int, R] = {}
    received = 0

    def receive_any(number: int, result: R) -> None:
        nonlocal received
        waiting[number] = result
        while received in waiting:
            receive(received, waiting.pop(received))
            received += 1

    return receive_any


def interruptibly(task: Callable[..., R], job: tuple, progress: Progress, long: bool) -> R:
    """Return ``task(*job)``, from a thread if it may be `long`."""
    if not long:
        result = task(*job)
        # A kernel that saw the flag has left its work half done, and nothing may read that.
        stop_if_abandoned()
        return result
    results: dict[int, R] = {}
    run_tasks(task, [job], results.__setitem__, progress, threads=1)
    return results[0]


def consume(items: Iterable[R], consumer: Callable[[R], object], overlap: bool) -> None:
    """Pass on some items in order. With `overlap`, a thread takes each while the next is made."""
    if not overlap:
        for item in items:
            consumer(item)
        return
    with _threads(1) as pool:
        pending: deque[futures.Future] = deque()
        for item in items:
            pending.append(pool.submit(consumer, item))
            if len(pending) > _ITEMS_AHEAD:
                pending.popleft().result()
        for future in pending:
            future.result()
