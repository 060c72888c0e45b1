"""Single weights beside their peers: ``python benchmarks/weights.py [--no-peers]``."""

import gc
import math
import statistics
import sys

import tn
from harness import (
    REFERENCE,
    duration,
    heading,
    isolated,
    machine,
    name,
    peak_bytes,
    ratio,
    row,
    shuffled,
    timed,
)

WITH_PEERS = [(3000,) * 3, (100,) * 4, (10,) * 5, (3,) * 6]
ALONE = [(2500,) * 4, (25_000,) * 4, (100,) * 6, (20,) * 8, (1,) * 12]
SEEDS = range(1, 12)


def measure(sector):
    """Return the seconds for each seed's word, the entries built, and the process's peak memory."""
    for warm_up in ((100,) * 6, (1,) * 11, sector):
        tn.weight(shuffled(warm_up, 0))
    words = [shuffled(sector, seed) for seed in SEEDS]
    gc.collect()  # Or the collection of what Numba loaded falls on one of the words.
    seconds, weights = zip(*(timed(tn.weight, word) for word in words), strict=True)
    (case,) = (case for case in REFERENCE["shuffled"] if tuple(case["sector"]) == sector)
    assert (weights[0].bit_length(), weights[0] % (2**61 - 1)) == (case["bits"], case["weight_mod"])
    return seconds, [tn.plan(word).entries for word in words], peak_bytes()


def product():
    heading("sector", "seed 1", "median", "slowest", "live entries", "ns an entry", "process peak")
    medians = {}
    for sector in WITH_PEERS + ALONE:
        seconds, entries, peak = isolated(measure, sector)
        medians[sector] = statistics.median(seconds)
        per_entry = statistics.median(1e9 * s / e for s, e in zip(seconds, entries, strict=True))
        # A short ring spends its time closing against a table, not on its entries.
        rate = f"{per_entry:.0f}" if sector != (1,) * 12 else "-"
        times = map(duration, (seconds[0], medians[sector], max(seconds)))
        row(name(sector), *times, f"{statistics.median(entries):,}", rate, f"{peak / 1e6:.0f} MB")
    tn.weight(sorted(shuffled((24,) * 4, 1)))
    runs = [timed(tn.weight, sorted(shuffled((25,) * 4, 1))) for _ in range(5)]
    assert runs[0][1] == math.prod(math.comb(75, 25 * i) for i in range(4))
    print("\n4 × 25 ascending:", duration(statistics.median(seconds for seconds, _ in runs)))
    print("4 × 25,000 against 4 × 2,500:", ratio(medians[ALONE[1]], medians[ALONE[0]]))
    return medians


def peers(medians):
    from weight_peers import dense_einsum, quimb_cotengra, scipy_script

    heading(
        "sector",
        "SciPy",
        "quimb, cotengra",
        "dense",
        "tn",
        "over SciPy",
        "over the fastest",
        "without its set-up",
    )
    gains = []
    for sector in WITH_PEERS:
        word = shuffled(sector, 1)
        exact, cells, finished = tn.weight(word), [], []
        # A longer search can find a better path or just cost time, so the best of two counts.
        for tries in [
            [isolated(scipy_script, word, limit=300)],
            [isolated(quimb_cotengra, word, seconds, limit=45) for seconds in (0.2, 3)],
            [isolated(dense_einsum, word, limit=60)],
        ]:
            result = min(tries, key=lambda r: math.inf if isinstance(r, str) else r[0] + r[1])
            if isinstance(result, str):
                cells.append(result)
                continue
            setup, contraction, value = result
            assert not math.isfinite(value) or math.isclose(value, exact)
            finished.append((setup + contraction, contraction))
            cells.append(
                duration(setup + contraction) + ("" if math.isfinite(value) else ", overflows")
            )
        best = [finished[0][0], *(min(times) for times in zip(*finished, strict=True))]
        gains.append([seconds / medians[sector] for seconds in best])
        row(
            name(sector), *cells, duration(medians[sector]), *(ratio(gain, 1) for gain in gains[-1])
        )
    means = (ratio(statistics.geometric_mean(column), 1) for column in zip(*gains, strict=True))
    row("geometric mean", "", "", "", "", *means)


if __name__ == "__main__":
    machine()
    times = product()
    if "--no-peers" not in sys.argv:
        peers(times)
