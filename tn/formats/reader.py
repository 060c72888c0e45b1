"""Reading files of configurations as people and other programs write them."""

from __future__ import annotations

import codecs
import csv
import itertools
import json
import re
import warnings
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from tn.formats.cells import (
    OPENERS,
    bracketed_words,
    cells_of,
    opens_bracket,
    row_word,
    site_labels,
    unquoted,
)
from tn.runtime import costs
from tn.runtime.budget import Budget, MaxMemory
from tn.runtime.errors import InputError, TooLargeError, brief
from tn.runtime.files import PathLike, as_path
from tn.runtime.magnitudes import format_bytes
from tn.states.configuration import Word, parse_configuration

MAX_FILE_BYTES = 2**28

Line = tuple[int, str]


class Columns(NamedTuple):
    """Where a table keeps its words: in one column, or in one for each site."""

    delimiter: str
    names: list[str]
    chosen: list[int]


_READ_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Typographic quotes and spaces, full-width digits, and invisible marks.
_PLAIN = {
    **str.maketrans("‘’\xa0\u202f\u3000，；", "''   ,;", "\ufeff\u200b\u200e\u200f\x1a"),
    **{0xFF10 + digit: ord(str(digit)) for digit in range(10)},
}
# A spreadsheet's error value starts with "#" too, but stands where data should be.
_ERROR_CELL = r"#(?:[A-Z/0]+[!?]|N/A\b|NV\b|#+[,;\t])"
_COMMENT = rf"\(\*.*?\*\)|(?<!\d[,;])(?<!#)(?!{_ERROR_CELL})#.*"
# A whole cell in CSV's quotes may hold line breaks and "#", unless it is a comment line.
_QUOTED_CELL = r'(?:^(?!"#)|(?<=[,;\t])) *"(?:[^"]|"")*+"(?= *(?:[,;\t]|$))'
_COMMENT_OR_CELL = re.compile(f"{_COMMENT}|({_QUOTED_CELL})", re.MULTILINE)
_LINE_END = re.compile("\r\n|[\r\x85\u2028]")
# Stands for a line break within a cell. It is no space, so two words cannot merge into one.
_BREAK = "\u2424"
_CURLY = "“”„"
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_WORD_COLUMN = re.compile(r"(configuration|config|word|sigma|σ|state)s?", re.IGNORECASE)
_OTHER_COLUMN = re.compile(r"weight|prob\w*|id|index|count|time|no\.?", re.IGNORECASE)
_REMARK_COLUMN = re.compile(r"(remark|note|comment|description|name)s?", re.IGNORECASE)
_NUMBER = re.compile(r"[|(\[{]*[-+]?\d[\d.]*(e[-+]?\d+)?[>⟩)\]}]*", re.IGNORECASE)


def read_configurations(file: PathLike | IO[Any], *, max_memory: MaxMemory = None) -> list[Word]:
    """Read one configuration a line from a file.

    The encoding, line ends and separators are detected. Blank rows, ``#`` comments, a title and a
    header are skipped, and a column named ``configuration``, or numbered site columns, are picked
    out of a table. Quotes, kets, Python and Mathematica brackets and whole floats are accepted.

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
        text = _FENCE.sub("", _LINE_END.sub("\n", text))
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
        budget.require(size * costs.Reading.file_byte_bytes, job, "split the file")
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
    def kept(match: re.Match[str]) -> str:
        return (match[1] or "").translate(str.maketrans(_CURLY + "\n", "'''" + _BREAK))

    lines, number = [], 1
    text = _COMMENT_OR_CELL.sub(kept, text).translate(str.maketrans(_CURLY, '"""'))
    for line in text.split("\n"):
        if line.strip(f" \f\t,;\"'{_BREAK}"):
            lines.append((number, line.strip(" \f")))
        number += 1 + line.count(_BREAK)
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


