"""Loading heavy libraries under ``ulimit -v``, where they fail obscurely or never return."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from typing import Any

from tn.runtime.errors import TooLargeError
from tn.runtime.machine import allowed_cores, process_room
from tn.runtime.magnitudes import format_bytes

_BLAS = "scipy.linalg"
_USERS_OF_BLAS = ("numba", "quimb", "scipy.sparse.linalg", "scipy.special")
# What SciPy's OpenBLAS maps as it loads, and for each of its threads.
_BLAS_BYTES = 50 * 2**20
_BLAS_THREAD_BYTES = 41 * 2**20
_MAX_BLAS_THREADS = 64
# The largest shared object of any dependency, LLVM's, maps less than this.
_LARGEST_LIBRARY_BYTES = 200 * 2**20


def _no_room(library: str) -> TooLargeError:
    return TooLargeError(
        f"the process's memory limit (ulimit -v or -d) leaves {format_bytes(process_room())}, "
        f"too little to load {library}",
        "allow about 600 MB beside the job's own memory",
    )


def true_cause(error: Exception, library: str = "a library") -> Exception:
    """Return a refusal if a failure to load is for lack of memory, and otherwise the `error`."""
    if isinstance(error, ModuleNotFoundError):
        return error
    # A shared object that ctypes cannot map gives an OSError without a number.
    failed_to_map = isinstance(error, ImportError) or getattr(error, "errno", 0) is None
    if failed_to_map and process_room() < _LARGEST_LIBRARY_BYTES:
        return _no_room(library)
    return error


def _blas_threads() -> int:
    """Return how many threads OpenBLAS will start: those asked for, up to the cores allowed."""
    most = min(allowed_cores(), _MAX_BLAS_THREADS)
    for variable in ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OMP_NUM_THREADS"):
        asked = os.environ.get(variable, "").partition(",")[0].strip()  # OpenMP takes a list.
        if asked.isdecimal() and int(asked):
            return min(int(asked), most)
    return most


def load(library: str) -> Any:
    """Import a module, or refuse if the process has no room for it."""
    try:
        if library.startswith(_USERS_OF_BLAS) and _BLAS not in sys.modules:
            # SciPy's OpenBLAS retries for ever if it cannot get a buffer for each of its threads.
            if process_room() < _BLAS_BYTES + _blas_threads() * _BLAS_THREAD_BYTES:
                raise MemoryError
            # Under a limit, it must load while that room is still there.
            if process_room() < sys.maxsize:
                import_module(_BLAS)
        return import_module(library)
    except MemoryError as error:
        raise _no_room(library) from error
    except (ImportError, OSError) as error:
        raise true_cause(error, library) from error.__context__
