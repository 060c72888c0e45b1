"""Set-up shared by the tests and the docstring examples."""

import os
import sys

import matplotlib
import pytest

import tn

matplotlib.use("Agg")
# Small jobs are interpreted and the rest compiled, whatever the cache holds, in subprocesses too.
os.environ["TN_EAGER_COMPILE"] = "1"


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
