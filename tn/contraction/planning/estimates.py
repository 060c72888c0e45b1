"""What an order of dense steps would cost, before any is taken."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from tn.arithmetic.lanes import PRIME_BITS, PRIME_LIMIT
from tn.arithmetic.primes import prime_limit_for_sums
from tn.contraction.planning.paths import Order
from tn.contraction.planning.schedule import Step, schedule
from tn.contraction.planning.series_costs import Profile, profile_of, series_cost
from tn.contraction.tensors import Network, Sparse, entries_of, largest, without_roots
from tn.runtime.costs import DenseContraction, Objects, Polynomials
from tn.runtime.forks import cached_property
from tn.runtime.routing import takes

#: Sizes are Python integers of any length. Capped at this, they can enter a formula in floats.
#: The other powers of ten in this file's calls of `min` are caps to the same end.
HUGE = 10**200

# One pass that is quicker than this is not worth a look at the entries.
_NEGLIGIBLE_NANOSECONDS = 300_000
_SAMPLED_ENTRIES = 500
_MOST_DIGITS = 10**30
# It stands for any prime that is small enough for the steps.
_SMALL_PRIME = 3
# Conservation laws leave far more nonzero terms than zeros at random would.
_LEAST_SHARE_OF_BITS = 0.15
# Whole floats are exact up to this many bits.
_FLOAT_BITS = sys.float_info.mant_dig
# Karatsuba's method multiplies n digits in about n**log2(3) steps.
_KARATSUBA_POWER = 1.6


class DensePlan(NamedTuple):
    """The steps of one slice, and the cost of all slices. `boxed` steps multiply polynomials."""

    order: Order
    steps: list[Step]
    slices: int
    passes: int
    nanoseconds: float
    nbytes: int
    boxed: bool = False
    #: If the steps are sparse ones on an axis of powers, the nanoseconds of each.
    step_times: Sequence[float] = ()

    @property
    def products(self) -> int:
        return self.slices * sum(step.products for step in self.steps)


class Costing(NamedTuple):
    """The cost of steps in an arithmetic that does not depend on the entries."""

    #: In passes over floats, and further nanoseconds for each product.
    passes: int
    product_ns: float
    entry_bytes: int
    #: Whether every intermediate tensor is kept to the end.
    holds_all: bool = False


FLOATS = Costing(passes=1, product_ns=0, entry_bytes=16)
OBJECTS = Costing(passes=1, product_ns=Objects.product_ns, entry_bytes=Objects.entry_bytes)


class Size(NamedTuple):
    """Of a tensor's entries: log2 of the largest and of the typical size, and if signs differ."""

    most: float
    typical: float
    signed: bool


class LongCosts(NamedTuple):
    """The cost of steps on long integers: in `passes` modulo primes, or on Python's integers."""

    passes: int
    modular_ns: float
    python_ns: float


class Forecast(NamedTuple):
    """The steps that will outgrow a float, a bound on the `bits` of each, and the result's bits."""

    long_steps: list[Step]
    bits: list[float]
    likely_bits: float


class _SliceCost(NamedTuple):
    passes: int
    nanoseconds: float
    nbytes: int


def step_nanoseconds(step: Step) -> int:
    """Estimate a dense step in floats."""
    entries = step.operand_size + step.result_size
    products = step.products // DenseContraction.products_per_ns
    return DenseContraction.step_ns + DenseContraction.entry_ns * entries + products


def pass_nanoseconds(steps: Sequence[Step]) -> int:
    return sum(map(step_nanoseconds, steps))


def peak_entries(steps: Sequence[Step]) -> int:
    """Return the most entries that `steps` hold at once, beside the given tensors."""
    made: dict[int, int] = {}
    held = 0
    peak = 0
    for step in steps:
        peak = max(peak, held + step.operand_size + step.result_size)
        held += step.result_size - made.pop(step.left, 0) - made.pop(step.right, 0)
        made[step.result] = step.result_size
    return peak


def integer_bytes(bits: float) -> int:
    return DenseContraction.integer_bytes + int(bits) // DenseContraction.integer_bits_per_byte


