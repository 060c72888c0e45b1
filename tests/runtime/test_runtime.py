import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import tn
from helpers import ROOT, python, shuffled
from tn.runtime.budget import Budget

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's process accounting")


@pytest.mark.parametrize(
    ("size", "nbytes"),
    [("4GB", 4 * 10**9), ("1.5 kib", 1536), ("2M", 2 * 10**6), ("100", 100), (1e3, 1000)],
)
def test_sizes(size, nbytes):
    assert Budget(size).limit == nbytes


def test_small_jobs_load_nothing_heavy():
    code = """
import sys, tn.cli
tn.cli.main(["weight", "0123"])
heavy = {"numba", "quimb", "sympy", "matplotlib", "distributed", "scipy", "flint"}
print(*heavy & set(sys.modules))
"""
    assert python(code).split()[-3:] == ["9", "3/32", "9.375000e-02"]


def test_interpreted_and_compiled_kernels_agree():
    code = """
import warnings
from fractions import Fraction
import tn
from tn.runtime import jit
jit._interpreter_allowance = {}
warnings.simplefilter("error")
print(tn.weight("0" * 40 + "1" + "2" * 40), tn.weight("0246135"), tn.weight("0012344", fock_dim=3))
print(*tn.steady_state((1,) * 7).classes(), *tn.steady_state((2, 1, 2, 2), fock_dim=2).classes())
print(*tn.asep.steady_state((2, 1, 1, 2), Fraction(2, 7)).classes())
print(tn.asep.weight("002123", Fraction(1, 3), fock_dim=4))
print(tn.correlation((2,) * 4, {{0: 1, 1: 2, 3: 0}}))
print(tn.sample((3, 2, 4), 5, seed=1), tn.simulate((3, 2, 4), 9, seed=1).hops[-1])
print(tn.truncation_study(tn.Sector((5, 2, 3, 4)), method="sample", samples=50, seed=1).kept)
print(jit._loading_seconds > 0)
"""
    *interpreted, loaded = python(code.format(10**15)).splitlines()
    assert loaded == "False"
    assert python(code.format(-1)).splitlines() == [*interpreted, "True"]


def test_it_changes_no_global_setting():
    code = """
import decimal, os, random, signal, sys, threading, warnings
import numpy as np
def settings():
    return [
        dict(os.environ), sys.get_int_max_str_digits(), sys.getrecursionlimit(), np.geterr(),
        np.get_printoptions(), random.getstate(), np.random.get_state()[1].tolist(),
        signal.getsignal(signal.SIGINT), decimal.getcontext().prec, threading.active_count(),
        warnings.showwarning,
    ]
before = settings()
import tn, tn.cli
tn.cli.main(["weight", "120" * 20000])
tn.steady_state((1,) * 10), tn.asep.weight("0123", 0.5), tn.sample((5, 5, 5), 10)
tn.weight("0123", method="einsum"), tn.contract(tn.ring_network("0123"))
tn.algebra.quantum_r(2, 1, 1)
tn.compare((2, 1, 1)), tn.plot.corner(2, 1)
print("changed:", [(a, b) for a, b in zip(before, settings()) if a != b])
"""
    # This process has imported everything already, so its environment could hide a change.
    clean = (
        "import os; [os.environ.pop(k) for k in list(os.environ) if k not in ('PATH', 'HOME')]\n"
    )
    assert python(clean + code).endswith("changed: []\n")


def test_several_threads_at_once():
    words = [shuffled((30,) * 5, seed) for seed in range(16)]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(tn.weight, words)) == list(map(tn.weight, words))
    code = f"""
import tn
from concurrent.futures import ThreadPoolExecutor
print(*set(ThreadPoolExecutor(8).map(tn.weight, [{words[0] * 20}] * 8)))
"""
    assert int(python(code)) == tn.weight(words[0] * 20)


def test_a_read_only_installation_with_no_cache(tmp_path):
    import shutil

    # Even root cannot make a folder where a file stands.
    shutil.copytree(ROOT / "tn", tmp_path / "tn", ignore=shutil.ignore_patterns("__pycache__"))
    for package in (tmp_path / "tn").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    nowhere, files = str(tmp_path / "tn" / "py.typed"), set(tmp_path.rglob("*"))
    code = f"""
import sys
sys.path.insert(0, {str(tmp_path)!r})
import tn
print(tn.__file__, tn.weight("120" * 20000) == 2**20000, "numba" in sys.modules)
"""
    printed = python(code, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR=nowhere)
    assert printed.split() == [str(tmp_path / "tn" / "__init__.py"), "True", "True"]
    assert set(tmp_path.rglob("*")) == files


