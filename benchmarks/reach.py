"""Single runs on the largest shuffled rings: ``python benchmarks/reach.py``."""

import numpy as np

import tn
from harness import duration, heading, isolated, machine, name, peak_bytes, row, shuffled, timed

SECTORS = [(1,) * 15, (1,) * 16, (6_250_000,) * 4, (400_000,) * 6, (12_500,) * 8]
MEMORY, SECONDS = "16GB", 200


def measure(sector):
    for warm_up in ((1,) * 12, (6000,) * 4):
        tn.weight(shuffled(warm_up, 1))
    word = np.array(shuffled(sector, 1), np.uint8)
    return timed(tn.weight, word, max_memory=MEMORY)[0], peak_bytes()


if __name__ == "__main__":
    machine()
    heading("sector, seed 1", "time", "process peak")
    for sector in SECTORS:
        result = isolated(measure, sector, limit=SECONDS)
        cells = (
            (result, "")
            if isinstance(result, str)
            else (duration(result[0]), f"{result[1] / 1e9:.2g} GB")
        )
        row(name(sector), *cells)
