"""Kernels: plain Python functions that are interpreted until machine code would have been cheaper.

A kernel is written in the subset of Python and NumPy that means the same in both modes. In
particular, it passes an array element through ``int()`` before arithmetic that could leave the
element's type, and leaves a product that is meant to wrap to `wrapping.multiply_add`.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from operator import attrgetter
from pickle import UnpicklingError
from typing import TYPE_CHECKING, Any, Generic, NoReturn, ParamSpec, TypeVar

from tn.runtime.forks import lock_that_delays_forks
from tn.runtime.libraries import load
from tn.runtime.machine_code import INNER, Compilable, make_ready, signature_of
from tn.runtime.progress import notify

P = ParamSpec("P")
R = TypeVar("R")

_lock = lock_that_delays_forks()

# No kernel raises these. The cache is damaged, names a module that has moved, or has a full disk.
_CACHE_FAULTS = (OSError, EOFError, UnpicklingError, ModuleNotFoundError)
# These four are guesses, which affect only time.
# One interpreted step of a typical inner loop, which reads and writes a few array elements.
_STEP_NS = 1500
# Importing Numba and loading a first kernel from the cache.
_LOAD_SECONDS = 1.0
# Machine code takes about this share of the interpreter's time.
_COMPILED_SHARE = 0.01
# Compilations closer together than this are one wait, and get one notice.
_SAME_WAIT_SECONDS = 10

# Inner-loop steps that this process may still interpret without a look at the cache. Even the
# slowest steps then take less time than loading.
_interpreter_allowance = 60_000
_loading_seconds = 0.0  # What loading and compiling took.
_waiting_seconds = 0.0  # What the interpreter took beyond the allowance, less the compiled share.
_last_compiled = -math.inf


class _NotCached(Exception):
    """Loading a kernel would have meant compiling it."""


class _Overdue(Exception):
    """An interpreted kernel has used up its time."""


class _TimedFlag:
    """Stands in for the stop flag of an interpreted kernel, and ends it at a poll if it is late."""

    def __init__(self, flag: Any, seconds: float) -> None:
        self._flag = flag
        self._deadline = time.monotonic() + seconds

    def __getitem__(self, index: int) -> Any:
        if time.monotonic() > self._deadline:
            raise _Overdue
        return self._flag[index]


class Kernel(Compilable, Generic[P, R]):
    """A function that runs interpreted when called, and in the cheaper mode through `sized`."""

    def __init__(
        self, function: Callable[P, R], options: dict[str, Any], restartable: bool = False
    ) -> None:
        super().__init__(function, options)
        self._interpreted: Any = function
        self._restartable = restartable
        self._loaded: Any = None
        self._is_stale = False
        self._compiled_form = self._call_compiled  # Bound once, since `sized` is called often.
        self.__doc__ = function.__doc__

    if TYPE_CHECKING:

        def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R: ...

    else:
        # A method would add a frame to every call of a step, in the interpreter's inner loops.
        __call__ = property(attrgetter("_interpreted"))

    def sized(self, steps: int, step_ns: int = _STEP_NS) -> Callable[P, R]:
        """Return the form to call for about `steps` steps, which take `step_ns` interpreted."""
        global _interpreter_allowance
        if self._loaded is not None:
            return self._compiled_form
        if steps > _interpreter_allowance:
            return partial(self._call_cheaper, steps * step_ns)
        seconds_allowed = _LOAD_SECONDS + _interpreter_allowance * step_ns / 1e9
        _interpreter_allowance -= steps
        if self._restartable:
            return partial(self._call_if_short, seconds_allowed)
        return self._function

    def _interpret(self, seconds_allowed: float, args: tuple) -> Any:
        """Run interpreted. Only a restartable kernel is held to the time, by `_Overdue`."""
        if self._restartable:
            args = (*args[:-1], _TimedFlag(args[-1], seconds_allowed))
        return self._function(*args)

    def _call_if_short(self, seconds_allowed: float, *args: Any) -> Any:
        """Interpret a restartable kernel, and look at the cache only if that takes too long."""
        started = time.thread_time()
        try:
            return self._interpret(seconds_allowed, args)
        except _Overdue:
            self._charge(time.thread_time() - started)
        return self._call_cheaper(0, *args)

    def _call_cheaper(self, nanoseconds: int, *args: Any) -> Any:
        """Load the kernel if it is cached. Otherwise interpret it, until that costs a compilation.

        Whatever calls follow, this takes at most about twice as long as the better choice.
        """
        if nanoseconds >= 1e9 * self._seconds_left() or self._load_if_cached(args):
            return self._call_compiled(*args)
        started = time.thread_time()
        try:
            with suppress(_Overdue):
                return self._interpret(self._seconds_left(), args)
        finally:
            self._charge(time.thread_time() - started)
        return self._call_compiled(*args)

    def _seconds_left(self) -> float:
        """Return the seconds for which this kernel may still be interpreted."""
        if self._loaded is not None or os.environ.get("TN_EAGER_COMPILE") == "1":
            return 0
        return self.compile_seconds - self.entry.interpreted_seconds

    def _charge(self, seconds: float) -> None:
        """Record time spent in the interpreter, which counts towards a compilation."""
        global _waiting_seconds
        _waiting_seconds += (1 - _COMPILED_SHARE) * seconds
        self.entry.charge(seconds)

    def _load_if_cached(self, args: tuple) -> bool:
        """Load the kernel without compiling it, and return whether that worked."""
        if self._is_stale or not self.entry.is_filled:
            return False
        started = time.thread_time()
        try:
            self._load(args, cached=True, before_compiling=_refuse_to_compile)
            return True
        except _NotCached:  # The code is for another Numba, processor or text of the file.
            self._is_stale = True
        except _CACHE_FAULTS:
            with _lock:
                self._discard_code()
        self.entry.charge(time.thread_time() - started)
        return False

    def _call_compiled(self, *args: Any, **kwargs: Any) -> R:
        """Run machine code. If the cache fails, write it anew, and then do without it."""
        try:
            compiled = self._loaded or self._load(args, cached=True, before_compiling=_announce)
            return compiled(*args, **kwargs)
        except _CACHE_FAULTS:
            pass
        except SystemError as error:
            # Ctrl-C that arrives while Numba boxes a result comes out wrapped in this.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise error from None
        try:
            with _lock:
                self._discard_code()
            return self._load(args, cached=True, before_compiling=_announce)(*args, **kwargs)
        except _CACHE_FAULTS:
            return self._load(args, cached=False, before_compiling=_announce)(*args, **kwargs)

    def _load(self, args: tuple, cached: bool, before_compiling: Callable[[], None]) -> Any:
        """Return Numba's dispatcher, with machine code for the types of these arguments."""
        global _loading_seconds, _last_compiled
        with _lock:
            started = time.perf_counter()
            compiled_before = _last_compiled
            try:
                if load("numba").config.DISABLE_JIT:
                    return self._function
                make_ready(self._dispatcher(cached), signature_of(args), before_compiling)
            finally:
                _loading_seconds += time.perf_counter() - started
            self._loaded = self._dispatcher(cached)
            if _last_compiled != compiled_before:  # It was compiled, and not just loaded.
                _last_compiled = time.monotonic()
                if cached:
                    self.entry.clear_ledger()
        return self._loaded

    def fill_cache(self, signature: tuple) -> None:
        """See to it that the cache has sound code for a signature, or raise the disk's error."""
        with _lock:
            try:
                make_ready(self._dispatcher(True), signature, lambda: None)
            except _CACHE_FAULTS:
                self._discard_code()
                make_ready(self._dispatcher(True), signature, lambda: None)
            self.entry.clear_ledger()


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a function as a kernel."""
    return Kernel(function, {})


def restartable(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a kernel whose work cannot be known beforehand, and whose last argument is a stop flag.

    If the interpreter takes too long, the kernel is left at a poll of the flag, and called again in
    compiled form with the same arguments. That must give the same result, from any poll.
    """
    return Kernel(function, {}, restartable=True)


