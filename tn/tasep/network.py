"""The whole ring, a prism of corners, as one network."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from tn.arithmetic.parameters import one_and, one_for_each
from tn.runtime.budget import MaxMemory
from tn.runtime.libraries import load
from tn.runtime.run import Run
from tn.states.configuration import Configuration
from tn.states.sector import basic_word
from tn.tasep.corner import corner_bytes, corner_tensors, l_operators
from tn.vertex.geometry import FockDim, Vertex, fock_dims

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork


def ring_fock_indices(site: int, sites: int, vertex: Vertex) -> tuple[str, str]:
    """Return the names of the Fock bonds to the left (out) and right (in) of a site."""
    line = f"f{vertex[0]},{vertex[1]}"
    return f"{line}@{site}", f"{line}@{(site + 1) % sites}"


def ring_network(
    config: Configuration, fock_dim: FockDim = None, *, z: Any = None, max_memory: MaxMemory = None
) -> TensorNetwork:
    """Return the closed network whose value is Tr(X_σ1…X_σL).

    Site x holds the tensors of a `corner_network`, with the extra tag ``"SITE{x}"`` and with
    ``"@{x}"`` at the end of each edge's name. The Fock line of vertex (r, s) has the tag
    ``"V{r},{s}"``, and its bond to the left of site x is ``"f{r},{s}@{x}"``.

    Parameters
    ----------
    config : str or sequence of int
        The configuration. Its labels are first renumbered 0, …, n in order.
    fock_dim : int or mapping, optional
        The number of Fock states kept, overall or by vertex (r, s). By default, the exact one.
    z : sequence, optional
        A spectral parameter for each site, as in `corner_network`.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.

    Returns
    -------
    quimb.tensor.TensorNetwork
        Contract it with `tn.contract`: quimb's own ``contract`` can wrap and round.

    Examples
    --------
    >>> ring = tn.ring_network("0123")
    >>> ring.select("V1,3").num_tensors, tn.contract(ring)
    (4, 9)
    """
    word, sector = basic_word(config)
    parameters = [1] * len(word) if z is None else one_for_each(z, len(word), "z", "sites")
    dims = fock_dims(sector.n, fock_dim, sector.fock_dims)
    Run(max_memory).require(
        (len(word) + 1) * corner_bytes(sector.n, dims),
        f"the ring network of {len(word):,} sites",
        "lower fock_dim, or use tn.weight, which never builds it",
    )
    operators = l_operators(dims, max_memory)
    tensors = []
    for site, label in enumerate(word.tolist()):
        top = one_and(parameters[site], "z")
        bonds = partial(ring_fock_indices, site, len(word))
        # A ring of one label is the corner of a single line, which has no vertex.
        for tensor in corner_tensors(max(sector.n, 1), label, operators, bonds, top, f"@{site}"):
            tensor.add_tag(f"SITE{site}")
            tensors.append(tensor)
    return load("quimb.tensor").TensorNetwork(tensors, virtual=True)
