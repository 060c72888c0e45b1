"""Writing configurations with their weights and probabilities."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from tn.formats.records import Destination, exact_text, latex_text, write_records
from tn.runtime.magnitudes import approximate
from tn.states.configuration import spell


def write_weights(
    destination: Destination,
    format: str,
    entries: Iterable[tuple[Sequence[int], Any, Any]],
    fractions: bool,
    notes: Iterable[str] = (),
) -> None:
    """Write (labels, weight, probability) entries.

    If the probabilities are `fractions`, text and CSV add a rounded decimal beside each.
    """
    rounded = fractions and format in ("text", "csv")

    def cells(labels: Sequence[int], weight: Any, probability: Any) -> list[Any]:
        # A spreadsheet reads "0123" as the number 123, but keeps "0 1 2 3".
        word = spell(labels, spaced=format == "csv")
        if format == "latex":
            ket = word.strip("(,)").replace(" ", ",")
            return [f"|{ket}\\rangle", latex_text(weight), latex_text(probability)]
        row = [word, *(v if isinstance(v, float) else exact_text(v) for v in (weight, probability))]
        return [*row, approximate(Fraction(probability))] if rounded else row

    columns = ["configuration", "weight", "probability", *["rounded"] * rounded]
    write_records(destination, format, columns, (cells(*entry) for entry in entries), notes)
