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
from typing import NamedTuple

import numpy as np

from tn.arithmetic.integers import quotient
from tn.arithmetic.rounded import Rounded
from tn.processes.dynamics import Ranges
from tn.runtime import costs
from tn.runtime.errors import Declined
from tn.runtime.jit import kernel, step
from tn.runtime.machine import local_cores
from tn.runtime.progress import SILENT
from tn.runtime.routing import Way
from tn.runtime.run import Run
from tn.runtime.workers import run_tasks, stop_flag, stop_if_abandoned
from tn.states.sector import Sector, describe, row_sizes

# These are guesses, which affect only time and which route is taken.
# A window of p places, its columns times the rows, has 2**p fillings, and all are listed.
_MOST_WINDOW_PLACES = 22
_MOST_ROWS = 6
_MEMO_SLOTS = 8191  # A prime, so that the keys spread.
_LONG_NANOSECONDS = 10**8  # Longer work gets a thread for each core.
_COMPILED_STEP_NS = 16  # What the estimate allows for the work of one interpreted step.


class _Windows(NamedTuple):
    """Windows with the same number of empty places in each row, in classes with the same `most`.

    `most` is the most empty places that a path collects across the window between two rows, and
    `to_top` the most on its way to the top row.
    """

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
    inside: np.ndarray, outside: np.ndarray, empty: np.ndarray, cap: int, head_starts: np.ndarray
) -> int:
    """Find how far paths that began long ago in row r are ahead in row s, as they enter the window.

    `inside` and `outside` are the `most` of the window and of the other sites. A step of over `cap`
    acts like `cap`. Return a number that tells the capped `head_starts` [r, s] apart.
    """
    rows = len(empty)
    key = 0
    for r in range(rows - 1):
        head_starts[r, r] = 0
        for s in range(r + 1, rows):
            best = 0
            for first in range(r, s):
                for middle in range(first, s + 1):
                    total = head_starts[r, first] + inside[first, middle] + outside[middle, s]
                    best = max(best, total)
            head_starts[r, s] = best - empty[r]
            key = key * (cap + 1) + min(cap, head_starts[r, s] - head_starts[r, s - 1])
    return key


@step
def _matching(windows: _Windows, kind: int, head_starts: np.ndarray) -> int:
    """Count the windows of class `kind` that meet all conditions.

    Row r has a dot in a column, once on top, if the paths from row r gain nothing by that column.
    """
    _, starts, to_top, conditions = windows
    count = 0
    for window in range(starts[kind], starts[kind + 1]):
        met = True
        for number in range(len(conditions)):
            column = conditions[number, 0]
            r = conditions[number, 1]
            before = 0
            after = 0
            for s in range(r, len(head_starts)):
                before = max(before, head_starts[r, s] + to_top[window, column, s])
                after = max(after, head_starts[r, s] + to_top[window, column + 1, s])
            met = met and (before == after) == (conditions[number, 2] == 1)
        count += met
    return count


