"""Reading files of configurations as people and other programs write them."""

from __future__ import annotations

import codecs
import csv
import json
import re
import warnings
from collections.abc import Iterator
from typing import IO, Any

from tn.model.configuration import parse_configuration
from tn.model.rows import OPENERS, bracketed_words, cells_of, opens_bracket, row_word, unquoted
from tn.runtime.budget import Budget, MaxMemory, format_bytes
from tn.runtime.errors import InputError, TooLargeError, brief
from tn.runtime.files import PathLike, as_path

MAX_FILE_BYTES = 2**28

Line = tuple[int, str]
Word = tuple[int, ...]

_BYTES_HELD_PER_BYTE = 40
_READ_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Typographic quotes and spaces, full-width digits, and invisible marks.
_PLAIN = {
    **str.maketrans("“”„‘’\xa0\u202f\u3000，；", '"""\'\'   ,;', "\ufeff\u200b\u200e\u200f\x1a"),
    **{0xFF10 + digit: ord(str(digit)) for digit in range(10)},
}
# A spreadsheet's error value starts with "#" too, but stands where data should be.
_ERROR_CELL = r"#(?:[A-Z/0]+[!?]|N/A\b|NV\b|#+[,;\t])"
_COMMENT = re.compile(rf"\(\*.*?\*\)|(?<!\d[,;])(?<!#)(?!{_ERROR_CELL})#.*")
_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)
_WORD_COLUMN = re.compile(r"(configuration|config|word|sigma|σ|state)s?", re.IGNORECASE)
_OTHER_COLUMN = re.compile(r"weight|prob\w*|id|index|count|time|no\.?", re.IGNORECASE)
_NUMBER = re.compile(r"[|(\[{]*[-+]?\d[\d.]*(e[-+]?\d+)?[>⟩)\]}]*", re.IGNORECASE)


def read_configurations(file: PathLike | IO[Any], *, max_memory: MaxMemory = None) -> list[Word]:
    """Read one configuration a line from a file.

    The encoding, line ends and separators are detected. Blank rows, ``#`` comments, a title and a
    header are skipped, and a column named ``configuration`` is picked out of a table. Quotes, kets,
    Python and Mathematica brackets and whole floats are accepted.

    Parameters
    ----------
    file : path or open file
        The file, of at most 256 MiB.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.

    Returns
    -------
    list of tuple of int

    Raises
    ------
    InputError
        With the line and the cause, if a row is invalid or ambiguous.

    Warns
    -----
    UserWarning
        If a line skipped as a title has a number in it.

    Examples
    --------
    >>> import io
    >>> tn.read_configurations(io.StringIO("My words\\n0123\\n{3, 2, 1, 0}  # Mathematica\\n"))
    [(0, 1, 2, 3), (3, 2, 1, 0)]
    """
    budget = Budget(max_memory)
    if hasattr(file, "read"):
        name, data = str(getattr(file, "name", "the input")), _read(file, budget)
    else:
        with open(as_path(file), "rb") as opened:
            name, data = str(file), _read(opened, budget)
    try:
        text = (data if isinstance(data, str) else _decoded(data)).translate(_PLAIN)
        text = _FENCE.sub("", text)
        words = _from_json(text) if re.match(r'\s*\[\s*\{\s*"', text) else list(_words(text, name))
    except InputError as error:
        raise InputError(f"{name}, {error}") from None
    if not words:
        raise InputError(f"{name} holds no configuration")
    return words


def _read(file: Any, budget: Budget) -> Any:
    chunks, size = [file.read(0)], 0
    while chunk := file.read(_READ_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        if size > MAX_FILE_BYTES:
            raise TooLargeError(f"the file is over {format_bytes(MAX_FILE_BYTES)}; split it")
        job = f"reading {format_bytes(size)} or more of configurations"
        budget.require(size * _BYTES_HELD_PER_BYTE, job, "split the file")
    return chunks[0].join(chunks)


def _decoded(data: bytes) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and data.startswith(b"PK\3\4"):
        raise InputError("line 1: this is a zip archive or a workbook; save it as CSV or text")
    if marked is None and b"\0" in data:
        marked = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"byte {error.start}: not text, or damaged {marked}") from None
    # Rows of labels are ASCII in every code page, so only skipped text can come out wrong.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _from_json(text: str) -> list[Word]:
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"line {getattr(error, 'lineno', 1)}: invalid JSON") from None
    words = []
    for number, record in enumerate(records, 1):
        try:
            if not isinstance(record, dict) or "configuration" not in record:
                raise InputError("it has no 'configuration'")
            words.append(tuple(parse_configuration(record["configuration"]).tolist()))
        except InputError as error:
            raise InputError(f"record {number}: {error}") from None
    return words


def _content_lines(text: str) -> list[Line]:
    lines = []
    for number, line in enumerate(re.split("\r\n|[\r\n\x85\u2028]", text), 1):
        content = _COMMENT.sub("", line).strip(" \f")
        if content.strip(" \t,;\"'"):
            lines.append((number, content))
    # A table that starts in the second column of a spreadsheet.
    while lines and all(line[0] in ",;\t" for _, line in lines):
        lines = [(number, line[1:]) for number, line in lines]
    return lines


