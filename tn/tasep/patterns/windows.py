"""The TASEP's probability of a pattern within a few adjacent sites.

Read the columns of a multiline queue from right to left. Let a path move up through the rows and
collect the empty places that it meets. The labels in a window depend on the other sites only
through the most that a path can collect between any two rows, and by Greene's theorem that is a
function of the insertion tableau of their empty places. So the sum runs over the window's columns
and over tableaux, each as often as there are tableaux of the conjugate shape.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from tn.arithmetic.integers import quotient
from tn.processes.dynamics import Ranges
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.jit import kernel, step
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.ways import Way
from tn.runtime.workers import run_tasks, stop_flag, stop_if_abandoned
from tn.states.sector import Sector, describe, row_sizes

_MOST_WINDOW_PLACES, _MOST_ROWS, _MEMO_SLOTS = 22, 6, 8191
_LONG_NANOSECONDS = 10**8
_COMPILED_STEP_NS = 16  # What the estimate allows for the work of one interpreted step.


class _Windows(NamedTuple):
    """Windows with the same number of empty places in each row, in classes with the same `most`."""

    most: np.ndarray  # [class, first row, last row]
    starts: np.ndarray  # Each class's first window.
    to_top: np.ndarray  # [window, columns passed, first row]
    conditions: np.ndarray  # Rows of (column, row r, whether row r has a dot there once on top).


@step
def _collect(letters: np.ndarray, most: np.ndarray) -> None:
    """Find the longest weakly rising subwords of a tableau with `letters` [its row, letter]."""
    rows = len(letters)
    for first in range(rows):
        for last in range(first, rows):
            most[first, last] = 0
        for row in range(rows - 1, -1, -1):
            best = 0
            for last in range(first, rows):
                best = max(best, most[first, last]) + letters[row, last]
                most[first, last] = best


@step
def _go_round(
    inside: np.ndarray, outside: np.ndarray, empty: np.ndarray, cap: int, leads: np.ndarray
) -> int:
    """Find how far paths that began long ago in row r lead in row s, as they enter the window.

    A step of over `cap` acts like `cap`. Return a number that tells the capped `leads` apart.
    """
    rows, key = len(empty), 0
    for r in range(rows - 1):
        leads[r, r] = 0
        for s in range(r + 1, rows):
            best = 0
            for first in range(r, s):
                for middle in range(first, s + 1):
                    best = max(best, leads[r, first] + inside[first, middle] + outside[middle, s])
            leads[r, s] = best - empty[r]
            key = key * (cap + 1) + min(cap, leads[r, s] - leads[r, s - 1])
    return key


@step
def _matching(windows: _Windows, kind: int, leads: np.ndarray) -> int:
    _, starts, to_top, conditions = windows
    count = 0
    for window in range(starts[kind], starts[kind + 1]):
        met = True
        for number in range(len(conditions)):
            column, r = conditions[number, 0], conditions[number, 1]
            before = after = 0
            for s in range(r, len(leads)):
                before = max(before, leads[r, s] + to_top[window, column, s])
                after = max(after, leads[r, s] + to_top[window, column + 1, s])
            met = met and (before == after) == (conditions[number, 2] == 1)
        count += met
    return count


@step
def _next_tableau(letters: np.ndarray, content: np.ndarray, longest: int, fresh: bool) -> bool:
    """Step to the next tableau of this content with no row over `longest`, or to the first.

    Invariant: the counts before (`letter`, `row`) are valid, and those after it are 0.
    """
    rows = len(content)
    letter, row = (1, 1) if fresh else (rows - 1, 1)
    letters[row, letter] -= fresh
    while letter:
        letters[row, letter] += 1
        left, room, top = content[letter], 0, 0
        for lower in range(row, letter + 1):
            left -= letters[lower, letter]
        for earlier in range(letter):
            room += letters[row - 1, earlier] - letters[row, earlier]
            top += letters[0, earlier]
        if left < 0 or letters[row, letter] > room:
            letters[row, letter] = 0
            letter, row = (letter - 1, 1) if row == letter else (letter, row + 1)
        elif row > 1 or top + left <= longest:
            letters[0, letter] = left
            if row == 1 and letter == rows - 1:
                return True
            letter, row = (letter + 1, letter + 1) if row == 1 else (letter, row - 1)
            letters[row, letter] = -1
    return False


@kernel
def _tally(
    windows: _Windows,
    empty: np.ndarray,
    longest: int,
    extents: np.ndarray,
    hits: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Add the matching windows of each tableau to `hits`, by the lengths of its lower rows."""
    rows, kinds, cap = len(empty), len(windows.most), windows.to_top.shape[1] - 1
    letters, outside = np.zeros((rows, rows), np.int64), np.zeros((rows, rows), np.int64)
    leads, memo = np.zeros((rows, rows), np.int64), np.zeros((_MEMO_SLOTS, 2), np.int64)
    content, fresh = np.zeros(rows, np.int64), True
    for row in range(rows):
        content[row] = empty[row] - windows.most[0, row, row]
    letters[0, 0] = content[0]
    while _next_tableau(letters, content, longest, fresh) and not stop[0]:
        fresh, shape = False, 0
        _collect(letters, outside)
        for row in range(1, rows):
            shape *= extents[row - 1]
            for letter in range(row, rows):
                shape += letters[row, letter]
        for kind in range(kinds):
            key = _go_round(windows.most[kind], outside, empty, cap, leads) * kinds + kind + 1
            slot = key % _MEMO_SLOTS
            if memo[slot, 0] != key:
                memo[slot, 0], memo[slot, 1] = key, _matching(windows, kind, leads)
            hits[shape] += memo[slot, 1]


