"""Choosing the numbers and the basis in which to sweep a chain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.balls import ball, precision, to_wide_float
from tn.arithmetic.field import Field, Quotient
from tn.arithmetic.number_types import FLOATS, rate_type
from tn.arithmetic.rate import unrounded
from tn.chain.bases import (
    Basis,
    Element,
    fock_basis,
    jammed_basis,
    monomial_basis,
    orthogonal_basis,
)
from tn.chain.rates import Frame, Rates, convergent_frame, frame_with_exit, require_unique
from tn.chain.rounded_sweeps import (
    GOOD_BITS,
    BallSweeps,
    FloatSweeps,
    MidpointSweeps,
    float_kinds,
    has_digits,
    positive_basis,
)
from tn.chain.sweeps import Imprecise, Sweeps
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError, TooLargeError
from tn.runtime.progress import Progress

_FIRST_BITS, _HELD_BYTES = 192, 2**27
# Probabilities are quotients of positive polynomials of degree L in α, so this changes no digit.
_NUDGE, _NUDGE_BITS = 1 + Fraction(1, 2**200), 400
_ADVICE = "float rates are the cheapest"


class SweepRequest(NamedTuple):
    """What to find from the sweeps: by default a list of quotients, which become `results`.

    It takes this many `sweeps`, and each result also takes a dot product.
    """

    run: Callable[[Sweeps], Any]
    sweeps: float
    results: int
    in_floats: bool = True


class _Attempt(NamedTuple):
    bits: int
    proven: bool  # Whether the radii of its results bound their errors.
    run: Callable[[], Any]


class Solver:
    """The steady state of a chain of `sites` with `r` particles of the second class."""

    def __init__(
        self,
        rates: Rates,
        sites: int,
        r: int,
        fock_dim: int | None,
        budget: Budget,
        progbar: bool | None,
    ) -> None:
        require_unique(rates, sites, r)
        self.field = Field(zip(rates._fields, rates, strict=True))
        self._sites, self._r, self.dim = sites, r, fock_dim
        self._budget, self._progbar = budget, progbar
        self._job = f"the chain of {sites:,} sites"
        self._rates = rates = Rates(*map(unrounded, rates))
        if fock_dim is not None:
            self._frame: Frame | None = convergent_frame(rates, r)
        elif r == sites:  # Nothing moves, so any rates will do.
            self._frame = Frame(Rates(*map(Fraction, (1, 1, 0, 0, 0))))
        else:  # On one site there is no hop.
            self._frame = frame_with_exit(rates._replace(t=Fraction(1)) if sites == 1 else rates)

    def _basis(self, element: Element) -> Basis:
        if self._frame is None:
            return jammed_basis(Frame(self._rates), element)
        if self.dim is None:
            return monomial_basis(self._frame, self._sites, self._r, element)
        return fock_basis(self._frame, self.dim, self._r, element)

    def _orthogonal_frame(self, frame: Frame | None) -> Frame | None:
        """Return a frame in which the orthogonal basis exists, or None."""
        if frame is None or self.dim:
            return None
        alpha, beta, gamma, delta, t = frame.rates
        if alpha and gamma and delta:  # Step off every line αβ = γδ t^j.
            frame = frame._replace(rates=frame.rates._replace(alpha=alpha * _NUDGE))
        return frame if beta and (alpha or gamma * delta * t) else None

    def _spacing(self, job: SweepRequest, entry_ns: float, entry_bytes: float, narrow: bool) -> int:
        """Return how far apart the vectors that a sweep holds are, or refuse the job."""
        sites, rows = self._sites, self._r + 1
        widest = self.dim or (sites - self._r) // (2 if narrow else 1) + 1
        mean = self.dim or widest // 2 + 1
        vector_bytes = int(rows * widest * entry_bytes)
        spacing = 1 if sites * vector_bytes < _HELD_BYTES else math.isqrt(sites)
        held = 12 + (job.results > 1) * (sites // spacing + spacing)
        results = job.results * (
            2 * int(entry_bytes) + costs.Chain.result_bytes + 8 * sites * (job.results > sites)
        )
        self._budget.require(held * vector_bytes + results, self._job, _ADVICE)
        each = costs.Chain.step_ns + int(rows * mean * entry_ns)
        nanoseconds = int(job.sweeps + (spacing > 1)) * sites * each
        nanoseconds += job.results * (costs.Chain.result_ns + int(mean * entry_ns) // 4)
        self._budget.require_time(nanoseconds, self._job, _ADVICE)
        return spacing

    def _run(self, job: SweepRequest, kind: type[Sweeps], basis: Basis, spacing: int) -> Any:
        steps = int(job.sweeps + (spacing > 1)) * self._sites
        with Progress("sites", steps, self._progbar) as progress:
            return job.run(kind(basis, self._sites, self._r, spacing, progress))

    def _long_spacing(self, job: SweepRequest, bits: float, narrow: bool = False) -> int:
        words = 1 + bits / 64
        entry_ns = costs.Chain.boxed_entry_ns + costs.Chain.word_product_ns * words**1.6
        return self._spacing(job, entry_ns, costs.Chain.boxed_entry_bytes + 8 * words, narrow)

    def _exact_bits(self) -> float:
        numbers = [rate for rate in self._rates if rate_type(rate).ordered]
        sizes = [math.log2(max(rate.as_integer_ratio())) for rate in numbers]
        powers = (self.dim or self._sites + self._r) * (
            sizes[-1] if rate_type(self._rates.t).ordered else 0
        )
        return (self._sites + (self.dim or 0)) * (2 + 2 * sum(sizes) + powers)

    def _exact_spacing(self, job: SweepRequest) -> int:
        if not (count := len(self.field.variables)):
            return self._long_spacing(job, self._exact_bits())
        degree = self._sites + 2 * (self.dim or 0) + 1
        terms = min(1e100, degree ** min(count, 20) / math.factorial(min(count, 4)) * 4)
        terms *= 1 if rate_type(self._rates.t).ordered else degree
        entry_bytes = terms * (costs.Polynomials.term_bytes + self._exact_bits() / 8)
        self._budget.require(
            int(job.results * terms * costs.Polynomials.expression_bytes), self._job, _ADVICE
        )
        return self._spacing(
            job, costs.Polynomials.term_pair_ns * terms * degree, entry_bytes, False
        )

    def _exactly(self, job: SweepRequest) -> list[Quotient]:
        from flint import fmpz

        def element(value: Any) -> Quotient:
            top, bottom = self.field.quotient(value)
            return (top, bottom) if self.field.variables else (fmpz(top), fmpz(bottom))

        spacing = self._exact_spacing(job)
        found = self._run(job, Sweeps, self._basis(element), spacing)
        if any(bottom == 0 for _, bottom in found):
            raise InputError("the weights add up to 0 here; try another fock_dim or other rates")
        return found if self.field.variables else [(int(a), int(b)) for a, b in found]

    def _attempts(self, job: SweepRequest, or_exact: bool) -> Iterator[_Attempt]:
        """Yield ever more precise runs, until an exact one would cost less."""
        frame = self._orthogonal_frame(self._frame)
        bits = _FIRST_BITS + (_NUDGE_BITS if frame and frame is not self._frame else 0)

        def element(value: Any) -> Quotient:
            return ball(value), ball(1)

        if job.in_floats and self._frame is not None and not self.dim:
            yield from self._float_attempts(job, frame or self._frame, bits, element)
        make: Callable[..., Basis] = partial(self._basis, element)
        if frame is not None:
            make = partial(orthogonal_basis, frame, self._sites, self._r, element)
        # In the orthogonal basis the first rows can inflate the radii by thousands of bits.
        tries = [(bits + self._sites // 2 * 3**k, True) for k in range(1 if frame else 30)]
        for own, proven in [*tries, *((int(bits * 1.5**k), False) for k in range(60) if frame)]:
            if or_exact and own > self._exact_bits():
                return
            spacing, kind = (
                self._long_spacing(job, own, bool(frame)),
                BallSweeps if proven else MidpointSweeps,
            )
            basis = make if proven else partial(make, radii=False)
            yield _Attempt(own, proven, partial(self._in_balls, job, kind, basis, spacing))

    def _float_attempts(
        self, job: SweepRequest, frame: Frame, bits: int, element: Element
    ) -> Iterator[_Attempt]:
        """Yield runs in every basis that may have no negative entry, in ever wider floats."""
        assert self._frame is not None
        turned = self._frame.turned() if frame.rates.t else None
        choices: list[tuple[Callable[..., Basis], Frame | None]] = [
            (orthogonal_basis, self._orthogonal_frame(self._frame)),
            (monomial_basis, frame),
            (monomial_basis, frame.mirrored() if frame.rates.alpha else None),
            (orthogonal_basis, self._orthogonal_frame(turned)),
        ]
        bases = [
            (cache(partial(make, own, self._sites, self._r, element)), make is orthogonal_basis)
            for make, own in choices
            if own is not None
        ]
        for kind in float_kinds(self._sites):
            entry_bytes = np.dtype(kind).itemsize
            entry_ns = costs.Chain.float_entry_ns * (entry_bytes // 8) ** 3
            for basis, narrow in bases:
                spacing = self._spacing(job, entry_ns, entry_bytes, narrow)
                yield _Attempt(bits, True, partial(self._in_floats, job, basis, kind, spacing))

    def _in_floats(
        self, job: SweepRequest, make: Callable[[], Basis], kind: Any, spacing: int
    ) -> Any:
        return self._run(job, FloatSweeps, positive_basis(make(), kind), spacing)

    def _in_balls(
        self, job: SweepRequest, kind: type[Sweeps], make: Callable[[], Basis], spacing: int
    ) -> Any:
        return self._run(job, kind, make(), spacing)

    def words(self, job: SweepRequest) -> np.ndarray:
        """Return the words that a job draws, in the first precision that settles them."""
        before = None
        for bits, proven, attempt in self._attempts(job, False):
            with precision(bits), suppress(Imprecise):
                found = attempt()
                if proven or (before is not None and np.array_equal(found, before)):
                    return found
                before = found
        raise TooLargeError(f"no precision within reach can sample {self._job}")

    def values(self, job: SweepRequest) -> list[Any]:
        """Return a job's quotients in the type of the rates, as `NumberType.wide_divide` would."""
        if not self.field.rounds:
            return self.field.values(self._exactly(job))
        before: list[Any] = []
        for bits, proven, attempt in self._attempts(job, True):
            with precision(bits), suppress(Imprecise):
                found = [a / b if proven else a.mid() / b.mid() for a, b in attempt()]
                if not proven:
                    found, before = [a.union(b) for a, b in zip(found, before, strict=False)], found
                if (proven or found) and all(
                    has_digits(own, GOOD_BITS if proven else 64) for own in found
                ):
                    return list(map(to_wide_float, found))
        return [FLOATS.wide_divide(*pair) for pair in self._exactly(job)]
