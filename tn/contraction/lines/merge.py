"""Shrinking a ring, exactly, by merging states whose rows or columns are proportional."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tn.contraction.lines.ring import COUNT, LEFT, LEG, MAX_COUNT, RIGHT, Ring
from tn.runtime.jit import kernel, step
from tn.runtime.wrapping import HASH_FACTOR, multiply_add

_MAX_LAPS = 2
_POLL_MASK = 2**16 - 1

# What is known of each row: its place among the keys, and its common factor.
_FIRST, _LAST, _SCALE = range(3)
# Of each class: a row of it, and the gcd and the maximum of its rows' factors.
_MEMBER, _GCD, _MAX = range(3)


class _Work(NamedTuple):
    """One site, row by row. A "row" is the entries of one state of the near bond, the one ahead.

    A key is a state of the far bond and a leg. Old state s of the far bond is ``factor[s]`` times
    new state ``target[s]``, or zero if that is negative.
    """

    keys: np.ndarray
    counts: np.ndarray
    rows: np.ndarray
    classes: np.ndarray
    table: np.ndarray
    target: np.ndarray
    factor: np.ndarray


@step
def _bucket(ring: Ring, site: int, near: int, far: int, dim: int, work: _Work) -> None:
    """Sort a site's entries into rows, in the far bond's new numbering."""
    entries, rows = ring.entries, work.rows
    for state in range(dim):
        rows[state, _LAST] = 0
    for e in range(ring.starts[site], ring.ends[site]):
        rows[entries[e, near], _LAST] += 1
    filled = 0
    for state in range(dim):
        size = rows[state, _LAST]
        rows[state, _FIRST] = rows[state, _LAST] = filled
        filled += size
    for e in range(ring.starts[site], ring.ends[site]):
        state, other = entries[e, near], entries[e, far]
        if work.target[other] >= 0:
            at = rows[state, _LAST]
            rows[state, _LAST] = at + 1
            work.keys[at] = int(work.target[other]) << 32 | int(entries[e, LEG])
            work.counts[at] = entries[e, COUNT] * work.factor[other]


@step
def _sort_and_add(keys: np.ndarray, counts: np.ndarray, first: int, last: int) -> int:
    """Shell-sort a row and add up equal keys; return its new end."""
    gap = 1
    while gap * 9 < last - first:
        gap = 3 * gap + 1
    while gap:
        for e in range(first + gap, last):
            key, count, at = keys[e], counts[e], e
            while at - gap >= first and keys[at - gap] > key:
                keys[at], counts[at] = keys[at - gap], counts[at - gap]
                at -= gap
            keys[at], counts[at] = key, count
        gap //= 3
    at = first
    for e in range(first + 1, last):
        if keys[e] == keys[at] and counts[e] <= MAX_COUNT - counts[at]:
            counts[at] += counts[e]
        else:
            at += 1
            keys[at], counts[at] = keys[e], counts[e]
    return min(last, at + 1)


@step
def _normalise(work: _Work, state: int) -> int:
    """Bring a row to the form that proportional rows share; return a hash of that."""
    keys, counts, first = work.keys, work.counts, int(work.rows[state, _FIRST])
    last = _sort_and_add(keys, counts, first, int(work.rows[state, _LAST]))
    scale = digest = 0
    for e in range(first, last):
        if scale != 1:
            scale = math.gcd(scale, int(counts[e])) if counts[e] > 1 else 1
    for e in range(first, last):
        if scale > 1:
            counts[e] //= scale
        entry = int(keys[e]) + (int(counts[e]) << 16)
        digest = multiply_add(digest ^ entry, HASH_FACTOR, 0)
        digest ^= digest >> 32
    work.rows[state, _LAST], work.rows[state, _SCALE] = last, max(scale, 1)
    return digest


@step
def _joins(work: _Work, state: int, group: int, heaviest: int) -> bool:
    """Add a row to a class of equal rows, unless a count of the next site would pass MAX_COUNT."""
    keys, counts, rows, classes = work.keys, work.counts, work.rows, work.classes
    first, last = int(rows[state, _FIRST]), int(rows[state, _LAST])
    shift = int(rows[classes[group, _MEMBER], _FIRST]) - first
    if rows[classes[group, _MEMBER], _LAST] != last + shift:
        return False
    for e in range(first, last):
        if keys[e] != keys[e + shift] or counts[e] != counts[e + shift]:
            return False
    common, scale = int(classes[group, _GCD]), int(rows[state, _SCALE])
    if common != 1 and common != scale:
        common = math.gcd(common, scale)
    most = max(int(classes[group, _MAX]), scale)
    if most * heaviest > MAX_COUNT * common:
        return False
    classes[group, _GCD], classes[group, _MAX] = common, most
    return True


@step
def _classify(work: _Work, dim: int, heaviest: int, merging: bool, stop: np.ndarray) -> int:
    """Give each row its class as `target`; return the number of classes, or -1 if stopped."""
    rows, classes, table = work.rows, work.classes, work.table
    slots, found = 2, 0
    while slots < 2 * dim:
        slots *= 2
    for slot in range(slots):
        table[slot] = -1
    for state in range(dim):
        if state & _POLL_MASK == 0 and stop[0]:
            return -1
        if rows[state, _FIRST] == rows[state, _LAST] and merging:
            work.target[state] = -1
            continue
        slot = _normalise(work, state) & (slots - 1)
        while merging and table[slot] >= 0 and not _joins(work, state, table[slot], heaviest):
            slot = (slot + 1) & (slots - 1)
        if table[slot] < 0 or not merging:
            table[slot], classes[found, _MEMBER] = found, state
            classes[found, _GCD] = classes[found, _MAX] = rows[state, _SCALE]
            found += 1
        work.target[state] = table[slot]
    for state in range(dim):
        if work.target[state] >= 0:
            whole, part = rows[state, _SCALE], classes[work.target[state], _GCD]
            work.factor[state] = 1 if whole == part else whole // part
    return found


@step
def _write_back(ring: Ring, site: int, near: int, far: int, found: int, work: _Work) -> None:
    """Replace a site's entries by one row for each class."""
    entries, filled = ring.entries, ring.starts[site]
    for state in range(found):
        member = work.classes[state, _MEMBER]
        for e in range(work.rows[member, _FIRST], work.rows[member, _LAST]):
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
    sites, widest, largest, site = len(dims), 0, 0, 0
    for x in range(sites):
        widest, largest = max(widest, dims[x]), max(largest, ends[x] - starts[x])
        site = x if dims[x] < dims[site] else site
    work = _Work(
        np.empty(largest, np.int64),
        np.empty(largest, np.int32),
        np.empty((widest, 3), np.int32),
        np.empty((widest, 3), np.int32),
        np.empty(4 * widest + 2, np.int32),
        np.empty(widest, np.int32),
        np.empty(widest, np.int32),
    )
    for state in range(widest):
        work.target[state], work.factor[state] = state, 1
    near, far = (LEFT, RIGHT) if leftwards else (RIGHT, LEFT)
    if leftwards:
        site = site - 1 if site else sites - 1
    for done in range(_MAX_LAPS * sites + 1):
        if leftwards:
            bond, following = site, site - 1 if site else sites - 1
        else:
            bond = following = site + 1 if site + 1 < sites else 0
        dim, heaviest = dims[bond], 1
        for e in range(starts[following], ends[following]):
            heaviest = max(heaviest, int(entries[e, COUNT]))
        _bucket(ring, site, near, far, dim, work)
        # The last step only takes in the far bond's numbering, so that none is left pending.
        found = _classify(work, dim, heaviest, done < _MAX_LAPS * sites, stop)
        if found < 0:
            return
        _write_back(ring, site, near, far, found, work)
        dims[bond] = found
        if done >= sites - 1 and found == dim:
            return
        site = following
