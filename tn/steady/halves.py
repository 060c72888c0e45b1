"""Closing a short ring against the table of the rows that it has not yet absorbed.

Each peeled row widens the bonds of a short ring, while the sector of the words below shrinks. So
at some row it is cheaper to stop, and to sum over those words: the ring's value on a word times
the word's weight. The ring is cut in two, and matrix products of its halves give all the values.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from tn.contraction.operands import EXACT_FLOAT
from tn.contraction.sparse.ring import COUNT, LEFT, LEG, RIGHT, Ring
from tn.model.sector import Sector, log2_size, lower_sector
from tn.runtime.budget import Budget
from tn.runtime.progress import Progress
from tn.tables.build import table_in_memory
from tn.tables.layout import Layout
from tn.tables.limbs import weighted_sum
from tn.tables.stages import plan_stages

# Measured on permutations: the factor by which one more line widens a ring.
_GROWTH_PER_LINE = 1.45
_MIN_ENTRIES, _MAX_SITES, _MAX_LOG2_WORDS = 1000, 24, 34
_BLOCK_WORDS, _BLOCK_PRODUCTS = 2**19, 2**34
_BLOCK_BYTES = 120 * _BLOCK_WORDS


def _half_words(sector: Sector) -> float:
    """Return the number of ways to begin a word of the sector with its longer half."""
    length, series = (sector.L + 1) // 2, np.ones(1)
    for count in sector.m:
        series = np.convolve(series, [1 / math.factorial(used) for used in range(count + 1)])
    return series[length] * math.factorial(length)


def _cost(ring: Ring, below: Sector, growth: float) -> tuple[float, int]:
    """Estimate the nanoseconds and bytes of closing the ring once it is `growth` times wider."""
    if log2_size(below) > _MAX_LOG2_WORDS:
        return math.inf, 0
    cut = int(ring.dims.argmin())
    thin, middle = ring.dims[cut] * growth, ring.dims[(cut + below.L // 2) % below.L] * growth
    stages = plan_stages(below, None)
    halves = _half_words(below) * thin * (ring.dims.max() * growth + middle)
    nanoseconds = sum(stage.nanoseconds for stage in stages) / 2 + 30 * halves
    nanoseconds += 5e6 + below.size * (50 + thin * middle / 40)
    tables = sum(stage.nbytes for stage in stages[-2:])
    return nanoseconds, int(12 * halves) + tables + min(_BLOCK_BYTES, 120 * below.size)


def worth_closing(ring: Ring, below: Sector, budget: Budget) -> bool:
    """Return whether to close now a ring whose open legs are labels of the sector `below`."""
    if len(ring.entries) < _MIN_ENTRIES or below.L > _MAX_SITES:
        return False
    now, nbytes = _cost(ring, below, 1)
    later, later_bytes = _cost(ring, lower_sector(below), _GROWTH_PER_LINE ** (below.n - 1))
    later = later if budget.allows(later_bytes) else math.inf
    growth = _GROWTH_PER_LINE ** math.comb(below.n, 2)
    never = len(ring.entries) * growth * (200 + ring.dims.min() * growth / 3)
    return now < min(later, never) and budget.allows(nbytes)


def _half(
    ring: Ring, below: Sector, sites: Iterable[int], cut: int, rightwards: bool
) -> dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]]:
    """Return the words on `sites`, with their flattened matrices, by the labels they leave over."""
    from scipy import sparse

    thin = int(ring.dims[cut])
    words, unused = np.zeros((1, 0), np.uint8), np.array([below.m])
    products = np.eye(thin)[:, None, :]  # [bond, word, cut]
    near, far = (LEFT, RIGHT) if rightwards else (RIGHT, LEFT)
    for site in sites:
        entries = ring.entries[ring.starts[site] : ring.ends[site]]
        shape = (ring.dims[(site + rightwards) % below.L], len(products))
        grown: list[Any] = []
        for label, one in enumerate(np.eye(below.n + 1, dtype=int)):
            own, room = entries[entries[:, LEG] == label], np.flatnonzero(unused[:, label])
            matrix = sparse.csr_array((1.0 * own[:, COUNT], (own[:, far], own[:, near])), shape)
            part = matrix @ products.take(room, axis=1).reshape(shape[1], len(room) * thin)
            part = part.reshape(shape[0], len(room), thin)
            live = part.any(axis=(0, 2))
            column = np.full((live.sum(), 1), label, np.uint8)
            longer = np.hstack([words[room[live]], column])
            grown.append((longer, unused[room[live]] - one, part.compress(live, axis=1)))
        words, unused = (np.vstack([parts[k] for parts in grown]) for k in (0, 1))
        products = np.concatenate([parts[2] for parts in grown], axis=1)
    del grown
    contents, groups = np.unique(unused, axis=0, return_inverse=True)
    result = {}
    for group, content in enumerate(contents.tolist()):
        members = np.flatnonzero(groups.ravel() == group)
        matrices = products.take(members, axis=1).transpose(1, 0, 2).reshape(len(members), -1)
        result[tuple(content)] = words[members][:, :: 1 if rightwards else -1], matrices
    return result


def close_against_table(
    ring: Ring, below: Sector, budget: Budget, progbar: bool | None
) -> int | None:
    """Return the ring's trace against the weights of `below`, or None if floats cannot hold it."""
    budget.require(_cost(ring, below, 1)[1], "closing the ring", "raise max_memory")
    sites, cut = below.L, int(ring.dims.argmin())
    order = [(cut + step) % sites for step in range(sites)]
    lefts = _half(ring, below, order[: sites // 2], cut, True)
    rights = _half(ring, below, reversed(order[sites // 2 :]), cut, False)
    layout, store = Layout(below), table_in_memory(below, None, None, budget, progbar)
    total = 0
    with Progress("closing", sum(len(words) for words, _ in lefts.values()), progbar) as progress:
        for unused, (heads, left) in lefts.items():
            used = tuple(count - spare for count, spare in zip(below.m, unused, strict=True))
            if used not in rights:
                progress.advance(len(heads))
                continue
            tails, right = rights[used]
            step = max(1, min(_BLOCK_WORDS // len(tails), _BLOCK_PRODUCTS // right.size))
            for start in range(0, len(heads), step):
                values = left[start : start + step] @ right.T
                # No term is negative, so a result below 2**53 was never rounded on the way.
                if not values.max() < EXACT_FLOAT:
                    return None
                head, tail = np.nonzero(values)
                places = layout.locate(np.hstack([heads[start + head], tails[tail]]))
                total += weighted_sum(store.take(places), values[head, tail].astype(np.int64))
                progress.advance(len(values))
    return total
