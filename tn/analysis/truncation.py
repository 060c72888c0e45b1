"""What a Fock truncation loses, for one configuration or a whole sector."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from tn import asep
from tn.analysis.studies import CONFIDENCE, ConfigurationStudy, SectorEstimate, SectorStudy, Study
from tn.arithmetic.integers import quotient
from tn.arithmetic.rate import check_rate, is_symbolic
from tn.asep.network import einsum_weight
from tn.asep.rule import checked_dims
from tn.asep.weights import weight_at
from tn.oracles.markov import apply_generator, swaps
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import InputError, TooLargeError, brief, choice, integer
from tn.runtime.jit import working_time
from tn.runtime.libraries import load
from tn.runtime.progress import Progress
from tn.states.configuration import Configuration
from tn.states.sector import Sector, basic_sector, basic_word, describe, fock_bound
from tn.tables.state import numerators
from tn.tasep.dense_ring import DenseRing
from tn.tasep.fock_lines import truncation_of
from tn.tasep.in_memory import checked_stages
from tn.tasep.occupation import needed_dims
from tn.tasep.sampling import generator_from
from tn.tasep.sparse_ring import sparse_weight
from tn.tasep.table import steady_state
from tn.vertex.geometry import Vertex

METHODS = ("auto", "sparse", "einsum", "sample")

_AUTO_EXACT_SECONDS = 120
_ASEP_ERROR = 1e-12


def truncation_study(
    subject: Configuration | Sector,
    *,
    fock_dims: Iterable[int] | None = None,
    t: Any = 0,
    method: str = "auto",
    samples: int = 1000,
    seed: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Study:
    """Measure what each Fock dimension keeps of a configuration's weight, or of a sector's.

    Parameters
    ----------
    subject : str, sequence of int or Sector
        A configuration, or a `Sector`. A plain tuple is a configuration.
    fock_dims : iterable of int, optional
        The dimensions to try. By default, from 1 until nothing is lost, or for the ASEP until the
        error is near 1e-12.
    t : int, Fraction or float, optional
        The rate of the backward swap; 0 is the TASEP.
    method : {"auto", "sparse", "einsum", "sample"}, optional
        ``"sparse"`` is exact, and ``"einsum"`` times a configuration's dense contraction instead.
        ``"sample"`` estimates a sector from random queues, as ``"auto"`` does if its tables would
        not fit or take minutes.
    samples : int, optional
        The number of queues behind an estimate.
    seed : int or numpy.random.Generator, optional
        The source of randomness for an estimate.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal.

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
    if is_symbolic(rate):
        raise InputError(f"a study measures errors, so it needs a number for t, not the symbol {t}")
    if rate == 1:
        raise InputError("at t = 1 every truncation has weight 0; study a t close to 1")
    is_sector = isinstance(subject, Sector)
    if method == ("einsum" if is_sector else "sample") or (rate and method == "sample"):
        kind = (
            "the ASEP"
            if rate and method == "sample"
            else "a sector"
            if is_sector
            else "a configuration"
        )
        raise InputError(f"method={method!r} does not apply to {kind}")
    dims = _checked(fock_dims) if fock_dims is not None else _asep_dims(rate) if rate else None
    if not isinstance(subject, Sector):
        return _configuration_study(subject, dims, rate, method, budget, progbar)
    if method == "auto" and not rate and not _tables_fit(subject, dims, budget):
        method = "sample"
    if method == "sample":
        return _estimate(subject, dims, needed_dims(subject, samples, rng, budget, progbar))
    return _sector_study(subject, dims, rate, budget, progbar)


def _checked(fock_dims: Iterable[int]) -> list[int]:
    if not isinstance(fock_dims, Iterable):
        raise InputError(f"fock_dims is a sequence of dimensions, not {brief(fock_dims)}")
    if dims := sorted({integer(dim, "each of fock_dims", 1) for dim in fock_dims}):
        return dims
    raise InputError("fock_dims is empty")


def _asep_dims(rate: Fraction | float) -> list[int]:
    """Return about two dozen dimensions, evenly spaced up to where t**dim is negligible."""
    top, bottom = sorted(rate.as_integer_ratio())
    last = math.log(_ASEP_ERROR) / min(math.log(top) - math.log(bottom), -1e-15) + 3
    step = math.ceil(last / 24)
    return list(range(step, math.ceil(last) + step, step))


def _share(part: Any, whole: Any) -> Any:
    return part / whole if isinstance(part, float) else quotient(part, whole)


