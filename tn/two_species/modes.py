"""A sector's words as one coefficient of a trace, taken by a Fourier sum.

With fugacities, X_0 + ρs X_1 + ρ² X_2 is similar to T = 1 + ρ² + ρJ, where J = a⁺ + a⁻ + sk is
symmetric. The sector is the coefficient of ρ^(m_1 + 2 m_2) s^m_1 in Tr T^L. The sum runs over two
circles through the saddle point, and one spectrum of J serves a whole circle of ρ.

The power L magnifies an eigenvalue's rounding L times, so eigenvalues are double-doubles.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.balls import ball, precision, to_fraction
from tn.arithmetic.double_double import BALL_BITS, DoubleDouble, from_balls, widened
from tn.runtime import costs
from tn.runtime.libraries import load
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector

#: A stand-in for 0 that has a logarithm.
TINY = 1e-300
#: Beyond this decay t is below the square root of the least float, and changes nothing that counts.
#: An infinite one would give ∞ × 0.
LARGEST_DECAY = -math.log(sys.float_info.min) / 2
#: The sums aim at no smaller relative error than this, even in double-doubles.
FINEST = 2.0**-63
#: A term this many e-folds below the largest is left out. A hundred of them make `FINEST`.
DEPTH = -math.log(FINEST / 100)

# The rest are guesses. Every sum is checked, so they affect only time.
# The likely dimension and the numbers of points leave out this share.
_TRUNCATION_DEPTH = -math.log(4e-18)
_ALIAS_DEVIATIONS = math.sqrt(-2 * math.log(sys.float_info.epsilon))
# More points on a circle, for small sectors, whose counts are far from normal.
_SPARE_POINTS = 26
# A label is given at least this count, or the saddle point would lie at 0 or infinity.
_LEAST_COUNT = 0.3
# The search for the saddle point moves a radius by at most this many e-folds.
_LARGEST_MOVE = 60
# With this few 1s and more points than this, the circle shrinks until s^m_1 is `_SMALL_CIRCLE`.
_FEW_ONES = 6
_MANY_POINTS = 100
_SMALL_CIRCLE = 0.2
# On a circle with a smaller radius than this, the powers of s themselves damp the aliases.
_DAMPING_RADIUS = 0.9
#: Arrays of about this many entries fit the cache, and hide the cost of calling NumPy.
BATCH_ENTRIES = 2**13


class Spectra(NamedTuple):
    """The spectra of J at several s, and their modes: the points (ρ, s) whose terms count."""

    s: DoubleDouble  # [spectrum]
    eigenvalues: DoubleDouble  # [spectrum, level]
    vectors: np.ndarray  # [spectrum, height, level]
    residuals: np.ndarray  # J v - λ v for LAPACK's v and λ, in the same shape.
    owners: np.ndarray  # Each mode's spectrum, in rising order.
    rho_turns: np.ndarray  # Each mode's place on the circle of ρ.
    factors: DoubleDouble  # Each mode's factor in the sum.


class _RoughSpectrum(NamedTuple):
    s_turn: int
    eigenvalues: np.ndarray
    vectors: np.ndarray
    rho_turns: np.ndarray


class _Fugacities(NamedTuple):
    """Real ρ and s, with the rising eigenvalues of T there and their eigenvectors."""

    rho: Any
    s: Any
    levels: np.ndarray
    vectors: np.ndarray


def likely_dim(sector: Sector, decay: float) -> int:
    """Return a Fock dimension that probably loses less than the rounding does.

    The formula is a guess: its callers check the result, or only plan by it.
    """
    holes, ones, twos = sector.m
    # How high a path climbs at t = 0: its tail is both Gaussian and geometric.
    variance = (twos * holes + (twos + ones) * (holes + ones)) / sector.L
    ratio = twos * holes / ((twos + ones) * (holes + ones))
    excursion = min(holes, twos, math.sqrt(12 * variance), -_TRUNCATION_DEPTH / math.log(ratio))
    # At t > 0 the whole path can also be lifted, by a factor t^m_1 a level.
    lift = 0.0
    if decay < _TRUNCATION_DEPTH:
        lift = min(_TRUNCATION_DEPTH / ones + 3, 45 / ones + 9 * decay) / decay
    return int(2 + excursion + lift)


def is_crowded(sector: Sector) -> bool:
    """Return whether the band of J's eigenvalues counts beside its leading one, at every s."""
    holes, ones, twos = sector.m
    upper = (ones + twos) / holes
    lower = twos / (holes + ones)
    ratio = (1 + math.sqrt(upper * lower)) ** 2 / ((1 + upper) * (1 + lower))
    return sector.L * math.log(ratio) > -DEPTH / 2


