"""The chain's matrix product as a quimb network."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.chain.process import Chain
from tn.chain.solver import SweepRequest
from tn.chain.sweeps import ANY, Sweeps
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError, integer
from tn.runtime.libraries import load
from tn.vertex.oscillator import generator_matrices

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork


def chain_network(chain: Chain, word: np.ndarray, fock_dim: Any, budget: Budget) -> TensorNetwork:
    if fock_dim is None:
        raise InputError("a chain's network needs a fock_dim")
    solver, numbers, sites = chain.solver(fock_dim, budget, False), chain.numbers, chain.sites
    dim = integer(fock_dim, "fock_dim", 1)
    nbytes = (sites + 7) * (8 * dim**2 + costs.Networks.tensor_bytes)
    budget.require(nbytes, f"the network of {sites:,} sites", "lower fock_dim")

    def ends(sweeps: Sweeps) -> list[Any]:
        start, end, unit = sweeps.basis.start, sweeps.basis.end, sweeps.basis.second[0, 0]
        scale, total = start[0] * unit**sites, sweeps.product([ANY] * sites)
        return [*((scale * own, total) for own in end), *((own, start[0]) for own in start)]

    found = solver.values(SweepRequest(ends, 1, 2 * dim, False))
    vectors = [numbers.narrow(value, "exact rates have no such limit") for value in found]
    left, right = np.array(vectors, numbers.dtype).reshape(2, dim)
    t = chain.named_rates.t
    powers, gaps = rate_type(t).powers_and_gaps(t, dim)
    own = generator_matrices(powers.astype(numbers.dtype), gaps.astype(numbers.dtype))
    matrices = [own["1"] + own["a+"], *[own["k"]] * (chain.r > 0), own["1"] + own["a-"]]
    # Above t = 1 the product is that of the turned chain, so it runs from right to left.
    turned, quimb = rate_type(t).exceeds_one(t), load("quimb.tensor")
    tensors = [quimb.Tensor(right if turned else left, ["f@0"], ["LEFT"])]
    for site, label in enumerate(word.tolist()):
        matrix = matrices[label].T if turned else matrices[label]
        tensors.append(
            quimb.Tensor(matrix.copy(), [f"f@{site}", f"f@{site + 1}"], ["X", f"SITE{site}"])
        )
    tensors.append(quimb.Tensor(left if turned else right, [f"f@{sites}"], ["RIGHT"]))
    return quimb.TensorNetwork(tensors, virtual=True)
