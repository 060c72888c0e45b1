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

MAX_SITES = 62  # A row is the bits of a signed machine word, with one to spare.

# Guesses that affect only time and memory.
_BATCH_NODES = 2**15
# The maps of a tile have at most so many entries, and each must be used so often on average.
_MAX_MAP_ENTRIES = 2**21
_MIN_MAP_USES = 8
# For `Kernel.sized`: the steps that make one node.
_NODE_STEPS = 8

_BINOMIALS = np.array([[math.comb(p, k) for k in range(64)] for p in range(64)])

# A window is a range of places in the old table, and one in the new.
_OLD_START, _OLD_STOP, _NEW_START, _NEW_STOP = range(4)
_EVERYTHING = np.array([0, 2**62, 0, 2**62])

# A node is the set of old words that share their thresholds down to _DOTS, turned leftwards by
# _TURN sites. They start at the old place _SOURCE; their images share _IMAGE and start at _TARGET.
_SOURCE, _TARGET, _DOTS, _IMAGE, _TURN = range(5)
_NODE_COLUMNS = 5


class _Blocks(NamedTuple):
    """A run of a table's blocks: their top rows, the number of the first, and the size of each."""

    tops: np.ndarray
    first: int
    size: int


@inner
def _count(mask: int) -> int:
    """Return the number of dots. Throughout, ``mask &= mask - 1`` clears the lowest bit."""
    dots = 0
    while mask:
        mask &= mask - 1
        dots += 1
    return dots


@inner
def _turned(mask: int, turn: int, sites: int) -> int:
    """Rotate a row leftwards by `turn` sites."""
    staying = sites - turn
    return ((mask & ((1 << staying) - 1)) << turn) | (mask >> staying)


@inner
def _pair(dots: int, row: int) -> int:
    """Return the dots of `row` that the NY rule gives to `dots`; their order does not matter."""
    free = row
    while dots:
        dot = dots & -dots  # The lowest bit.
        leftwards = free & -dot  # The free dots from that bit upwards.
        partners = leftwards if leftwards else free  # With none, go round the ring.
        free ^= partners & -partners
        dots &= dots - 1
    return row ^ free


@inner
def _rank(subset: int, row: int) -> int:
    """Return the rank of `subset` among the subsets of `row` of its size, in ascending order."""
    rank = 0
    seen = 0
    while subset:
        seen += 1
        position = _count(row & ((subset & -subset) - 1))
        rank += int(_BINOMIALS[position, seen])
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
    tops, first_block, block = uppers
    lowers, first_lower, stride = below
    nodes = np.empty((len(tops) * periods.sum(), _NODE_COLUMNS), np.int64)
    filled = 0
    for new in range(len(tops)):
        for old in range(len(lowers)):
            for turn in range(periods[old]):
                image = _pair(_turned(int(lowers[old]), turn, sites), int(tops[new]))
                target = (first_block + new) * block + _rank(image, int(tops[new])) * stride
                if window[_NEW_START] < target + stride and target < window[_NEW_STOP]:
                    nodes[filled, _SOURCE] = (first_lower + old) * stride
                    nodes[filled, _TARGET] = target
                    nodes[filled, _DOTS] = lowers[old]
                    nodes[filled, _IMAGE] = image
                    nodes[filled, _TURN] = turn
                    filled += 1
    return nodes[:filled]


@kernel
def _children(
    nodes: np.ndarray, size: int, branches: int, stride: int, sites: int, window: np.ndarray
) -> np.ndarray:
    """Split each node by its next threshold, of `size` dots, and keep those within `window`."""
    children = np.empty((len(nodes) * branches, _NODE_COLUMNS), np.int64)
    filled = 0
    for parent in range(len(nodes)):
        dots = int(nodes[parent, _DOTS])
        row = int(nodes[parent, _IMAGE])
        turn = int(nodes[parent, _TURN])
        # Invariant: `subset` and the lowest `refill` of the `dots` make up the next threshold.
        subset = 0
        refill = size
        for branch in range(branches):
            rest = dots
            for _ in range(refill):
                subset |= rest & -rest
                rest &= rest - 1
            source = nodes[parent, _SOURCE] + branch * stride
            if window[_OLD_START] < source + stride and source < window[_OLD_STOP]:
                image = _pair(_turned(subset, turn, sites), row)
                target = nodes[parent, _TARGET] + _rank(image, row) * stride
                if window[_NEW_START] < target + stride and target < window[_NEW_STOP]:
                    children[filled, _SOURCE] = source
                    children[filled, _TARGET] = target
                    children[filled, _DOTS] = subset
                    children[filled, _IMAGE] = image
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
    top = old.shape[1] - 1
    has_top = np.uint64(top)  # 1 if the old weights have a second limb, or else 0.
    for word in range(len(old)):
        target = places[turn[word]]
        low = old[word, 0]
        total = new[target, 0] + low
        new[target, 0] = total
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
    tile = maps.shape[1]
    old_limbs = old.shape[1]
    new_limbs = new.shape[1]
    for node in range(len(nodes)):
        # A tile's map depends only on how many of its dots the rotation moves round the end, and
        # on the pattern in which they then interleave with their image.
        moved = 0
        pattern = 0
        if tile > 1:
            turn = int(nodes[node, _TURN])
            image = int(nodes[node, _IMAGE])
            moved = _count(int(nodes[node, _DOTS]) >> (sites - turn))
            dots = _turned(int(nodes[node, _DOTS]), turn, sites)
            seen = 0
            while dots:
                position = seen + _count(image & ((dots & -dots) - 1))
                seen += 1
                pattern += _BINOMIALS[position, seen]
                dots &= dots - 1
        source = nodes[node, _SOURCE] - window[_OLD_START]
        base = nodes[node, _TARGET] - window[_NEW_START]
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
        # The tile sticks out of the window, or has one word, or its weights are long.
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
                total = partial + carry
                new[target, limb] = total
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
        split = _children.sized(_NODE_STEPS * len(parents) * branches)
        children = split(parents, sizes[1], branches, stride, sites, window)
        yield from _descend(children, sizes[1:], stride, sites, window)


