"""One dense step: the product of two arrays, by BLAS or by a direct loop.

A result has the step's axes, but lies in memory in whatever order was quickest to write.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.runtime.jit import kernel, routine
from tn.runtime.machine import local_cores
from tn.runtime.progress import SILENT
from tn.runtime.routing import takes
from tn.runtime.workers import run_tasks, stop_if_abandoned

Report = Callable[[int], object]

# Ctrl-C is seen between NumPy's calls, so each does at most this many multiplications.
FLOAT_BLOCK = 2**33
OBJECT_BLOCK = 2**21
# A step with fewer products costs no more than its calls, however its axes lie.
_SMALL_PRODUCTS = 2**13
# The direct loop works on this many entries at a time, which stay in the first cache.
_DIRECT_BLOCK = 512
_TINY_PRODUCTS = 64
_THREADED_PRODUCTS = 2**20
_TASK_PRODUCTS = 2**27
# NumPy transposes well if so many last entries are evenly spaced, or below so many axes.
_LONG_RUN = 16
_MANY_AXES = 5


def unreported(products: int) -> None:
    """The `Report` of work that no progress bar counts."""


def in_memory_order(tensor: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Return the entries as they lie in memory, and the stride of each axis among them.

    They are a view if the tensor is a result of `multiply`.
    """
    axes = sorted(range(tensor.ndim), key=tensor.strides.__getitem__, reverse=True)
    strides = [0] * tensor.ndim
    stride = 1
    for axis in reversed(axes):
        strides[axis] = stride
        stride *= tensor.shape[axis]
    return np.ascontiguousarray(tensor.transpose(axes)).reshape(-1), strides


def offsets_along(axes: Sequence[tuple[int, ...]], count: int) -> np.ndarray:
    """Return the offsets [operand, place] along axes (size, a stride for each of `count`)."""
    offsets = np.zeros((count, 1), np.int64)
    for size, *strides in reversed(axes):
        steps = np.multiply.outer(strides, np.arange(size))
        offsets = (steps[:, :, None] + offsets[:, None]).reshape(count, -1)
    return offsets


def _split(axes: Sequence[tuple[int, ...]], length: int) -> int:
    """Return where the last axes begin that have at least `length` entries, or else 0."""
    first = len(axes)
    entries = 1
    while first and entries < length:
        first -= 1
        entries *= axes[first][0]
    return first


def _gathered(tensor: np.ndarray, order: list[int]) -> np.ndarray:
    """Return the transpose. NumPy copies along the last axis, which is slow if that is short."""
    if len(order) < _MANY_AXES or tensor.size < _SMALL_PRODUCTS:
        return tensor.transpose(order)
    flat, strides = in_memory_order(tensor)
    axes = [(tensor.shape[axis], strides[axis]) for axis in order]
    run = 1
    for size, stride in reversed(axes):
        if stride != run * axes[-1][1]:
            break
        run *= size
    if run >= _LONG_RUN:
        return tensor.transpose(order)
    first = _split(axes, math.isqrt(tensor.size) + 2**12)
    (blocks,) = offsets_along(axes[:first], 1)
    (within,) = offsets_along(axes[first:], 1)
    result = np.empty((len(blocks), len(within)), tensor.dtype)
    for block in np.argsort(blocks).tolist():  # Blocks that share cache lines come together.
        flat[blocks[block] :].take(within, out=result[block], mode="clip")
    return result


@routine
def _add_multiple(new: np.ndarray, old: np.ndarray, factor: float) -> None:
    for k in range(len(new)):
        new[k] += factor * old[k]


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
    is_max_plus: bool,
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
                new[k] = -math.inf if is_max_plus else 0.0
        for term in range(summed.shape[1]):
            source = large[blocks[0, block] + summed[0, term] :]
            for k in range(length):
                part[k] = source[in_large[k]]
            for n in range(len(added)):
                new = result[n, first + block]
                factors = small[blocks[1, block] + summed[1, term] + added[n] :]
                if is_max_plus and is_shared:
                    for k in range(length):
                        new[k] = max(new[k], part[k] + factors[in_small[k]])
                elif is_max_plus:
                    if factors[0] != -math.inf:
                        _keep_larger(new, part, factors[0])
                elif is_shared:
                    for k in range(length):
                        new[k] += part[k] * factors[in_small[k]]
                elif factors[0] != 0:
                    _add_multiple(new, part, factors[0])


def _with_axes_of(step: Step, result: np.ndarray, order: list) -> np.ndarray:
    """Return a view with the step's axes of a result that was written in another `order`."""
    sizes = dict(zip(step.indices, step.shape, strict=True))
    shape = [sizes[index] for index in order]
    return result.reshape(shape).transpose(list(map(order.index, step.indices)))


