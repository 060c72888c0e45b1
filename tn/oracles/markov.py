"""The Markov matrix H of (3.1) to (3.4), from nothing but a process's states and moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.states.listing import WordIndex
from tn.states.moves import Swaps, Transitions


def swap_transitions(words: np.ndarray, moves: Swaps, count: int) -> Transitions:
    """Return the transitions between sorted words that have at most `count` forward swaps."""
    index = WordIndex(words, int(words.max()) + 1)
    sites = words.shape[1]

    def changed(movers: np.ndarray, where: list[int], labels: Any) -> np.ndarray:
        moved = words[movers]
        moved[:, where] = labels
        return np.array([movers, index.positions(moved)])

    swaps = np.empty((2, count), np.int64)
    filled = 0
    for site in range(moves.bonds):
        pair = [site, (site + 1) % sites]
        movers = np.flatnonzero(words[:, pair[0]] > words[:, pair[1]])
        swapped = words[movers[:, None], pair[::-1]]
        swaps[:, filled : filled + len(movers)] = changed(movers, pair, swapped)
        filled += len(movers)
    forward = swaps[:, :filled]
    flips = [
        changed(np.flatnonzero(words[:, site] == old), [site], new)
        for site, old, new, _ in moves.flips
    ]
    return [forward, forward[::-1], *flips]


def apply_generator(
    transitions: Transitions, rates: Sequence[Any], weights: np.ndarray
) -> tuple[np.ndarray, int]:
    """Return H·P times a scale that keeps integers whole, and that scale."""
    whole_rates, scale = rate_type(*rates).whole_multiples(rates)
    result = np.zeros_like(weights)
    for rate, (before, after) in zip(whole_rates, transitions, strict=True):
        if rate:
            flow = weights[before] if rate == 1 else rate * weights[before]
            np.add.at(result, after, flow)
            np.subtract.at(result, before, flow)
    return result, scale


def total_rates(size: int, transitions: Transitions, rates: Sequence[float]) -> np.ndarray:
    """Return the sum of the rates out of each state."""
    totals = np.zeros(size)
    for rate, (before, _) in zip(rates, transitions, strict=True):
        np.add.at(totals, before, rate)
    return totals


def generator_matrix(size: int, transitions: Transitions, rates: Sequence[Any]) -> Any:
    """Return H for this many states, in the type that the rates call for."""
    terms = [(rate, moves) for rate, moves in zip(rates, transitions, strict=True) if rate != 0]
    return rate_type(*rates).generator(size, terms)
