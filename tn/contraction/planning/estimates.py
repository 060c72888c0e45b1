"""What an order of dense steps would cost, before any is taken."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from tn.arithmetic.lanes import PRIME_BITS, PRIME_LIMIT
from tn.contraction.planning.paths import Order
from tn.contraction.planning.schedule import Step, schedule
from tn.contraction.tensors import Network, Sparse, entries_of, largest
from tn.runtime.costs import DenseContraction, Objects, Polynomials

# One pass that is quicker than this is not worth a look at the entries.
_NEGLIGIBLE_NANOSECONDS = 300_000
_SAMPLED_ENTRIES = 500
_MOST_DIGITS = 10**30
# Conservation laws leave far more nonzero terms than zeros at random would.
_LEAST_SHARE_OF_BITS = 0.15


class DensePlan(NamedTuple):
    """The steps of one slice, and the cost of all slices. `boxed` steps multiply polynomials."""

    order: Order
    steps: list[Step]
    slices: int
    passes: int
    nanoseconds: float
    nbytes: int
    boxed: bool = False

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
    held = peak = 0
    for step in steps:
        peak = max(peak, held + step.operand_size + step.result_size)
        held += step.result_size - made.pop(step.left, 0) - made.pop(step.right, 0)
        made[step.result] = step.result_size
    return peak


def integer_bytes(bits: float) -> int:
    return DenseContraction.integer_bytes + int(bits) // DenseContraction.integer_bits_per_byte


def prime_limit(steps: Sequence[Step]) -> int:
    """Residues of size p / 2 + 1 then keep an inner product below 2**52."""
    return min(2**26, math.isqrt(2**53 // max((step.inner for step in steps), default=1)))


def long_costs(
    steps: Sequence[Step], bits: Sequence[float], boxed: int
) -> tuple[int, float, float]:
    """Return the passes and the nanoseconds modulo primes, and those on Python integers.

    Each step's entries have so many `bits`, and `boxed` given entries are Python integers.
    """
    passes = int(bits[-1]) // max(1, prime_limit(steps).bit_length() - 2) + 1
    conversion = DenseContraction.conversion_ns + bits[-1] / DenseContraction.conversion_bits_per_ns
    modular = passes * (pass_nanoseconds(steps) + (boxed + 3 * steps[-1].result_size) * conversion)
    each = (
        DenseContraction.object_product_ns
        + size / DenseContraction.object_bits_per_ns
        + (size / DenseContraction.long_product_bits_per_ns) ** 1.6
        for size in bits
    )
    python = sum(min(step.products, 1e200) * ns for step, ns in zip(steps, each, strict=True))
    return passes, modular, python + DenseContraction.step_ns * len(steps)


def size_of(tensor: Any) -> Size:
    values = entries_of(tensor)
    every = values.size // _SAMPLED_ENTRIES | 1
    sample = (values.flat[::every] if every > 1 else values.ravel()).tolist() or [0]
    most = largest(values) if len(sample) < values.size else max(1, max(sample), -min(sample))
    share = math.log2(max(1, values.size)) - math.log2(math.prod(tensor.shape))
    total = sum(map(abs, sample))
    mean = math.log2(total) - math.log2(len(sample)) if total else -math.log2(max(1, values.size))
    return Size(math.log2(most), mean + share, min(sample) < 0)


def forecast(steps: Sequence[Step], given: Sequence[Size]) -> tuple[list[Step], list[float], float]:
    """Return the steps that will pass 53 bits, their bounds, and the likely bits of the result.

    Proven bounds are far too large for sparse tensors. Until a step passes 53 bits its entries
    are measured, so up to there the typical entry stands in for them.
    """
    sizes, long, bits = dict(enumerate(given)), [], []
    for step in steps:
        left, right, terms = sizes[step.left], sizes[step.right], math.log2(step.inner)
        most, typical = left.most + right.most + terms, left.typical + right.typical + terms
        signed = left.signed or right.signed
        if most >= 53:
            long.append(step)
            bits.append(most)
        else:
            most = min(most, max(0, left.most, right.most, typical - signed * terms / 2))
        sizes[step.result] = Size(most, typical, signed)
    return long, bits, sizes[steps[-1].result].typical if steps else 0


class Estimator:
    """The costs of one simplified network's orders, on integers or by a given `costing`."""

    def __init__(self, network: Network, modulus: int = 0, costing: Costing | None = None) -> None:
        self.network = network
        self._modulus = modulus
        self._costing = costing

    @cached_property
    def _sizes(self) -> list[Size]:
        return list(map(size_of, self.network.tensors))

    @cached_property
    def _is_boxed(self) -> bool:
        """Whether any given entry may be longer than a machine integer."""
        entries = map(entries_of, self.network.tensors)
        return any(own.dtype.hasobject for own in entries)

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
        digits = 1 + min(sum(self.network.degrees), _MOST_DIGITS)
        return max(1, digits * max(bits, 8) / PRIME_BITS) if digits > 1 or bits > 53 else 1

    def _integer_cost(self, steps: list[Step], slices: int, digits: int) -> tuple[int, float, int]:
        """Return the passes, nanoseconds and bytes of one slice, with numbers `digits` as long."""
        once = min(pass_nanoseconds(steps), 10**200)
        peak = peak_entries(steps)
        if self._costing is not None:
            passes, product_ns, entry_bytes, holds_all = self._costing
            products = min(sum(step.products for step in steps), 10**200)
            held = sum(step.result_size for step in steps) // 2 if holds_all else 0
            return 1, passes * once + product_ns * products, entry_bytes * (peak + held)
        if digits == 1 and 0 < self._modulus < prime_limit(steps):
            return 1, 2 * once, 16 * peak
        if digits == 1 and slices * once < _NEGLIGIBLE_NANOSECONDS and not self._is_boxed:
            return 1, once, 8 * peak
        long, bits, likely = forecast(steps, self._sizes)
        if digits > 1 and steps:
            top = digits * (max(0, likely) + 8)
            long, bits = steps, [top * (k + 1) / len(steps) for k in range(len(steps))]
        elif long and self._modulus:
            bits = [min(size, 8 * self._modulus.bit_length() + 80) for size in bits]
        elif long:
            bits[-1] = min(bits[-1], (3 * max(likely, 53) + bits[-1]) / 4 + 20)
        if not long or once == 10**200:
            return 1, once, 8 * peak
        boxed = self._is_boxed * sum(
            step.operand_size for step in long if step.left < len(self._sizes)
        )
        passes, modular, python = long_costs(long, bits, boxed)
        outputs = long[-1].result_size
        if modular < python:
            nbytes = 16 * (peak + outputs * passes) + 3 * outputs * integer_bytes(bits[-1])
        else:
            widest = max(step.result_size for step in long)
            nbytes = integer_bytes(0) * peak + 2 * widest * integer_bytes(bits[-1])
        return passes, once + min(modular, python), nbytes

    def _boxed_cost(self, steps: list[Step]) -> tuple[float, int]:
        """Return the nanoseconds and bytes of one slice on polynomials."""
        terms = {k: len(t.values) / math.prod(t.shape) for k, t in enumerate(self.network.tensors)}
        spans, nanoseconds, most = dict(enumerate(self.network.degrees)), 0.0, 0.0
        for step in steps:
            pairs = terms[step.left] * terms[step.right]
            spans[step.result] = spans[step.left] + spans[step.right]
            terms[step.result] = min(pairs * min(step.inner, 1e30), spans[step.result] + 1, 1e60)
            nanoseconds += min(step.products, 1e100) * (
                Polynomials.product_ns + Polynomials.term_pair_ns * pairs
            )
            most = max(most, min(step.result_size, 1e100) * terms[step.result])
        return nanoseconds, Polynomials.entry_bytes * peak_entries(steps) + int(
            Polynomials.term_bytes * most
        )

    def _packing_cost(self, digits: int) -> float:
        """Estimate writing each term as one long integer, and reading the result's digits."""
        pairs = zip(self.network.tensors, self.network.degrees, strict=True)
        written = sum(len(tensor.values) * min(degree, _MOST_DIGITS) for tensor, degree in pairs)
        return float(
            written + Polynomials.digit_ns * digits * min(math.prod(self.network.shape), 10**100)
        )

    def plan(self, order: Order, steps: list[Step] | None = None) -> DensePlan:
        network = self.network
        cut = set(order.sliced)
        inputs = network.inputs
        if cut:
            inputs = [tuple(index for index in term if index not in cut) for term in inputs]
        if steps is None:
            output = tuple(index for index in network.output if index not in cut)
            steps = schedule(inputs, output, network.sizes, order.pairs)
        slices = math.prod(network.sizes[index] for index in cut)
        digits = 1 + min(sum(network.degrees), _MOST_DIGITS)
        passes, nanoseconds, nbytes = self._integer_cost(steps, slices, digits)
        boxed = False
        if network.graded:
            nanoseconds += self._packing_cost(digits)
            if (other := self._boxed_cost(steps))[0] < nanoseconds:
                passes = 1
                nanoseconds, nbytes = other
                boxed = True
        pairs = zip(network.tensors, inputs, strict=True)
        filled = [term for tensor, term in pairs if isinstance(tensor, Sparse) or not steps]
        nbytes += 8 * sum(math.prod(map(network.sizes.__getitem__, term)) for term in filled)
        if cut:
            nanoseconds += DenseContraction.step_ns * len(inputs)
            entry_bytes = self._costing.entry_bytes if self._costing else integer_bytes(0) + 8
            nbytes += math.prod(network.shape) * entry_bytes
        total = min(nanoseconds, 1e150) * min(slices, 1e150)
        return DensePlan(order, steps, slices, passes, total, nbytes, boxed)