def _tile_size(sizes: Sequence[int]) -> int:
    """Return the number of ways to nest thresholds of these sizes within the first."""
    return math.prod(map(math.comb, sizes, sizes[1:]))


@lru_cache(maxsize=16)
def _tile_maps(sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return where each word of a tile goes under each rotation, and under each interleaving."""
    dots = sizes[0]
    tile = _tile_size(sizes)
    if tile == 1:
        return np.zeros((1, 1), np.uint16), np.zeros((1, 1), np.uint16)

    def targets(roots: np.ndarray, sites: int) -> np.ndarray:
        leaves = _descend(roots, sizes, tile, sites, _EVERYTHING)
        places = [nodes[:, _TARGET].astype(np.uint16) for nodes in leaves]
        return np.concatenate(places).reshape(-1, tile)

    # A ring that is full of dots, in each rotation.
    rotations = np.zeros((dots + 1, _NODE_COLUMNS), np.int64)
    rotations[:, [_DOTS, _IMAGE]] = 2**dots - 1
    rotations[:, _TURN] = np.arange(dots + 1)

    # A ring of twice that length, on which the dots and their image share out the sites.
    all_sites = 4**dots - 1
    patterns = np.array([mask for mask in range(all_sites) if mask.bit_count() == dots])
    interleavings = np.zeros((len(patterns), _NODE_COLUMNS), np.int64)
    interleavings[:, _DOTS] = patterns
    interleavings[:, _IMAGE] = all_sites ^ patterns
    return targets(rotations, dots), targets(interleavings, 2 * dots)


def _split_sizes(layout: Layout) -> tuple[list[int], tuple[int, ...]]:
    """Return the threshold sizes that are walked, and those that make up a tile."""
    sizes = row_sizes(layout.sector)[-2::-1]
    affordable = min(_MAX_MAP_ENTRIES, _applications(layout) // _MIN_MAP_USES)
    depth = 0
    while depth < len(sizes) - 1:
        interleavings = math.comb(2 * sizes[depth], sizes[depth])
        if interleavings * _tile_size(sizes[depth:]) <= affordable:
            break
        depth += 1
    return sizes[: depth + 1], tuple(sizes[depth:])


def _applications(layout: Layout) -> int:
    """Return the number of pairs of a top row and a word below."""
    return layout.blocks * lower_sector(layout.sector).size


def row_nanoseconds(layout: Layout) -> int:
    """Estimate the time that one core takes to add the top row."""
    walked, tiled = _split_sizes(layout)
    applications = _applications(layout)
    tile_ns = costs.TableRows.tile_dot_ns * (1 + walked[-1])
    finding_tiles = tile_ns * applications // _tile_size(tiled)
    return costs.TableRows.application_ns * applications + finding_tiles


def _top_masks(layout: Layout, blocks: range) -> np.ndarray:
    """Return the top row of each block as a bit mask."""
    words = layout.words_at(np.arange(blocks.start, blocks.stop) * layout.block)
    return (words > 0) @ (1 << np.arange(layout.sector.L - 1, -1, -1))


def _blocks_meeting(start: int, stop: int, block: int) -> range:
    """Return the blocks of this size that hold some of the places from `start` up to `stop`."""
    return range(start // block, (stop - 1) // block + 1)


def _root_batches(
    uppers: _Blocks, lower: Layout, below: range, window: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield, in batches, the `_roots` for the new blocks `uppers` and the old blocks `below`."""
    sites = lower.sector.L
    old_batch = _BATCH_NODES // sites
    for old in range(0, len(below), old_batch):
        some = below[old : old + old_batch]
        lowers = _Blocks(_top_masks(lower, some), some.start, lower.block)
        periods = lower.periods[some.start : some.stop]
        new_batch = _BATCH_NODES // (len(some) * sites)
        for new in range(0, len(uppers.tops), new_batch):
            stop_if_abandoned()
            batch = _Blocks(uppers.tops[new : new + new_batch], uppers.first + new, uppers.size)
            steps = _NODE_STEPS * len(batch.tops) * len(some) * sites
            yield _roots.sized(steps)(batch, lowers, periods, sites, window)


def add_row(
    layout: Layout, span: range, limbs: int, lower: Layout, pieces: Iterable[tuple[int, np.ndarray]]
) -> np.ndarray:
    """Return the weights at the places of `span`, from the `pieces` of the table below."""
    sites = layout.sector.L
    walked, tiled = _split_sizes(layout)
    turns, maps = _tile_maps(tiled)
    new = np.zeros((len(span), limbs), LIMB)
    blocks = _blocks_meeting(span.start, span.stop, layout.block)
    uppers = _Blocks(_top_masks(layout, blocks), blocks.start, layout.block)
    for first, old in pieces:
        old = old.view(np.ndarray)
        old.flags.writeable = False  # One compiled form then serves memory and mapped files.
        window = np.array([first, first + len(old), span.start, span.stop])
        below = _blocks_meeting(first, first + len(old), lower.block)
        for roots in _root_batches(uppers, lower, below, window):
            for nodes in _descend(roots, walked, lower.block, sites, window):
                # Interpreted, a limb's intended wrap-round would raise a warning.
                with np.errstate(over="ignore"):
                    add = _add_tiles.sized(2 * len(nodes) * maps.shape[1])
                    add(nodes, turns, maps, sites, old, new, window)
    return new
