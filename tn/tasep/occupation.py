"""The Fock dimension that random multiline queues need.

A queue fixes the occupation of every oscillator of the corner network at every bond, and a
truncation keeps exactly the queues whose occupations all stay below `fock_dim`.
"""

from __future__ import annotations

import numpy as np

from tn.runtime.jit import kernel
from tn.runtime.run import Run
from tn.states.sector import Sector, row_sizes
from tn.tasep.sampling import batch_sizes, random_rows


@kernel
def _cross(lower: np.ndarray, upper: np.ndarray, peaks: np.ndarray) -> None:
    """Apply the combinatorial R in place to rows [queue, site], and raise each queue's peak.

    Invariant: `lines` H-lines pass the current bond. `upper` has the more dots, so the count is 0
    somewhere, and is right after one pass round the ring.
    """
    for queue in range(len(lower)):
        lines = 0
        peak = 0
        for site in range(lower.shape[1] - 1, -1, -1):
            lines = max(0, lines + int(lower[queue, site]) - int(upper[queue, site]))
        for site in range(lower.shape[1] - 1, -1, -1):
            i = int(lower[queue, site])
            j = int(upper[queue, site])
            paired = j & (lines + i > 0)  # No branch, since the rows are random.
            lower[queue, site] = paired
            upper[queue, site] = i + j - paired
            lines += i - paired
            peak = max(peak, lines)
        peaks[queue] = max(peaks[queue], peak)


def needed_dims(sector: Sector, samples: int, rng: np.random.Generator, run: Run) -> np.ndarray:
    """Return the least `fock_dim` that keeps each of `samples` uniformly random queues."""
    sites = sector.L
    sizes = row_sizes(sector)
    job = f"sampling {samples:,} queues of {len(sizes)} × {sites:,} sites"
    run.require(sites * (len(sizes) + 1) + 16 * samples, job, "lower samples")
    found = []
    with run.showing("queues", samples) as progress:
        for batch in batch_sizes(sector, samples, run, job):
            rows = [random_rows(rng, batch, sites, dots) for dots in sizes]
            peaks = np.zeros(batch, np.int64)
            for s in reversed(range(len(rows))):
                for r in reversed(range(s)):
                    _cross.sized(2 * samples * sites)(rows[r], rows[s], peaks)
            found.append(peaks + 1)
            progress.advance(batch)
    return np.concatenate(found)
