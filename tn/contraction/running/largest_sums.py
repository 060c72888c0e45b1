"""One dense step in which products are sums, and sums take the largest. BLAS has no such step."""

from __future__ import annotations

import math

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.contraction.running.products import (
    SMALL_PRODUCTS,
    Report,
    in_memory_order,
    last_axes_from,
    offsets_along,
    with_axes_of,
)
from tn.runtime.jit import kernel, routine
from tn.runtime.machine import local_cores
from tn.runtime.progress import SILENT
from tn.runtime.workers import run_tasks

# Guesses that affect only time. The loop works on so many entries, which stay in the first cache.
_DIRECT_BLOCK = 512
_THREADED_PRODUCTS = 2**20
_TASK_PRODUCTS = 2**27


@routine
def _keep_larger(new: np.ndarray, old: np.ndarray, term: float) -> None:
    for k in range(len(new)):
        total = old[k] + term
        new[k] = total if total > new[k] else new[k]


@kernel
def _direct_loop(
    large: np.ndarray,
    small: np.ndarray,
    blocks: np.ndarray,
    within: np.ndarray,
    summed: np.ndarray,
    added: np.ndarray,
    first: int,
    result: np.ndarray,
) -> None:
    """Fill ``result[added, block, within]`` for some `blocks`, from number `first` on.

    The places are offsets [large or small, place], and those `added` are on the small side only.
    """
    length = within.shape[1]
    part = np.empty(length)
    # Unsigned places spare each read a test for a negative index.
    in_large = within[0].astype(np.uint64)
    in_small = within[1].astype(np.uint64)
    # Whether the small tensor's factor changes within a block.
    is_shared = in_small[length - 1] != 0
    for block in range(blocks.shape[1]):
        for n in range(len(added)):
            new = result[n, first + block]
            for k in range(length):
                new[k] = -math.inf
        for term in range(summed.shape[1]):
            source = large[blocks[0, block] + summed[0, term] :]
            for k in range(length):
                part[k] = source[in_large[k]]
            for n in range(len(added)):
                new = result[n, first + block]
                factors = small[blocks[1, block] + summed[1, term] + added[n] :]
                if is_shared:
                    for k in range(length):
                        new[k] = max(new[k], part[k] + factors[in_small[k]])
                elif factors[0] != -math.inf:
                    _keep_larger(new, part, factors[0])


def _directly(step: Step, left: np.ndarray, right: np.ndarray, report: Report) -> np.ndarray:
    """Take the step without a transposition: the larger tensor's axes stay in their order."""
    sides = [(left, step.left_indices), (right, step.right_indices)]
    if left.size < right.size:
        sides.reverse()
    (large, large_indices), (small, small_indices) = sides
    sizes = dict(zip(large_indices + small_indices, large.shape + small.shape, strict=True))
    large, strides = in_memory_order(large)
    # From the outermost axis to the innermost.
    large_strides = dict(
        sorted(zip(large_indices, strides, strict=True), key=lambda pair: -pair[1])
    )
    small, strides = in_memory_order(small)
    small_strides = dict(zip(small_indices, strides, strict=True))

    def axes(indices: list) -> list[tuple[int, ...]]:
        return [(sizes[i], large_strides.get(i, 0), small_strides.get(i, 0)) for i in indices]

    kept = [index for index in large_strides if index in step.indices]
    inner = [index for index in large_strides if index not in step.indices]
    new = [index for index in small_strides if index not in large_strides]
    first = last_axes_from(axes(kept), _DIRECT_BLOCK)
    blocks = offsets_along(axes(kept[:first]), 2)
    within = offsets_along(axes(kept[first:]), 2)
    summed = offsets_along(axes(inner), 2)
    added = offsets_along(axes(new), 2)[1]
    result = np.empty((len(added), blocks.shape[1], within.shape[1]))
    # A read-only array has another type in Numba, and the kernel has one signature.
    large = np.require(large, requirements="W")
    small = np.require(small, requirements="W")
    loop = _direct_loop.sized(step.products // 2)

    def some_blocks(start: int, stop: int) -> int:
        part = np.ascontiguousarray(blocks[:, start:stop])
        loop(large, small, part, within, summed, added, start, result)
        return step.products * part.shape[1] // blocks.shape[1]

    threads = local_cores() if step.products >= _THREADED_PRODUCTS else 0
    tasks = max(1, threads, step.products // _TASK_PRODUCTS)
    length = -(-blocks.shape[1] // tasks)
    jobs = [(start, start + length) for start in range(0, blocks.shape[1], length)]
    run_tasks(some_blocks, jobs, lambda _, done: report(done), SILENT, None, threads)
    return with_axes_of(step, result, new + kept)


def largest_sums(step: Step, left: np.ndarray, right: np.ndarray, report: Report) -> np.ndarray:
    """Return what `multiply` would if products were sums, and sums took the largest."""
    if step.products > SMALL_PRODUCTS:
        return _directly(step, left, right, report)
    first = left.transpose(step.left_order).reshape(step.batch, step.rows, step.inner, 1)
    second = right.transpose(step.right_order).reshape(step.batch, 1, step.inner, step.columns)
    report(step.products)
    return (first + second).max(axis=2).reshape(step.shape)
