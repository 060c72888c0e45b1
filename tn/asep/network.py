"""The ASEP's matrix product as a ring network of t-oscillator tensors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rate import Rate, check_rate
from tn.asep.rule import (
    Oscillator,
    all_oscillators,
    allowed,
    checked_dims,
    generator,
    reflected,
)
from tn.contraction.planning.paths import find_order
from tn.contraction.planning.schedule import Step, path_of_pairs, schedule
from tn.contraction.tensors import Network
from tn.runtime import costs
from tn.runtime.budget import Budget, MaxMemory
from tn.runtime.errors import InputError
from tn.runtime.libraries import load
from tn.states.configuration import Configuration
from tn.states.sector import basic_word
from tn.tasep.corner import vertex_tag
from tn.tasep.network import ring_fock_indices
from tn.vertex.geometry import FockDim
from tn.vertex.oscillator import GENERATORS, generator_matrices

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork


def _line_tensor(oscillator: Oscillator, powers: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return O_c with axes (leg from above, leg to below, out, in).

    The leg into a row is σ, the leg out of it τ, and a leg within it numbers the pair (τ, σ).
    """
    c = oscillator.c
    species = oscillator.vertex[1]
    matrices = generator_matrices(powers, gaps)
    pairs = [p for p in itertools.product(range(species), range(species + 1)) if allowed(*p)]
    first = c == 1
    last = c == species - 1
    upper_size = species + 1 if first else len(pairs)
    lower_size = species if last else len(pairs)
    tensor = np.zeros((upper_size, lower_size, len(powers), len(powers)), powers.dtype)
    for pair, (below, above) in enumerate(pairs):
        matrix = matrices[GENERATORS[generator(c, below, above)]]
        tensor[above if first else pair, below if last else pair] = matrix
    return tensor


def ring_network(
    config: Configuration, t: Any, fock_dim: FockDim, *, max_memory: MaxMemory = None
) -> TensorNetwork:
    """Return the closed network whose value tends to the ASEP weight as `fock_dim` grows.

    Tags and Fock bonds are named as in `tn.ring_network`, with ``"O"`` in place of ``"L"``. The
    tensors of site 0 carry the normalisation. For t > 1 this is the network of the reversed word
    at 1/t.

    Parameters
    ----------
    config : str or sequence of int
        The configuration.
    t : int, Fraction, float or sympy.Symbol
        The rate of the backward swap. The entries are floats for a float, and otherwise exact.
    fock_dim : int or mapping
        The number of Fock states kept, overall or by vertex (r, s).
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.

    Returns
    -------
    quimb.tensor.TensorNetwork

    Examples
    --------
    >>> ring = tn.asep.ring_network("012", 0.5, fock_dim=40)
    >>> round(float(ring.contract(optimize="greedy")), 9)
    1.666666667
    """
    word, sector = basic_word(config)
    rate = check_rate(t)
    if fock_dim is None:
        raise InputError("the ASEP's network needs a fock_dim, since no finite one is exact")
    dims = checked_dims(sector, fock_dim) or {}
    if reflected(rate):
        word = word[::-1]
    lines = all_oscillators(sector)
    # A row of s species has fewer than s² pairs on a leg.
    entries = sum(o.vertex[1] ** 4 * dims[o.vertex] ** 2 for o in lines) // 2
    site_bytes = 8 * entries + costs.Networks.tensor_bytes * (len(lines) + 2)
    Budget(max_memory).require(
        (sector.L + 1) * site_bytes,
        f"the ASEP's ring network of {sector.L:,} sites",
        "lower fock_dim, or use tn.asep.weight, which never builds it",
    )
    quimb = load("quimb.tensor")
    count = max([0, *dims.values(), *(o.diagonals + 1 for o in lines)])
    powers, gaps = rate_type(rate).powers_and_gaps(rate, count)
    dtype = powers.dtype
    line_tensors = [
        _line_tensor(o, powers[: dims[o.vertex]], gaps[: dims[o.vertex]]) for o in lines
    ]
    tensors = []
    for site, label in enumerate(word.tolist()):
        legs = [f"p{number}@{site}" for number in range(len(lines) + 1)]
        tag = f"SITE{site}"
        labels = np.eye(max(2, sector.n + 1), dtype=int).astype(dtype)
        tensors.append(quimb.Tensor(labels[label], legs[:1], ["LABEL", tag]))
        for number, (o, data) in enumerate(zip(lines, line_tensors, strict=True)):
            indices = [*legs[number : number + 2], *ring_fock_indices(site, sector.L, o.vertex)]
            scale = gaps[o.diagonals] if site == 0 else 1
            tensors.append(quimb.Tensor(data * scale, indices, ["O", vertex_tag(o.vertex), tag]))
        tensors.append(quimb.Tensor(np.ones(2, dtype), legs[-1:], ["BOTTOM", tag]))
    return quimb.TensorNetwork(tensors, virtual=True)


def _einsum_nanoseconds(steps: Sequence[Step], boxed: bool) -> int:
    """Estimate the steps of a schedule, on Python objects if `boxed` and otherwise on floats."""
    if boxed:
        return costs.AsepEinsum.boxed_product_ns * sum(step.products for step in steps)
    return sum(
        step.products // costs.AsepEinsum.products_per_ns
        + costs.AsepEinsum.entry_ns * step.operand_size
        + costs.AsepEinsum.step_ns
        for step in steps
    )


def einsum_plan(network: TensorNetwork, optimize: Any, budget: Budget) -> tuple[Any, int]:
    """Return opt_einsum's contraction of a ring, and an estimate of its nanoseconds."""
    import opt_einsum

    inputs = [tensor.inds for tensor in network]
    sizes = network.ind_sizes()
    wiring = Network([], inputs, (), sizes)
    pairs = find_order(optimize or "greedy", wiring, wiring).pairs
    steps = schedule(inputs, (), sizes, pairs)
    boxed = network.arrays[0].dtype.hasobject
    largest = max(step.operand_size + step.result_size for step in steps)
    entry_bytes = costs.AsepEinsum.boxed_entry_bytes if boxed else costs.AsepEinsum.entry_bytes
    job = "the ASEP's dense contraction"
    advice = "use method='auto', or lower fock_dim"
    budget.require(largest * entry_bytes, job, advice)
    nanoseconds = _einsum_nanoseconds(steps, boxed)
    budget.require_time(nanoseconds, job, advice)
    symbols = {index: opt_einsum.get_symbol(number) for number, index in enumerate(sizes)}
    subscripts = ["".join(symbols[index] for index in indices) for indices in inputs]
    equation = ",".join(subscripts) + "->"
    shapes = [tensor.shape for tensor in network]
    path = path_of_pairs(pairs, len(inputs))
    return opt_einsum.contract_expression(equation, *shapes, optimize=path), nanoseconds


def einsum_weight(
    config: Configuration, t: Rate, fock_dim: FockDim, optimize: Any, budget: Budget
) -> Any:
    """Return the value of `ring_network`, contracted by opt_einsum in the type of `t`."""
    network = ring_network(config, t, fock_dim, max_memory=budget.limit)
    contraction, _ = einsum_plan(network, optimize, budget)
    with np.errstate(over="ignore", invalid="ignore"):  # The caller checks a float's range.
        value = np.asarray(contraction(*network.arrays, backend="numpy")).item()
    numbers = rate_type(t)
    return value if numbers.tolerance else numbers.convert(value)
