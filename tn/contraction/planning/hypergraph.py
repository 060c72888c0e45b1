"""What a path search sees of a network: which tensors hold which indices, and their sizes."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.planning.schedule import Pairs, continued

# A tensor looks at this many neighbours for one that has all its indices.
_LOOKED_AT = 12


class Hypergraph(NamedTuple):
    """Tensor k holds the indices ``legs[starts[k] : starts[k + 1]]``, each once.

    Indices are numbered in the order in which they first occur. The output counts among an
    index's `holders`.
    """

    starts: np.ndarray
    legs: np.ndarray
    sizes: np.ndarray
    holders: np.ndarray
    is_open: np.ndarray

    @property
    def tensors(self) -> int:
        return len(self.starts) - 1

    def terms(self) -> list[list[int]]:
        legs = self.legs.tolist()
        return [legs[start:stop] for start, stop in itertools.pairwise(self.starts.tolist())]


def indices_of(inputs: Sequence[Collection[Any]]) -> list[Any]:
    """Return the indices in the order in which they first occur."""
    return list(dict.fromkeys(itertools.chain.from_iterable(inputs)))


def hypergraph(
    inputs: Sequence[Collection[Hashable]], output: Iterable[Hashable], sizes: Any
) -> Hypergraph:
    numbers: dict[Hashable, int] = {}
    legs = [numbers.setdefault(index, len(numbers)) for term in inputs for index in term]
    starts = np.cumsum([0, *map(len, inputs)])
    is_open = np.zeros(len(numbers), bool)
    is_open[[numbers[index] for index in output if index in numbers]] = True
    flat = np.array(legs, np.int64)
    holders = np.bincount(flat, minlength=len(numbers)) + is_open
    extents = np.array([float(sizes[index]) for index in numbers])
    return Hypergraph(starts, flat, extents, holders, is_open)


class Absorbed(NamedTuple):
    """The `pairs` that were joined, the `numbers` of the tensors left, and the `graph` of those.

    Its indices had the numbers `indices` before.
    """

    pairs: Pairs
    numbers: list[int]
    graph: Hypergraph
    indices: list[int]

    def whole_path(self, rest: Pairs) -> Pairs:
        """Return the steps of the whole network, given those of the tensors left."""
        return continued(self.pairs, len(self.pairs) + len(self.numbers), self.numbers, rest)


def absorb_subsets(graph: Hypergraph) -> Absorbed:
    """Join each tensor to one that has all its indices. No search would do much better with it."""
    terms = graph.terms()
    held = list(map(set, terms))
    holders = graph.holders.tolist()
    holding: list[dict[int, None]] = [{} for _ in holders]
    for tensor, term in enumerate(terms):
        for index in term:
            holding[index][tensor] = None
    numbers: list[int | None] = list(range(len(terms)))
    pairs: Pairs = []
    first_scalar = None
    pending = sorted(range(len(terms)), key=lambda tensor: -len(terms[tensor]))
    while pending:
        tensor = pending.pop()
        if numbers[tensor] is None:
            continue
        indices = held[tensor]
        hosts = []
        if indices:
            rarest = min(indices, key=holders.__getitem__)
            nearby = itertools.islice(holding[rarest], _LOOKED_AT)
            hosts = [other for other in nearby if other != tensor and indices <= held[other]]
        elif first_scalar is None:
            first_scalar = tensor
        elif first_scalar != tensor:
            hosts = [first_scalar]
        if not hosts:
            continue
        host = min(hosts, key=lambda other: len(held[other]))
        pairs.append((numbers[host], numbers[tensor]))  # type: ignore[arg-type]
        numbers[host] = len(terms) + len(pairs) - 1
        numbers[tensor] = None
        for index in indices:
            holders[index] -= 1
            del holding[index][tensor]
        if summed := {index for index in indices if holders[index] == 1}:
            held[host] -= summed
            pending.append(host)
    left = [tensor for tensor, number in enumerate(numbers) if number is not None]
    inputs = [[index for index in terms[tensor] if index in held[tensor]] for tensor in left]
    rest = hypergraph(inputs, np.flatnonzero(graph.is_open).tolist(), graph.sizes)
    kept = [number for number in numbers if number is not None]
    return Absorbed(pairs, kept, rest, indices_of(inputs))
