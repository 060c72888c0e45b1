"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import errno
import io
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from tn.runtime.errors import InputError, brief

PathLike = str | os.PathLike[str]

PARTIAL_SUFFIX = ".partial"

_DESCRIPTOR = re.compile(r"/(dev|proc/\d+(/task/\d+)?)/fd/\d+")
# Linux follows no more links than this.
_MAX_LINKS = 40
# So much of a target's name goes into that of its partial file.
_NAME_LENGTH = 100


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {brief(path)}")
    return Path(path)


def resolved(path: Path) -> Path:
    """Return the path without its links. Before Python 3.13, a loop of them is a RuntimeError."""
    try:
        return path.resolve()
    except RuntimeError:
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), str(path)) from None


class _Stream(io.FileIO):
    """A file that no writer may go back in: opened for appending, it would not really go back."""

    def seekable(self) -> bool:
        return False

    def tell(self) -> int:
        raise io.UnsupportedOperation("a stream has no position")


def _descriptor_link(path: Path) -> Path | None:
    """Return the entry of a folder of open descriptors, such as /dev/fd/1, that `path` leads to."""
    for _ in range(_MAX_LINKS):
        path = resolved(path.parent) / path.name
        if _DESCRIPTOR.fullmatch(str(path)):
            return path
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _as_stream(path: Path) -> IO[bytes] | None:
    """Open what must not be replaced: a pipe, a device, or a file that the shell has opened."""
    link = _descriptor_link(path)
    # This process's descriptors are in /dev/fd and under /proc/PID.
    if link is not None and link.parts[2] in ("fd", str(os.getpid())) and link.exists():
        sys.stdout.flush()
        return io.BufferedWriter(_Stream(os.dup(int(link.name)), "w"))
    if link is not None or (path.exists() and not path.is_file()):
        return io.BufferedWriter(_Stream(path, "a"))
    return None


def sync_folder(folder: Path) -> None:
    """Put a folder's names on disk, so that a rename outlasts a power cut."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # Windows, or a folder that may be written but not listed.
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):
            raise
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: PathLike, text: bool = False) -> Iterator[IO[Any]]:
    """Open a file beside `path` that takes its place only once it is complete and on disk."""
    given = as_path(path)
    options: dict[str, Any] = {"encoding": "utf-8", "newline": ""} if text else {}
    kind = "t" if text else "b"
    stream = _as_stream(given)
    if stream is not None:
        with io.TextIOWrapper(stream, **options) if text else stream as file:
            yield file
        return
    target = resolved(given)
    unique = os.urandom(6).hex()
    partial = target.with_name(f".{target.name[:_NAME_LENGTH]}.{unique}{PARTIAL_SUFFIX}")
    try:
        with open(partial, "x" + kind, **options) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
        sync_folder(target.parent)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(given)) from None
    finally:
        partial.unlink(missing_ok=True)
