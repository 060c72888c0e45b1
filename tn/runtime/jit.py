"""Kernels: plain Python functions that Numba compiles once the work repays loading it.

A kernel is written in the subset of Python and NumPy that means the same in both modes. In
particular, it passes an array element through ``int()`` before arithmetic that could leave the
element's type, and leaves a product that is meant to wrap to `wrapping.multiply_add`.
"""

from __future__ import annotations

import os
import sys
import threading
import time
import types
from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from tn.runtime.libraries import load
from tn.runtime.progress import on_terminal

P = ParamSpec("P")
R = TypeVar("R")

_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child must not inherit a compilation that is half done.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )

# No kernel raises these. The cache is damaged or its disk is full, and nothing has run.
_CACHE_FAULTS = (OSError, EOFError, UnpicklingError)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# An entry from Python can take longer to compile than the function itself.
_INNER = {"no_cpython_wrapper": True}
# Numba's settings that change the machine code, but not the key under which it caches that code.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "ENABLE_AVX",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)

# Inner-loop steps that this process may still interpret: about the time that Numba takes to load.
_interpreter_allowance = 60_000
_announced = False
_loading_seconds = 0.0


class Kernel(Generic[P, R]):
    """A function that runs interpreted when called, and in the cheaper mode through `sized`."""

    def __init__(self, function: Callable[P, R], options: dict[str, Any]) -> None:
        self._options = options
        self._function: Any = function
        self._interpreted: Any = function
        self._dispatchers: dict[bool, Any] = {}
        self._loaded: Any = None
        self.__doc__ = function.__doc__

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self._interpreted(*args, **kwargs)

    def sized(self, steps: int) -> Callable[P, R]:
        """Return the form to call for a job of about `steps` inner-loop steps."""
        global _interpreter_allowance
        if self._loaded is None and steps <= _interpreter_allowance:
            _interpreter_allowance -= steps
            return self._function
        return self._call_compiled

    def _call_compiled(self, *args: P.args, **kwargs: P.kwargs) -> R:
        try:
            return (self._loaded or self._load(args, cached=True))(*args, **kwargs)
        except _CACHE_FAULTS:
            pass
        except SystemError as error:
            # Ctrl-C that arrives while Numba boxes a result comes out wrapped in this.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise (cause if isinstance(cause, KeyboardInterrupt) else error) from None
        try:
            self._empty_cache()
            return self._load(args, cached=True)(*args, **kwargs)
        except _CACHE_FAULTS:
            return self._load(args, cached=False)(*args, **kwargs)

    def _empty_cache(self) -> None:
        """Forget the cached code of this kernel and its callees, so that it is written anew."""
        with _lock:
            for callee in self._globals().values():
                if isinstance(callee, Kernel):
                    callee._empty_cache()
            # A new dispatcher has no signatures to compile again, so this only clears the index.
            self._dispatchers.pop(True, None)
            self._dispatcher(cached=True).recompile()

    def _load(self, args: tuple, cached: bool) -> Any:
        global _loading_seconds
        started = time.perf_counter()
        with _lock:
            numba = load("numba")
            from numba.core import event

            class Announcer(event.Listener):
                def on_start(self, _: object) -> None:
                    _announce_compilation()

                def on_end(self, _: object) -> None:
                    pass

            if numba.config.DISABLE_JIT:
                return self._function
            with event.install_listener("numba:compile", Announcer()):
                self._dispatcher(cached).compile(tuple(map(numba.typeof, args)))
            self._loaded = self._dispatcher(cached)
        _loading_seconds += time.perf_counter() - started
        return self._loaded

    def _globals(self) -> dict[str, Any]:
        scope, names = self._function.__globals__, self._function.__code__.co_names
        return {name: scope[name] for name in names if name in scope}

    def _fingerprint(self) -> bytes:
        """Hash all that is frozen into the machine code: bytecode, constants, callees, options."""
        import hashlib

        code = self._function.__code__
        frozen: list[Any] = [
            code.co_code,
            code.co_consts,
            code.co_names,
            self._function.__defaults__,
        ]
        frozen += [
            _OPTIONS | self._options,
            *(getattr(load("numba").config, name, None) for name in _SETTINGS),
        ]
        for value in self._globals().values():
            if isinstance(value, Kernel):
                frozen.append(value._fingerprint())
            elif hasattr(value, "_fields"):
                frozen.append((value, value._fields))
            elif not isinstance(value, types.ModuleType):
                frozen.append(value.tolist() if isinstance(value, np.ndarray) else value)
        return hashlib.sha256(repr(frozen).encode()).digest()

    def _dispatcher(self, cached: bool) -> Any:
        if cached not in self._dispatchers:
            from numba import njit

            callees = {
                name: value._dispatcher(cached)
                for name, value in self._globals().items()
                if isinstance(value, Kernel)
            }
            twin = types.FunctionType(self._function.__code__, self._function.__globals__ | callees)
            # Numba watches only the date of a kernel's own file, and reuses its cache files' names.
            # With the fingerprint in the name, stale code can never answer for new.
            twin.__qualname__ += f"_{self._fingerprint().hex()[:16]}"
            self._dispatchers[cached] = njit(twin, **_OPTIONS, **self._options)
            _compile_once_for_constants(self._dispatchers[cached])
            if cached and not _INNER.items() <= self._options.items():
                with suppress(RuntimeError):  # Nowhere to write: each process compiles for itself.
                    self._dispatchers[cached].enable_caching()
        return self._dispatchers[cached]


def _compile_once_for_constants(dispatcher: Any) -> None:
    """Numba would compile a callee anew for each constant that type inference passes through."""
    from numba import types as kinds

    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: template(
            tuple(map(kinds.unliteral, args)), kws
        )


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a function as a kernel."""
    return Kernel(function, {})


def inner(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a function that only kernels call."""
    return Kernel(function, _INNER)


def step(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark an `inner` function that neither makes nor returns an array.

    It is inlined and counts no references, so passing it a named tuple of arrays costs nothing.
    """
    return Kernel(function, _INNER | {"_nrt": False, "forceinline": True})


def routine(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a `step` that is too long to be copied into each of its callers."""
    return Kernel(function, _INNER | {"_nrt": False})


def interpreted_as(twin: Callable[..., Any]) -> Callable[[Kernel[P, R]], Kernel[P, R]]:
    """Give a `step` another body for the interpreter, where no one body serves both modes."""

    def attach(marked: Kernel[P, R]) -> Kernel[P, R]:
        marked._interpreted = twin
        return marked

    return attach


def working_time() -> float:
    """Return a clock in seconds that stands still while kernels are loaded or compiled."""
    return time.perf_counter() - _loading_seconds


def _announce_compilation() -> None:
    global _announced
    if not _announced and on_terminal():
        print("tn: compiling kernels, which later runs load from the cache", file=sys.stderr)
    _announced = True