def inner(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a function that only kernels call."""
    return Kernel(function, INNER)


def step(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark an `inner` function that neither makes nor returns an array.

    It is inlined and counts no references, so passing it a named tuple of arrays costs nothing.
    """
    return Kernel(function, INNER | {"_nrt": False, "forceinline": True})


def routine(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a `step` that is too long to be copied into each of its callers."""
    return Kernel(function, INNER | {"_nrt": False})


def interpreted_as(twin: Callable[..., Any]) -> Callable[[Kernel[P, R]], Kernel[P, R]]:
    """Give a `step` another body for the interpreter, where no one body serves both modes."""

    def attach(marked: Kernel[P, R]) -> Kernel[P, R]:
        marked._interpreted = twin
        return marked

    return attach


def working_time() -> float:
    """Return a clock in seconds that runs about as if all kernels were compiled and loaded."""
    return time.perf_counter() - _loading_seconds - _waiting_seconds


def _refuse_to_compile() -> NoReturn:
    raise _NotCached


def _announce() -> None:
    """Tell whoever is watching that a compilation starts."""
    global _last_compiled
    if time.monotonic() - _last_compiled > _SAME_WAIT_SECONDS:
        notify(
            "tn: compiling kernels, which later runs load from the cache "
            "(`tn compile` does them all at once)"
        )
    _last_compiled = time.monotonic()
