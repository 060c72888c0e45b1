"""Set-up shared by the tests and the docstring examples."""

import os
import sys

import matplotlib
import numpy as np
import pytest

# On Apple silicon and on Windows, NumPy's longest floats are doubles. This imitates that, so it
# comes before any import from the package. It does not reach the subprocesses of a test.
if os.environ.get("TN_NO_LONG_DOUBLE") == "1":
    np.longdouble = np.float64
    np.clongdouble = np.complex128

import tn
from tn.cli.kernel_samples import call_every_kernel
from tn.runtime.jit import Kernel
from tn.runtime.precompile import signatures_used

matplotlib.use("Agg")
# Small jobs are interpreted and the rest compiled, whatever the cache holds, in subprocesses too.
os.environ["TN_EAGER_COMPILE"] = "1"


@pytest.fixture(scope="session", autouse=True)
def _tn_compile_makes_every_signature_that_the_tests_use():
    yield
    used = {
        (value.address, signature)
        for name, module in list(sys.modules.items())
        if name.startswith("tn.")
        for value in vars(module).values()
        if isinstance(value, Kernel) and value._loaded is not None
        for signature in value._loaded.signatures
    }
    sampled = signatures_used(call_every_kernel) if used else {}
    made = {(kernel.address, own) for kernel, signatures in sampled.items() for own in signatures}
    advice = "convert the arguments, or add a call to tn/cli/kernel_samples.py"
    assert not used - made, f"{advice}: {used - made}"


@pytest.fixture(autouse=True)
def _tn_in_doctests(doctest_namespace):
    doctest_namespace["tn"] = tn
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Every test can run on Linux, so a skip there is a comparison that was lost."""
    report = yield
    if report.skipped and sys.platform == "linux":
        report.outcome = "failed"
    return report
