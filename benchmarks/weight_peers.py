"""Other ways to one weight. Each returns (seconds to set up, seconds for the word, float value)."""

import math
import time
from functools import reduce

import cotengra
import numpy as np
import opt_einsum
from scipy import sparse

import tn
from harness import timed


def _kronecker_sums(sector):
    def factor(monomial, dim):
        up, vacuum, down = monomial
        if vacuum:
            return sparse.coo_array(([1.0], ([0], [0])), (dim, dim))
        return sparse.eye_array(dim, k=down - up, format="coo")

    def product(term):
        factors = map(factor, term, sector.fock_dims.values())
        return reduce(lambda a, b: sparse.kron(a, b, format="coo"), factors).tocsr()

    return [sum(map(product, terms)) for terms in _terms(sector)]


def _terms(sector):
    return [tn.algebra.x_operator(sector.n, i).terms for i in range(sector.n + 1)]


def _from_species_1(word):
    start = word.index(1)
    return word[start + 1 :] + word[:start]


def scipy_script(word):
    """CSR Kronecker sums. X_1 has few nonzero rows, so only those go round the ring."""
    sector = tn.Sector.of(word)
    _terms(sector)
    setup, matrices = timed(_kronecker_sums, sector)
    live = np.flatnonzero(np.diff(matrices[1].indptr))
    transposed = [matrix.T.tocsr() for matrix in matrices] if len(live) == 1 else None
    started = time.perf_counter()
    if transposed:  # A single row is fastest as a dense vector.
        vector = matrices[1][live].toarray()[0]
        for label in _from_species_1(word):
            vector = transposed[label] @ vector
        value = vector[live[0]]
    else:
        rows = matrices[1][live]
        for label in _from_species_1(word):
            rows = rows @ matrices[label]
        value = rows[:, live].trace()
    return setup, time.perf_counter() - started, value


def quimb_cotengra(word, search_seconds):
    """The ring network, simplified by quimb and contracted along a path from cotengra."""
    tn.ring_network("012").contract()
    setup, network = timed(lambda: tn.ring_network(word).astype(float))
    started = time.perf_counter()
    search = cotengra.HyperOptimizer(
        ["greedy"], max_time=search_seconds, parallel=False, minimize="combo"
    )
    value = network.full_simplify("ADCR", output_inds=()).contract(output_inds=(), optimize=search)
    return setup, time.perf_counter() - started, float(value)


def dense_einsum(word):
    """Dense X_i in opt_einsum, again from the nonzero rows of X_1."""
    sector = tn.Sector.of(word)
    if 8 * math.prod(sector.fock_dims.values()) ** 2 > 2**40:
        raise MemoryError
    setup, matrices = timed(lambda: [matrix.toarray() for matrix in _kronecker_sums(sector)])
    live = np.flatnonzero(matrices[1].any(axis=1))
    started, rows = time.perf_counter(), matrices[1][live]
    step = opt_einsum.contract_expression("ab,bc->ac", rows.shape, matrices[0].shape)
    with np.errstate(all="ignore"):
        for label in _from_species_1(word):
            rows = step(rows, matrices[label])
    return setup, time.perf_counter() - started, rows[:, live].trace()
