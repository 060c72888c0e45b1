"""The ASEP's matrix product with a twist, as a sequence of sparse matrices on words.

A row of the product takes a word to the words below it, one oscillator at a time. Oscillator c
moves the labels c + 1 among their own sites and the holes, with the weight
(1 - q^c t^M) Tr(q^(c·d) ∏ O_c), where M labels lie from 1 to c. Then every label drops by one.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz_mpoly_ctx

from tn.vertex.oscillator import DIAGONAL, GENERATORS, IDENTITY, LOWER, OCCUPATION_SHIFT, RAISE

QT = fmpz_mpoly_ctx.get(("y", 2))


class Twisted(NamedTuple):
    """Oscillator `c`, with `movers` labels c + 1, `weaker` labels from 1 to c, and the `holes`."""

    c: int
    movers: int
    weaker: int
    holes: int

    @property
    def branches(self) -> int:
        return math.comb(self.movers + self.holes, self.holes)

    @property
    def poles(self) -> list[tuple[int, int]]:
        """The (a, b) of the factors 1 - q^a t^b by which every trace is multiplied."""
        return [(self.c, self.weaker + r + 1) for r in range(min(self.movers, self.holes))]


def binomials(poles: Sequence[tuple[int, int]]) -> Any:
    return math.prod((QT.from_dict({(0, 0): 1, pole: -1}) for pole in poles), start=QT.constant(1))


def rows(parts: Sequence[int]) -> Iterator[tuple[int, list[Twisted]]]:
    """Yield each row's number of dots, and those of its oscillators that can move anything."""
    counts = sorted(Counter(parts).items(), reverse=True)
    for level in range(max(parts, default=0)):
        holes = sum(count for part, count in counts if part <= level)
        yield (
            len(parts) - holes,
            [
                Twisted(
                    part - level - 1, count, sum(k for p, k in counts if level < p < part), holes
                )
                for part, count in counts
                if part > level + 1 and holes
            ],
        )


@lru_cache(maxsize=2**14)
def trace(oscillator: Twisted, generators: bytes) -> Any:
    """Return the twisted trace of a product of generators, times the `binomials` of the poles.

    Let e be the least occupation on the way round, and u = t^e. A diagonal element is u^M times a
    polynomial in u, and the sum over e turns its u^r into 1 / (1 - q^c t^(M + r)).
    """
    q, t = QT.gens()
    shifts = [OCCUPATION_SHIFT[GENERATORS[generator]] for generator in reversed(generators)]
    heights = list(itertools.accumulate(shifts, initial=0))
    floor, power, by_u = min(heights), 0, [QT.constant(1)]
    for generator, height in zip(reversed(generators), heights, strict=False):
        if generator == DIAGONAL:
            power += height - floor
        elif generator == LOWER:
            factor = t ** (height - floor)
            by_u = [a - factor * b for a, b in zip([*by_u, 0], [0, *by_u], strict=True)]
    poles = [(oscillator.c, oscillator.weaker), *oscillator.poles]
    total = sum(value * binomials(poles[:r] + poles[r + 1 :]) for r, value in enumerate(by_u))
    return q ** (-floor * oscillator.c) * t**power * total


def distinct_rows(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each distinct row first is, and the number of each row among those."""
    radices = (array.max(axis=0, initial=0).astype(int) + 1).tolist()
    if math.prod(radices) < 2**63:
        keys = array @ np.cumprod([1, *radices])[:-1]
    else:
        keys = np.ascontiguousarray(array).view(f"V{array[0].nbytes}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def moves(words: np.ndarray, oscillator: Twisted) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """Return each word's `branches` images in turn, the number of each one's trace, and those."""
    label, count, sites = oscillator.c + 1, oscillator.branches, words.shape[1]
    free = oscillator.movers + oscillator.holes
    picks = np.zeros((count, free), words.dtype)
    chosen = np.array(list(itertools.combinations(range(free), oscillator.movers)))
    np.put_along_axis(picks, chosen, label, axis=1)
    before = words.repeat(count, axis=0)
    after = before.copy()
    after[(before == label) | (before == 0)] = np.tile(picks.ravel(), len(words))
    generators = np.full((len(after), sites), IDENTITY, np.uint8)
    generators[(before > 0) & (before < label)] = DIAGONAL
    generators[after > before], generators[after < before] = RAISE, LOWER
    firsts, numbers = distinct_rows(generators)
    spellings = [row.tobytes().replace(bytes([IDENTITY]), b"") for row in generators[firsts]]
    known = {spelling: number for number, spelling in enumerate(dict.fromkeys(spellings))}
    numbers = np.array([known[spelling] for spelling in spellings])[numbers]
    return after, numbers, [trace(oscillator, spelling) for spelling in known]
