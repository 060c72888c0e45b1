"""The sparse engine for long numbers: one whole run for each prime, and Chinese remainders."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.arithmetic.primes import enough_primes, from_residues, long_primes
from tn.contraction.simplifying.sparse.graph import MODULUS_LIMIT
from tn.contraction.simplifying.sparse.shrinking import Shrinking, Wiring
from tn.contraction.tensors import Network, Sparse
from tn.runtime.budget import Budget
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks, share

_THREADED_ROWS = 100_000


def moduli_for(wiring: Wiring, modulus: int) -> list[int]:
    """Return the moduli whose runs fix the result, or its residue if a `modulus` is given."""
    if 0 < modulus < MODULUS_LIMIT:
        return [modulus]
    return enough_primes(long_primes(MODULUS_LIMIT), wiring.log2_bound()) or []


def _terms(run: Shrinking, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Finish a run, and return its result as rows of (power, coordinates) and their residues."""
    run.greedily(progress)
    first, *others = run.live
    run.follow([(first, other, 2**62) for other in others], progress)
    (coordinates, values, powers, _), indices = run.only_tensor()
    powers = 0 * values if powers is None else powers
    return np.column_stack([powers, coordinates[:, np.argsort(np.array(indices, int))]]), values


def _run(wiring: Wiring, modulus: int, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    return _terms(Shrinking(wiring, modulus, budget), Progress("", 0, False))


def finish_modularly(
    first: Shrinking, moduli: list[int], budget: Budget, progress: Progress, executor: Any
) -> Network:
    """Finish the run for the first of `moduli`, make the others, and return the one tensor."""
    wiring = first.wiring
    found: dict[int, Any] = {0: _terms(first, progress)}
    roomy = budget.allows(4 * local_cores() * first.nbytes)
    threads = local_cores() if roomy and first.work > _THREADED_ROWS else 0

    def receive(number: int, terms: Any) -> None:
        found[number + 1] = terms
        progress.advance()

    shared = share(wiring, executor) if moduli[1:] else None
    run_tasks(_run, [(shared, m, budget) for m in moduli[1:]], receive, progress, executor, threads)
    keys, residues = zip(*(found[number] for number in range(len(moduli))), strict=True)
    # A term that is 0 modulo one prime is missing from that run.
    distinct, places = np.unique(np.vstack(keys), axis=0, return_inverse=True)
    table = np.zeros((len(moduli), len(distinct)), np.int64)
    runs = np.repeat(np.arange(len(moduli)), list(map(len, keys)))
    table[runs, places.ravel()] = np.concatenate(residues)
    given, powers = wiring.network, distinct[:, 0] if wiring.graded else None
    tensor = Sparse(distinct[:, 1:], from_residues(list(table), moduli), powers, given.shape)
    sizes = {index: given.sizes[index] for index in given.output}
    return Network([tensor], [given.output], given.output, sizes, given.factor)
