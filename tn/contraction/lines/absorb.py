"""Absorbing one Fock line: bound its occupation on every state, then expand the states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn.contraction.lines.ring import (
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


class Occupations(NamedTuple):
    """The (low, high) occupation of state s of bond x is ``spans[offsets[x] + s]``."""

    offsets: np.ndarray
    spans: np.ndarray


# Beside those: the new dimension of each bond, and the new entries in all, those of the largest
# site, and the widest new bond.
Bounds = tuple[np.ndarray, np.ndarray, np.ndarray, int, int, int]

_MAX_LAPS = 3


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
    for step in range(_MAX_LAPS * sites):
        if leftwards:
            site = following = bond - 1 if bond else sites - 1
        else:
            site, following = bond, bond + 1 if bond + 1 < sites else 0
        source, target = offsets[bond], offsets[following]
        for state in range(dims[following]):
            reached[state, 0] = NO_CEILING
            reached[state, 1] = -1
        for e in range(starts[site], ends[site]):
            here, state, leg = source + entries[e, near], entries[e, far], entries[e, LEG]
            low, high = spans[here, 0], spans[here, 1]
            live = low <= high
            if leftwards:
                live &= low <= rule[leg, CEILING]
                low += rule[leg, MIN_SHIFT]
                high = min(high, rule[leg, CEILING]) + rule[leg, MAX_SHIFT]
            else:
                low -= rule[leg, MAX_SHIFT]
                high = min(high - rule[leg, MIN_SHIFT], rule[leg, CEILING])
            low, high = max(low, spans[target + state, 0]), min(high, spans[target + state, 1])
            live &= low <= high
            reached[state, 0] = min(reached[state, 0], low if live else NO_CEILING)
            reached[state, 1] = max(reached[state, 1], high if live else -1)
        changed = False
        for state in range(dims[following]):
            for end in range(2):
                changed |= spans[target + state, end] != reached[state, end]
                spans[target + state, end] = reached[state, end]
        bond = following
        if stop[0] or (step >= sites - 1 and not changed):
            return


@kernel
def bound_occupations(
    ring: Ring,
    rule: np.ndarray,
    dim: int,
    stop: np.ndarray,
) -> Bounds:
    """Bound the line's occupation on every state, and count what expanding them would make."""
    dims, starts, ends, entries = ring
    sites = len(dims)
    offsets = np.empty(sites, np.int64)
    states = 0
    for bond in range(sites):
        offsets[bond] = states
        states += dims[bond]
    spans = np.empty((states, 2), np.int32)
    for state in range(states):
        spans[state, 0] = 0
        spans[state, 1] = dim - 1
    for direction in range(2):
        _narrow(ring, rule, Occupations(offsets, spans), direction == 0, stop)

    new_dims = np.zeros(sites, np.int64)
    total = largest = widest = 0
    for site in range(sites):
        if stop[0]:
            break
        lefts, rights = offsets[site], offsets[site + 1 if site + 1 < sites else 0]
        width = size = 0
        for state in range(lefts, lefts + dims[site]):
            width += max(0, int(spans[state, 1] - spans[state, 0]) + 1)
        for e in range(starts[site], ends[site]):
            left, right, leg = lefts + entries[e, LEFT], rights + entries[e, RIGHT], entries[e, LEG]
            top = min(spans[right, 1], rule[leg, CEILING])
            for shift in range(rule[leg, MIN_SHIFT], rule[leg, MAX_SHIFT] + 1):
                low = max(spans[right, 0], spans[left, 0] - shift)
                size += max(0, int(min(top, spans[left, 1] - shift) - low) + 1)
        new_dims[site] = width
        total, largest, widest = total + size, max(largest, size), max(widest, width)
    return offsets, spans, new_dims, total, largest, widest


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
        width = 0
        for state in range(offsets[bond], offsets[bond] + dims[bond]):
            bases[state] = width - spans[state, 0]
            width += max(0, int(spans[state, 1] - spans[state, 0]) + 1)
    filled = 0
    for site in range(sites):
        if stop[0]:
            return
        lefts, rights = offsets[site], offsets[site + 1 if site + 1 < sites else 0]
        first = filled
        for e in range(starts[site], ends[site]):
            left, right, leg = lefts + entries[e, LEFT], rights + entries[e, RIGHT], entries[e, LEG]
            top = min(spans[right, 1], rule[leg, CEILING])
            for shift in range(rule[leg, MIN_SHIFT], rule[leg, MAX_SHIFT] + 1):
                low = max(spans[right, 0], spans[left, 0] - shift)
                for occupation in range(low, min(top, spans[left, 1] - shift) + 1):
                    result[filled, LEFT] = bases[left] + occupation + shift
                    result[filled, RIGHT] = bases[right] + occupation
                    result[filled, LEG] = rule[leg, NEXT_LEG + shift]
                    result[filled, COUNT] = entries[e, COUNT]
                    filled += 1
        starts[site], ends[site] = first, filled
