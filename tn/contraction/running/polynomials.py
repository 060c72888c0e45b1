"""Dense steps on polynomials: as the digits of long integers, or as FLINT's own objects."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from tn.arithmetic.integers import signed_digits
from tn.contraction.planning.estimates import DensePlan
from tn.contraction.running.long_steps import OBJECT_BLOCK, Running, Tensors, exactly, multiply
from tn.contraction.running.slices import sum_slices
from tn.contraction.tensors import Network, Sparse, largest


def _with_values(network: Network, values: Callable[[Sparse], np.ndarray]) -> Network:
    tensors = [tensor._replace(values=values(tensor), powers=None) for tensor in network.tensors]
    return network._replace(tensors=tensors)


def _each(function: Callable[[Any], Any], array: np.ndarray) -> np.ndarray:
    results = np.empty(array.size, object)
    for place, entry in enumerate(array.flat):
        results[place] = function(entry)
    return results.reshape(array.shape)


def _on_objects(steps: Any, tensors: Tensors, running: Running) -> np.ndarray:
    for step in steps:
        multiply(step, tensors, np.asarray, running.progress.advance, OBJECT_BLOCK // 1000)
    (result,) = tensors.values()
    return result


def _boxed(network: Network, plan: DensePlan, running: Running) -> np.ndarray:
    from flint import fmpz_mpoly_ctx

    ring = fmpz_mpoly_ctx.get(("x",))

    def monomials(tensor: Sparse) -> np.ndarray:
        pairs = enumerate(
            zip(np.asarray(tensor.powers).tolist(), tensor.values.tolist(), strict=True)
        )
        objects = np.empty(len(tensor.values), object)
        for number, (power, value) in pairs:
            objects[number] = ring.from_dict({(power,): value})
        return objects

    def terms(value: Any) -> dict[int, int]:
        return {int(power): int(c) for (power,), c in (ring.constant(0) + value).terms()}

    # FLINT's objects do not pickle in every version, so they stay in this process.
    local = running._replace(executor=None)
    return _each(terms, sum_slices(_with_values(network, monomials), plan, _on_objects, local))


def contract_polynomials(network: Network, plan: DensePlan, running: Running) -> np.ndarray:
    """Return each entry of the result as a mapping from power to coefficient."""
    if plan.boxed:
        return _boxed(network, plan, running)
    # No coefficient is larger than the same contraction of the sums of the coefficients' sizes.
    norms = _with_values(network, lambda tensor: abs(tensor.values.astype(object)))
    bits = 8 * (largest(sum_slices(norms, plan, exactly, running)).bit_length() // 8 + 1)
    shifted = _with_values(
        network, lambda t: t.values.astype(object) << bits * np.asarray(t.powers, object)
    )

    def terms(packed: int) -> dict[int, int]:
        digits = signed_digits(packed, bits, packed.bit_length() // bits + 2)
        return {power: digit for power, digit in enumerate(digits) if digit}

    return _each(terms, sum_slices(shifted, plan, exactly, running))
