"""Closing a short ring against the table of the rows that it has not yet absorbed.

Each peeled row widens the bonds of a short ring, while the sector of the words below shrinks. So
at some row it is cheaper to stop, and to sum over those words: the ring's value on a word times
the word's weight. The ring is cut in two, and matrix products of its halves give all the values.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.arithmetic.limbs import weighted_sum
from tn.contraction.lines.ring import COUNT, LEFT, LEG, RIGHT, Ring
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.progress import Progress
from tn.states.layout import Layout
from tn.states.sector import Sector, log2_size
from tn.tasep.in_memory import table_in_memory
from tn.tasep.stages import plan_stages

MAX_SITES = 24

_MIN_ENTRIES, _MAX_LOG2_WORDS = 300, 34
_BLOCK_WORDS, _BLOCK_PRODUCTS = 2**19, 2**34


def _arcs(ring: Ring) -> tuple[list[int], list[int]]:
    """Return the sites of the two halves, each going away from the thinnest bond."""
    sites, cut = len(ring.dims), int(ring.dims.argmin())
    order = [(cut + step) % sites for step in range(sites)]
    return order[: sites // 2], order[sites // 2 :][::-1]


def _words_by_content(ring: Ring, below: Sector, sites: Iterable[int]) -> np.ndarray:
    """Count the words that the legs of `sites` allow, by how many of each label they use."""
    counts = np.zeros([count + 1 for count in below.m])
    counts.flat[0] = 1
    for site in sites:
        longer = np.zeros_like(counts)
        for label in set(ring.entries[ring.starts[site] : ring.ends[site], LEG].tolist()):
            longer.swapaxes(0, label)[1:] += counts.swapaxes(0, label)[:-1]
        counts = longer
    return counts


def closing_costs(ring: Ring, below: Sector) -> tuple[float, float, int]:
    """Estimate the nanoseconds that one more row would shrink, those it would grow, and bytes."""
    thin = int(ring.dims.min())
    arcs = _arcs(ring)
    lefts, rights = (_words_by_content(ring, below, arc) for arc in arcs)
    words, middle = (lefts * np.flip(rights)).sum(), ring.dims[arcs[1][-1]]
    entries = max(lefts.sum(), rights.sum()) * thin * ring.dims.max()
    stages = plan_stages(below, None)
    shrinking = sum(stage.nanoseconds for stage in stages) + costs.Closing.word_ns * words
    growing = (
        costs.Closing.half_entry_ns * entries
        + words * thin * middle / costs.Closing.products_per_ns
    )
    nbytes = (
        int(costs.Closing.half_entry_bytes * entries)
        + sum(stage.nbytes for stage in stages[-2:])
        + costs.Closing.word_bytes * _BLOCK_WORDS
    )
    return shrinking, growing, nbytes


def worth_closing(ring: Ring, below: Sector, budget: Budget) -> bool:
    """Return whether to close now a ring whose open legs are labels of the sector `below`."""
    if len(ring.entries) < _MIN_ENTRIES:
        return False
    thin, growth = int(ring.dims.min()), costs.Closing.line_growth_ratio ** math.comb(below.n, 2)
    never = (
        len(ring.entries)
        * growth
        * (costs.Closing.absorbed_entry_ns + thin * growth / costs.Closing.traced_steps_per_ns)
    )
    if never < costs.Closing.start_ns or log2_size(below) > _MAX_LOG2_WORDS:
        return False
    shrinking, growing, nbytes = closing_costs(ring, below)
    next_row = (
        costs.Closing.line_growth_ratio ** (2 * (below.n - 1))
        / costs.Closing.next_row_discount_ratio
    )
    pays = shrinking < next_row * growing and costs.Closing.start_ns + shrinking + growing < never
    return bool(pays) and budget.allows(nbytes)


def _half(
    ring: Ring,
    below: Sector,
    sites: Iterable[int],
    rightwards: bool,
    require: Callable[[int], None],
) -> dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]]:
    """Return the words on `sites`, with their flattened matrices, by the labels they leave over."""
    from scipy import sparse

    thin = int(ring.dims.min())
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
            held = 2 * products.size + 2 * sum(parts[2].size for parts in grown)
            require(8 * (held + 2 * int(shape[0]) * len(room) * thin))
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
    layout, store = Layout(below), table_in_memory(below, None, None, budget, progbar)
    held = layout.places * store.limbs * 8

    def require(nbytes: int) -> None:
        budget.require(held + nbytes, "closing the ring", "raise max_memory")

    first, second = _arcs(ring)
    lefts = _half(ring, below, first, True, require)
    held += sum(matrices.nbytes for _, matrices in lefts.values())
    rights = _half(ring, below, second, False, require)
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
