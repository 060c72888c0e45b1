"""Adding a top row to a whole table: the prism contracted from the bottom up.

A row of a word is a bit mask, with site 0 as the highest bit. The NY rule acts on each threshold
of the word below by itself, and a threshold's image lies within the image of the next larger one.
So the words below are walked as a tree, from their largest threshold to their smallest, and the
last levels of the tree are one looked-up map from a tile of the old table to a tile of the new.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tn.arithmetic.limbs import LIMB
from tn.runtime import costs
from tn.runtime.jit import inner, kernel, step
from tn.runtime.workers import stop_if_abandoned
from tn.states.layout import Layout
from tn.states.sector import lower_sector, row_sizes

MAX_SITES = 62

_BATCH_NODES = 2**15
_MAX_MAP_ENTRIES = 2**21
_BINOMIALS = np.array([[math.comb(p, k) for k in range(64)] for p in range(64)])
_EVERYTHING = np.array([0, 2**62, 0, 2**62])

# A node is the set of old words that share their thresholds down to _DOTS, turned leftwards by
# _TURN sites. They start at the old place _SOURCE; their images share _IMAGE and start at _TARGET.
_SOURCE, _TARGET, _DOTS, _IMAGE, _TURN = range(5)


class _Blocks(NamedTuple):
    """A run of a table's blocks: their top rows, the number of the first, and the size of each."""

    tops: np.ndarray
    first: int
    size: int


@inner
def _count(mask: int) -> int:
    dots = 0
    while mask:
        mask &= mask - 1
        dots += 1
    return dots


@inner
def _turned(mask: int, turn: int, sites: int) -> int:
    return (mask & ((1 << (sites - turn)) - 1)) << turn | mask >> (sites - turn)


@inner
def _pair(dots: int, row: int) -> int:
    """Return the dots of `row` that the NY rule gives to `dots`; their order does not matter."""
    free = row
    while dots:
        leftwards = free & -(dots & -dots)
        partners = leftwards if leftwards else free
        free ^= partners & -partners
        dots &= dots - 1
    return row ^ free


@inner
def _rank(subset: int, row: int) -> int:
    rank = seen = 0
    while subset:
        seen += 1
        rank += int(_BINOMIALS[_count(row & ((subset & -subset) - 1)), seen])
        subset &= subset - 1
    return rank


@kernel
def _roots(
    uppers: _Blocks,
    below: _Blocks,
    periods: np.ndarray,
    sites: int,
    window: np.ndarray,
) -> np.ndarray:
    """Return a node for each new top row and each rotation of each old one, within `window`."""
    (tops, first_block, block), (lowers, first_lower, stride) = uppers, below
    nodes = np.empty((len(tops) * periods.sum(), 5), np.int64)
    filled = 0
    for new in range(len(tops)):
        for old in range(len(lowers)):
            for turn in range(periods[old]):
                image = _pair(_turned(int(lowers[old]), turn, sites), int(tops[new]))
                target = (first_block + new) * block + _rank(image, int(tops[new])) * stride
                if window[2] < target + stride and target < window[3]:
                    nodes[filled, _SOURCE] = (first_lower + old) * stride
                    nodes[filled, _TARGET], nodes[filled, _TURN] = target, turn
                    nodes[filled, _DOTS], nodes[filled, _IMAGE] = lowers[old], image
                    filled += 1
    return nodes[:filled]


@kernel
def _children(
    nodes: np.ndarray, size: int, branches: int, stride: int, sites: int, window: np.ndarray
) -> np.ndarray:
    """Split each node by its next threshold, of `size` dots.

    Keep the children that meet `window`: (first old place, last + 1, first new place, last + 1).
    """
    children = np.empty((len(nodes) * branches, 5), np.int64)
    filled = 0
    for parent in range(len(nodes)):
        dots, row, turn = (
            int(nodes[parent, _DOTS]),
            int(nodes[parent, _IMAGE]),
            int(nodes[parent, _TURN]),
        )
        subset, refill = 0, size
        for branch in range(branches):
            rest = dots
            for _ in range(refill):
                subset |= rest & -rest
                rest &= rest - 1
            source = nodes[parent, _SOURCE] + branch * stride
            if window[0] < source + stride and source < window[1]:
                image = _pair(_turned(subset, turn, sites), row)
                target = nodes[parent, _TARGET] + _rank(image, row) * stride
                if window[2] < target + stride and target < window[3]:
                    children[filled, _SOURCE], children[filled, _TARGET] = source, target
                    children[filled, _DOTS], children[filled, _IMAGE] = subset, image
                    children[filled, _TURN] = turn
                    filled += 1
            # The next subset: carry the lowest run of dots, and put the rest of it at the bottom.
            subset = ((subset | ~dots) + (subset & -subset)) & dots
            refill = size - _count(subset)
    return children[:filled]


