"""Running the recursion in the lanes that the type of t calls for."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tn.arithmetic.encodings import Encoding
from tn.arithmetic.lanes import Bound, Lanes
from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rate import Rate
from tn.asep.recursion import Recursion
from tn.asep.rule import all_oscillators
from tn.runtime import costs
from tn.runtime.machine import local_cores
from tn.runtime.run import Run
from tn.runtime.workers import gather
from tn.states.sector import Sector, describe, log2_size, log2_weight_bound
from tn.vertex.geometry import Vertex

# Guesses that affect only time and memory.
# The lanes that run side by side in one pass.
_MAX_LANES = 32
# Work that takes longer than this goes to threads.
_LONG_NANOSECONDS = 100_000_000


def weight_bound(sector: Sector, dims: dict[Vertex, int] | None) -> Bound:
    """Return what is known of the weights of a basic sector as functions of t."""
    oscillators = all_oscillators(sector)
    # A coefficient has room for a sum over the whole sector, and for H times the table.
    bits = log2_weight_bound(sector) + log2_size(sector) + math.log2(4 * sector.L)
    if dims is None:
        divisors = [o.diagonals + r for o in oscillators for r in range(1, o.pairs + 1)]
        degree = sum(divisors) - len(divisors)  # The t-number [i] has degree i - 1.
        # The coefficients are not negative, so none exceeds the value at t = 1.
        bits += math.fsum(map(math.log2, divisors))
    else:
        divisors = []
        degree = sum((o.diagonals + o.pairs) * dims[o.vertex] for o in oscillators)
        # An oscillator has under 2**L placements, and each 1 - t^d at most doubles a coefficient.
        bits += math.fsum(sector.L + 1 + o.pairs + math.log2(dims[o.vertex]) for o in oscillators)
    return Bound(
        value_bits=int(log2_weight_bound(sector)) + 2,  # Rounded up, with a bit to spare.
        divisors=divisors,
        degree=degree,
        coefficient_bits=bits,
    )


def _result_bytes(lanes: int) -> int:
    """Estimate the memory of one weight, from its lanes to its limbs."""
    if lanes == 1:
        return costs.AsepSum.float_result_bytes
    return costs.AsepSum.exact_result_bytes + costs.AsepSum.result_lane_bytes * lanes


class Evaluation:
    """One word, or with `whole` the table, of a basic sector: checked, but not yet run.

    Above t = 1 it runs at 1/t, and the caller reverses the words.
    """

    def __init__(
        self, sector: Sector, t: Rate, dims: dict[Vertex, int] | None, whole: bool, run: Run
    ) -> None:
        self._run = run
        largest_dim = max(dims.values()) if dims else 0
        self._power_count = sector.L + largest_dim + 1
        job = f"the ASEP {'table' if whole else 'weight'} in {describe(sector)}"
        self._lifting = rate_type(t).lift(t, weight_bound(sector, dims), job)
        lanes = self._lifting.lane_count
        self._passes = -(-lanes // _MAX_LANES)
        lanes_per_pass = -(-lanes // self._passes)
        self._recursion = Recursion(sector, dims, lanes_per_pass, whole)
        self._threads = min(self._passes, local_cores())
        self.nanoseconds = self._passes * self._recursion.nanoseconds
        #: With the passes on all cores, or a table's words.
        self.wall_nanoseconds = self.nanoseconds // (local_cores() if whole else self._threads)
        layout = self._recursion.rows[0].layout if whole and sector.n >= 2 else None
        results = layout.places if layout else 1
        nbytes = self._threads * self._recursion.nbytes + results * _result_bytes(lanes)
        advice = f"{rate_type(t).advice}, and tn.sample draws from any sector"
        run.require(nbytes, job, advice)
        run.require_time(self.wall_nanoseconds, job, advice)

    def limbs(self, word: np.ndarray | None) -> tuple[Encoding, np.ndarray]:
        """Return the limbs of one word's weight, or of the table's, and what they stand for."""
        jobs = [(batch,) for batch in self._lifting.batches(self._passes, self._power_count)]
        long = self.nanoseconds > _LONG_NANOSECONDS
        # The cores go to the passes if there are several, and otherwise to the words of a table.
        pass_threads = self._threads if long else 0
        table_threads = 0 if long and len(jobs) > 1 else local_cores()
        with self._run.showing("ASEP", self.nanoseconds) as progress:

            def one_pass(lanes: Callable[[], Lanes]) -> np.ndarray:
                return self._recursion.run(lanes(), word, progress, table_threads)

            values = np.hstack(gather(one_pass, jobs, progress, threads=pass_threads, steps=0))
        return self._lifting.rebuild(values)

    def weight(self, word: np.ndarray) -> Any:
        """Return the weight of one word, in the type of t."""
        encoding, rows = self.limbs(word.astype(np.uint8))
        return encoding.decode(rows).item()
