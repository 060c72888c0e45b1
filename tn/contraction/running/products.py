"""One dense step: the product of two arrays, as a batch of matrices.

A result has the step's axes, but lies in memory in whatever order was quickest to write.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.runtime.jit import kernel
from tn.runtime.routing import takes
from tn.runtime.workers import stop_if_abandoned

Report = Callable[[int], object]

# Ctrl-C is seen between NumPy's calls, so each does at most this many multiplications.
FLOAT_BLOCK = 2**33
OBJECT_BLOCK = 2**21
# A step with fewer products costs no more than its calls, however its axes lie.
SMALL_PRODUCTS = 2**13
# A loop beats BLAS on matrices of so few products.
_TINY_PRODUCTS = 64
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


def last_axes_from(axes: Sequence[tuple[int, ...]], length: int) -> int:
    """Return where the last axes begin that have at least `length` entries, or else 0."""
    first = len(axes)
    entries = 1
    while first and entries < length:
        first -= 1
        entries *= axes[first][0]
    return first


def _gathered(tensor: np.ndarray, order: list[int]) -> np.ndarray:
    """Return the transpose. NumPy copies along the last axis, which is slow if that is short."""
    if len(order) < _MANY_AXES or tensor.size < SMALL_PRODUCTS:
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
    first = last_axes_from(axes, math.isqrt(tensor.size) + 2**12)
    (blocks,) = offsets_along(axes[:first], 1)
    (within,) = offsets_along(axes[first:], 1)
    result = np.empty((len(blocks), len(within)), tensor.dtype)
    for block in np.argsort(blocks).tolist():  # Blocks that share cache lines come together.
        flat[blocks[block] :].take(within, out=result[block], mode="clip")
    return result


def with_axes_of(step: Step, result: np.ndarray, order: list) -> np.ndarray:
    """Return a view with the step's axes of a result that was written in another `order`."""
    sizes = dict(zip(step.indices, step.shape, strict=True))
    shape = [sizes[index] for index in order]
    return result.reshape(shape).transpose(list(map(order.index, step.indices)))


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
        return with_axes_of(step, *found)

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
    return with_axes_of(step, result, batch + rows + columns)


def multiply(
    step: Step, left: np.ndarray, right: np.ndarray, report: Report, block: int = FLOAT_BLOCK
) -> np.ndarray:
    """Return a step's result, and `report` its products as they are done, a `block` at a time."""
    if step.products <= min(SMALL_PRODUCTS, block):
        first = left.transpose(step.left_order).reshape(step.batch, step.rows, step.inner)
        second = right.transpose(step.right_order).reshape(step.batch, step.inner, step.columns)
        result = first @ second if step.inner > 1 else first * second
        report(step.products)
        return result.reshape(step.shape)
    return _by_matrices(step, left, right, report, block)
