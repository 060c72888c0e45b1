"""Whole sectors beside an eigensolver and plain enumeration: ``python benchmarks/tables.py``."""

import itertools
import math
import tempfile

import numpy as np

import tn
from harness import (
    duration,
    heading,
    isolated,
    machine,
    median_time,
    name,
    peak_bytes,
    ratio,
    row,
    timed,
)
from tn.tables.stages import plan_stages

WITH_PEERS = [(1,) * 9, (3,) * 4]
ALONE = [(1,) * 11, (4,) * 4, (1,) * 12]


def measure(sector):
    tn.steady_state((1,) * 9)
    seconds = median_time(tn.steady_state, sector, repeats=3 if sector in ALONE else 11)
    table, ascending = tn.steady_state(sector), next(iter(tn.Sector(sector)))
    rows = [math.comb(sum(sector) - m, sum(sector[:i])) for i, m in enumerate(sector)]
    assert table[ascending] == math.prod(rows)
    return seconds, peak_bytes()


def eigensolver(sector):
    """Time eigs alone, on a matrix that is already built."""
    from scipy.sparse.linalg import eigs

    matrix = tn.markov_matrix(sector).astype(float)
    start = np.random.default_rng(1).random(matrix.shape[0])
    seconds, (_, vectors) = timed(eigs, matrix, k=1, which="LR", v0=start)
    found = (vectors[:, 0] / vectors.sum()).real
    assert np.allclose(found, tn.steady_state(sector).probabilities(), rtol=0, atol=1e-10)
    return seconds


def enumeration(sector, sample=3000):
    """Extrapolate the time to project every multiline queue, from that of a few."""
    queues = itertools.islice(tn.crystal.multiline_states(sector), sample)
    seconds, _ = timed(lambda: [tn.crystal.multiline.projection(queue) for queue in queues])
    return seconds / sample * tn.Sector(sector).total_weight


def main():
    machine()
    heading(
        "sector",
        "configurations",
        "tn",
        "ns a stored weight",
        "process peak",
        "eigs",
        "speed-up",
        "enumeration",
    )
    for sector in WITH_PEERS + ALONE:
        seconds, peak = isolated(measure, sector, limit=400)
        stored = plan_stages(tn.Sector(sector), None)[-1].layout.places
        peer = isolated(eigensolver, sector) if sector in WITH_PEERS else "-"
        row(
            name(sector),
            f"{tn.Sector(sector).size:,}",
            duration(seconds),
            f"{1e9 * seconds / stored:.0f}",
            f"{peak / 1e6:,.0f} MB",
            duration(peer),
            "-" if isinstance(peer, str) else ratio(peer, seconds),
            f"about {enumeration(sector):.0e} s",
        )

    with tempfile.TemporaryDirectory() as folder:
        on_disk, _ = timed(tn.steady_state, (1,) * 12, folder=folder)
    heading("permutations of", "stored weights", "table", "disk at the peak", "two cores")
    work = {}
    for sites in (12, 13, 14):
        stages = plan_stages(tn.Sector((1,) * sites), None)
        work[sites] = sum(stage.nanoseconds for stage in stages)
        sizes = (f"{sum(s.nbytes for s in stages[-last:]) / 1e9:.3g} GB" for last in (1, 2))
        seconds = duration(on_disk * work[sites] / work[12])
        row(
            sites,
            f"{stages[-1].layout.places:,}",
            *sizes,
            seconds + (", extrapolated" * (sites > 12)),
        )


if __name__ == "__main__":
    main()
