"""What a network's indices alone let us leave out."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Hashable, Sequence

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
        array = array.sum(private, keepdims=True).squeeze(private)
    return array


def simplified_indices(
    inputs: Sequence[Indices], shapes: Sequence[tuple[int, ...]], output: Indices
) -> tuple[list[Indices], Indices, dict[Hashable, int]]:
    """Return the inputs, the output and the sizes that `simplified` leaves."""
    sizes = dict(zip(itertools.chain(*inputs), itertools.chain(*shapes), strict=True))
    terms = list(map(dict.fromkeys, inputs))
    if any(1 in shape for shape in shapes):
        axes = [list(zip(*own, strict=True)) for own in zip(inputs, shapes, strict=True)]
        terms = [dict.fromkeys(index for index, size in own if size > 1) for own in axes]
        sizes = {index: size for index, size in itertools.chain(*axes) if size > 1}
    output = tuple(index for index in output if index in sizes)
    holders = Counter(itertools.chain(*terms, output))
    if 1 not in holders.values():
        return list(map(tuple, terms)), output, sizes
    kept = [tuple(index for index in term if holders[index] > 1) for term in terms]
    return kept, output, {index: size for index, size in sizes.items() if holders[index] > 1}


def simplified(network: Network) -> Network:
    """Drop axes of size 1, take diagonals, and sum the indices that only one tensor has."""
    shapes = [tensor.shape for tensor in network.tensors]
    inputs, output, sizes = simplified_indices(network.inputs, shapes, network.output)
    tensors = [
        tensor if kept == indices else _reduced(tensor, indices, kept)
        for tensor, indices, kept in zip(network.tensors, network.inputs, inputs, strict=True)
    ]
    return Network(tensors, inputs, output, sizes, network.factor)
