"""X_i and X̂_i as sums of oscillator words, and the hat relation between them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from tn.algebra.monomials import tidy
from tn.algebra.operators import Operator, Word
from tn.algebra.symbols import scalar
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.run import Run
from tn.tasep.corner import corner_network
from tn.vertex.corner_terms import configuration_bound, corner_configurations
from tn.vertex.geometry import FockDim, check_corner, end_edges, vertices
from tn.vertex.oscillator import MONOMIALS

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork


def _corner_sum(n: int, i: int, weight: Callable[[int], Any]) -> Operator:
    """Return the terms of X_i, each times the `weight` of its number of outgoing arrows with 1."""
    n, i = check_corner(n, i)
    order = vertices(n)
    exits = [end_edges(n, line)[1] for line in range(1, n + 1)]
    nbytes = configuration_bound(n) * (costs.Operators.corner_term_bytes + 8 * len(order))
    Run().require(nbytes, f"X_{i} as a sum for n = {n}", "use tn.corner_network")

    def terms() -> Iterator[tuple[Word, Any]]:
        for edges, names in corner_configurations(n, i):
            word = tuple(MONOMIALS[names[vertex]] for vertex in order)
            arrows = sum(edges[edge] for edge in exits)
            yield word, weight(arrows)

    return Operator(terms(), len(order), 0)


def x_operator(n: int, i: int, *, z: Any = 1) -> Operator:
    """Return X_i(z) for `n` species as a sum of oscillator words.

    The factors go by r ascending, then s descending, as in `tn.corner_operator`. Each term has a
    factor `z` for every arrow that leaves its corner with a 1.

    Examples
    --------
    >>> tn.algebra.x_operator(3, 1)
    k ⊗ 1 ⊗ k + a- ⊗ a+ ⊗ k + 1 ⊗ a+ ⊗ k
    >>> tn.algebra.x_operator(2, 2, z=tn.algebra.z)
    z a- + z**2
    """
    parameter = scalar(z, "z")
    return _corner_sum(n, i, cache(lambda arrows: tidy(parameter**arrows)))


def x_hat(n: int, i: int) -> Operator:
    """Return X̂_i: each term of X_i times the number of arrows that leave its corner with a 1.

    Examples
    --------
    >>> tn.algebra.x_hat(2, 2)
    a- + 2
    """
    return _corner_sum(n, i, lambda arrows: arrows)


def x_hat_network(
    n: int, i: int, fock_dim: FockDim, *, max_memory: MaxMemory = None
) -> TensorNetwork:
    """Return X̂_i as a quimb network, tagged and indexed like `tn.corner_network`.

    Its ``"TOP"`` tensors form a chain whose bonds ``"hat{r}"`` count the outgoing arrows.

    Examples
    --------
    >>> tn.contract(tn.algebra.x_hat_network(2, 2, 2), output_inds=["out1,2", "in1,2"])
    array([[2, 1],
           [0, 2]], dtype=object)
    """
    network = corner_network(n, i, fock_dim, max_memory=max_memory)
    from quimb.tensor import Tensor

    # A bond says whether the arrow to be counted has been picked: [value, before, after].
    link = np.array([[[1, 0], [0, 1]], [[1, 1], [0, 1]]])
    for line in range(1, n + 1):
        top = network["TOP", f"LINE{line}"]
        top.modify(data=link.copy(), inds=(*top.inds, f"hat{line - 1}", f"hat{line}"))
    for bond, picked in ((0, [1, 0]), (n, [0, 1])):
        network.add_tensor(Tensor(np.array(picked), [f"hat{bond}"], ["HAT"]))
    return network


def hat_defect(n: int, alpha: int, beta: int) -> Operator:
    """Return X_α X̂_β - X̂_α X_β - (hXX)_{α,β}, which the hat relation says is 0.

    Examples
    --------
    >>> tn.algebra.hat_defect(3, 2, 0)
    0
    """
    first = x_operator(n, alpha)
    second = x_operator(n, beta)
    defect = first * x_hat(n, beta) - x_hat(n, alpha) * second
    if alpha > beta:
        return defect + first * second
    if alpha < beta:
        return defect - second * first
    return defect


def check_hat_relation(
    n: int, *, time_limit: TimeLimit = None, progbar: bool | None = None
) -> bool:
    """Return whether the hat relation holds for all α and β, as an identity without truncation.

    Parameters
    ----------
    n : int
        The number of species.
    time_limit, progbar
        As for `tn.weight`.

    Examples
    --------
    >>> tn.algebra.check_hat_relation(3)
    True
    """
    n, _ = check_corner(n, 0)
    # Each (α, β) takes up to three products, of operators taken to have half the most terms.
    terms = configuration_bound(n) // 2
    products = 3 * (n + 1) ** 2 * terms**2 * len(vertices(n))
    job = f"the hat relation for n = {n}"
    run = Run(None, time_limit, progbar)
    run.require_time(costs.Operators.factor_product_ns * products, job, "choose fewer species")
    with run.showing("hat relation", (n + 1) ** 2) as progress:
        for alpha, beta in itertools.product(range(n + 1), repeat=2):
            if hat_defect(n, alpha, beta):
                return False
            progress.advance()
    return True