def prime_limit(steps: Sequence[Step]) -> int:
    """Return the size below which primes serve all of these steps."""
    return prime_limit_for_sums(max((step.inner for step in steps), default=1))


def python_product_ns(bits: float) -> float:
    return (
        DenseContraction.object_product_ns
        + bits / DenseContraction.object_bits_per_ns
        + (bits / DenseContraction.long_product_bits_per_ns) ** _KARATSUBA_POWER
    )


def long_costs(steps: Sequence[Step], bits: Sequence[float], boxed: int) -> LongCosts:
    """Estimate steps whose entries have so many `bits`. `boxed` given ones are Python integers."""
    bits_a_prime = max(1, prime_limit(steps).bit_length() - 2)
    passes = int(bits[-1]) // bits_a_prime + 1
    conversions = boxed + 3 * steps[-1].result_size
    conversion_ns = (
        DenseContraction.conversion_ns + bits[-1] / DenseContraction.conversion_bits_per_ns
    )
    modular_ns = passes * (pass_nanoseconds(steps) + conversions * conversion_ns)
    products_ns = sum(
        min(step.products, 1e200) * python_product_ns(step_bits)
        for step, step_bits in zip(steps, bits, strict=True)
    )
    return LongCosts(passes, modular_ns, products_ns + DenseContraction.step_ns * len(steps))


