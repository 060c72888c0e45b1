"""The chain's matrix product as a quimb network."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.chain.process import Chain
from tn.chain.solver import Solver
from tn.chain.sweep_costs import SweepRequest
from tn.chain.sweeps import ANY, Sweeps
from tn.runtime import costs
from tn.runtime.errors import InputError, integer
from tn.runtime.libraries import load
from tn.runtime.run import Run
from tn.vertex.oscillator import generator_matrices

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork


# The matrices that are held beside those of the sites: the generators, and their sums.
_SPARE_MATRICES = 7


def _boundary_vectors(chain: Chain, solver: Solver, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return ⟨W| and |V⟩ in the Fock basis. ⟨0|V⟩ is 1, and ⟨W| carries the normalisation."""

    def take(sweeps: Sweeps) -> list[Any]:
        basis = sweeps.basis
        unit = basis.second[0, 0]
        scale = basis.start[0] * unit**chain.sites
        total = sweeps.product([ANY] * chain.sites)
        left = [(scale * entry, total) for entry in basis.end]
        right = [(entry, basis.start[0]) for entry in basis.start]
        return left + right

    found = solver.values(SweepRequest(take, sweeps=1, results=2 * dim, in_floats=False))
    entries = [chain.numbers.narrow(value, "exact rates have no such limit") for value in found]
    left, right = np.array(entries, chain.numbers.dtype).reshape(2, dim)
    return left, right


def _site_matrices(chain: Chain, dim: int) -> list[np.ndarray]:
    """Return the truncated matrix of each label: E, A if there is a second class, and D."""
    t = chain.named_rates.t
    dtype = chain.numbers.dtype
    powers, gaps = rate_type(t).powers_and_gaps(t, dim)
    generators = generator_matrices(powers.astype(dtype), gaps.astype(dtype))
    hole = generators["1"] + generators["a+"]
    particle = generators["1"] + generators["a-"]
    if chain.r:
        return [hole, generators["k"], particle]
    return [hole, particle]


def chain_network(chain: Chain, word: np.ndarray, fock_dim: Any, run: Run) -> TensorNetwork:
    """Return the network ⟨W|X…X|V⟩ whose value is a word's truncated probability."""
    if fock_dim is None:
        raise InputError("a chain's network needs a fock_dim")
    solver = chain.solver(fock_dim, run.quietly())
    sites = chain.sites
    dim = integer(fock_dim, "fock_dim", 1)
    nbytes = (sites + _SPARE_MATRICES) * (8 * dim**2 + costs.Networks.tensor_bytes)
    run.require(nbytes, f"the network of {sites:,} sites", "lower fock_dim")
    left, right = _boundary_vectors(chain, solver, dim)
    matrices = _site_matrices(chain, dim)
    t = chain.named_rates.t
    if rate_type(t).exceeds_one(t):
        # The product is that of the turned chain, so it runs from right to left.
        left, right = right, left
        matrices = [matrix.T for matrix in matrices]
    quimb = load("quimb.tensor")
    tensors = [quimb.Tensor(left, ["f@0"], ["LEFT"])]
    for site, label in enumerate(word.tolist()):
        bonds = [f"f@{site}", f"f@{site + 1}"]
        tensors.append(quimb.Tensor(matrices[label].copy(), bonds, ["X", f"SITE{site}"]))
    tensors.append(quimb.Tensor(right, [f"f@{sites}"], ["RIGHT"]))
    return quimb.TensorNetwork(tensors, virtual=True)
