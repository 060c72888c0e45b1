"""Paths that the caller brings."""

import cotengra
import numpy as np
import opt_einsum
import pytest

import tn

EQUATION = "ab,bc,ca->"
ARRAYS = [np.array([[1, 1], [1, 0]])] * 3
LUCAS_3 = 4


def tree_of(*inputs):
    sizes = dict.fromkeys("".join(inputs), 2)
    path = [(0, 1)] * (len(inputs) - 1)
    return cotengra.ContractionTree.from_path(inputs, "", sizes, path=path)


def test_the_path_info_of_opt_einsum():
    _, info = opt_einsum.contract_path(EQUATION, *ARRAYS)
    assert tn.contract(EQUATION, *ARRAYS, optimize=info, method="dense") == LUCAS_3


def test_an_optimizer_that_takes_no_memory_limit():
    asked = []

    def optimizer(inputs, output, sizes):
        asked.append(len(inputs))
        return [(0, 1), (0, 1)]

    assert tn.contract(EQUATION, *ARRAYS, optimize=optimizer, method="dense") == LUCAS_3
    assert asked == [3]


def test_an_optimizer_out_of_memory_is_not_called_bad_input():
    def optimizer(*_):
        raise MemoryError("the search grew too large")

    with pytest.raises(MemoryError, match="the search grew too large"):
        tn.contract(EQUATION, *ARRAYS, optimize=optimizer, method="dense")


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        (lambda: tree_of("ab", "ab"), "for 2 operands, not 3"),
        (lambda: tree_of("abd", "bcd", "ca").remove_ind("a"), "operands of other ranks"),
        (lambda: tree_of("ab", "bc", "ca").remove_ind("a", project=0), "projects an index"),
    ],
)
def test_a_tree_for_another_job_is_refused(tree, message):
    with pytest.raises(tn.InputError, match=message):
        tn.contract(EQUATION, *ARRAYS, optimize=tree())
