"""Let every docstring example use `tn` without importing it."""

import pytest

import tn


@pytest.fixture(autouse=True)
def _tn_in_doctests(doctest_namespace):
    doctest_namespace["tn"] = tn
