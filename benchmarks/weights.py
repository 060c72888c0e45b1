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
SEEDS, PEER_SEEDS = range(1, 12), range(1, 4)
PEER_SECONDS, SET_UP_SECONDS = 15, 5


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
    heading("sector", "seed 1", "median", "slowest", "entries built", "ns an entry", "process peak")
    medians = {}
    for sector in WITH_PEERS + ALONE:
        seconds, entries, peak = isolated(measure, sector)
        medians[sector] = statistics.median(seconds)
        # One line is traced without entries, and a short ring spends its time on a table.
        rate = "-"
        if min(entries) and sector != (1,) * 12:
            rates = (1e9 * s / e for s, e in zip(seconds, entries, strict=True))
            rate = f"{statistics.median(rates):.0f}"
        times = map(duration, (seconds[0], medians[sector], max(seconds)))
        row(name(sector), *times, f"{statistics.median(entries):,}", rate, f"{peak / 1e6:.0f} MB")
    tn.weight(sorted(shuffled((24,) * 4, 1)))
    runs = [timed(tn.weight, sorted(shuffled((25,) * 4, 1))) for _ in range(5)]
    assert runs[0][1] == math.prod(math.comb(75, 25 * i) for i in range(4))
    print("\n4 × 25 ascending:", duration(statistics.median(seconds for seconds, _ in runs)))
    print("4 × 25,000 against 4 × 2,500:", ratio(medians[ALONE[1]], medians[ALONE[0]]))


def on_the_same_words(sector):
    """Time each word as a first call: other words warm the process up, as they do the peers'."""
    for warm_up in ((100,) * 6, (1,) * 11, sector, sector):
        tn.weight(shuffled(warm_up, 0))
    words = [shuffled(sector, seed) for seed in PEER_SEEDS]
    gc.collect()
    return [timed(tn.weight, word) for word in words]


def fastest_peer(word, exact):
    """Return the name and the seconds of the peer that is first with the right value."""
    from weight_peers import python_script, quimb_cotengra, scipy_script

    # A longer search can find a better path or just cost time, so both get a try.
    scripts = [("Python", python_script), ("SciPy", scipy_script)]
    networks = [("quimb", quimb_cotengra, 0.2), ("quimb", quimb_cotengra, 2)]
    best = "none", PEER_SECONDS
    for title, peer, *options in scripts + networks if max(word) < 4 else networks + scripts:
        result = isolated(peer, word, *options, limit=SET_UP_SECONDS + best[1])
        if not isinstance(result, str):
            assert math.isclose(result[1], math.log2(exact), rel_tol=1e-12)
            best = min(best, (title, result[0]), key=lambda pair: pair[1])
    return best


def peers():
    heading("sector", "seed", "tn", "the fastest peer", "its time", "ratio")
    medians = []
    for sector in WITH_PEERS:
        gains = []
        for seed, (ours, exact) in zip(
            PEER_SEEDS, isolated(on_the_same_words, sector), strict=True
        ):
            title, theirs = fastest_peer(shuffled(sector, seed), exact)
            gains.append(theirs / ours)
            over = "over " * (title == "none")
            cells = duration(ours), title, over + duration(theirs), over + ratio(theirs, ours)
            row(name(sector), seed, *cells)
        medians.append(statistics.median(gains))
    print("\nMedian ratios:", ", ".join(ratio(gain, 1) for gain in medians))
    print("Their geometric mean:", ratio(statistics.geometric_mean(medians), 1))


if __name__ == "__main__":
    machine()
    product()
    if "--no-peers" not in sys.argv:
        peers()
