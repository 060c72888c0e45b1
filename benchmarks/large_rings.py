"""The ASEP, correlations and truncations on large rings: ``python benchmarks/large_rings.py``.

The peer is the NumPy script that a user would write. It is told the least Fock dimension and block
that give 1e-10, and finding them is not timed.
"""

import itertools
import math
from fractions import Fraction
from functools import partial

import numpy as np

import tn
from harness import duration, heading, machine, median_time, name, ratio, row, shuffled, timed

THIRD, THOUSAND = Fraction(1, 3), (333, 333, 334)
FLOATS = [((k,) * 4, t) for k in (10, 100, 1000) for t in (0.3, 0.5)] + [((1000,) * 3, 0.9)]
ONE_IN_TEN = (10**5,) * 10
CALLS = {
    "a float weight, 5 × 10, t = 0.3": partial(tn.asep.weight, shuffled((10,) * 5, 1), 0.3),
    "a float weight, 4 × 25, t = 0.9": partial(tn.asep.log_weight, shuffled((25,) * 4, 1), 0.9),
    "a float weight, (500, 1, 499), t = 0.99": partial(
        tn.asep.log_weight, shuffled((500, 1, 499), 1), 0.99
    ),
    "an exact weight, 4 × 8, t = 1/3": partial(tn.asep.weight, shuffled((8,) * 4, 1), THIRD),
    "an exact weight, 4 × 10, t = 1/3": partial(tn.asep.weight, shuffled((10,) * 4, 1), THIRD),
    "a sample of 10 × 100,000, t = 0.5": partial(tn.sample, ONE_IN_TEN, 1, t=0.5),
    "the same at t = 0.9999": partial(tn.sample, ONE_IN_TEN, 1, t=0.9999),
    "two sites of (333, 333, 334), t = 0.5": partial(tn.correlation, THOUSAND, {0: 1, 9: 2}, t=0.5),
    "the whole profile": partial(tn.correlation_profile, THOUSAND, 1, 2, t=0.5),
    "the same at t = 0.999": partial(tn.correlation_profile, THOUSAND, 1, 2, t=0.999),
    "the profile of (33, 33, 34), t = 0.97": partial(
        tn.correlation_profile, (33, 33, 34), 0, 1, t=0.97
    ),
    "two sites of 10 × 100, t = 0.5": partial(tn.correlation, (100,) * 10, {0: 3, 9: 6}, t=0.5),
    "the whole profile there": partial(tn.correlation_profile, (100,) * 10, 3, 6, t=0.5),
    "two sites of (450, 100, 450), t = 0.5": partial(
        tn.correlation, (450, 100, 450), {0: 1, 9: 2}, t=0.5
    ),
    "two sites of (499, 1, 500), t = 0.5": partial(
        tn.correlation, (499, 1, 500), {0: 1, 9: 2}, t=0.5
    ),
    "two sites of 3 × 20, t = 1/3": partial(tn.correlation, (20,) * 3, {0: 1, 25: 2}, t=THIRD),
    "the TASEP's exact profile, 10 × 100": partial(tn.correlation_profile, (100,) * 10, 3, 6),
    "three adjacent sites, 100 × 1": partial(tn.correlation, (1,) * 100, {0: 75, 1: 50, 2: 25}),
    "four adjacent sites, 24 × 1": partial(tn.correlation, (1,) * 24, {0: 19, 1: 14, 2: 10, 3: 5}),
    **{
        f"the truncations of {m}, t = {t}": partial(tn.truncation_study, tn.Sector(m), t=t)
        for m, t in [
            ((5, 5, 5), 0.5),
            ((33, 33, 34), 0),
            ((33, 33, 34), THIRD),
            (THOUSAND, 0),
            (THOUSAND, 0.5),
        ]
    },
}


def numpy_log_weight(word, t, dim, block, laps):
    n, counts = max(word), np.bincount(word)
    lines = [(s, c) for s in range(n, 1, -1) for c in range(1, s)]
    powers = t ** np.arange(dim)

    def site(label, s, v):
        total = 0
        for below in range(s if label == 0 else label):
            w = v
            for c in range(1, s):
                moved = np.moveaxis(w, lines.index((s, c)), -1)
                if 1 <= label <= c:
                    new = moved * powers
                elif (below == c) == (label == c + 1):
                    continue
                else:
                    new = np.zeros_like(moved)
                    if below == c:
                        new[..., :-1] = moved[..., 1:]
                    else:
                        new[..., 1:] = moved[..., :-1] * (1 - powers[1:])
                w = np.moveaxis(new, -1, lines.index((s, c)))
            total = total + (site(below, s - 1, w) if s > 2 else w)
        return total

    v = np.random.default_rng(0).random((dim ** len(lines), block))
    for _ in range(laps):
        basis, scale = np.linalg.qr(v)[0], 0
        v = basis.reshape((dim,) * len(lines) + (block,))
        for x, label in enumerate(word):
            v = site(label, n, v)
            if x % 32 == 0:
                v, scale = v / (top := abs(v).max()), scale + math.log(top)
        v = v.reshape(-1, block)
    factors = (1 - t ** int(counts[n - s + 1 : n - s + 1 + c].sum()) for s, c in lines)
    return math.log(np.trace(basis.T @ v) * math.prod(factors)) + scale


def best_peer(word, t, expected):
    """Return the seconds of the cheapest setting that is within 1e-10, and that setting."""

    def right(*setting):
        return abs(numpy_log_weight(word, t, *setting) - expected) < 1e-10

    blocks = [(1, 2)] if len(word) > 100 else [(1, 2), (2, 3), (4, 2), (4, 3), (8, 2), (8, 3)]
    dim = next(
        d
        for d in itertools.count(6)
        if abs(tn.asep.log_weight(word, t, fock_dim=d) - expected) < 8e-11
    )
    setting = next((dim, *own) for own in [*blocks, (16, 3)] if right(dim, *own))
    return median_time(numpy_log_weight, word, t, *setting, repeats=3), setting


if __name__ == "__main__":
    machine()
    heading("shuffled, seed 1", "t", "`log_weight`", "NumPy", "its states, block and laps", "ratio")
    for sector, t in FLOATS:
        word = shuffled(sector, 1)
        ours = median_time(tn.asep.log_weight, word, t)
        peer, setting = best_peer(word, t, tn.asep.log_weight(word, t))
        row(name(sector), t, duration(ours), duration(peer), setting, ratio(peer, ours))
    heading("call", "time")
    for title, call in CALLS.items():
        first = timed(call)[0]
        row(title, duration(first if first > 3 else median_time(call, repeats=3)))
