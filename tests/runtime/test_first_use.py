"""When a kernel is interpreted, loaded or compiled. A clock of the test's own stands for time."""

import importlib.util
import itertools
import shutil
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import tn
from helpers import python, shuffled
from tn.cli.kernel_samples import call_every_kernel
from tn.contraction.simplifying.sparse.advance import advance
from tn.lines.batch import _traces
from tn.lines.trace import multiply_sites
from tn.runtime import jit, kernel_cache, progress
from tn.runtime.precompile import signatures_used

SOURCE = """
from tn.runtime.jit import kernel, restartable

@kernel
def doubled(x):
    return 2 * x

@restartable
def counted(x, stop):
    total = 0
    while total < x and not stop[0]:
        total += 1
    return total
"""
COMPILE_SECONDS = 3.5
ONE_SECOND = 1, 10**9  # As steps, and the nanoseconds of each.


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("TN_EAGER_COMPILE")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def start(cache, tmp_path, monkeypatch):
    """Return what imports the kernels anew, as a new process would. A reading takes a second."""
    ticks = itertools.count()
    clock = types.SimpleNamespace(
        thread_time=ticks.__next__, monotonic=itertools.count().__next__, perf_counter=lambda: 0
    )
    monkeypatch.setattr(jit, "time", clock)
    for name in ("_interpreter_allowance", "_waiting_seconds", "_last_compiled"):
        monkeypatch.setattr(jit, name, 0)
    (tmp_path / "sample.py").write_text(SOURCE)

    def imported():
        spec = importlib.util.spec_from_file_location("sample", tmp_path / "sample.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "sample", module)
        spec.loader.exec_module(module)
        module.doubled.compile_seconds = module.counted.compile_seconds = COMPILE_SECONDS
        return module

    return imported


def mode(kernel, size=ONE_SECOND):
    assert kernel.sized(*size)(21) == 42
    if kernel._loaded is None:
        return "interpreted"
    return "loaded" if kernel._loaded.stats.cache_hits else "compiled"


def test_short_scripts_add_up_to_a_compilation(start, cache):
    expected = ["interpreted"] * 3 + ["compiled", "loaded"]
    assert [mode(start().doubled) for _ in expected] == expected
    shutil.rmtree(cache)
    assert [mode(start().doubled) for _ in expected] == expected


def test_a_long_job_compiles_at_once(start):
    assert mode(start().doubled, (4, 10**9)) == "compiled"


def test_a_running_process_finds_what_another_has_compiled(start):
    running = start().doubled
    assert mode(running) == "interpreted"
    mode(start().doubled, (4, 10**9))
    assert [mode(running), mode(running)] == ["interpreted", "loaded"]


@pytest.mark.parametrize("fault", ["stale", "*.nbi", "*.nbc"])
def test_a_useless_cache_is_no_reason_to_compile(start, cache, tmp_path, fault):
    mode(start().doubled, (4, 10**9))
    if fault == "stale":
        (tmp_path / "sample.py").write_text(SOURCE + "# Numba sees that the file has changed.\n")
    for file in cache.rglob(fault):
        file.write_bytes(b"")
    modes = [mode(start().doubled) for _ in range(4)]
    assert modes == ["interpreted", "interpreted", "compiled", "loaded"]


def test_with_nowhere_to_write_a_process_counts_for_itself(start, cache, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: None)
    for kernel in (start().doubled, start().doubled):
        assert [mode(kernel) for _ in range(4)] == ["interpreted"] * 3 + ["compiled"]
    assert not cache.exists()


def test_a_folder_that_cannot_be_written_is_passed_over(cache):
    assert kernel_cache.cache_folder() == cache / "tn"
    shutil.rmtree(cache)
    cache.touch()  # Even root cannot make a folder where a file stands.
    assert kernel_cache.cache_folder().parent.name == "__pycache__"


def test_no_time_is_lost_between_writers(cache):
    def spend(_):
        entry = kernel_cache.CacheEntry("shared")
        for _ in range(50):
            entry.charge(0.25)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(spend, range(4)))
    assert kernel_cache.CacheEntry("shared").interpreted_seconds == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("allowance", [0, 10])
