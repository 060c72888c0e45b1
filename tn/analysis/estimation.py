"""The probability of any pattern, from exact samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tn.analysis.correlation import checked_pattern
from tn.analysis.intervals import CONFIDENCE, share_interval
from tn.analysis.processes import NO_T, process_of
from tn.arithmetic.rate import Exact
from tn.processes.dynamics import System
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import brief, integer
from tn.runtime.run import Run
from tn.runtime.seeds import generator_from

# A guess that affects only time, and which samples a seed gives.
_BATCH_SITES = 2**20
# A sample's count, its deviation from the mean, and the size of that.
_SAMPLE_BYTES = 3 * 8


@dataclass(frozen=True)
class Estimate:
    """A probability that was estimated from samples.

    Attributes
    ----------
    value : float
        The unbiased estimate, which ``float()`` also gives.
    low, high : float
        The ends of its 95% confidence `interval`.
    samples : int
        The number of independent configurations behind it.

    Examples
    --------
    >>> estimate = tn.estimate_correlation((2, 1, 1), {0: 2, 1: 0}, 1000, seed=1)
    >>> estimate.low < 5 / 24 < estimate.high
    True
    """

    value: float
    low: float
    high: float
    samples: int

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return (
            f"<estimate {self.value:.6g}, with the {CONFIDENCE:.0%} interval "
            f"[{self.low:.6g}, {self.high:.6g}], from {self.samples:,} samples>"
        )


def estimate_correlation(
    sector: System,
    pattern: Mapping[int, int],
    samples: int = 1000,
    *,
    t: Exact | float = NO_T,
    seed: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Estimate:
    """Estimate `correlation` for any pattern, size and t, from exact and independent samples.

    Every rotation of a sample counts. The interval treats only whole samples as independent.

    Parameters
    ----------
    sector, pattern, t
        As for `correlation`, but `t` is a number.
    samples : int, optional
        How many configurations to draw. The interval shrinks like the root of this.
    seed, max_memory, time_limit, progbar
        As for `sample`.

    Returns
    -------
    Estimate
        With `value`, `low`, `high` and `interval`.

    Examples
    --------
    >>> found = tn.estimate_correlation((100,) * 5, {0: 4, 7: 0, 9: 2}, 2000, t=0.5, seed=1)
    >>> round(found.value, 3), found.high - found.low < 0.001
    (0.009, True)
    """
    process = process_of(sector, t)
    run = Run(max_memory, time_limit, progbar)
    rng = generator_from(seed)
    samples = integer(samples, "samples", 1)
    process.sample(0, rng, run.quietly())  # It refuses what cannot be sampled.
    wanted = process.placed(checked_pattern(pattern))
    if not wanted:
        # An impossible pattern never occurs, and an empty one always does.
        certain = 0.0 if wanted is None else 1.0
        return Estimate(certain, certain, certain, samples)

    job = f"an estimate from {brief(samples)} samples"
    rotations = process.rotations
    run.require(_SAMPLE_BYTES * samples, job, "lower samples")
    site_ns = costs.Sampling.site_row_ns * process.labels + costs.Sampling.match_ns * len(wanted)
    run.require_time(samples * process.sites * site_ns, job, "lower samples")

    # How many rotations of each sample show the pattern.
    counts = np.empty(samples, np.int64)
    batch = max(1, _BATCH_SITES // process.sites)
    with run.showing("sampling", samples) as progress:
        for first in range(0, samples, batch):
            words = process.sample(min(batch, samples - first), rng, run.quietly())
            matches = np.ones((len(words), rotations), bool)
            for site, label in wanted.items():
                matches &= np.roll(words == label, -site, axis=1)[:, :rotations]
            counts[first : first + batch] = matches.sum(axis=1)
            progress.advance(len(words))
    low, high = share_interval(counts, rotations)
    return Estimate(float(counts.mean()) / rotations, low, high, samples)
