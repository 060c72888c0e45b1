"""Exact samples, as users ask for them."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.analysis.processes import NO_T, process_of
from tn.arithmetic.rate import Exact
from tn.processes.dynamics import System
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import integer
from tn.runtime.run import Run
from tn.runtime.seeds import generator_from


def sample(
    sector: System,
    size: int,
    *,
    t: Exact | float = NO_T,
    seed: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> np.ndarray:
    """Draw independent configurations exactly from the steady state.

    There is no burn-in. The time is proportional to `size` × L × the number of species.

    Parameters
    ----------
    sector : Sector, sequence of int, OpenChain or Model
        The multiplicities (m_0, …, m_n) of a ring, or a chain or a model with its own rates.
    size : int
        The number of configurations.
    t : int, Fraction or float, optional
        The rate of the backward swap; 0 is the TASEP.
    seed : int or numpy.random.Generator, optional
        The source of randomness.
    max_memory : int or str, optional
        The budget in bytes, or a size such as ``"4GB"``.
    time_limit : float, optional
        Refuse work estimated at more seconds than this. By default a day; ``math.inf`` lifts it.
    progbar : bool, optional
        Show a progress bar. By default, long work shows one on a terminal or in a notebook.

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
    process = process_of(sector, t)
    size = integer(size, "size", 0)
    rng = generator_from(seed)
    return process.named(process.sample(size, rng, Run(max_memory, time_limit, progbar)))
