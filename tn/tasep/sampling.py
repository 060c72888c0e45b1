"""Exact samples from the steady state, through uniformly random multiline queues."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import InputError, brief, integer
from tn.runtime.jit import kernel
from tn.runtime.progress import Progress
from tn.states.sector import Sector, SectorLike, present_labels, row_sizes

_BATCH_SITES, _SHUFFLED_SITES = 2**18, 2**14


def generator_from(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a non-negative integer or a NumPy generator, not {brief(seed)}"
        ) from None


def batch_sizes(sector: Sector, size: int, budget: Budget, job: str) -> Iterator[int]:
    """Split `size` random queues into batches, unless they would take too long."""
    nanoseconds = 25 * size * sector.L * len(row_sizes(sector))
    budget.require_time(nanoseconds, job, "ask for fewer at a time")
    batch = max(1, _BATCH_SITES // sector.L)
    return (min(batch, size - start) for start in range(0, size, batch))


def random_rows(rng: np.random.Generator, batch: int, sites: int, dots: int) -> np.ndarray:
    """Return uniformly random rows [row, site] of 0 and 1 with `dots` ones each."""
    if sites <= _SHUFFLED_SITES:
        rows = np.zeros((batch, sites), np.uint8)
        rows[:, :dots] = 1
        return rng.permuted(rows, axis=1, out=rows)
    # A shuffle leaves the cache. Toss a coin at each site, then correct the count at random sites:
    # neither step tells sites apart, so the row is exactly uniform whatever the coin's bias.
    coins = rng.integers(2**16, size=(batch, sites), dtype=np.uint16)
    rows = (coins < (dots << 16) // sites).view(np.uint8)
    for row in rows:
        surplus = np.count_nonzero(row) - dots
        row[rng.choice(np.flatnonzero(row == (surplus > 0)), abs(surplus), replace=False)] ^= 1
    return rows


@kernel
def _climb(particles: np.ndarray, placed: int, rows: np.ndarray) -> None:
    """Move the first `placed` particles up to their partners in a row, and append its other dots.

    The particles are sites, by falling label. Invariant: following ``nearest`` from a site leads to
    the closest free dot weakly to its left, round the ring.
    """
    sites = rows.shape[1]
    nearest = np.empty(sites, np.int32)
    for queue in range(len(rows)):
        last = sites - 1
        while not rows[queue, last]:
            last -= 1
        for site in range(sites):
            last = site if rows[queue, site] else last
            nearest[site] = last
        for particle in range(placed):
            site = particles[queue, particle]
            while nearest[site] != site:
                nearest[site] = nearest[nearest[site]]
                site = nearest[site]
            particles[queue, particle] = site
            nearest[site] = site - 1 if site else sites - 1
        filled = placed
        for site in range(sites):
            if nearest[site] == site:
                particles[queue, filled] = site
                filled += 1


def sample(
    sector: SectorLike,
    size: int,
    *,
    seed: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> np.ndarray:
    """Draw independent configurations exactly from the TASEP's steady state.

    There is no burn-in. The time is proportional to `size` × L × the number of species.

    Parameters
    ----------
    sector : Sector or sequence of int
        The multiplicities (m_0, …, m_n).
    size : int
        The number of configurations.
    seed : int or numpy.random.Generator, optional
        The source of randomness.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal.

    Returns
    -------
    numpy.ndarray
        Of ``int64``, with shape ``(size, L)``.

    Examples
    --------
    >>> words = tn.sample((2, 1, 1), 1000, seed=1)
    >>> words.shape, sorted(words[0].tolist())
    ((1000, 4), [0, 0, 1, 2])
    """
    sector, size, rng = Sector(sector), integer(size, "size", 0), generator_from(seed)
    sites, sizes, labels = sector.L, row_sizes(sector), present_labels(sector)
    job = f"a sample of {brief(size)} × {sites:,} sites"
    budget = Budget(max_memory, time_limit)
    budget.require((8 * size + 17) * sites, job, "ask for fewer at a time")
    batches = batch_sizes(sector, size, budget, job)
    falling = np.repeat(np.arange(sector.n, labels[0], -1), sector.m[: labels[0] : -1])
    words, filled = np.full((size, sites), labels[0], np.int64), 0
    with Progress("sampling", size * len(sizes), progbar) as progress:
        for batch in batches:
            particles = np.empty((batch, len(falling)), np.int32)
            for placed, dots in zip([0, *sizes], sizes, strict=False):
                climb = _climb.sized(3 * size * sites)
                climb(particles, placed, random_rows(rng, batch, sites, dots))
                progress.advance(batch)
            np.put_along_axis(words[filled : (filled := filled + batch)], particles, falling, 1)
    return words
