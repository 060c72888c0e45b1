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
from tn.runtime.budget import MaxMemory
from tn.runtime.errors import InputError, TooLargeError, brief
from tn.runtime.files import PathLike, as_path
from tn.runtime.magnitudes import format_bytes
from tn.runtime.run import Run
from tn.states.configuration import Word, parse_configuration

MAX_FILE_BYTES = 2**28

# A line's number in the file, from 1, and its text.
Line = tuple[int, str]


class Columns(NamedTuple):
    """Where a table keeps its words: in one column, or in one for each site."""

    delimiter: str
    names: list[str]
    chosen: list[int]


_READ_BYTES = 2**20  # A guess that affects only time.
_CSV_FIELD_LIMIT = 2**17  # The default of csv.field_size_limit.
_ZIP_SIGNATURE = b"PK\3\4"
_BYTE_ORDER_MARKS = {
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
_CURLY_QUOTES = "“”„"
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_JSON_RECORDS = re.compile(r'\s*\[\s*\{\s*"')
# A digit that follows no letter or digit, so that a name such as s0 has none.
_NUMBER_START = re.compile(r"(?<![^\W_])\d")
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
    run = Run(max_memory)
    if hasattr(file, "read"):
        name = str(getattr(file, "name", "the input"))
        data = _read(file, run)
    else:
        with open(as_path(file), "rb") as opened:
            name = str(file)
            data = _read(opened, run)
    try:
        text = _plain_text(data)
        words = _from_json(text) if _JSON_RECORDS.match(text) else list(_words(text, name))
    except InputError as error:
        raise InputError(f"{name}, {error}") from None
    if not words:
        raise InputError(f"{name} holds no configuration")
    return words


def _read(file: Any, run: Run) -> Any:
    """Return all of a file, as bytes or as a string, unless it is too large."""
    empty = file.read(0)
    chunks = []
    size = 0
    while chunk := file.read(_READ_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        if size > MAX_FILE_BYTES:
            raise TooLargeError(f"the file is over {format_bytes(MAX_FILE_BYTES)}", "split it")
        job = f"reading {format_bytes(size)} or more of configurations"
        run.require(size * costs.Reading.file_byte_bytes, job, "split the file")
    return empty.join(chunks)


def _plain_text(data: str | bytes) -> str:
    """Return the text with plain characters and line ends, and without Markdown's code fences."""
    text = data if isinstance(data, str) else _decoded(data)
    text = _LINE_END.sub("\n", text.translate(_PLAIN))
    return _CODE_FENCE.sub("", text)


def _wide_encoding(data: bytes) -> str | None:
    """Return the kind of UTF-16 or UTF-32 that a byte order mark or zero bytes point to."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" not in data:
        return None
    # The high byte of an ASCII character is 0.
    return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"


def _decoded(data: bytes) -> str:
    if data.startswith(_ZIP_SIGNATURE):
        raise InputError("line 1: this is a zip archive or a workbook; save it as CSV or text")
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"byte {error.start}: not text, or damaged {encoding}") from None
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
    """Return the lines that are not blank, without comments. A quoted cell stays on one line."""

    def kept(match: re.Match[str]) -> str:
        quoted_cell = match[1]
        if quoted_cell is None:  # A comment.
            return ""
        return quoted_cell.translate(str.maketrans(_CURLY_QUOTES + "\n", "'''" + _BREAK))

    text = _COMMENT_OR_CELL.sub(kept, text).translate(str.maketrans(_CURLY_QUOTES, '"""'))
    lines = []
    number = 1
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
    letters = sum(map(str.isalpha, line))
    digits = sum(map(str.isdigit, line))
    lists_names = len(cells) > 1 and cells[0][:1].isalpha() and not any(numeric)
    return lists_names or letters > digits or not digits or any(map(_WORD_COLUMN.fullmatch, cells))


def _split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a table's line, without their quotes."""
    if not delimiter.strip(" "):
        cells = re.split(f"{delimiter}+", line.strip())
    elif '"' in line and len(line) < _CSV_FIELD_LIMIT:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        # The csv module would refuse the long field that a large ring makes.
        cells = line.split(delimiter)
    return [unquoted(cell.strip()) for cell in cells]


def _columns(header: str) -> tuple[str, list[str]]:
    """Return a header's delimiter and its column names. A plain title has no names."""
    delimiter = next((mark for mark in ("\t", ";", ",", "  ", " ") if mark in header), " ")
    names = _split(header.rstrip(delimiter), delimiter)
    is_table = delimiter.strip(" ") or any(map(_OTHER_COLUMN.fullmatch, names))
    if is_table and len(names) > 1:
        return delimiter, names
    return delimiter, []


def _numbered(names: list[str]) -> dict[int, int]:
    """Return the number in each column such as s0, s1, s2, if the names have one such series."""
    series: dict[str, dict[int, int]] = {}
    for column, name in enumerate(names):
        if match := re.fullmatch(r"(\D+)(\d{1,9})\D*", name):
            series.setdefault(match[1], {})[column] = int(match[2])
    found = [numbers for numbers in series.values() if len(numbers) > 1]
    return found[0] if len(found) == 1 else {}


def _is_known(name: str) -> bool:
    """Return whether a column's name is a usual one for something other than a word or a site."""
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
    if named or not 0 < len(sites) < len(names):
        return None
    in_order = all(after == before + 1 for before, after in itertools.pairwise(sites.values()))
    # Columns such as weight1, weight2 or word1, word2 are numbered too, but are no sites.
    stem = re.sub(r"[\W\d_]", "", names[min(sites)])
    if in_order and not _is_known(stem) and not _WORD_COLUMN.fullmatch(stem):
        return Columns(delimiter, names, list(sites))
    return None


def _table_word(line: str, columns: Columns) -> Word:
    """Return the word in one row of a table."""
    delimiter, names, chosen = columns
    cells = _split(line, delimiter)
    # A row may end before an empty remark, but not before a column that could hide a lost site.
    missing = names[len(cells) :]
    may_end_early = len(chosen) > 1 and all(map(_REMARK_COLUMN.fullmatch, missing))
    if any(cells[len(names) :]) or (missing and not may_end_early):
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
    _, names = _columns(header)
    sites = _numbered(names)
    return list(sites.values()) if len(sites) == len(names) else []


def _require_sites_only(header: Line, row: str) -> None:
    """Refuse a header over the row's cells unless it numbers or letters them in order."""
    number, line = header
    _, names = _columns(line)
    if not names or len(cells_of(row)) != len(names):
        return
    order = _site_numbers(line) or [ord(name) for name in names if len(name) == 1]
    in_order = len(order) == len(names) and order == sorted(order)
    if not in_order or _WORD_COLUMN.match(names[0]):
        raise InputError(
            f"line {number}: cannot tell which of the columns {brief(names)} are sites, in "
            f"what order; name one 'configuration', or start this line with '#' if all are sites"
        )


def _preamble(lines: list[Line]) -> tuple[int, Columns | None]:
    """Return how many lines come before the first row, and the configurations' columns."""
    for k, (_, line) in enumerate(lines):
        if not _is_heading(line):
            if k:
                _require_sites_only(lines[k - 1], line)
            return k, None
        if k + 1 < len(lines):
            _, next_line = lines[k + 1]
            columns = _word_columns(line, next_line)
            if columns is not None:
                return k + 1, columns
    number, line = lines[-1]
    raise InputError(f"line {number}: {brief(line)} is not a configuration")


def _words(text: str, name: str) -> Iterator[Word]:
    """Yield the words of a text that is not JSON. `name` is the file's, for warnings."""
    lines = _content_lines(text)
    if not lines:
        return
    first, columns = _preamble(lines)
    titles = lines[:first]
    header = None
    sites = 0
    if titles:
        _, header = titles[-1]
        sites = len(_site_numbers(header))
    if sites or columns is not None:
        titles.pop()  # It names the columns, so it is not skipped.
    for number, line in titles:
        if _NUMBER_START.search(line):
            warnings.warn(f"{name}, line {number}: skipped {brief(line)} as a title", stacklevel=3)

    rows = iter(lines[first:])
    for number, line in rows:
        try:
            if line == header:  # That of another file, which was joined on.
                continue
            if columns is not None:
                yield _table_word(line, columns)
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
    block = []
    depth = 0
    while True:
        block.append(line)
        depth += sum(map(line.count, OPENERS)) - sum(map(line.count, OPENERS.values()))
        if depth <= 0:
            return "\n".join(block)
        _, line = next(rest, (0, ""))
        if not line:
            raise InputError("a bracket opened here is never closed")
