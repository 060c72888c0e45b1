"""The kinds of number. Other folders call the methods of `type_of(value)`, whichever it is."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from tn.arithmetic.encodings import Encoding
from tn.arithmetic.number_types.flint_types import Flint
from tn.arithmetic.number_types.floating import Floats
from tn.arithmetic.number_types.interface import NumberType, RateType
from tn.arithmetic.number_types.rational import Fractions
from tn.arithmetic.number_types.symbolic import Symbolic
from tn.arithmetic.number_types.whole import Integers

INTEGERS = Integers()
FRACTIONS = Fractions()
FLOATS = Floats()
SYMBOLIC = Symbolic()
FLINT = Flint()

# From the narrowest: a mixture has the last of its members' types.
_RATE_TYPES: tuple[RateType, ...] = (FRACTIONS, FLOATS, SYMBOLIC)
_TYPES: tuple[NumberType, ...] = (INTEGERS, FRACTIONS, FLOATS, FLINT, SYMBOLIC)


def type_of(value: object) -> NumberType:
    """Return the type of a result."""
    for kind in _TYPES:
        if kind.holds(value):
            return kind
    raise TypeError(f"no number type holds a {type(value).__name__}")


def entry_type(value: object) -> NumberType | None:
    """Return the type that keeps a value as it is, as an entry of a network, if any does."""
    for kind in _TYPES:
        if kind.keeps_entries and kind.holds(value):
            return kind
    return None


def widest_type(values: Iterable[object]) -> NumberType:
    """Return the type of what is computed from these values."""
    return max(map(type_of, values), key=_TYPES.index, default=INTEGERS)


def rate_type(*rates: object) -> RateType:
    """Return the type of what is computed from checked rates, and from integers."""
    for kind in reversed(_RATE_TYPES):
        if any(map(kind.holds, rates)):
            return kind
    return FRACTIONS


def saved_encoding(record: dict[str, Any]) -> Encoding:
    """Return the encoding that a saved header records."""
    if "t" not in record:
        return Encoding()
    (kind,) = (kind for kind in _RATE_TYPES if kind.record_key in record["t"])
    return kind.encoding(record)


def exact_text(value: object) -> str:
    return type_of(value).text(value)


def latex_text(value: object) -> str:
    return type_of(value).latex(value)
