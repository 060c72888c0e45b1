"""`tn.contract` beside quimb with cotengra: ``python benchmarks/networks.py [--no-peers]``."""

import math
import statistics
import sys

import lattices
import tn
from harness import duration, heading, isolated, machine, name, ratio, row, shuffled, timed
from weight_peers import quimb_network

RINGS, SEEDS = [(10,) * 5, (3,) * 6, (50,) * 4, (10,) * 6, (4,) * 7], range(1, 8)
MODELS = {
    "10 queens": lambda: lattices.queens(10),
    "10 queens, by rows": lambda: lattices.queens_by_rows(10),
    "alternating sign matrices, 17": lambda: lattices.alternating_sign_matrices(17),
    "dimers, 18 × 18": lambda: lattices.dimers(18),
    "independent sets, 150 vertices": lambda: lattices.independent_sets(150, 1),
}
PEER_SECONDS = 15


def ring(sector, seed, weighted=False):
    network = tn.ring_network(shuffled(sector, seed))
    return lattices.with_site_weights(network, range(2, sum(sector) + 2)) if weighted else network


def built(subject):
    return MODELS[subject]() if subject in MODELS else ring(subject, 1)


def by_quimb(subject, search_seconds):
    return quimb_network(built(subject), search_seconds)


def beside_the_peer(subject):
    """Return our median seconds on one network, and the peer's best of two searches."""
    runs = [timed(tn.contract, built(subject), output_inds=()) for _ in range(3)]
    ours, best = statistics.median(seconds for seconds, _ in runs), None
    if "--no-peers" in sys.argv:
        return duration(ours), "", ""
    for search_seconds in (0.3, 3):
        if best is None or search_seconds < best:
            result = isolated(by_quimb, subject, search_seconds, limit=4 + (best or PEER_SECONDS))
            if not isinstance(result, str):
                assert math.isclose(result[1], math.log2(runs[0][1]), rel_tol=1e-9)
                best = min(best or math.inf, result[0])
    if best is None:
        return duration(ours), f"none in {PEER_SECONDS} s", "-"
    return duration(ours), duration(best), ratio(best, ours)


if __name__ == "__main__":
    machine()
    for warm_up in (ring((10,) * 6, 0, True), lattices.dimers(14)):
        tn.contract(warm_up)
    heading("ring", "median", "slowest", "with site weights", "seed 1", "quimb on it", "ratio")
    for sector in RINGS:
        plain, weighted = (
            [timed(tn.contract, ring(sector, seed, weights))[0] for seed in SEEDS]
            for weights in (False, True)
        )
        times = statistics.median(plain), max(plain), statistics.median(weighted)
        row(name(sector), *map(duration, times), *beside_the_peer(sector))
    heading("network", "tn.contract", "quimb", "ratio")
    for title in MODELS:
        row(title, *beside_the_peer(title))
