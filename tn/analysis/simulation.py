"""A continuous-time run of the dynamics."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from tn.analysis.processes import NO_T, process_of
from tn.processes.dynamics import System
from tn.processes.runs import Schedule
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, brief, integer
from tn.runtime.run import Run
from tn.runtime.seeds import generator_from


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One run of the dynamics, as `tn.simulate` returns it.

    Attributes
    ----------
    times : numpy.ndarray
        The times of the frames, evenly spaced from 0 to the duration.
    configurations : numpy.ndarray
        The configuration [frame, site] at each of those times.
    hops : numpy.ndarray
        The net hops to the right [frame, label] since time 0.
    currents : numpy.ndarray
        An estimate of `tn.current` for each label: net hops per bond and unit time. It is NaN
        where a model's rules leave the hops open. A model from a function has no hops or currents.

    Examples
    --------
    >>> tn.simulate((2, 1), 5, frames=2, seed=1).times
    array([0. , 2.5, 5. ])
    """

    times: np.ndarray
    configurations: np.ndarray
    hops: np.ndarray
    currents: np.ndarray

    def __repr__(self) -> str:
        frames, sites = self.configurations.shape
        return f"<Trajectory of {sites:,} sites to time {self.times[-1]:g}, in {frames:,} frames>"


def simulate(
    sector: System,
    duration: float,
    *,
    t: Any = NO_T,
    start: Iterable[Any] | None = None,
    frames: int = 100,
    seed: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Trajectory:
    """Run the dynamics in continuous time, with no time step.

    Parameters
    ----------
    sector : Sector, sequence of int, OpenChain or Model
        The multiplicities (m_0, …, m_n) of a ring, or a chain or a model with its own rates.
    duration : float
        How long to run. A forward swap has rate 1.
    t : int, Fraction or float, optional
        The rate of the backward swap; 0 is the TASEP.
    start : str or sequence of int, optional
        The first configuration. By default a `sample` of the TASEP, from which the currents are
        unbiased at every t. A model begins at its own start, so its currents include the way from
        there.
    frames : int, optional
        How many configurations to record after the first.
    seed, max_memory, time_limit, progbar
        As for `sample`.

    Returns
    -------
    Trajectory
        With the arrays `times`, `configurations`, `hops` and `currents` (an estimate).

    Examples
    --------
    >>> run = tn.simulate((2, 1, 1), 2000, seed=1)
    >>> run.configurations.shape, bool(abs(run.currents[2] - 1 / 4) < 0.03)
    ((101, 4), True)
    """
    process = process_of(sector, t)
    rng = generator_from(seed)
    frames = integer(frames, "frames", 1)
    length = math.nan
    if isinstance(duration, numbers.Real):
        with suppress(OverflowError):
            length = float(duration)
    if not 0 < length < math.inf:
        raise InputError(
            f"duration must be a positive number in the range of a float, not {brief(duration)}"
        )
    schedule = Schedule(length, frames, rng, Run(max_memory, time_limit, progbar))
    recording = process.simulation(start, schedule)
    return Trajectory(np.linspace(0, schedule.duration, frames + 1), *recording)
