"""A user's own model beside FLINT and SciPy: ``python benchmarks/own_models.py``.

Our times include listing the states, building H and the dictionary of all probabilities. The peers
are given their matrix.
"""

import itertools
from fractions import Fraction

import numpy as np
from flint import fmpz_mat
from scipy import sparse
from scipy.sparse import linalg

import tn
from harness import duration, heading, isolated, machine, median_time, ratio, row, timed

RATES = {
    "b + 2 if a > b": lambda a, b: b + 2 if a > b else 0,
    "(a² + 3b) mod 5 + 1": lambda a, b: (a * a + 3 * b) % 5 + 1,
}
LINES = {
    "the TASEP": (0.7, 0.4, 0.0, 0.0, 0.0),
    "five rates": (0.3, 0.3, 0.1, 0.2, 0.5),
    "α = 1e-9": (1e-9, 1.0, 0.0, 0.0, 0.5),
}


def permutations(sites, rate):
    pairs = itertools.permutations(range(sites), 2)
    return tn.Model(range(sites), {((a, b), (b, a)): rate(a, b) for a, b in pairs})


def line(sites, alpha, beta, gamma, delta, t):
    return tn.Model(
        "0" * sites,
        {("10", "01"): 1, ("01", "10"): t},
        left={("0", "1"): alpha, ("1", "0"): gamma},
        right={("1", "0"): beta, ("0", "1"): delta},
    )


def null_space(model):
    """Return the seconds of FLINT's null space on the rotation classes, and one probability."""
    states = model.states
    firsts = [state for state in states if state[0] == 0]
    number = {state: k for k, state in enumerate(firsts)}
    classes = [number[s[s.index(0) :] + s[: s.index(0)]] for s in states]
    lump = sparse.csr_array((np.ones(len(states), int), (classes, range(len(states)))))
    matrix = fmpz_mat((lump @ tn.markov_matrix(model)[:, : len(firsts)]).toarray().tolist())
    vector = [int(entry) for entry, *_ in matrix.nullspace()[0].tolist()]
    first = Fraction(vector[0], sum(vector) * len(states[0]))
    return median_time(matrix.nullspace, repeats=3), first


def ours_on_a_line(rates):
    line(14, *rates).probabilities()
    seconds, found = timed(lambda: line(20, *rates).probabilities())
    return seconds, np.array(found)


def scipy_on_a_line(rates, solver):
    """Solve the jump chain, with the normalisation added as a term of rank one."""
    matrix = tn.markov_matrix(line(20, *rates))
    totals = -matrix.diagonal()
    jumps = (matrix @ sparse.diags_array(1 / totals)).tocsr()
    uniform = np.full(len(totals), 1 / len(totals))
    system = linalg.LinearOperator(
        jumps.shape, lambda v: uniform * v.sum() - jumps @ v, dtype=float
    )
    seconds, (vector, _) = timed(getattr(linalg, solver), system, uniform, uniform, rtol=1e-13)
    return seconds, vector / totals / (vector / totals).sum()


if __name__ == "__main__":
    machine()
    heading("exact, permutations", "sites", "tn", "FLINT's null space", "ratio")
    for (title, rate), largest in zip(RATES.items(), (9, 8), strict=True):
        for sites in (7, largest):
            ours = median_time(
                lambda n=sites, r=rate: permutations(n, r).probabilities(), repeats=3
            )
            if sites > 7:
                row(title, sites, duration(ours), "-", "-")
                continue
            model = permutations(sites, rate)
            peer, first = null_space(model)
            assert first == model.probability(range(sites))
            row(title, sites, duration(ours), duration(peer), ratio(peer, ours))

    heading("floats, a line of 20 sites", "solver", "time", "worst relative error")
    for title, rates in LINES.items():
        names = dict(zip(("alpha", "beta", "gamma", "delta", "t"), rates, strict=True))
        expected = np.array(tn.OpenChain(20, **names).probabilities())
        results = {"tn": isolated(ours_on_a_line, rates)}
        for solver in ("bicgstab", "gcrotmk"):
            results[solver] = isolated(scipy_on_a_line, rates, solver, limit=60)
        for solver, result in results.items():
            if isinstance(result, str):
                row(title, solver, result, "-")
            else:
                row(
                    title, solver, duration(result[0]), f"{abs(result[1] / expected - 1).max():.0e}"
                )