def _least(is_exact: Callable[[int], bool], bound: int) -> int:
    """Return the least exact dimension, trying small ones first because they are cheap."""
    high = 1
    while high < bound and not is_exact(high):
        high *= 2
    return bisect.bisect_left(range(min(high, bound)), True, high // 2 + 1, key=is_exact)


def _configuration_study(
    config: Configuration,
    dims: list[int] | None,
    rate: Fraction | float,
    method: str,
    budget: Budget,
    progbar: bool | None,
) -> ConfigurationStudy:
    word, sector = basic_word(config)
    bounds = sector.fock_dims

    def capped(dim: int) -> dict[Vertex, int]:
        return {vertex: min(dim, bound) for vertex, bound in bounds.items()}

    @cache
    def measured(dim: int) -> tuple[Any, float, int]:
        own, started = Budget(**budget.options), working_time()
        if rate and method == "einsum":
            value = einsum_weight(word, rate, dim, None, own)
        elif rate:
            value = weight_at(word, sector, rate, checked_dims(sector, dim), own, progbar)
        elif method == "einsum":
            value = DenseRing(sector, capped(dim), own).weight(word.tolist(), None, progbar)
        else:
            value = sparse_weight(word, sector, capped(dim), own, progbar)
        return value, working_time() - started, own.peak

    def is_exact(truncation: dict[Vertex, int]) -> bool:
        return sparse_weight(word, sector, truncation, budget, progbar) == exact

    exact_dim, vertex_dims = None, None
    if rate:
        exact = weight_at(word, sector, rate, None, budget, progbar)
    else:
        exact = sparse_weight(word, sector, None, budget, progbar)
        exact_dim = _least(lambda dim: is_exact(capped(dim)), fock_bound(sector))
        # A truncation drops queues vertex by vertex, so these least dimensions hold together too.
        vertex_dims = least = capped(exact_dim)
        for vertex in bounds:
            least[vertex] = _least(lambda dim, v=vertex: is_exact(least | {v: dim}), least[vertex])  # type: ignore[misc]
    dims = dims or list(range(1, (exact_dim or 1) + 1))
    weights, seconds, nbytes = map(list, zip(*map(measured, _counted(dims, progbar)), strict=True))
    kept = [_share(value, exact) for value in weights]
    return ConfigurationStudy(
        sector, dims, kept, exact_dim, weights, exact, seconds, nbytes, vertex_dims
    )


def _counted(dims: list[int], progbar: bool | None) -> Iterator[int]:
    with Progress("fock_dim", len(dims), progbar) as progress:
        for dim in dims:
            yield dim
            progress.advance()


def _array_bytes(sector: Sector) -> int:
    return sector.size * (300 + 30 * sector.L)


def _tables_fit(sector: Sector, dims: list[int] | None, budget: Budget) -> bool:
    basic = basic_sector(sector)
    try:
        checked_stages(basic, None, budget)
        count = len(dims) if dims else fock_bound(basic)
        nanoseconds = count * basic.size * (600 + 30 * basic.L)
        patience = Budget(budget.limit, min(budget.time_limit, _AUTO_EXACT_SECONDS))
        patience.require_time(nanoseconds, "", "")
        for dim in dims or range(1, count):
            stages = checked_stages(basic, truncation_of(basic, dim), budget)
            nanoseconds += sum(stage.nanoseconds for stage in stages)
            patience.require_time(nanoseconds, "", "")
    except TooLargeError:
        return False
    return budget.allows(_array_bytes(basic))


def _sector_study(
    sector: Sector,
    dims: list[int] | None,
    rate: Fraction | float,
    budget: Budget,
    progbar: bool | None,
) -> SectorStudy:
    options: dict[str, Any] = {**budget.options, "progbar": progbar}
    moves = swaps(sector, budget)
    budget.require(_array_bytes(sector), f"an exact study of {describe(sector)}", "sample it")

    def state(dim: int | None) -> tuple[np.ndarray, Any]:
        if rate:
            table = asep.steady_state(sector, rate, fock_dim=dim, **options)
        else:
            table = steady_state(sector, fock_dim=dim, **options)
        return numerators(table, budget.limit)[0], table.total_weight

    at = rate or Fraction(0)
    scale = 1 if isinstance(at, float) else at.denominator
    exact, exact_total = state(None)
    exact = exact.astype(object)
    exact_sum = exact.sum()
    dims = dims or list(range(1, fock_bound(sector) + 1))
    totals, distances, residuals = [], [], []
    for dim in _counted(dims, progbar):
        values, total = state(dim)
        flow, values = apply_generator(moves, values, at).astype(object), values.astype(object)
        norm = values.sum()
        totals.append(total)
        distances.append(_share(abs(values * exact_sum - exact * norm).sum(), 2 * norm * exact_sum))
        residuals.append(_share(abs(flow).sum(), norm * scale))
    kept = [_share(total, exact_total) for total in totals]
    # Some queue fills an oscillator up to the bound, so the sector needs all of it.
    exact_dim = None if rate else fock_bound(sector)
    return SectorStudy(sector, dims, kept, exact_dim, totals, distances, residuals)


def _estimate(sector: Sector, dims: list[int] | None, needed: np.ndarray) -> SectorEstimate:
    betaincinv = load("scipy.special").betaincinv
    samples, tail = len(needed), (1 - CONFIDENCE) / 2
    dims = dims or list(range(1, int(needed.max()) + 1))
    counts = [int((needed <= dim).sum()) for dim in dims]
    intervals = [
        (
            float(betaincinv(count, samples - count + 1, tail)) if count else 0.0,
            float(betaincinv(count + 1, samples - count, 1 - tail)) if count < samples else 1.0,
        )
        for count in counts
    ]
    kept = [count / samples for count in counts]
    return SectorEstimate(sector, dims, kept, fock_bound(sector), samples, intervals)
