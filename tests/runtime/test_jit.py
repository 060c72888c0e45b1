import itertools
from concurrent.futures import CancelledError

import numpy as np
import pytest

import tn
from helpers import python, shuffled
from tn.arithmetic.lanes import reduced
from tn.lines import batch, engine, trace
from tn.runtime import jit, machine_code, workers
from tn.tasep import weights


@pytest.fixture
def run(tmp_path):
    """Run a kernel whose constant comes from another file, and return what it prints."""
    (tmp_path / "sample.py").write_text(
        "from constants import SCALE\n"
        "from tn.runtime.jit import kernel\n"
        "@kernel\n"
        "def scaled(x): return SCALE * x\n"
    )
    code = f"""
import sys
sys.path.insert(0, {str(tmp_path)!r})
sys.stderr = sys.stdout
from tn.runtime import progress
progress.is_watched = lambda: True
from sample import scaled
print(scaled.sized(10**9)(3))
"""

    def call(scale, **environment):
        (tmp_path / "constants.py").write_text(f"SCALE = {scale}")
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        *notice, value = python(code, **cache, **environment).splitlines()
        return int(value), "compiling" in "".join(notice)

    return call


def test_the_cache_serves_only_the_code_that_filled_it(run):
    assert [run(2), run(2), run(5)] == [(6, True), (6, False), (15, True)]


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_written_anew(run, tmp_path, damaged):
    run(2)
    (file,) = tmp_path.rglob(damaged)
    file.write_bytes(b"")
    assert [run(2), run(2)] == [(6, True), (6, False)]


def test_the_compilers_options_are_part_of_the_cached_name(monkeypatch):
    import numba

    def name():
        return jit.kernel(reduced._function)._dispatcher(cached=False).py_func.__qualname__

    names = {name()}
    monkeypatch.setitem(machine_code._OPTIONS, "fastmath", True)
    names.add(name())
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert len(names | {name()}) == 3


def test_numba_can_be_switched_off(run):
    assert run(2, NUMBA_DISABLE_JIT="1") == (6, False)


@pytest.mark.parametrize("moment", range(14))
def test_nothing_reads_the_work_of_a_stopped_kernel(monkeypatch, moment):
    flag, calls = np.zeros(1, np.int64), itertools.count()

    def raised_at_the_moment():
        assert not flag[0], "a kernel was started after a stop"
        flag[0] = next(calls) == moment % 13
        return flag

    monkeypatch.setattr(workers._thread, "stop", flag)
    for module in (batch, engine, trace):
        monkeypatch.setattr(module, "stop_flag", raised_at_the_moment)
    if moment < 13:  # Line by line, and not in one call.
        monkeypatch.setattr(weights, "SMALL_SITES", 0)
    with pytest.raises(CancelledError):
        tn.weight(shuffled((4,) * 5, 1) if moment > 10 else shuffled((9,) * 4, 1))


def test_ctrl_c_is_not_hidden_in_a_system_error():
    def boxing():
        raise SystemError("a result with an exception set") from KeyboardInterrupt()

    marked = jit.kernel(boxing)
    marked._loaded = boxing
    with pytest.raises(KeyboardInterrupt):
        marked.sized(1)()
