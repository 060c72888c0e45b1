"""One row of a file of configurations: its separators, quotes, floats and brackets."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal

from tn.runtime.errors import InputError, brief
from tn.states.configuration import parse_configuration

OPENERS = {"(": ")", "[": "]", "{": "}"}

_CALL = r"(?:(?:np|numpy)\.)?array"
_OPENS = re.compile(rf"\s*(?:{_CALL})?[(\[{{]+\s*($|[-+\d\"'|(\[{{]|{_CALL}|np\.)")
_INNERMOST = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SCALAR = re.compile(r"(?:np|numpy)\.u?(?:int|float)\d+\(([^()]*)\)")
_QUOTED = re.compile(r"""=?"(.*)"|'(.*)'|'(.*)""", re.DOTALL)
_STRING = re.compile(r""""[^"]*"|'[^']*'""")
_FLOAT = re.compile(r"[-+]?\d+(\.\d*)?(e[-+]?\d{1,3})?", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(?<![\w.,+-])(\d),(\d+e[-+]\d+|00+\b)", re.IGNORECASE)
# A label this far above the number of sites is more likely a whole word, or a weight.
_PLAUSIBLE_LABEL = 100
_PLAUSIBLE_LABEL_PER_SITE = 10
_ZERO_CODE = ord("0")


def opens_bracket(line: str) -> bool:
    """Return whether a line begins a Python or Mathematica list, or a NumPy array."""
    return bool(_OPENS.match(line))


def unquoted(cell: str) -> str:
    """Return a cell without the quotes round it, or the mark that makes it a spreadsheet's text."""
    match = _QUOTED.fullmatch(cell)
    if match is None:
        return cell
    inner = next(group for group in match.groups() if group is not None)
    # In '01', '10' the first and the last quote belong to different strings.
    if cell[0] in inner.strip("'\""):
        return cell
    return inner.strip()


def cells_of(row: str) -> list[str]:
    """Split a row at its one kind of separator, and drop empty cells at its end."""
    row = _DECIMAL_COMMA.sub(r"\1.\2", row.strip(" ").rstrip(" \t\n,;"))
    delimiter = next((mark for mark in ";," if mark in row), None)
    if delimiter is None and re.search(r"\t *\t", row.lstrip()):
        delimiter = "\t"
    cells = [unquoted(cell.strip()) for cell in row.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _label(cell: str, position: int) -> int:
    """Return the label in one site's cell, which may be written as a whole float."""
    cell = _DECIMAL_COMMA.sub(r"\1.\2", cell)
    where = f"{brief(cell)} at site {position}"
    if not cell:
        raise InputError(f"site {position} is empty")
    if re.search(r"\d[\s,;]+\d", cell):
        raise InputError(f"{where} has separators of another kind; use one kind in a row")
    if re.fullmatch(r"0\d+", cell):
        raise InputError(f"{where} is ambiguous; put one configuration on a line")
    if not _FLOAT.fullmatch(cell) or not cell.isascii():
        raise InputError(f"{where} is not a number")
    value = Decimal(cell)
    if not 0 <= value < 2**63 or value != value.to_integral_value():
        raise InputError(f"{where} is negative, fractional or too large")
    return int(value)


def row_word(row: str, trusted: bool = False) -> tuple[int, ...]:
    """Return the labels of a row. Unless it is `trusted` to be one word, refuse unlikely labels."""
    row = unquoted(row.strip(" ").rstrip(" \t,;"))
    if opens_bracket(row):
        first, *others = bracketed_words(row)
        if others:
            raise InputError(f"{brief(row)} holds several configurations in one cell")
        return first
    if row.lstrip()[:1] == "|" or row.strip().isdigit():
        return tuple(parse_configuration(row).tolist())
    cells = cells_of(row)
    if len(cells) < 2:
        cell = "".join(cells)
        if _FLOAT.fullmatch(cell) and not cell.isdigit():
            raise InputError(
                f"{brief(cell)} is one number, which may be a label or a word that lost its "
                f"leading zeros; save one configuration a row, as text or one site a column"
            )
        return tuple(parse_configuration(cell).tolist())
    return site_labels(cells, trusted)


def site_labels(cells: list[str], trusted: bool = False) -> tuple[int, ...]:
    """Return the labels in cells of one site each."""
    labels = [
        # Most cells are one digit, which needs none of the checks.
        ord(cell) - _ZERO_CODE if len(cell) == 1 and "0" <= cell <= "9" else _label(cell, position)
        for position, cell in enumerate(cells)
    ]
    implausible = max(_PLAUSIBLE_LABEL, _PLAUSIBLE_LABEL_PER_SITE * len(labels))
    if not trusted and max(labels) >= implausible:
        raise InputError(
            f"{max(labels)} may be a label, a whole word or a weight; put the row in brackets if "
            f"it is one configuration, or add a header that names a 'configuration' column"
        )
    return tuple(labels)


def bracketed_words(block: str) -> Iterator[tuple[int, ...]]:
    """Yield the words of a Python or Mathematica list, or of a list of such lists or strings."""
    block = _SCALAR.sub(r"\1", block)
    outside = _INNERMOST.sub("", block)
    if stray := re.sub(rf"{_CALL}|dtype=\w+|[\s,;()\[\]{{}}]", "", outside):
        raise InputError(f"{brief(stray)} stands outside the brackets of a configuration")
    nested = any(opener in outside for opener in OPENERS)
    for group in _INNERMOST.finditer(block):
        inside = group[1].strip()
        strings = [string[1:-1] for string in _STRING.findall(inside)]
        # A string of one or two characters is more likely a label than a word.
        has_word = any(len(string) > 2 for string in strings)
        if has_word and not _STRING.sub("", inside).strip(", \n"):
            yield from map(row_word, strings)
        elif ";" in inside or ("\n" in inside and not nested):
            raise InputError("these brackets may hold one configuration or several; bracket each")
        elif re.fullmatch(r"\d+,", inside):
            yield (_label(inside[:-1], 0),)
        else:
            yield row_word(inside.replace("\n", " "), trusted=True)
