"""What a table is a table of, and how saved files record it."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from tn.arithmetic.encodings import Encoding
from tn.arithmetic.number_types import saved_encoding
from tn.runtime.errors import InputError
from tn.states.sector import Sector
from tn.vertex.geometry import Vertex

FORMAT = "tasep-tn steady state"
MAX_HEADER_BYTES = 2**27


class Header(NamedTuple):
    sector: Sector
    truncation: dict[Vertex, int] | None = None
    encoding: Encoding = Encoding()


def header_text(header: Header, version: int, **storage: int) -> str:
    """Return the JSON record of a table; `storage` describes the arrays that go with it."""
    truncation = header.truncation
    record: dict[str, Any] = {
        "format": FORMAT,
        "version": version,
        "sector": header.sector.m,
        "fock_dim": truncation and [[*vertex, dim] for vertex, dim in truncation.items()],
        **storage,
        **header.encoding.record(),
    }
    text = json.dumps(record, sort_keys=True)
    if len(text) > MAX_HEADER_BYTES:
        raise InputError("this table cannot be saved: its sector or its t is too long for a header")
    if parse_header(json.loads(text)) != header:
        raise InputError(
            f"this table cannot be saved: its t, a {type(header.encoding.t).__name__}, "
            f"would load as another symbol; compute it with a plain sympy.Symbol"
        )
    return text


def check_format(text: str, source: object, newest: int) -> dict[str, Any]:
    """Return the record in `text`, unless it is foreign or from a later release."""
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise foreign(source)
    version = record.get("version")
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{source} has the newer format version {version}, and this release reads up to "
            f"{newest}; upgrade tasep-tn"
        )
    return record


def parse_header(record: dict[str, Any]) -> Header:
    truncation = record["fock_dim"] and {(r, s): dim for r, s, dim in record["fock_dim"]}
    return Header(Sector(record["sector"]), truncation, saved_encoding(record))


def foreign(source: object) -> InputError:
    return InputError(f"{source} is a foreign file, not a steady state saved by tn")


def altered(source: object, evidence: str) -> InputError:
    return InputError(f"{source} was altered or damaged: {evidence}")
