"""`tn compile`. The whole suite also checks its signatures, in conftest.py."""

import importlib
import pkgutil
from fractions import Fraction

import numpy as np
import pytest

import tn
from helpers import python, shuffled
from tn.arithmetic.lanes import reduced
from tn.cli import main
from tn.cli.kernel_samples import call_every_kernel
from tn.runtime import precompile
from tn.runtime.jit import Kernel


@pytest.fixture(scope="module")
def sampled():
    return precompile.signatures_used(call_every_kernel)


def test_it_reaches_every_kernel_with_one_signature(sampled):
    modules = [module.name for module in pkgutil.walk_packages(tn.__path__, "tn.")]
    values = [value for name in modules for value in vars(importlib.import_module(name)).values()]
    kernels = {value for value in values if isinstance(value, Kernel) and not value.is_inner}
    kernels.remove(reduced)  # Only other kernels call its compiled form.
    assert {kernel.address: len(sampled.get(kernel, ())) for kernel in kernels} == {
        kernel.address: 1 for kernel in kernels
    }


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("array", "number"),
    [
        (lambda values: np.array(values, np.uint8), np.uint8),
        (lambda values: np.array(values, ">i2", order="F"), np.int16),
        (lambda values: read_only(np.array(values)), np.uint64),
        (lambda values: np.repeat(values, 2, axis=-1)[..., ::2], np.int32),
    ],
    ids=["bytes", "swapped", "read-only", "strided"],
)
def test_the_form_of_an_argument_makes_no_new_signature(sampled, array, number, tmp_path):
    word, sector, two = array([0, 2, 1, 3, 0]), array([2, 1, 1, 1]), number(2)
    pattern = {number(0): number(1), number(2): number(0)}

    def calls():
        tn.weight(word, fock_dim=two), tn.weight(word, z=word), tn.plan(word)
        tn.weight(word, fock_dim={(1, 2): two, (1, 3): two, (2, 3): two})
        tn.weight(array(shuffled((25,) * 3, 1)), fock_dim=two)
        tn.weights(array([[0, 1, 2, 3], [3, 1, 2, 0]])), tn.weights([])
        tn.steady_state(sector, fock_dim=two).weights(), tn.steady_state(array([3])).weights()
        tn.steady_state(sector, folder=tmp_path / "table")[word]
        tn.steady_state(sector).save(tmp_path / "table.npz")
        list(tn.load(tmp_path / "table.npz").classes())
        tn.simulate(sector, two, start=word, frames=two)
        tn.simulate(tn.OpenChain(two, two, np.float32(0.5)), np.float32(3), start=array([0, 1]))
        tn.truncation_study(tn.Sector(sector), method="sample", samples=two)
        matrix = array([[1, 2], [3, 4]])
        tn.contract("ab,bc,ca", matrix, matrix, matrix, method="sparse")
        for t in (0, two, np.float32(0.5), Fraction(1, 3)):
            tn.asep.weight(word, t), tn.asep.weight(word[:3], t, fock_dim=two)
            tn.asep.steady_state(sector, t).weights()
            tn.sample(sector, two, t=t), tn.sample(sector, 0, t=t), tn.sample(array([3]), 1, t=t)
            tn.correlation(sector, pattern, t=t), tn.correlation(sector, {}, t=t)
            tn.correlation(array([3, 3, 3]), pattern, t=t)

    for kernel, signatures in precompile.signatures_used(calls).items():
        assert signatures == sampled[kernel], kernel.address


def test_after_it_nothing_compiles(tmp_path):
    """Two small kernels stand for all, and a module that leaves a mark stands for quimb."""
    (tmp_path / "quimb").mkdir()
    (tmp_path / "quimb" / "__init__.py").touch()
    (tmp_path / "quimb" / "tensor.py").write_text(f"open({str(tmp_path / 'mark')!r}, 'w')")
    start = f"""
import sys
sys.path.insert(0, {str(tmp_path)!r})
import tn, tn.cli.kernel_samples
job = lambda: tn.simulate((1, 1, 1), 10, seed=0)
"""
    compiling = """
tn.cli.kernel_samples.call_every_kernel = job
assert tn.cli.main(["compile"]) == 0
"""
    using = """
from tn.processes.exclusion import _attempt_swaps
from tn.runtime import jit
jit._interpreter_allowance = -1
job()
print(len(_attempt_swaps._loaded.stats.cache_hits), jit._last_compiled)
"""
    cache = tmp_path / "cache"
    environment = {"NUMBA_CACHE_DIR": str(cache), "TN_EAGER_COMPILE": ""}
    printed = python(start + compiling, **environment)
    assert printed == f"2 kernels are compiled, in {cache / 'tn'}\n"
    assert (tmp_path / "mark").exists()
    assert python(start + using, **environment).split() == ["1", "-inf"]


def test_it_says_when_there_is_nowhere_to_write(monkeypatch, capsys):
    monkeypatch.setattr(precompile, "cache_folder", lambda: None)
    assert main(["compile"]) == 1
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
