"""A walk down a circuit that proposes terms, and the test that accepts them.

A walk down from the root proposes a term. At each join it picks one product by whole tickets, in
proportion to the products' values in floats, rounded up. The term is then accepted with the ratio
of its exact size to the chance that it was proposed, which undoes all rounding. That ratio is so
close to 1 that floats nearly always decide, and otherwise it is found in fractions.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tn.contraction.questions.circuit import Circuit, Products
from tn.contraction.questions.dense_circuit import DenseCircuit
from tn.contraction.questions.row_circuit import RowCircuit
from tn.contraction.running.floats import lacks_underflow
from tn.runtime.errors import Declined
from tn.runtime.run import Run

# An entry's products share this many tickets.
_TICKETS = 2**52
_UNIFORM = 2**53
# log2 of the least weight of a product, so that none underflows and each gets a ticket.
_LEAST_LOG_WEIGHT = -1000


class _DenseProposal:
    """The weights of a dense circuit's products, and about the `total` of all terms."""

    def __init__(self, circuit: DenseCircuit, run: Run) -> None:
        self._circuit = circuit
        self._values = circuit.in_floats(run)
        root = self._values[-1]
        if not lacks_underflow(root):
            raise Declined("underflow may have taken away some terms")
        self.total = Fraction(root.array.item()) * Fraction(2) ** root.exponent
        self.roundings = sum(step.inner for step in circuit.steps)

    def weights(self, join: int, targets: np.ndarray) -> Iterator[tuple[Products, np.ndarray]]:
        step = self._circuit.steps[join]
        operands = self._values[step.left], self._values[step.right]
        left, right = self._circuit.floats.operands(*operands, step.inner)
        for products in self._circuit.products(join, targets, left.array, right.array):
            yield products, products.left * products.right


class _RowProposal:
    """The same for a list of products, from the logarithms of its rows."""

    def __init__(self, circuit: RowCircuit, run: Run) -> None:
        self._circuit = circuit
        self._logs, (mantissa, exponent) = circuit.logarithms(run)
        self.total = Fraction(mantissa.item()) * Fraction(2) ** exponent.item()
        # A logarithm's error grows with its size.
        longest = math.ceil(abs(np.concatenate(self._logs)).max())
        self.roundings = circuit.products_made + longest * len(circuit.pairs)

    def weights(self, join: int, targets: np.ndarray) -> Iterator[tuple[Products, np.ndarray]]:
        left, right = (self._logs[tensor] for tensor in self._circuit.pairs[join])
        (products,) = self._circuit.products(join, targets, left, right)
        whole = np.repeat(self._logs[len(self._circuit.leaves) + join][targets], products.counts)
        log_weights = np.maximum(products.left + products.right - whole, _LEAST_LOG_WEIGHT)
        yield products, np.exp2(log_weights)


Proposal = _DenseProposal | _RowProposal


def proposal_for(circuit: Circuit, run: Run) -> Proposal:
    if isinstance(circuit, DenseCircuit):
        return _DenseProposal(circuit, run)
    assert isinstance(circuit, RowCircuit)
    return _RowProposal(circuit, run)


class _Picks(NamedTuple):
    """For each walker: the product that it picked, with so many `tickets` out of `all_tickets`."""

    products: np.ndarray
    tickets: np.ndarray
    all_tickets: np.ndarray
    #: The product's true share over its share of the tickets, in floats.
    ratios: np.ndarray


class _Chances(NamedTuple):
    """Some `walkers` took a product that had so many `tickets` out of `all_tickets`."""

    walkers: np.ndarray
    tickets: np.ndarray
    all_tickets: np.ndarray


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
    picked_tickets = tickets[picked]
    ratios = shares[picked] * all_tickets / picked_tickets
    return _Picks(picked, picked_tickets, all_tickets, ratios)


class Walk:
    """Some walkers' way down a circuit: the `places` at which they reach each leaf."""

    def __init__(
        self, circuit: Circuit, proposal: Proposal, walkers: int, rng: np.random.Generator
    ) -> None:
        self._circuit = circuit
        self._proposal = proposal
        self._rng = rng
        self._ratios = np.ones(walkers)
        self._chances: list[_Chances] = []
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
                self._chances.append(_Chances(walkers, tickets, all_tickets))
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
            threshold = _UNIFORM * self._exact_ratio(walker) / (1 + Fraction(slack))
            chance = threshold - int(draws[walker])
            digits = random.Random(int(self._rng.integers(2**62)))
            stands[walker] = digits.randrange(chance.denominator) < chance.numerator
        return np.flatnonzero(stands)