@step
def _add_whole_tile(old: np.ndarray, new: np.ndarray, turn: np.ndarray, places: np.ndarray) -> None:
    """Add weights of one or two limbs, with no branch to hold up the reads."""
    if new.shape[1] == 1:
        for word in range(len(old)):
            new[places[turn[word]], 0] += old[word, 0]
        return
    top, has_top = old.shape[1] - 1, np.uint64(old.shape[1] - 1)
    for word in range(len(old)):
        target, low = places[turn[word]], old[word, 0]
        new[target, 0] = total = new[target, 0] + low
        new[target, 1] += old[word, top] * has_top + np.uint64(total < low)


@kernel
def _add_tiles(
    nodes: np.ndarray,
    turns: np.ndarray,
    maps: np.ndarray,
    sites: int,
    old: np.ndarray,
    new: np.ndarray,
    window: np.ndarray,
) -> None:
    """Add each node's old weights to their images. `new` has limbs enough for every sum."""
    tile, old_limbs, new_limbs = maps.shape[1], old.shape[1], new.shape[1]
    for node in range(len(nodes)):
        pattern = moved = 0
        if tile > 1:
            # A tile's map depends only on how its dots interleave with their image.
            turn, image = int(nodes[node, _TURN]), int(nodes[node, _IMAGE])
            moved = _count(int(nodes[node, _DOTS]) >> (sites - turn))
            dots, seen = _turned(int(nodes[node, _DOTS]), turn, sites), 0
            while dots:
                pattern += _BINOMIALS[seen + _count(image & ((dots & -dots) - 1)), seen + 1]
                dots, seen = dots & (dots - 1), seen + 1
        source, base = nodes[node, _SOURCE] - window[0], nodes[node, _TARGET] - window[2]
        if (
            tile > 1
            and new_limbs <= 2
            and 0 <= source <= len(old) - tile
            and 0 <= base <= len(new) - tile
        ):
            _add_whole_tile(
                old[source : source + tile], new[base : base + tile], turns[moved], maps[pattern]
            )
            continue
        for word in range(max(0, -source), min(tile, len(old) - source)):
            target = base + maps[pattern, turns[moved, word]]
            if not 0 <= target < len(new):
                continue
            if new_limbs == 1:
                new[target, 0] += old[source + word, 0]
                continue
            carry = np.uint64(0)
            for limb in range(new_limbs):
                term = old[source + word, limb] if limb < old_limbs else np.uint64(0)
                partial = new[target, limb] + term
                new[target, limb] = total = partial + carry
                carry = np.uint64((partial < term) | (total < partial))


