"""The largest shuffled rings that finish within a minute: ``python benchmarks/reach.py``."""

import itertools

import tn
from harness import duration, heading, isolated, machine, name, peak_bytes, row, shuffled, timed

LIMIT = 60


def measure(sector):
    tn.weight(shuffled((1,) * 11, 1))
    word = shuffled(sector, 1)
    return timed(tn.weight, word)[0], peak_bytes()


def ladder(labels, start):
    return ((start * 2**step,) * labels for step in itertools.count())


if __name__ == "__main__":
    machine()
    heading("family", "largest", "time", "process peak", "the next size")
    for title, sectors in {
        "permutations": ((1,) * sites for sites in itertools.count(14)),
        "n = 3": ladder(4, 6_250_000),
        "n = 5": ladder(6, 200_000),
        "n = 7": ladder(8, 250),
    }.items():
        reached = ("none", "", "")
        for sector in sectors:
            result = isolated(measure, sector, limit=LIMIT + 15)
            if isinstance(result, str) or result[0] > LIMIT:
                break
            reached = name(sector), duration(result[0]), f"{result[1] / 1e9:.2g} GB"
        failure = result if isinstance(result, str) else duration(result[0])
        row(title, *reached, f"{name(sector)}: {failure}")
