"""What a Fock truncation loses, for one configuration or a whole sector."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, Unpack, overload

import numpy as np

from tn.analysis.ansatz import ansatz_study, checked_ansatz
from tn.analysis.distances import distance_and_residual
from tn.analysis.intervals import clopper_pearson
from tn.analysis.processes import NO_T, is_system, process_of
from tn.analysis.studies import ConfigurationStudy, SectorEstimate, SectorStudy, SectorTotals, Study
from tn.arithmetic.rate import Exact, check_rate
from tn.models.matrix_product import MatrixProduct
from tn.processes.dynamics import Process, Subject
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, TooLargeError, brief, choice, integer
from tn.runtime.jit import working_time
from tn.runtime.options import Limits
from tn.runtime.routing import Way
from tn.runtime.run import Run
from tn.runtime.seeds import generator_from
from tn.runtime.workers import interruptibly, stop_if_abandoned
from tn.states.configuration import Configuration, name_configuration, parse_configuration
from tn.states.sector import Sector, renumbered
from tn.tasep.weights import DENSE_METHODS
from tn.vertex.geometry import FockDim, Vertex

METHODS = ("auto", "sparse", *DENSE_METHODS, "sample", "totals")
_SAMPLES = 1000
# "auto" samples if the totals would take longer than this.
_PATIENCE_NANOSECONDS = 120 * 10**9


class _Options(Limits, total=False):
    fock_dims: Iterable[int] | None
    t: Exact | float
    method: str
    samples: int
    seed: Any
    ansatz: MatrixProduct | None


@overload
def truncation_study(
    subject: Sector | Subject, **options: Unpack[_Options]
) -> SectorStudy | SectorTotals | SectorEstimate: ...
@overload
def truncation_study(subject: Configuration, **options: Unpack[_Options]) -> ConfigurationStudy: ...
def truncation_study(
    subject: Configuration | Sector | Subject,
    *,
    fock_dims: Iterable[int] | None = None,
    ansatz: MatrixProduct | None = None,
    t: Any = NO_T,
    method: str = "auto",
    samples: int = _SAMPLES,
    seed: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Study:
    """Measure what each Fock dimension keeps of a configuration's weight, or of a sector's.

    Parameters
    ----------
    subject : str, sequence of int, Sector, OpenChain or Model
        A configuration, a `Sector` or a chain. A plain tuple is a configuration, except with an
        `ansatz`, which also takes a model.
    fock_dims : iterable of int, optional
        The dimensions to try. By default, from 1 until nothing is lost, or for the ASEP until the
        error is near 1e-12.
    ansatz : MatrixProduct, optional
        Measure this product instead: its total variation from the steady state. By default the
        dimensions rise from 1 until that is below 1e-10 or no longer changes, and end at 32.
    t : int, Fraction or float, optional
        The rate of the backward swap; 0 is the TASEP.
    method : {"auto", "sparse", "dense", "einsum", "totals", "sample"}, optional
        ``"sparse"`` is exact, and ``"dense"`` or ``"einsum"`` times a word's dense contraction.
        ``"totals"`` sums a sector of three labels without its tables, and ``"sample"`` estimates
        any sector of the TASEP from random queues. Where the tables are too large, ``"auto"`` takes
        the totals if it can, unless `samples` or `seed` asks for an estimate.
    samples : int, optional
        The number of queues behind an estimate.
    seed : int or numpy.random.Generator, optional
        The source of randomness for an estimate.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal or in a notebook.

    Returns
    -------
    Study
        It prints as a table, and has `fock_dims`, `weights`, `kept`, `errors`, `exact_dim`,
        `is_estimate`, `export` and `plot`.

    Examples
    --------
    >>> study = tn.truncation_study("0012233")
    >>> study.fock_dims, study.weights, study.exact_dim
    ([1, 2, 3], [1, 69, 150], 3)
    """
    rate = check_rate(t)
    run = Run(max_memory, time_limit, progbar)
    rng = generator_from(seed)
    method = choice(method, "method", METHODS)
    samples = integer(samples, "samples", 1)
    if ansatz is not None:
        if method != "auto":
            raise InputError(f"method={method!r} does not apply to an ansatz")
        if isinstance(subject, str):
            raise InputError("an ansatz is compared with a whole sector, chain or model")
        dims = _checked_dims(fock_dims)
        process = process_of(subject, t)
        return ansatz_study(process, checked_ansatz(ansatz), dims, run)

    # A study compares sizes, so a float 0 is the TASEP too.
    if rate == 0 and t is not NO_T:
        t = 0
    if is_system(subject):
        if method in DENSE_METHODS:
            raise InputError(f"method={method!r} does not apply to a sector")
        labels = None
        process = process_of(subject, t)
    else:
        if method in ("sample", "totals"):
            raise InputError(f"method={method!r} does not apply to a configuration")
        labels = parse_configuration(subject)
        word, sector = renumbered(labels)
        process = process_of(sector, t)
    usual = process.study_dims()
    given = _checked_dims(fock_dims)
    dims = given or usual
    if labels is not None:
        return _configuration_study(word, name_configuration(labels), process, dims, method, run)

    if method == "auto" and not process.prefers_tables(dims, run):
        wants_estimate = seed is not None or samples != _SAMPLES
        method = _method_without_tables(process, given, wants_estimate, run)
    if method == "sample":
        return _estimate(process, dims, process.needed_dims(samples, rng, run))
    if method == "totals":
        return _totals(process, process.totals(given, run), run)
    return _sector_study(process, dims, run)


def _method_without_tables(
    process: Process, dims: list[int] | None, wants_estimate: bool, run: Run
) -> str:
    """Choose the method for states that are too many for tables."""
    if not process.samples_dims:
        return "totals"
    with suppress(InputError, TooLargeError), run.at_most(_PATIENCE_NANOSECONDS):
        if not wants_estimate and process.totals(dims, run):
            return "totals"
    return "sample"


def _checked_dims(fock_dims: Iterable[int] | None) -> list[int] | None:
    """Return a user's dimensions in rising order, each once."""
    if fock_dims is None:
        return None
    if not isinstance(fock_dims, Iterable):
        raise InputError(f"fock_dims is a sequence of dimensions, not {brief(fock_dims)}")
    dims = sorted({integer(dim, "each of fock_dims", 1) for dim in fock_dims})
    if not dims:
        raise InputError("fock_dims is empty")
    return dims


