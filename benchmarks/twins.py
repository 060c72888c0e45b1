"""Why a few things exist in two forms: ``python benchmarks/twins.py``.

Each row does one job with the form that serves it, and with the other form that could.
"""

import numpy as np

import tn
from harness import duration, heading, machine, median_time, ratio, row, shuffled
from tn.oracles.queues import pair_dots
from tn.runtime.run import Run
from tn.states.sector import basic_word
from tn.tasep import occupation, sampling
from tn.tasep.one_word.sparse_ring import rings
from tn.tasep.whole_sector import top_row


def crossings(rows):
    for s in reversed(range(len(rows))):
        for r in reversed(range(s)):
            occupation._cross.sized(10**9)(rows[r], rows[s], np.zeros(1, np.int64))


def climbs(rows, sizes):
    particles = np.empty((1, sizes[-1]), np.int32)
    for number, dots in enumerate(rows):
        sampling.climb(particles, sizes[:number], dots, 10**9)


def by_residues(word):
    """The same ring of sparse sites, as matrices for `tn.contract`."""
    import quimb.tensor as qtn

    ring = list(rings(*basic_word(word), None, Run()))[-1][0].ring
    tensors = []
    for x, (start, end) in enumerate(zip(ring.starts, ring.ends, strict=True)):
        left, right, _, count = ring.entries[start:end].T
        y = (x + 1) % len(word)
        matrix = np.zeros((ring.dims[x], ring.dims[y]), np.int64)
        np.add.at(matrix, (left, right), count)
        tensors.append(qtn.Tensor(matrix, (f"b{x}", f"b{y}")))
    network = qtn.TensorNetwork(tensors)
    assert tn.contract(network) == tn.weight(word)
    return median_time(tn.contract, network, repeats=3)


if __name__ == "__main__":
    machine()
    heading("job", "its form", "time", "the other form", "time", "ratio")

    def show(job, own, mine, other, theirs):
        row(job, own, duration(mine), other, duration(theirs), ratio(theirs, mine))

    rng, sizes = np.random.default_rng(1), list(range(2000, 100_000, 2000))
    rows = [sampling.random_rows(rng, 1, 100_000, dots) for dots in sizes]
    mine, theirs = median_time(climbs, rows, sizes), median_time(crossings, rows)
    show("a sample of 50 × 2,000", "particles", mine, "the R of two rows", theirs)

    lower, upper = (sampling.random_rows(rng, 20_000, 12, dots) for dots in (5, 7))
    masks = [(part @ (1 << np.arange(12))) for part in (lower, upper)]
    blocks = [
        top_row._Blocks(part[:some], 0, 1) for part, some in zip(masks, (100, 200), strict=True)
    ]
    arguments = *blocks[::-1], np.ones(100, np.int64), 12, top_row._EVERYTHING
    mine = median_time(top_row._roots.sized(10**9), *arguments)
    dots = [[np.flatnonzero(one).tolist() for one in part] for part in (lower, upper)]
    theirs = median_time(lambda: list(map(pair_dots, *dots)))
    show("20,000 pairs of short rows", "bit masks", mine, "the oracle's lists", theirs)

    word = shuffled((500,) * 4, 1)
    show(
        "a weight of 4 × 500", "limbs", median_time(tn.weight, word), "residues", by_residues(word)
    )
