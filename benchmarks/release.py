"""This tree against an earlier commit: ``python benchmarks/release.py --help``."""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ROOT, duration, earlier_tree, heading, machine, ratio, row, timed

RELEASE = "1e60e66"
ROUNDS = 7
WEIGHTS = [
    (3, 3000, 50),
    (4, 100, 50),
    (5, 10, 50),
    (6, 3, 50),
    (7, 2, 50),
    (9, 1, 50),
    (4, 25_000, 5),
    (8, 20, 5),
    (11, 1, 5),
]
JOBS = {
    **{
        f"{n} words of {k} × {m:,}": f"[tn.weight(w) for w in words({k}, {m}, {n})]"
        for k, m, n in WEIGHTS
    },
    "50 truncated words of 6 × 3": "[tn.weight(w, fock_dim=3) for w in words(6, 3, 50)]",
    "5 long words at once": "weights(words(4, 25_000))",
    "4 × 250,000": "tn.weight(words(4, 250_000, 1)[0])",
    "20,000 words of 4 × 5": "weights(words(4, 5, 20_000))",
    "10 × 1 ascending": "tn.weight(range(10))",
    "4 × 25 ascending": "tn.weight(sorted(words(4, 25)[0]))",
    "the table of 9 × 1": "tn.steady_state((1,) * 9)",
    "the table of 11 × 1": "tn.steady_state((1,) * 11)",
    "its probabilities, 9 × 1": "tn.steady_state((1,) * 9).probabilities()",
    "a truncated table, 4 × 2": "tn.steady_state((2,) * 4, fock_dim=2)",
    "the ASEP's table of 8 × 1": "tn.asep.steady_state((1,) * 8, Fraction(1, 3))",
    "an ASEP weight, 3 × 60": "tn.asep.weight(words(3, 60)[0], Fraction(1, 3))",
    "an ASEP weight, 4 × 4, float": "tn.asep.weight(words(4, 4)[0], 0.3)",
    "an ASEP weight, 4 × 10, float": "tn.asep.weight(words(4, 10)[0], 0.5)",
    "a chain's float density": "tn.OpenChain(1000, 0.7, 0.8, gamma=0.1, t=0.3).density()",
    "the same at coexistence": "tn.OpenChain(1000, 0.2, 0.2, gamma=0.1, t=0.3).density()",
    "the Markov matrix of 8 × 1": "tn.markov_matrix((1,) * 8, t=2)",
    "two sites of 10 × 100": "tn.correlation((100,) * 10, {0: 3, 500: 6})",
    "three sites of 12 × 1": "tn.correlation((1,) * 12, {0: 3, 4: 7, 9: 10})",
    "a sample of 10 × 100,000": "tn.sample((10**5,) * 10, 1)",
    "a simulation": "tn.simulate((50, 50), 10**4)",
    "a small equation": "[tn.contract('ab,bc,ca', *matrices[:3, :3, :3]) for _ in range(100)]",
    "twelve 200 × 200 matrices": "tn.contract('ab,bc,cd,de,ef,fg,gh,hi,ij,jk,kl,la', *matrices)",
    "the same with 3 bits": "tn.contract('ab,bc,cd,de,ef,fg,gh,hi,ij,jk,kl,la', *matrices >> 18)",
    **{
        f"5 networks of {k} × {m}": f"[tn.contract(ring) for ring in rings({k}, {m})]"
        for k, m in [(5, 10), (6, 3), (4, 50), (6, 10), (7, 4)]
    },
    "the marginals of a ring": "tn.marginals(rings(5, 10)[0])",
    **{
        f"{name}, {size}": f"tn.contract(lattice({name!r}, {size}), output_inds=())"
        for name, size in [("queens", 10), ("dimers", 18), ("colourings", 13), ("hard_squares", 19)]
    },
}
# These run once, with --long: the earlier commit takes minutes.
LONG_JOBS = {
    **{
        f"{k} × {m}, seed {seed}": f"tn.weight(seeded({k}, {m}, {seed}))"
        for k, m, seed in [(10, 10, 2), (10, 10, 3), (11, 3, 1), (15, 1, 1)]
    },
    "the table of 12 × 1": "tn.steady_state((1,) * 12)",
}
FIRST_CALLS = {
    "the first large weight": "tn.weight([0, 1, 2, 3] * 5000)",
    "the first table": "tn.steady_state((1,) * 10)",
    "the first ASEP weight": "tn.asep.weight([0, 1, 2, 3] * 5, 2)",
    "the first weights of small words": "[tn.weight([0, 1, 2, 3] * 20) for _ in range(99)]",
}
WORKER = """
import functools, random, sys, time
from fractions import Fraction
sys.path.insert(0, sys.argv[1])
sys.path += sys.argv[2:]
import numpy as np, tn
import lattices, model_files
assert tn.__file__.startswith(sys.argv[1])
matrices = np.random.default_rng(1).integers(-2**20, 2**20, (12, 200, 200))
@functools.cache
def words(k, m, count=5):
    ascending = [label for label in range(k) for _ in range(m)]
    return [random.Random(seed).sample(ascending, k * m) for seed in range(count)]
@functools.cache
def rings(k, m):
    return [tn.ring_network(word) for word in words(k, m)]
lattice = functools.cache(lambda name, size: getattr(lattices, name)(size))
read = functools.cache(model_files.read)
def file_sum(path):
    arguments, counts = read(path)
    floats = {} if counts else {"dtype": float, "strip_exponent": True}
    try:
        tn.contract(*arguments, **floats, time_limit=20)
    except tn.TooLargeError:
        pass
weights = getattr(tn, "weights", lambda configs: [tn.weight(w) for w in configs])
def seeded(k, m, seed):
    word = [label for label in range(k) for _ in range(m)]
    random.Random(seed).shuffle(word)
    return word
for warm_up in [*words(6, 1000, 1), *words(11, 1), *words(3, 3000), *words(4, 100, 200)]:
    tn.weight(warm_up)
tn.steady_state((1,) * 10)
for line in sys.stdin:
    job = compile(line, "job", "eval")
    started = time.perf_counter()
    eval(job)
    print(time.perf_counter() - started, flush=True)
"""


