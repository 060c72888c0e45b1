"""What each subcommand does. The docstrings are their help."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import tn
from tn.analysis.intervals import CONFIDENCE
from tn.analysis.processes import asep_rate, process_of
from tn.arithmetic.number_types import exact_text, latex_text, rate_type
from tn.arithmetic.number_types.interface import NumberType
from tn.arithmetic.rate import check_rate, logarithm
from tn.formats.export import write_weights
from tn.formats.records import Destination, format_for, opened, write_records
from tn.runtime.errors import InputError, choice
from tn.runtime.files import replacing, resolved
from tn.runtime.magnitudes import approximate
from tn.runtime.run import Run
from tn.states.configuration import parse_configuration, spell
from tn.states.sector import basic_word

_CONNECT_SECONDS = 10


def _output(args: Namespace) -> tuple[Destination, str]:
    destination = args.output or sys.stdout
    return destination, format_for(destination, args.format)


def check_destinations(args: Namespace) -> None:
    """Refuse a mistyped destination before the work, not after it."""
    paths = [getattr(args, name, None) for name in ("output", "save", "plot")]
    seen: set[Path] = set()
    for path in map(Path, filter(None, paths)):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist")
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if resolved(path) in seen:
            raise InputError(f"cannot write two results to {path}: one would replace the other")
        seen.add(resolved(path))


def _limits(args: Namespace) -> dict[str, Any]:
    return {"max_memory": args.max_memory, "time_limit": args.time_limit}


@contextmanager
def _executor(args: Namespace) -> Iterator[Any]:
    """Yield the client of --scheduler, or None. The ASEP is refused before any connection."""
    for flag in ("scheduler", "folder"):
        if getattr(args, flag, None) is not None and asep_rate(args.t) is not None:
            raise InputError(f"--{flag} applies to the TASEP only, not with --t")
    address = args.scheduler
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


def _write_values(
    args: Namespace,
    names: list[str],
    rows: Iterable[tuple[Any, Any]],
    numbers: NumberType | None = None,
) -> None:
    """Write (key, exact value) rows, with a rounded decimal beside each fraction."""
    destination, format = _output(args)
    numbers = numbers or rate_type(check_rate(args.t))
    show = latex_text if format == "latex" else exact_text
    if numbers.shows_decimal and format in ("text", "csv"):
        names = [*names, "rounded"]
        cells = ([key, show(value), approximate(value)] for key, value in rows)
    else:
        cells = ([key, show(value)] for key, value in rows)
    write_records(destination, format, names, cells)


def _write_logarithms(args: Namespace, entries: Iterable[Sequence[Any]]) -> None:
    """Write (labels, weight, probability) entries, with the natural logarithm of each number."""
    destination, format = _output(args)
    # All rows come first, so that a refused logarithm leaves no partial output.
    rows = []
    for labels, value, probability in entries:
        word = spell(labels, spaced=format == "csv")
        rows.append([word, logarithm(value, "--log"), logarithm(probability, "--log")])
    write_records(destination, format, ["configuration", "log_weight", "log_probability"], rows)


def _plotter(args: Namespace) -> Callable[[Callable[..., object]], None]:
    """Check --plot before the work, and return what draws into it."""
    if not args.plot:
        return lambda _: None
    from tn.plot.style import offscreen_axes

    kind = choice(Path(args.plot).suffix[1:].lower(), "--plot format", ("png", "svg", "pdf"))
    ax = offscreen_axes()

    def draw(plot: Callable[..., object]) -> None:
        with replacing(args.plot) as file:
            plot(ax=ax)
            ax.figure.savefig(file, format=kind, dpi=150)

    return draw


def weight(args: Namespace) -> None:
    """Print the exact weight and probability of configurations."""
    words: list[Any] = [parse_configuration(config).tolist() for config in args.configs]
    if args.file is not None:
        source = sys.stdin.buffer if args.file == "-" else args.file
        words += tn.read_configurations(source, max_memory=args.max_memory)
    if not words:
        raise InputError("give a configuration, such as 0123, or --file")
    # The first word's process also weighs words of other sectors.
    process: Any = process_of(basic_word(words[0])[1], args.t)
    with _executor(args) as executor:
        run = Run(**_limits(args), executor=executor)
        values = process.weights(words, args.fock_dim, args.method, run)
    total_weight = cache(lambda counts: tn.Sector(counts).total_weight)
    entries = []
    for config, value in zip(words, values, strict=True):
        counts = tuple(count for _, count in sorted(Counter(config).items()))
        probability = process.numbers.wide_divide(value, total_weight(counts))
        entries.append((config, value, probability))
    if args.log:
        _write_logarithms(args, entries)
    else:
        write_weights(*_output(args), entries, process.numbers)
    if args.fock_dim is not None:
        print(f"tn: truncated to fock_dim {args.fock_dim}: these are lower bounds", file=sys.stderr)


def table(args: Namespace) -> None:
    """Print or save the weights of a whole sector."""
    if args.output and args.output.endswith(".npz"):
        if args.format or args.save:
            raise InputError("--output PATH.npz saves the table; it takes no --format or --save")
        args.save = args.output
        args.output = None
    sector = tn.Sector(args.sector)
    options = {"t": asep_rate(args.t), "fock_dim": args.fock_dim, **_limits(args)}
    with _executor(args) as executor:
        state = tn.steady_state(sector, folder=args.folder, executor=executor, **options)
    if args.save:
        state.save(args.save)
    if args.output or args.format or not (args.save or args.folder):
        destination, format = _output(args)
        # Rows that scroll past on the terminal are their own progress bar.
        scrolling = not args.output and sys.stdout.isatty()
        state.export(destination, format=format, progbar=False if scrolling else None)


def compare(args: Namespace) -> bool:
    """Check every method against the others on a sector."""
    report = tn.compare(args.sector, t=args.t, **_limits(args))
    print(report)
    return report.ok


def truncation(args: Namespace) -> None:
    """Show what each Fock dimension keeps of a configuration or a sector."""
    if (args.config is None) == (args.sector is None):
        raise InputError("give either a configuration or --sector")
    draw = _plotter(args)
    study = tn.truncation_study(
        tn.Sector(args.sector) if args.config is None else args.config,
        fock_dims=args.fock_dims,
        t=args.t,
        method=args.method,
        samples=args.samples,
        seed=args.seed,
        **_limits(args),
    )
    draw(study.plot)
    destination, format = _output(args)
    study.export(destination, format=format)


def correlation(args: Namespace) -> None:
    """Print the probability of a pattern, or a two-point profile."""
    if bool(args.pattern) == bool(args.profile):
        raise InputError("give either a pattern, such as 0:1 2:3, or --profile")
    sector = tn.Sector(args.sector)
    options = {"t": args.t, **_limits(args)}
    if args.samples is not None and args.profile:
        raise InputError("--samples estimates one pattern, not a --profile")
    if args.profile:
        profile = tn.correlation_profile(sector, *args.profile, **options)
        _write_values(args, ["distance", "probability"], enumerate(profile))
        return
    # The k-th site is moved on by k·L, so that one named twice keeps both of its species.
    pattern = {}
    for k, (site, species) in enumerate(args.pattern):
        pattern[site % sector.L + k * sector.L] = species
    name = " ".join(f"{site}:{species}" for site, species in args.pattern)
    if args.samples is not None:
        found = tn.estimate_correlation(sector, pattern, args.samples, seed=args.seed, **options)
        row = [name, found.value, found.low, found.high]
        note = f"an estimate from {found.samples:,} samples, with its {CONFIDENCE:.0%} interval"
        write_records(*_output(args), ["pattern", "estimate", "low", "high"], [row], [note])
        return
    value = tn.correlation(sector, pattern, **options)
    _write_values(args, ["pattern", "probability"], [(name, value)])


def current(args: Namespace) -> None:
    """Print net hops to the right, per bond and unit time."""
    sector = tn.Sector(args.sector)
    labels = args.species or range(sector.n + 1)
    rows = [(label, tn.current(sector, label, t=args.t)) for label in labels]
    _write_values(args, ["species", "current"], rows)


def sample(args: Namespace) -> None:
    """Draw configurations exactly from the steady state."""
    words = tn.sample(args.sector, args.size, t=args.t, seed=args.seed, **_limits(args))
    destination, format = _output(args)
    rows = ([spell(word.tolist(), spaced=format == "csv")] for word in words)
    write_records(destination, format, ["configuration"], rows)


def _check_chain_flags(args: Namespace) -> None:
    """Refuse a flag that the chosen output would ignore."""
    if args.probabilities is not None:
        if args.plot:
            raise InputError("--plot does not go with --probabilities")
        if args.species is not None:
            raise InputError("--species does not go with --probabilities")
    elif args.current:
        if args.plot:
            raise InputError("--plot does not go with --current")
        if args.fock_dim is not None:
            raise InputError("--fock-dim does not go with --current")


def chain(args: Namespace) -> None:
    """Print the density profile, the current or probabilities of a chain with open ends."""
    names = ("alpha", "beta", "gamma", "delta", "t", "second_class")
    system = tn.OpenChain(args.L, **{name: getattr(args, name) for name in names})
    draw = _plotter(args)
    process = process_of(system)
    write = partial(_write_values, args, numbers=process.numbers)
    options = {"fock_dim": args.fock_dim, **_limits(args)}
    _check_chain_flags(args)
    if args.current:
        label = process.label_or_largest(args.species)
        write(["species", "current"], [(label, tn.current(system, label))])
    elif args.probabilities is not None:
        words = [tuple(parse_configuration(config).tolist()) for config in args.probabilities]
        chosen = [(word, system.probability(word, **options)) for word in words]
        _, format = _output(args)
        probabilities = chosen or system.probabilities(**options).items()
        rows = ((spell(word, spaced=format == "csv"), value) for word, value in probabilities)
        write(["configuration", "probability"], rows)
    else:
        profile = system.density(args.species, **options)
        draw(lambda ax: tn.plot.density_profile(profile, ax=ax))
        write(["site", "density"], enumerate(profile))
    if args.fock_dim is not None:
        print(f"tn: truncated to fock_dim {args.fock_dim}: these are not exact", file=sys.stderr)


def polynomial(args: Namespace) -> None:
    """Print an ASEP polynomial F, or a Macdonald polynomial E or P."""
    from tn.macdonald.families import parse_parts
    from tn.macdonald.polynomial import Polynomial, coefficient_texts, constant

    parts = parse_parts(args.parts)
    options = {"x": args.x, "q": args.q, "t": args.t}
    if args.kind == "P":
        options["n"] = len(args.x or parts) if args.n is None else args.n
    elif args.n is not None:
        raise InputError(f"--n is for P; {args.kind} has one variable for each part")
    value = getattr(tn.macdonald, args.kind)(parts, **options, **_limits(args))
    destination, format = _output(args)
    if not isinstance(value, Polynomial):
        value = constant(value, options.get("n", len(parts)))
    if format in ("json", "csv"):
        rows: Iterable[Sequence[Any]] = coefficient_texts(value)
        if format == "csv":
            rows = ((" ".join(map(str, exponents)), text) for exponents, text in rows)
        write_records(destination, format, ["exponents", "coefficient"], rows)
    else:
        with opened(destination) as file:
            print(value.latex() if format == "latex" else value, file=file)


def compile(_: Namespace) -> None:
    """Compile all kernels now, so that no later call waits for that."""
    from tn.cli.kernel_samples import call_every_kernel
    from tn.runtime.precompile import fill_cache, signatures_used

    kernels = signatures_used(call_every_kernel)
    folder = fill_cache(kernels)
    print(f"{len(kernels)} kernels are compiled, in {folder}")
