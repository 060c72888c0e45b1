"""The common keywords as types, so that overloads need not repeat them."""

from __future__ import annotations

from typing import TypedDict

from tn.runtime.budget import MaxMemory, TimeLimit


class Limits(TypedDict, total=False):
    max_memory: MaxMemory
    time_limit: TimeLimit
    progbar: bool | None
