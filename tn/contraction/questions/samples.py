"""Terms drawn exactly in proportion to their size.

A walk down from the root proposes a term. At each join it picks one product by whole tickets, in
proportion to the products' values in floats, rounded up. The term is then accepted with the ratio
of its exact size to the chance that it was proposed, which undoes all rounding. That ratio is so
close to 1 that floats nearly always settle it, and otherwise it is found in fractions.
"""

from __future__ import annotations

import bisect
import itertools
import math
import random
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.ordered_entries import OrderedEntries
from tn.contraction.planning.estimates import Costing
from tn.contraction.questions.circuit import Circuit, OutOfRange, Products
from tn.contraction.questions.dense_circuit import DenseCircuit
from tn.contraction.questions.question import Circuits, Question, Settings, no_term, summed_operands
from tn.contraction.questions.row_circuit import RowCircuit
from tn.contraction.running.floats import lacks_underflow
from tn.contraction.running.interface import Running
from tn.runtime import costs
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import integer
from tn.runtime.seeds import generator_from

_COSTING = Costing(passes=1, product_ns=0, entry_bytes=20, holds_all=True)
# An entry's products share this many tickets, and so many entries keep their sum within 63 bits.
_TICKETS = 2**52
_BATCH = 1024
# Each product on the way changes a term's ratio by far less than this.
_ROUNDING = 2.0**-48
_UNIFORM = 2**53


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
    budget = Budget(max_memory, time_limit, executor)
    entries = OrderedEntries(operands.entries, dtype, False, operands.locate)
    given = operands.with_entries(entries.tensors)
    indices = list(given.sizes)
    job = f"drawing {size:,} terms"
    advice = "draw fewer at a time"
    budget.require(
        16 * size * len(indices) + 24 * min(size, _BATCH) * len(given.tensors), job, advice
    )
    budget.require_time(costs.Circuits.drawn_ns * size * len(given.tensors), job, advice)
    question = Question(given, Settings(method, optimize, executor, budget, progbar), _COSTING)
    drawn = question.answer("samples", lambda *own: _samples(own[0], indices, size, rng, own[1]))
    return dict(zip(indices, drawn, strict=True))


class _DenseProposal:
    def __init__(self, circuit: DenseCircuit, running: Running) -> None:
        self._circuit = circuit
        self._values = circuit.in_floats(running)
        root = self._values[-1]
        if not lacks_underflow(root):
            raise OutOfRange
        self.total = Fraction(root.array.item()) * Fraction(2) ** root.exponent
        self.roundings = sum(step.inner for step in circuit.steps)

    def weights(self, join: int, targets: np.ndarray) -> Iterator[tuple[Products, np.ndarray]]:
        step = self._circuit.steps[join]
        operands = self._values[step.left], self._values[step.right]
        left, right = self._circuit.floats.operands(*operands, step.inner)
        for products in self._circuit.products(join, targets, left.array, right.array):
            yield products, products.left * products.right


class _RowProposal:
    def __init__(self, circuit: RowCircuit, running: Running) -> None:
        self._circuit = circuit
        self._logs, (mantissa, exponent) = circuit.logarithms(running)
        self.total = Fraction(mantissa.item()) * Fraction(2) ** exponent.item()
        # A logarithm's error grows with its size.
        longest = math.ceil(abs(np.concatenate(self._logs)).max())
        self.roundings = circuit.products_made + longest * len(circuit.pairs)

    def weights(self, join: int, targets: np.ndarray) -> Iterator[tuple[Products, np.ndarray]]:
        left, right = (self._logs[tensor] for tensor in self._circuit.pairs[join])
        (products,) = self._circuit.products(join, targets, left, right)
        whole = np.repeat(self._logs[len(self._circuit.leaves) + join][targets], products.counts)
        yield products, np.exp2(np.maximum(products.left + products.right - whole, -1000))


def _proposal(circuit: Circuit, running: Running) -> _DenseProposal | _RowProposal:
    if isinstance(circuit, DenseCircuit):
        return _DenseProposal(circuit, running)
    assert isinstance(circuit, RowCircuit)
    return _RowProposal(circuit, running)


class _Picks(NamedTuple):
    """For each walker: the product that it picked, with so many `tickets` out of `all_tickets`."""

    products: np.ndarray
    tickets: np.ndarray
    all_tickets: np.ndarray
    #: The product's true share over its share of the tickets, in floats.
    ratios: np.ndarray


def _pick(
    counts: np.ndarray, weights: np.ndarray, entries: np.ndarray, rng: np.random.Generator
) -> _Picks:
    """Let a walker at each of the `entries` pick one of its `counts` products."""
    ends = np.cumsum(counts)
    shares = weights / np.repeat(np.add.reduceat(weights, ends - counts), counts)
    tickets = np.maximum(np.ceil(shares * _TICKETS).astype(np.int64), weights > 0)
    sums = np.cumsum(tickets)
    last = sums[ends - 1]
    all_tickets = np.diff(last, prepend=0)[entries]
    picked = np.searchsorted(sums, last[entries] - 1 - rng.integers(all_tickets), "right")
    own = tickets[picked]
    return _Picks(picked, own, all_tickets, shares[picked] * all_tickets / own)


