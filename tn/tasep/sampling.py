"""Exact samples from the steady state, through uniformly random multiline queues."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tn.runtime import costs
from tn.runtime.errors import brief
from tn.runtime.jit import kernel
from tn.runtime.run import Run
from tn.states.sector import Sector, present_labels, row_sizes

# Guesses that affect only time, and which draws a seed gives.
# The sites of one row, over all queues of a batch.
_BATCH_SITES = 2**18
# The longest row that is drawn by a shuffle.
_SHUFFLED_SITES = 2**14


def batch_sizes(sector: Sector, size: int, run: Run, job: str) -> Iterator[int]:
    """Split `size` random queues into batches, unless they would take too long."""
    nanoseconds = costs.Sampling.site_row_ns * size * sector.L * len(row_sizes(sector))
    run.require_time(nanoseconds, job, "ask for fewer at a time")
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
        too_common = 1 if surplus > 0 else 0
        flipped = rng.choice(np.flatnonzero(row == too_common), abs(surplus), replace=False)
        row[flipped] ^= 1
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


def climb(particles: np.ndarray, sizes: Sequence[int], rows: np.ndarray, steps: int) -> None:
    """Take queues one row up by the NY rule."""
    _climb.sized(steps)(particles, sizes[-1] if sizes else 0, rows)


def draw(
    sector: Sector,
    size: int,
    rule: Callable[[np.ndarray, Sequence[int], np.ndarray, int], None],
    rng: np.random.Generator,
    run: Run,
) -> np.ndarray:
    """Return the words [sample, site] to which `rule` projects uniformly random queues.

    The rule gets the particles so far, the sizes of the rows below, the new rows and the work.
    """
    sites = sector.L
    sizes = row_sizes(sector)
    weakest = present_labels(sector)[0]
    job = f"a sample of {brief(size)} × {sites:,} sites"
    run.require(
        (8 * size + costs.Sampling.working_site_bytes) * sites, job, "ask for fewer at a time"
    )
    batches = batch_sizes(sector, size, run, job)
    # The particles' labels, in the order in which the rows add them. The weakest fills the rest.
    falling = np.repeat(np.arange(sector.n, weakest, -1), sector.m[:weakest:-1])
    words = np.full((size, sites), weakest, np.int64)
    steps = 3 * size * sites  # A climb makes three passes along a row.
    filled = 0
    with run.showing("sampling", size * len(sizes)) as progress:
        for batch in batches:
            particles = np.empty((batch, len(falling)), np.int32)
            for row, dots in enumerate(sizes):
                rule(particles, sizes[:row], random_rows(rng, batch, sites, dots), steps)
                progress.advance(batch)
            np.put_along_axis(words[filled : filled + batch], particles, falling, 1)
            filled += batch
    return words
