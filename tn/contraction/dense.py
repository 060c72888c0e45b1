"""Exact contraction of dense integer networks.

Every tensor carries a proven bound on its entries. A product whose bound is below 2**53 is exact
in floating point, so BLAS does it. The products left over run either in floating point modulo
several primes or on Python integers, whichever is estimated to be faster.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.arithmetic.primes import enough_primes, from_residues, primes_below, reduce_in_place
from tn.contraction.operands import Indices, Operands, from_equation, from_network
from tn.contraction.schedule import Step, find_path, schedule
from tn.runtime import costs
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import InputError
from tn.runtime.progress import Progress

Tensors = dict[int, np.ndarray]

_JOB = "this contraction path"
_ADVICE = "try another optimize=, or smaller dimensions"
# Ctrl-C is seen between NumPy calls, so each does at most this many multiplications.
_FLOAT_BLOCK, _OBJECT_BLOCK = 2**33, 2**21


def contract(
    network: Any,
    *arrays: Any,
    output_inds: Sequence[str] | None = None,
    optimize: Any = "auto",
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Any:
    """Contract an integer network exactly, never wrapping and never rounding.

    Parameters
    ----------
    network : quimb.tensor.TensorNetwork or str
        A network, or an einsum equation for `arrays`. Repeated and hyper indices are allowed.
    *arrays : array_like
        The operands of an equation: integers of any size and sign.
    output_inds : sequence of str, optional
        The axes of a network's result. By default, the indices that occur once, in order.
    optimize : optional
        A preset, path, optimizer or contraction tree of opt_einsum or cotengra.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal.

    Returns
    -------
    int or numpy.ndarray
        A Python integer, or an array of them (``dtype=object``) if indices stay open.

    Examples
    --------
    >>> tn.contract("i,i", [2**62, 2**62], [4, -1])
    13835058055282163712
    >>> tn.contract(tn.ring_network("0123"))
    9
    """
    if isinstance(network, str):
        if output_inds is not None:
            raise InputError("output_inds is for networks; an equation names its output after '->'")
        operands = from_equation(network, arrays)
    elif arrays:
        raise InputError("arrays go with an equation; a network brings its own")
    else:
        operands = from_network(network, output_inds)
    budget = Budget(max_memory, time_limit)
    result = contract_operands(operands, optimize, budget, progbar)
    if not operands.output:
        return int(result.item())
    budget.require(
        result.size * (costs.DenseContraction.integer_bytes + 16),
        "the result as Python integers",
        _ADVICE,
    )
    return _python_integers(result)


def contract_operands(
    operands: Operands, optimize: Any, budget: Budget, progbar: bool | None
) -> np.ndarray:
    """Return the contraction as exact floats or as Python integers."""
    output, sizes = operands.output, operands.sizes
    shape = [sizes[index] for index in output]
    if not operands.arrays or 0 in sizes.values():
        return np.broadcast_to(float(not operands.arrays), shape)
    tensors, inputs = _simplified(operands)
    kept = tuple(index for index in output if sizes[index] > 1)
    path = find_path(inputs, kept, sizes, optimize)
    steps, indices = schedule(inputs, kept, sizes, path)
    budget.require(8 * _peak_elements(steps, tensors), _JOB, _ADVICE)
    bounds = {number: _largest(tensor) for number, tensor in tensors.items()}
    _require_time(steps, tensors, bounds, budget)
    with Progress("contracting", sum(step.products for step in steps), progbar) as progress:
        postponed = []
        for step in steps:
            # No factor counts as less than 1, so a small product has small operands.
            bound = bounds.pop(step.left) * bounds.pop(step.right) * step.inner
            if bound < EXACT_FLOAT:
                _multiply(step, tensors, _floats, progress.advance)
                bound = _largest(tensors[step.result])
            else:
                postponed.append((step, bound.bit_length()))
            bounds[step.result] = bound
        if postponed:
            tensors = _finish_in_long_integers(postponed, tensors, budget, progress)
    (result,) = tensors.values()
    return result.transpose([indices.index(index) for index in kept]).reshape(shape)


def _simplified(operands: Operands) -> tuple[Tensors, list[Indices]]:
    """Drop axes of size 1, take diagonals, and sum the indices that only one operand has."""
    inputs = [
        tuple(index for index, size in zip(indices, array.shape, strict=True) if size > 1)
        for indices, array in zip(operands.inputs, operands.arrays, strict=True)
    ]
    holders = Counter(index for term in (*inputs, operands.output) for index in set(term))
    tensors = {}
    for number, array in enumerate(operands.arrays):
        array, indices = array.squeeze(), inputs[number]
        distinct = list(dict.fromkeys(indices))
        if len(distinct) < len(indices):
            array = np.einsum(array, list(map(distinct.index, indices)), range(len(distinct)))
        if private := tuple(axis for axis, index in enumerate(distinct) if holders[index] == 1):
            dtype = np.int64 if _largest(array) * array.size < 2**63 else object
            array = np.asarray(array.astype(dtype, copy=False).sum(private), dtype)
        tensors[number] = array
        inputs[number] = tuple(index for index in distinct if holders[index] > 1)
    return tensors, inputs


def _largest(tensor: np.ndarray) -> int:
    return max(1, int(tensor.max()), -int(tensor.min()))


def _floats(tensor: np.ndarray) -> np.ndarray:
    return tensor.astype(np.float64, copy=False)


def _python_integers(tensor: np.ndarray) -> np.ndarray:
    return (tensor.astype(np.int64) if tensor.dtype.kind == "f" else tensor).astype(object)


def _peak_elements(steps: Sequence[Step], given: Tensors) -> int:
    """Return the most entries that `steps` hold at once, beside the `given` tensors."""
    made: dict[int, int] = {}
    held = peak = 0
    for step in steps:
        peak = max(peak, held + step.operand_size + step.result_size)
        held += step.result_size - made.pop(step.left, 0) - made.pop(step.right, 0)
        made[step.result] = step.result_size
    return peak if steps else sum(tensor.size for tensor in given.values())


def _multiply(
    step: Step,
    tensors: Tensors,
    convert: Callable[[np.ndarray], np.ndarray],
    report: Callable[[int], None],
    block: int = _FLOAT_BLOCK,
) -> None:
    """Replace the step's operands in `tensors` by their product."""
    left = convert(tensors.pop(step.left)).transpose(step.left_order)
    left = left.reshape(step.batch, step.rows, step.inner)
    right = convert(tensors.pop(step.right)).transpose(step.right_order)
    right = right.reshape(step.batch, step.inner, step.columns)
    result = np.empty((step.batch, step.rows, step.columns), left.dtype)
    rows = max(1, block // (step.inner * step.columns))
    batch = max(1, rows // step.rows)
    for first in range(0, step.batch, batch):
        for row in range(0, step.rows, rows):
            part = np.s_[first : first + batch, row : row + rows]
            np.matmul(left[part], right[part[0]], out=result[part])
            report(result[part].size * step.inner)
    tensors[step.result] = result.reshape(step.shape)


def _pass_nanoseconds(steps: Sequence[Step]) -> int:
    return sum(
        costs.DenseContraction.step_ns
        + costs.DenseContraction.entry_ns * (s.operand_size + s.result_size)
        + s.products // costs.DenseContraction.products_per_ns
        for s in steps
    )


def _long_costs(postponed: Sequence[tuple[Step, int]], tensors: Tensors) -> tuple[int, int, int]:
    """Return the limit on primes, and the nanoseconds modulo primes and on Python integers."""
    steps = [step for step, _ in postponed]
    bits, outputs = postponed[-1][1], steps[-1].result_size
    # Residues of size p / 2 + 1 keep an inner product below 2**52.
    prime_limit = min(2**26, math.isqrt(2**53 // max(step.inner for step in steps)))
    passes = bits // max(1, prime_limit.bit_length() - 2) + 1
    long_entries = sum(tensor.size for tensor in tensors.values() if tensor.dtype == object)
    conversions = (long_entries + 3 * outputs) * (
        costs.DenseContraction.conversion_ns + bits // costs.DenseContraction.conversion_bits_per_ns
    )
    python_ns = sum(
        step.products
        * (
            costs.DenseContraction.object_product_ns
            + size // costs.DenseContraction.object_bits_per_ns
        )
        for step, size in postponed
    )
    return prime_limit, passes * (_pass_nanoseconds(steps) + conversions), python_ns


def _require_time(
    steps: Sequence[Step], tensors: Tensors, bounds: dict[int, int], budget: Budget
) -> None:
    """Refuse a contraction before its first step, from how long its numbers are likely to get."""
    budget.require_time(one_pass := _pass_nanoseconds(steps), _JOB, _ADVICE)
    if one_pass < 10**9:
        return
    # Proven bounds are far too large for sparse tensors, so follow the typical entry instead.
    typical = {k: _log2_root_mean_square(tensor) for k, tensor in tensors.items()}
    signed = {k: bool(tensor.min() < 0) for k, tensor in tensors.items()}
    typical |= {k: _log2_mean(tensor) for k, tensor in tensors.items() if not signed[k]}
    bits, postponed = {k: math.log2(bound) for k, bound in bounds.items()}, []
    for step in steps:
        operands, terms = (step.left, step.right), math.log2(step.inner)
        signed[step.result] = any(signed[k] for k in operands)
        typical[step.result] = sum(typical[k] for k in operands) + terms / (1 + signed[step.result])
        bits[step.result] = bound = sum(bits[k] for k in operands) + terms
        if bound < 53:
            bits[step.result] = max(0, typical[step.result])
        else:
            postponed.append((step, int(bound)))
    if postponed:
        budget.require_time(min(_long_costs(postponed, tensors)[1:]), _JOB, _ADVICE)


def _sample(tensor: np.ndarray) -> list[int]:
    return [int(entry) for entry in tensor.flat[:: max(1, tensor.size // 1000) | 1]]


def _log2_mean(tensor: np.ndarray) -> float:
    entries = _sample(tensor)
    return math.log2(max(1, sum(entries))) - math.log2(
        len(entries) if any(entries) else tensor.size
    )


def _log2_root_mean_square(tensor: np.ndarray) -> float:
    entries = _sample(tensor)
    return (math.log2(max(1, sum(x * x for x in entries))) - math.log2(len(entries))) / 2


def _finish_in_long_integers(
    postponed: Sequence[tuple[Step, int]], tensors: Tensors, budget: Budget, progress: Progress
) -> Tensors:
    """Run the steps whose entries may be long; each comes with a bound in bits."""
    steps = [step for step, _ in postponed]
    bits, outputs = postponed[-1][1], steps[-1].result_size
    elements = _peak_elements(steps, tensors)
    prime_limit, modular_ns, python_ns = _long_costs(postponed, tensors)
    budget.require_time(min(modular_ns, python_ns), _JOB, _ADVICE)
    result_bytes = outputs * (
        costs.DenseContraction.integer_bytes + bits // costs.DenseContraction.integer_bits_per_byte
    )
    if modular_ns < python_ns and (primes := enough_primes(primes_below(prime_limit), bits)):
        budget.require(16 * (elements + outputs * len(primes)) + 3 * result_bytes, _JOB, _ADVICE)
        residues = [_modulo(steps, tensors, prime, progress, len(primes)) for prime in primes]
        return {0: from_residues(residues, primes).reshape(steps[-1].shape)}
    widest = max(
        step.result_size
        * (
            costs.DenseContraction.integer_bytes
            + size // costs.DenseContraction.integer_bits_per_byte
        )
        for step, size in postponed
    )
    budget.require(costs.DenseContraction.integer_bytes * elements + 2 * widest, _JOB, _ADVICE)
    for step, size in postponed:
        block = _OBJECT_BLOCK // (1 + size // 500) ** 2
        _multiply(step, tensors, _python_integers, progress.advance, block)
    return tensors


def _modulo(
    steps: Sequence[Step], given: Tensors, prime: int, progress: Progress, passes: int
) -> np.ndarray:
    """Return the flattened result of `steps` modulo a prime."""

    def residues(tensor: np.ndarray) -> np.ndarray:
        flat = tensor.reshape(-1)
        if tensor.dtype == object:
            flat = flat % prime
        elif _largest(flat) >= EXACT_FLOAT // 2:
            flat = flat.astype(np.int64) if tensor.dtype.kind == "f" else flat
            # NumPy vectorises // by a scalar but not %. A wrap in the product cancels again.
            flat = flat - flat // prime * prime
        return reduce_in_place(flat.astype(np.float64), prime).reshape(tensor.shape)

    tensors: Tensors = {}
    for step in steps:
        tensors |= {k: residues(given[k]) for k in (step.left, step.right) if k in given}
        _multiply(step, tensors, _floats, lambda products: progress.advance(products // passes))
        reduce_in_place(tensors[step.result].reshape(-1), prime)
    return tensors[steps[-1].result].reshape(-1)
