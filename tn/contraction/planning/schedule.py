"""An opt_einsum path as a list of batched matrix products, sized in Python integers."""

from __future__ import annotations

import bisect
import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from tn.contraction.tensors import Indices
from tn.runtime.errors import InputError, brief


class Step(NamedTuple):
    """Tensor `result` is the product of tensors `left` and `right`.

    The axes of `left` are put in `left_order` and reshaped to (batch, rows, inner), those of
    `right` to (batch, inner, columns).
    """

    left: int
    right: int
    result: int
    left_order: tuple[int, ...]
    right_order: tuple[int, ...]
    batch: int
    rows: int
    inner: int
    columns: int
    shape: tuple[int, ...]

    @property
    def products(self) -> int:
        return self.batch * self.rows * self.inner * self.columns

    @property
    def operand_size(self) -> int:
        return self.batch * self.inner * (self.rows + self.columns)

    @property
    def result_size(self) -> int:
        return self.batch * self.rows * self.columns


def schedule(
    inputs: Sequence[Indices],
    output: Indices,
    sizes: Mapping[Hashable, int],
    path: Sequence[Sequence[int]],
) -> tuple[list[Step], Indices]:
    """Return the steps of a path and the indices of the last tensor.

    No input repeats an index, and each index is on two inputs or on an input and the output.
    """
    indices = list(inputs)
    live = list(range(len(inputs)))
    holders = Counter(index for term in (*inputs, output) for index in term)
    steps: list[Step] = []

    def multiply(left: int, right: int) -> int:
        mine, theirs = indices[left], indices[right]
        # In the order of the operand with more axes, which is the dearer one to transpose.
        shared = [i for i in max(mine, theirs, key=len) if i in mine and i in theirs]
        batch = [index for index in shared if holders[index] > 2]
        inner = [index for index in shared if holders[index] == 2]
        rows = [index for index in mine if index not in theirs]
        columns = [index for index in theirs if index not in mine]
        holders.subtract(batch)
        indices.append((*batch, *rows, *columns))
        b, m, k, n = (math.prod(map(sizes.__getitem__, g)) for g in (batch, rows, inner, columns))
        left_order = tuple(map(mine.index, batch + rows + inner))
        right_order = tuple(map(theirs.index, batch + inner + columns))
        shape = tuple(sizes[index] for index in indices[-1])
        steps.append(
            Step(left, right, len(indices) - 1, left_order, right_order, b, m, k, n, shape)
        )
        return len(indices) - 1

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
            tensor = multiply(other, tensor)
        live.append(tensor)
    if len(live) > 1:
        raise InputError(
            f"the path leaves {len(live)} operands uncontracted; a cotengra HyperOptimizer "
            f"serves one network only, and a ReusableHyperOptimizer any"
        )
    return steps, indices[live[0]]


def linear_path(pairs: Sequence[tuple[int, int]], count: int) -> list[tuple[int, int]]:
    """Return the path of steps that name `count` inputs, and then results, by their number."""
    live, path = list(range(count)), []
    for result, pair in enumerate(pairs, count):
        first, second = sorted(bisect.bisect_left(live, number) for number in pair)
        del live[second], live[first]
        live.append(result)
        path.append((first, second))
    return path
