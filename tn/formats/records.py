"""Streaming rows of values as text, CSV, JSON or LaTeX."""

from __future__ import annotations

import csv
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from tn.runtime.errors import choice
from tn.runtime.files import PathLike, as_path, replacing

FORMATS = ("text", "csv", "json", "latex")

Destination = PathLike | IO[str]

_SUFFIXES = {".csv": "csv", ".json": "json", ".tex": "latex"}
# Text columns are lined up on the first rows, so that output can start before the last is known.
_MEASURED_ROWS = 1000
_WIDEST_COLUMN = 40


def format_for(destination: Destination, format: str | None) -> str:
    """Return the format asked for, or else the one that a path's suffix stands for."""
    if format is not None:
        return choice(format, "format", FORMATS)
    if hasattr(destination, "write"):
        return "text"
    return _SUFFIXES.get(as_path(destination).suffix.lower(), "text")


@contextmanager
def opened(destination: Any) -> Iterator[IO[str]]:
    """Yield an open file as it is, or a new one that replaces a path once it is complete."""
    if hasattr(destination, "write"):
        yield destination
    else:
        with replacing(destination, text=True) as file:
            yield file


def write_records(
    destination: Destination,
    format: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[Any]],
    notes: Iterable[str] = (),
) -> None:
    """Write rows under their column names; text ends with the `notes` as comments.

    JSON readers round long integers, so a caller passes those, like all exact values, as strings.
    """
    with opened(destination) as file:
        if format == "csv":
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows(rows)
        elif format == "json":
            _write_json(file, columns, rows)
        elif format == "latex":
            _write_latex(file, columns, rows)
        else:
            file.writelines(line + "\n" for line in text_lines(columns, rows))
            file.writelines(f"# {note}\n" for note in notes)


def _write_json(file: IO[str], columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    file.write("[")
    separator = ""
    for row in rows:
        record = json.dumps(dict(zip(columns, row, strict=True)))
        file.write(f"{separator}\n  {record}")
        separator = ","
    file.write("\n]\n")


def _write_latex(file: IO[str], columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    names = " & ".join(name.replace("_", " ") for name in columns)
    alignment = "l" + "r" * (len(columns) - 1)
    file.write(f"\\begin{{tabular}}{{{alignment}}}\n{names} \\\\\n\\hline\n")
    for row in rows:
        file.write(" & ".join(f"${cell}$" for cell in row) + " \\\\\n")
    file.write("\\end{tabular}\n")


def text_lines(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    """Yield a heading and the rows, with two spaces or more between the columns."""
    cells = ([str(cell) for cell in row] for row in itertools.chain([columns], rows))
    first = list(itertools.islice(cells, _MEASURED_ROWS))
    widths = [min(_WIDEST_COLUMN, max(map(len, column))) for column in zip(*first, strict=True)]
    for row in itertools.chain(first, cells):
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
