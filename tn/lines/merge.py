"""Shrinking a ring, exactly, by merging states whose rows or columns are proportional."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tn.lines.ring import COUNT, LEFT, LEG, MAX_COUNT, RIGHT, Ring
from tn.runtime.jit import kernel, step
from tn.runtime.wrapping import HASH_FACTOR, multiply_add

# Guesses that affect only time.
_MAX_ROUNDS = 2
_POLL_MASK = 2**16 - 1  # The stop flag is read once in 2**16 states.

# The columns of `_Work.rows`: a row's range among the keys, and the gcd of its counts.
_START, _END, _SCALE = range(3)
# The columns of `_Work.classes`: one row of a class, and the gcd and the maximum of its scales.
_MEMBER, _GCD, _MAX = range(3)


class _Work(NamedTuple):
    """One site, row by row. A "row" is the entries of one state of the near bond, the one ahead.

    A key is a state of the far bond in its high 32 bits, and a leg in the low ones. A class is a
    set of proportional rows, and `table` finds it by their hash. Old state s of the far bond is
    ``factor[s]`` times new state ``target[s]``, or zero if that is negative.
    """

    keys: np.ndarray
    counts: np.ndarray
    rows: np.ndarray
    classes: np.ndarray
    table: np.ndarray
    target: np.ndarray
    factor: np.ndarray


@step
def _sort_into_rows(ring: Ring, site: int, near: int, far: int, dim: int, work: _Work) -> None:
    """Sort a site's entries into rows by a counting sort, in the far bond's new numbering."""
    entries = ring.entries
    rows = work.rows
    for state in range(dim):
        rows[state, _END] = 0
    for e in range(ring.starts[site], ring.ends[site]):
        rows[entries[e, near], _END] += 1
    filled = 0
    for state in range(dim):
        size = rows[state, _END]
        rows[state, _START] = filled
        rows[state, _END] = filled
        filled += size
    for e in range(ring.starts[site], ring.ends[site]):
        state = entries[e, near]
        far_state = entries[e, far]
        if work.target[far_state] >= 0:
            at = rows[state, _END]
            rows[state, _END] = at + 1
            work.keys[at] = (int(work.target[far_state]) << 32) | int(entries[e, LEG])
            work.counts[at] = entries[e, COUNT] * work.factor[far_state]


@step
def _sort_and_add(keys: np.ndarray, counts: np.ndarray, start: int, end: int) -> int:
    """Shell-sort a row and add up equal keys, as far as MAX_COUNT allows; return its new end."""
    gap = 1
    while gap * 9 < end - start:  # Knuth's gaps 1, 4, 13, …, up to about a third of the length.
        gap = 3 * gap + 1
    while gap:
        for e in range(start + gap, end):
            key = keys[e]
            count = counts[e]
            at = e
            while at - gap >= start and keys[at - gap] > key:
                keys[at] = keys[at - gap]
                counts[at] = counts[at - gap]
                at -= gap
            keys[at] = key
            counts[at] = count
        gap //= 3
    at = start
    for e in range(start + 1, end):
        if keys[e] == keys[at] and counts[e] <= MAX_COUNT - counts[at]:
            counts[at] += counts[e]
        else:
            at += 1
            keys[at] = keys[e]
            counts[at] = counts[e]
    return min(end, at + 1)


@step
def _normalise(work: _Work, state: int) -> int:
    """Sort a row and divide it by its gcd, so that proportional rows are equal; return its hash."""
    keys = work.keys
    counts = work.counts
    start = int(work.rows[state, _START])
    end = _sort_and_add(keys, counts, start, int(work.rows[state, _END]))
    scale = 0
    for e in range(start, end):
        if scale != 1:
            scale = math.gcd(scale, int(counts[e])) if counts[e] > 1 else 1
    digest = 0
    for e in range(start, end):
        if scale > 1:
            counts[e] //= scale
        entry = int(keys[e]) + (int(counts[e]) << 16)  # Between the key's leg and its state.
        digest = multiply_add(digest ^ entry, HASH_FACTOR, 0)
        digest ^= digest >> 32
    work.rows[state, _END] = end
    work.rows[state, _SCALE] = max(scale, 1)
    return digest


@step
def _try_to_add(work: _Work, state: int, group: int, next_count: int) -> bool:
    """Add a row to class number `group` if it equals that class's rows; return whether it did.

    The row stays out if a count of the next site, at most `next_count`, could pass MAX_COUNT.
    """
    keys = work.keys
    counts = work.counts
    rows = work.rows
    classes = work.classes
    start = int(rows[state, _START])
    end = int(rows[state, _END])
    member = classes[group, _MEMBER]
    shift = int(rows[member, _START]) - start
    if rows[member, _END] != end + shift:
        return False
    for e in range(start, end):
        if keys[e] != keys[e + shift] or counts[e] != counts[e + shift]:
            return False
    common = int(classes[group, _GCD])
    scale = int(rows[state, _SCALE])
    if common != 1 and common != scale:
        common = math.gcd(common, scale)
    largest = max(int(classes[group, _MAX]), scale)
    if largest * next_count > MAX_COUNT * common:
        return False
    classes[group, _GCD] = common
    classes[group, _MAX] = largest
    return True


@step
def _classify(work: _Work, dim: int, next_count: int, merging: bool, stop: np.ndarray) -> int:
    """Give each row its class as `target`; return the number of classes, or -1 if stopped.

    Without `merging`, every row is a class by itself.
    """
    rows = work.rows
    classes = work.classes
    table = work.table
    slots = 2
    while slots < 2 * dim:
        slots *= 2
    for slot in range(slots):
        table[slot] = -1
    found = 0
    for state in range(dim):
        if state & _POLL_MASK == 0 and stop[0]:
            return -1
        if rows[state, _START] == rows[state, _END] and merging:
            work.target[state] = -1
            continue
        slot = _normalise(work, state) & (slots - 1)
        while (
            merging and table[slot] >= 0 and not _try_to_add(work, state, table[slot], next_count)
        ):
            slot = (slot + 1) & (slots - 1)
        if table[slot] < 0 or not merging:
            table[slot] = found
            classes[found, _MEMBER] = state
            scale = rows[state, _SCALE]
            classes[found, _GCD] = scale
            classes[found, _MAX] = scale
            found += 1
        work.target[state] = table[slot]
    for state in range(dim):
        if work.target[state] >= 0:
            scale = rows[state, _SCALE]
            common = classes[work.target[state], _GCD]
            work.factor[state] = 1 if scale == common else scale // common  # Division is slow.
    return found


@step
def _write_back(ring: Ring, site: int, near: int, far: int, new_dim: int, work: _Work) -> None:
    """Replace a site's entries by one row for each class."""
    entries = ring.entries
    filled = ring.starts[site]
    for state in range(new_dim):
        member = work.classes[state, _MEMBER]
        for e in range(work.rows[member, _START], work.rows[member, _END]):
            entries[filled, near] = state
            entries[filled, far] = work.keys[e] >> 32
            entries[filled, LEG] = work.keys[e] & 0xFFFFFFFF
            entries[filled, COUNT] = work.counts[e] * work.classes[state, _GCD]
            filled += 1
    ring.ends[site] = filled


