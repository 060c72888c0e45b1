"""What sparse steps on polynomials would cost, with their powers as an axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.planning.schedule import Step
from tn.contraction.tensors import Network, Sparse
from tn.runtime import costs

#: Limbs are stored in 32 bits, and hundreds of their products add up in 64.
LIMB_BITS = 28
# The powers of a tensor are followed one by one up to this span, and bounded beyond it.
_FOLLOWED_SPAN = 2**14
# Sums of two powers must fit in a machine integer.
_MOST_POWER = 2**61
# Sizes are capped, so that they can enter a formula in floats.
_MOST_BITS = 500


def series_step_ns(products: float, added_digits: float, written_digits: float) -> float:
    return (
        costs.PowerAxis.step_ns
        + costs.PowerAxis.product_ns * products
        + costs.PowerAxis.added_digit_ns * added_digits
        + costs.PowerAxis.written_digit_ns * written_digits
    )


class Profile(NamedTuple):
    """A typical row of a tensor. The fields that are logarithms have the base 2."""

    log_density: float
    #: The sum of the sizes of a row's coefficients, and how many are not 0.
    log_sum: float
    terms: float
    #: The powers of all rows, as the bits of an integer, or None if they lie too far apart.
    flags: int | None
    powers: float
    degree: int

    @property
    def limbs(self) -> float:
        return 1 + self.log_sum // LIMB_BITS


def profile_of(tensor: Sparse) -> Profile:
    assert tensor.powers is not None
    count = max(1, len(tensor.values))
    rows = max(1, len(set(map(bytes, np.ascontiguousarray(tensor.coordinates)))))
    powers = set(tensor.powers.tolist())
    degree = max(powers, default=0)
    flags = sum(1 << power for power in powers) if degree < _FOLLOWED_SPAN else None
    log_sum = math.log2(max(1, sum(map(abs, tensor.values.tolist())) // rows))
    log_density = math.log2(rows) - math.log2(math.prod(tensor.shape))
    return Profile(log_density, log_sum, count / rows, flags, max(1, len(powers)), degree)


def _sums_of_flags(first: int, second: int) -> int:
    first, second = sorted((first, second), key=int.bit_count)
    flags = 0
    while first:
        lowest = first & -first
        flags |= second << (lowest.bit_length() - 1)
        first -= lowest
    return flags


def _joined(left: Profile, right: Profile, log_inner: float, limit: Any) -> Profile:
    """Return the result of a step, if the zeros lie at random."""
    log_meetings = left.log_density + right.log_density + log_inner
    log_paths = max(0, log_meetings)
    degree = min(left.degree + right.degree, limit - 1)
    flags = None
    powers = min(left.powers * right.powers, degree + 1)
    if left.flags is not None and right.flags is not None and degree < _FOLLOWED_SPAN:
        flags = _sums_of_flags(left.flags, right.flags) & ((2 << degree) - 1)
        powers = max(1, flags.bit_count())
    terms = min(powers, left.terms * right.terms * 2 ** min(log_paths, _MOST_BITS))
    log_sum = left.log_sum + right.log_sum + log_paths
    return Profile(min(0, log_meetings), log_sum, terms, flags, powers, degree)


def series_cost(
    network: Network, given: Sequence[Profile], steps: Sequence[Step], is_modular: bool
) -> tuple[list[float], int] | None:
    """Return the nanoseconds of each step and the most bytes, unless the powers are too high."""
    if min(sum(network.degrees), network.power_limit) > _MOST_POWER:
        return None
    profiles = dict(enumerate(given))
    digits = dict.fromkeys(profiles, 0.0)
    held = 0.0
    peak = 0.0
    times = []
    for step in steps:
        left = profiles.pop(step.left)
        right = profiles.pop(step.right)
        result = _joined(left, right, math.log2(step.inner), network.power_limit)
        if is_modular:
            result = result._replace(log_sum=0)
        profiles[step.result] = result
        short, long = sorted((left, right), key=lambda own: own.limbs * own.powers)
        log_products = math.log2(step.products) + left.log_density + right.log_density
        products = 2 ** min(log_products, _MOST_BITS)
        rows = 2 ** min(math.log2(step.result_size) + result.log_density, _MOST_BITS)
        digits[step.result] = rows * result.limbs * result.powers
        added = products * short.terms * short.limbs * long.limbs * long.powers
        pairs = left.powers * right.powers
        times.append(series_step_ns(products + pairs, added, digits[step.result]))
        peak = max(peak, held + 2 * digits[step.result] + 10 * (products + pairs))
        held += digits[step.result] - digits.pop(step.left) - digits.pop(step.right)
    return times, int(4 * peak)
