"""The open chain as a process."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from tn.arithmetic.rate import unrounded
from tn.chain.rates import Frame, Rates, convergent_frame, decay_ratio, require_unique
from tn.chain.solver import Solver, SweepRequest
from tn.chain.sweeps import ANY, HOLE, PARTICLE, SECOND, Sweeps
from tn.processes.dynamics import Method, Pattern
from tn.processes.exclusion import ExclusionProcess
from tn.processes.weight_tables import ListedTable, Probabilities, Table
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError, TooLargeError, brief, integer
from tn.runtime.ways import Way
from tn.states.configuration import Word, parse_configuration
from tn.states.moves import Flip, Swaps
from tn.vertex.geometry import FockDim, Vertex

_PROFILE_PATTERNS, _STUDY_POINTS, _STUDY_SITES_BITS, _BATCH_ENTRIES = 3, 24, 12, 2**21
_TOO_SMALL = "exact rates give it in full"


def _seen_from(frame: Frame, words: np.ndarray) -> np.ndarray:
    """Translate words [..., site] of letters into a frame, or back."""
    words = words[..., ::-1] if frame.reversed else words
    return np.array([PARTICLE, SECOND, HOLE, ANY], words.dtype)[words] if frame.exchanged else words


class Chain(ExclusionProcess):
    """Its weights are probabilities, and a truncation's add up to the share that it keeps."""

    is_ring = False

    def __init__(self, subject: Any, sites: int, rates: Rates, second_class: int) -> None:
        self.subject = subject
        self.sites = sites
        self.r = second_class
        self._letters = np.array([HOLE, SECOND, PARTICLE] if second_class else [HOLE, PARTICLE])
        self.labels = len(self._letters)
        top, last = self.labels - 1, sites - 1
        entering = Flip(0, 0, top, rates.alpha), Flip(last, 0, top, rates.delta)
        leaving = Flip(last, top, 0, rates.beta), Flip(0, top, 0, rates.gamma)
        self.swaps = Swaps(last, Fraction(1), rates.t, entering + leaving)
        self.rates = self.swaps.rates
        self.named_rates = rates

    def _log2_size(self) -> float:
        choices = math.lgamma(self.sites + 1) - math.lgamma(self.r + 1)
        return (choices - math.lgamma(self.sites - self.r + 1)) / math.log(2) + self.sites - self.r

    def describe(self) -> str:
        bits = self._log2_size()
        size = f"{self.counts('')[0]:,}" if bits < 50 else f"about 10^{bits * math.log10(2):.0f}"
        return f"{self.subject!r} ({size} configurations)"

    def checked_word(self, config: Any) -> np.ndarray:
        word = parse_configuration(config)
        if len(word) != self.sites:
            raise InputError(
                f"the configuration has {len(word):,} sites, and the chain {self.sites:,}"
            )
        self.require_label(int(word.max()))
        if self.r and (found := np.count_nonzero(word == 1)) != self.r:
            raise InputError(
                f"the configuration has {found:,} of label 1, but second_class is {self.r:,}"
            )
        return word

    def __contains__(self, word: object) -> bool:
        with suppress(InputError):
            return self.checked_word(word) is not None
        return False

    def counts(self, advice: str) -> tuple[int, int]:
        if self._log2_size() >= 50:
            raise TooLargeError(f"{self.describe()} is too large to list; {advice}")
        size = math.comb(self.sites, self.r) << self.sites - self.r
        return size, size * (self.sites - 1) // 2

    def words(self, budget: Budget) -> np.ndarray:
        words = np.zeros((1, 0), np.uint8)
        for site in range(self.sites):
            labels = np.tile(np.arange(self.labels, dtype=np.uint8), len(words))
            words = np.column_stack([words.repeat(self.labels, axis=0), labels])
            seconds = (self._letters[words] == SECOND).sum(axis=1)
            words = words[(seconds <= self.r) & (site - seconds < self.sites - self.r)]
        return words

    def placed(self, pattern: Pattern) -> dict[int, int] | None:
        wanted = super().placed(pattern)
        seconds = sum(self._letters[label] == SECOND for label in (wanted or {}).values())
        return wanted if len(wanted or {}) - self.sites + self.r <= seconds <= self.r else None

    def solver(self, fock_dim: Any, budget: Budget, progbar: bool | None) -> Solver:
        dim = None if fock_dim is None else integer(fock_dim, "fock_dim", 1)
        return Solver(self.named_rates, self.sites, self.r, dim, budget, progbar)

    def _spelled(self, sweeps: Sweeps, wanted: Mapping[int, int]) -> list[int]:
        word = np.full(self.sites, ANY)
        word[list(wanted)] = self._letters[list(wanted.values())]
        return _seen_from(sweeps.basis.frame, word).tolist()

    def probability(self, wanted: Mapping[int, int], solver: Solver) -> Any:
        def run(sweeps: Sweeps) -> list[Any]:
            sweeps.require_digits(total := sweeps.product([ANY] * self.sites))
            return [(sweeps.product(self._spelled(sweeps, wanted)), total)]

        return self.numbers.narrow(solver.values(SweepRequest(run, 2, 1))[0], _TOO_SMALL)

    def profile(self, wanted: Mapping[int, int], label: int, solver: Solver) -> list[Any]:
        """Return the probability of a pattern together with `label` at each site."""

        @cache
        def possible() -> list[bool]:
            patterns = ([*wanted.items(), (site, label)] for site in range(self.sites))
            return [self.placed(pattern) is not None for pattern in patterns]

        def run(sweeps: Sweeps) -> list[Any]:
            frame = sweeps.basis.frame
            (letter,) = _seen_from(frame, self._letters[[label]]).tolist()
            total, *values = sweeps.profile(self._spelled(sweeps, wanted), letter)
            total = sweeps.product([ANY] * self.sites) if wanted else total
            ordered = values[::-1] if frame.reversed else values
            return [(value, total) for value in itertools.compress(ordered, possible())]

        found = iter(solver.values(SweepRequest(run, 3 + bool(wanted), self.sites)))
        values = [next(found) if own else self.numbers.convert(0) for own in possible()]
        return self.numbers.flushed(values, "probabilities")

    def correlations(
        self, patterns: Sequence[Pattern], budget: Budget, progbar: bool | None
    ) -> list[Any]:
        placed, solver = list(map(self.placed, patterns)), self.solver(None, budget, progbar)
        first = patterns[0]
        shifted = all(p and p[:-1] == first[:-1] and p[-1][1] == first[-1][1] for p in patterns)
        if len(patterns) >= _PROFILE_PATTERNS and shifted and (base := self.placed(first[:-1])):
            profile = self.profile(base, first[-1][1], solver)
            return [profile[pattern[-1][0]] for pattern in patterns]
        zero = self.numbers.convert(0)
        return [zero if own is None else self.probability(own, solver) for own in placed]

    def weight(
        self,
        word: np.ndarray,
        fock_dim: FockDim,
        method: str,
        budget: Budget,
        progbar: bool | None,
        **options: Any,
    ) -> Any:
        return self.probability(
            dict(enumerate(word.tolist())), self.solver(fock_dim, budget, progbar)
        )

    def probabilities(self, solver: Solver, budget: Budget) -> Probabilities:
        advice = "ask for single probabilities, or for a density"
        size, _ = self.counts(advice)
        budget.require(size * (costs.Chain.result_bytes + 8 * self.sites), self.describe(), advice)

        def run(sweeps: Sweeps) -> list[Any]:
            total, (words, values) = sweeps.product([ANY] * self.sites), sweeps.table()
            order = np.lexsort(_seen_from(sweeps.basis.frame, words).T[::-1])
            return [(values[k], total) for k in order]

        values = self.numbers.flushed(
            solver.values(SweepRequest(run, 1, size, False)), "probabilities"
        )
        return Probabilities(zip(map(tuple, self.words(budget).tolist()), values, strict=True))

    def _total(self, fock_dim: int | None, budget: Budget) -> Any:
        """Return ⟨W|(E + A + D)^L|V⟩ over ⟨W|A^r|V⟩, scaled so that DE - tED = D + E."""

        def run(sweeps: Sweeps) -> list[Any]:
            free, (top, bottom) = self.sites - self.r, sweeps.basis.flux
            (seconds,) = sweeps.suffixes([SECOND] * self.sites, [free])
            return [(sweeps.product([ANY] * self.sites) * bottom**free, seconds * top**free)]

        return self.solver(fock_dim, budget, False).values(SweepRequest(run, 2, 1, False))[0]

    def table(
        self, fock_dim: FockDim, budget: Budget, progbar: bool | None, **options: Any
    ) -> Table:
        solver, total = self.solver(fock_dim, budget, progbar), self.numbers.convert(1)
        weights = self.probabilities(solver, budget)
        if fock_dim is not None:
            total = self.numbers.divide(self._total(solver.dim, budget), self._total(None, budget))
            weights = Probabilities((word, total * value) for word, value in weights.items())
        return ListedTable(weights, total, self.rates, solver.field)

    def totals(self, dims: list[int] | None, budget: Budget) -> Way:
        def run() -> Iterator[tuple[int, Any, Any]]:
            exact = self._total(None, budget)
            for dim in dims or self.study_dims():
                share = self.numbers.wide_divide(self._total(dim, budget), exact)
                yield dim, share, share

        return Way(0, run)

    def prefers_tables(self, dims: list[int] | None, budget: Budget) -> bool:
        return self._log2_size() <= _STUDY_SITES_BITS

    def _growths(self) -> tuple[float, float, float]:
        rates = Rates(
            *(unrounded(self.numbers.number(r, "a study of errors")) for r in self.named_rates)
        )
        require_unique(rates, self.sites, self.r)
        return decay_ratio(convergent_frame(rates, self.r).rates, self.r)

    def exact_dims(self) -> dict[Vertex, int] | None:
        """If a boundary vector is the vacuum, or k projects on it, paths cannot climb far."""
        left, right, ratio = self._growths()
        if ratio and self.r < self.sites:
            return None
        return {(1, 2): (self.sites - self.r) // (1 if left or right else 2) + 1}

    def study_dims(self) -> list[int]:
        exact, ratio = self.exact_dims(), self._growths()[2]
        climb = min(
            self.sites, 5 * math.sqrt(self.sites) + self.sites * (max(self._growths()[:2]) > 1)
        )
        last = max(exact.values()) if exact else climb + math.log(1e-12) / math.log(ratio)
        step = math.ceil(last / _STUDY_POINTS)
        return list(range(step, math.ceil(last) + step, step))

    def sample(
        self, size: int, rng: np.random.Generator, budget: Budget, progbar: bool | None
    ) -> np.ndarray:
        self.numeric_rates("a sample")
        solver, job = (
            self.solver(None, budget, progbar),
            f"a sample of {brief(size)} × {self.sites:,} sites",
        )
        budget.require(8 * size * self.sites, job, "ask for fewer at a time")
        words, batch = (
            np.empty((size, self.sites), np.int64),
            max(1, _BATCH_ENTRIES // (self.sites * (self.r + 1))),
        )
        for first in range(0, size, batch):
            uniforms = rng.random(words[first : first + batch].shape)

            def run(sweeps: Sweeps, uniforms: np.ndarray = uniforms) -> np.ndarray:
                return _seen_from(sweeps.basis.frame, sweeps.sample(uniforms))

            distinct = min(size - first, -(-size // batch) * 2 ** min(60, self._log2_size()))
            letters = solver.words(SweepRequest(run, 4 + distinct, 2))
            words[first : first + batch] = np.searchsorted(self._letters, letters)
        return words

    def current(self, species: Any, budget: Budget, progbar: bool | None) -> Any:
        label = self.labels - 1 if species is None else self.require_label(species)
        solver, sign = self.solver(None, budget, progbar), int(self._letters[label]) - SECOND
        alpha, beta, gamma, delta, t = map(unrounded, self.named_rates)
        if not sign or self.r == self.sites:
            return self.numbers.convert(0)

        def run(sweeps: Sweeps) -> list[Any]:
            (top, bottom), word = sweeps.basis.flux, [ANY] * self.sites
            # Balls could never show that the two directions balance exactly.
            if alpha * beta == (gamma * delta and gamma * delta * t ** (self.sites + self.r - 1)):
                return [(0 * top, bottom)]
            total, shorter = sweeps.suffixes(word, [0, 1])
            return [(sign * top * shorter, bottom * total)]

        return self.numbers.narrow(solver.values(SweepRequest(run, 1, 1))[0], _TOO_SMALL)

    def methods(self, budget: Budget, progbar: bool | None) -> dict[str, Callable[[], Method]]:
        def single(word: Word) -> Any:
            return self.weight(np.array(word), None, "auto", budget, False)

        each = (
            20 * costs.Chain.step_ns * self.sites * (1 if self.numbers.ordered else 2**self.sites)
        )
        return {"product": lambda: Method(each, lambda: single)}
