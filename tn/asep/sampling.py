"""Exact samples of the ASEP, from the random pairings of Martin, arXiv:1810.10650.

A particle keeps its site if the next row has a free dot there. Any other walks left round the ring,
and takes each free dot that it meets with probability 1 - t. The walk's length is drawn at once,
and a Fenwick tree over blocks of sites finds its end, so t near 1 costs no more than t near 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tn.runtime.jit import inner, kernel
from tn.runtime.run import Run
from tn.states.sector import Sector
from tn.tasep.sampling import draw

# The sites in one leaf of the Fenwick tree. A guess that affects only time.
_BLOCK = 16


@inner
def _build_tree(free: np.ndarray, tree: np.ndarray) -> None:
    """Invariant: ``tree[b]`` counts the free dots in the ``b & -b`` blocks before block b."""
    for node in range(len(tree)):
        tree[node] = 0
    for site in range(len(free)):
        tree[site // _BLOCK + 1] += free[site]
    for node in range(1, len(tree)):
        parent = node + (node & -node)
        if parent < len(tree):
            tree[parent] += tree[node]


@inner
def _dots_before(free: np.ndarray, tree: np.ndarray, site: int) -> int:
    """Count the free dots on the sites before this one."""
    count = 0
    node = site // _BLOCK
    for earlier in range(node * _BLOCK, site):
        count += int(free[earlier])
    while node:
        count += int(tree[node])
        node &= node - 1
    return count


@inner
def _site_of(free: np.ndarray, tree: np.ndarray, rank: int) -> int:
    """Return the site of the free dot that has `rank` free dots before it."""
    node = 0
    step = (len(tree) - 1) // 2
    while step:
        # Without a branch, since the way down is random and could not be predicted.
        below = int(tree[node + step])
        passes = below <= rank
        node += step * passes
        rank -= below * passes
        step //= 2
    site = node * _BLOCK
    while rank or not free[site]:
        rank -= int(free[site])
        site += 1
    return site


@inner
def _take(free: np.ndarray, tree: np.ndarray, site: int) -> None:
    """Mark the dot on this site as no longer free."""
    free[site] = 0
    node = site // _BLOCK + 1
    while node < len(tree):
        tree[node] -= 1
        node += node & -node


@inner
def _skipped(uniform: float, log_t: float, dots: int) -> int:
    """Return how many of the free `dots` a walker passes on its last way round the ring.

    That is k with a chance proportional to t^k, drawn by inverting the distribution function.
    """
    if log_t == 0:
        return min(int(uniform * dots), dots - 1)
    return min(int(math.log1p(uniform * math.expm1(log_t * dots)) / log_t), dots - 1)


@kernel
def _pair_at_random(
    particles: np.ndarray, ends: np.ndarray, rows: np.ndarray, uniforms: np.ndarray, log_t: float
) -> None:
    """Move the particles up to `rows`, species by species between `ends`; append the rest."""
    blocks = 1
    while blocks * _BLOCK < rows.shape[1]:
        blocks *= 2
    tree = np.empty(blocks + 1, np.int32)
    walkers = np.empty(ends[-1], np.int32)
    for queue in range(len(rows)):
        free = rows[queue]
        positions = particles[queue]
        _build_tree(free, tree)
        for species in range(len(ends) - 1):
            waiting = 0
            for particle in range(ends[species], ends[species + 1]):
                if free[positions[particle]]:
                    _take(free, tree, int(positions[particle]))
                else:
                    walkers[waiting] = particle
                    waiting += 1
            for particle in walkers[:waiting]:
                dots = int(tree[blocks])
                before = _dots_before(free, tree, int(positions[particle]))
                rank = before - 1 - _skipped(uniforms[queue, particle], log_t, dots)
                if rank < 0:  # The walk has passed site 0.
                    rank += dots
                site = _site_of(free, tree, rank)
                positions[particle] = site
                _take(free, tree, site)
        filled = ends[-1]
        for site in range(len(free)):
            if free[site]:
                positions[filled] = site
                filled += 1


def draw_at(
    sector: Sector, log_t: float, size: int, rng: np.random.Generator, run: Run
) -> np.ndarray:
    """Return stationary words [sample, site] at the rate exp(`log_t`)."""

    def rule(particles: np.ndarray, sizes: Sequence[int], rows: np.ndarray, steps: int) -> None:
        ends = np.array([0, *sizes])
        uniforms = rng.random((len(rows), ends[-1]))
        _pair_at_random.sized(2 * steps)(particles, ends, rows, uniforms, -abs(log_t))

    words = draw(sector, size, rule, rng, run)
    return words[:, ::-1] if log_t > 0 else words