def ask(worker, job):
    print(job, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def first_call(tree, job):
    with tempfile.TemporaryDirectory() as empty:
        options = {"cwd": tree, "env": {"NUMBA_CACHE_DIR": empty}, "check": True}
        return timed(subprocess.run, [sys.executable, "-c", f"import tn; {job}"], **options)[0]


def file_jobs(folder):
    paths = sorted(path for path in folder.iterdir() if path.suffix in (".uai", ".cnf"))
    return {path.name: f"file_sum({str(path)!r})" for path in paths}


def main(commit, long, pattern, folder):
    jobs = JOBS | (file_jobs(folder) if folder else {})
    helpers = [str(ROOT / "benchmarks"), str(ROOT / "examples")]
    earlier = earlier_tree(commit)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    start = [[sys.executable, "-c", WORKER, str(tree), *helpers] for tree in (earlier, ROOT)]
    machine()
    heading("job", commit, "this tree", "speed-up")
    with subprocess.Popen(start[0], **pipes) as old, subprocess.Popen(start[1], **pipes) as new:
        for title, job in jobs.items():
            if not re.search(pattern, job):
                continue
            rounds = [(ask(old, job), ask(new, job))]
            count = 2 + ROUNDS if rounds[0][0] < 4 else 1
            rounds = [(ask(old, job), ask(new, job)) for _ in range(count)][-ROUNDS:]
            before, after = map(statistics.median, zip(*rounds, strict=True))
            row(title, duration(before), duration(after), ratio(before, after))
        for title, job in LONG_JOBS.items() if long else ():
            before, after = ask(old, job), ask(new, job)
            row(title, duration(before), duration(after), ratio(before, after))
    for title, job in FIRST_CALLS.items() if long else ():
        before, after = first_call(earlier, job), first_call(ROOT, job)
        row(title, duration(before), duration(after), ratio(before, after))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE)
    parser.add_argument("--long", action="store_true", help="add the long jobs and first calls")
    parser.add_argument("--only", default="", help="a pattern that a short job's code must match")
    parser.add_argument("--files", type=Path, help="a folder of UAI and DIMACS files to sum too")
    options = parser.parse_args()
    main(options.commit, options.long, options.only, options.files)
