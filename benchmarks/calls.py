"""Observables, algebra, dense contraction and start-up: ``python benchmarks/calls.py``."""

import compileall
import itertools
import operator
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import flint
import numpy as np

import tn
from harness import duration, heading, machine, median_time, ratio, row, timed

PAIRS = list(itertools.product(tn.crystal.tableaux(8, 3, 1), tn.crystal.tableaux(8, 5, 1)))
CALLS = {
    "two sites, 10 × 100 at distance 500": lambda: tn.correlation((100,) * 10, {0: 3, 500: 6}),
    "two sites, 1,000 × 1 at distance 500": lambda: tn.correlation((1,) * 1000, {0: 200, 500: 600}),
    "three sites, 14 × 1": lambda: tn.correlation((1,) * 14, {0: 3, 4: 7, 9: 10}),
    "one sample, 10 × 100,000": lambda: tn.sample((10**5,) * 10, 1),
    "one sample, 10 × 1,000,000": lambda: tn.sample((10**6,) * 10, 1),
    "truncation estimate, 3 × 333,333, 100 queues": lambda: tn.truncation_study(
        tn.Sector((333_333,) * 3), samples=100
    ),
    "`tableau_r`, all 3,136 pairs of B^3 ⊗ B^5 at L = 8": lambda: [
        tn.crystal.tableau_r(x, y) for x, y in PAIRS
    ],
    "`quantum_r(6, 2, 3)`": lambda: tn.algebra.quantum_r(6, 2, 3),
    "`check_hat_relation(5)`": lambda: tn.algebra.check_hat_relation(5),
}


def sagemath():
    """Time SageMath's combinatorial R on the same pairs: building its table, then looking up."""
    try:
        from sage.all__sagemath_combinat import crystals
    except ImportError:
        return "not installed"

    left, right = (crystals.KirillovReshetikhin(["A", 7, 1], r, 1) for r in (5, 3))
    left.list(), right.list()

    def every_pair():
        matrix = left.R_matrix(right)
        return [matrix(pair) for pair in matrix.domain()]

    seconds, images = timed(every_pair)
    assert len(images) == len(PAIRS)
    return seconds


def flint_trace(matrices):
    """Multiply along a balanced tree; the last product is needed only on its diagonal."""

    def product(factors):
        half = len(factors) // 2
        return product(factors[:half]) * product(factors[half:]) if half else factors[0]

    left, right = product(matrices[:6]), product(matrices[6:]).transpose()
    return int(sum(map(operator.mul, left.entries(), right.entries())))


def matrix_ring():
    heading("twelve 200 × 200 matrices", "tn.contract", "fmpz_mat", "ratio")
    equation = ",".join(map("".join, itertools.pairwise("abcdefghijkla"))) + "->"
    flint.ctx.threads = os.cpu_count()
    for bits in (3, 20, 62):
        arrays = np.random.default_rng(1).integers(-(2**bits), 2**bits, (12, 200, 200))
        matrices = [flint.fmpz_mat(array.tolist()) for array in arrays]
        assert tn.contract(equation, *arrays) == flint_trace(matrices)
        ours, peer = median_time(tn.contract, equation, *arrays), median_time(flint_trace, matrices)
        row(f"entries of {bits} bits", duration(ours), duration(peer), ratio(peer, ours))


def start_up():
    heading("new process", "time")
    compileall.compile_dir(Path(tn.__file__).parent, quiet=1)  # As an installer does.
    script = str(Path(sys.executable).with_name("tn"))
    large = [script, "weight", "0123" * 5000]

    def run(command, **environment):
        subprocess.run(command, check=True, capture_output=True, env=environment or None)

    for title, command in {
        "`import tn`": [sys.executable, "-c", "import tn"],
        "`tn weight 0123`": [script, "weight", "0123"],
        "a weight that loads the cached kernels": large,
    }.items():
        row(title, duration(median_time(run, command)))
    with tempfile.TemporaryDirectory() as empty:
        row("the same with an empty cache", duration(timed(run, large, NUMBA_CACHE_DIR=empty)[0]))


if __name__ == "__main__":
    machine()
    heading("call", "time")
    for title, call in CALLS.items():
        row(title, duration(median_time(call, repeats=3)))
    row("SageMath on the pairs of `tableau_r`", duration(sagemath()))
    matrix_ring()
    start_up()
