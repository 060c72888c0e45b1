"""What a network's indices alone let us leave out."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from tn.contraction.tensors import Indices, Network, Sparse, Tensor, combined, summable


class IndexStructure(NamedTuple):
    """A network without its tensors."""

    inputs: list[Indices]
    output: Indices
    sizes: dict[Hashable, int]


def reduced(tensor: Tensor, indices: Indices, kept: Indices) -> Tensor:
    """Take diagonals, and sum over all axes but the `kept`."""
    if isinstance(tensor, Sparse):
        twins = tensor.coordinates[:, [indices.index(index) for index in indices]]
        diagonal = (tensor.coordinates == twins).all(axis=1)
        return combined(tensor.select(diagonal, [indices.index(index) for index in kept]))
    indices = tuple(i for i, size in zip(indices, tensor.shape, strict=True) if size > 1)
    array = tensor.squeeze()
    distinct = list(dict.fromkeys(indices))
    if len(distinct) < len(indices):
        array = np.einsum(array, list(map(distinct.index, indices)), range(len(distinct)))
    summed = tuple(axis for axis, index in enumerate(distinct) if index not in kept)
    if summed:
        array = summable(array)
        array = array.sum(summed, keepdims=True).squeeze(summed)  # It stays an array.
    return array


def simplified_indices(
    inputs: Sequence[Indices], shapes: Sequence[tuple[int, ...]], output: Indices
) -> IndexStructure:
    """Return the inputs, the output and the sizes that `simplified` leaves."""
    sizes = dict(zip(itertools.chain(*inputs), itertools.chain(*shapes), strict=True))
    terms = list(map(dict.fromkeys, inputs))
    if any(1 in shape for shape in shapes):
        # Axis by axis, since an index may have size 1 on only some of its tensors.
        terms = []
        sizes = {}
        for indices, shape in zip(inputs, shapes, strict=True):
            axes = [(index, size) for index, size in zip(indices, shape, strict=True) if size > 1]
            terms.append(dict.fromkeys(index for index, _ in axes))
            sizes.update(axes)
    output = tuple(index for index in output if index in sizes)
    holders = Counter(itertools.chain(*terms, output))
    if 1 not in holders.values():
        return IndexStructure(list(map(tuple, terms)), output, sizes)
    kept = [tuple(index for index in term if holders[index] > 1) for term in terms]
    kept_sizes = {index: size for index, size in sizes.items() if holders[index] > 1}
    return IndexStructure(kept, output, kept_sizes)


def simplified(network: Network) -> Network:
    """Drop axes of size 1, take diagonals, and sum the indices that only one tensor has."""
    shapes = [tensor.shape for tensor in network.tensors]
    inputs, output, sizes = simplified_indices(network.inputs, shapes, network.unsummed)
    tensors = [
        tensor if kept == indices else reduced(tensor, indices, kept)
        for tensor, indices, kept in zip(network.tensors, network.inputs, inputs, strict=True)
    ]
    output = () if network.keeps_terms else output
    return network._replace(tensors=tensors, inputs=inputs, output=output, sizes=sizes)


def with_vectors(network: Network) -> Network:
    """Add a vector of ones for each index that `simplified` could not sum, so that a step does."""
    if not network.keeps_terms:
        return network
    holders = Counter(itertools.chain(*network.inputs))
    lone = [index for index, count in holders.items() if count == 1]
    tensors = network.tensors + [np.ones(network.sizes[index], np.int64) for index in lone]
    return network._replace(tensors=tensors, inputs=network.inputs + [(index,) for index in lone])
