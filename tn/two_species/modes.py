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
_TURN = 8 * np.arctan(LONG(1))
_LEAST_COUNT = 0.3
_FEW_ONES = 6
_MANY_POINTS = 100
_SMALL_CIRCLE = 0.2


class Spectrum(NamedTuple):
    """The eigenvalues of J at one s, and for each ρ that counts, the factor of its term."""

    s: Any
    eigenvalues: np.ndarray
    vectors: np.ndarray
    rhos: np.ndarray
    factors: np.ndarray


def likely_dim(sector: Sector, decay: float) -> int:
    """Return a Fock dimension that probably loses less than the rounding does."""
    (holes, ones, twos), sites = sector.m, sector.L
    ratio = twos * holes / ((twos + ones) * (holes + ones))
    variance = (twos * holes + (twos + ones) * (holes + ones)) / sites
    excursion = min(holes, twos, math.sqrt(12 * variance), -40 / math.log(ratio))
    return int(2 + excursion + min(40 / ones + 3, 45 / ones + 9 * decay) / decay * (decay < 40))


def is_crowded(sector: Sector) -> bool:
    """Return whether the band of J's eigenvalues counts beside its leading one, at every s."""
    holes, ones, twos = sector.m
    upper = (ones + twos) / holes
    lower = twos / (holes + ones)
    ratio = (1 + math.sqrt(upper * lower)) ** 2 / ((1 + upper) * (1 + lower))
    return sector.L * math.log(ratio) > -DEPTH / 2


def point_counts(sector: Sector, fineness: float = 1) -> int:
    """Return how many points on a circle tell the sector from all that matter beside it."""
    sites, lower = sector.L, sector.m[2]
    variance = sum(dots * (sites - dots) for dots in (lower, lower + sector.m[1])) / sites
    return min(int(fineness * (8.5 * math.sqrt(variance) + 26)), 2 * sites + 1)


