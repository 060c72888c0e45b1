"""Absorbing one Fock line: bound its occupation on every state, then expand the states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.lines.ring import (
    CEILING,
    COUNT,
    LEFT,
    LEG,
    MAX_SHIFT,
    MIN_SHIFT,
    NEXT_LEG,
    NO_CEILING,
    RIGHT,
    Ring,
    thinnest,
    widest_of,
)
from tn.runtime.jit import inner, kernel

_LOW, _HIGH = range(2)
# A guess, since stopping early is safe: it only leaves some spans wider than they need be.
_MAX_ROUNDS = 3


class Occupations(NamedTuple):
    """The (low, high) occupation of state s of bond x is ``spans[offsets[x] + s]``.

    A state with low > high lies on no closed path.
    """

    offsets: np.ndarray
    spans: np.ndarray


class Bounds(NamedTuple):
    """The fields of a line's `Occupations`, and the size of the ring that has absorbed the line."""

    offsets: np.ndarray
    spans: np.ndarray
    dims: np.ndarray
    total_entries: int
    largest_site: int
    widest_bond: int


@inner
def _narrow(
    ring: Ring,
    rule: np.ndarray,
    occupations: Occupations,
    leftwards: bool,
    stop: np.ndarray,
) -> None:
    """Go round the ring, cutting each state's span to what its neighbours on one side reach.

    Invariant: a state's span holds every occupation that it has on any closed path.
    """
    dims, starts, ends, entries = ring
    sites = len(dims)
    offsets, spans = occupations
    reached = np.empty((widest_of(dims), 2), np.int32)
    near, far = (RIGHT, LEFT) if leftwards else (LEFT, RIGHT)
    bond = thinnest(dims)
    for step in range(_MAX_ROUNDS * sites):
        if leftwards:
            site = bond - 1 if bond else sites - 1
            next_bond = site
        else:
            site = bond
            next_bond = bond + 1 if bond + 1 < sites else 0
        source = offsets[bond]
        target = offsets[next_bond]
        for state in range(dims[next_bond]):
            reached[state, _LOW] = NO_CEILING
            reached[state, _HIGH] = -1
        for e in range(starts[site], ends[site]):
            here = source + entries[e, near]
            state = entries[e, far]
            leg = entries[e, LEG]
            low = spans[here, _LOW]
            high = spans[here, _HIGH]
            # A flag rather than `continue`, since a branch on it would be hard to predict.
            live = low <= high
            if leftwards:
                live &= low <= rule[leg, CEILING]
                low += rule[leg, MIN_SHIFT]
                high = min(high, rule[leg, CEILING]) + rule[leg, MAX_SHIFT]
            else:
                low -= rule[leg, MAX_SHIFT]
                high = min(high - rule[leg, MIN_SHIFT], rule[leg, CEILING])
            low = max(low, spans[target + state, _LOW])
            high = min(high, spans[target + state, _HIGH])
            live &= low <= high
            reached[state, _LOW] = min(reached[state, _LOW], low if live else NO_CEILING)
            reached[state, _HIGH] = max(reached[state, _HIGH], high if live else -1)
        changed = False
        for state in range(dims[next_bond]):
            for end in range(2):
                changed |= spans[target + state, end] != reached[state, end]
                spans[target + state, end] = reached[state, end]
        bond = next_bond
        if stop[0] or (step >= sites - 1 and not changed):
            return


@kernel
def bound_occupations(
    ring: Ring,
    rule: np.ndarray,
    dim: int,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int, int]:
    """Bound the line's occupation on every state, and return the fields of `Bounds`."""
    dims, starts, ends, entries = ring
    sites = len(dims)
    offsets = np.empty(sites, np.int64)
    states = 0
    for bond in range(sites):
        offsets[bond] = states
        states += dims[bond]
    spans = np.empty((states, 2), np.int32)
    for state in range(states):
        spans[state, _LOW] = 0
        spans[state, _HIGH] = dim - 1
    for direction in range(2):
        _narrow(ring, rule, Occupations(offsets, spans), direction == 0, stop)

    # Count what `expand` will write.
    new_dims = np.zeros(sites, np.int64)
    total_entries = 0
    largest_site = 0
    widest_bond = 0
    for site in range(sites):
        if stop[0]:
            break
        left_offset = offsets[site]
        right_offset = offsets[site + 1 if site + 1 < sites else 0]
        new_dim = 0
        for state in range(left_offset, left_offset + dims[site]):
            new_dim += max(0, int(spans[state, _HIGH] - spans[state, _LOW]) + 1)
        site_entries = 0
        for e in range(starts[site], ends[site]):
            left = left_offset + entries[e, LEFT]
            right = right_offset + entries[e, RIGHT]
            leg = entries[e, LEG]
            ceiling = min(spans[right, _HIGH], rule[leg, CEILING])
            for shift in range(rule[leg, MIN_SHIFT], rule[leg, MAX_SHIFT] + 1):
                low = max(spans[right, _LOW], spans[left, _LOW] - shift)
                high = min(ceiling, spans[left, _HIGH] - shift)
                site_entries += max(0, int(high - low) + 1)
        new_dims[site] = new_dim
        total_entries += site_entries
        largest_site = max(largest_site, site_entries)
        widest_bond = max(widest_bond, new_dim)
    return offsets, spans, new_dims, total_entries, largest_site, widest_bond


@kernel
def expand(
    ring: Ring,
    rule: np.ndarray,
    occupations: Occupations,
    result: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Write the entries between (state, occupation) pairs to `result`; update `starts`, `ends`.

    Invariant: state s with occupation m gets the number ``bases[s] + m`` on its bond.
    """
    dims, starts, ends, entries = ring
    sites = len(dims)
    offsets, spans = occupations
    bases = np.empty(len(spans), np.int32)
    for bond in range(sites):
        new_dim = 0
        for state in range(offsets[bond], offsets[bond] + dims[bond]):
            bases[state] = new_dim - spans[state, _LOW]
            new_dim += max(0, int(spans[state, _HIGH] - spans[state, _LOW]) + 1)
    filled = 0
    for site in range(sites):
        if stop[0]:
            return
        left_offset = offsets[site]
        right_offset = offsets[site + 1 if site + 1 < sites else 0]
        first = filled
        for e in range(starts[site], ends[site]):
            left = left_offset + entries[e, LEFT]
            right = right_offset + entries[e, RIGHT]
            leg = entries[e, LEG]
            ceiling = min(spans[right, _HIGH], rule[leg, CEILING])
            for shift in range(rule[leg, MIN_SHIFT], rule[leg, MAX_SHIFT] + 1):
                # The occupation is that on the right, and the one on the left is `shift` more.
                low = max(spans[right, _LOW], spans[left, _LOW] - shift)
                high = min(ceiling, spans[left, _HIGH] - shift)
                for occupation in range(low, high + 1):
                    result[filled, LEFT] = bases[left] + occupation + shift
                    result[filled, RIGHT] = bases[right] + occupation
                    result[filled, LEG] = rule[leg, NEXT_LEG + shift]
                    result[filled, COUNT] = entries[e, COUNT]
                    filled += 1
        starts[site] = first
        ends[site] = filled
