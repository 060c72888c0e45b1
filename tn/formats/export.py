"""Writing configurations with their weights and probabilities."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from tn.arithmetic.number_types.interface import NumberType
from tn.formats.records import Destination, write_records
from tn.runtime.magnitudes import approximate
from tn.states.configuration import spell


def write_weights(
    destination: Destination,
    format: str,
    entries: Iterable[tuple[Sequence[int], Any, Any]],
    numbers: NumberType,
    notes: Iterable[str] = (),
) -> None:
    """Write (labels, weight, probability) entries.

    Text and CSV add a rounded decimal where the probabilities' type of `numbers` wants one.
    """
    rounded = numbers.shows_decimal and format in ("text", "csv")

    def cells(labels: Sequence[int], weight: Any, probability: Any) -> list[Any]:
        # A spreadsheet reads "0123" as the number 123, but keeps "0 1 2 3".
        word = spell(labels, spaced=format == "csv")
        if format == "latex":
            ket = word.strip("(,)").replace(" ", ",")
            return [f"|{ket}\\rangle", numbers.latex(weight), numbers.latex(probability)]
        row = [word, numbers.cell(weight), numbers.cell(probability)]
        return [*row, approximate(probability)] if rounded else row

    columns = ["configuration", "weight", "probability"]
    if rounded:
        columns.append("rounded")
    write_records(destination, format, columns, (cells(*entry) for entry in entries), notes)
