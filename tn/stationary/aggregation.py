"""Multilevel aggregation: the float solver for many states, and for rates that lie far apart.

A level holds the flow of probability along each move. The next level merges states that a strong
flow joins, so a set of states that is rarely left becomes one state before it meets the others.
What crosses between two such sets is always added up from the crossing moves alone. It is never
the difference of the far larger flows inside them, and so it keeps its digits.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tn.runtime.errors import Declined
from tn.runtime.jit import kernel

# Guesses that affect only time, since every result is proved afterwards.
# A state pairs only along a flow of at least this share of its strongest.
_STRONG_SHARE = 0.25
_FURTHER_PAIRINGS = 2
# A group is rarely left if less than this share of its members' flow leaves it.
_LEAVING_SHARE = 0.02
_NO_EXTRA_FLOW = np.zeros(0)


class Moves(NamedTuple):
    """The moves into state i are those from ``starts[i]`` up to ``starts[i + 1]``.

    Both arrays are unsigned, which spares the kernels a check for negative indices.
    """

    starts: np.ndarray
    source: np.ndarray

    @property
    def size(self) -> int:
        return len(self.starts) - 1


class Coarsening(NamedTuple):
    """The `state` and the `move` that each becomes in the next level.

    The merged moves count from 1 here, and a move within a group becomes 0.
    """

    state: np.ndarray
    move: np.ndarray
    merged: Moves


@kernel
def _paired(moves: Moves, flows: np.ndarray) -> np.ndarray:
    """Pair each state with an ungrouped strong feeder, or else join its strongest feeder."""
    starts, source = moves
    group = np.full(len(starts) - 1, -1, np.int32)
    groups = 0
    for state in range(len(group)):
        if group[state] >= 0:
            continue
        strongest: Any = np.int64(starts[state])
        free = -1
        for move in range(np.int64(starts[state]), np.int64(starts[state + 1])):
            if flows[move] > flows[strongest]:
                strongest = move
            if group[source[move]] < 0 and (free < 0 or flows[move] > flows[free]):
                free = move
        if free >= 0 and flows[free] >= _STRONG_SHARE * flows[strongest]:
            group[state] = groups
            group[source[free]] = groups
            groups += 1
        else:
            group[state] = group[source[strongest]]
    return group


@kernel
def _merge_moves(
    moves: Moves, group: np.ndarray, members: np.ndarray, merged: Moves, becomes: np.ndarray
) -> int:
    """Fill in the moves between groups, given the states in order of their group, and count them.

    Invariant: `latest` holds the last merged move out of each group, so one that leads to the
    present group is recognised by its position.
    """
    starts, source = moves
    latest = np.full(len(merged.starts) - 1, -1, np.int32)
    count = 0
    for state in members:
        target = group[state]
        for move in range(starts[state], starts[state + 1]):
            origin = group[source[move]]
            if origin == target:
                becomes[move] = 0
                continue
            if latest[origin] < np.int64(merged.starts[target]):
                latest[origin] = count
                merged.source[count] = origin
                count += 1
            becomes[move] = latest[origin] + 1
        merged.starts[target + 1] = count
    return count


@kernel
def _add_merged_flows(
    source: np.ndarray,
    becomes: np.ndarray,
    flows: np.ndarray,
    factors: np.ndarray,
    extra: np.ndarray,
    merged: np.ndarray,
) -> None:
    """Add each flow times the factor of its source, and any `extra` flow, to its merged move."""
    for move in range(len(source)):
        flow = flows[move] * factors[source[move]]
        if len(extra):
            flow += extra[move]
        merged[becomes[move]] += flow


@kernel
def _add_net_inflow(moves: Moves, flows: np.ndarray, net: np.ndarray) -> None:
    starts, source = moves
    for state in range(len(net)):
        inflow = 0.0
        for move in range(starts[state], starts[state + 1]):
            inflow += flows[move]
            net[source[move]] -= flows[move]
        net[state] += inflow


@kernel
def _sweep(
    moves: Moves,
    flows: np.ndarray,
    outflow: np.ndarray,
    supply: np.ndarray,
    factors: np.ndarray,
    backwards: bool,
) -> None:
    """Gauss-Seidel on factors of the weights: outflow = inflow + `supply`, the right side."""
    starts, source = moves
    size = len(factors)
    for step in range(size):
        state = size - 1 - step if backwards else step
        inflow = supply[state]
        for move in range(starts[state], starts[state + 1]):
            inflow += flows[move] * factors[source[move]]
        factors[state] = inflow / outflow[state]


class Level:
    """The flows between the states of one level."""

    def __init__(self, moves: Moves, flows: np.ndarray) -> None:
        self.moves = moves
        self.flows = flows
        self.outflow = np.bincount(moves.source, flows, moves.size)
        if not (flows.min() > 0 and np.isfinite(self.outflow).all()):
            raise Declined("the flows leave the range of a float")

    def sweep(self, supply: np.ndarray, factors: np.ndarray, backwards: bool) -> None:
        sweep = _sweep.sized(len(self.flows))
        sweep(self.moves, self.flows, self.outflow, supply, factors, backwards)

    def net_inflow(self) -> np.ndarray:
        net = np.zeros(self.moves.size)
        _add_net_inflow.sized(len(self.flows))(self.moves, self.flows, net)
        return net

    def merged_flows(
        self, coarsening: Coarsening, factors: np.ndarray, extra: np.ndarray = _NO_EXTRA_FLOW
    ) -> np.ndarray:
        merged = np.zeros(len(coarsening.merged.source) + 1)
        add = _add_merged_flows.sized(len(self.flows))
        add(self.moves.source, coarsening.move, self.flows, factors, extra, merged)
        return merged[1:]

    def coarsened(self) -> tuple[Coarsening, Level | None]:
        """Merge the states in pairs, and those again. Return the next level, if it has moves.

        A group that is rarely left must be a state of some level, so it ends the pairing.
        """
        coarsening = self._pairing()
        flows = self.merged_flows(coarsening, np.ones(self.moves.size))
        for _ in range(_FURTHER_PAIRINGS):
            if coarsening.merged.size == 1:
                break
            level = Level(coarsening.merged, flows)
            through_members = np.bincount(coarsening.state, self.outflow)
            if np.any(level.outflow < _LEAVING_SHARE * through_members):
                return coarsening, level
            further = level._pairing()
            flows = level.merged_flows(further, np.ones(level.moves.size))
            # A move within a group has the number 0, and keeps it.
            becomes = np.insert(further.move, 0, 0)[coarsening.move]
            coarsening = Coarsening(further.state[coarsening.state], becomes, further.merged)
        return coarsening, None if coarsening.merged.size == 1 else Level(coarsening.merged, flows)

    def _pairing(self) -> Coarsening:
        steps = len(self.flows)
        group = _paired.sized(steps)(self.moves, self.flows)
        members = np.argsort(group, kind="stable")
        merged = Moves(np.zeros(group.max() + 2, np.uint64), np.empty_like(self.moves.source))
        becomes = np.empty_like(self.moves.source)
        count = _merge_moves.sized(steps)(self.moves, group, members, merged, becomes)
        return Coarsening(group, becomes, Moves(merged.starts, merged.source[:count].copy()))


def balancing_factors(level: Level, sweeps: int) -> np.ndarray:
    """Return positive factors for the states that bring the flows closer to balance.

    Nothing is subtracted here, so this works however far from balance they are.
    """
    factors = np.ones(level.moves.size)
    no_supply = np.zeros(level.moves.size)
    for sweep in range(sweeps):
        level.sweep(no_supply, factors, backwards=sweep % 2 == 0)
    coarsening, coarse = Level(level.moves, level.flows * factors[level.moves.source]).coarsened()
    if coarse is not None:
        factors *= balancing_factors(coarse, sweeps)[coarsening.state]
    level.sweep(no_supply, factors, backwards=False)
    return factors


class Hierarchy:
    """The multigrid levels for correcting flows that are nearly balanced."""

    def __init__(self, finest: Level) -> None:
        self.levels = [finest]
        self.coarsenings: list[Coarsening] = []
        coarsening, coarse = finest.coarsened()
        while coarse is not None:
            self.coarsenings.append(coarsening)
            self.levels.append(coarse)
            coarsening, coarse = coarse.coarsened()

    def on_all_levels(self, imbalance: np.ndarray) -> list[np.ndarray]:
        """Add up exact net inflows over the merged states."""
        sums = [imbalance]
        for coarsening in self.coarsenings:
            merged: Any = np.zeros(coarsening.merged.size, imbalance.dtype)
            np.add.at(merged, coarsening.state, sums[-1])
            sums.append(merged)
        return sums

    def cycle(
        self,
        changes: np.ndarray,
        imbalances: list[np.ndarray],
        depth: int = 0,
        extra: np.ndarray = _NO_EXTRA_FLOW,
    ) -> np.ndarray:
        """Improve relative `changes` in place. The finer levels' changes add an `extra` flow."""
        level = self.levels[depth]
        supply = imbalances[depth]
        if depth:
            supply = supply.copy()
            _add_net_inflow.sized(len(extra))(level.moves, extra, supply)
        level.sweep(supply, changes, backwards=True)
        if depth < len(self.coarsenings):
            coarsening = self.coarsenings[depth]
            crossing = level.merged_flows(coarsening, changes, extra)
            coarse = self.cycle(np.zeros(coarsening.merged.size), imbalances, depth + 1, crossing)
            changes += coarse[coarsening.state]
        level.sweep(supply, changes, backwards=False)
        return changes
