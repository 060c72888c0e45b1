"""An order of steps as a list of batched matrix products, sized in Python integers."""

from __future__ import annotations

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Container, Hashable, Mapping, Sequence
from typing import NamedTuple

from tn.contraction.tensors import Indices
from tn.runtime.errors import InputError, brief

#: Steps as the numbers of their two operands. The result of step k is tensor ``inputs + k``.
Pairs = list[tuple[int, int]]


class Step(NamedTuple):
    """Tensor `result`, with these `indices`, is the product of tensors `left` and `right`.

    The axes of `left` in `left_order` are a batch of matrices (batch, rows, inner), and those of
    `right` one of (batch, inner, columns).
    """

    left: int
    right: int
    result: int
    left_indices: Indices
    right_indices: Indices
    indices: Indices
    left_order: tuple[int, ...]
    right_order: tuple[int, ...]
    batch: int
    rows: int
    inner: int
    columns: int
    products: int
    shape: tuple[int, ...]

    @property
    def operand_size(self) -> int:
        return self.batch * self.inner * (self.rows + self.columns)

    @property
    def result_size(self) -> int:
        return self.batch * self.rows * self.columns


def step_between(
    left_indices: Indices,
    right_indices: Indices,
    kept: Container[Hashable],
    sizes: Mapping[Hashable, int],
    left: int = 0,
    right: int = 1,
    result: int = 2,
) -> Step:
    """Return the step that sums the indices which two tensors share, unless they are `kept`."""
    batch = []
    inner = []
    rows = []
    for index in left_indices:
        if index not in right_indices:
            rows.append(index)
        elif index in kept:
            batch.append(index)
        else:
            inner.append(index)
    columns = [index for index in right_indices if index not in left_indices]
    indices = (*batch, *rows, *columns)
    size_of = sizes.__getitem__
    batches = math.prod(map(size_of, batch))
    height = math.prod(map(size_of, rows))
    terms = math.prod(map(size_of, inner))
    width = math.prod(map(size_of, columns))
    return Step(
        left,
        right,
        result,
        left_indices,
        right_indices,
        indices,
        tuple(map(left_indices.index, batch + rows + inner)),
        tuple(map(right_indices.index, batch + inner + columns)),
        batches,
        height,
        terms,
        width,
        batches * height * terms * width,
        tuple(map(size_of, indices)),
    )


def schedule(
    inputs: Sequence[Indices], output: Indices, sizes: Mapping[Hashable, int], pairs: Pairs
) -> list[Step]:
    """Return the steps that join these pairs.

    No input repeats an index, and each index is on two inputs or on an input and the output.
    """
    indices = list(inputs)
    holders = Counter(itertools.chain(*inputs, output))
    steps = []
    for left, right in pairs:
        left_indices = indices[left]
        right_indices = indices[right]
        kept = [index for index in left_indices if holders[index] > 2 and index in right_indices]
        for index in kept:
            holders[index] -= 1
        result = len(indices)
        steps.append(step_between(left_indices, right_indices, kept, sizes, left, right, result))
        indices.append(steps[-1].indices)
    return steps


def pairs_of_path(path: Sequence[Sequence[int]], count: int) -> Pairs:
    """Return the pairs of a path in opt_einsum's form, over `count` inputs."""
    live = list(range(count))
    pairs = []
    for group in path:
        try:
            positions = sorted(group, reverse=True)
            valid = len(set(positions)) == len(positions) and positions[-1] >= 0
            tensor, *others = [live.pop(position) for position in positions]
        except (IndexError, TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(f"the path step {brief(group)} does not name remaining operands")
        for other in others:
            pairs.append((other, tensor))
            tensor = count + len(pairs) - 1
        live.append(tensor)
    if len(live) > 1:
        raise InputError(
            f"the path leaves {len(live)} operands uncontracted; a cotengra HyperOptimizer "
            f"serves one network only, and a ReusableHyperOptimizer any"
        )
    return pairs


def path_of_pairs(pairs: Pairs, count: int) -> list[tuple[int, int]]:
    """Return the path in opt_einsum's form, which counts among the operands that are left."""
    live = list(range(count))
    path = []
    for result, pair in enumerate(pairs, count):
        first, second = sorted(bisect.bisect_left(live, number) for number in pair)
        del live[second], live[first]
        live.append(result)
        path.append((first, second))
    return path


def leaves_of(pairs: Pairs) -> list[int]:
    """Return the inputs in the order in which a walk round the tree meets them."""
    inputs = len(pairs) + 1
    leaves = []
    pending = [2 * len(pairs)]
    while pending:
        node = pending.pop()
        if node < inputs:
            leaves.append(node)
        else:
            pending += pairs[node - inputs]
    return leaves


def continued(pairs: Pairs, count: int, numbers: Sequence[int], rest: Pairs) -> Pairs:
    """Return `pairs` over `count` inputs, then the `rest`, whose inputs have these `numbers`."""
    first_result = count + len(pairs)
    names = [*numbers, *range(first_result, first_result + len(rest))]
    return pairs + [(names[left], names[right]) for left, right in rest]


def pairs_among(joins: Sequence[tuple[int, int]], numbers: Sequence[int]) -> Pairs:
    """Return the pairs that make some joins (kept, absorbed) of the tensors with these `numbers`.

    A join with any other tensor is left out.
    """
    current = {number: position for position, number in enumerate(numbers)}
    pairs = []
    for kept, absorbed in joins:
        if absorbed in current and kept in current:
            pairs.append((current[kept], current.pop(absorbed)))
            current[kept] = len(numbers) + len(pairs) - 1
        elif absorbed in current:
            current[kept] = current.pop(absorbed)
    return pairs
