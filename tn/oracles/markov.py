"""The Markov matrix H of (3.1) to (3.4), from nothing but a process's states and moves."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.states.dynamics import Moves, Process

_ADVICE = "tn.steady_state reaches much further, and tn.simulate runs any sector"


class Transitions(NamedTuple):
    """The positions [before or after, move] of the states of every forward swap, and each flip."""

    swaps: np.ndarray
    flips: list[np.ndarray]


def transitions(process: Process, budget: Budget, bytes_per_move: int = 16) -> Transitions:
    (size, count), sites = process.counts(_ADVICE), process.sites
    nbytes = size * (2 * sites + costs.MarkovMatrix.state_bytes) + count * bytes_per_move
    budget.require(nbytes, f"the Markov matrix of {process.describe()}", _ADVICE)
    # As strings of nonzero bytes the words sort in the order of the states.
    words = process.words()
    words += 1
    keys = words.view(f"S{sites}").ravel()

    def changed(movers: np.ndarray, where: list[int], labels: Any) -> np.ndarray:
        moved = words[movers]
        moved[:, where] = labels
        return np.array([movers, np.searchsorted(keys, moved.view(keys.dtype).ravel())])

    swaps, filled = np.empty((2, count), np.int64), 0
    for site in range(process.moves.bonds):
        pair = [site, (site + 1) % sites]
        movers = np.flatnonzero(words[:, pair[0]] > words[:, pair[1]])
        part = slice(filled, filled := filled + len(movers))
        swaps[:, part] = changed(movers, pair, words[movers[:, None], pair[::-1]])
    flips = [
        changed(np.flatnonzero(words[:, site] == old + 1), [site], new + 1)
        for site, old, new, _ in process.moves.flips
    ]
    return Transitions(swaps[:, :filled], flips)


def _by_rate(found: Transitions) -> list[np.ndarray]:
    """Return the transitions that have each of `Moves.rates`."""
    return [found.swaps, found.swaps[::-1], *found.flips]


def apply_generator(found: Transitions, moves: Moves, weights: np.ndarray) -> tuple[Any, int]:
    """Return H·P times a scale that keeps integers whole, and that scale."""
    rates, scale = rate_type(*moves.rates).whole_multiples(moves.rates)
    result = np.zeros_like(weights)
    for rate, (before, after) in zip(rates, _by_rate(found), strict=True):
        if rate:
            flow = weights[before] if rate == 1 else rate * weights[before]
            np.add.at(result, after, flow)
            np.subtract.at(result, before, flow)
    return result, scale


def generator_matrix(process: Process, moves: Moves, budget: Budget) -> Any:
    """Return H for a process's states, at the rates of `moves`."""
    numbers = rate_type(*moves.rates)
    bytes_per_move = (
        costs.MarkovMatrix.two_way_move_bytes if moves.backward else costs.MarkovMatrix.move_bytes
    )
    if numbers.boxed_matrix:
        bytes_per_move = costs.MarkovMatrix.boxed_move_bytes
    found, (size, _) = transitions(process, budget, bytes_per_move), process.counts(_ADVICE)
    from scipy import sparse

    def at_rate_one(source: np.ndarray, target: np.ndarray) -> Any:
        gains = sparse.csr_array((np.ones(len(source), np.int64), (target, source)), (size, size))
        losses = np.bincount(source, minlength=size)
        return gains - sparse.diags_array(losses, dtype=np.int64, format="csr")

    pairs = zip(moves.rates, _by_rate(found), strict=True)
    terms = [(rate, at_rate_one(*both)) for rate, both in pairs if rate != 0]
    return numbers.matrix(terms, process.sites)