def size_of(tensor: Any) -> Size:
    """Measure a tensor's largest entry, and estimate the rest from a sample."""
    values = entries_of(tensor)
    # An odd stride does not fall into step with axes of size 2.
    stride = (values.size // _SAMPLED_ENTRIES) | 1
    sample = (values.squeeze().flat[::stride] if stride > 1 else values.ravel()).tolist() or [0]
    most = largest(values) if len(sample) < values.size else max(1, max(sample), -min(sample))
    log_stored = math.log2(max(1, values.size))
    log_density = log_stored - math.log2(math.prod(tensor.shape))
    total = sum(map(abs, sample))
    log_mean = math.log2(total) - math.log2(len(sample)) if total else -log_stored
    return Size(math.log2(most), log_mean + log_density, min(sample) < 0)


def forecast(steps: Sequence[Step], given: Sequence[Size]) -> Forecast:
    """Follow the sizes of the entries through some steps.

    Proven bounds are far too large for sparse tensors. Until a step passes 53 bits its entries
    are measured, so up to there the typical entry stands in for them.
    """
    sizes = dict(enumerate(given))
    long_steps = []
    bits = []
    for step in steps:
        left = sizes[step.left]
        right = sizes[step.right]
        log_terms = math.log2(step.inner)
        most = left.most + right.most + log_terms
        typical = left.typical + right.typical + log_terms
        signed = left.signed or right.signed
        if most >= _FLOAT_BITS:
            long_steps.append(step)
            bits.append(most)
        else:
            # Terms of random signs add up to the square root of their number.
            likely = typical - log_terms / 2 if signed else typical
            most = min(most, max(0, left.most, right.most, likely))
        sizes[step.result] = Size(most, typical, signed)
    likely_bits = sizes[steps[-1].result].typical if steps else 0
    return Forecast(long_steps, bits, likely_bits)


class Estimator:
    """The costs of one simplified network's orders, on integers or by a given `costing`."""

    def __init__(
        self,
        network: Network,
        modulus: int = 0,
        costing: Costing | None = None,
        method: str = "auto",
    ) -> None:
        self.network = network
        self._modulus = modulus
        self._costing = costing
        self._method = method

    @cached_property
    def _profiles(self) -> list[Profile]:
        return list(map(profile_of, self.network.tensors))

    @cached_property
    def _at_one_root(self) -> Estimator:
        """The estimator of one of the contractions that replace algebraic numbers by residues."""
        return Estimator(without_roots(self.network), _SMALL_PRIME, None, self._method)

    @property
    def may_use_series(self) -> bool:
        if self.network.roots is not None:
            return self._at_one_root.may_use_series
        return self.network.graded and self._method != "dense"

    def _at_all_roots(self, one: DensePlan) -> DensePlan:
        assert self.network.roots is not None
        bits = max(0, forecast(one.steps, self._at_one_root._sizes).likely_bits)
        primes = 1 + int(bits) // (prime_limit(one.steps).bit_length() - 1)
        runs = primes * (1 + math.prod(self.network.roots.field.degrees))
        substitution_ns = DenseContraction.step_ns * len(self.network.tensors)
        return one._replace(passes=runs, nanoseconds=runs * (one.nanoseconds + substitution_ns))

    def _by_series(self, other: DensePlan) -> DensePlan:
        """Return the same steps with an axis of powers, unless the `other` way is quicker."""
        if other.order.sliced or not other.steps:
            return other
        is_modular = 0 < self._modulus <= PRIME_LIMIT
        cost = series_cost(self.network, self._profiles, other.steps, is_modular)
        if cost is None or not takes("steps.series", sum(cost[0]) < other.nanoseconds):
            return other
        times, nbytes = cost
        return DensePlan(other.order, other.steps, 1, 1, sum(times), nbytes, step_times=times)

    @cached_property
    def _sizes(self) -> list[Size]:
        return list(map(size_of, self.network.tensors))

    @cached_property
    def _is_boxed(self) -> bool:
        """Whether any given entry may be longer than a machine integer."""
        return any(entries_of(tensor).dtype.hasobject for tensor in self.network.tensors)

    def _digits(self) -> int:
        """Return how many coefficients an entry of the result may have: 1 for a number."""
        return 1 + min(sum(self.network.degrees), _MOST_DIGITS)

    def likely_passes(self) -> float:
        """Estimate, whatever the order, how many passes in floats the numbers are worth."""
        if self._costing is not None:
            return self._costing.passes + self._costing.product_ns
        if 0 < self._modulus < PRIME_LIMIT:
            return 1
        bits = sum(size.typical for size in self._sizes)
        all_terms = sum(map(math.log2, self.network.sizes.values()))
        bits = max(bits + all_terms, _LEAST_SHARE_OF_BITS * all_terms)
        if self._modulus:
            bits = min(bits, 8 * self._modulus.bit_length())
        digits = self._digits()
        if digits == 1 and bits <= _FLOAT_BITS:
            return 1
        # A packed coefficient takes at least a byte.
        return max(1, digits * max(bits, 8) / PRIME_BITS)

    def _slice_cost(self, steps: list[Step], slices: int, digits: int) -> _SliceCost:
        """Estimate one slice, with polynomials of so many `digits` packed into integers."""
        pass_ns = min(pass_nanoseconds(steps), HUGE)
        peak = peak_entries(steps)
        costing = self._costing
        if costing is not None:
            products = min(sum(step.products for step in steps), HUGE)
            held = sum(step.result_size for step in steps) // 2 if costing.holds_all else 0
            nanoseconds = costing.passes * pass_ns + costing.product_ns * products
            return _SliceCost(1, nanoseconds, costing.entry_bytes * (peak + held))
        if digits == 1 and 0 < self._modulus < prime_limit(steps):
            return _SliceCost(1, 2 * pass_ns, 16 * peak)
        in_floats = _SliceCost(1, pass_ns, 8 * peak)
        if digits == 1 and slices * pass_ns < _NEGLIGIBLE_NANOSECONDS and not self._is_boxed:
            return in_floats
        long_steps, bits = self._long_steps(steps, digits)
        if not long_steps or pass_ns == HUGE:
            return in_floats

        boxed = 0
        if self._is_boxed:
            boxed = sum(step.operand_size for step in long_steps if step.left < len(self._sizes))
        passes, modular_ns, python_ns = long_costs(long_steps, bits, boxed)
        outputs = long_steps[-1].result_size
        if modular_ns < python_ns:
            nbytes = 16 * (peak + outputs * passes) + 3 * outputs * integer_bytes(bits[-1])
        else:
            widest = max(step.result_size for step in long_steps)
            nbytes = integer_bytes(0) * peak + 2 * widest * integer_bytes(bits[-1])
        return _SliceCost(passes, pass_ns + min(modular_ns, python_ns), nbytes)

    def _long_steps(self, steps: list[Step], digits: int) -> tuple[list[Step], list[float]]:
        """Return the steps on long integers, and the bits that each is likely to work with."""
        long_steps, bits, likely_bits = forecast(steps, self._sizes)
        if digits > 1 and steps:
            # Packed polynomials are long throughout, and are taken to grow evenly.
            last_bits = digits * (max(0, likely_bits) + 8)
            return steps, [last_bits * (k + 1) / len(steps) for k in range(len(steps))]
        if long_steps and self._modulus:
            # Residues are reduced on the way. This bound on their length is a guess.
            bits = [min(size, 8 * self._modulus.bit_length() + 80) for size in bits]
        elif long_steps:
            # The run will tighten a loose bound, to about this guess.
            tightened = (3 * max(likely_bits, _FLOAT_BITS) + bits[-1]) / 4 + 20
            bits[-1] = min(bits[-1], tightened)
        return long_steps, bits

    def _boxed_cost(self, steps: list[Step]) -> tuple[float, int]:
        """Return the nanoseconds and bytes of one slice on polynomials."""
        # For each tensor, the terms of an average entry and the highest power.
        terms = {
            number: len(tensor.values) / math.prod(tensor.shape)
            for number, tensor in enumerate(self.network.tensors)
        }
        degrees = dict(enumerate(self.network.degrees))
        nanoseconds = 0.0
        most_terms = 0.0
        for step in steps:
            pairs = terms[step.left] * terms[step.right]
            degrees[step.result] = degrees[step.left] + degrees[step.right]
            powers = min(degrees[step.result] + 1, self.network.power_limit)
            terms[step.result] = min(pairs * min(step.inner, 1e30), powers, 1e60)
            product_ns = Polynomials.product_ns + Polynomials.term_pair_ns * pairs
            nanoseconds += min(step.products, 1e100) * product_ns
            most_terms = max(most_terms, min(step.result_size, 1e100) * terms[step.result])
        entry_bytes = Polynomials.entry_bytes * peak_entries(steps)
        return nanoseconds, entry_bytes + int(Polynomials.term_bytes * most_terms)

    def _packing_cost(self, digits: int) -> float:
        """Estimate writing each term as one long integer, and reading the result's digits."""
        pairs = zip(self.network.tensors, self.network.degrees, strict=True)
        written = sum(len(tensor.values) * min(degree, _MOST_DIGITS) for tensor, degree in pairs)
        outputs = min(math.prod(self.network.shape), 10**100)
        return float(written + Polynomials.digit_ns * digits * outputs)

    def plan(self, order: Order, steps: list[Step] | None = None) -> DensePlan:
        """Return an order with its cost. Its `steps` may be given if they are known."""
        network = self.network
        if network.roots is not None:
            return self._at_all_roots(self._at_one_root.plan(order, steps))
        cut = set(order.sliced)
        inputs = network.inputs
        if cut:
            inputs = [tuple(index for index in term if index not in cut) for term in inputs]
        if steps is None:
            output = tuple(index for index in network.output if index not in cut)
            steps = schedule(inputs, output, network.sizes, order.pairs)
        slices = math.prod(network.sizes[index] for index in cut)
        digits = self._digits()
        passes, nanoseconds, nbytes = self._slice_cost(steps, slices, digits)
        boxed = False
        if network.graded:
            nanoseconds += self._packing_cost(digits)
            boxed_ns, boxed_bytes = self._boxed_cost(steps)
            if takes("steps.boxed_polynomials", boxed_ns < nanoseconds):
                boxed = True
                passes = 1
                nanoseconds = boxed_ns
                nbytes = boxed_bytes
        for tensor, term in zip(network.tensors, inputs, strict=True):
            if isinstance(tensor, Sparse) or not steps:  # A new array is made of it.
                nbytes += 8 * math.prod(map(network.sizes.__getitem__, term))
        if cut:
            nanoseconds += DenseContraction.step_ns * len(inputs)
            entry_bytes = self._costing.entry_bytes if self._costing else integer_bytes(0) + 8
            nbytes += math.prod(network.shape) * entry_bytes
        total = min(nanoseconds, 1e150) * min(slices, 1e150)
        plan = DensePlan(order, steps, slices, passes, total, nbytes, boxed)
        return self._by_series(plan) if self.may_use_series else plan