@step
def _next_tableau(letters: np.ndarray, content: np.ndarray, longest: int, fresh: bool) -> bool:
    """Step to the next tableau of this content with no row over `longest`, or to the first.

    The counts `letters` [row, letter] are chosen letter by letter, from the lowest row up to row 1.
    Row 0 takes the rest. Invariant: the counts before (`letter`, `row`) are valid, and those after
    it are 0.
    """
    rows = len(content)
    row = 1
    letter = rows - 1
    if fresh:
        letter = 1
        letters[row, letter] -= 1
    while letter:
        letters[row, letter] += 1
        rest = content[letter]
        for lower in range(row, letter + 1):
            rest -= letters[lower, letter]
        room = 0  # The columns rise strictly, so a letter must lie below a smaller one.
        top_length = 0
        for earlier in range(letter):
            room += letters[row - 1, earlier] - letters[row, earlier]
            top_length += letters[0, earlier]
        if rest < 0 or letters[row, letter] > room:
            # This count is exhausted: go back to the one before.
            letters[row, letter] = 0
            if row == letter:
                letter -= 1
                row = 1
            else:
                row += 1
        elif row > 1 or top_length + rest <= longest:
            # This count is valid: go on to the next.
            letters[0, letter] = rest
            if row > 1:
                row -= 1
            elif letter == rows - 1:
                return True
            else:
                letter += 1
                row = letter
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
    rows = len(empty)
    kinds = len(windows.most)
    width = windows.to_top.shape[1] - 1
    letters = np.zeros((rows, rows), np.int64)
    outside = np.zeros((rows, rows), np.int64)
    head_starts = np.zeros((rows, rows), np.int64)
    memo = np.zeros((_MEMO_SLOTS, 2), np.int64)  # Rows of (key, matching windows); no key is 0.
    content = np.zeros(rows, np.int64)
    for row in range(rows):
        content[row] = empty[row] - windows.most[0, row, row]
    letters[0, 0] = content[0]
    fresh = True
    while _next_tableau(letters, content, longest, fresh) and not stop[0]:
        fresh = False
        _collect(letters, outside)
        shape = 0  # The flat index of the lower rows' lengths.
        for row in range(1, rows):
            shape *= extents[row - 1]
            for letter in range(row, rows):
                shape += letters[row, letter]
        for kind in range(kinds):
            key = _go_round(windows.most[kind], outside, empty, width, head_starts)
            key = key * kinds + kind + 1
            slot = key % _MEMO_SLOTS
            if memo[slot, 0] != key:
                memo[slot, 0] = key
                memo[slot, 1] = _matching(windows, kind, head_starts)
            hits[shape] += memo[slot, 1]


def _window_groups(rows: int, width: int, conditions: np.ndarray) -> Iterator[_Windows]:
    """Yield the windows whose top row meets the conditions, grouped by each row's empty places."""

    def is_empty(codes: np.ndarray, column: int, row: int) -> np.ndarray:
        return (codes >> (column * rows + row)) & 1

    codes = np.arange(2 ** (rows * width))
    for column, _, dot in conditions[conditions[:, 1] == rows - 1]:
        codes = codes[is_empty(codes, column, rows - 1) != dot]

    # A path reaches a place along its row, or from the row below.
    most = np.zeros((len(codes), rows, rows), np.int8)
    to_top = np.zeros((len(codes), width + 1, rows), np.int8)
    for column in range(width):
        for last in range(rows):
            ending = most[:, : last + 1, last]
            ending += is_empty(codes, column, last).astype(np.int8)[:, None]
            np.maximum(ending[:, :last], most[:, :last, last - 1], out=ending[:, :last])
        to_top[:, column + 1] = most[:, :, -1]

    # The diagonal holds each row's empty places. It comes last, so it is the first to sort by.
    keys = np.vstack([most[:, *np.triu_indices(rows, 1)].T, most.diagonal(0, 1, 2).T])
    order = np.lexsort(keys)
    changes = np.diff(keys[:, order], prepend=-1) != 0
    class_starts = np.append(np.flatnonzero(changes.any(axis=0)), len(codes))
    group_starts = np.searchsorted(class_starts, np.flatnonzero(changes[-rows:].any(axis=0)))
    most = most[order[class_starts[:-1]]].astype(np.int64)
    to_top = to_top[order].astype(np.int64)
    for first, stop in itertools.pairwise([*group_starts, len(most)]):
        yield _Windows(most[first:stop], class_starts[first : stop + 1], to_top, conditions)


def _weighted(hits: np.ndarray, size: int, columns: int) -> int:
    """Return Σ hits × the number of tableaux of the conjugate shape, with letters to `columns`.

    By Weyl's dimension formula, that number is a Vandermonde product of the shifted row lengths
    times a binomial for each, over a constant.
    """
    rows = hits.ndim + 1
    lower_lengths = np.nonzero(hits)
    lengths = np.array([size - sum(lower_lengths), *lower_lengths])
    shifted = lengths + np.arange(rows)[::-1, None]
    top = columns + rows - 1
    binomials = np.array([math.comb(top, k) for k in range(top + 1)], object)
    terms = hits[lower_lengths].astype(object)
    for upper, below in itertools.combinations(shifted, 2):
        terms *= (upper - below).astype(object)
    terms *= binomials[shifted].prod(axis=0)
    return terms.sum() // math.prod(math.perm(top, k) for k in range(rows))


