"""Confidence intervals."""

from __future__ import annotations

import math

import numpy as np

from tn.runtime.libraries import load

CONFIDENCE = 0.95

_TAIL = (1 - CONFIDENCE) / 2
# What n samples never show can still have a chance of this over n. It is rounded up to a tenth.
_UNSEEN = math.ceil(-10 * math.log(_TAIL)) / 10


def clopper_pearson(hits: float, trials: float) -> tuple[float, float]:
    """Return the Clopper-Pearson interval for a binomial chance, from quantiles of beta laws."""
    quantile = load("scipy.special").betaincinv
    low = float(quantile(hits, trials - hits + 1, _TAIL)) if hits else 0.0
    high = float(quantile(hits + 1, trials - hits, 1 - _TAIL)) if hits < trials else 1.0
    return low, high


def share_interval(counts: np.ndarray, most: int) -> tuple[float, float]:
    """Return an interval for the mean of independent `counts` from 0 to `most`, over `most`.

    It is Clopper and Pearson's for as many trials as would give the same variance. That variance
    allows for a larger deviation than any seen, and for being an estimate itself.
    """
    samples = len(counts)
    mean = float(counts.mean())
    share = mean / most
    trials = float(samples)
    if samples > 1 and 0 < share < 1:
        special = load("scipy.special")
        deviations = counts - mean
        unseen = _UNSEEN * max(1.0, float(np.abs(deviations).max())) ** 2
        variance = (deviations @ deviations + unseen) / (samples * (samples - 1) * most**2)
        # Student's quantile over the normal one.
        widening = special.stdtrit(samples - 1, _TAIL) / special.ndtri(_TAIL)
        trials = max(trials, share * (1 - share) / (variance * widening**2))
    return clopper_pearson(share * trials, trials)
