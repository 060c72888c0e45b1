"""Dense steps on integers, exactly.

Every tensor carries a proven bound on its entries. A product whose bound is below 2**53 is exact
in floating point, so BLAS does it. The products left over run either in floating point modulo
several primes or on Python integers, whichever is estimated to be faster.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.arithmetic.primes import enough_primes, from_residues, primes_below, reduce_in_place
from tn.contraction.planning.estimates import (
    integer_bytes,
    long_costs,
    peak_entries,
    prime_limit,
    size_of,
)
from tn.contraction.planning.schedule import Step
from tn.contraction.tensors import largest
from tn.runtime.budget import Budget
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks, share, stop_if_abandoned

Tensors = dict[int, np.ndarray]
Report = Callable[[int], object]

JOB = "this contraction"
ADVICE = "try another optimize=, or smaller dimensions"
# Ctrl-C is seen between NumPy calls, so each does at most this many multiplications.
_FLOAT_BLOCK, OBJECT_BLOCK = 2**33, 2**21
_GATHERED_ENTRIES, _LONG_RUN = 2**14, 16
# In a bound, no entry counts as less than this share of the largest, so no product underflows.
_FLOOR = 2.0**-400


class Running(NamedTuple):
    """Where a contraction runs, and within what. Its progress counts products."""

    budget: Budget
    progress: Progress
    executor: Any = None


def _transposed(tensor: np.ndarray, order: tuple[int, ...]) -> np.ndarray:
    """NumPy copies along the last axis alone, which is slow if that is short. Gather instead."""
    moved = tensor.transpose(order)
    if tensor.size < _GATHERED_ENTRIES or len(order) < 5 or not tensor.flags.c_contiguous:
        return moved
    strides, run = [stride // tensor.itemsize for stride in moved.strides], 1
    for size, stride in zip(moved.shape[::-1], strides[::-1], strict=True):
        if stride != run * strides[-1]:
            break
        run *= size
    if run >= _LONG_RUN:
        return moved
    offsets = [np.zeros(1, np.intp), np.zeros(1, np.intp)]  # Within a block, and of the blocks.
    for size, stride in zip(moved.shape[::-1], strides[::-1], strict=True):
        outer = len(offsets[0]) >= math.isqrt(tensor.size) + _GATHERED_ENTRIES // 4
        offsets[outer] = (stride * np.arange(size)[:, None] + offsets[outer]).ravel()
    flat, result = tensor.reshape(-1), np.empty((len(offsets[1]), len(offsets[0])), tensor.dtype)
    for block in np.argsort(offsets[1]).tolist():  # Blocks that share cache lines come together.
        flat[offsets[1][block] :].take(offsets[0], out=result[block], mode="clip")
    return result


def multiply(
    step: Step,
    tensors: Tensors,
    convert: Callable[[np.ndarray], np.ndarray],
    report: Report,
    block: int = _FLOAT_BLOCK,
) -> None:
    """Replace the step's operands in `tensors` by their product."""
    left = _transposed(convert(tensors.pop(step.left)), step.left_order)
    left = left.reshape(step.batch, step.rows, step.inner)
    right = _transposed(convert(tensors.pop(step.right)), step.right_order)
    right = right.reshape(step.batch, step.inner, step.columns)
    result = np.empty((step.batch, step.rows, step.columns), np.result_type(left, right))
    rows = max(1, block // (step.inner * step.columns))
    batch, product = max(1, rows // step.rows), np.matmul if step.inner > 1 else np.multiply
    for first in range(0, step.batch, batch):
        for row in range(0, step.rows, rows):
            stop_if_abandoned()
            part = np.s_[first : first + batch, row : row + rows]
            product(left[part], right[part[0]], out=result[part])
            report(result[part].size * step.inner)
    tensors[step.result] = result.reshape(step.shape)


def _floats(tensor: np.ndarray) -> np.ndarray:
    return tensor.astype(np.float64, copy=False)


def python_integers(tensor: np.ndarray) -> np.ndarray:
    return (tensor.astype(np.int64) if tensor.dtype.kind == "f" else tensor).astype(
        object, copy=False
    )


def exactly(steps: Sequence[Step], tensors: Tensors, running: Running) -> np.ndarray:
    """Return the last tensor of `steps`, as exact floats or as integers."""
    bounds = {number: largest(tensor) for number, tensor in tensors.items()}
    long, bits = [], []
    for step in steps:
        # No factor counts as less than 1, so a small product has small operands.
        bound = bounds.pop(step.left) * bounds.pop(step.right) * step.inner
        if bound < EXACT_FLOAT:
            multiply(step, tensors, _floats, running.progress.advance)
            bound = largest(tensors[step.result])
        else:
            long.append(step)
            bits.append(bound.bit_length())
        bounds[step.result] = bound
    if long:
        return _in_long_integers(long, bits, tensors, running)
    (result,) = tensors.values()
    return result


def _magnitudes(tensor: np.ndarray) -> tuple[np.ndarray, int]:
    """Return floats up to about 1 and an exponent, whose product bounds each entry's size."""
    exponent = largest(tensor).bit_length()
    if (shift := max(0, exponent - 300)) > 0:
        tensor = np.asarray((abs(tensor) // 2**shift) + 1, object)
    return np.asarray(np.abs(_floats(tensor)) * 2.0 ** (shift - exponent) + _FLOOR), exponent


def _measured_bits(steps: Sequence[Step], given: Tensors) -> int:
    """Bound the result by contracting the entries' sizes, in floats.

    No term is negative, so the relative error is at most 2**-53 for each term of each sum.
    """
    tensors, bits, roundings = {}, 0, 0
    for step in steps:
        for number in {step.left, step.right} & given.keys():
            tensors[number], exponent = _magnitudes(given[number])
            bits += exponent
        multiply(step, tensors, _floats, int)
        result = tensors[step.result]
        exponent = math.frexp(result.max())[1]
        result *= 2.0**-exponent
        result += _FLOOR
        bits, roundings = bits + exponent, roundings + step.inner + 8
    return bits + 1 + roundings // 2**50


def _in_long_integers(
    steps: Sequence[Step], bits: list[int], tensors: Tensors, running: Running
) -> np.ndarray:
    budget, entries, outputs = running.budget, peak_entries(steps), steps[-1].result_size
    boxed = sum(tensor.size for tensor in tensors.values() if tensor.dtype == object)
    passes, modular, python = long_costs(steps, bits, boxed)
    if passes > 3 and modular < 4 * python:
        typical = sum(size_of(tensor).typical for tensor in tensors.values())
        if (typical + sum(math.log2(step.inner) for step in steps)) < bits[-1] * (1 - 2 / passes):
            budget.require(16 * entries, JOB, ADVICE)
            bits[-1] = max(1, min(bits[-1], _measured_bits(steps, tensors)))
            passes, modular, _ = long_costs(steps, bits, boxed)
    budget.require_time(min(modular, python), JOB, ADVICE)
    widest = max(
        step.result_size * integer_bytes(size) for step, size in zip(steps, bits, strict=True)
    )
    boxed_bytes = integer_bytes(0) * entries + 2 * widest
    wanted = modular < python or not budget.allows(boxed_bytes)
    if wanted and (primes := enough_primes(primes_below(prime_limit(steps)), bits[-1])):
        nbytes = 16 * (entries + outputs * len(primes)) + 3 * outputs * integer_bytes(bits[-1])
        if modular < python or budget.allows(nbytes):
            budget.require(nbytes, JOB, ADVICE)
            return from_residues(_residues(steps, tensors, primes, running), primes).reshape(
                steps[-1].shape
            )
    budget.require(boxed_bytes, JOB, ADVICE)
    for step, size in zip(steps, bits, strict=True):
        block = OBJECT_BLOCK // (1 + size // 500) ** 2
        multiply(step, tensors, python_integers, running.progress.advance, block)
    return tensors[steps[-1].result]


def _residues(
    steps: Sequence[Step], tensors: Tensors, primes: list[int], running: Running
) -> list[np.ndarray]:
    _, progress, executor = running
    if executor is None:
        return [
            modulo(steps, tensors, p, lambda n: progress.advance(n // len(primes))) for p in primes
        ]
    found, shared, products = {}, share(tensors, executor), sum(step.products for step in steps)

    def receive(number: int, residues: np.ndarray) -> None:
        found[number] = residues
        progress.advance(products // len(primes))

    run_tasks(modulo, [(steps, shared, prime) for prime in primes], receive, progress, executor)
    return [found[number] for number in range(len(primes))]


def modulo(steps: Sequence[Step], given: Tensors, modulus: int, report: Report = int) -> np.ndarray:
    """Return the flattened result of `steps`, for a modulus below their `prime_limit`."""

    def residues(tensor: np.ndarray) -> np.ndarray:
        flat = tensor.reshape(-1)
        if tensor.dtype == object:
            flat = flat % modulus
        elif largest(flat) >= EXACT_FLOAT // 2:
            flat = flat.astype(np.int64) if tensor.dtype.kind == "f" else flat
            # NumPy vectorises // by a scalar but not %. A wrap in the product cancels again.
            flat = flat - flat // modulus * modulus
        return reduce_in_place(flat.astype(np.float64), modulus).reshape(tensor.shape)

    tensors: Tensors = {}
    for step in steps:
        tensors |= {k: residues(given[k]) for k in (step.left, step.right) if k in given}
        multiply(step, tensors, _floats, report)
        reduce_in_place(tensors[step.result].reshape(-1), modulus)
    return tensors[steps[-1].result].reshape(-1)


def modularly(
    steps: Sequence[Step], tensors: Tensors, running: Running, modulus: int
) -> np.ndarray:
    """Return a tensor congruent to the result, without letting the numbers grow far."""
    if steps and modulus < prime_limit(steps):
        return modulo(steps, tensors, modulus, running.progress.advance).reshape(steps[-1].shape)
    bounds = {number: largest(tensor).bit_length() for number, tensor in tensors.items()}
    pending: dict[int, list[Step]] = {}
    for step in steps:
        own = pending[step.result] = (
            pending.pop(step.left, []) + pending.pop(step.right, []) + [step]
        )
        bounds[step.result] = bounds[step.left] + bounds[step.right] + step.inner.bit_length()
        if bounds[step.result] > 3 * modulus.bit_length() + 40 or step is steps[-1]:
            operands = {k: tensors.pop(k) for s in own for k in (s.left, s.right) if k in tensors}
            value = python_integers(exactly(pending.pop(step.result), operands, running))
            tensors[step.result] = np.asarray(
                value % modulus, np.int64 if modulus < 2**62 else object
            )
            bounds[step.result] = largest(tensors[step.result]).bit_length()
    (result,) = tensors.values()
    return result
