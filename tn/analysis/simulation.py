"""A continuous-time run of the dynamics."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tn.analysis.processes import process_of
from tn.runtime import costs
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import InputError, brief, integer
from tn.runtime.jit import kernel
from tn.runtime.progress import Progress
from tn.runtime.seeds import generator_from
from tn.states.configuration import Configuration, parse_configuration
from tn.states.dynamics import Process, System

_BATCH_EVENTS = 2**18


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
        An estimate of `tn.current` for each label: net hops per bond and unit time.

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


class _Chances(NamedTuple):
    """The moves as chances of success in one try. A try goes to a bond, or past those to a flip."""

    bonds: int
    forward: float
    backward: float
    flips: np.ndarray  # Rows of (site, old label, new label).
    flip_chances: np.ndarray


@kernel
def _attempt_moves(
    word: np.ndarray, tries: np.ndarray, draws: np.ndarray, chances: _Chances, hops: np.ndarray
) -> None:
    bonds, forward, backward, flips, flip_chances = chances
    for event in range(len(tries)):
        left = tries[event]
        if left >= bonds:
            flip = left - bonds
            if word[flips[flip, 0]] == flips[flip, 1] and draws[event] < flip_chances[flip]:
                word[flips[flip, 0]] = flips[flip, 2]
            continue
        right = left + 1 if left + 1 < len(word) else 0
        if draws[event] < (forward if word[left] > word[right] else backward):
            hops[word[left]] += 1
            hops[word[right]] -= 1
            word[left], word[right] = word[right], word[left]


def _chances(process: Process) -> tuple[_Chances, float]:
    """Return the chances if every move is tried at the fastest rate, and that rate."""
    moves = process.moves
    rates = [process.numbers.number(rate, "a simulation") for rate in moves.rates]
    forward, backward, *others = (float(rate / max(rates)) for rate in rates)
    flips = np.array([flip[:3] for flip in moves.flips], np.int64).reshape(-1, 3)
    chances = _Chances(moves.bonds, forward, backward, flips, np.array(others, float))
    return chances, float(min(max(rates), 1e300))


def simulate(
    sector: System,
    duration: float,
    *,
    t: Any = 0,
    start: Configuration | None = None,
    frames: int = 100,
    seed: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Trajectory:
    """Run the dynamics in continuous time, with no time step.

    Parameters
    ----------
    sector : Sector, sequence of int or OpenChain
        The multiplicities (m_0, …, m_n) of a ring, or a chain with its own rates.
    duration : float
        How long to run. A forward swap has rate 1.
    t : int, Fraction or float, optional
        The rate of the backward swap; 0 is the TASEP.
    start : str or sequence of int, optional
        The first configuration. By default a `sample` of the TASEP, from which the currents are
        unbiased at every t.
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
    process, rng = process_of(sector, t), generator_from(seed)
    frames, sites, (chances, pace) = integer(frames, "frames", 1), process.sites, _chances(process)
    if not isinstance(duration, numbers.Real) or not 0 < float(duration) < math.inf:
        raise InputError(f"duration must be a positive number, not {brief(duration)}")
    slots = chances.bonds + len(chances.flips)
    events = pace * slots * float(duration)
    budget = Budget(max_memory, time_limit)
    budget.require_time(
        int(min(costs.Simulation.try_ns * events, 1e300)), "this run", "shorten the duration"
    )
    nbytes = 8 * (frames + 1) * (sites + process.labels + 1)
    budget.require(nbytes, "this trajectory", "record fewer frames")
    word = process.start(rng, budget) if start is None else parse_configuration(start)
    if word not in process:
        raise InputError(f"start {brief(start)} is not a configuration of {process.subject}")
    words = np.empty((frames + 1, sites), np.int64)
    hops = np.zeros((frames + 1, process.labels), np.int64)
    words[0] = word
    with Progress("simulating", int(events), progbar) as progress:
        for frame in range(1, frames + 1):
            hops[frame], tries = hops[frame - 1], int(rng.poisson(events / frames))
            for done in range(0, tries, _BATCH_EVENTS):
                batch = min(_BATCH_EVENTS, tries - done)
                draws = rng.integers(slots, size=batch), rng.random(batch)
                _attempt_moves.sized(int(events))(word, *draws, chances, hops[frame])
                progress.advance(batch)
            words[frame] = word
    times = np.linspace(0, float(duration), frames + 1)
    return Trajectory(times, words, hops, hops[-1] / (max(1, chances.bonds) * times[-1]))