def _directly(
    step: Step, left: np.ndarray, right: np.ndarray, report: Report, is_max_plus: bool = False
) -> np.ndarray:
    """Multiply without a transposition: the larger tensor's axes stay in their order."""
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
    first = _split(axes(kept), _DIRECT_BLOCK)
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
        loop(large, small, part, within, summed, added, start, result, is_max_plus)
        return step.products * part.shape[1] // blocks.shape[1]

    threads = local_cores() if step.products >= _THREADED_PRODUCTS else 0
    tasks = max(1, threads, step.products // _TASK_PRODUCTS)
    length = -(-blocks.shape[1] // tasks)
    jobs = [(start, start + length) for start in range(0, blocks.shape[1], length)]
    run_tasks(some_blocks, jobs, lambda _, done: report(done), SILENT, None, threads)
    return _with_axes_of(step, result, new + kept)


@kernel
def _tiny_loop(first: np.ndarray, second: np.ndarray, result: np.ndarray) -> None:
    for n in range(len(result)):
        for row in range(result.shape[1]):
            for column in range(result.shape[2]):
                total = 0.0
                for k in range(first.shape[2]):
                    total += first[n, row, k] * second[n, k, column]
                result[n, row, column] = total


def _by_tiny_loop(loop: Callable, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """Multiply a batch of matrices so small that a call of BLAS costs more than each product."""
    first = np.require(first, requirements=["C", "W"])
    second = np.require(second, requirements=["C", "W"])
    loop(first, second, out)


def _in_stacks(
    step: Step, left: np.ndarray, right: np.ndarray, inner: list
) -> tuple[np.ndarray, list] | None:
    """Multiply without moving the larger tensor, if it lies as a stack of matrices [inner, rest].

    Return the result and the order of its indices.
    """
    sides = [(left, step.left_indices), (right, step.right_indices)]
    (small, small_indices), (large, large_indices) = sorted(sides, key=lambda side: side[0].size)
    axes = sorted(range(large.ndim), key=large.strides.__getitem__, reverse=True)
    order = [large_indices[axis] for axis in axes]
    first = order.index(inner[0]) if inner else 0
    last = first + len(inner)
    stacked = large.transpose(axes)
    rest = math.prod(stacked.shape[last:])
    if not first or order[first:last] != inner or rest < _LONG_RUN:
        return None
    new = [index for index in small_indices if index not in inner]
    matrix = small.transpose(list(map(small_indices.index, new + inner))).reshape(-1, step.inner)
    return matrix @ stacked.reshape(-1, step.inner, rest), order[:first] + new + order[last:]


def _by_matrices(
    step: Step, left: np.ndarray, right: np.ndarray, report: Report, block: int
) -> np.ndarray:
    """Multiply as a batch of matrices, with each group of axes in the order that moves least."""
    sides = [(left, step.left_indices), (right, step.right_indices)]
    # A shared index has its stride in the larger tensor.
    strides = {
        index: stride
        for tensor, indices in sorted(sides, key=lambda side: side[0].size)
        for index, stride in zip(indices, tensor.strides, strict=True)
    }
    ordered = sorted(strides, key=strides.__getitem__, reverse=True)
    shared = [i for i in ordered if i in step.left_indices and i in step.right_indices]
    batch = [index for index in shared if index in step.indices]
    inner = [index for index in shared if index not in step.indices]
    rows = [index for index in ordered if index not in step.right_indices]
    columns = [index for index in ordered if index not in step.left_indices]

    if not batch and step.products <= block and (found := _in_stacks(step, left, right, inner)):
        report(step.products)
        return _with_axes_of(step, *found)

    def matrices(tensor: np.ndarray, indices: tuple, outer: list) -> np.ndarray:
        """Return [batch, outer, inner]. BLAS takes either of the two last."""
        innermost = min(outer + inner, key=lambda i: tensor.strides[indices.index(i)], default=None)
        if innermost in inner:
            moved = _gathered(tensor, list(map(indices.index, batch + outer + inner)))
            return moved.reshape(step.batch, -1, step.inner)
        moved = _gathered(tensor, list(map(indices.index, batch + inner + outer)))
        return moved.reshape(step.batch, step.inner, -1).swapaxes(1, 2)

    first = matrices(left, step.left_indices, rows)
    second = matrices(right, step.right_indices, columns).swapaxes(1, 2)
    result = np.empty((step.batch, step.rows, step.columns), np.result_type(left, right))
    height = max(1, block // (step.inner * step.columns))
    depth = max(1, height // step.rows)
    product: Callable = np.matmul if step.inner > 1 else np.multiply
    is_tiny = step.inner > 1 and step.products <= _TINY_PRODUCTS * step.batch
    if result.dtype.char == "d" and takes("steps.tiny_matrices", is_tiny):
        product = partial(_by_tiny_loop, _tiny_loop.sized(step.products))
    for start in range(0, step.batch, depth):
        for row in range(0, step.rows, height):
            stop_if_abandoned()
            part = np.s_[start : start + depth, row : row + height]
            product(first[part], second[part[0]], out=result[part])
            report(result[part].size * step.inner)
    return _with_axes_of(step, result, batch + rows + columns)


def multiply(
    step: Step, left: np.ndarray, right: np.ndarray, report: Report, block: int = FLOAT_BLOCK
) -> np.ndarray:
    """Return a step's result, and `report` its products as they are done, a `block` at a time."""
    is_small = step.products <= min(_SMALL_PRODUCTS, block)
    is_real = left.dtype.char == right.dtype.char == "d"
    if is_real and takes("steps.direct_loop", not is_small and step.is_thin):
        return _directly(step, left, right, report)
    if is_small:
        first = left.transpose(step.left_order).reshape(step.batch, step.rows, step.inner)
        second = right.transpose(step.right_order).reshape(step.batch, step.inner, step.columns)
        result = first @ second if step.inner > 1 else first * second
        report(step.products)
        return result.reshape(step.shape)
    return _by_matrices(step, left, right, report, block)


def largest_sums(step: Step, left: np.ndarray, right: np.ndarray, report: Report) -> np.ndarray:
    """Return what `multiply` would if products were sums, and sums took the largest."""
    if step.products > _SMALL_PRODUCTS:
        return _directly(step, left, right, report, is_max_plus=True)
    first = left.transpose(step.left_order).reshape(step.batch, step.rows, step.inner, 1)
    second = right.transpose(step.right_order).reshape(step.batch, 1, step.inner, step.columns)
    report(step.products)
    return (first + second).max(axis=2).reshape(step.shape)
