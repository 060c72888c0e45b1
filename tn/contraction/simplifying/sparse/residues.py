"""The sparse engine for long numbers: one whole run for each prime, and Chinese remainders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.arithmetic.primes import enough_primes, from_residues, long_primes
from tn.contraction.simplifying.sparse.graph import MODULUS_LIMIT
from tn.contraction.simplifying.sparse.shrinking import Shrinking
from tn.contraction.simplifying.sparse.wiring import Wiring
from tn.contraction.tensors import Network, Sparse
from tn.runtime.machine import local_cores
from tn.runtime.run import Run
from tn.runtime.workers import gather, share

# Guesses that affect only time and memory.
# The runs go to threads if each touches more rows than this.
_THREADED_ROWS = 100_000
# That needs the memory of so many runs for each core.
_RUNS_PER_CORE = 4


class _Terms(NamedTuple):
    """The result of a run: `keys` has the power and the coordinates of each of the `residues`."""

    keys: np.ndarray
    residues: np.ndarray


def moduli_for(wiring: Wiring, modulus: int) -> list[int]:
    """Return the moduli whose runs fix the result, or its residue if a `modulus` is given."""
    if 0 < modulus < MODULUS_LIMIT:
        return [modulus]
    return enough_primes(long_primes(MODULUS_LIMIT), wiring.log2_bound()) or []


def _finish(shrinking: Shrinking) -> _Terms:
    shrinking.greedily()
    shrinking.join_components()
    tensor, bonds = shrinking.only_tensor()
    powers = np.zeros_like(tensor.values) if tensor.powers is None else tensor.powers
    output_axes = np.argsort(np.array(bonds, int))
    return _Terms(np.column_stack([powers, tensor.coordinates[:, output_axes]]), tensor.values)


def _for_modulus(wiring: Wiring, modulus: int, run: Run) -> _Terms:
    return _finish(Shrinking(wiring, modulus, run))


def _reconstructed(wiring: Wiring, results: list[_Terms], moduli: list[int]) -> Sparse:
    """Return the tensor that has these results modulo the `moduli`."""
    # A term that is 0 modulo one prime is missing from that run.
    all_keys = np.vstack([terms.keys for terms in results])
    keys, places = np.unique(all_keys, axis=0, return_inverse=True)
    runs = np.repeat(np.arange(len(moduli)), [len(terms.keys) for terms in results])
    residues = np.zeros((len(moduli), len(keys)), np.int64)
    residues[runs, places.ravel()] = np.concatenate([terms.residues for terms in results])
    powers = keys[:, 0] if wiring.graded else None
    return Sparse(keys[:, 1:], from_residues(list(residues), moduli), powers, wiring.network.shape)


def finish_modularly(first: Shrinking, moduli: list[int], run: Run) -> Network:
    """Finish the run for the first of `moduli`, make the others, and return the one tensor."""
    wiring = first.wiring
    found = [_finish(first)]
    has_room = run.allows(_RUNS_PER_CORE * local_cores() * first.nbytes)
    threads = local_cores() if has_room and first.work > _THREADED_ROWS else 0
    shared = share(wiring, run.executor) if len(moduli) > 1 else None
    jobs = [(shared, modulus, run.quietly()) for modulus in moduli[1:]]
    found += gather(_for_modulus, jobs, run.progress, run.executor, threads)
    tensor = _reconstructed(wiring, found, moduli)
    given = wiring.network
    sizes = {index: given.sizes[index] for index in given.output}
    return Network([tensor], [given.output], given.output, sizes, given.factor)
