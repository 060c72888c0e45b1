"""The multispecies zero-range process of Kuniba, Maruyama and Okado, arXiv:1511.09168.

A site holds any number of particles, written as the count of each species. The process is defined
by its moves and the matrix product by its corner, and the two are compared.
"""

import itertools
import math
import random

import numpy as np

import tn


def moves(state):
    """For each k, the k smallest particles of a site hop together to the left, at rate 1."""
    for site in range(len(state)):
        sites = [list(counts) for counts in state]
        for species, count in enumerate(state[site]):
            for _ in range(count):
                sites[site][species] -= 1
                sites[site - 1][species] += 1
                yield tuple(map(tuple, sites)), 1


def vertex(dim):
    """Return V[s, s', c, t, out, in] = (a⁺)^t k^s (a⁻)^c, at q = 0.

    A row passes on s, which says whether the site has a smaller particle. The count c of a species
    comes from the row before, and its count t goes on to the next.
    """
    up = np.eye(dim, k=-1, dtype=int)
    vacuum = np.diag(np.arange(dim) == 0).astype(int)
    power = np.linalg.matrix_power
    tensor = np.zeros((2, 2, dim, dim, dim, dim), int)
    for s, c, t in itertools.product(range(2), range(dim), range(dim)):
        tensor[s, int(s or c > 0), c, t] = power(up, t) @ power(vacuum, s) @ power(up.T, c)
    return tensor


def corner(counts, dim):
    """Return X for one site: a triangle of vertices, in which each row has one species less."""
    n = len(counts)
    levels = np.arange(dim)
    turn = np.array([levels == 0, levels > 0], int)  # [s, count of the row's smallest species]
    operands = []
    for species, count in enumerate(counts):
        operands += [(levels == count).astype(int), [("count", 0, species)]]
    for row in range(n - 1):
        operands += [turn, [("s", row, row), ("count", row, row)]]
    places = list(itertools.combinations(range(n), 2))
    for row, a in places:
        legs = [("s", row, a - 1), ("s", row, a), ("count", row, a), ("count", row + 1, a)]
        operands += [vertex(dim), [*legs, ("out", row, a), ("in", row, a)]]
    fock_legs = [(side, row, a) for side in ("out", "in") for row, a in places]
    return tn.contract(*operands, fock_legs).reshape(dim ** len(places), -1)


def scattered(m, sites, rng):
    """Return a configuration with m[a] particles of species a at random sites."""
    state = np.zeros((sites, len(m)), int)
    for species, count in enumerate(m):
        for _ in range(count):
            state[rng.randrange(sites), species] += 1
    return tuple(map(tuple, state.tolist()))


if __name__ == "__main__":
    ansatz = tn.MatrixProduct(corner)
    rng = random.Random(1)
    for m, sites in [((1, 1), 3), ((2, 1, 2), 4), ((1, 1, 1, 1), 3)]:
        model = tn.Model.from_moves(scattered(m, sites, rng), moves)
        report = tn.compare(model, ansatz=ansatz, fock_dim=max(m) + 1)
        print(f"m = {m}, {len(model.states)} states: the product is stationary: {report.ok}")

    m, sites = (5, 5, 5), 30
    states = math.prod(math.comb(sites - 1 + count, count) for count in m)
    total = math.prod(math.comb(sites - 1 + sum(m[a:]), sites - 1) for a in range(len(m)))
    weight = ansatz.weight(scattered(m, sites, rng), fock_dim=max(m) + 1)
    print(f"one of {states:.1e} states on {sites} sites has the weight {weight} of {total}")
