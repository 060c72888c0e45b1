"""A sector's words as one coefficient of a trace, taken by a Fourier sum.

With fugacities, X_0 + ρs X_1 + ρ² X_2 is similar to T = 1 + ρ² + ρJ, where J = a⁺ + a⁻ + sk is
symmetric. The sector is the coefficient of ρ^(m_1 + 2 m_2) s^m_1 in Tr T^L. The sum runs over two
circles through the saddle point, and one spectrum of J serves a whole circle of ρ.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.balls import ball, precision, to_fraction
from tn.arithmetic.rounded import LONG
from tn.runtime import costs
from tn.runtime.libraries import load
from tn.runtime.workers import stop_if_abandoned
from tn.states.sector import Sector

# A power L magnifies an eigenvalue's rounding L times, so they have the longest type there is.
LONG_COMPLEX = np.clongdouble
#: A term this many e-folds below the largest is left out.
DEPTH = 48
#: A stand-in for 0 that has a logarithm.
TINY = 1e-300
#: A greater decay changes nothing that counts, and an infinite one would give ∞ × 0.
LARGEST_DECAY = 1e3
_TWO_PI = 8 * np.arctan(LONG(1))
# The likely dimension leaves out what is this many e-folds down: e^-40 is 4e-18.
_TRUNCATION_DEPTH = 40
# A normal distribution falls to 2e-16 of its peak at this many deviations.
_ALIAS_DEVIATIONS = 8.5
# Heuristic: more points on a circle, for small sectors, whose counts are far from normal.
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


class Spectrum(NamedTuple):
    """The eigenvalues of J at one s, and for each ρ that counts, the factor of its term."""

    s: Any
    eigenvalues: np.ndarray
    vectors: np.ndarray
    rhos: np.ndarray
    factors: np.ndarray


class _Fugacities(NamedTuple):
    """Real ρ and s, with the rising eigenvalues of T there and their eigenvectors."""

    rho: Any
    s: Any
    levels: np.ndarray
    vectors: np.ndarray


def likely_dim(sector: Sector, decay: float) -> int:
    """Return a Fock dimension that probably loses less than the rounding does.

    The formula is heuristic: its callers check the result, or only plan by it.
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


def _root_of_unity(numerators: Any, points: int) -> Any:
    """Return exp(2πi × numerator / points), in long floats."""
    return np.exp(1j * _TWO_PI * (np.asarray(numerators % points, LONG) / points))


