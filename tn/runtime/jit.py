"""Kernels: plain Python functions that Numba compiles once the work repays loading it.

A kernel is written in the subset of Python and NumPy that means the same in both modes. In
particular, it passes an array element through ``int()`` before arithmetic that could leave the
element's type, and masks a product that is meant to wrap.
"""

from __future__ import annotations

import os
import sys
import threading
import time
import types
import zlib
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

from tn.runtime.progress import on_terminal

P = ParamSpec("P")
R = TypeVar("R")

_lock = threading.RLock()
# Inner-loop steps that this process may still interpret: about the time that Numba takes to load.
_interpreter_allowance = 60_000
_announced = False
_loading_seconds = 0.0


class Kernel(Generic[P, R]):
    """A function that runs interpreted when called, and in the cheaper mode through `sized`."""

    def __init__(self, function: Callable[P, R]) -> None:
        self._function: Any = function
        self._dispatcher: Any = None
        self._ready = False
        self.__doc__ = function.__doc__

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self._function(*args, **kwargs)

    def sized(self, steps: int) -> Callable[P, R]:
        """Return the form to call for a job of about `steps` inner-loop steps."""
        global _interpreter_allowance
        if self._ready:
            return self._dispatcher
        if steps <= _interpreter_allowance:
            _interpreter_allowance -= steps
            return self._function
        return self._first_call

    def _first_call(self, *args: P.args, **kwargs: P.kwargs) -> R:
        global _loading_seconds
        started = time.perf_counter()
        from numba import typeof
        from numba.core import event

        class Announcer(event.Listener):
            def on_start(self, _: object) -> None:
                _announce_compilation()

            def on_end(self, _: object) -> None:
                pass

        with _lock, event.install_listener("numba:compile", Announcer()):
            self._compiled().compile(tuple(typeof(arg) for arg in args))
        self._ready = True
        _loading_seconds += time.perf_counter() - started
        return self._dispatcher(*args, **kwargs)

    def _callees(self) -> dict[str, Kernel[..., Any]]:
        scope, names = self._function.__globals__, self._function.__code__.co_names
        return {name: scope[name] for name in names if isinstance(scope.get(name), Kernel)}

    def _sources(self) -> set[str]:
        own = {self._function.__code__.co_filename}
        return own.union(*(callee._sources() for callee in self._callees().values()))

    def _compiled(self) -> Any:
        if self._dispatcher is None:
            from numba import njit

            function = self._function
            callees = {name: callee._compiled() for name, callee in self._callees().items()}
            twin = types.FunctionType(function.__code__, function.__globals__ | callees)
            # Numba's cache watches the kernel's own file only; the name makes it see the callees'.
            others = sorted(self._sources() - {function.__code__.co_filename})
            stamps = [os.path.getmtime(path) for path in others if os.path.exists(path)]
            twin.__qualname__ += f"_{zlib.crc32(repr(stamps).encode()):x}"
            self._dispatcher = njit(twin, nogil=True, error_model="numpy")
            try:
                self._dispatcher.enable_caching()
            except RuntimeError:  # Nowhere to write: each process compiles for itself.
                return self._dispatcher
        return self._dispatcher


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a function as a kernel."""
    return Kernel(function)


def working_time() -> float:
    """Return a clock in seconds that stands still while kernels are loaded or compiled."""
    return time.perf_counter() - _loading_seconds


def _announce_compilation() -> None:
    global _announced
    if not _announced and on_terminal():
        print("tn: compiling kernels, which later runs load from the cache", file=sys.stderr)
    _announced = True
