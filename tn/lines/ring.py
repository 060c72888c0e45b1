"""The data of the sparse engine: rings of site tensors, and the rules of Fock lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tn.runtime.jit import kernel, step

# The columns of an entry.
LEFT, RIGHT, LEG, COUNT = range(4)
# An entry is four 32-bit integers.
ENTRY_BYTES = 16
MAX_COUNT = 2**31 - 1
MAX_SITE_ENTRIES = 2**29
#: A guess for `Kernel.sized`: a step over an entry reads a dozen array elements.
INTERPRETED_STEP_NS = 7000

# The columns of a rule, which has one row for each value of the open leg. Crossing a site from
# right to left, the line's occupation changes by any shift from MIN_SHIFT to MAX_SHIFT, which lie
# in -1 … 1, provided that it was at most CEILING. The leg then becomes rule[leg, NEXT_LEG + shift].
MIN_SHIFT, MAX_SHIFT, CEILING = range(3)
NEXT_LEG = 4  # The middle one of three columns.
RULE_COLUMNS = 6
NO_CEILING = 2**30


class Ring(NamedTuple):
    """A ring of sparse tensors, each with two bonds and one open leg.

    Bond x, of dimension ``dims[x]``, is to the left of site x. The site's nonzero entries are the
    rows ``entries[starts[x]:ends[x]]``; rows that differ only in COUNT add up.
    """

    dims: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    entries: np.ndarray


class Line(NamedTuple):
    """A Fock line to absorb: what it does at each value of the open leg, and its dimension."""

    rule: np.ndarray
    dim: int


class Lines(NamedTuple):
    """Some lines in order. Line k has the rule ``rules[bounds[k] : bounds[k + 1]]``."""

    rules: np.ndarray
    bounds: np.ndarray
    dims: np.ndarray

    def line(self, k: int) -> Line:
        return Line(self.rules[self.bounds[k] : self.bounds[k + 1]], int(self.dims[k]))


def stacked(rules: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the `rules` and `bounds` of `Lines`."""
    return np.concatenate(rules), np.cumsum([0, *map(len, rules)])


@kernel
def product_ring(legs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the fields of the `Ring` with bonds of dimension 1 that fixes every open leg."""
    sites = len(legs)
    entries = np.zeros((sites, 4), np.int32)
    for site in range(sites):
        entries[site, LEG] = legs[site]
        entries[site, COUNT] = 1
    dims = np.ones(sites, np.int64)
    starts = np.arange(sites)
    ends = np.arange(1, sites + 1)
    return dims, starts, ends, entries


@step
def thinnest(dims: np.ndarray) -> int:
    """Return the first bond of the least dimension."""
    best = 0
    for bond in range(len(dims)):
        if dims[bond] < dims[best]:
            best = bond
    return best


@step
def widest_of(dims: np.ndarray) -> int:
    """Return the largest dimension of a bond."""
    most = 0
    for dim in dims:
        most = max(most, dim)
    return most
