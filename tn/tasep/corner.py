"""The corner X_i as a network of L tensors, and as a matrix."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tn.arithmetic.entries import plain_array
from tn.arithmetic.parameters import one_and
from tn.contraction.job import Job, Request, contract_integers
from tn.contraction.operands import from_network
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.libraries import load
from tn.runtime.magnitudes import readable
from tn.runtime.run import Run
from tn.vertex.geometry import (
    Edge,
    FockDim,
    Vertex,
    check_corner,
    end_edges,
    fock_dims,
    turn_edges,
    turn_value,
    vertex_edges,
)
from tn.vertex.l_operator import l_operator

if TYPE_CHECKING:
    from quimb.tensor import Tensor, TensorNetwork


def edge_index(edge: Edge, suffix: str = "") -> str:
    return f"{edge.kind}{edge.line}.{edge.step}{suffix}"


def vertex_tag(vertex: Vertex) -> str:
    return f"V{vertex[0]},{vertex[1]}"


def open_fock_indices(vertex: Vertex) -> tuple[str, str]:
    return f"out{vertex[0]},{vertex[1]}", f"in{vertex[0]},{vertex[1]}"


def corner_bytes(n: int, dims: Mapping[Vertex, int]) -> int:
    """Return the memory that the tensors of one corner take."""
    data = sum(16 * 8 * dim**2 for dim in dims.values())  # An L tensor is 16 matrices of int64.
    tensors = len(dims) + 3 * n  # Each line has a turn and two ends.
    return data + costs.Networks.tensor_bytes * tensors


def corner_tensors(
    n: int,
    label: int,
    operators: Mapping[Vertex, np.ndarray],
    fock_indices: Callable[[Vertex], tuple[str, str]],
    top: np.ndarray,
    suffix: str = "",
) -> Iterator[Tensor]:
    """Yield the tensors of X_label, each with data of its own.

    `top` weighs a line's value where it leaves, and `suffix` ends the edges' names.
    """
    quimb = load("quimb.tensor")
    for vertex, operator in operators.items():
        legs = [edge_index(edge, suffix) for edge in vertex_edges(vertex)]
        yield quimb.Tensor(
            operator.copy(), [*legs, *fock_indices(vertex)], ["L", vertex_tag(vertex)]
        )
    for line in range(1, n + 1):
        value = turn_value(n, label, line)
        turn = np.zeros((2, 2), np.int64)
        turn[value, value] = 1
        legs = [edge_index(edge, suffix) for edge in turn_edges(line)]
        yield quimb.Tensor(turn, legs, ["TURN", f"LINE{line}"])
        left_end, top_end = (edge_index(edge, suffix) for edge in end_edges(n, line))
        yield quimb.Tensor(np.ones(2, np.int64), [left_end], ["LEFT", f"LINE{line}"])
        yield quimb.Tensor(top.copy(), [top_end], ["TOP", f"LINE{line}"])


def l_operators(dims: Mapping[Vertex, int], max_memory: MaxMemory) -> dict[Vertex, np.ndarray]:
    by_dim = {dim: l_operator(dim, max_memory=max_memory) for dim in set(dims.values())}
    return {vertex: by_dim[dim] for vertex, dim in dims.items()}


def corner_network(
    n: int, i: int, fock_dim: FockDim, *, z: Any = 1, max_memory: MaxMemory = None
) -> TensorNetwork:
    """Return the corner X_i as a quimb network of L tensors.

    The L tensor of vertex (r, s) has the tags ``"L"`` and ``"V{r},{s}"`` and the open Fock indices
    ``"out{r},{s}"`` and ``"in{r},{s}"``. Line r has three boundary tensors tagged ``"LINE{r}"``:
    ``"TURN"`` fixes its value at the turn, and ``"LEFT"`` and ``"TOP"`` sum over its ends.

    Parameters
    ----------
    n : int
        The number of species.
    i : int
        The label, from 0 to `n`.
    fock_dim : int or mapping
        The number of Fock states kept: one number, or one for each vertex (r, s).
    z : number or SymPy expression, optional
        The spectral parameter of X_i(z): the weight of each line that leaves at the top with a 1.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.

    Returns
    -------
    quimb.tensor.TensorNetwork

    Examples
    --------
    >>> corner = tn.corner_network(3, 1, fock_dim=4)
    >>> corner["V1,2"].inds
    ('h1.1', 'v2.0', 'h1.0', 'v2.1', 'out1,2', 'in1,2')
    """
    n, i = check_corner(n, i)
    dims = fock_dims(n, fock_dim)
    Run(max_memory).require(2 * corner_bytes(n, dims), "this corner network", "lower fock_dim")
    tensors = corner_tensors(
        n, i, l_operators(dims, max_memory), open_fock_indices, one_and(z, "z")
    )
    return load("quimb.tensor").TensorNetwork(list(tensors), virtual=True)


def corner_operator(
    n: int,
    i: int,
    fock_dim: FockDim,
    *,
    z: Any = 1,
    optimize: Any = "auto",
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
) -> np.ndarray:
    """Return the corner X_i as a square matrix, contracted along an opt_einsum path.

    Parameters
    ----------
    n, i, fock_dim, z, max_memory, time_limit
        As for `corner_network`.
    optimize : optional
        A preset, path, optimizer or contraction tree of opt_einsum or cotengra.

    Returns
    -------
    numpy.ndarray
        A matrix [out, in], whose Fock factors go by r ascending, then s descending. It is ``int64``
        at z = 1, floating for a floating z, and otherwise of exact objects.

    Examples
    --------
    >>> tn.corner_operator(2, 0, 3)  # 1 + a⁺
    array([[1, 0, 0],
           [1, 1, 0],
           [0, 1, 1]])
    """
    n, i = check_corner(n, i)
    dims = fock_dims(n, fock_dim)
    states = math.prod(dims.values())
    run = Run(max_memory, time_limit)
    run.require(
        3 * 8 * states**2,  # Room for three such matrices of int64.
        f"X_{i} as a dense matrix on {readable(states)} Fock states",
        "lower fock_dim, or keep it as a corner_network",
    )
    network = corner_network(n, i, dims, z=z, max_memory=max_memory)
    open_indices = [open_fock_indices(vertex) for vertex, dim in dims.items() if dim > 1]
    output = [outgoing for outgoing, _ in open_indices] + [ingoing for _, ingoing in open_indices]
    top = one_and(z, "z")
    if top.dtype != np.int64 or z != 1:
        dtype = top.dtype if top.dtype.kind in "fc" else None
        job = Job(from_network(network, output), run, Request(dtype=dtype), optimize)
        return plain_array(job.result(), 0).astype(dtype or object, copy=False).reshape(states, -1)
    matrix = contract_integers(from_network(network, output).network, optimize, run)
    return matrix.reshape(states, states).astype(np.int64)
