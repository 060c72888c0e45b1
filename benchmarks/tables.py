"""Whole sectors beside sparse solvers and plain enumeration: ``python benchmarks/tables.py``."""

import itertools
import math
import tempfile
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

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
from tn.tasep.whole_sector.stages import plan_stages

WITH_PEERS = [(1,) * 9, (3,) * 4]
ALONE = [(1,) * 11, (4,) * 4, (1,) * 12]


def measure(sector):
    tn.steady_state((1,) * 9)
    seconds = median_time(tn.steady_state, sector, repeats=3 if sector in ALONE else 11)
    table, ascending = tn.steady_state(sector), next(iter(tn.Sector(sector)))
    rows = [math.comb(sum(sector) - m, sum(sector[:i])) for i, m in enumerate(sector)]
    assert table[ascending] == math.prod(rows)
    return seconds, peak_bytes()


def lumped_generator(sector):
    """Return H on the orbits of rotation and of reflection, and each configuration's orbit."""
    words, base = tn.steady_state(sector).configurations(), len(sector)
    digits = base ** np.arange(words.shape[1])
    images = [words, (base - 1 - words)[:, ::-1]][: 1 + (sector == sector[::-1])]
    turns = (np.roll(image, k, axis=1) @ digits for image in images for k in range(len(digits)))
    _, members, orbit = np.unique(reduce(np.minimum, turns), True, True)
    spread = sparse.csr_array((np.ones(len(orbit)), (np.arange(len(orbit)), orbit)))
    return tn.markov_matrix(sector)[members] @ spread, orbit


def by_eigs(matrix):
    return linalg.eigs(matrix, k=1, which="LR", v0=np.ones(matrix.shape[0]), tol=1e-10)[1][
        :, 0
    ].real


def by_bicgstab(matrix):
    start = np.ones(matrix.shape[0])
    return start + linalg.bicgstab(matrix, -(matrix @ start), rtol=1e-12)[0]


def beside_solvers(sector):
    """Time each way to a weight for each class, and on to the array of all probabilities.

    The solvers' matrix and their index of classes are already built.
    """
    matrix, orbit = lumped_generator(sector)
    expected = tn.steady_state(sector).probabilities()

    def spread(vector):
        return vector[orbit] / vector[orbit].sum()

    tables = [median_time(tn.steady_state, sector)]
    arrays = [median_time(lambda: tn.steady_state(sector).probabilities())]
    for solver in (by_eigs, by_bicgstab):
        vector = solver(matrix)
        assert np.allclose(spread(vector), expected, rtol=0, atol=1e-8 * expected.max())
        tables.append(median_time(solver, matrix, repeats=3))
        arrays.append(tables[-1] + median_time(spread, vector))
    return {"a table by classes": tables, "an array of all probabilities": arrays}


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
        "enumeration",
    )
    for sector in WITH_PEERS + ALONE:
        seconds, peak = isolated(measure, sector, limit=400)
        stored = plan_stages(tn.Sector(sector), None)[-1].layout.places
        row(
            name(sector),
            f"{tn.Sector(sector).size:,}",
            duration(seconds),
            f"{1e9 * seconds / stored:.0f}",
            f"{peak / 1e6:,.0f} MB",
            f"about {enumeration(sector):.0e} s",
        )

    heading("sector", "result", "tn", "eigs", "BiCGSTAB", "ratio to the faster")
    for sector in WITH_PEERS:
        for result, (ours, *theirs) in isolated(beside_solvers, sector).items():
            row(name(sector), result, *map(duration, (ours, *theirs)), ratio(min(theirs), ours))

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
