"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from tn.runtime.errors import InputError, brief

PathLike = str | os.PathLike[str]

PARTIAL_SUFFIX = ".partial"


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {brief(path)}")
    return Path(path)


@contextmanager
def replacing(path: PathLike, text: bool = False) -> Iterator[IO[Any]]:
    """Open a file beside `path` that takes its place only once it is complete and on disk."""
    given = as_path(path)
    options: dict[str, Any] = {"encoding": "utf-8", "newline": ""} if text else {}
    kind = "t" if text else "b"
    if given.exists() and not given.is_file():  # A pipe or a device must not be replaced.
        with open(given, "w" + kind, **options) as file:
            yield file
        return
    target = given.resolve()
    partial = target.with_name(f".{target.name[:100]}.{os.urandom(6).hex()}{PARTIAL_SUFFIX}")
    try:
        with open(partial, "x" + kind, **options) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(given)) from None
    finally:
        partial.unlink(missing_ok=True)
