"""What a Fock truncation loses, for one configuration or a whole sector."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, Unpack, overload

import numpy as np

from tn.analysis.ansatz import ansatz_study, checked_ansatz
from tn.analysis.intervals import clopper_pearson
from tn.analysis.processes import is_system, process_of, word_and_process
from tn.analysis.studies import ConfigurationStudy, SectorEstimate, SectorStudy, SectorTotals, Study
from tn.arithmetic.rate import Exact, check_rate
from tn.models.matrix_product import MatrixProduct
from tn.oracles.markov import apply_generator
from tn.processes.dynamics import Process, Subject
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import InputError, TooLargeError, brief, choice, integer
from tn.runtime.jit import working_time
from tn.runtime.options import Limits
from tn.runtime.progress import Progress
from tn.runtime.seeds import generator_from
from tn.runtime.ways import Way
from tn.runtime.workers import interruptibly, stop_if_abandoned
from tn.states.configuration import Configuration
from tn.states.sector import Sector
from tn.vertex.geometry import FockDim, Vertex

METHODS = ("auto", "sparse", "einsum", "sample", "totals")
_SAMPLES, _PATIENCE_NANOSECONDS = 1000, 120 * 10**9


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
    t: Any = 0,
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
    method : {"auto", "sparse", "einsum", "totals", "sample"}, optional
        ``"sparse"`` is exact, and ``"einsum"`` times a configuration's dense contraction instead.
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
    rate, budget, rng = check_rate(t), Budget(max_memory, time_limit), generator_from(seed)
    method, samples = choice(method, "method", METHODS), integer(samples, "samples", 1)
    if ansatz is not None:
        if method != "auto":
            raise InputError(f"method={method!r} does not apply to an ansatz")
        if isinstance(subject, str):
            raise InputError("an ansatz is compared with a whole sector, chain or model")
        dims = None if fock_dims is None else _checked(fock_dims)
        return ansatz_study(
            process_of(subject, rate), checked_ansatz(ansatz), dims, budget, progbar
        )
    whole = is_system(subject)
    if method in (("einsum",) if whole else ("sample", "totals")):
        kind = "a sector" if whole else "a configuration"
        raise InputError(f"method={method!r} does not apply to {kind}")
    # A study compares sizes, so a float 0 is the TASEP too.
    rate = 0 if rate == 0 else rate
    word, process = (None, process_of(subject, rate)) if whole else word_and_process(subject, rate)
    usual, given = process.study_dims(), None if fock_dims is None else _checked(fock_dims)
    dims = given or usual
    if word is not None:
        return _configuration_study(word, process, dims, method, budget, progbar)
    if method == "auto" and not process.prefers_tables(dims, budget):
        method = _stand_in(process, given, seed is not None or samples != _SAMPLES, budget)
    if method == "sample":
        return _estimate(process, dims, process.needed_dims(samples, rng, budget, progbar))
    if method == "totals":
        return _totals(process, process.totals(given, budget), progbar)
    return _sector_study(process, dims, budget, progbar)


def _stand_in(process: Process, dims: list[int] | None, random: bool, budget: Budget) -> str:
    """Choose the method for states that are too many for tables."""
    if not process.samples_dims:
        return "totals"
    with suppress(InputError, TooLargeError), budget.at_most(_PATIENCE_NANOSECONDS):
        if not random and process.totals(dims, budget):
            return "totals"
    return "sample"


def _checked(fock_dims: Iterable[int]) -> list[int]:
    if not isinstance(fock_dims, Iterable):
        raise InputError(f"fock_dims is a sequence of dimensions, not {brief(fock_dims)}")
    if dims := sorted({integer(dim, "each of fock_dims", 1) for dim in fock_dims}):
        return dims
    raise InputError("fock_dims is empty")


def _least(is_exact: Callable[[int], bool], bound: int) -> int:
    """Return the least exact dimension, trying small ones first because they are cheap."""
    high = 1
    while high < bound and not is_exact(high):
        high *= 2
    return bisect.bisect_left(range(min(high, bound)), True, high // 2 + 1, key=is_exact)


def _bound(process: Process) -> int | None:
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


def _configuration_study(
    word: np.ndarray,
    process: Process,
    dims: list[int] | None,
    method: str,
    budget: Budget,
    progbar: bool | None,
) -> ConfigurationStudy:
    def weight(fock_dim: FockDim) -> Any:
        return process.weight(word, fock_dim, "auto", budget, progbar)

    def measured(dim: int) -> tuple[Any, float, int]:
        own, started = Budget(**budget.options), working_time()
        value = process.weight(word, dim, "auto" if method == "sparse" else method, own, progbar)
        return value, working_time() - started, own.peak

    exact, exact_dim, vertex_dims = weight(None), None, None
    if (bounds := process.exact_dims()) is not None:
        exact_dim, vertex_dims = _least_dims(bounds, lambda fock_dim: weight(fock_dim) == exact)
    dims = dims or list(range(1, (exact_dim or 1) + 1))
    weights, seconds, nbytes = map(list, zip(*map(measured, _counted(dims, progbar)), strict=True))
    kept = [process.numbers.wide_divide(value, exact) for value in weights]
    return ConfigurationStudy(
        process.subject, dims, kept, exact_dim, weights, exact, seconds, nbytes, vertex_dims
    )


def _counted(dims: list[int], progbar: bool | None) -> Iterator[int]:
    with Progress("fock_dim", len(dims), progbar) as progress:
        for dim in dims:
            yield dim
            progress.advance()


def _sector_study(
    process: Process, dims: list[int] | None, budget: Budget, progbar: bool | None
) -> SectorStudy:
    share = process.numbers.divide
    nbytes = process.study_bytes(process.size(budget, "sample it"))
    budget.require(nbytes, f"an exact study of {process.describe()}", "sample it")
    classes = process.classes()
    found = process.transitions(budget) if classes is None else classes.transitions

    def unbounded(values: np.ndarray) -> np.ndarray:
        return values.astype(process.numbers.dtype, copy=False)

    def summed(values: np.ndarray) -> Any:
        return (values if classes is None else values * classes.sizes).sum()

    table = process.table(None, budget, progbar)
    exact = unbounded(table.class_numerators(budget)[0])
    exact_total = table.total
    exact_sum = summed(exact)
    # Some queue fills an oscillator up to the bound, so the sector needs all of it.
    exact_dim = _bound(process)
    dims = dims or list(range(1, (exact_dim or 1) + 1))
    totals, distances, residuals = [], [], []
    for dim in _counted(dims, progbar):
        table = process.table(dim, budget, progbar)
        values, rates = table.class_numerators(budget)
        values = unbounded(values)
        ends = values if classes is None else np.tile(values, 2)
        flow, scale = apply_generator(found, rates, ends)
        norm = summed(values)
        totals.append(table.total)
        distances.append(
            share(summed(abs(values * exact_sum - exact * norm)), 2 * norm * exact_sum)
        )
        residuals.append(share(summed(abs(flow[: len(values)])), norm * scale))
    kept = [share(total, exact_total) for total in totals]
    return SectorStudy(process.subject, dims, kept, exact_dim, totals, distances, residuals)


def _totals(process: Process, way: Way, progbar: bool | None) -> SectorTotals:
    with Progress("fock_dim", 0, progbar) as progress:

        def curve() -> list[tuple[int, Any, Any]]:
            rows = []
            for row in way.run():
                stop_if_abandoned()
                rows.append(row)
                progress.advance()
            return rows

        rows = interruptibly(curve, (), progress, long=True)
    dims, weights, kept = map(list, zip(*rows, strict=True))
    return SectorTotals(process.subject, dims, kept, _bound(process), weights)


def _estimate(process: Process, dims: list[int] | None, needed: np.ndarray) -> SectorEstimate:
    samples, dims = len(needed), dims or list(range(1, int(needed.max()) + 1))
    counts = [int((needed <= dim).sum()) for dim in dims]
    intervals = [clopper_pearson(count, samples) for count in counts]
    kept = [count / samples for count in counts]
    return SectorEstimate(process.subject, dims, kept, _bound(process), samples, intervals)
