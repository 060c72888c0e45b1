"""The path search, for other libraries."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Hashable, Mapping, Sequence

from opt_einsum import paths

from tn.contraction.planning.orders import EXHAUSTED_TENSORS
from tn.contraction.planning.schedule import path_of_pairs, schedule
from tn.contraction.planning.search import TreeSearch
from tn.runtime.errors import InputError, TooLargeError, brief, integer
from tn.runtime.magnitudes import readable
from tn.runtime.progress import Progress

# The moves of a chain at effort 1: a few seconds' worth, but no more than this for each cube of the
# steps, which is enough for a small network, nor much more time than the contraction would take.
_MOST_MOVES = 24_000_000
_MOVES_A_CUBE = 20
_PRODUCTS_A_MOVE = 16
_FIRST_SWEEPS = 50
# A first round shows the cost, and the others share the moves that it is worth.
_ROUNDS = 2


def _in_fixed_order(indices: Collection[Hashable]) -> tuple[Hashable, ...]:
    """Return each index once. A set's order changes from run to run, so a set is sorted."""
    if isinstance(indices, set | frozenset):
        return tuple(sorted(indices, key=repr))
    return tuple(dict.fromkeys(indices))


def _within_limit(
    inputs: Sequence[Collection[Hashable]],
    output: Collection[Hashable],
    sizes: Mapping[Hashable, int],
    memory_limit: int,
) -> list[tuple[int, ...]]:
    """Return opt_einsum's path, which joins in one last step whatever does not fit in pairs."""
    try:
        return paths.auto(list(map(frozenset, inputs)), frozenset(output), sizes, memory_limit)
    except RecursionError:
        raise TooLargeError(
            f"no path for so many tensors was found within the memory_limit of "
            f"{readable(memory_limit)} entries",
            "tn.contract slices a network to fit max_memory",
        ) from None


class PathOptimizer(paths.PathOptimizer):
    """A search for the contraction path with the fewest multiplications.

    It orders the indices by least fill-in, and improves the tree by simulated annealing. Pass it as
    ``optimize=`` to `tn.contract`, opt_einsum, cotengra or quimb. Hyper indices are allowed. NumPy
    takes only a finished path: ``optimize=["einsum_path", *optimizer(inputs, output, sizes)]``.

    Parameters
    ----------
    effort : float, optional
        The search takes a time proportional to this. At 1 that is milliseconds for a small network,
        and a few seconds for a hard one.
    seed : int, optional
        The same seed and effort always give the same path.

    Examples
    --------
    >>> import opt_einsum
    >>> shapes = (2, 30), (30, 40), (40, 50), (50, 60), (60,)
    >>> path, info = opt_einsum.contract_path(
    ...     "ab,bc,cd,de,e", *shapes, shapes=True, optimize=tn.PathOptimizer()
    ... )
    >>> path
    [(3, 4), (2, 3), (1, 2), (0, 1)]
    """

    def __init__(self, *, effort: float = 1, seed: int = 0) -> None:
        is_number = isinstance(effort, numbers.Real) and not isinstance(effort, bool)
        if not is_number or not 0 < effort < math.inf:
            raise InputError(f"effort must be a positive number, not {brief(effort)}")
        self._effort = effort
        self._seed = integer(seed, "seed", 0)

    def __repr__(self) -> str:
        return f"PathOptimizer(effort={self._effort!r}, seed={self._seed})"

    def __call__(
        self,
        inputs: Sequence[Collection[Hashable]],
        output: Collection[Hashable],
        size_dict: Mapping[Hashable, int],
        memory_limit: int | None = None,
    ) -> list[tuple[int, ...]]:
        """Return the path in opt_einsum's form, or its own if a tensor is over `memory_limit`."""
        if len(inputs) == 1:
            return [(0,)]
        if len(inputs) <= EXHAUSTED_TENSORS:
            return paths.optimal(
                list(map(frozenset, inputs)), frozenset(output), size_dict, memory_limit
            )
        terms = list(map(_in_fixed_order, inputs))
        search = TreeSearch(terms, output, size_dict, 0, self._seed)
        with Progress("path", 1 + _ROUNDS, None) as progress:
            least = min(_FIRST_SWEEPS * search.nodes, _MOST_MOVES)
            search.improve(int(self._effort * least), progress)
            progress.advance()
            worth = min(
                _MOST_MOVES, _MOVES_A_CUBE * search.nodes**3, search.cost / _PRODUCTS_A_MOVE
            )
            for _ in range(_ROUNDS):
                search.improve(int(self._effort * max(least, worth) / _ROUNDS), progress)
                progress.advance()
        pairs = search.pairs
        if memory_limit is not None and memory_limit >= 0:
            steps = schedule(terms, tuple(output), size_dict, pairs)
            entries = max(step.result_size for step in steps)
            if entries > memory_limit:
                return _within_limit(inputs, output, size_dict, memory_limit)
        return list(path_of_pairs(pairs, len(terms)))
