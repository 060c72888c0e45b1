"""Kirillov-Reshetikhin crystals B^{r,s} of rectangular tableaux, and their combinatorial R."""

from __future__ import annotations

import bisect
import itertools
import operator
from collections.abc import Iterable, Iterator
from typing import Any

from tn.runtime.errors import InputError, brief, integer

Tableau = tuple[tuple[int, ...], ...]
Column = tuple[int, ...]


def parse_columns(tableau: Any, name: str) -> list[Column]:
    """Return the columns of a rectangular semistandard tableau given by its rows."""
    try:
        columns = [tuple(map(operator.index, column)) for column in zip(*tableau, strict=True)]
    except ValueError:
        raise InputError(f"tableau {name} = {brief(tableau)} is not rectangular") from None
    except TypeError:
        raise InputError(f"tableau {name} = {brief(tableau)} is not rows of integers") from None
    if not columns or columns[0][0] < 1:
        raise InputError(f"tableau {name} = {brief(tableau)} is empty or has an entry below 1")
    for number, column in enumerate(columns):
        if not all(map(operator.lt, column, column[1:])):
            fault = f"column {number} does not rise strictly"
        elif number and not all(map(operator.le, columns[number - 1], column)):
            fault = f"a row falls into column {number}"
        else:
            continue
        raise InputError(f"tableau {name} = {brief(tableau)} is not semistandard: {fault}")
    return columns


def tableaux(L: int, r: int, s: int) -> Iterator[Tableau]:
    """Iterate over B^{r,s}: semistandard tableaux of `r` rows and `s` columns, filled from 1…L.

    Examples
    --------
    >>> list(tn.crystal.tableaux(2, 1, 2))
    [((1, 1),), ((1, 2),), ((2, 2),)]
    """
    sites = integer(L, "L", 1)
    height = integer(r, "r", 1)
    width = integer(s, "s", 1)
    if height > sites:
        raise InputError(f"r must be at most L = {sites}, not {brief(height)}")

    def fillings() -> Iterator[Tableau]:
        cells = [[row + 1] * width for row in range(height)]
        places = list(itertools.product(range(height), range(width)))
        while True:
            yield tuple(map(tuple, cells))
            # Raise the last cell that leaves room below it, and refill the rest minimally.
            open_cells = (k for k, (y, x) in enumerate(places) if cells[y][x] <= sites - height + y)
            last = max(open_cells, default=None)
            if last is None:
                return
            y, x = places[last]
            cells[y][x] += 1
            for y, x in places[last + 1 :]:
                left = cells[y][x - 1] if x else 1
                above = cells[y - 1][x] if y else 0
                cells[y][x] = max(left, above + 1)

    return fillings()


def _insert(rows: list[list[int]], letter: int) -> None:
    """Add a letter to a tableau by Schensted's row insertion."""
    for row in rows:
        place = bisect.bisect_right(row, letter)
        if place == len(row):
            row.append(letter)
            return
        row[place], letter = letter, row[place]
    rows.append([letter])


def _eject(rows: list[list[int]], corner: int) -> int:
    """Undo the insertion that would have ended in row `corner`, and return its letter."""
    letter = rows[corner].pop()
    for row in reversed(rows[:corner]):
        place = bisect.bisect_left(row, letter) - 1
        row[place], letter = letter, row[place]
    return letter


def _exchange_single(x: list[int], y: list[int]) -> tuple[list[int], list[int]]:
    """Let each entry of the shorter column bump its neighbour out of the longer, cyclically."""
    bumped = []
    if len(x) <= len(y):
        for entry in x:
            bumped.append(y.pop(bisect.bisect_right(y, entry) - 1))
        return sorted(x + y), sorted(bumped)
    for entry in y:
        bumped.append(x.pop(bisect.bisect_left(x, entry) % len(x)))
    return sorted(bumped), sorted(x + y)


def _single_column(tableau: Any) -> list[int] | None:
    """Return the entries of a valid single column, which need none of the general machinery."""
    column = []
    above = 0
    try:
        if len(tableau[0]) > 1:
            return None
        for (entry,) in tableau:
            if type(entry) is not int or entry <= above:
                return None
            column.append(entry)
            above = entry
    except (LookupError, TypeError, ValueError):
        return None
    return column


def exchange_columns(x: list[Column], y: list[Column]) -> tuple[list[Column], list[Column]]:
    """Return the columns of (y', x'), the one other way to factor the product y·x = x'·y'."""
    if len(x) == len(y) == 1:
        b, a = _exchange_single(list(x[0]), list(y[0]))
        return [tuple(b)], [tuple(a)]
    rows = [list(row) for row in zip(*y, strict=True)]
    for column in x:
        for letter in reversed(column):
            _insert(rows, letter)
    # Outside the shape of x lie the columns of y', as vertical strips that are as high as can be.
    height = len(x[0])
    width = len(x)
    columns = []
    for _ in y:
        outside = [k for k, row in enumerate(rows) if len(row) > (width if k < height else 0)]
        strip = outside[: len(y[0])]
        columns.append(tuple(_eject(rows, k) for k in reversed(strip)))
    return columns[::-1], list(zip(*rows[:height], strict=True))


def tableau_r(x: Iterable[Iterable[int]], y: Iterable[Iterable[int]]) -> tuple[Tableau, Tableau]:
    """Return (y', x') with R(x ⊗ y) = y' ⊗ x', by insertion, without building the crystals.

    Parameters
    ----------
    x, y : sequence of rows
        Rectangular semistandard tableaux with entries from 1.

    Returns
    -------
    tuple of two tableaux
        Each is a tuple of rows; y' has the shape of `y`, and x' that of `x`.

    Examples
    --------
    >>> tn.crystal.tableau_r([[1, 1]], [[2], [3]])
    (((1,), (2,)), ((1, 3),))
    """
    if (first := _single_column(x)) and (second := _single_column(y)):
        b, a = _exchange_single(first, second)
        return tuple(zip(b)), tuple(zip(a))
    left, right = exchange_columns(parse_columns(x, "x"), parse_columns(y, "y"))
    return tuple(zip(*left, strict=True)), tuple(zip(*right, strict=True))
