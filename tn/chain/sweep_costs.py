"""The time and the memory of a chain's sweeps, in each kind of number."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from tn.arithmetic.number_types import rate_type
from tn.chain.rates import Rates
from tn.chain.sweeps import Sweeps
from tn.runtime import costs

# Guesses that affect only time and memory. If a sweep's vectors take more than this, only
# checkpoints are stored.
_HELD_BYTES = 2**27
# An allowance, counted in vectors, for the basis and the temporaries of a step.
_WORKING_VECTORS = 12


class SweepRequest(NamedTuple):
    """A computation on a chain's `Sweeps`, which a `Solver` may run in several precisions.

    `take` returns a list of quotients, or the words of a sample. It takes this many `sweeps`, and
    a dot product for each of its `results`. `in_floats` says whether machine floats may be tried.
    """

    take: Callable[[Sweeps], Any]
    sweeps: float
    results: int
    in_floats: bool = True


class Estimate(NamedTuple):
    """A request's cost in so many `steps`, with checkpoints that are `spacing` apart."""

    nanoseconds: int
    nbytes: int
    steps: int
    spacing: int


class Shape(NamedTuple):
    """A chain of `sites` with `r` particles of the second class, on `dim` Fock states or all."""

    sites: int
    r: int
    dim: int | None

    def estimate(
        self, request: SweepRequest, entry_ns: float, entry_bytes: float, orthogonal: bool
    ) -> Estimate:
        sites = self.sites
        rows = self.r + 1
        if self.dim:
            widest = self.dim
            mean_width = self.dim
        else:
            # Both ends of an orthogonal basis are the state 0, so a path must also come down.
            free_sites = sites - self.r
            widest = (free_sites // 2 if orthogonal else free_sites) + 1
            mean_width = widest // 2 + 1
        vector_bytes = int(rows * widest * entry_bytes)
        spacing = 1 if sites * vector_bytes < _HELD_BYTES else math.isqrt(sites)

        vectors = _WORKING_VECTORS
        if request.results > 1:  # The checkpoints, and the vectors between two of them.
            vectors += sites // spacing + spacing
        result_bytes = 2 * int(entry_bytes) + costs.Chain.result_bytes
        if request.results > sites:  # A table also holds each result's word.
            result_bytes += 8 * sites
        nbytes = vectors * vector_bytes + request.results * result_bytes

        # Recomputing between checkpoints takes one more sweep.
        steps = int(request.sweeps + 1 if spacing > 1 else request.sweeps) * sites
        step_ns = costs.Chain.step_ns + int(rows * mean_width * entry_ns)
        # A dot product is priced at a quarter of one row of a step.
        result_ns = costs.Chain.result_ns + int(mean_width * entry_ns) // 4
        return Estimate(steps * step_ns + request.results * result_ns, nbytes, steps, spacing)

    def in_long_numbers(self, request: SweepRequest, bits: float, orthogonal: bool) -> Estimate:
        """Estimate a request in integers or balls of this many bits."""
        words = 1 + bits / 64
        # The power is that of Karatsuba's multiplication.
        entry_ns = costs.Chain.boxed_entry_ns + costs.Chain.word_product_ns * words**1.6
        entry_bytes = costs.Chain.boxed_entry_bytes + 8 * words
        return self.estimate(request, entry_ns, entry_bytes, orthogonal)

    def exact_bits(self, rates: Rates) -> float:
        """Estimate the length of the integers in an exact sweep."""
        numbers = [rate for rate in rates if rate_type(rate).ordered]
        rate_bits = [math.log2(max(rate.as_integer_ratio())) for rate in numbers]
        t_bits = rate_bits[-1] if rate_type(rates.t).ordered else 0
        highest_power = self.dim or self.sites + self.r
        factor_bits = 2 + 2 * sum(rate_bits) + highest_power * t_bits
        factors = self.sites + (self.dim or 0)
        return factors * factor_bits

    def exactly(self, request: SweepRequest, rates: Rates, symbols: int) -> Estimate:
        """Estimate a request in exact integers, or in polynomials if there are `symbols`."""
        bits = self.exact_bits(rates)
        if not symbols:
            return self.in_long_numbers(request, bits, orthogonal=False)
        degree = self.sites + 1
        if self.dim:
            degree += 2 * self.dim
        # About degree^n / n! monomials in n symbols. The 4s are guesses that affect only estimates,
        # and the caps keep those finite.
        terms = min(1e100, degree ** min(symbols, 20) / math.factorial(min(symbols, 4)) * 4)
        if not rate_type(rates.t).ordered:  # The degree in t is quadratic in L.
            terms *= degree
        entry_bytes = terms * (costs.Polynomials.term_bytes + bits / 8)
        entry_ns = costs.Polynomials.term_pair_ns * terms * degree
        sweeps = self.estimate(request, entry_ns, entry_bytes, orthogonal=False)
        expression_bytes = int(request.results * terms * costs.Polynomials.expression_bytes)
        return sweeps._replace(nbytes=max(sweeps.nbytes, expression_bytes))
