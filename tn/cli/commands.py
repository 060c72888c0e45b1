"""What each subcommand does. The docstrings are their help."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import tn
from tn.arithmetic.rate import check_rate, is_tasep, share_in_type_of
from tn.formats.export import write_weights
from tn.formats.records import Destination, exact_text, format_for, latex_text, write_records
from tn.runtime.errors import InputError, choice
from tn.runtime.files import replacing
from tn.runtime.magnitudes import approximate
from tn.runtime.progress import Progress
from tn.states.configuration import parse_configuration, spell
from tn.states.sector import basic_word

_CONNECT_SECONDS = 10


def _output(args: Namespace) -> tuple[Destination, str]:
    destination = args.output or sys.stdout
    return destination, format_for(destination, args.format)


def check_destinations(args: Namespace) -> None:
    """Refuse a mistyped destination before the work, not after it."""
    paths, seen = (getattr(args, name, None) for name in ("output", "save", "plot")), set()
    for path in map(Path, filter(None, paths)):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist")
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.resolve() in seen:
            raise InputError(f"cannot write two results to {path}: one would replace the other")
        seen.add(path.resolve())


def _budget(args: Namespace) -> dict[str, Any]:
    return {"max_memory": args.max_memory, "time_limit": args.time_limit}


def _is_asep(args: Namespace, *tasep_only: str) -> bool:
    if is_tasep(check_rate(args.t)):
        return False
    for option in tasep_only:
        if getattr(args, option) is not None:
            raise InputError(f"--{option} applies to the TASEP only, not with --t")
    return True


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: install tasep-tn[cluster]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address!r} is not an address: {error}") from None
    with client:
        yield client


def _write_values(args: Namespace, names: list[str], rows: Iterable[tuple[Any, Any]]) -> None:
    """Write (key, exact value) rows, with a rounded decimal beside each fraction."""
    destination, format = _output(args)
    rounded = isinstance(check_rate(args.t), Fraction) and format in ("text", "csv")
    show = latex_text if format == "latex" else exact_text
    cells = ([key, show(value), *([approximate(value)] if rounded else [])] for key, value in rows)
    write_records(destination, format, [*names, *["rounded"] * rounded], cells)


def weight(args: Namespace) -> None:
    """Print the exact weight and probability of configurations."""
    words: list[Any] = [parse_configuration(config).tolist() for config in args.configs]
    if args.file is not None:
        source = sys.stdin.buffer if args.file == "-" else args.file
        words += tn.read_configurations(source, max_memory=args.max_memory)
    if not words:
        raise InputError("give a configuration, such as 0123, or --file")
    is_asep, rate = _is_asep(args, "scheduler"), check_rate(args.t)
    options = {"fock_dim": args.fock_dim, "method": args.method, **_budget(args)}
    entries = []
    with _executor(args.scheduler) as executor, Progress("words", len(words), None) as progress:
        for word in words:
            if is_asep:
                value = tn.asep.weight(word, rate, **options)
            else:
                value = tn.weight(word, executor=executor, **options)
            total = basic_word(word)[1].total_weight
            entries.append((word, value, share_in_type_of(rate, value, total)))
            progress.advance()
    write_weights(*_output(args), entries, isinstance(rate, Fraction))
    if args.fock_dim is not None:
        print(f"tn: truncated to fock_dim {args.fock_dim}: these are lower bounds", file=sys.stderr)


def table(args: Namespace) -> None:
    """Print or save the weights of a whole sector."""
    if args.output and args.output.endswith(".npz"):
        if args.format or args.save:
            raise InputError("--output PATH.npz saves the table; it takes no --format or --save")
        args.output, args.save = None, args.output
    options = {"fock_dim": args.fock_dim, **_budget(args)}
    if _is_asep(args, "folder", "scheduler"):
        state = tn.asep.steady_state(args.sector, args.t, **options)
    else:
        with _executor(args.scheduler) as executor:
            state = tn.steady_state(args.sector, folder=args.folder, executor=executor, **options)
    if args.save:
        state.save(args.save)
    if args.output or args.format or not (args.save or args.folder):
        destination, format = _output(args)
        # Rows that scroll past on the terminal are their own progress bar.
        scrolling = not args.output and sys.stdout.isatty()
        state.export(destination, format=format, progbar=False if scrolling else None)


def compare(args: Namespace) -> bool:
    """Check every method against the others on a sector."""
    report = tn.compare(args.sector, t=args.t, **_budget(args))
    print(report)
    return report.ok


def truncation(args: Namespace) -> None:
    """Show what each Fock dimension keeps of a configuration or a sector."""
    if (args.config is None) == (args.sector is None):
        raise InputError("give either a configuration or --sector")
    if args.plot:
        from tn.plot.style import offscreen_axes

        kind = choice(Path(args.plot).suffix[1:].lower(), "--plot format", ("png", "svg", "pdf"))
        ax = offscreen_axes()
    study = tn.truncation_study(
        tn.Sector(args.sector) if args.config is None else args.config,
        fock_dims=args.fock_dims,
        t=args.t,
        method=args.method,
        samples=args.samples,
        seed=args.seed,
        **_budget(args),
    )
    if args.plot:
        with replacing(args.plot) as file:
            study.plot(ax=ax).figure.savefig(file, format=kind, dpi=150)
    destination, format = _output(args)
    study.export(destination, format=format)


def correlation(args: Namespace) -> None:
    """Print the probability of a pattern, or a two-point profile."""
    if bool(args.pattern) == bool(args.profile):
        raise InputError("give either a pattern, such as 0:1 2:3, or --profile")
    sector, options = tn.Sector(args.sector), {"t": args.t, **_budget(args)}
    if args.profile:
        profile = tn.correlation_profile(sector, *args.profile, **options)
        _write_values(args, ["distance", "probability"], enumerate(profile))
        return
    # Each site gets a lap of its own, so that one named twice keeps both of its species.
    pattern = {x % sector.L + lap * sector.L: s for lap, (x, s) in enumerate(args.pattern)}
    name = " ".join(f"{site}:{species}" for site, species in args.pattern)
    value = tn.correlation(sector, pattern, **options)
    _write_values(args, ["pattern", "probability"], [(name, value)])


def current(args: Namespace) -> None:
    """Print net hops to the right, per bond and unit time."""
    sector = tn.Sector(args.sector)
    labels = args.species or range(sector.n + 1)
    rows = [(label, tn.current(sector, label, t=args.t)) for label in labels]
    _write_values(args, ["species", "current"], rows)


def sample(args: Namespace) -> None:
    """Draw configurations exactly from the steady state of the TASEP."""
    words = tn.sample(args.sector, args.size, seed=args.seed, **_budget(args))
    destination, format = _output(args)
    rows = ([spell(word.tolist(), spaced=format == "csv")] for word in words)
    write_records(destination, format, ["configuration"], rows)