def _numbered(names: list[str]) -> dict[int, int]:
    """Return the number in each column such as s0, s1, s2, if the names have one such series."""
    series: dict[str, dict[int, int]] = {}
    for column, name in enumerate(names):
        if match := re.fullmatch(r"(\D+)(\d{1,9})\D*", name):
            series.setdefault(match[1], {})[column] = int(match[2])
    found = [numbers for numbers in series.values() if len(numbers) > 1]
    return found[0] if len(found) == 1 else {}


def _is_known(name: str) -> bool:
    return bool(_OTHER_COLUMN.fullmatch(name) or _REMARK_COLUMN.fullmatch(name))


def _word_columns(header: str, row: str) -> Columns | None:
    """Return where the words are in a table that has other columns too."""
    delimiter, names = _columns(header)
    cells = _split(row, delimiter)
    fits = len(cells) >= len(names) and not any(cells[len(names) :])
    named = [column for column, name in enumerate(names) if _WORD_COLUMN.fullmatch(name)]
    if len(named) == 1 and (fits or any(map(_OTHER_COLUMN.fullmatch, names))):
        return Columns(delimiter, names, named)
    sites = _numbered(names)
    numbers, stem = list(sites.values()), re.sub(r"[\W\d_]", "", names[min(sites)]) if sites else ""
    in_order = all(after == before + 1 for before, after in itertools.pairwise(numbers))
    plain = not _is_known(stem) and not _WORD_COLUMN.fullmatch(stem)
    if 0 < len(sites) < len(names) and in_order and plain and not named:
        return Columns(delimiter, names, list(sites))
    return None


def _table_word(line: str, columns: Columns) -> Word:
    delimiter, names, chosen = columns
    cells = _split(line, delimiter)
    # A row may end before an empty remark, but not before a column that could hide a lost site.
    remarks = len(chosen) > 1 and all(map(_REMARK_COLUMN.fullmatch, names[len(cells) :]))
    if any(cells[len(names) :]) or (len(cells) < len(names) and not remarks):
        raise InputError(f"{len(cells)} columns under a header of {len(names)}")
    if len(chosen) == 1:
        return row_word(cells[chosen[0]])
    for column in set(range(min(len(cells), len(names)))).difference(chosen):
        if _NUMBER.fullmatch(cells[column]) and not _is_known(names[column]):
            raise InputError(
                f"cannot tell whether the column {brief(names[column])} is a site; "
                f"number it like the others if it is, and name it 'note' if not"
            )
    return site_labels([cells[column] for column in chosen])


def _site_numbers(header: str) -> list[int]:
    """Return the numbers of a header of nothing but columns such as s0, s1, s2."""
    names = _columns(header)[1]
    sites = _numbered(names)
    return list(sites.values()) if len(sites) == len(names) else []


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


def _preamble(lines: list[Line]) -> tuple[int, Columns | None]:
    """Return how many lines come before the first row, and the configurations' column."""
    for k, (_, line) in enumerate(lines):
        if not _is_heading(line):
            if k:
                _require_sites_only(lines[k - 1], line)
            return k, None
        if k + 1 < len(lines) and (column := _word_columns(line, lines[k + 1][1])):
            return k + 1, column
    raise InputError(f"line {lines[-1][0]}: {brief(lines[-1][1])} is not a configuration")


def _words(text: str, name: str) -> Iterator[Word]:
    lines = _content_lines(text)
    first, column = _preamble(lines) if lines else (0, None)
    sites = len(_site_numbers(lines[first - 1][1])) if first else 0
    for number, line in lines[: first - bool(sites or column)]:
        if re.search(r"(?<![^\W_])\d", line):
            warnings.warn(f"{name}, line {number}: skipped {brief(line)} as a title", stacklevel=3)
    rows = iter(lines[first:])
    for number, line in rows:
        try:
            if first and line == lines[first - 1][1]:  # The header of a file joined on.
                continue
            if column is not None:
                yield _table_word(line, column)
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