def point_counts(sector: Sector, fineness: float = 1) -> int:
    """Return how many points on a circle tell the sector from all that matter beside it."""
    _, ones, twos = sector.m
    sites = sector.L
    # The power of ρ counts the dots in both rows of a queue, and is at most 2L.
    variance = sum(dots * (sites - dots) for dots in (twos, twos + ones)) / sites
    points = int(fineness * (_ALIAS_DEVIATIONS * math.sqrt(variance) + _SPARE_POINTS))
    return min(points, 2 * sites + 1)


def spectra_nanoseconds(sector: Sector, dim: int) -> int:
    """Estimate the time of `Modes.spectra`, which visits a quarter of the circle of s."""
    points = point_counts(sector)
    entry_ns = costs.Fourier.pair_ns + costs.Fourier.cube_ns * dim
    spectrum_ns = costs.Fourier.spectrum_ns + dim**2 * entry_ns
    levels_ns = costs.Fourier.level_ns * points * dim
    return (points // 4 + 4) * (spectrum_ns + levels_ns)


@lru_cache(maxsize=8)  # The totals of every dimension have the same few circles.
def _roots_of_unity(points: int) -> DoubleDouble:
    with precision(BALL_BITS):
        half_turns = [ball(2 * turn) / points for turn in range(points)]
        cosines = from_balls(angle.cos_pi() for angle in half_turns)
        sines = from_balls(angle.sin_pi() for angle in half_turns)
    return DoubleDouble(cosines.high + 1j * sines.high, cosines.low + 1j * sines.low)


class Modes:
    """The terms of the Fourier sum at t = exp(-`decay`), on `dim` Fock states.

    The circles suit the `free` sites, which hold these numbers of each label. That of s is
    smaller by about `shift` times the width of the saddle point. `fineness` multiplies the numbers
    of points. `rho` and `s` are the radii. `shrink` is 1 over the norm of T at the saddle point.
    """

    def __init__(
        self,
        sector: Sector,
        decay: float,
        dim: int,
        free: Sequence[float],
        fineness: float = 1,
        shift: float = 0,
    ) -> None:
        ones = sector.m[1]
        self.sector = sector
        with precision(BALL_BITS):
            self._t = (-ball(min(decay, LARGEST_DECAY))).exp()
            powers = [self._t**height for height in range(dim)]
            #: The diagonal t^d of k, and the entries √(1 - t^d) of the symmetric a⁺ and a⁻.
            self.powers = from_balls(powers)
            self.hops = from_balls((1 - power).sqrt() for power in powers[1:])
        self.free_sites = round(sum(free))

        saddle = self._saddle(np.maximum(free, _LEAST_COUNT))
        self.rho = float(saddle.rho)
        self.s = float(saddle.s)
        self.shrink = 1 / float(saddle.levels[-1])
        if ones <= _FEW_ONES and point_counts(sector) > _MANY_POINTS:
            # A smaller circle needs fewer points, and its terms cancel little more.
            self.s = min(self.s, _SMALL_CIRCLE ** (1 / ones))
        self.s /= math.exp(shift / math.sqrt(sector.L))

        # The symmetries in `spectra` need an even number of points for ρ, and 2 modulo 4 for s.
        self._rho_points = point_counts(sector, fineness) // 2 * 2 + 2
        points = self._rho_points
        if self.s < _DAMPING_RADIUS:
            # Few particles of label 1: s^points must be `DEPTH` down. The rest is a margin.
            points = min(points, int(fineness * (2 * ones + 20 - DEPTH / math.log(self.s))))
        self._s_points = points // 4 * 4 + 6

        rhos = _roots_of_unity(self._rho_points) * self.rho
        self._circle_of_s = _roots_of_unity(self._s_points) * self.s
        #: At each ρ, the shrunk T is `shrink` + `twos` + `slopes` × J.
        self.slopes = rhos * self.shrink
        self.twos = rhos * self.slopes
        self._constants = self.twos + self.shrink

    def _saddle(self, counts: np.ndarray) -> _Fugacities:
        """Return the fugacities at which the mean numbers of labels are `counts`."""
        holes, ones, twos = counts
        sites = counts.sum()
        powers = self.powers.high
        exponents = np.array([ones + 2 * twos, ones])  # Of ρ and of s.
        # A step moves log ρ and log s, in units of about the saddle's width. It starts from the
        # fugacities of two rows of independent dots.
        width = 1 / np.sqrt(exponents)
        upper = (ones + twos) / holes
        lower = twos / (holes + ones)
        start = np.log([upper * lower, upper / lower]) / 2

        def fugacities(step: np.ndarray) -> _Fugacities:
            rho, s = np.exp(start + np.clip(step * width, -_LARGEST_MOVE, _LARGEST_MOVE))
            values, vectors = load("scipy.linalg").eigh_tridiagonal(s * powers, self.hops.high)
            return _Fugacities(rho, s, np.maximum(1 + rho * (rho + values), TINY), vectors)

        def log_trace(step: np.ndarray) -> tuple[float, np.ndarray]:
            """Return log(Tr T^L over the sector's monomial) up to a constant, and its gradient."""
            rho, s, levels, vectors = fugacities(step)
            shares = (levels / levels[-1]) ** sites
            value = sites * math.log(levels[-1]) + math.log(shares.sum())
            value -= exponents @ (step * width)
            # The derivatives of each level's logarithm by log ρ and by log s.
            slopes = np.array([levels - 1 + rho**2, rho * s * (powers @ vectors**2)]) / levels
            mean_exponents = sites * slopes @ shares / shares.sum()
            return value, (mean_exponents - exponents) * width

        # Any circles give the same sum, so a rough minimum will do.
        found = load("scipy.optimize").minimize(log_trace, np.zeros(2), jac=True, tol=0.02)
        return fugacities(found.x)

    def scale(self) -> Fraction:
        """Return what turns the sum into a probability, when each site's T is shrunk."""
        _, ones, twos = self.sector.m
        sites = self.sector.L
        with precision(BALL_BITS):
            rho, s, shrink = map(ball, (self.rho, self.s, self.shrink))
            value = 1 / (shrink**sites * rho ** (ones + 2 * twos) * s**ones)
            # A weight is 1 - t^m_1 times its trace, and `spectra` yields one term in 4.
            value *= (1 - self._t**ones) * 4 / (self._rho_points * self._s_points)
            total_weight = ball(sites).bin(twos) * ball(sites).bin(ones + twos)
            return to_fraction(value / total_weight)

    def _rough_levels(self, eigenvalues: np.ndarray, rho_turns: Any = slice(None)) -> np.ndarray:
        """Return the eigenvalues [ρ, level] of the shrunk T, in doubles."""
        slopes = self.slopes.high[rho_turns, None]
        return self._constants.high[rho_turns, None] + slopes * eigenvalues

    def _counting_turns(self, eigenvalues: np.ndarray, depth: float) -> np.ndarray:
        """Return the places of the ρ that could have a term within `depth`."""
        largest = np.abs(self._rough_levels(eigenvalues)).max(axis=1)
        return np.flatnonzero(self.free_sites * np.log(np.maximum(largest, TINY)) > -depth)

    def spectra(self, depth: float, converged: bool) -> Iterator[Spectra]:
        """Yield a quarter of the terms. The rest are their conjugates, and repeat at (-ρ, -s).

        If the dimension has `converged`, the spectrum is z + 1/z for z = s t^j and |z| = 1.
        """
        hops = np.diag(self.hops.high, 1) + np.diag(self.hops.high, -1)
        batch: list[_RoughSpectrum] = []
        entries = 0
        for turn in range(self._s_points // 4 + 1):
            stop_if_abandoned()
            s = self._circle_of_s.high[turn]
            if converged and self.s > 1:
                # A few z, from s down to the unit circle, show whether any term can count.
                z = np.append(s / self.s ** np.linspace(0, 1, 8), [1, -1])
                if not len(self._counting_turns(z + 1 / z, depth)):
                    continue
            eigenvalues, vectors = np.linalg.eig(hops + np.diag(s * self.powers.high))
            rho_turns = self._counting_turns(eigenvalues, depth)
            if len(rho_turns):
                batch.append(_RoughSpectrum(turn, eigenvalues, vectors, rho_turns))
                entries += len(hops) * (len(hops) + len(rho_turns))
            if entries > BATCH_ENTRIES:
                yield self._refined(batch)
                batch = []
                entries = 0
        if batch:
            yield self._refined(batch)

    def _refined(self, batch: Sequence[_RoughSpectrum]) -> Spectra:
        """Take Rayleigh quotients as the eigenvalues. Their error is the square of the vectors'."""
        _, ones, twos = self.sector.m
        s_turns = np.array([spectrum.s_turn for spectrum in batch])
        rough = np.array([spectrum.eigenvalues for spectrum in batch])
        vectors = np.array([spectrum.vectors for spectrum in batch])
        s = self._circle_of_s[s_turns]
        diagonals = s[:, None] * self.powers
        residuals = (diagonals[:, :, None] - rough[:, None]) * vectors
        residuals[:, 1:] += self.hops[:, None] * vectors[:, :-1]
        residuals[:, :-1] += self.hops[:, None] * vectors[:, 1:]
        corrections = (vectors * residuals.high).sum(axis=1) / (vectors * vectors).sum(axis=1)
        eigenvalues = widened(rough) + corrections

        owners = np.repeat(range(len(batch)), [len(spectrum.rho_turns) for spectrum in batch])
        rho_turns = np.concatenate([spectrum.rho_turns for spectrum in batch])
        s_phases = _roots_of_unity(self._s_points)[-s_turns * ones % self._s_points]
        s_phases *= np.where(s_turns == 0, 0.5, 1)  # A real s is its own conjugate.
        rho_angles = -rho_turns * (ones + 2 * twos) % self._rho_points
        factors = _roots_of_unity(self._rho_points)[rho_angles] * s_phases[owners]
        return Spectra(s, eigenvalues, vectors, residuals.high, owners, rho_turns, factors)

    def levels(self, spectra: Spectra, modes: Any, levels: Any) -> DoubleDouble:
        """Return eigenvalues of the shrunk T, by the numbers of their modes and levels."""
        turns = spectra.rho_turns[modes]
        eigenvalues = spectra.eigenvalues[spectra.owners[modes], levels]
        return self._constants[turns] + self.slopes[turns] * eigenvalues

    def rough_levels(self, spectra: Spectra) -> np.ndarray:
        """Return all eigenvalues [mode, level] of the shrunk T, in doubles."""
        return self._rough_levels(spectra.eigenvalues.high[spectra.owners], spectra.rho_turns)

    def trace(self, spectra: Spectra) -> DoubleDouble:
        """Return these spectra's part of the sum over the whole sector."""
        sites = self.sector.L
        rough = self.rough_levels(spectra)
        sizes = np.abs(rough)
        # The power of a double loses about L roundings, which only a small term can afford.
        is_large = sizes > (FINEST / (sites * sys.float_info.epsilon)) ** (1 / sites)
        modes, levels = np.nonzero(is_large)
        large = spectra.factors[modes] * self.levels(spectra, modes, levels) ** sites
        modes, levels = np.nonzero(~is_large & (sizes > math.exp(-DEPTH / sites)))
        small = spectra.factors.high[modes] * rough[modes, levels] ** sites
        return large.real.sum(0) + small.real.sum()
