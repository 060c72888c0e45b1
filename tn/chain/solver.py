"""The routes through a chain: the numbers and the basis in which to sweep it."""

from __future__ import annotations

import itertools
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
    GOOD_BITS,
    TOO_FEW_DIGITS,
    BallSweeps,
    FloatSweeps,
    MidpointSweeps,
    fits_doubles,
    has_digits,
)
from tn.chain.sweep_costs import Estimate, Shape, SweepRequest
from tn.chain.sweeps import Sweeps
from tn.chain.symmetric_sweep import sweep_bytes, symmetric_density
from tn.chain.wide_sweeps import WideSweeps
from tn.runtime import costs
from tn.runtime.errors import Declined, InputError
from tn.runtime.routing import Route, Way, choose, is_forced
from tn.runtime.run import Run

# The precision of a basis in balls. A guess that affects only time.
_FIRST_BITS = 192
# Midpoints are accepted when two precisions agree to twice the bits that a result needs.
_AGREEING_BITS = 2 * GOOD_BITS
# Probabilities are quotients of positive polynomials of degree L in α, so they change by at most
# 2L times this share of α. No chain is long enough for that to reach a digit.
_NUDGE_BITS = 200
_NUDGE = 1 + Fraction(1, 2**_NUDGE_BITS)


class _Reading(NamedTuple):
    """How what sweeps in balls have found becomes a result. Either way may decline."""

    proven: Callable[[Any], Any]
    #: It takes what the midpoints of two precisions have found.
    agreed: Callable[[Any, Any], Any]
    #: Beyond this precision the exact route is quicker.
    most_bits: float = math.inf


class _Maker(NamedTuple):
    """How to `make` a basis of balls, at the precision of the moment."""

    make: Callable[..., Basis]
    orthogonal: bool


def _floats(balls: list[Any], bits: int) -> list[Any]:
    if not all(has_digits(value, bits) for value in balls):
        raise Declined(TOO_FEW_DIGITS)
    return list(map(to_wide_float, balls))


def _proven_floats(found: list[Quotient]) -> list[Any]:
    return _floats([top / bottom for top, bottom in found], GOOD_BITS)


def _agreed_floats(found: list[Quotient], earlier: list[Quotient]) -> list[Any]:
    values = [top.mid() / bottom.mid() for top, bottom in found]
    others = [top.mid() / bottom.mid() for top, bottom in earlier]
    spans = [value.union(other) for value, other in zip(values, others, strict=True)]
    return _floats(spans, _AGREEING_BITS)


