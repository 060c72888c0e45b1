"""This tree against an earlier commit, in turns: ``python benchmarks/release.py [COMMIT]``."""

import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from harness import duration, heading, machine, ratio, row

ROOT, RELEASE, ROUNDS = Path(__file__).parents[1], "29a377a", 7
WEIGHTS = [(3, 3000), (4, 100), (5, 10), (6, 3), (4, 25_000), (8, 20), (11, 1)]
JOBS = {
    **{
        f"five weights of {k} × {m:,}": f"[tn.weight(w) for w in words({k}, {m})]"
        for k, m in WEIGHTS
    },
    "4 × 25 ascending": "tn.weight(sorted(words(4, 25)[0]))",
    "the table of 9 × 1": "tn.steady_state((1,) * 9)",
    "the table of 11 × 1": "tn.steady_state((1,) * 11)",
    "its probabilities, 9 × 1": "tn.steady_state((1,) * 9).probabilities()",
    "a truncated table, 4 × 2": "tn.steady_state((2,) * 4, fock_dim=2)",
    "the ASEP's table of 8 × 1": "tn.asep.steady_state((1,) * 8, Fraction(1, 3))",
    "an ASEP weight, 3 × 60": "tn.asep.weight(words(3, 60)[0], Fraction(1, 3))",
    "an ASEP weight, 4 × 4, float": "tn.asep.weight(words(4, 4)[0], 0.3)",
    "two sites of 10 × 100": "tn.correlation((100,) * 10, {0: 3, 500: 6})",
    "three sites of 12 × 1": "tn.correlation((1,) * 12, {0: 3, 4: 7, 9: 10})",
    "a sample of 10 × 100,000": "tn.sample((10**5,) * 10, 1)",
    "a simulation": "tn.simulate((50, 50), 10**4)",
    "a small equation": "[tn.contract('ab,bc,ca', *matrices[:3, :3, :3]) for _ in range(100)]",
    "twelve 200 × 200 matrices": "tn.contract('ab,bc,cd,de,ef,fg,gh,hi,ij,jk,kl,la', *matrices)",
}
WORKER = """
import functools, random, sys, time
from fractions import Fraction
sys.path.insert(0, sys.argv[1])
import numpy as np, tn
assert tn.__file__.startswith(sys.argv[1])
matrices = np.random.default_rng(1).integers(-2**20, 2**20, (12, 200, 200))
@functools.cache
def words(k, m):
    ascending = [label for label in range(k) for _ in range(m)]
    return [random.Random(seed).sample(ascending, k * m) for seed in range(5)]
tn.weight(words(6, 300)[0])
for line in sys.stdin:
    job = compile(line, "job", "eval")
    started = time.perf_counter()
    eval(job)
    print(time.perf_counter() - started, flush=True)
"""


def ask(worker, job):
    print(job, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main(commit):
    earlier = Path(tempfile.gettempdir(), f"tn-{commit}")  # Kept, with its compiled kernels.
    if not earlier.exists():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "tn"])
        tarfile.open(fileobj=io.BytesIO(archive)).extractall(earlier, filter="data")  # noqa: SIM115
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    start = [[sys.executable, "-c", WORKER, str(tree)] for tree in (earlier, ROOT)]
    machine()
    heading("job", commit, "this tree", "speed-up")
    with subprocess.Popen(start[0], **pipes) as old, subprocess.Popen(start[1], **pipes) as new:
        for title, job in JOBS.items():
            rounds = [(ask(old, job), ask(new, job)) for _ in range(2 + ROUNDS)][2:]
            before, after = map(statistics.median, zip(*rounds, strict=True))
            row(title, duration(before), duration(after), ratio(before, after))


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else RELEASE)
