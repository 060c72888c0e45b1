"""A hunt for networks on which the default is slow: ``python benchmarks/cliffs.py --help``.

Each network is summed by default, by each forced route, and by default in other guises. A cliff is
a default that takes over three times the quickest of them all. Every value is checked.
"""

import argparse
import itertools
import math
import random
import re
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import families
import lattices
import tn
from harness import ROOT, duration, heading, machine, ratio, row, shuffled, timed
from tn.runtime.routing import forcing

sys.path.append(str(ROOT / "examples"))

CLIFF = 3
SECONDS = 10
ROUTES = ["merging", "enumeration", "sweep", "sparse_tree", "dense_tree"]
# An exact sum is not held to the time of these guises.
ROUNDED = ["as floats", "rescaled"]


def factors_of(network):
    return [(tensor.data, tensor.inds) for tensor in network]


FAMILIES = {
    "250 gates": lambda: families.logic_gates(250, 16, 1),
    "250 gates, 4 observed": lambda: families.logic_gates(250, 16, 2, observed=4),
    "Bayesian network, 600": lambda: families.bayesian_network(600, 1, observed=(20, 40, 60)),
    "circuit, 6 × 6 × 14": lambda: families.random_circuit(6, 14, 1),
    "syndrome, 14 × 14": lambda: families.syndrome(14, 1),
    "spin glass, 100": lambda: families.spin_glass(100, 3, 1),
    "formula, 40 variables": lambda: families.random_formula(40, 120, 1),
    "ring, 5 × 10": lambda: factors_of(tn.ring_network(shuffled((10,) * 5, 1))),
    "10 queens": lambda: factors_of(lattices.queens(10)),
    "10 queens by rows": lambda: factors_of(lattices.queens_by_rows(10)),
    "dimers, 16 × 16": lambda: factors_of(lattices.dimers(16)),
    "sign matrices, 16": lambda: factors_of(lattices.alternating_sign_matrices(16)),
    "hard squares, 18 × 18": lambda: factors_of(lattices.hard_squares(18)),
    "3-colourings, 12 × 12": lambda: factors_of(lattices.colourings(12)),
}
HOPELESS = {
    "spin glass, 1,000": lambda: families.spin_glass(1000, 4, 1),
    "formula, 300 variables": lambda: families.random_formula(300, 900, 1),
    "circuit, 9 × 9 × 40": lambda: families.random_circuit(9, 40, 1),
    "Bayesian network, late evidence": lambda: families.bayesian_network(600, 1, range(500, 600)),
    "hard squares, 60 × 60": lambda: factors_of(lattices.hard_squares(60)),
    "dimers, 70 × 70": lambda: factors_of(lattices.dimers(70)),
    "25 queens by rows": lambda: factors_of(lattices.queens_by_rows(25)),
}


def files(folder):
    import model_files

    def read(path):
        if path.suffix == ".txt":
            return families.read_circuit(path)
        arguments, _ = model_files.read(path)
        return list(zip(arguments[:-1:2], arguments[1::2], strict=True))

    paths = sorted(path for path in folder.iterdir() if path.suffix in (".uai", ".cnf", ".txt"))
    return {path.name.partition(".")[0]: lambda path=path: read(path) for path in paths}


def with_copy_tensors(factors):
    """Return the network in which a chain of copy tensors stands for each hyper index."""
    holders = defaultdict(list)
    for number, (array, indices) in enumerate(factors):
        for axis, (index, size) in enumerate(zip(indices, array.shape, strict=True)):
            holders[index, size].append((number, axis))
    scopes = [list(indices) for _, indices in factors]
    copies = []
    for (index, size), places in holders.items():
        if len(places) <= 2:
            continue
        for k, (number, axis) in enumerate(places):
            scopes[number][axis] = (index, k)
        copy = np.einsum("ab,bc->abc", *[np.eye(size, dtype=int)] * 2)
        bonds = [
            (index, 0),
            *((index, -k) for k in range(1, len(places) - 2)),
            scopes[number][axis],
        ]
        for k, (before, after) in enumerate(itertools.pairwise(bonds), 1):
            copies.append((copy, [before, (index, k), after]))
    return [*zip((array for array, _ in factors), scopes, strict=True), *copies]


def guises(factors):
    """Yield a name, the same network in that guise, its options, and log10 of its factor."""
    rng = random.Random(1)
    yield "as floats", factors, {"dtype": np.result_type(float, *{a.dtype for a, _ in factors})}, 0
    scales = [rng.uniform(0.5, 2) for _ in factors]
    rescaled = [(scale * a, indices) for scale, (a, indices) in zip(scales, factors, strict=True)]
    yield "rescaled", rescaled, {}, math.fsum(map(math.log10, scales))
    yield "shuffled", rng.sample(factors, len(factors)), {}, 0
    yield "copy tensors", with_copy_tensors(factors), {}, 0


def log10_sum(factors, **options):
    is_exact = "dtype" not in options and all(array.dtype.kind == "i" for array, _ in factors)
    arguments = families.interleaved(factors)
    found = tn.contract(*arguments, strip_exponent=not is_exact, max_memory="4GB", **options)
    return math.log10(found) if is_exact else math.log10(abs(found[0])) + found[1]


def measured(factors, **options):
    """Return the seconds of the quicker of two runs and their value, or None if it is refused."""
    try:
        first = timed(log10_sum, factors, **options)
        return first if first[0] > 1 else min(first, timed(log10_sum, factors, **options))
    except tn.TooLargeError:
        return None


def hunt(name, factors):
    default = measured(factors, time_limit=SECONDS)
    if default is None:
        row(name, "refused", "", "", "")
        return
    seconds, expected = default
    defaults = {"as given": seconds}
    forced = {}
    for guise, other, options, shift in guises(factors):
        found = measured(other, time_limit=SECONDS, **options)
        defaults[guise] = math.inf if found is None else found[0]
        assert found is None or abs(found[1] - shift - expected) < 1e-8, (name, guise)
    for route in ROUTES:
        with forcing(f"plan.{route}") as taken:
            found = measured(factors, time_limit=seconds)
        if found is not None and f"plan.{route}" in taken:
            forced[route] = found[0]
            assert abs(found[1] - expected) < 1e-8, (name, route)
    times = defaults | forced
    best, quickest = min((own, key) for key, own in times.items() if key not in ROUNDED)
    cliffs = []
    for guise, own in defaults.items():
        least = min(times.values()) if guise in ROUNDED else best
        if own > CLIFF * least:
            cliffs.append(f"{guise}: {ratio(own, least) if own < math.inf else 'refused'}")
    row(name, duration(seconds), duration(best), quickest, "; ".join(cliffs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="UAI, DIMACS and circuit files")
    parser.add_argument("--only", default="", help="a pattern that a network's name must match")
    options = parser.parse_args()
    machine()
    heading("network", "default", "the quickest", "which is", f"over {CLIFF} times that")
    for name, make in (files(options.folder) if options.folder else FAMILIES).items():
        if re.search(options.only, name):
            hunt(name, make())
    if not (options.folder or options.only):
        heading("hopeless network", "refused after")
        for name, make in HOPELESS.items():
            seconds, found = timed(measured, make())
            row(name, duration(seconds) if found is None else "answered")
