"""The steady state by eliminating one state after another, in fractions or in symbols.

This is the method of Grassmann, Taksar and Heyman. It needs no floats, so it serves symbols, and
rates on which the float solvers fail.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from typing import Any

from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError
from tn.runtime.progress import Progress
from tn.stationary.rate_graph import RateGraph


def eliminated(
    graph: RateGraph,
    rates: Sequence[Any],
    length: Callable[[Any], int],
    advice: str,
    budget: Budget,
    progress: Progress,
) -> list[Any]:
    """Return the weights on an irreducible graph of several states.

    The `rates` need only add, multiply and divide. `length` gives the 64-bit words of one.
    """
    leaving: list[dict[int, Any]] = [{} for _ in range(graph.size)]
    feeders: list[set[int]] = [set() for _ in range(graph.size)]

    def add_move(source: int, target: int, rate: Any) -> None:
        if target in leaving[source]:
            rate = rate + leaving[source][target]
        leaving[source][target] = rate
        feeders[target].add(source)

    def products(state: int) -> int:
        return len(feeders[state]) * len(leaving[state])

    for source, target, kind in zip(*(column.tolist() for column in graph[1:]), strict=True):
        add_move(source, target, rates[kind])

    job = f"eliminating {graph.size:,} classes of states"
    queue = [(products(state), state) for state in range(graph.size)]
    heapq.heapify(queue)
    # The weight of an eliminated state is that of each feeder times a factor.
    factors: dict[int, dict[int, Any]] = {}
    nanoseconds = 0.0
    nbytes = 0
    while len(factors) < graph.size - 1:
        count, state = heapq.heappop(queue)
        if state in factors or count != products(state):
            continue
        first, *others = leaving[state].values()
        total = sum(others, start=first)
        if not total:
            raise InputError("the rates out of a state add up to 0, so one of them is negative")

        # No later state is likely to be much cheaper than this one.
        words = length(total)
        each = costs.Stationary.eliminated_product_ns
        each += costs.Stationary.eliminated_word_ns * words**1.5
        later = (graph.size - len(factors)) / 3
        budget.require_time(nanoseconds + count * each * (1 + later), job, advice)
        nanoseconds += count * each
        nbytes += (len(feeders[state]) + len(leaving[state])) * 8 * words
        held = max(count, len(graph.source)) * (costs.Stationary.eliminated_rate_bytes + 8 * words)
        budget.require(nbytes + held, job, advice)

        factors[state] = {feeder: leaving[feeder].pop(state) / total for feeder in feeders[state]}
        for target, rate in leaving[state].items():
            feeders[target].remove(state)
            for feeder, factor in factors[state].items():
                if feeder != target:
                    add_move(feeder, target, factor * rate)
        for neighbour in {*feeders[state], *leaving[state]}:
            heapq.heappush(queue, (products(neighbour), neighbour))
        leaving[state] = {}
        progress.advance()

    weights = [total / total] * graph.size
    for state in reversed(factors):
        first, *others = (weights[feeder] * factor for feeder, factor in factors[state].items())
        weights[state] = sum(others, start=first)
        progress.advance(0)
    return weights