@pytest.mark.parametrize(("polls", "compiles"), [(1, False), (1000, True)])
def test_a_job_of_unknown_size_is_restarted_if_it_is_long(start, allowance, polls, compiles):
    jit._interpreter_allowance = allowance
    kernel = start().counted
    assert kernel.sized(1)(polls, np.zeros(1, np.int64)) == polls
    assert (kernel._loaded is not None) == compiles


def test_the_interpreters_time_does_not_count_as_work(start):
    before = jit.working_time()
    mode(start().doubled)
    assert jit.working_time() - before == pytest.approx(-1, abs=0.05)


@pytest.mark.parametrize("kernel", [advance, _traces, multiply_sites], ids=lambda k: k.address[1])
def test_a_restart_at_any_poll_changes_nothing(kernel, monkeypatch):
    ring = tn.ring_network("01023")
    word = shuffled((2,) * 4, 1)
    dims = {(1, 2): 2, (1, 3): 2, (2, 3): 2}
    job = {
        advance: lambda: (
            tn.contract(ring, method="sparse"),
            tn.plan(ring, method="sparse")._lines,
        ),
        _traces: lambda: tn.weight(word),
        multiply_sites: lambda: tn.weight(word, fock_dim=dims),
    }[kernel]
    expected = job()
    restarts = []

    class Flag:
        def __init__(self):
            self.polls = itertools.count()

        def __getitem__(self, _):
            if next(self.polls) == moment:
                raise jit._Overdue
            return 0

    def restarted(*args):
        try:
            return kernel(*args[:-1], Flag())
        except jit._Overdue:
            restarts.append(moment)
            return kernel(*args)

    monkeypatch.setitem(vars(kernel), "sized", lambda *_: restarted)
    for moment in (0, 1, 2, 3, 5, 8, 13, 55, 89, 144, 233, 377):  # noqa: B007
        assert job() == expected
    assert len(set(restarts)) > 4


def test_a_first_weight_needs_no_numba(cache):
    code = "import sys, tn; print(tn.weight('0123' * 260) > 0, 'numba' in sys.modules)"
    assert python(code).split() == ["True", "False"]
    assert list(cache.glob("tn/*/interpreted"))


@pytest.mark.parametrize(
    ("shell", "watched"),
    [(None, False), (object(), False), (types.SimpleNamespace(kernel=object()), True)],
)
def test_a_notebook_shows_bars(shell, watched, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.Progress("counting", 2, None) as bar:
        bar.advance()
        progress.notify("a notice")
    shown = capsys.readouterr().err
    assert ("counting" in shown) == ("\ra notice\n" in shown) == watched


def test_a_folder_too_deep_for_windows_is_passed_over(tmp_path, monkeypatch):
    deep = tmp_path / ("d" * 120)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(deep))
    assert kernel_cache.cache_folder() == deep / "tn"
    monkeypatch.setattr(kernel_cache.sys, "platform", "win32")
    assert kernel_cache.cache_folder() != deep / "tn"


def test_no_file_of_any_kernel_lies_deeper_than_stated():
    temporary = ".py311.10.nbc.tmp." + "0" * 16  # As Numba names a file while it writes it.
    lengths = []
    for kernel in signatures_used(call_every_kernel):
        files = kernel._dispatcher(True)._cache
        folder = Path(files.cache_path).relative_to(kernel.entry.folder.parent)
        lengths.append(len(f"/{folder}/{files._impl.filename_base.rpartition('.')[0]}{temporary}"))
    assert kernel_cache.LONGEST_ENTRY - 20 < max(lengths) <= kernel_cache.LONGEST_ENTRY
