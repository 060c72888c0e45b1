"""A lock on a folder that ends with its process."""

from __future__ import annotations

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from tn.runtime.errors import InputError

LOCK_NAME = ".lock"


class _Claim(NamedTuple):
    """A process, and the folder that it locks."""

    process: int
    device: int
    inode: int


# A record lock works over NFS, and forked workers do not inherit it. But it belongs to a whole
# process, so threads are kept apart here.
_owners: dict[_Claim, object] = {}


def _busy(folder: Path) -> InputError:
    return InputError(f"another job is writing to {folder}; wait for it, or choose a new folder")


def _take(descriptor: int, folder: Path) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed this file between our opening and our locking it.
        if not os.path.samestat(os.fstat(descriptor), (folder / LOCK_NAME).stat()):
            raise _busy(folder)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN, errno.ENOENT):
            raise _busy(folder) from None
        message = f"{folder} cannot be locked ({error.strerror}); run one job on it at a time"
        warnings.warn(message, stacklevel=2)


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that is open.
        path.unlink()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the lock of a folder, or refuse at once if another job has it."""
    status = folder.stat()
    claim = _Claim(os.getpid(), status.st_dev, status.st_ino)
    with ExitStack() as stack:
        if _owners.setdefault(claim, stack) is not stack:
            raise _busy(folder)
        stack.callback(_owners.pop, claim)
        if os.access(folder, os.W_OK):  # A job that cannot write can disturb no other.
            descriptor = os.open(folder / LOCK_NAME, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)
            _take(descriptor, folder)
            stack.callback(_remove, folder / LOCK_NAME)
        yield