def _window_groups(rows: int, width: int, conditions: np.ndarray) -> Iterator[_Windows]:
    codes = np.arange(2 ** (rows * width))
    for column, _, dot in conditions[conditions[:, 1] == rows - 1]:
        codes = codes[(codes >> column * rows + rows - 1) & 1 != dot]
    most = np.zeros((len(codes), rows, rows), np.int8)
    to_top = np.zeros((len(codes), width + 1, rows), np.int8)
    for column in range(width):
        for last in range(rows):
            own = most[:, : last + 1, last]
            own += ((codes >> column * rows + last) & 1).astype(np.int8)[:, None]
            np.maximum(own[:, :last], most[:, :last, last - 1], out=own[:, :last])
        to_top[:, column + 1] = most[:, :, -1]
    keys = np.vstack([most[:, *np.triu_indices(rows, 1)].T, most.diagonal(0, 1, 2).T])
    order = np.lexsort(keys)
    changes = np.diff(keys[:, order], prepend=-1) != 0
    classes = np.append(np.flatnonzero(changes.any(axis=0)), len(codes))
    contents = np.searchsorted(classes, np.flatnonzero(changes[-rows:].any(axis=0)))
    most, to_top = most[order[classes[:-1]]].astype(np.int64), to_top[order].astype(np.int64)
    for first, stop in itertools.pairwise([*contents, len(most)]):
        yield _Windows(most[first:stop], classes[first : stop + 1], to_top, conditions)


def _weighted(hits: np.ndarray, size: int, columns: int) -> int:
    """Return Σ hits × the number of tableaux of the conjugate shape, with letters to `columns`."""
    lower, rows = np.nonzero(hits), hits.ndim + 1
    shifted = np.array([size - sum(lower), *lower]) + np.arange(rows)[::-1, None]
    top = columns + rows - 1
    binomials = np.array([math.comb(top, k) for k in range(top + 1)], object)
    terms = hits[lower].astype(object)
    for upper, below in itertools.combinations(shifted, 2):
        terms *= (upper - below).astype(object)
    terms *= binomials[shifted].prod(axis=0)
    return terms.sum() // math.prod(math.perm(top, k) for k in range(rows))


def _window(pattern: Ranges, sites: int) -> dict[int, tuple[int, int]]:
    """Return a pattern by its columns, counted from the right end of its shortest window."""
    end = min(pattern, key=lambda last: max((last - site) % sites for site in pattern))
    return {(end - site) % sites: labels for site, labels in pattern.items()}


def _probability(
    sector: Sector, window: Ranges, extents: np.ndarray, work: int, steps: int
) -> Fraction:
    rows, width, empty = sector.n, max(window) + 1, sector.L - np.array(row_sizes(sector))
    conditions = [(x, rows - least, 1) for x, (least, _) in window.items() if least]
    conditions += [(x, rows - most - 1, 0) for x, (_, most) in window.items() if most < rows]
    columns, by_size = sector.L - width, dict[int, list[_Windows]]()
    for windows in _window_groups(rows, width, np.array(conditions, np.int64).reshape(-1, 3)):
        content = empty - windows.most[0].diagonal()
        if 0 <= content.min() <= content.max() <= columns:
            by_size.setdefault(int(content.sum()), []).append(windows)

    def queues(size: int, groups: list[_Windows]) -> int:
        hits = np.zeros(extents, np.int64)
        for windows in groups:
            _tally.sized(steps)(windows, empty, columns, extents, hits.ravel(), stop_flag())
            stop_if_abandoned()
        return _weighted(hits, size, columns)

    counts: dict[int, int] = {}
    threads = local_cores() * (work > _LONG_NANOSECONDS)
    run_tasks(queues, by_size.items(), counts.__setitem__, Progress("", 0, False), None, threads)
    return quotient(sum(counts.values()), sector.total_weight)


def window_way(sector: Sector, patterns: Sequence[Ranges], budget: Budget) -> Way | None:
    """Plan the probabilities of patterns in a basic sector, if each lies in a narrow window."""
    rows, sites, windows = sector.n, sector.L, []
    for pattern in patterns:
        if len(pattern) * rows > _MOST_WINDOW_PLACES or rows > _MOST_ROWS:
            return None
        windows.append(_window(pattern, sites))
        if (max(windows[-1]) + 1) * rows > _MOST_WINDOW_PLACES or max(windows[-1]) + 1 == sites:
            return None
    width, dots = 1 + max(map(max, windows)), row_sizes(sector)
    extents = [min(sites, sum(sites - own for own in dots[row:])) + 1 for row in range(1, rows)]
    choices = (min(lower, sites - upper) + 1 for lower, upper in itertools.combinations(dots, 2))
    tableaux = math.prod(choices) >> (rows - 1) * (rows - 2) // 2
    contents, count = (width + 1) ** rows, 2 ** (rows * width)
    each = tableaux * (costs.Tableaux.tableau_ns + costs.Tableaux.class_ns * rows) * rows // 3
    work = count * costs.Tableaux.window_ns + contents * (costs.Tableaux.content_ns + each)
    nbytes = count * (width + rows) * costs.Tableaux.window_site_pair_bytes
    nbytes += local_cores() * costs.Tableaux.shape_bytes * math.prod(extents)
    budget.require(nbytes, f"a sum over the tableaux of {describe(sector)}", "")
    steps = count * width + contents * each // _COMPILED_STEP_NS
    probability = partial(_probability, sector, extents=np.array(extents), work=work, steps=steps)
    return Way(len(windows) * work // local_cores(), lambda: list(map(probability, windows)))
