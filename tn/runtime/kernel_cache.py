"""What the disk holds of each kernel, which can be asked without importing Numba."""

from __future__ import annotations

import os
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path

# The ledger grows by one byte a tick. Appending needs no lock, and no content can be invalid.
_LEDGER = "interpreted"
_TICK_SECONDS = 0.02
# Windows refuses a longer path, and Numba's temporary files lie this far below the cache's folder.
_WINDOWS_PATH_LENGTH = 259
LONGEST_ENTRY = 145


def _user_cache() -> str:
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA", "")
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches")
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")


def cache_folder() -> Path | None:
    """Return the first folder for kernels that can be written, since Numba reads no other."""
    places = []
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.append(Path(chosen, "tn").absolute())
    places.append(Path(__file__).parents[1] / "__pycache__" / "kernels")
    user_cache = _user_cache()
    if os.path.isabs(user_cache):
        places.append(Path(user_cache, "numba", "tn"))
    for place in places:
        if sys.platform == "win32" and len(str(place)) + LONGEST_ENTRY > _WINDOWS_PATH_LENGTH:
            continue
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            if os.access(place, os.W_OK):
                return place
    return None


class CacheEntry:
    """One kernel's `folder`: its machine code, or else a ledger of the time it was interpreted.

    With nowhere to write there is no folder, and the time is that of this process alone.
    """

    def __init__(self, name: str) -> None:
        root = cache_folder()
        self.folder = None if root is None else root / name
        #: Whether machine code seems to be there. Only Numba can tell that it is sound and fresh.
        self.is_filled = False
        self._recorded = 0.0
        self._unrecorded = 0.0
        self._lock = threading.Lock()
        self._read()

    @property
    def interpreted_seconds(self) -> float:
        """The time that all processes have spent for want of the machine code."""
        return self._recorded + self._unrecorded

    def charge(self, seconds: float) -> None:
        """Add to that time. Once a tick, this also learns what other processes have done."""
        self._unrecorded += seconds
        # Never wait: a forked child may have inherited the lock from a thread that it lacks.
        if self._unrecorded < _TICK_SECONDS or not self._lock.acquire(blocking=False):
            return
        try:
            ticks = int(self._unrecorded / _TICK_SECONDS)
            self._unrecorded -= ticks * _TICK_SECONDS
            self._recorded += ticks * _TICK_SECONDS
            self._append(ticks)
            self._read()
        finally:
            self._lock.release()

    def _append(self, ticks: int) -> None:
        if self.folder is not None:
            with suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                with open(self.folder / _LEDGER, "ab") as ledger:
                    ledger.write(b"." * ticks)

    def _read(self) -> None:
        if self.folder is not None:
            with suppress(OSError):
                self.is_filled = any(self.folder.glob("*/*.nbc"))
                ticks = (self.folder / _LEDGER).stat().st_size
                self._recorded = max(self._recorded, ticks * _TICK_SECONDS)

    def clear_ledger(self) -> None:
        """Start the count anew, for the day when the machine code has gone stale."""
        if self.folder is not None:
            with suppress(OSError):
                (self.folder / _LEDGER).unlink()

    def discard_code(self) -> None:
        self.is_filled = False
        if self.folder is not None:
            for code in self.folder.glob("*/"):
                shutil.rmtree(code, ignore_errors=True)
