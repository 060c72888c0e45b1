"""The command `tn`."""

from __future__ import annotations

import errno
import os
import sys
import warnings
from collections.abc import Sequence

from tn.cli.commands import check_destinations
from tn.cli.parser import build_parser
from tn.runtime.errors import InputError
from tn.runtime.libraries import true_cause

FAILED = 1
BAD_INPUT = 2
TOO_LARGE = 3
# As a shell reports a signal: 128 plus the number of SIGINT, or of SIGPIPE.
INTERRUPTED = 130
CLOSED_PIPE = 141


def _say(message: object) -> None:
    print("tn:", " ".join(str(message).split("\n")), file=sys.stderr)


def _is_closed_pipe(error: Exception) -> bool:
    if isinstance(error, BrokenPipeError):
        return True
    # Windows says EINVAL, as it does for a bad file name. But that error has the name.
    is_unnamed = isinstance(error, OSError) and error.filename is None
    return sys.platform == "win32" and is_unnamed and getattr(error, "errno", 0) == errno.EINVAL


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            arguments = build_parser().parse_args(argv)
            check_destinations(arguments)
            succeeded = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except InputError as error:
        _say(error)
        return BAD_INPUT
    except MemoryError as error:
        _say(str(error) or "out of memory")
        return TOO_LARGE
    except (OSError, ImportError) as error:
        if _is_closed_pipe(error):
            # Python flushes standard output once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return CLOSED_PIPE
        cause = true_cause(error)
        _say(cause)
        return FAILED if cause is error else TOO_LARGE
    return FAILED if succeeded is False else 0
