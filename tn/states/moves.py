"""The moves of a process: as swaps and flips, and as transitions between listed states."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class Flip(NamedTuple):
    """At this `rate`, the label `old` at one `site` becomes `new`."""

    site: int
    old: int
    new: int
    rate: Any


class Swaps(NamedTuple):
    """The moves of an exclusion process.

    Bond x joins site x to the next, which for the last site is site 0. Across each of the first
    `bonds`, a larger label overtakes at the rate `forward` and falls back at the rate `backward`.
    """

    bonds: int
    forward: Any
    backward: Any
    flips: tuple[Flip, ...] = ()

    @property
    def rates(self) -> list[Any]:
        return [self.forward, self.backward, *(flip.rate for flip in self.flips)]


#: For each rate of a process, the numbers [before or after, move] of the states that it connects.
Transitions = list[np.ndarray]
