"""Shrinking a ring, exactly, by merging states whose rows or columns are proportional."""

from __future__ import annotations

import math

import numpy as np

from tn.contraction.lines.ring import COUNT, LEFT, LEG, MAX_COUNT, RIGHT
from tn.runtime.jit import kernel

# Bytes of working space for each entry of the largest site and each state of the widest bond.
SCRATCH_PER_ENTRY, SCRATCH_PER_STATE = 12, 44

_MAX_LAPS = 2
_HASH_FACTOR, _HASH_MASK = 0x2545F4914F6CDD1D, 2**63 - 1
_POLL_MASK = 2**16 - 1

# What is known of each row: its place among the keys, and its common factor.
_FIRST, _LAST, _SCALE = range(3)
# Of each class: a row of it, and the gcd and the maximum of its rows' factors.
_MEMBER, _GCD, _MAX = range(3)


@kernel
def merge_states(
    dims: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    entries: np.ndarray,
    leftwards: bool,
    stop: np.ndarray,
) -> None:
    """Go round the ring, merging states in place and dropping those that lead nowhere.

    At each site a "row" is the entries of one state of the near bond, the one ahead. Invariant:
    old state s of the far bond, the one behind, is ``factor[s]`` times new state ``target[s]``, or
    zero if that is negative. A merge that would take a count past MAX_COUNT is not made.
    """
    sites = len(dims)
    widest, largest = dims.max(), 0
    for site in range(sites):
        largest = max(largest, ends[site] - starts[site])
    keys, counts = np.empty(largest, np.int64), np.empty(largest, np.int32)
    rows, classes = np.empty((widest, 3), np.int32), np.empty((widest, 3), np.int32)
    table = np.empty(4 * widest + 2, np.int32)
    target, factor = np.empty(widest, np.int32), np.empty(widest, np.int32)
    for state in range(widest):
        target[state], factor[state] = state, 1

    near, far = (LEFT, RIGHT) if leftwards else (RIGHT, LEFT)
    site = int(dims.argmin())
    if leftwards:
        site = site - 1 if site else sites - 1
    for step in range(_MAX_LAPS * sites + 1):
        if leftwards:
            bond, following = site, site - 1 if site else sites - 1
        else:
            bond = following = site + 1 if site + 1 < sites else 0
        dim = dims[bond]

        # Bucket the entries by row, in the far bond's new numbering.
        for state in range(dim):
            rows[state, _LAST] = 0
        for e in range(starts[site], ends[site]):
            rows[entries[e, near], _LAST] += 1
        filled = 0
        for state in range(dim):
            size = rows[state, _LAST]
            rows[state, _FIRST] = rows[state, _LAST] = filled
            filled += size
        for e in range(starts[site], ends[site]):
            state, other = entries[e, near], entries[e, far]
            if target[other] >= 0:
                at = rows[state, _LAST]
                rows[state, _LAST] = at + 1
                keys[at] = int(target[other]) << 32 | int(entries[e, LEG])
                counts[at] = entries[e, COUNT] * factor[other]

        heaviest = 1
        for e in range(starts[following], ends[following]):
            heaviest = max(heaviest, entries[e, COUNT])
        slots = 2
        while slots < 2 * dim:
            slots *= 2
        for slot in range(slots):
            table[slot] = -1

        # The last step only takes in the far bond's numbering, so that none is left pending.
        closing = step == _MAX_LAPS * sites
        found = 0
        for state in range(dim):
            if state & _POLL_MASK == 0 and stop[0]:
                return
            first, last = int(rows[state, _FIRST]), int(rows[state, _LAST])
            if first == last and not closing:
                target[state] = -1
                continue

            # Bring the row to a normal form: Shell sort, add equal keys, divide by the gcd.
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
            last = min(last, at + 1)
            scale = digest = 0
            for e in range(first, last):
                if scale != 1:
                    scale = math.gcd(scale, int(counts[e])) if counts[e] > 1 else 1
            for e in range(first, last):
                if scale > 1:
                    counts[e] //= scale
                digest = (digest + int(keys[e]) + (int(counts[e]) << 16)) * _HASH_FACTOR
                digest &= _HASH_MASK
                digest ^= digest >> 32
            scale = max(scale, 1)
            rows[state, _LAST], rows[state, _SCALE] = last, scale

            slot, joined = digest & (slots - 1), -1
            while table[slot] >= 0 and not closing:
                other = table[slot]
                start = int(rows[classes[other, _MEMBER], _FIRST])
                same = rows[classes[other, _MEMBER], _LAST] - start == last - first
                e = first
                while same and e < last:
                    at = start + e - first
                    same = keys[e] == keys[at] and counts[e] == counts[at]
                    e += 1
                if same:
                    common = int(classes[other, _GCD])
                    if common != 1 and common != scale:
                        common = math.gcd(common, scale)
                    most = max(int(classes[other, _MAX]), scale)
                    if most * int(heaviest) <= MAX_COUNT * common:
                        classes[other, _GCD], classes[other, _MAX] = common, most
                        joined = other
                        break
                slot = (slot + 1) & (slots - 1)
            if joined < 0:
                joined = table[slot] = found
                classes[found, _MEMBER] = state
                classes[found, _GCD] = classes[found, _MAX] = scale
                found += 1
            target[state] = joined

        for state in range(dim):
            if target[state] >= 0:
                whole, part = rows[state, _SCALE], classes[target[state], _GCD]
                factor[state] = 1 if whole == part else whole // part
        filled = starts[site]
        for state in range(found):
            member = classes[state, _MEMBER]
            for e in range(rows[member, _FIRST], rows[member, _LAST]):
                entries[filled, near] = state
                entries[filled, far] = keys[e] >> 32
                entries[filled, LEG] = keys[e] & 0xFFFFFFFF
                entries[filled, COUNT] = counts[e] * classes[state, _GCD]
                filled += 1
        ends[site], dims[bond] = filled, found
        if step >= sites - 1 and found == dim:
            return
        site = following