def _window(pattern: Ranges, sites: int) -> dict[int, tuple[int, int]]:
    """Return a pattern by its columns, counted from the right end of its shortest window."""
    end = min(pattern, key=lambda last: max((last - site) % sites for site in pattern))
    return {(end - site) % sites: labels for site, labels in pattern.items()}


def _conditions(window: Ranges, rows: int) -> np.ndarray:
    """Return the `_Windows.conditions` for ranges of labels. Row r holds the labels from n - r."""
    conditions = []
    for column, (least, _) in window.items():
        if least > 0:
            conditions.append((column, rows - least, 1))
    for column, (_, most) in window.items():
        if most < rows:
            conditions.append((column, rows - most - 1, 0))
    return np.array(conditions, np.int64).reshape(-1, 3)


def _probability(
    sector: Sector, window: Ranges, extents: np.ndarray, nanoseconds: int, steps: int
) -> Fraction:
    rows = sector.n
    width = max(window) + 1
    columns = sector.L - width
    empty = sector.L - np.array(row_sizes(sector))
    by_size: dict[int, list[_Windows]] = {}  # By the number of boxes in their tableaux.
    for windows in _window_groups(rows, width, _conditions(window, rows)):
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
    threads = local_cores() if nanoseconds > _LONG_NANOSECONDS else 0
    run_tasks(queues, by_size.items(), counts.__setitem__, SILENT, None, threads)
    return quotient(sum(counts.values()), sector.total_weight)


def window_way(sector: Sector, patterns: Sequence[Ranges], run: Run) -> Way:
    """Plan the probabilities of patterns in a basic sector, if each lies in a narrow window."""
    rows = sector.n
    sites = sector.L
    windows = []
    for pattern in patterns:
        if len(pattern) * rows > _MOST_WINDOW_PLACES or rows > _MOST_ROWS:
            raise Declined
        window = _window(pattern, sites)
        width = max(window) + 1
        if width * rows > _MOST_WINDOW_PLACES or width == sites:
            raise Declined
        windows.append(window)
    width = 1 + max(map(max, windows))
    dots = row_sizes(sector)
    # Row r of a tableau holds only letters from r on, and each letter is an empty place.
    extents = [min(sites, sum(sites - size for size in dots[row:])) + 1 for row in range(1, rows)]

    # The tableaux of one content, roughly: the Fock states, halved for each of C(n - 1, 2) lines.
    fock_dims = (min(lower, sites - upper) + 1 for lower, upper in itertools.combinations(dots, 2))
    tableaux = math.prod(fock_dims) >> math.comb(rows - 1, 2)
    fillings = 2 ** (rows * width)
    contents = (width + 1) ** rows
    tableau_ns = costs.Tableaux.tableau_ns + costs.Tableaux.class_ns * rows  # At three rows.
    tally_ns = tableaux * tableau_ns * rows // 3
    nanoseconds = fillings * costs.Tableaux.window_ns
    nanoseconds += contents * (costs.Tableaux.content_ns + tally_ns)
    steps = fillings * width + contents * tally_ns // _COMPILED_STEP_NS
    nbytes = fillings * (width + rows) * costs.Tableaux.window_site_pair_bytes
    nbytes += local_cores() * costs.Tableaux.shape_bytes * math.prod(extents)
    run.require(nbytes, f"a sum over the tableaux of {describe(sector)}", "")

    def take() -> list[Fraction]:
        shape_extents = np.array(extents)
        return [_probability(sector, each, shape_extents, nanoseconds, steps) for each in windows]

    def exactly() -> list[Rounded]:
        return [Rounded(value, 0) for value in take()]

    return Way(len(windows) * nanoseconds // local_cores(), exactly)