def _descend(
    nodes: np.ndarray, sizes: Sequence[int], stride: int, sites: int, window: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield, in batches, the nodes of threshold ``sizes[-1]`` below those of ``sizes[0]``."""
    if len(sizes) == 1:
        yield nodes
        return
    branches = math.comb(sizes[0], sizes[1])
    stride //= branches
    batch = max(1, _BATCH_NODES // branches)
    for start in range(0, len(nodes), batch):
        stop_if_abandoned()
        parents = nodes[start : start + batch]
        split = _children.sized(8 * len(parents) * branches)
        children = split(parents, sizes[1], branches, stride, sites, window)
        yield from _descend(children, sizes[1:], stride, sites, window)


def _tile_size(sizes: Sequence[int]) -> int:
    return math.prod(map(math.comb, sizes, sizes[1:]))


@lru_cache(maxsize=16)
def _tile_maps(sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return where each word of a tile goes under each rotation, and under each interleaving."""
    dots, tile = sizes[0], _tile_size(sizes)
    if tile == 1:
        return np.zeros((1, 1), np.uint16), np.zeros((1, 1), np.uint16)

    def targets(rows: Iterable[tuple[int, int, int]], sites: int) -> np.ndarray:
        roots = np.array([(0, 0, *row) for row in rows])
        leaves = _descend(roots, sizes, tile, sites, _EVERYTHING)
        return np.concatenate([n[:, _TARGET].astype(np.uint16) for n in leaves]).reshape(-1, tile)

    full, double = 2**dots - 1, 4**dots - 1
    patterns = (mask for mask in range(double) if mask.bit_count() == dots)
    return (
        targets(((full, full, turn) for turn in range(dots + 1)), dots),
        targets(((mask, double ^ mask, 0) for mask in patterns), 2 * dots),
    )


def _split_sizes(layout: Layout) -> tuple[list[int], tuple[int, ...]]:
    """Return the threshold sizes that are walked, and those that make up a tile."""
    sizes = row_sizes(layout.sector)[-2::-1]
    affordable = min(_MAX_MAP_ENTRIES, _applications(layout) // 8)
    depth = 0
    while depth < len(sizes) - 1 and (
        math.comb(2 * sizes[depth], sizes[depth]) * _tile_size(sizes[depth:]) > affordable
    ):
        depth += 1
    return sizes[: depth + 1], tuple(sizes[depth:])


def _applications(layout: Layout) -> int:
    return layout.blocks * lower_sector(layout.sector).size


def row_nanoseconds(layout: Layout) -> int:
    """Estimate the time that one core takes to add the top row."""
    walked, tiled = _split_sizes(layout)
    applications = _applications(layout)
    return costs.TableRows.application_ns * applications + (
        costs.TableRows.tile_ns + costs.TableRows.tile_dot_ns * walked[-1]
    ) * applications // _tile_size(tiled)


def _top_masks(layout: Layout, blocks: range) -> np.ndarray:
    words = layout.words_at(np.arange(blocks.start, blocks.stop) * layout.block)
    return (words > 0) @ (1 << np.arange(layout.sector.L - 1, -1, -1))


def add_row(
    layout: Layout, span: range, limbs: int, lower: Layout, pieces: Iterable[tuple[int, np.ndarray]]
) -> np.ndarray:
    """Return the weights at the places of `span`, from the `pieces` of the table below."""
    sites, stride = layout.sector.L, lower.block
    walked, tiled = _split_sizes(layout)
    turns, maps = _tile_maps(tiled)
    new = np.zeros((len(span), limbs), LIMB)
    blocks = range(span.start // layout.block, (span.stop - 1) // layout.block + 1)
    tops = _top_masks(layout, blocks)
    for first, old in pieces:
        old = old.view(np.ndarray)
        old.flags.writeable = False  # One compiled form then serves memory and mapped files.
        window = np.array([first, first + len(old), span.start, span.stop])
        below = range(first // stride, (first + len(old) - 1) // stride + 1)
        for start in range(0, len(below), _BATCH_NODES // sites):
            some = below[start : start + _BATCH_NODES // sites]
            lowers = _Blocks(_top_masks(lower, some), some.start, stride)
            batch = _BATCH_NODES // (len(some) * sites)
            for at in range(0, len(tops), batch):
                stop_if_abandoned()
                uppers = _Blocks(tops[at : at + batch], blocks[at], layout.block)
                grow = _roots.sized(8 * len(uppers.tops) * len(some) * sites)
                roots = grow(uppers, lowers, lower.periods[some.start : some.stop], sites, window)
                for nodes in _descend(roots, walked, stride, sites, window):
                    # Interpreted, a limb's intended wrap-round would raise a warning.
                    with np.errstate(over="ignore"):
                        add = _add_tiles.sized(2 * len(nodes) * maps.shape[1])
                        add(nodes, turns, maps, sites, old, new, window)
    return new