@linux_only
def test_limits_are_refused_under_a_memory_cap():
    code = """
import resource, numpy as np, tn
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
for call in [
    lambda: tn.weight(range(10**9)),
    lambda: tn.weight(np.broadcast_to(np.int8(0), 10**10)),
    lambda: tn.weight(np.broadcast_to(np.int8(0), 10**8)),
    lambda: tn.weight(range(10**5)),
    lambda: tn.weight("0" * 30000 + "1" + "2" * 30000),
    lambda: tn.Sector((10**12, 1)),
    lambda: tn.Sector.of([0, 10**12]),
    lambda: tn.l_operator(10**4),
    lambda: tn.l_operator(10**30),
    lambda: tn.corner_operator(6, 0, 10**6),
    lambda: tn.corner_network(10**9, 0, 2),
    lambda: tn.ring_network("012" * 1000),
    lambda: tn.steady_state((1,) * 13),
    lambda: tn.steady_state((10**7,) * 3),
    lambda: tn.steady_state((10**7, 1, 1)),
    lambda: tn.steady_state((1,) * 10**5),
    lambda: tn.markov_matrix((1,) * 11),
    lambda: tn.sample((10**6, 10**6), 10**3),
    lambda: tn.simulate((5, 5), 1e15),
    lambda: tn.correlation((10**6,) * 3, {0: 1, 10**6: 2}),
    lambda: tn.asep.steady_state((1,) * 13, 0.5),
    lambda: tn.read_configurations("/dev/zero"),
]:
    try:
        call()
    except MemoryError as error:
        print(type(error).__name__)
"""
    assert python(code, OPENBLAS_NUM_THREADS="1").split() == ["TooLargeError"] * 22


@linux_only
@pytest.mark.parametrize(
    "job",
    [
        "tn.weight(sorted([0, 1, 2, 3] * 10 * k))",
        'tn.weight("0" * (300 * k) + "1" + "2" * (300 * k))',
        "tn.weight(list(range(7 + k)))",
        'tn.weight("0" * 3 * k + "12" + "3" * 2 * k, method="einsum")',
        "tn.steady_state((1,) * (7 + k))",
        "tn.markov_matrix((1,) * (5 + k))",
        "tn.asep.steady_state((1 + k, 1 + k, 1 + k), 2)",
        "tn.asep.steady_state((1,) * (5 + k), 0.5)",
        "tn.asep.weight([0, 1, 2, 3] * (6 + k), 2)",
        "tn.asep.log_weight([0, 1, 2, 3, 4] * 40, k / 14)",
        "tn.sample((10**5,) * 4, k**3)",
        "tn.contract('ab,bc,cd->ad', *[np.ones((500 * k,) * 2, np.int8)] * 3)",
    ],
)
def test_memory_estimates_are_within_a_factor_of_two(job):
    code = f"""
import re, numpy as np, tn
from tn.runtime.budget import Budget
def status(field):
    return 1024 * int(re.search(field + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
asked, require = [], Budget.require
Budget.require = lambda self, nbytes, *why: asked.append(self) or require(self, nbytes, *why)
for k in (2, 3):
    {job}
open("/proc/self/clear_refs", "w").write("5")
k, before = 4, status("VmRSS")
{job}
print(max(budget.peak for budget in asked) / (status("VmHWM") - before))
"""
    assert 0.5 < float(python(code, MALLOC_MMAP_THRESHOLD_="65536")) < 2


@linux_only
@pytest.mark.parametrize("room", [100, 200])
@pytest.mark.parametrize(
    "line", ["weight " + "0123" * 5000, "truncation 012 --method einsum"], ids=len
)
def test_no_room_for_a_library_is_said_in_those_words(room, line):
    code = f"""
import resource, sys, psutil, tn.cli
cap = psutil.Process().memory_info().vms + {room} * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
sys.stderr = sys.stdout
print(tn.cli.main({line.split()}))
"""
    *message, status = python(code, OPENBLAS_NUM_THREADS="2").splitlines()
    assert status == "3"
    assert "memory limit (ulimit" in message[0]
