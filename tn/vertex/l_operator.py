"""The vertex weights of the L operator, and their matrices on a truncated Fock space."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.parameters import check_parameter, powers_and_square_gaps
from tn.runtime.budget import MaxMemory
from tn.runtime.errors import brief, integer
from tn.runtime.run import Run
from tn.vertex.oscillator import generator_matrices

# The oscillator generator on each vertex (i, j, a, b) = (left, bottom, right, top): (2.19).
FIVE_VERTEX = {
    (0, 0, 0, 0): "1",
    (1, 1, 1, 1): "1",
    (1, 0, 0, 1): "a+",
    (0, 1, 1, 0): "a-",
    (0, 1, 0, 1): "k",
}
# At general q one more vertex appears, with the weight q·k: (2.8).
SIXTH_VERTEX = (1, 0, 1, 0)


class Completion(NamedTuple):
    """The rest of a vertex whose bottom and right edges are known."""

    left: int
    top: int
    generator: str


def completions(j: int, a: int) -> list[Completion]:
    """Return the vertices that have the value j below and the value a to the right."""
    return [
        Completion(left, top, generator)
        for (left, bottom, right, top), generator in FIVE_VERTEX.items()
        if bottom == j and right == a
    ]


def l_operator(fock_dim: int, *, q: Any = 0, max_memory: MaxMemory = None) -> np.ndarray:
    """Return the 3D L operator as a rank-6 tensor.

    Parameters
    ----------
    fock_dim : int
        The number of Fock states kept, |0⟩ to |fock_dim - 1⟩.
    q : number or SymPy expression, optional
        At 0 this is the five-vertex operator, and elsewhere the six-vertex one.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.

    Returns
    -------
    numpy.ndarray
        Shape ``(2, 2, 2, 2, d, d)`` with axes ``(i, j, a, b, out, in)``: left, bottom, right, top
        and the Fock space. The type is ``int64`` at the integer q = 0, floating for a floating q,
        and otherwise ``object``, with exact entries.

    Examples
    --------
    >>> tn.l_operator(3)[1, 0, 0, 1]  # a⁺
    array([[0, 0, 0],
           [1, 0, 0],
           [0, 1, 0]])
    >>> tn.l_operator(3, q=0.5)[0, 1, 0, 1].diagonal()  # k
    array([ 1.  , -0.5 ,  0.25])
    """
    dim = integer(fock_dim, "fock_dim", 1)
    q, dtype = check_parameter(q, "q")
    nbytes = (16 + 4) * dim**2 * dtype.itemsize  # The tensor's matrices, and the generators.
    Run(max_memory).require(nbytes, f"an L operator at fock_dim {brief(dim)}", "lower fock_dim")
    matrices = generator_matrices(*powers_and_square_gaps(-q, dim, dtype))
    tensor = np.zeros((2, 2, 2, 2, dim, dim), dtype)
    for legs, generator in FIVE_VERTEX.items():
        tensor[legs] = matrices[generator]
    tensor[SIXTH_VERTEX] = matrices["k"] * q
    return tensor
