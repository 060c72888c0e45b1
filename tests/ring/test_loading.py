"""The calls on a ring stand above both of its processes, and load only the one that they need."""

from helpers import python


def test_the_tasep_loads_nothing_of_the_asep():
    calls = "tn.weight('012'), tn.probability('012'), tn.steady_state((1, 1, 1))"
    loaded = python(f"import sys, tn; {calls}; print(*sys.modules)").split()
    assert "tn.tasep.weights" in loaded
    assert not {"tn.asep", "tn.processes", "tn.analysis"} & set(loaded)