def _agreed_words(found: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    if not np.array_equal(found, earlier):
        raise Declined(TOO_FEW_DIGITS)
    return found


def _nudged(frame: Frame) -> Frame:
    """Step off every line αβ = γδ t^j."""
    alpha, _, gamma, delta, _ = frame.rates
    if alpha and gamma and delta:
        return frame._replace(rates=frame.rates._replace(alpha=alpha * _NUDGE))
    return frame


def _has_orthogonal_basis(frame: Frame) -> bool:
    alpha, beta, gamma, delta, t = frame.rates
    return bool(beta and (alpha or gamma * delta * t))


def _first_bits(frame: Frame) -> int:
    """The denominators αβ - γδ t^j may be as small as a nudge, and a row divides twice."""
    return _FIRST_BITS if _nudged(frame) is frame else _FIRST_BITS + 2 * _NUDGE_BITS


class Solver:
    """The steady state of a chain of `sites` with `r` particles of the second class."""

    def __init__(self, rates: Rates, sites: int, r: int, fock_dim: int | None, run: Run) -> None:
        require_unique(rates, sites, r)
        self.field = Field(zip(rates._fields, rates, strict=True))
        self.dim = fock_dim
        self._sites = sites
        self._r = r
        self._shape = Shape(sites, r, fock_dim)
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

    def values(self, request: SweepRequest, density_of_holes: bool | None = None) -> list[Any]:
        """Return a request's quotients in the rates' type, as `NumberType.wide_divide` would.

        If they are the density of one species, `density_of_holes` says of which.
        """
        routes = []
        if self.field.rounds:
            if density_of_holes is not None:
                plan = partial(self._plan_symmetric_sweep, density_of_holes)
                routes.append(Route("chain.symmetric_sweep", plan))
            reading = _Reading(_proven_floats, _agreed_floats, self._shape.exact_bits(self._rates))
            routes += self._float_routes(request, reading) + self._ball_routes(request, reading)
        routes.append(Route("chain.exactly", partial(self._plan_exactly, request)))
        return self._first_result(routes)

    def words(self, request: SweepRequest) -> np.ndarray:
        """Return the words that a request draws, once they are proven or two precisions agree."""
        reading = _Reading(lambda words: words, _agreed_words)
        routes = self._float_routes(request, reading) + self._ball_routes(request, reading)
        return self._first_result(routes)

    def _first_result(self, routes: list[Route]) -> Any:
        """Take the routes in their order, since no estimate says which will have the digits."""
        stages = ([route] for route in routes)
        return choose(self._run, self._description, self._advice, *stages).take()

    def _swept(
        self, request: SweepRequest, kind: type[Sweeps], basis: Basis, estimate: Estimate
    ) -> Any:
        with self._run.showing("sites", estimate.steps) as progress:
            return request.take(kind(basis, self._sites, self._r, estimate.spacing, progress))

    def _basis(self, clear: Clear) -> Basis:
        """Return a basis that exists at any rates."""
        if self._frame is None:
            return jammed_basis(Frame(self._rates), clear)
        if self.dim is None:
            return monomial_basis(self._frame, self._sites, self._r, clear)
        return fock_basis(self._frame, self.dim, self._r, clear)

    def _plan_symmetric_sweep(self, of_holes: bool) -> Way:
        frame = self._frame
        sites = self._sites
        if self.dim or frame is None or sites < 2 or not fits_doubles(sites):
            raise Declined
        if not self._run.allows(sweep_bytes(sites)):  # A refusal should name the lesser need.
            raise Declined

        def take() -> list[float]:
            density = symmetric_density(frame.rates, sites, of_holes != frame.exchanged)
            return density[::-1] if frame.reversed else density

        nanoseconds = sites * (costs.Chain.step_ns + sites * costs.Chain.float_entry_ns) // 4
        return Way(nanoseconds, take, sweep_bytes(sites))

    def _float_routes(self, request: SweepRequest, reading: _Reading) -> list[Route]:
        """List every basis that may have no negative entry, in floats and then in wide floats."""
        frame = self._frame
        if not request.in_floats or frame is None or self.dim:
            return []
        orthogonal = partial(orthogonal_basis, sites=self._sites, r=self._r)
        monomial = partial(monomial_basis, sites=self._sites, r=self._r, clear=in_balls)
        nudged = _nudged(frame)
        bases = {}
        if _has_orthogonal_basis(frame):
            bases["orthogonal"] = _Maker(cache(partial(orthogonal, nudged)), True)
        bases["monomial"] = _Maker(cache(partial(monomial, nudged)), False)
        if frame.rates.alpha:
            bases["mirrored"] = _Maker(cache(partial(monomial, nudged.mirrored())), False)
        if frame.rates.t and _has_orthogonal_basis(turned := frame.turned()):
            bases["turned"] = _Maker(cache(partial(orthogonal, _nudged(turned))), True)

        def way(kind: type[Sweeps], basis: _Maker, estimate: Estimate) -> Way:
            def take() -> Any:
                with precision(_first_bits(frame)):
                    return reading.proven(self._swept(request, kind, basis.make(), estimate))

            return Way(estimate.nanoseconds, take, estimate.nbytes)

        def in_floats(basis: _Maker) -> Way:
            if not fits_doubles(self._sites):
                raise Declined
            estimate = self._shape.estimate(
                request, costs.Chain.float_entry_ns, 8, basis.orthogonal
            )
            return way(FloatSweeps, basis, estimate)

        def in_wide_floats(name: str, basis: _Maker) -> Way:
            shape = self._shape
            estimate = shape.estimate(request, costs.Chain.wide_entry_ns, 3 * 8, basis.orthogonal)
            balls = shape.in_long_numbers(request, _FIRST_BITS, basis.orthogonal)
            if balls.nanoseconds < 2 * estimate.nanoseconds and not is_forced(name):
                raise Declined  # It is not worth loading a kernel.
            return way(WideSweeps, basis, estimate)

        floats = []
        wide = []
        for title, basis in bases.items():
            floats.append(Route(f"chain.floats.{title}", partial(in_floats, basis)))
            name = f"chain.wide.{title}"
            wide.append(Route(name, partial(in_wide_floats, name, basis)))
        return floats + wide

    def _ball_routes(self, request: SweepRequest, reading: _Reading) -> list[Route]:
        """The precisions and their growth are guesses that affect only time."""
        route = partial(self._ball_route, request, reading)
        frame = self._frame
        lost_bits = self._sites // 2 + 1  # What the radii may take.
        if frame is None or self.dim or not _has_orthogonal_basis(frame):
            rising = (_FIRST_BITS + lost_bits * 3**k for k in itertools.count())
            basis = _Maker(partial(self._basis, in_balls), False)
            return [route("chain.balls", BallSweeps, basis, rising)]
        # In the orthogonal basis the first rows can inflate the radii by thousands of bits.
        bits = _first_bits(frame)
        rising = (int(bits * 1.5**k) for k in itertools.count())
        basis = _Maker(partial(orthogonal_basis, _nudged(frame), self._sites, self._r), True)
        midpoints = _Maker(partial(basis.make, radii=False), True)
        return [
            route("chain.balls", BallSweeps, basis, iter([bits + lost_bits])),
            route("chain.midpoints", MidpointSweeps, midpoints, rising),
        ]

    def _ball_route(
        self,
        request: SweepRequest,
        reading: _Reading,
        name: str,
        kind: type[Sweeps],
        basis: _Maker,
        precisions: Iterator[int],
    ) -> Route:
        """Return the route that tries each precision in turn, as far as the budget allows."""
        most_bits = math.inf if is_forced(name) else reading.most_bits

        def take(bits: float) -> Any:
            earlier = None
            while bits < most_bits:
                estimate = self._shape.in_long_numbers(request, bits, basis.orthogonal)
                self._run.require(estimate.nbytes, self._description, self._advice)
                self._run.require_time(estimate.nanoseconds, self._description, self._advice)
                with precision(int(bits)), suppress(Declined):
                    found = self._swept(request, kind, basis.make(), estimate)
                    if kind is BallSweeps:
                        return reading.proven(found)
                    previous = earlier
                    earlier = found
                    if previous is not None:
                        return reading.agreed(found, previous)
                bits = next(precisions, math.inf)
            raise Declined(TOO_FEW_DIGITS)

        def plan() -> Way:
            bits = next(precisions)
            if bits >= most_bits:
                raise Declined
            estimate = self._shape.in_long_numbers(request, bits, basis.orthogonal)
            return Way(estimate.nanoseconds, partial(take, bits), estimate.nbytes)

        return Route(name, plan)

    def _plan_exactly(self, request: SweepRequest) -> Way:
        from flint import fmpz

        field = self.field
        estimate = self._shape.exactly(request, self._rates, len(field.variables))

        def clear(values: Sequence[Any]) -> tuple[list[Any], Any]:
            tops, bottom = field.cleared(list(map(field.quotient, values)))
            return (tops, bottom) if field.variables else (list(map(fmpz, tops)), fmpz(bottom))

        def take() -> list[Any]:
            found = self._swept(request, Sweeps, self._basis(clear), estimate)
            if any(bottom == 0 for _, bottom in found):
                raise InputError(
                    "the weights add up to 0 here; try another fock_dim or other rates"
                )
            if not field.variables:
                found = [(int(top), int(bottom)) for top, bottom in found]
            if field.rounds:
                return [FLOATS.wide_divide(top, bottom) for top, bottom in found]
            return field.values(found)

        return Way(estimate.nanoseconds, take, estimate.nbytes)
