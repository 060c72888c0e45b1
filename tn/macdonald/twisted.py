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

#: The integer polynomials in q and t.
QT = fmpz_mpoly_ctx.get(("y", 2))

#: The exponents (a, b) of a factor 1 - q^a t^b of a denominator.
Pole = tuple[int, int]


class Twisted(NamedTuple):
    """Oscillator `c`, with `movers` labels c + 1, `weaker` labels from 1 to c, and the `holes`."""

    c: int
    movers: int
    weaker: int
    holes: int

    @property
    def branches(self) -> int:
        """The number of ways to place the movers among their sites and the holes."""
        return math.comb(self.movers + self.holes, self.holes)

    @property
    def poles(self) -> list[Pole]:
        """The (a, b) of the factors 1 - q^a t^b by which every trace is multiplied."""
        return [(self.c, self.weaker + r + 1) for r in range(min(self.movers, self.holes))]


class Moves(NamedTuple):
    """What an oscillator makes of some words: each word's `branches` images, in turn."""

    images: np.ndarray  # [move, site]
    numbers: np.ndarray  # Which of the traces each move has.
    traces: list[Any]


def binomials(poles: Sequence[Pole]) -> Any:
    """Return the product of the factors 1 - q^a t^b."""
    return math.prod((QT.from_dict({(0, 0): 1, pole: -1}) for pole in poles), start=QT.constant(1))


def rows(parts: Sequence[int]) -> Iterator[tuple[int, list[Twisted]]]:
    """Yield each row's number of dots, and those of its oscillators that can move anything."""
    counts = sorted(Counter(parts).items(), reverse=True)
    for level in range(max(parts, default=0)):
        # In this row a part has the label part - level, or is a hole.
        holes = sum(count for part, count in counts if part <= level)
        oscillators = []
        for part, movers in counts:
            if part > level + 1 and holes:
                weaker = sum(count for other, count in counts if level < other < part)
                oscillators.append(Twisted(part - level - 1, movers, weaker, holes))
        yield len(parts) - holes, oscillators


@lru_cache(maxsize=2**14)
def trace(oscillator: Twisted, generators: bytes) -> Any:
    """Return the twisted trace of a product of generators, times the `binomials` of the poles.

    Let e be the least occupation on the way round, and u = t^e. A diagonal element is u^M times a
    polynomial in u, and the sum over e turns its u^r into 1 / (1 - q^c t^(M + r)).
    """
    q, t = QT.gens()
    shifts = [OCCUPATION_SHIFT[GENERATORS[generator]] for generator in reversed(generators)]
    heights = list(itertools.accumulate(shifts, initial=0))
    lowest = min(heights)
    t_power = 0
    u_coefficients = [QT.constant(1)]
    for generator, height in zip(reversed(generators), heights, strict=False):
        if generator == DIAGONAL:
            t_power += height - lowest
        elif generator == LOWER:  # Multiply by 1 - factor · u.
            factor = t ** (height - lowest)
            pairs = zip([*u_coefficients, 0], [0, *u_coefficients], strict=True)
            u_coefficients = [same - factor * previous for same, previous in pairs]
    poles = [(oscillator.c, oscillator.weaker), *oscillator.poles]
    total = sum(
        coefficient * binomials(poles[:r] + poles[r + 1 :])
        for r, coefficient in enumerate(u_coefficients)
    )
    return q ** (-lowest * oscillator.c) * t**t_power * total


def distinct_rows(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each distinct row first is, and the number of each row among those."""
    radices = (array.max(axis=0, initial=0).astype(int) + 1).tolist()
    if math.prod(radices) < 2**63:  # Integers sort much faster than rows of bytes.
        keys = array @ np.cumprod([1, *radices])[:-1]
    else:
        keys = np.ascontiguousarray(array).view(f"V{array[0].nbytes}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def moves(words: np.ndarray, oscillator: Twisted) -> Moves:
    """Return every way in which the oscillator moves the labels of these words."""
    label = oscillator.c + 1
    open_sites = oscillator.movers + oscillator.holes
    placements = np.zeros((oscillator.branches, open_sites), words.dtype)
    chosen = np.array(list(itertools.combinations(range(open_sites), oscillator.movers)))
    np.put_along_axis(placements, chosen, label, axis=1)
    before = words.repeat(oscillator.branches, axis=0)
    after = before.copy()
    after[(before == label) | (before == 0)] = np.tile(placements.ravel(), len(words))

    generators = np.full(after.shape, IDENTITY, np.uint8)
    generators[(before > 0) & (before < label)] = DIAGONAL
    generators[after > before] = RAISE
    generators[after < before] = LOWER

    # Products that differ only in their identities share a trace.
    firsts, row_numbers = distinct_rows(generators)
    products = [row.tobytes().replace(bytes([IDENTITY]), b"") for row in generators[firsts]]
    number_of = {product: number for number, product in enumerate(dict.fromkeys(products))}
    numbers = np.array([number_of[product] for product in products])[row_numbers]
    return Moves(after, numbers, [trace(oscillator, product) for product in number_of])
