"""What a network's indices alone let us leave out."""

from __future__ import annotations

from collections import Counter

import numpy as np

from tn.contraction.tensors import Indices, Network, Sparse, Tensor, combined, summable


def _reduced(tensor: Tensor, indices: Indices, kept: Indices) -> Tensor:
    """Take diagonals, and sum over all axes but the `kept`."""
    if isinstance(tensor, Sparse):
        twins = tensor.coordinates[:, [indices.index(index) for index in indices]]
        diagonal = (tensor.coordinates == twins).all(axis=1)
        return combined(tensor.select(diagonal, [indices.index(index) for index in kept]))
    indices = tuple(i for i, size in zip(indices, tensor.shape, strict=True) if size > 1)
    array, distinct = tensor.squeeze(), list(dict.fromkeys(indices))
    if len(distinct) < len(indices):
        array = np.einsum(array, list(map(distinct.index, indices)), range(len(distinct)))
    if private := tuple(axis for axis, index in enumerate(distinct) if index not in kept):
        array = summable(array)
        array = np.asarray(array.sum(private), array.dtype)
    return array


def simplified(network: Network) -> Network:
    """Drop axes of size 1, take diagonals, and sum the indices that only one tensor has."""
    terms = [
        dict.fromkeys(index for index, size in zip(indices, tensor.shape, strict=True) if size > 1)
        if 1 in tensor.shape
        else dict.fromkeys(indices)
        for indices, tensor in zip(network.inputs, network.tensors, strict=True)
    ]
    output = tuple(index for index in network.output if network.sizes[index] > 1)
    holders = Counter(index for term in (*terms, output) for index in term)
    inputs = [tuple(index for index in term if holders[index] > 1) for term in terms]
    tensors = [
        tensor if kept == indices else _reduced(tensor, indices, kept)
        for tensor, indices, kept in zip(network.tensors, network.inputs, inputs, strict=True)
    ]
    sizes = {index: size for index, size in network.sizes.items() if holders[index] > 1}
    return Network(tensors, inputs, output, sizes, network.factor)
