"""Dense steps whose integers outgrow a float.

They run in floating point modulo several primes, or on the integers of Python or FLINT, whichever
is estimated to be faster.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.primes import enough_primes, from_residues, primes_below
from tn.contraction.planning.estimates import (
    integer_bytes,
    long_costs,
    peak_entries,
    prime_limit,
    size_of,
)
from tn.contraction.planning.schedule import Step
from tn.contraction.running.products import OBJECT_BLOCK, Report, multiply, unreported
from tn.contraction.running.semirings import ADVICE, JOB
from tn.contraction.running.whole_floats import (
    Bounded,
    as_floats,
    measured,
    product_modulo,
    residues,
)
from tn.contraction.tensors import largest
from tn.runtime.routing import takes
from tn.runtime.run import Run
from tn.runtime.workers import gather, share

Tensors = dict[int, np.ndarray]

# In a bound, no entry counts as less than this share of the largest. Its square is a normal float,
# so no product underflows.
_FLOOR = 2.0**-400
# Longer integers lose their last bits before they become floats, so that none overflows.
_CONVERTED_BITS = 300
# From here on FLINT repays the conversions. A guess that affects only time.
_FLINT_BITS = 4000


def python_integers(tensor: np.ndarray) -> np.ndarray:
    if tensor.dtype.kind == "f":
        tensor = tensor.astype(np.int64)
    return tensor.astype(object, copy=False)


def each(function: Callable, tensor: np.ndarray) -> np.ndarray:
    """Return an object array of a function's value at each entry."""
    return np.fromiter(map(function, tensor.ravel()), object, tensor.size).reshape(tensor.shape)


def _magnitudes(tensor: Any) -> tuple[np.ndarray, int]:
    """Return floats up to about 1 and an exponent, whose product bounds each entry's size."""
    exponent = largest(tensor).bit_length()
    shift = max(0, exponent - _CONVERTED_BITS)
    if shift:
        tensor = np.asarray((abs(tensor) >> shift) + 1, object)
    return np.asarray(np.abs(as_floats(tensor)) * 2.0 ** (shift - exponent) + _FLOOR), exponent


def _measured_bits(steps: Sequence[Step], given: Tensors) -> int:
    """Bound the result by contracting the entries' sizes, in floats.

    No term is negative, so the relative error is at most 2**-53 for each term of each sum.
    """
    tensors = {}
    bits = 0
    roundings = 0
    for step in steps:
        for number in {step.left, step.right} & given.keys():
            tensors[number], exponent = _magnitudes(given[number])
            bits += exponent
        result = multiply(step, tensors.pop(step.left), tensors.pop(step.right), unreported)
        exponent = math.frexp(result.max())[1]
        result *= 2.0**-exponent
        result += _FLOOR
        tensors[step.result] = result
        bits += exponent
        roundings += step.inner + 8
    return bits + 1 + roundings // 2**50


def _bound_looks_loose(steps: Sequence[Step], given: Tensors, bits: int, passes: int) -> bool:
    """Return whether typical entries would need over two passes fewer than the bound does."""
    typical = sum(size_of(tensor).typical for tensor in given.values())
    log_terms = sum(math.log2(step.inner) for step in steps)
    return typical + log_terms < bits * (1 - 2 / passes)


def long_steps(steps: Sequence[Step], bits: list[int], given: Tensors, run: Run) -> np.ndarray:
    """Return the last result of some steps, each of whose results is below 2 to its `bits`."""
    entries = peak_entries(steps)
    outputs = steps[-1].result_size
    boxed = sum(tensor.size for tensor in given.values() if tensor.dtype == object)
    passes, modular_ns, python_ns = long_costs(steps, bits, boxed)
    # Measuring takes a pass, so it needs several to save, and primes that have a chance to win.
    may_repay_measuring = passes > 3 and modular_ns < 4 * python_ns
    if may_repay_measuring and _bound_looks_loose(steps, given, bits[-1], passes):
        run.require(16 * entries, JOB, ADVICE)
        bits[-1] = max(1, min(bits[-1], _measured_bits(steps, given)))
        _, modular_ns, _ = long_costs(steps, bits, boxed)
    run.require_time(min(modular_ns, python_ns), JOB, ADVICE)

    widest = max(
        step.result_size * integer_bytes(size) for step, size in zip(steps, bits, strict=True)
    )
    boxed_bytes = integer_bytes(0) * entries + 2 * widest
    primes_are_quicker = takes("steps.primes", modular_ns < python_ns)
    primes = None
    if primes_are_quicker or not run.allows(boxed_bytes):
        primes = enough_primes(primes_below(prime_limit(steps)), bits[-1])
    if primes:
        nbytes = 16 * (entries + outputs * len(primes)) + 3 * outputs * integer_bytes(bits[-1])
        if primes_are_quicker or run.allows(nbytes):
            run.require(nbytes, JOB, ADVICE)
            found = _for_each_prime(steps, given, primes, run)
            return from_residues(found, primes).reshape(steps[-1].shape)
    run.require(boxed_bytes, JOB, ADVICE)
    return _on_objects(steps, bits, given, run.progress.advance)


def _on_objects(
    steps: Sequence[Step], bits: list[int], given: Tensors, report: Report
) -> np.ndarray:
    tensors = {number: python_integers(tensor) for number, tensor in given.items()}
    if bits[-1] > _FLINT_BITS:
        from flint import fmpz

        tensors = {number: each(fmpz, tensor) for number, tensor in tensors.items()}
    for step, size in zip(steps, bits, strict=True):
        # Longer products go in smaller blocks, so that Ctrl-C is seen as soon.
        block = OBJECT_BLOCK // (1 + size // 500) ** 2
        operands = tensors.pop(step.left), tensors.pop(step.right)
        tensors[step.result] = multiply(step, *operands, report, block)
    (result,) = tensors.values()
    return each(int, result) if bits[-1] > _FLINT_BITS else result


def _for_each_prime(
    steps: Sequence[Step], given: Tensors, primes: list[int], run: Run
) -> list[np.ndarray]:
    leaves = {number: measured(tensor) for number, tensor in given.items()}

    def report(products: int) -> None:
        run.progress.advance(products // len(primes))

    if run.executor is None:
        return [_modulo(steps, leaves, prime, report) for prime in primes]
    shared = share(leaves, run.executor)
    jobs = [(steps, shared, prime, unreported) for prime in primes]
    products = sum(step.products for step in steps)
    return gather(_modulo, jobs, run.progress, run.executor, steps=products // len(primes))


def _modulo(
    steps: Sequence[Step], leaves: dict[int, Bounded], prime: int, report: Report
) -> np.ndarray:
    """Return the residues of the last result, flattened."""
    tensors = dict(leaves)
    for step in steps:
        tensors[step.result] = product_modulo(
            step, tensors.pop(step.left), tensors.pop(step.right), prime, report
        )
    return as_floats(residues(tensors[steps[-1].result], prime).array).reshape(-1)
