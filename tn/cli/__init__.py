"""The command `tn`."""

from __future__ import annotations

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


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            arguments = build_parser().parse_args(argv)
            check_destinations(arguments)
            succeeded = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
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
        cause = true_cause(error)
        _say(cause)
        return FAILED if cause is error else TOO_LARGE
    return FAILED if succeeded is False else 0
