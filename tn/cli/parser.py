"""The subcommands and options of `tn`."""

from __future__ import annotations

import argparse
import re
from fractions import Fraction
from typing import Any, NoReturn

import tn
from tn.analysis.truncation import METHODS as STUDY_METHODS
from tn.arithmetic.integers import from_digits
from tn.cli import commands
from tn.formats.records import FORMATS
from tn.runtime.errors import InputError
from tn.tasep.weights import METHODS as WEIGHT_METHODS

_MAX_STUDY_DIMS = 10**6


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working as soon as a later option shared it.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _rate(text: str) -> Any:
    """Read a fraction, a float or a symbol's name."""
    if re.fullmatch(r"[-+]?\d+(/0*[1-9]\d*)?", text):
        return Fraction(*map(from_digits, text.split("/")))
    try:
        return float(text)
    except ValueError:
        if not text.isidentifier():
            raise argparse.ArgumentTypeError(f"{text!r} is not like 1/3, 0.3 or t") from None
    import sympy

    return sympy.Symbol(text)


def _values(text: str) -> list[Any]:
    """Read values between commas, with None for each _."""
    return [None if part.strip() == "_" else _rate(part.strip()) for part in text.split(",")]


def _dimensions(text: str) -> list[int]:
    dims: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", part)
        span = range(0)
        if match:
            first = int(match[1])
            last = int(match[2] or match[1])
            span = range(first, last + 1)
        if not 0 < len(span) <= _MAX_STUDY_DIMS:
            raise argparse.ArgumentTypeError(f"{text!r} is not like 1-8 or 2,4,8")
        dims += span
    return dims


def _placement(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"(-?\d+)[:=](-?\d+)", text):
        return int(match[1]), int(match[2])
    raise argparse.ArgumentTypeError(f"{text!r} is not SITE:SPECIES, such as 0:2")


_SHARED: dict[str, dict[str, Any]] = {
    "sector": {"metavar": "SECTOR", "help": "the multiplicities m_0,...,m_n, such as 2,1,1"},
    "--t": {"type": _rate, "default": 0, "help": "the backward rate of the ASEP: 1/3, 0.3 or t"},
    "--fock-dim": {"type": int, "metavar": "D", "help": "keep D Fock states (default: exact)"},
    "--format": {"choices": FORMATS, "help": "default: text, or by the suffix of --output"},
    "--output": {"metavar": "PATH", "help": "write to this file, not to standard output"},
    "--scheduler": {"metavar": "ADDRESS", "help": "run on this Dask scheduler"},
    "--max-memory": {"metavar": "SIZE", "help": "the memory budget, such as 4GB"},
    "--time-limit": {
        "type": float,
        "metavar": "SECONDS",
        "help": "refuse longer work (default: a day; inf lifts it)",
    },
    "--seed": {"type": int, "help": "the random seed"},
}
_END_RATES = {
    "--alpha": "entering on the left",
    "--beta": "leaving on the right",
    "--gamma": "leaving on the left",
    "--delta": "entering on the right",
}
_WRITING = ("--format", "--output")
_BUDGET = ("--max-memory", "--time-limit")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tn", description="Exact steady states of exclusion processes.")
    parser.add_argument("--version", action="version", version=f"tn {tn.__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(run: Any, *shared: str) -> Any:
        """Add a subcommand with these `_SHARED` arguments, and return its `add_argument`."""
        subparser = subparsers.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        subparser.set_defaults(run=run)
        for name in shared:
            subparser.add_argument(name, **_SHARED[name])
        return subparser.add_argument

    weight_options = ("--t", "--fock-dim", *_WRITING, "--scheduler", *_BUDGET)
    add = command(commands.weight, *weight_options)
    add("configs", nargs="*", metavar="CONFIG", help="such as 0123, 10,2,0 or '|0123>'")
    add("--file", metavar="PATH", help="read one configuration a line; - is standard input")
    add("--method", choices=WEIGHT_METHODS, default="auto")
    add("--log", action="store_true", help="print natural logarithms, as floats")

    add = command(commands.table, "sector", *weight_options)
    add("--save", metavar="PATH", help="save the table as an .npz file for tn.load")
    add("--folder", metavar="PATH", help="keep the table here in shards, or resume it")

    add = command(commands.compare, "sector", "--t", "--max-memory")
    add("--time-limit", type=float, default=30, metavar="SECONDS", help="skip slower methods")

    add = command(commands.truncation, "--t", *_WRITING, "--seed", *_BUDGET)
    add("config", nargs="?", metavar="CONFIG", help="the configuration to study")
    add("--sector", metavar="SECTOR", help="study this sector instead")
    add("--fock-dims", type=_dimensions, metavar="DIMS", help="such as 1-8 or 2,4,8")
    add("--method", choices=STUDY_METHODS, default="auto")
    add("--samples", type=int, default=1000, help="random queues behind an estimate")
    add("--plot", metavar="PATH", help="also draw the errors, as .png, .svg or .pdf")

    add = command(commands.correlation, "sector", "--t", "--seed", *_WRITING, *_BUDGET)
    add("pattern", nargs="*", type=_placement, metavar="SITE:SPECIES")
    add("--profile", nargs=2, type=int, metavar=("FIRST", "SECOND"), help="at every distance")
    add("--samples", type=int, help="estimate the pattern from this many exact samples")

    add = command(commands.current, "sector", "--t", *_WRITING)
    add("species", nargs="*", type=int, metavar="SPECIES", help="default: every label")

    add = command(commands.sample, "sector", "--t", "--seed", *_WRITING, *_BUDGET)
    add("--size", type=int, default=1, help="the number of configurations")

    add = command(commands.chain, "--t", "--fock-dim", *_WRITING, *_BUDGET)
    add("L", type=int, help="the number of sites")
    for name, meaning in _END_RATES.items():
        needed = name in ("--alpha", "--beta")
        add(name, type=_rate, required=needed, default=0, help=f"the rate of {meaning}")
    add("--second-class", type=int, default=0, metavar="R", help="particles that stay in")
    add("--species", type=int, help="default: the label of the particles that enter")
    add("--plot", metavar="PATH", help="also draw the profile, as .png, .svg or .pdf")
    one_of = subparsers.choices["chain"].add_mutually_exclusive_group().add_argument
    one_of("--profile", action="store_true", help="the density at each site (the default)")
    one_of("--current", action="store_true", help="the net flow to the right")
    one_of("--probabilities", nargs="*", metavar="CONFIG", help="of these words, or of all")

    add = command(commands.polynomial, *_WRITING, *_BUDGET)
    add("kind", choices=("F", "E", "P"))
    add("parts", metavar="PARTS", help="a composition, or for P a partition, such as 2,1,0")
    add("--n", type=int, help="the number of variables of P (default: one for each part)")
    add("--x", type=_values, metavar="VALUES", help="such as 1,1/2,3, with _ for one that stays")
    for name in ("--q", "--t"):
        add(name, type=_rate, help="such as 1/3, 0.3 or a symbol's name")

    command(commands.compile)
    return parser
