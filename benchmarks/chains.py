"""Open chains beside a null space and a dense matrix product: ``python benchmarks/chains.py``."""

from fractions import Fraction

import numpy as np
import sympy
from flint import fmpz_mat

import tn
from harness import duration, heading, machine, median_time, ratio, row, timed

NAMES = ("alpha", "beta", "gamma", "delta", "t")
FIVE = [Fraction(1, 2), Fraction(2, 3), Fraction(1, 5), Fraction(1, 7), Fraction(1, 3)]


def chain(sites, rates, second_class=0):
    return tn.OpenChain(sites, **dict(zip(NAMES, rates, strict=False)), second_class=second_class)


CALLS = {
    "an exact profile, 100 sites, five rational rates": chain(100, FIVE).density,
    "1,000 sites, nothing cancels": chain(1000, (0.7, 0.8, 0.1, 0.2, 0.3)).density,
    "1,000 sites, coexistence": chain(1000, (0.2, 0.2, 0.1, 0.1, 0.3)).density,
    "1,000 sites, t = 0.999": chain(1000, (0.1, 0.2, 0.5, 0.7, 0.999)).density,
    "1,000 sites, reservoirs against the bias": chain(1000, (0.1, 0.1, 0.5, 0.5, 0.3)).density,
    "1,000 sites, αβ = γδ": chain(1000, (0.5, 0.5, 0.5, 0.5, 0.3)).density,
    "1,000 sites, one of the second class": chain(1000, (1.0, 1.0, 0.1, 0.2, 0.3), 1).density,
    "the TASEP on 10,000 sites, maximal current": chain(10_000, (0.7, 0.8)).density,
    "the TASEP on 10,000 sites, coexistence": chain(10_000, (0.3, 0.3)).density,
    "200 sites, 20 of the second class": chain(200, (0.7, 0.8, 0.1, 0.2, 0.3), 20).density,
    "the same at t = 0.99": chain(200, (0.7, 0.8, 0.1, 0.2, 0.99), 20).density,
    "every probability of 6 sites, five symbols": chain(
        6, sympy.symbols("a b c d t")
    ).probabilities,
}


def null_space(system):
    """Return the seconds of an exact solve, without building the matrix, and the probabilities."""
    rates = [getattr(system, name) for name in NAMES]
    base = tn.markov_matrix(chain(system.L, [0] * 5)).toarray()
    units = [
        tn.markov_matrix(chain(system.L, unit)).toarray() - base for unit in np.eye(5, dtype=int)
    ]
    matrix = 210 * base + sum(
        int(210 * rate) * unit for rate, unit in zip(rates, units, strict=True)
    )
    matrix[0] = 1
    whole, first = fmpz_mat(matrix.tolist()), fmpz_mat(np.eye(len(matrix), 1, dtype=int).tolist())
    seconds, solution = timed(whole.solve, first)
    return seconds, [Fraction(int(value.p), int(value.q)) for value in solution.entries()]


def dense_profile(sites, rates, dim):
    alpha, beta, gamma, delta, t = rates
    gaps, ends = 1 - t ** np.arange(dim), np.zeros((2, dim + 1))
    ends[:, 0] = 1
    for d in range(dim - 1):
        (w, v), (older_w, older_v) = ends[:, d], ends[:, d - 1]
        ends[0, d + 1] = ((1 - t - alpha + gamma) * w + gamma * gaps[d] * older_w) / alpha
        ends[1, d + 1] = ((1 - t - beta + delta) * v + delta * older_v) / (beta * gaps[d + 1])
    particle = np.eye(dim) + np.diag(gaps[1:], 1)
    either, lefts, rights = (
        particle + np.eye(dim) + np.eye(dim, k=-1),
        [ends[0, :-1]],
        [ends[1, :-1]],
    )
    for _ in range(sites - 1):
        lefts.append(lefts[-1] @ either / 4)
        rights.append(either @ rights[-1] / 4)
    lefts, rights = np.array(lefts), np.array(rights[::-1])
    return (lefts @ particle * rights).sum(1) / (lefts @ either * rights).sum(1)


if __name__ == "__main__":
    machine()
    heading("work", "tn", "peer", "its time", "ratio")
    for sites in (8, 10):
        system = chain(sites, FIVE)
        (peer, expected), ours = null_space(system), median_time(system.probabilities)
        assert expected == list(system.probabilities().values())
        row(
            f"every exact probability, {sites} sites",
            duration(ours),
            "FLINT's solve",
            duration(peer),
            ratio(peer, ours),
        )
    rates = (0.7, 0.8, 0.1, 0.2, 0.3)
    for sites in (1000, 10_000):
        system = chain(sites, rates)
        expected, ours = system.density(), median_time(system.density, repeats=3)
        dim = next(
            d
            for d in range(10, 999, 10)
            if np.allclose(dense_profile(sites, rates, d), expected, 1e-10, 0)
        )
        peer = median_time(dense_profile, sites, rates, dim, repeats=3)
        row(
            f"a float profile, {sites:,} sites",
            duration(ours),
            f"NumPy, {dim} states",
            duration(peer),
            ratio(peer, ours),
        )
    heading("call", "time")
    for title, call in CALLS.items():
        first = timed(call)[0]
        row(title, duration(first if first > 2 else median_time(call, repeats=3)))
