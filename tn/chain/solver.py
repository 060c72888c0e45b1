"""Choosing the numbers and the basis in which to sweep a chain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.balls import precision, to_wide_float
from tn.arithmetic.field import Field, Quotient
from tn.arithmetic.number_types import FLOATS, rate_type
from tn.arithmetic.rate import unrounded
from tn.chain.bases import (
    Basis,
    Clear,
    fock_basis,
    in_balls,
    jammed_basis,
    monomial_basis,
    orthogonal_basis,
)
from tn.chain.rates import Frame, Rates, convergent_frame, frame_with_exit, require_unique
from tn.chain.rounded_sweeps import (
    BallSweeps,
    FloatSweeps,
    MidpointSweeps,
    fits_doubles,
    float_kinds,
    has_digits,
    positive_basis,
)
from tn.chain.sweeps import Imprecise, Sweeps
from tn.chain.symmetric_sweep import sweep_bytes, symmetric_density
from tn.runtime import costs
from tn.runtime.errors import InputError, TooLargeError
from tn.runtime.run import Run

# The precision of the first run in balls.
_FIRST_BITS = 192
# How many precisions are tried at most, with radii and with midpoints alone.
_BALL_TRIES = 30
_MIDPOINT_TRIES = 60
# Midpoints are accepted when two precisions agree to this many bits.
_AGREEING_BITS = 64
# If a sweep's vectors take more than this, only checkpoints are stored.
_HELD_BYTES = 2**27
# An allowance, counted in vectors, for the basis and the temporaries of a step.
_WORKING_VECTORS = 12
# Probabilities are quotients of positive polynomials of degree L in α, so this changes no digit.
_NUDGE = 1 + Fraction(1, 2**200)
# The extra precision for a nudged α, whose denominators αβ - γδ t^j may be that close to 0.
_NUDGE_BITS = 400


class SweepRequest(NamedTuple):
    """A computation on a chain's `Sweeps`, which a `Solver` may run in several precisions.

    `run` returns a list of quotients, or the words of a sample. It takes this many `sweeps`, and
    a dot product for each of its `results`. `in_floats` says whether machine floats may be tried.
    """

    take: Callable[[Sweeps], Any]
    sweeps: float
    results: int
    in_floats: bool = True


class _Attempt(NamedTuple):
    """A request in one basis, to be run with balls of this many `bits`."""

    bits: int
    proven: bool  # Whether the radii of its results bound their errors.
    take: Callable[[], Any]


class Solver:
    """The steady state of a chain of `sites` with `r` particles of the second class."""

    def __init__(self, rates: Rates, sites: int, r: int, fock_dim: int | None, run: Run) -> None:
        require_unique(rates, sites, r)
        self.field = Field(zip(rates._fields, rates, strict=True))
        self.dim = fock_dim
        self._sites = sites
        self._r = r
        self._run = run
        self._description = f"the chain of {sites:,} sites"
        self._advice = rate_type(*rates).advice
        self._rates = Rates(*map(unrounded, rates))
        self._frame = self._choose_frame()

    def _choose_frame(self) -> Frame | None:
        """Return the equivalent chain to sweep, or None if the chain is jammed."""
        if self.dim is not None:
            return convergent_frame(self._rates, self._r)
        if self._r == self._sites:  # Nothing moves, so any rates will do.
            return Frame(Rates(*map(Fraction, (1, 1, 0, 0, 0))))
        if self._sites == 1:  # There is no hop, so any t will do.
            return frame_with_exit(self._rates._replace(t=Fraction(1)))
        return frame_with_exit(self._rates)

    def _basis(self, clear: Clear) -> Basis:
        if self._frame is None:
            return jammed_basis(Frame(self._rates), clear)
        if self.dim is None:
            return monomial_basis(self._frame, self._sites, self._r, clear)
        return fock_basis(self._frame, self.dim, self._r, clear)

    def _orthogonal_frame(self, frame: Frame | None) -> Frame | None:
        """Return a frame in which the orthogonal basis exists, or None."""
        if frame is None or self.dim:
            return None
        alpha, beta, gamma, delta, t = frame.rates
        if alpha and gamma and delta:  # Step off every line αβ = γδ t^j.
            frame = frame._replace(rates=frame.rates._replace(alpha=alpha * _NUDGE))
        if beta and (alpha or gamma * delta * t):
            return frame
        return None

    def _spacing(
        self, request: SweepRequest, entry_ns: float, entry_bytes: float, orthogonal: bool
    ) -> int:
        """Return how far apart a sweep's checkpoints are, or refuse what exceeds the budget."""
        sites = self._sites
        rows = self._r + 1
        if self.dim:
            widest = self.dim
            mean_width = self.dim
        else:
            # Both ends of an orthogonal basis are the state 0, so a path must also come down.
            free_sites = sites - self._r
            widest = (free_sites // 2 if orthogonal else free_sites) + 1
            mean_width = widest // 2 + 1
        vector_bytes = int(rows * widest * entry_bytes)
        spacing = 1 if sites * vector_bytes < _HELD_BYTES else math.isqrt(sites)

        vectors = _WORKING_VECTORS
        if request.results > 1:  # The checkpoints, and the vectors between two of them.
            vectors += sites // spacing + spacing
        result_bytes = 2 * int(entry_bytes) + costs.Chain.result_bytes
        if request.results > sites:  # A table also holds each result's word.
            result_bytes += 8 * sites
        nbytes = vectors * vector_bytes + request.results * result_bytes
        self._run.require(nbytes, self._description, self._advice)

        step_ns = costs.Chain.step_ns + int(rows * mean_width * entry_ns)
        # A dot product is priced at a quarter of one row of a step.
        result_ns = costs.Chain.result_ns + int(mean_width * entry_ns) // 4
        nanoseconds = self._steps(request, spacing) * step_ns + request.results * result_ns
        self._run.require_time(nanoseconds, self._description, self._advice)
        return spacing

    def _steps(self, request: SweepRequest, spacing: int) -> int:
        """Count a request's steps. Recomputing between checkpoints takes one more sweep."""
        sweeps = request.sweeps + 1 if spacing > 1 else request.sweeps
        return int(sweeps) * self._sites

    def _swept(self, request: SweepRequest, kind: type[Sweeps], basis: Basis, spacing: int) -> Any:
        with self._run.showing("sites", self._steps(request, spacing)) as progress:
            return request.take(kind(basis, self._sites, self._r, spacing, progress))

    def _long_spacing(self, request: SweepRequest, bits: float, orthogonal: bool = False) -> int:
        """Return the `_spacing` for integers or balls of this many bits."""
        words = 1 + bits / 64
        # The power is that of Karatsuba's multiplication.
        entry_ns = costs.Chain.boxed_entry_ns + costs.Chain.word_product_ns * words**1.6
        entry_bytes = costs.Chain.boxed_entry_bytes + 8 * words
        return self._spacing(request, entry_ns, entry_bytes, orthogonal)

    def _exact_bits(self) -> float:
        """Estimate the length of the integers in an exact sweep."""
        numbers = [rate for rate in self._rates if rate_type(rate).ordered]
        rate_bits = [math.log2(max(rate.as_integer_ratio())) for rate in numbers]
        t_bits = rate_bits[-1] if rate_type(self._rates.t).ordered else 0
        highest_power = self.dim or self._sites + self._r
        factor_bits = 2 + 2 * sum(rate_bits) + highest_power * t_bits
        factors = self._sites + (self.dim or 0)
        return factors * factor_bits

    def _exact_spacing(self, request: SweepRequest) -> int:
        """Return the `_spacing` for exact integers, or for polynomials if there are symbols."""
        symbols = len(self.field.variables)
        if not symbols:
            return self._long_spacing(request, self._exact_bits())
        degree = self._sites + 1
        if self.dim:
            degree += 2 * self.dim
        # About degree^n / n! monomials in n symbols. The 4s are heuristic, and the caps keep the
        # estimate finite.
        terms = min(1e100, degree ** min(symbols, 20) / math.factorial(min(symbols, 4)) * 4)
        if not rate_type(self._rates.t).ordered:  # The degree in t is quadratic in L.
            terms *= degree
        entry_bytes = terms * (costs.Polynomials.term_bytes + self._exact_bits() / 8)
        entry_ns = costs.Polynomials.term_pair_ns * terms * degree
        expression_bytes = int(request.results * terms * costs.Polynomials.expression_bytes)
        self._run.require(expression_bytes, self._description, self._advice)
        return self._spacing(request, entry_ns, entry_bytes, orthogonal=False)

    def _exactly(self, request: SweepRequest) -> list[Quotient]:
        from flint import fmpz

        field = self.field

        def clear(values: Sequence[Any]) -> tuple[list[Any], Any]:
            tops, bottom = field.cleared(list(map(field.quotient, values)))
            return (tops, bottom) if field.variables else (list(map(fmpz, tops)), fmpz(bottom))

        spacing = self._exact_spacing(request)
        found = self._swept(request, Sweeps, self._basis(clear), spacing)
        if any(bottom == 0 for _, bottom in found):
            raise InputError("the weights add up to 0 here; try another fock_dim or other rates")
        if self.field.variables:
            return found
        return [(int(top), int(bottom)) for top, bottom in found]

    def _attempts(self, request: SweepRequest, or_exact: bool) -> Iterator[_Attempt]:
        """Yield ever more precise runs. With `or_exact`, stop when an exact one would cost less."""
        frame = self._orthogonal_frame(self._frame)
        orthogonal = frame is not None
        first_bits = _FIRST_BITS
        if orthogonal and frame is not self._frame:  # Its α is nudged.
            first_bits += _NUDGE_BITS
        if request.in_floats and self._frame is not None and not self.dim:
            yield from self._float_attempts(request, frame or self._frame, first_bits)

        make: Callable[..., Basis]
        if frame is None:
            make = partial(self._basis, in_balls)
        else:
            make = partial(orthogonal_basis, frame, self._sites, self._r)
        for bits, proven in self._ball_precisions(first_bits, orthogonal):
            if or_exact and bits > self._exact_bits():
                return
            spacing = self._long_spacing(request, bits, orthogonal)
            if proven:
                take = partial(self._in_balls, request, BallSweeps, make, spacing)
            else:
                make_midpoints = partial(make, radii=False)
                take = partial(self._in_balls, request, MidpointSweeps, make_midpoints, spacing)
            yield _Attempt(bits, proven, take)

    def _ball_precisions(self, first_bits: int, orthogonal: bool) -> list[tuple[int, bool]]:
        """List the bits of the runs in balls, and whether each keeps its radii."""
        lost_bits = self._sites // 2  # A first guess at what the radii take.
        if not orthogonal:
            return [(first_bits + lost_bits * 3**k, True) for k in range(_BALL_TRIES)]
        # In the orthogonal basis the first rows can inflate the radii by thousands of bits.
        midpoints = [(int(first_bits * 1.5**k), False) for k in range(_MIDPOINT_TRIES)]
        return [(first_bits + lost_bits, True), *midpoints]

    def _float_attempts(self, request: SweepRequest, frame: Frame, bits: int) -> Iterator[_Attempt]:
        """Yield runs in every basis that may have no negative entry, in ever wider floats."""
        assert self._frame is not None
        turned = self._frame.turned() if frame.rates.t else None
        choices: list[tuple[Callable[..., Basis], Frame | None]] = [
            (orthogonal_basis, self._orthogonal_frame(self._frame)),
            (partial(monomial_basis, clear=in_balls), frame),
            (
                partial(monomial_basis, clear=in_balls),
                frame.mirrored() if frame.rates.alpha else None,
            ),
            (orthogonal_basis, self._orthogonal_frame(turned)),
        ]
        bases = []
        for make, chosen_frame in choices:
            if chosen_frame is not None:
                make_once = cache(partial(make, chosen_frame, self._sites, self._r))
                bases.append((make_once, make is orthogonal_basis))
        for kind in float_kinds(self._sites):
            entry_bytes = np.dtype(kind).itemsize
            # Roughly, a long float of 16 bytes takes 8 times as long as a double.
            entry_ns = costs.Chain.float_entry_ns * (entry_bytes // 8) ** 3
            for make_once, orthogonal in bases:
                spacing = self._spacing(request, entry_ns, entry_bytes, orthogonal)
                take = partial(self._in_floats, request, make_once, kind, spacing)
                yield _Attempt(bits, True, take)

    def _in_floats(
        self, request: SweepRequest, make: Callable[[], Basis], kind: Any, spacing: int
    ) -> Any:
        return self._swept(request, FloatSweeps, positive_basis(make(), kind), spacing)

    def _in_balls(
        self, request: SweepRequest, kind: type[Sweeps], make: Callable[[], Basis], spacing: int
    ) -> Any:
        return self._swept(request, kind, make(), spacing)

    def float_density(self, of_holes: bool) -> list[float] | None:
        """Return the density of one species by the symmetric sweep, or None where that cannot."""
        frame = self._frame
        sites = self._sites
        if not self.field.rounds or self.dim or self._r or frame is None or sites < 2:
            return None
        if not fits_doubles(sites) or not self._run.allows(sweep_bytes(sites)):
            return None
        self._run.require(sweep_bytes(sites), self._description, self._advice)
        nanoseconds = sites * (costs.Chain.step_ns + sites * costs.Chain.float_entry_ns) // 4
        self._run.require_time(nanoseconds, self._description, self._advice)
        density = symmetric_density(frame.rates, sites, of_holes != frame.exchanged)
        if density is not None and frame.reversed:
            density.reverse()
        return density

    def words(self, request: SweepRequest) -> np.ndarray:
        """Return the words that a request draws, once they are proven or two precisions agree."""
        previous = None
        for attempt in self._attempts(request, or_exact=False):
            with precision(attempt.bits), suppress(Imprecise):
                found = attempt.take()
                if attempt.proven or (previous is not None and np.array_equal(found, previous)):
                    return found
                previous = found
        raise TooLargeError(f"no precision within reach can sample {self._description}")

    def values(self, request: SweepRequest) -> list[Any]:
        """Return a request's quotients in the rates' type, as `NumberType.wide_divide` would."""
        if not self.field.rounds:
            return self.field.values(self._exactly(request))
        previous: list[Any] = []
        for attempt in self._attempts(request, or_exact=True):
            with precision(attempt.bits), suppress(Imprecise):
                if attempt.proven:
                    found = [top / bottom for top, bottom in attempt.take()]
                    is_accurate = all(map(has_digits, found))
                else:
                    midpoints = [top.mid() / bottom.mid() for top, bottom in attempt.take()]
                    # Each ball spans the values of two precisions, so the first run gives none.
                    found = [new.union(old) for new, old in zip(midpoints, previous, strict=False)]
                    previous = midpoints
                    agreeing = (has_digits(value, _AGREEING_BITS) for value in found)
                    is_accurate = bool(found) and all(agreeing)
                if is_accurate:
                    return list(map(to_wide_float, found))
        return [FLOATS.wide_divide(top, bottom) for top, bottom in self._exactly(request)]