def spectra_nanoseconds(sector: Sector, dim: int) -> int:
    points = point_counts(sector)
    each = costs.Fourier.spectrum_ns + dim**2 * (
        costs.Fourier.pair_ns + costs.Fourier.cube_ns * dim
    )
    return (points // 4 + 4) * (each + costs.Fourier.level_ns * points * dim)


class Modes:
    """The terms of the Fourier sum at t = exp(-`decay`), on `dim` Fock states.

    The circles suit the `free` sites, which hold these numbers of each label. That of s is
    smaller by about `shift` times the width of the saddle point.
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
        self.sector, self._decay = sector, LONG(min(decay, 1e3))
        heights = np.arange(dim, dtype=LONG)
        self.powers = np.exp(-self._decay * heights)
        self.hops = np.sqrt(-np.expm1(-self._decay * heights[1:]))
        self.free_sites = round(sum(free))
        self.rho, self.s, self.unit = map(LONG, self._saddle(np.maximum(free, _LEAST_COUNT)))
        if sector.m[1] <= _FEW_ONES and point_counts(sector) > _MANY_POINTS:
            # A smaller circle needs fewer points, and its terms cancel little more.
            self.s = min(self.s, LONG(_SMALL_CIRCLE ** (1 / sector.m[1])))
        self.s /= LONG(math.exp(shift / math.sqrt(sector.L)))
        self._rho_points = point_counts(sector, fineness) // 2 * 2 + 2
        points = self._rho_points
        if self.s < 0.9:  # Few particles of label 1: what aliases is damped by s itself.
            points = min(points, int(fineness * (2 * sector.m[1] + 20 - DEPTH / math.log(self.s))))
        self._s_points = points // 4 * 4 + 6

    def matrix(self, s: Any, kind: Any) -> np.ndarray:
        hops = np.diag(self.hops.astype(kind), 1)
        return hops + hops.T + np.diag((s * self.powers).astype(kind))

    def _saddle(self, counts: np.ndarray) -> tuple[float, float, float]:
        """Return the radii at which the mean numbers of labels are `counts`, and T's norm there."""
        (holes, ones, twos), sites, powers = counts, counts.sum(), self.powers.astype(float)
        wanted, width = np.array([ones + 2 * twos, ones]), 1 / np.sqrt([ones + 2 * twos, ones])
        upper, lower = (ones + twos) / holes, twos / (holes + ones)
        start = np.log([upper * lower, upper / lower]) / 2

        def spectrum(step: np.ndarray) -> tuple[Any, Any, np.ndarray, np.ndarray]:
            rho, s = np.exp(start + np.clip(step * width, -60, 60))
            values, vectors = load("scipy.linalg").eigh_tridiagonal(
                s * powers, self.hops.astype(float)
            )
            return rho, s, np.maximum(1 + rho * (rho + values), 1e-300), vectors

        def log_trace(step: np.ndarray) -> tuple[float, np.ndarray]:
            rho, s, levels, vectors = spectrum(step)
            shares = (levels / levels[-1]) ** sites
            slopes = np.array([levels - 1 + rho**2, rho * s * (powers @ vectors**2)]) / levels
            value = sites * math.log(levels[-1]) + math.log(shares.sum()) - wanted @ (step * width)
            return value, (sites * slopes @ shares / shares.sum() - wanted) * width

        found = load("scipy.optimize").minimize(log_trace, np.zeros(2), jac=True, tol=0.02)
        rho, s, levels, _ = spectrum(found.x)
        return rho, s, levels[-1]

    def scale(self) -> Fraction:
        """Return what turns the sum into a probability, when each site's T is over `unit`."""
        (_, ones, twos), sites = self.sector.m, self.sector.L
        with precision(128):
            rho, s, unit = map(ball, (self.rho, self.s, self.unit))
            value = unit**sites / (rho ** (ones + 2 * twos) * s**ones)
            value *= ball(-np.expm1(-self._decay * ones)) * 4 / (self._rho_points * self._s_points)
            return to_fraction(value / (ball(sites).bin(twos) * ball(sites).bin(ones + twos)))

    def _sizes(self, eigenvalues: np.ndarray, rhos: np.ndarray) -> np.ndarray:
        """Return the logarithm of the largest term that each ρ could have."""
        rho = rhos.astype(complex)[:, None]
        largest = np.abs(1 + rho * (rho + eigenvalues.astype(complex))).max(axis=1)
        return self.free_sites * np.log(np.maximum(largest / float(self.unit), 1e-300))

    def spectra(self, depth: float, converged: bool) -> Iterator[Spectrum]:
        """Yield a quarter of the terms. The rest are their conjugates, and repeat at (-ρ, -s).

        If the dimension has `converged`, the spectrum is z + 1/z for z = s t^j and |z| = 1.
        """
        (_, ones, twos), turns = self.sector.m, np.arange(self._rho_points)

        def root(numerators: Any, points: int) -> Any:
            return np.exp(1j * _TURN * (np.asarray(numerators % points, LONG) / points))

        rhos = self.rho * root(turns, self._rho_points)
        phases = root(-turns * ((ones + 2 * twos) % len(turns)), len(turns))
        for turn in range(self._s_points // 4 + 1):
            stop_if_abandoned()
            s = self.s * root(turn, self._s_points)
            if converged and self.s > 1:
                z = np.append(s / self.s ** np.linspace(0, 1, 8), [1, -1])
                if self._sizes(z + 1 / z, rhos).max() < -depth:
                    continue
            found, vectors = np.linalg.eig(self.matrix(s, complex))
            if len(kept := np.flatnonzero(self._sizes(found, rhos) > -depth)):
                factors = phases[kept] * root(-turn * ones, self._s_points) / (1 if turn else 2)
                yield Spectrum(s, self._polished(s, vectors), vectors, rhos[kept], factors)

    def _polished(self, s: Any, vectors: np.ndarray) -> np.ndarray:
        """Return Rayleigh quotients, whose error is the square of the vectors'."""
        long = vectors.astype(LONG_COMPLEX)
        squares = long * long
        return (
            s * (self.powers @ squares) + 2 * (self.hops @ (long[1:] * long[:-1]))
        ) / squares.sum(0)

    def levels(self, spectrum: Spectrum) -> np.ndarray:
        """Return the eigenvalues [ρ, level] of T over `unit`."""
        rho = spectrum.rhos[:, None]
        return (1 + rho * (rho + spectrum.eigenvalues)) / self.unit

    def trace_terms(self, spectrum: Spectrum) -> np.ndarray:
        """Return the terms of the sum over the whole sector."""
        levels = self.levels(spectrum)
        mode, level = np.nonzero(np.abs(levels) > math.exp(-DEPTH / self.sector.L))
        return spectrum.factors[mode] * np.exp(self.sector.L * np.log(levels[mode, level]))
