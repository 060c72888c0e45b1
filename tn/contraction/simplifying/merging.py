"""Sparse steps that drop dead values and merge proportional slices as they go.

They choose their own order, and may leave a small network of a vast one. Their numbers are machine
integers while those suffice, and after that residues, in one run for each of enough primes.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tn.contraction.planning.schedule import pairs_among
from tn.contraction.simplifying.sparse import graph
from tn.contraction.simplifying.sparse.residues import finish_modularly, moduli_for
from tn.contraction.simplifying.sparse.shrinking import SPARSE_ADVICE, SPARSE_JOB, Shrinking, Wiring
from tn.contraction.tensors import Network, Sparse, largest
from tn.runtime.costs import DenseContraction, SparseContraction
from tn.runtime.run import Run

# Where this share of all axes belongs to hyper indices, a network is a model with variables.
_HYPER_SHARE = 0.25


def has_mostly_bonds(network: Network) -> bool:
    """Return whether most indices join just two tensors."""
    holders = Counter(itertools.chain(*network.inputs)).values()
    return sum(count for count in holders if count > 2) <= _HYPER_SHARE * sum(holders)


def can_merge(network: Network) -> bool:
    """Return whether the powers of the entries fit in machine integers."""
    return sum(network.degrees) < graph.LIMIT // 4


class Merged(NamedTuple):
    """The `rows` that merging steps have touched, and those of their largest tensor."""

    rows: int
    most_rows: int


class Record(NamedTuple):
    """Every product of some sparse steps, as (left row, right row, result row).

    Rows are numbered through the `leaves` and then the result of each of the `pairs`. Tensor k has
    those from ``row_starts[k]`` on, and step k the products from ``product_starts[k]`` on.
    """

    leaves: list[Sparse]
    pairs: list[tuple[int, int]]
    products: np.ndarray
    product_starts: np.ndarray
    row_starts: np.ndarray


class Merging:
    """The steps so far on a simplified network of integers, or of polynomials.

    If the network keeps its terms, it `records` the products. Then the entries may be anything,
    and no slices merge. Each method raises `TooLargeError` if the budget forbids the next step.
    """

    def __init__(
        self, network: Network, modulus: int, run: Run, chained: Sequence[int] = ()
    ) -> None:
        self.network = network
        self._modulus = modulus
        self._run = run
        self.records = network.keeps_terms
        self._earlier = Merged(0, 0)
        wiring = Wiring(network, self.records, chained)
        self._start(wiring, not wiring.fits_machine_integers)

    def _start(self, wiring: Wiring, is_long: bool) -> None:
        """Start a run: an exact one, or modulo primes if the numbers are long."""
        #: There is one run for each of these, and only the first is made here.
        self.moduli = moduli_for(wiring, self._modulus) if is_long else []
        self._shrinking = Shrinking(wiring, self.moduli[0] if is_long else 0, self._run)
        self._loading_ns = SparseContraction.run_ns + SparseContraction.row_ns * wiring.entries
        if not wiring.fits_machine_integers:
            bits = sum(
                largest(tensor.values).bit_length() * len(tensor.values)
                for tensor in wiring.tensors
            )
            self._loading_ns += DenseContraction.conversion_ns * wiring.entries
            self._loading_ns += bits // DenseContraction.residue_bits_per_ns

    def summary(self) -> Merged:
        rows = self._earlier.rows + self._shrinking.work
        return Merged(rows, max(self._earlier.most_rows, self._shrinking.most_rows))

    @property
    def nbytes(self) -> int:
        return self._shrinking.nbytes

    @property
    def other_runs_nanoseconds(self) -> float:
        """The time that the runs for the other moduli will take to get as far as this one."""
        run_ns = self._loading_ns + self._shrinking.work * SparseContraction.row_ns
        return len(self.moduli[1:]) * run_ns

    @property
    def bonds(self) -> int:
        """The bonds that are left."""
        return self._shrinking.bonds

    @property
    def is_finished(self) -> bool:
        return self._shrinking.is_finished

    @property
    def has_overflowed(self) -> bool:
        return self._shrinking.status == graph.TOO_LONG

    def shrink(self) -> float:
        """Take the steps that make nothing grow, and return the share of the rows that is left."""
        self._shrinking.greedily(ratio=1)
        return self._shrinking.entries / max(1, self._shrinking.wiring.entries)

    def advance(self, nanoseconds: float) -> None:
        """Go on until the runs for all moduli are estimated to have taken so long in all."""
        shrinking = self._shrinking
        row_ns = SparseContraction.row_ns * max(1, len(self.moduli))
        allowed = min(nanoseconds, 1e9 * self._run.time_limit) / row_ns
        shrinking.greedily(math.inf, max(0, allowed - shrinking.work))
        if shrinking.status == graph.PAUSED:
            self._run.require_time(shrinking.next_rows * row_ns, SPARSE_JOB, SPARSE_ADVICE)

    def follow(self, joins: Sequence[tuple[int, int, int]]) -> list[bool]:
        """Try each (kept tensor, absorbed tensor, most products); return which were joined."""
        return self._shrinking.follow(joins)

    def remainder(self) -> tuple[Network, list[int]]:
        """Return what a run without moduli has left, and the numbers that its tensors had."""
        return self._shrinking.remainder()

    def go_on_modulo_primes(self, remainder: Network) -> None:
        """Start anew from what an exact run has left."""
        self._earlier = self.summary()
        self._start(Wiring(remainder), True)

    def result(self) -> Network:
        """Make the runs for the other moduli, and return the one tensor that they give."""
        return finish_modularly(self._shrinking, self.moduli, self._run)

    def record(self) -> Record | None:
        """Join the parts that a finished run has left. Return None if there is no term."""
        shrinking = self._shrinking
        shrinking.join_components()
        if shrinking.status == graph.VANISHED:
            return None
        leaves = shrinking.wiring.tensors
        joins = shrinking.graph.joins[: len(leaves) - 1]
        pairs = pairs_among(joins[:, :2].tolist(), range(len(leaves)))
        product_ends, row_ends = joins[:, 2:].T
        product_starts = np.concatenate([[0], product_ends])
        leaf_starts = np.cumsum([0, *(len(leaf.values) for leaf in leaves)])
        row_starts = np.concatenate([leaf_starts, row_ends])
        products = shrinking.graph.tape[: product_starts[-1]]
        return Record(leaves, pairs, products, product_starts, row_starts)