@kernel
def merge_states(ring: Ring, leftwards: bool, stop: np.ndarray) -> None:
    """Go round the ring, merging states in place and dropping those that lead nowhere.

    Invariant: with the `_Work.target` and `_Work.factor` of the far bond, the tensor is unchanged.
    """
    dims, starts, ends, entries = ring
    sites = len(dims)
    widest_bond = 0
    largest_site = 0
    site = 0  # The sweep starts at the thinnest bond.
    for x in range(sites):
        widest_bond = max(widest_bond, dims[x])
        largest_site = max(largest_site, ends[x] - starts[x])
        if dims[x] < dims[site]:
            site = x
    work = _Work(
        keys=np.empty(largest_site, np.int64),
        counts=np.empty(largest_site, np.int32),
        rows=np.empty((widest_bond, 3), np.int32),
        classes=np.empty((widest_bond, 3), np.int32),
        table=np.empty(4 * widest_bond + 2, np.int32),  # Room for the power of 2 from 2·dim on.
        target=np.empty(widest_bond, np.int32),
        factor=np.empty(widest_bond, np.int32),
    )
    for state in range(widest_bond):
        work.target[state] = state
        work.factor[state] = 1
    near, far = (LEFT, RIGHT) if leftwards else (RIGHT, LEFT)
    if leftwards:
        site = site - 1 if site else sites - 1
    for done in range(_MAX_ROUNDS * sites + 1):
        if leftwards:
            next_site = site - 1 if site else sites - 1
            bond = site
        else:
            next_site = site + 1 if site + 1 < sites else 0
            bond = next_site
        dim = dims[bond]
        next_count = 1
        for e in range(starts[next_site], ends[next_site]):
            next_count = max(next_count, int(entries[e, COUNT]))
        _sort_into_rows(ring, site, near, far, dim, work)
        # The last step only takes in the far bond's numbering, so that none is left pending.
        merging = done < _MAX_ROUNDS * sites
        new_dim = _classify(work, dim, next_count, merging, stop)
        if new_dim < 0:
            return
        _write_back(ring, site, near, far, new_dim, work)
        dims[bond] = new_dim
        if done >= sites - 1 and new_dim == dim:
            return
        site = next_site