class Modes:
    """The terms of the Fourier sum at t = exp(-`decay`), on `dim` Fock states.

    The circles suit the `free` sites, which hold these numbers of each label. That of s is
    smaller by about `shift` times the width of the saddle point. `fineness` multiplies the numbers
    of points. `rho` and `s` are the radii, and `unit` is the norm of T at the saddle point.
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
        self._decay = LONG(min(decay, LARGEST_DECAY))
        heights = np.arange(dim, dtype=LONG)
        #: The diagonal t^d of k, and the entries √(1 - t^d) of the symmetric a⁺ and a⁻.
        self.powers = np.exp(-self._decay * heights)
        self.hops = np.sqrt(-np.expm1(-self._decay * heights[1:]))
        self.free_sites = round(sum(free))

        saddle = self._saddle(np.maximum(free, _LEAST_COUNT))
        self.rho = LONG(saddle.rho)
        self.s = LONG(saddle.s)
        self.unit = LONG(saddle.levels[-1])
        if ones <= _FEW_ONES and point_counts(sector) > _MANY_POINTS:
            # A smaller circle needs fewer points, and its terms cancel little more.
            self.s = min(self.s, LONG(_SMALL_CIRCLE ** (1 / ones)))
        self.s /= LONG(math.exp(shift / math.sqrt(sector.L)))

        # The symmetries in `spectra` need an even number of points for ρ, and 2 modulo 4 for s.
        self._rho_points = point_counts(sector, fineness) // 2 * 2 + 2
        points = self._rho_points
        if self.s < _DAMPING_RADIUS:
            # Few particles of label 1: s^points must be `DEPTH` down. The rest is a margin.
            points = min(points, int(fineness * (2 * ones + 20 - DEPTH / math.log(self.s))))
        self._s_points = points // 4 * 4 + 6

    def matrix(self, s: Any, kind: Any) -> np.ndarray:
        """Return J."""
        hops = np.diag(self.hops.astype(kind), 1)
        return hops + hops.T + np.diag((s * self.powers).astype(kind))

    def _saddle(self, counts: np.ndarray) -> _Fugacities:
        """Return the fugacities at which the mean numbers of labels are `counts`."""
        holes, ones, twos = counts
        sites = counts.sum()
        powers = self.powers.astype(float)
        exponents = np.array([ones + 2 * twos, ones])  # Of ρ and of s.
        # A step moves log ρ and log s, in units of about the saddle's width. It starts from the
        # fugacities of two rows of independent dots.
        width = 1 / np.sqrt(exponents)
        upper = (ones + twos) / holes
        lower = twos / (holes + ones)
        start = np.log([upper * lower, upper / lower]) / 2

        def fugacities(step: np.ndarray) -> _Fugacities:
            rho, s = np.exp(start + np.clip(step * width, -_LARGEST_MOVE, _LARGEST_MOVE))
            values, vectors = load("scipy.linalg").eigh_tridiagonal(
                s * powers, self.hops.astype(float)
            )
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
        """Return what turns the sum into a probability, when each site's T is over `unit`."""
        _, ones, twos = self.sector.m
        sites = self.sector.L
        with precision(128):
            rho, s, unit = map(ball, (self.rho, self.s, self.unit))
            value = unit**sites / (rho ** (ones + 2 * twos) * s**ones)
            # A weight is 1 - t^m_1 times its trace, and `spectra` yields one term in 4.
            value *= ball(-np.expm1(-self._decay * ones)) * 4 / (self._rho_points * self._s_points)
            total_weight = ball(sites).bin(twos) * ball(sites).bin(ones + twos)
            return to_fraction(value / total_weight)

    def _log_sizes(self, eigenvalues: np.ndarray, rhos: np.ndarray) -> np.ndarray:
        """Return the logarithm of the largest term that each ρ could have."""
        rho = rhos.astype(complex)[:, None]
        largest = np.abs(1 + rho * (rho + eigenvalues.astype(complex))).max(axis=1)
        return self.free_sites * np.log(np.maximum(largest / float(self.unit), TINY))

    def spectra(self, depth: float, converged: bool) -> Iterator[Spectrum]:
        """Yield a quarter of the terms. The rest are their conjugates, and repeat at (-ρ, -s).

        If the dimension has `converged`, the spectrum is z + 1/z for z = s t^j and |z| = 1.
        """
        _, ones, twos = self.sector.m
        rho_turns = np.arange(self._rho_points)
        rho_exponent = (ones + 2 * twos) % self._rho_points
        rhos = self.rho * _root_of_unity(rho_turns, self._rho_points)
        rho_phases = _root_of_unity(-rho_turns * rho_exponent, self._rho_points)
        for turn in range(self._s_points // 4 + 1):
            stop_if_abandoned()
            s = self.s * _root_of_unity(turn, self._s_points)
            if converged and self.s > 1:
                # A few z, from s down to the unit circle, show whether any term can count.
                z = np.append(s / self.s ** np.linspace(0, 1, 8), [1, -1])
                if self._log_sizes(z + 1 / z, rhos).max() < -depth:
                    continue
            eigenvalues, vectors = np.linalg.eig(self.matrix(s, complex))
            kept = np.flatnonzero(self._log_sizes(eigenvalues, rhos) > -depth)
            if len(kept):
                factors = rho_phases[kept] * _root_of_unity(-turn * ones, self._s_points)
                if turn == 0:  # A real s is its own conjugate.
                    factors /= 2
                refined = self._rayleigh_quotients(s, vectors)
                yield Spectrum(s, refined, vectors, rhos[kept], factors)

    def _rayleigh_quotients(self, s: Any, vectors: np.ndarray) -> np.ndarray:
        """Return J's eigenvalues in long floats. Their error is the square of the vectors'."""
        long = vectors.astype(LONG_COMPLEX)
        squares = long * long
        diagonal = s * (self.powers @ squares)
        off_diagonal = 2 * (self.hops @ (long[1:] * long[:-1]))
        return (diagonal + off_diagonal) / squares.sum(0)

    def levels(self, spectrum: Spectrum) -> np.ndarray:
        """Return the eigenvalues [ρ, level] of T over `unit`."""
        rho = spectrum.rhos[:, None]
        return (1 + rho * (rho + spectrum.eigenvalues)) / self.unit

    def trace_terms(self, spectrum: Spectrum) -> np.ndarray:
        """Return the terms of the sum over the whole sector."""
        levels = self.levels(spectrum)
        mode, level = np.nonzero(np.abs(levels) > math.exp(-DEPTH / self.sector.L))
        return spectrum.factors[mode] * np.exp(self.sector.L * np.log(levels[mode, level]))
