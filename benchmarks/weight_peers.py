"""Other ways to one weight. Each returns the seconds without its set-up, and log2 of the weight."""

import math
import time
from collections import defaultdict
from functools import reduce

import numpy as np
from scipy import sparse

import tn


def _terms(sector):
    return [tn.algebra.x_operator(sector.n, i).terms for i in range(sector.n + 1)]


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


def _from_species_1(word):
    start = word.index(1)
    return word[start + 1 :] + word[:start]


def scipy_script(word):
    """CSR Kronecker sums, in floats. X_1 has few nonzero rows, so only those go round the ring."""
    matrices = _kronecker_sums(tn.Sector.of(word))
    live = np.flatnonzero(np.diff(matrices[1].indptr))
    transposed = [matrix.T.tocsr() for matrix in matrices] if len(live) == 1 else None
    started, shift = time.perf_counter(), 0
    if transposed:  # A single row is fastest as a dense vector.
        vector = matrices[1][live].toarray()[0]
        for site, label in enumerate(_from_species_1(word)):
            vector = transposed[label] @ vector
            if site % 500 == 0:
                shift += (exponent := math.frexp(vector.max())[1])
                vector = np.ldexp(vector, -exponent)
        value = vector[live[0]]
    else:
        rows = matrices[1][live]
        for label in _from_species_1(word):
            rows = rows @ matrices[label]
        value = rows[:, live].trace()
    return time.perf_counter() - started, math.log2(value) + shift


def python_script(word):
    """Exact, on dictionaries of the live Fock states, with each X_i's action remembered."""
    sector = tn.Sector.of(word)
    terms, dims = _terms(sector), list(sector.fock_dims.values())
    started, known = time.perf_counter(), [{} for _ in terms]

    def images(label, state):
        found = []
        for term in terms[label]:
            image = tuple(m - up + down for m, (up, _, down) in zip(state, term, strict=True))
            if all(
                0 <= m < dim and not (m and vacuum)
                for m, dim, (_, vacuum, _) in zip(image, dims, term, strict=True)
            ):
                found.append(image)
        known[label][state] = found
        return found

    free = [any(not term[k][1] for term in terms[1]) for k in range(len(dims))]
    total = 0
    for start in np.ndindex(*(dim if f else 1 for dim, f in zip(dims, free, strict=True))):
        vector = {start: 1}
        for label in [1, *_from_species_1(word)]:
            new, action = defaultdict(int), known[label]
            for state, value in vector.items():
                for image in action.get(state) or images(label, state):
                    new[image] += value
            vector = new
        total += vector.get(start, 0)
    return time.perf_counter() - started, math.log2(total)


def quimb_network(network, search_seconds):
    """Simplify in quimb, then contract in floats along a sliced tree from cotengra."""
    import cotengra

    tn.ring_network("012").astype(float).full_simplify("ADCR", output_inds=()).contract()
    network = network.astype(float)
    started = time.perf_counter()
    search = cotengra.HyperOptimizer(
        ["greedy"], max_time=search_seconds, parallel=False, minimize="combo"
    )
    value = network.full_simplify("ADCR", output_inds=())
    tree = value.contraction_tree(optimize=search, output_inds=())
    if tree.max_size() > 2**27:
        tree.slice_and_reconfigure_(2**27)
    value = value.contract(output_inds=(), optimize=tree)
    return time.perf_counter() - started, math.log2(value)


def quimb_cotengra(word, search_seconds):
    return quimb_network(tn.ring_network(word), search_seconds)
