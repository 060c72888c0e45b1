"""FLINT's polynomials in one variable, as the entries of object arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.contraction.running.long_steps import each
from tn.contraction.running.objects import Objects, ObjectSums
from tn.contraction.running.products import multiply, unreported
from tn.contraction.running.semirings import ADVICE, Sums
from tn.runtime import costs
from tn.runtime.run import Run

_JOB = "a step on these polynomials"


def _term_counts(array: np.ndarray) -> np.ndarray:
    counts = (len(entry) if entry else 0 for entry in array.ravel())
    return np.fromiter(counts, float, array.size).reshape(array.shape)


class _CheckedSums(ObjectSums):
    """Each batch of products is first shown to `require`, with the terms that are held."""

    def __init__(
        self, first: np.ndarray, second: np.ndarray, require: Callable[[np.ndarray, float], None]
    ) -> None:
        super().__init__(first, second)
        self._require = require
        self._first_terms = _term_counts(first)
        self._second_terms = _term_counts(second)
        self._held_terms = self._first_terms.sum() + self._second_terms.sum()

    def add(self, found: np.ndarray) -> None:
        targets, places = np.unique(found[:, 2], return_inverse=True)
        pairs = self._first_terms[found[:, 0]] * self._second_terms[found[:, 1]]
        self._require(np.bincount(places, pairs), self._held_terms)
        self._held_terms -= _term_counts(self._sums[targets]).sum()
        super().add(found)
        self._held_terms += _term_counts(self._sums[targets]).sum()


class BoxedPolynomials(Objects):
    """No power is above `degree`, and the integer 0 stands for a missing entry.

    How many terms an entry has shows only on the way, so each step is checked as it comes.
    """

    def __init__(self, degree: int, run: Run, power_limit: Any = math.inf) -> None:
        self._power_limit = power_limit if power_limit <= degree else None
        self._most_terms = float(min(degree + 1, power_limit, 2**100))
        self._term_bytes = costs.Polynomials.term_bytes + degree.bit_length() // 8
        self._run = run
        self._nanoseconds = 0.0

    def _require(self, pairs: np.ndarray, held_terms: float) -> None:
        """Refuse a step in which each entry of the result multiplies so many `pairs` of terms."""
        self._nanoseconds += costs.Polynomials.term_pair_ns * pairs.sum()
        self._run.require_time(self._nanoseconds, _JOB, ADVICE)
        terms = held_terms + np.minimum(pairs, self._most_terms).sum()
        self._run.require(int(self._term_bytes * terms), _JOB, ADVICE)

    def _truncated(self, array: np.ndarray) -> np.ndarray:
        if self._power_limit is None:
            return array
        from flint import fmpz_mpoly_ctx

        unwanted = fmpz_mpoly_ctx.get(("x",)).from_dict({(self._power_limit,): 1})
        return each(lambda entry: entry % unwanted if entry else entry, array)

    def product(self, step: Step, left: Any, right: Any, run: Run) -> np.ndarray:
        left = self._truncated(left)
        right = self._truncated(right)
        left_terms = _term_counts(left)
        right_terms = _term_counts(right)
        held_terms = left_terms.sum() + right_terms.sum()
        self._require(multiply(step, left_terms, right_terms, unreported), held_terms)
        return super().product(step, left, right, run)

    def sums(self, first: np.ndarray, second: np.ndarray, terms: int) -> Sums:
        return _CheckedSums(self._truncated(first), self._truncated(second), self._require)

    def known(self, values: np.ndarray) -> np.ndarray:
        return values

    def gathered(self, values: np.ndarray, entries: np.ndarray) -> np.ndarray:
        return entries

    def row_cost(self, values: np.ndarray) -> tuple[float, int]:
        return costs.Polynomials.product_ns, 8
