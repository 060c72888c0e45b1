"""Turning a kernel into machine code with Numba, or loading that from its entry in the cache."""

from __future__ import annotations

import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from tn.runtime.forks import cached_property
from tn.runtime.kernel_cache import CacheEntry
from tn.runtime.libraries import load

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
#: An entry from Python can take longer to compile than the function itself.
INNER = {"no_cpython_wrapper": True}
# Numba's settings that change the machine code, but not the key under which it caches that code.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "ENABLE_AVX",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)
# Guesses, which affect only time: the time to compile goes with the length of the bytecode.
_START_SECONDS = 1.0
_BYTE_SECONDS = 0.001
_NAME_LETTERS = 8


def _digest(frozen: object) -> str:
    import hashlib

    return hashlib.sha256(repr(frozen).encode()).hexdigest()[:12]


class Compilable:
    """A function with its options for Numba. Any other that it names is compiled with it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function: Any = function
        self._options = options
        self._dispatchers: dict[bool, Any] = {}
        self._entry: CacheEntry | None = None

    @property
    def is_inner(self) -> bool:
        """Whether only kernels call it, so that it is cached as a part of each of them."""
        return INNER.items() <= self._options.items()

    @property
    def address(self) -> tuple[str, str]:
        """The module and the name under which another process finds it."""
        return self._function.__module__, self._function.__name__

    @property
    def entry(self) -> CacheEntry:
        """Its place in the cache, which changes with its file, the interpreter and its code."""
        if self._entry is None:
            place = self._function.__code__.co_filename, sys.implementation.cache_tag
            self._entry = CacheEntry(_digest((place, self._function.__name__, self._fingerprint)))
        return self._entry

    def _globals(self) -> dict[str, Any]:
        """Return the global variables that the function names."""
        scope = self._function.__globals__
        names = self._function.__code__.co_names
        return {name: scope[name] for name in names if name in scope}

    def _callees(self) -> dict[str, Compilable]:
        named = self._globals().items()
        return {name: value for name, value in named if isinstance(value, Compilable)}

    @cached_property
    def _fingerprint(self) -> str:
        """A hash of all that is frozen into the code: bytecode, constants, callees, options."""
        code = self._function.__code__
        frozen: list[Any] = [code.co_code, code.co_consts, code.co_names]
        frozen += [self._function.__defaults__, _OPTIONS | self._options]
        for value in self._globals().values():
            if isinstance(value, Compilable):
                frozen.append(value._fingerprint)
            elif hasattr(value, "_fields"):  # A named tuple, or its class.
                frozen.append((value, value._fields))
            elif isinstance(value, np.ndarray):
                frozen.append(value.tolist())
            elif not isinstance(value, types.ModuleType):
                frozen.append(value)
        return _digest(frozen)

    def _uncompiled_parts(self) -> set[Compilable]:
        parts = {self}
        for callee in self._callees().values():
            if callee.is_inner or not callee.entry.is_filled:
                parts |= callee._uncompiled_parts()
        return parts

    @cached_property
    def compile_seconds(self) -> float:
        """An estimate for this function, with those of its callees that are not in the cache."""
        length = sum(len(part._function.__code__.co_code) for part in self._uncompiled_parts())
        return _START_SECONDS + _BYTE_SECONDS * length

    def _discard_code(self) -> None:
        """Forget the cached code of this function and its callees, so that it is written anew."""
        for callee in self._callees().values():
            callee._discard_code()
        self._dispatchers.pop(True, None)
        if not self.is_inner:
            self.entry.discard_code()

    def _dispatcher(self, cached: bool) -> Any:
        """Return Numba's form of the function, which uses the cache on disk if it is `cached`."""
        if cached not in self._dispatchers:
            self._dispatchers[cached] = self._new_dispatcher(cached)
        return self._dispatchers[cached]

    def _new_dispatcher(self, cached: bool) -> Any:
        numba = load("numba")
        # Numba gets a copy of the function, in which each callee's name means its dispatcher.
        callees = {name: callee._dispatcher(cached) for name, callee in self._callees().items()}
        copy = types.FunctionType(self._function.__code__, self._function.__globals__ | callees)
        # Numba watches only a kernel's own file, and reuses its cache files' names.
        # With the fingerprint in the name, stale code can never answer for new.
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        # The name is short, since it is part of a path that Windows limits.
        digest = _digest((self._function.__name__, self._fingerprint, settings))
        copy.__qualname__ = f"{self._function.__name__[:_NAME_LETTERS]}_{digest}"
        dispatcher = numba.njit(copy, **_OPTIONS, **self._options)
        _compile_once_for_constants(dispatcher)
        if cached and not self.is_inner and self.entry.folder is not None:
            _cache_in(str(self.entry.folder), dispatcher)
        return dispatcher


def _cache_in(folder: str, dispatcher: Any) -> None:
    """Numba has one setting for the folders of all functions, and reads it as caching starts."""
    config = load("numba").config
    before = config.CACHE_DIR
    config.CACHE_DIR = folder
    try:
        with suppress(RuntimeError):  # The folder can no longer be written.
            dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = before


def _compile_once_for_constants(dispatcher: Any) -> None:
    """Numba would compile a callee anew for each constant that type inference passes through."""
    from numba import types as kinds

    template = getattr(dispatcher, "get_call_template", None)
    if template is None:
        return

    def template_without_constants(args: tuple, kws: dict[str, Any]) -> Any:
        return template(tuple(map(kinds.unliteral, args)), kws)

    dispatcher.get_call_template = template_without_constants


def signature_of(args: tuple) -> tuple:
    return tuple(map(load("numba").typeof, args))


def make_ready(dispatcher: Any, signature: tuple, before_compiling: Callable[[], None]) -> None:
    """Load a signature from the cache, or else compile it unless `before_compiling` raises."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:  # Other threads may be using Numba.
                before_compiling()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        dispatcher.compile(signature)
