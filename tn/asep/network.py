"""The ASEP's matrix product as a ring network of t-oscillator tensors."""

from __future__ import annotations

import itertools
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from tn.arithmetic.entries import power_of_ten
from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rate import Rate, check_rate
from tn.asep.rule import Oscillator, all_oscillators, allowed, checked_dims, generator, reflected
from tn.contraction.job import Job, Request
from tn.contraction.operands import from_network
from tn.contraction.report import resolved
from tn.runtime import costs
from tn.runtime.budget import MaxMemory
from tn.runtime.errors import InputError
from tn.runtime.libraries import load
from tn.runtime.run import Run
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
    Run(max_memory).require(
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


def einsum_weight(
    config: Configuration, t: Rate, fock_dim: FockDim, optimize: Any, run: Run
) -> Any:
    """Return the value of `ring_network` by dense steps, in the type of `t`.

    A float may come as a Fraction, which has no limit of size.
    """
    operands = from_network(ring_network(config, t, fock_dim, max_memory=run.limit), None)
    order = resolved(optimize or "auto", operands.network)
    numbers = rate_type(t)
    if not numbers.tolerance:
        return numbers.convert(Job(operands, run, Request("dense"), order).result())
    job = Job(operands, run, Request("dense", dtype=float, strip_exponent=True), order)
    mantissa, exponent = job.result()
    return Fraction(mantissa) * power_of_ten(exponent)
