import numpy as np
import pytest

import tn
from helpers import generators


def test_the_five_vertices():
    expected = np.zeros((2, 2, 2, 2, 4, 4))
    for legs, name in {"0000": "1", "1111": "1", "1001": "+", "0110": "-", "0101": "k"}.items():
        expected[tuple(map(int, legs))] = generators(4)[name]
    assert tn.l_operator(4).dtype == np.int64
    assert np.array_equal(tn.l_operator(4), expected)


@pytest.mark.parametrize("q", ["q", None, float("nan")], ids=str)
def test_a_parameter_is_a_number_or_an_expression(q):
    with pytest.raises(tn.InputError, match="q must be a number or a SymPy expression"):
        tn.l_operator(2, q=q)