def _least(is_exact: Callable[[int], bool], bound: int) -> int:
    """Return the least exact dimension, trying small ones first because they are cheap."""
    high = 1
    while high < bound and not is_exact(high):
        high *= 2
    # The last dimension that failed was high // 2, and min(high, bound) is exact.
    return bisect.bisect_left(range(min(high, bound)), True, lo=high // 2 + 1, key=is_exact)


def _bound(process: Process) -> int | None:
    """Return the dimension that is provably exact for all states, if there is one."""
    dims = process.exact_dims()
    return None if dims is None else max(dims.values(), default=1)


def _least_dims(
    bounds: dict[Vertex, int], is_exact: Callable[[FockDim], bool]
) -> tuple[int, dict[Vertex, int]]:
    """Return the least exact dimension overall, and that of each vertex."""
    overall = _least(is_exact, max(bounds.values(), default=1))
    # A truncation drops queues vertex by vertex, so these least dimensions hold together too.
    least = {vertex: min(overall, bound) for vertex, bound in bounds.items()}
    for vertex in bounds:

        def suffices(dim: int, vertex: Vertex = vertex) -> bool:
            return is_exact(least | {vertex: dim})

        least[vertex] = _least(suffices, least[vertex])
    return overall, least


class _Measurement(NamedTuple):
    """A truncated weight, and what it cost."""

    weight: Any
    seconds: float
    peak_bytes: int


def _configuration_study(
    word: np.ndarray, title: str, process: Process, dims: list[int] | None, method: str, run: Run
) -> ConfigurationStudy:
    def weight(fock_dim: FockDim) -> Any:
        return process.weight(word, fock_dim, "auto", run)

    timed_method = "auto" if method == "sparse" else method

    def measured(dim: int) -> _Measurement:
        fresh_run = run.within(run.limit)  # So that its peak is this weight's alone.
        started = working_time()
        value = process.weight(word, dim, timed_method, fresh_run)
        return _Measurement(value, working_time() - started, fresh_run.peak)

    exact = weight(None)
    exact_dim = None
    vertex_dims = None
    bounds = process.exact_dims()
    if bounds is not None:
        exact_dim, vertex_dims = _least_dims(bounds, lambda fock_dim: weight(fock_dim) == exact)
    dims = dims or list(range(1, (exact_dim or 1) + 1))
    measurements = [measured(dim) for dim in _with_progress(dims, run)]
    weights = [measurement.weight for measurement in measurements]
    return ConfigurationStudy(
        sector=process.subject,
        fock_dims=dims,
        kept=[process.numbers.wide_divide(value, exact) for value in weights],
        exact_dim=exact_dim,
        weights=weights,
        exact_weight=exact,
        seconds=[measurement.seconds for measurement in measurements],
        bytes=[measurement.peak_bytes for measurement in measurements],
        vertex_dims=vertex_dims,
        _title=title,
    )


def _with_progress(dims: list[int], run: Run) -> Iterator[int]:
    with run.showing("fock_dim", len(dims)) as progress:
        for dim in dims:
            yield dim
            progress.advance()


def _sector_study(process: Process, dims: list[int] | None, run: Run) -> SectorStudy:
    """Compare the table at each dimension with the exact one, by rotation classes if it has any."""
    numbers = process.numbers
    nbytes = process.study_bytes(process.size(run, "sample it"))
    run.require(nbytes, f"an exact study of {process.describe()}", "sample it")
    sizes, transitions = process.classes() or (None, process.transitions(run))
    table = process.table(None, run)
    exact = table.class_numerators(run).values.astype(numbers.dtype, copy=False)
    exact_total = table.total
    # Some queue fills an oscillator up to the bound, so the sector needs all of it.
    exact_dim = _bound(process)
    dims = dims or list(range(1, (exact_dim or 1) + 1))
    totals = []
    distances = []
    residuals = []
    for dim in _with_progress(dims, run):
        table = process.table(dim, run)
        values, rates = table.class_numerators(run)
        values = values.astype(numbers.dtype, copy=False)
        distance, residual = distance_and_residual(
            values, exact, transitions, rates, numbers, sizes
        )
        totals.append(table.total)
        distances.append(distance)
        residuals.append(residual)
    kept = [numbers.divide(total, exact_total) for total in totals]
    return SectorStudy(process.subject, dims, kept, exact_dim, totals, distances, residuals)


def _totals(process: Process, way: Way, run: Run) -> SectorTotals:
    """Run a `way` that yields each dimension with its total weight and the share that it keeps."""
    with run.showing("fock_dim", 0) as progress:

        def all_rows() -> list[Any]:
            rows = []
            for row in way.take():
                stop_if_abandoned()
                rows.append(row)
                progress.advance()
            return rows

        rows = interruptibly(all_rows, (), progress, long=True)
    dims, weights, kept = map(list, zip(*rows, strict=True))
    return SectorTotals(process.subject, dims, kept, _bound(process), weights)


def _estimate(process: Process, dims: list[int] | None, needed: np.ndarray) -> SectorEstimate:
    """Estimate the shares kept from the least dimension that each random queue has `needed`."""
    samples = len(needed)
    dims = dims or list(range(1, int(needed.max()) + 1))
    counts = [int((needed <= dim).sum()) for dim in dims]
    intervals = [clopper_pearson(count, samples) for count in counts]
    kept = [count / samples for count in counts]
    return SectorEstimate(process.subject, dims, kept, _bound(process), samples, intervals)
