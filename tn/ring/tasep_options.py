"""The options that only the TASEP takes."""

from __future__ import annotations

from tn.runtime.errors import InputError


def refuse_with_t(**options: object) -> None:
    """Refuse any of these options that is given."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}= applies to the TASEP only", f"leave out t= or {name}=")
