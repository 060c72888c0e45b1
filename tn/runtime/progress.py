"""A progress bar that costs nothing until a job has run for a while."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any

from tn.runtime.forks import lock_that_delays_forks

_QUIET_SECONDS = 1.0
# tqdm draws under a lock of its own, which a child would find held.
_drawing = lock_that_delays_forks()


def is_watched() -> bool:
    """Return whether standard error goes to a terminal or a notebook, and not to a log."""
    if sys.stderr is None:
        return False
    # Only a notebook's shell has a kernel, and it has imported IPython already.
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    in_notebook = get_shell is not None and hasattr(get_shell(), "kernel")
    return in_notebook or sys.stderr.isatty()


def notify(message: str) -> None:
    """Tell whoever is watching, on a line of its own above any bar."""
    if is_watched():
        from tqdm import tqdm

        # Any thread may get here, and Ctrl-C can leave tqdm's lock held.
        tqdm.write(message, file=sys.stderr, nolock=True)
        sys.stderr.flush()


class Progress:
    """Count finished steps. With ``progbar=None`` a bar appears after a second, if watched."""

    def __init__(self, label: str, total: int, progbar: bool | None) -> None:
        self._label = label
        self._total = total
        self._progbar = progbar
        self._done = 0
        self._lock = threading.Lock()
        self._owner = threading.get_ident()
        self._bar: Any = None
        self._due = time.monotonic() + (0 if progbar else _QUIET_SECONDS)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self.hide()

    def hide(self) -> None:
        """Take the bar away, until the next step."""
        if self._bar is not None:
            with _drawing:
                self._bar.close()
            self._bar = None

    def _is_wanted(self) -> bool:
        return is_watched() if self._progbar is None else self._progbar

    def advance(self, steps: int = 1) -> None:
        """Record `steps` more; zero only refreshes the display."""
        with self._lock:
            self._done += steps
        # Ctrl-C can leave tqdm's lock held, which would hang any other thread that drew.
        if threading.get_ident() != self._owner:
            return
        if self._bar is not None:
            with _drawing:
                self._bar.update(self._done - self._bar.n)
        elif time.monotonic() >= self._due and self._is_wanted():
            self._show()

    def _show(self) -> None:
        from tqdm import tqdm

        with _drawing:
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._done,
                miniters=0,
                leave=False,
                bar_format="{l_bar}{bar}| {elapsed}",
            )


class _Silent(Progress):
    """It counts nothing, so all threads and processes can share it."""

    def advance(self, steps: int = 1) -> None:
        pass

    def __reduce__(self) -> str:
        return "SILENT"


SILENT: Progress = _Silent("", 0, False)
