"""Terms drawn exactly in proportion to their size."""

from __future__ import annotations

import bisect
import itertools
import random
from collections import Counter
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tn.arithmetic.ordered_entries import OrderedEntries
from tn.contraction.planning.estimates import Costing
from tn.contraction.questions.circuits import Circuits
from tn.contraction.questions.question import (
    Question,
    Settings,
    no_term,
    require_time_by_tensor,
    summed_operands,
)
from tn.contraction.questions.walks import Proposal, Walk, proposal_for
from tn.contraction.running.semirings import ADVICE
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import integer
from tn.runtime.run import Run
from tn.runtime.seeds import generator_from

# The bytes are a guess.
_COSTING = Costing(passes=1, product_ns=0, entry_bytes=18, holds_all=True)
# So many walkers, with about 2**52 tickets each, keep the sum of their tickets within 63 bits.
_BATCH = 2**62 // 2**52
# Each product on the way changes a term's ratio by a few roundings, far fewer than these 32.
_ROUNDING = 32 * 2.0**-53


def sample_terms(
    network: Any,
    *arrays: Any,
    size: int,
    seed: Any = None,
    method: str = "auto",
    optimize: Any = "auto",
    dtype: Any = None,
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> dict[Any, np.ndarray]:
    """Draw independent assignments of all indices, each exactly in proportion to its term.

    Parameters
    ----------
    network, *arrays
        A network or an equation, as for `contract`. No entry may be negative. Floats need no
        `dtype`, and count as the fractions that they are.
    size : int
        The number of assignments.
    seed : int or numpy.random.Generator, optional
        The same seed and options give the same draws.
    method, optimize, dtype, executor, max_memory, time_limit, progbar
        As for `contract`. All intermediate tensors are held at once, and sliced to fit.

    Returns
    -------
    dict
        For each index, an integer array of its `size` values.

    Examples
    --------
    >>> apart = [[1, 1], [1, 0]]  # The independent sets of a path a - b - c.
    >>> drawn = tn.sample_terms("ab,bc", apart, apart, size=1000, seed=1)
    >>> int((drawn["a"] * drawn["b"]).sum()), round(float(drawn["b"].mean()), 1)
    (0, 0.2)
    """
    operands = summed_operands(network, arrays)
    size = integer(size, "size", 0)
    rng = generator_from(seed)
    run = Run(max_memory, time_limit, progbar, executor)
    require_time_by_tensor(operands, run)
    entries = OrderedEntries(operands.entries, dtype, False, operands.locate)
    given = operands.with_entries(entries.tensors)
    indices = list(given.sizes)
    job = f"drawing {size:,} terms"
    advice = "draw fewer at a time"
    result_bytes = 16 * size * len(indices)
    walker_bytes = 24 * min(size, _BATCH) * len(given.tensors)
    run.require(result_bytes + walker_bytes, job, advice)
    batches = -(-size // _BATCH)
    step_ns = costs.Circuits.walked_step_ns * batches
    run.require_time(step_ns * len(given.tensors), job, advice if size > 1 else ADVICE)
    question = Question(given, Settings(method, optimize, run), _COSTING)
    drawn = question.answer("samples", _samples, indices, size, rng)
    return dict(zip(indices, drawn, strict=True))


def _slice_total(
    circuits: Circuits, run: Run, number: int, kept: Proposal | None
) -> tuple[Fraction, float]:
    """Return about the sum of a slice's terms, and a bound on the relative error of any ratio."""
    circuit = circuits[number]
    proposal = kept or proposal_for(circuit, run)
    return proposal.total, _ROUNDING * (proposal.roundings + 8 * len(circuit.leaves))


def _slice_samples(
    circuits: Circuits,
    run: Run,
    number: int,
    kept: Proposal | None,
    indices: Sequence[Hashable],
    tries: int,
    slack: float,
    seed: int,
) -> np.ndarray:
    """Return the accepted assignments [index, term] out of so many tries."""
    circuit = circuits[number]
    proposal = kept or proposal_for(circuit, run)
    rng = np.random.default_rng(seed)
    values = np.empty((len(indices), tries), np.int64)
    filled = 0
    for done in range(0, tries, _BATCH):
        run.progress.advance(0)
        walk = Walk(circuit, proposal, min(_BATCH, tries - done), rng)
        accepted = walk.accepted(slack)
        batch = values[:, filled : filled + len(accepted)]
        for row, index in zip(batch, indices, strict=True):
            leaf = circuits.holders.get(index, 0)
            row[:] = circuits.values(circuit, leaf, index, walk.places[leaf][accepted])
        filled += len(accepted)
    return values[:, :filled]


def _tries_by_slice(totals: Sequence[Fraction], tries: int, rng: np.random.Generator) -> Counter:
    """Share out some tries, exactly in proportion to the totals, whose denominators are 2**k."""
    if len(totals) == 1:
        return Counter({0: tries})
    unit = max(total.denominator for total in totals)
    sums = list(itertools.accumulate(int(total * unit) for total in totals))
    digits = random.Random(int(rng.integers(2**62)))
    return Counter(bisect.bisect_right(sums, digits.randrange(sums[-1])) for _ in range(tries))


def _samples(
    circuits: Circuits, run: Run, indices: Sequence[Hashable], size: int, rng: np.random.Generator
) -> np.ndarray:
    # Slices do not fit in memory together, so each of those makes its proposal again.
    kept = proposal_for(circuits[0], run) if len(circuits) == 1 else None
    found: list[tuple[Fraction, float]] = []
    every_slice = ((number, kept) for number in range(len(circuits)))
    circuits.each(_slice_total, every_slice, found.append, run)
    totals = [total for total, _ in found]
    slack = max(error for _, error in found)
    if not any(totals):
        raise no_term()
    drawn = np.empty((len(indices), size), np.int64)
    filled = 0

    def receive(part: np.ndarray) -> None:
        nonlocal filled
        drawn[:, filled : filled + part.shape[1]] = part
        filled += part.shape[1]

    while filled < size:
        jobs = []
        for number, tries in sorted(_tries_by_slice(totals, size - filled, rng).items()):
            seed = int(rng.integers(2**62))
            jobs.append((number, kept, indices, tries, slack, seed))
        circuits.each(_slice_samples, jobs, receive, run)
    if len(circuits) > 1:
        order = rng.permutation(size)
        for row in drawn:  # One at a time, so that no third copy is held.
            row[:] = row[order]
    return drawn
