"""`tn.PathOptimizer` beside cotengra: ``python benchmarks/paths.py FOLDER``.

The folder holds JSON files of OMEinsumContractionOrdersBenchmark. A cost is log2 of the products.
"""

import json
import math
import statistics
import sys
from importlib.util import find_spec
from pathlib import Path

import cotengra

import tn
from harness import duration, heading, machine, row, timed

SEEDS = range(3)
PEER_SECONDS = 10


def read(path):
    data = json.loads(path.read_text())
    letter = cotengra.get_symbol
    inputs = [tuple(map(letter, term)) for term in data["einsum"]["ixs"]]
    sizes = {letter(int(index)): size for index, size in data["size"].items()}
    return inputs, tuple(map(letter, data["einsum"]["iy"])), sizes


def cost(problem, path):
    return math.log2(cotengra.ContractionTree.from_path(*problem, path=path).contraction_cost())


def by_cotengra(problem):
    methods = ["greedy", "kahypar"] if find_spec("kahypar") else ["greedy"]
    search = cotengra.HyperOptimizer(
        methods, max_time=PEER_SECONDS, max_repeats=10**6, reconf_opts={}, parallel=2
    )
    return search(*problem)


if __name__ == "__main__":
    machine()
    heading("network", "tensors", "median cost", "worst", "time", "cotengra", "its time")
    problems = {
        path.stem: read(path)
        for path in sorted(Path(sys.argv[1]).glob("*.json"))
        if "einsum" in path.read_text()
    }
    for name, problem in problems.items():
        tn.PathOptimizer(effort=0.01)(*problem)
        runs = [timed(tn.PathOptimizer(seed=seed), *problem) for seed in SEEDS]
        costs = [cost(problem, path) for _, path in runs]
        ours = f"{statistics.median(costs):.1f}", f"{max(costs):.1f}"
        seconds, path = timed(by_cotengra, problem)
        theirs = f"{cost(problem, path):.1f}", duration(seconds)
        row(
            name,
            f"{len(problem[0]):,}",
            *ours,
            duration(statistics.median(t for t, _ in runs)),
            *theirs,
        )
    small = ["ab", "bc", "cd", "de", "ef", "fg", "gh", "ha"], "", dict.fromkeys("abcdefgh", 10)
    print(f"\na ring of eight matrices: {duration(timed(tn.PathOptimizer(), *small)[0])}")
