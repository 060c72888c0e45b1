"""Every method against the table of a sector, and so against every other."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tn import asep
from tn.arithmetic.rate import Rate, check_rate, is_symbolic, is_tasep
from tn.asep.evaluate import Evaluation
from tn.asep.network import einsum_plan
from tn.asep.rule import convergent_rate
from tn.formats.records import exact_text, text_lines
from tn.oracles.markov import apply_generator, markov_matrix, swaps
from tn.oracles.queues import count_sector, counting_cost
from tn.runtime.budget import DEFAULT_TIME_LIMIT, Budget, MaxMemory
from tn.runtime.errors import TooLargeError, brief
from tn.runtime.jit import working_time
from tn.runtime.libraries import load
from tn.runtime.magnitudes import format_time
from tn.runtime.progress import Progress
from tn.states.configuration import spell
from tn.states.layout import Layout
from tn.states.sector import Sector, SectorLike, basic_sector, describe, present_labels
from tn.tables.state import SteadyState, Word, numerators, summed_weight
from tn.tasep.dense_ring import DenseRing, dense_cost
from tn.tasep.table import steady_state
from tn.tasep.weights import weight

_FLOAT_TOLERANCE, _EIGENVECTOR_TOLERANCE = 1e-9, 1e-7
_DENSE_SOLVE = 2000


class Check(NamedTuple):
    """One line of a comparison. `status` is "reference", "agrees", "skipped" or "MISMATCH"."""

    name: str
    status: str
    seconds: float | None
    detail: str


@dataclass(frozen=True)
class Comparison:
    """The report that `tn.compare` returns.

    Attributes
    ----------
    sector : Sector
        The sector compared.
    checks : dict
        From each method's name to its `status`, `seconds` and `detail`.
    """

    sector: Sector
    checks: dict[str, Check]

    @property
    def ok(self) -> bool:
        """True if nothing disagrees, and some check beside the total weight could run."""
        statuses = {name: check.status for name, check in self.checks.items()}
        agreeing = {name for name, status in statuses.items() if status == "agrees"}
        return "MISMATCH" not in statuses.values() and bool(agreeing - {"total weight"})

    def __repr__(self) -> str:
        rows = [
            (name, status, "" if seconds is None else f"{seconds:.4f}", detail)
            for name, status, seconds, detail in self.checks.values()
        ]
        statuses = [check.status for check in self.checks.values()]
        verdict = "ok" if self.ok else "FAILED" if "MISMATCH" in statuses else "INCONCLUSIVE"
        counts = f"{statuses.count('agrees')} agree, {statuses.count('skipped')} skipped"
        lines = text_lines(["method", "status", "seconds", "detail"], rows)
        return "\n".join([describe(self.sector), *lines, f"{verdict}: {counts}"])


class _Skipped(Exception):
    """A check that cannot run here."""


class _Mismatch(Exception):
    """A check that failed."""


class _Checker:
    """The checks of one table. Each returns what it covered, or raises."""

    def __init__(
        self,
        sector: Sector,
        t: Rate,
        table: SteadyState,
        seconds: float,
        budget: Budget,
        progbar: bool | None,
    ) -> None:
        self._labels, self._sector, self._t = present_labels(sector), table.sector, t
        self._table, self._seconds, self._budget, self._progbar = table, seconds, budget, progbar
        self._classes = Layout(self._sector).places

    def _afford(self, nanoseconds: float) -> None:
        if nanoseconds > self._seconds * 1e9:
            raise _Skipped(f"about {format_time(nanoseconds)}, over time_limit")

    def _mismatch(self, word: Iterable[int], finding: str) -> _Mismatch:
        return _Mismatch(f"at {spell([self._labels[label] for label in word])}: {finding}")

    def _against(self, entries: Iterable[tuple[Word, Any]], value: Callable[[Word], Any]) -> None:
        for word, expected in entries:
            found = value(word)
            if isinstance(found, float):
                same = math.isclose(found, expected, rel_tol=_FLOAT_TOLERANCE)
            else:
                same = found == expected
            if not same:
                raise self._mismatch(word, f"{exact_text(found)}, table {exact_text(expected)}")

    def _each_class(
        self, nanoseconds_each: float, prepare: Callable[[], Callable[[Word], Any]]
    ) -> str:
        self._afford(self._classes * nanoseconds_each + 10 * len(self._table))

        def entries() -> Iterator[tuple[Word, Any]]:
            with Progress("classes", self._classes, self._progbar) as progress:
                for word, _, expected in self._table.classes():
                    yield word, expected
                    progress.advance()

        self._against(entries(), prepare())
        return "one word of every rotation class"

    def einsum(self) -> str:
        sector, t = self._sector, self._t
        if is_tasep(t):
            dims = sector.fock_dims

            def prepare() -> Callable[[Word], int]:
                ring = DenseRing(sector, dims, self._budget)
                return lambda word: ring.weight(word, None, False)

            return self._each_class(dense_cost(sector, dims)[0], prepare)
        if is_symbolic(t) or t == 1:
            raise _Skipped("the truncated network needs a number t other than 1")
        slower = float(convergent_rate(t))
        dim = sector.L + int(math.log(1e-12 * (1 - slower)) / math.log(max(slower, 1e-9)))
        network = partial(
            asep.ring_network, t=float(t), fock_dim=dim, max_memory=self._budget.limit
        )
        contraction, each = einsum_plan(network(next(iter(sector))), None, self._budget)

        def value(word: Word) -> float:
            return float(contraction(*network(word).arrays))

        covered = self._each_class(each, lambda: value)
        return f"{covered}, in floats at fock_dim {dim}"

    def sparse(self) -> str:
        sector, t, limit = self._sector, self._t, self._budget.limit
        if is_tasep(t):
            each = 10**5 + math.comb(sector.n, 2) * (20_000 + 1000 * sector.L)
            return self._each_class(each, lambda: lambda word: weight(word, max_memory=limit))
        each = 3 * 10**6 + Evaluation(sector, t, None, False, self._budget).nanoseconds
        return self._each_class(each, lambda: lambda word: asep.weight(word, t, max_memory=limit))

    def count(self) -> str:
        if self._t != 0:
            raise _Skipped("multiline queues count the TASEP only")
        self._afford(counting_cost(self._sector, True)[0])
        counts = count_sector(self._sector, self._budget, self._progbar)
        self._against(self._table.items(), lambda word: counts.get(word, 0))
        return "every configuration"

    def null_vector(self) -> str:
        size, sites = len(self._table), self._sector.L
        if is_symbolic(self._t):
            raise _Skipped("the eigensolver needs a number t")
        self._afford(size**3 / 20 if size <= _DENSE_SOLVE else size * 600 * sites**2)
        matrix = markov_matrix(self._sector, t=float(self._t), max_memory=self._budget.limit)
        vector = _null_vector(matrix)
        expected = self._table.probabilities(max_memory=self._budget.limit)
        errors = np.abs(vector - expected) / expected.max()
        if not errors.max() < _EIGENVECTOR_TOLERANCE:
            at = int(errors.argmax())
            raise self._mismatch(self._word(at), f"probability {vector[at]}, table {expected[at]}")
        return f"every configuration, in floats: within {errors.max():.0e} of the largest"

    def stationarity(self) -> str:
        self._afford(len(self._table) * self._sector.L * 300)
        values, at = numerators(self._table, self._budget.limit)
        moves = swaps(self._sector, self._budget, 32 if values.dtype != object else 200)
        flow = apply_generator(moves, values, at)
        slack = _FLOAT_TOLERANCE * (1 + at) * values if isinstance(at, float) else 0
        if len(wrong := np.flatnonzero(~(abs(flow) <= slack))):
            raise self._mismatch(self._word(int(wrong[0])), "H P is not 0")
        return "in floats" if isinstance(at, float) else "in integers"

    def total(self) -> str:
        found, expected = summed_weight(self._table), self._sector.total_weight
        slack = _FLOAT_TOLERANCE * expected if isinstance(found, float) else 0
        if found != expected and not (slack and abs(found - expected) <= slack):
            raise _Mismatch(f"{exact_text(found)}, not {exact_text(expected)}")
        return brief(expected)

    def _word(self, position: int) -> list[int]:
        return self._table.configurations(max_memory=self._budget.limit)[position].tolist()


def _null_vector(matrix: Any) -> np.ndarray:
    size = matrix.shape[0]
    if size <= _DENSE_SOLVE:
        # The rows of H add up to 0, so one of them can give way to the normalisation.
        system = matrix.toarray()
        system[0] = 1
        return np.linalg.solve(system, np.eye(1, size)[0])
    solvers, start = load("scipy.sparse.linalg"), np.ones(size) + np.eye(1, size)[0]
    try:
        vector = solvers.eigs(matrix, k=1, which="LR", v0=start)[1][:, 0]
    except solvers.ArpackNoConvergence:
        raise _Skipped("the eigensolver did not converge") from None
    return (vector / vector.sum()).real


def compare(
    sector: SectorLike,
    *,
    t: Any = 0,
    time_limit: float = 30,
    max_memory: MaxMemory = None,
    progbar: bool | None = None,
) -> Comparison:
    """Check the table of a sector against every other way to get its steady state.

    These are the dense and the sparse ring contraction, the multiline counts and the null vector
    of H. It also checks H·P = 0 in integers, and the total weight.

    Parameters
    ----------
    sector : Sector or sequence of int
        The multiplicities (m_0, …, m_n).
    t : int, Fraction, float or sympy.Symbol, optional
        The rate of the backward swap; 0 is the TASEP.
    time_limit : float, optional
        A method estimated to take more seconds than this is reported as skipped. The table itself
        gets a day, or this if it is longer.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``. A method over it is skipped too.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal.

    Returns
    -------
    Comparison
        It prints as a table with times, and has `ok` and `checks`.

    Examples
    --------
    >>> report = tn.compare((2, 1, 1))
    >>> report.ok, report.checks["count"].status
    (True, 'agrees')
    """
    sector, rate, time_limit = Sector(sector), check_rate(t), Budget(None, time_limit).time_limit
    budget = Budget(max_memory, max(time_limit, DEFAULT_TIME_LIMIT))
    basic, started = basic_sector(sector), working_time()
    if is_tasep(rate):
        table = steady_state(basic, **budget.options, progbar=progbar)
    else:
        table = asep.steady_state(basic, rate, **budget.options, progbar=progbar)
    checks = [Check("table", "reference", working_time() - started, "")]
    checker = _Checker(sector, rate, table, time_limit, budget, progbar)
    for name, run in {
        "einsum": checker.einsum,
        "sparse": checker.sparse,
        "count": checker.count,
        "null vector": checker.null_vector,
        "H P = 0": checker.stationarity,
        "total weight": checker.total,
    }.items():
        started = working_time()
        try:
            status, detail = "agrees", run()
        except _Mismatch as mismatch:
            status, detail = "MISMATCH", str(mismatch)
        except (_Skipped, TooLargeError) as reason:
            status, detail = "skipped", str(reason).partition(";")[0]
        seconds = None if status == "skipped" else working_time() - started
        checks.append(Check(name, status, seconds, detail))
    return Comparison(sector, {check.name: check for check in checks})