class _Walk:
    """Some walkers' way down a circuit: the `places` at which they reach each leaf."""

    def __init__(
        self, circuit: Circuit, proposal: Any, walkers: int, rng: np.random.Generator
    ) -> None:
        self._circuit = circuit
        self._proposal = proposal
        self._rng = rng
        self._ratios = np.ones(walkers)
        self._chances: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        root = len(circuit.leaves) + len(circuit.pairs) - 1
        self.places = {root: np.zeros(walkers, np.int64)}
        for join in reversed(range(len(circuit.pairs))):
            self._descend(join)

    def _descend(self, join: int) -> None:
        targets, entries = np.unique(
            self.places.pop(len(self._circuit.leaves) + join), return_inverse=True
        )
        below = np.empty((2, len(entries)), np.int64)
        first = 0
        for products, weights in self._proposal.weights(join, targets):
            stop = first + len(products.counts)
            walkers = np.flatnonzero((entries >= first) & (entries < stop))
            picked = entries[walkers] - first
            if len(weights) > len(products.counts):
                picked, tickets, all_tickets, ratios = _pick(
                    products.counts, weights, picked, self._rng
                )
                self._ratios[walkers] *= ratios
                self._chances.append((walkers, tickets, all_tickets))
            below[:, walkers] = products.places(picked)
            first = stop
        self.places.update(zip(self._circuit.pairs[join], below, strict=True))

    def _exact_ratio(self, walker: int) -> Fraction:
        ratio = 1 / self._proposal.total
        for number, leaf in enumerate(self._circuit.leaves):
            ratio *= Fraction(leaf.ravel()[self.places[number][walker : walker + 1]].item())
        for walkers, tickets, all_tickets in self._chances:
            for place in np.flatnonzero(walkers == walker):
                ratio *= Fraction(int(all_tickets[place]), int(tickets[place]))
        return ratio

    def accepted(self, slack: float) -> np.ndarray:
        """Return the walkers whose terms stand. Rounding has moved no ratio by half the `slack`."""
        draws = self._rng.integers(_UNIFORM, size=len(self._ratios))
        stands = draws + 1 < _UNIFORM * self._ratios * (1 - 2 * slack)
        for walker in np.flatnonzero(~stands).tolist():
            # A uniform number lies just above the draw. Its further digits are drawn only now.
            chance = _UNIFORM * self._exact_ratio(walker) / (1 + Fraction(slack)) - int(
                draws[walker]
            )
            digits = random.Random(int(self._rng.integers(2**62)))
            stands[walker] = digits.randrange(chance.denominator) < chance.numerator
        return np.flatnonzero(stands)


def _slice_total(circuits: Circuits, running: Running, number: int) -> tuple[Fraction, float]:
    """Return about the sum of a slice's terms, and a bound on the relative error of any ratio."""
    circuit = circuits[number]
    proposal = _proposal(circuit, running)
    return proposal.total, _ROUNDING * (proposal.roundings + 8 * len(circuit.leaves))


def _slice_samples(
    circuits: Circuits,
    running: Running,
    number: int,
    indices: Sequence[Hashable],
    tries: int,
    slack: float,
    seed: int,
) -> np.ndarray:
    """Return the accepted assignments [index, term] out of so many tries."""
    circuit = circuits[number]
    proposal = _proposal(circuit, running)
    rng = np.random.default_rng(seed)
    batches = []
    for done in range(0, tries, _BATCH):
        running.progress.advance(0)
        walk = _Walk(circuit, proposal, min(_BATCH, tries - done), rng)
        accepted = walk.accepted(slack)
        values = np.empty((len(indices), len(accepted)), np.int64)
        for row, index in zip(values, indices, strict=True):
            leaf = circuits.holders.get(index, 0)
            row[:] = circuits.values(circuit, leaf, index, walk.places[leaf][accepted])
        batches.append(values)
    return np.hstack(batches)


def _tries_by_slice(totals: Sequence[Fraction], tries: int, rng: np.random.Generator) -> Counter:
    """Share out some tries, exactly in proportion to the totals, whose denominators are 2**k."""
    if len(totals) == 1:
        return Counter({0: tries})
    unit = max(total.denominator for total in totals)
    sums = list(itertools.accumulate(int(total * unit) for total in totals))
    digits = random.Random(int(rng.integers(2**62)))
    return Counter(bisect.bisect_right(sums, digits.randrange(sums[-1])) for _ in range(tries))


def _samples(
    circuits: Circuits,
    indices: Sequence[Hashable],
    size: int,
    rng: np.random.Generator,
    running: Running,
) -> np.ndarray:
    found: list[tuple[Fraction, float]] = []
    circuits.each(_slice_total, zip(range(len(circuits))), found.append, running)
    totals = [total for total, _ in found]
    slack = max(own for _, own in found)
    if not any(totals):
        raise no_term()
    parts = [np.empty((len(indices), 0), np.int64)]
    while missing := size - sum(part.shape[1] for part in parts):
        tries = sorted(_tries_by_slice(totals, missing, rng).items())
        jobs = [(number, indices, own, slack, int(rng.integers(2**62))) for number, own in tries]
        circuits.each(_slice_samples, jobs, parts.append, running)
    drawn = np.hstack(parts)
    return drawn if len(circuits) == 1 else drawn[:, rng.permutation(size)]