def _is_heading(line: str) -> bool:
    """Tell a title or a header from a row of labels, even from one with a slip in it."""
    cells = [unquoted(cell) for cell in re.findall(r"[^\s,;]+", line)]
    numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
    if re.search(_ERROR_CELL, line) or opens_bracket(line):
        return False
    if numeric[0] or 2 * sum(numeric) > len(cells):
        return False
    letters, digits = sum(map(str.isalpha, line)), sum(map(str.isdigit, line))
    names = len(cells) > 1 and cells[0][:1].isalpha() and not any(numeric)
    return names or letters > digits or not digits or any(map(_WORD_COLUMN.fullmatch, cells))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter.strip(" "):
        # The csv module refuses the long field that a large ring makes, unless it is unquoted.
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line and len(line) < 2**17
            else line.split(delimiter)
        )
    else:
        cells = re.split(f"{delimiter}+", line.strip())
    return [unquoted(cell.strip()) for cell in cells]


def _columns(header: str) -> tuple[str, list[str]]:
    """Return a header's delimiter and its column names, unless it reads as a plain title."""
    delimiter = next((mark for mark in ("\t", ";", ",", "  ", " ") if mark in header), " ")
    names = _split(header.rstrip(delimiter), delimiter)
    is_table = delimiter.strip(" ") or any(map(_OTHER_COLUMN.fullmatch, names))
    return delimiter, names if is_table and len(names) > 1 else []


def _word_column(header: str, row: str) -> tuple[str, int, int] | None:
    """Return (delimiter, the configurations' column, column count) of a table with others."""
    delimiter, names = _columns(header)
    named = [column for column, name in enumerate(names) if _WORD_COLUMN.fullmatch(name)]
    fits = len(_split(row, delimiter)) == len(names) or any(map(_OTHER_COLUMN.fullmatch, names))
    return (delimiter, named[0], len(names)) if len(named) == 1 and fits else None


def _site_numbers(header: str) -> list[int]:
    """Return the numbers of columns such as s0, s1, s2, or none for any other header."""
    matches = [re.fullmatch(r"(\D+)(\d{1,9})\D*", name) for name in _columns(header)[1]]
    one_stem = all(matches) and len({match[1] for match in matches if match}) == 1
    return [int(match[2]) for match in matches if match and one_stem]


def _require_sites_only(header: Line, row: str) -> None:
    """Refuse a header over the row's cells unless it numbers or letters them in order."""
    names = _columns(header[1])[1]
    order = _site_numbers(header[1]) or [ord(name) for name in names if len(name) == 1]
    in_order = len(order) == len(names) and order == sorted(order)
    if (
        names
        and len(cells_of(row)) == len(names)
        and (not in_order or _WORD_COLUMN.match(names[0]))
    ):
        raise InputError(
            f"line {header[0]}: cannot tell which of the columns {brief(names)} are sites, in "
            f"what order; name one 'configuration', or start this line with '#' if all are sites"
        )


def _preamble(lines: list[Line]) -> tuple[int, tuple[str, int, int] | None]:
    """Return how many lines come before the first row, and the configurations' column."""
    for k, (_, line) in enumerate(lines):
        if not _is_heading(line):
            if k:
                _require_sites_only(lines[k - 1], line)
            return k, None
        if k + 1 < len(lines) and (column := _word_column(line, lines[k + 1][1])):
            return k + 1, column
    raise InputError(f"line {lines[-1][0]}: {brief(lines[-1][1])} is not a configuration")


def _words(text: str, name: str) -> Iterator[Word]:
    lines = _content_lines(text)
    first, column = _preamble(lines) if lines else (0, None)
    sites = len(_site_numbers(lines[first - 1][1])) if first else 0
    for number, line in lines[: first - bool(sites)]:
        if re.search(r"(?<![^\W_])\d", line):
            warnings.warn(f"{name}, line {number}: skipped {brief(line)} as a title", stacklevel=3)
    rows = iter(lines[first:])
    for number, line in rows:
        try:
            if first and line == lines[first - 1][1]:  # The header of a file joined on.
                continue
            if column is not None:
                cells = _split(line, column[0])
                if len(cells) <= column[1] or any(cells[column[2] :]) or len(cells) < column[2]:
                    raise InputError(f"{len(cells)} columns under a header of {column[2]}")
                yield row_word(cells[column[1]])
            elif opens_bracket(line):
                yield from bracketed_words(_until_closed(line, rows))
            elif sites and len(cells_of(line)) != sites:
                raise InputError(f"{len(cells_of(line))} cells under a header of {sites} sites")
            else:
                yield row_word(line)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None


def _until_closed(line: str, rest: Iterator[Line]) -> str:
    """Return `line` with as many more lines as it takes to close its brackets."""
    block, depth = [], 0
    while True:
        block.append(line)
        depth += sum(map(line.count, OPENERS)) - sum(map(line.count, OPENERS.values()))
        if depth <= 0:
            return "\n".join(block)
        line = next(rest, (0, ""))[1]
        if not line:
            raise InputError("a bracket opened here is never closed")
