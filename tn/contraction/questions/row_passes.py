"""The passes over a list of products (left row, right row, result row), there and back.

On the way there, ``value[result] += value[left] * value[right]``. On the way back, each factor's
environment gains the result's environment times the other factor.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tn.arithmetic.lanes import reduced
from tn.arithmetic.wide_floats import add, after_cancellation, multiply
from tn.contraction.questions.cancellation import noise
from tn.runtime.jit import kernel, step
from tn.runtime.workers import stop_if_abandoned

#: The two numbers of a row, along the first axis of a pass's arrays.
VALUE = 0
ENVIRONMENT = 1
# Ctrl-C is seen between two calls of a kernel. A guess that affects only time.
_PRODUCTS_A_CALL = 2**22


@kernel
def mark_used(products: np.ndarray, used: np.ndarray) -> None:
    """Mark every row that leads to a marked one."""
    for n in range(len(products) - 1, -1, -1):
        if used[products[n, 2]]:
            used[products[n, 0]] = True
            used[products[n, 1]] = True


def _batches(products: np.ndarray, goes_back: bool) -> Iterator[tuple[np.ndarray, bool]]:
    """Yield the products a batch at a time, each with whether it is on the way back."""
    starts = range(0, len(products), _PRODUCTS_A_CALL)
    for start in starts:
        stop_if_abandoned()
        yield products[start : start + _PRODUCTS_A_CALL], False
    if goes_back:
        for start in reversed(starts):
            stop_if_abandoned()
            yield products[start : start + _PRODUCTS_A_CALL], True


@step
def _add_in_lanes(
    target: np.ndarray, first: np.ndarray, second: np.ndarray, moduli: np.ndarray
) -> None:
    """Invariant: every residue is below 2**26 in size, so the sum is exact."""
    for lane in range(len(target)):
        total = target[lane] + first[lane] * second[lane]
        target[lane] = reduced(total, moduli[0, lane], moduli[1, lane])


@kernel
def _lane_pass(products: np.ndarray, lanes: np.ndarray, moduli: np.ndarray, is_back: bool) -> None:
    values = lanes[VALUE]
    environments = lanes[ENVIRONMENT]
    for number in range(len(products)):
        n = len(products) - 1 - number if is_back else number
        left = products[n, 0]
        right = products[n, 1]
        result = products[n, 2]
        if is_back:
            _add_in_lanes(environments[left], environments[result], values[right], moduli)
            _add_in_lanes(environments[right], environments[result], values[left], moduli)
        else:
            _add_in_lanes(values[result], values[left], values[right], moduli)


def in_lanes(products: np.ndarray, lanes: np.ndarray, primes: np.ndarray) -> None:
    """Fill `lanes` [value or environment, row, prime]."""
    moduli = np.array([primes, 1 / primes])
    for batch, is_back in _batches(products, goes_back=True):
        _lane_pass.sized(3 * len(products) * len(primes))(batch, lanes, moduli, is_back)


@step
def _add_wide(
    mantissas: np.ndarray,
    levels: np.ndarray,
    part: int,
    target: int,
    first: int,
    second: int,
    factor: float,
) -> None:
    """Add `factor` × row `first` of a `part` × the value of row `second` to its `target`."""
    product, level = multiply(
        mantissas[part, first] * factor,
        levels[part, first],
        mantissas[VALUE, second],
        levels[VALUE, second],
    )
    total, level = add(mantissas[part, target], levels[part, target], product, level)
    mantissas[part, target], levels[part, target] = after_cancellation(total, level)


@kernel
def _wide_pass(
    products: np.ndarray,
    mantissas: np.ndarray,
    levels: np.ndarray,
    is_back: bool,
    shakes: np.ndarray,
) -> None:
    for number in range(len(products)):
        n = len(products) - 1 - number if is_back else number
        left = int(products[n, 0])
        right = int(products[n, 1])
        result = int(products[n, 2])
        factor = 1.0 + shakes[n] if len(shakes) else 1.0
        if is_back:
            _add_wide(mantissas, levels, ENVIRONMENT, left, result, right, factor)
            _add_wide(mantissas, levels, ENVIRONMENT, right, result, left, factor)
        else:
            _add_wide(mantissas, levels, VALUE, result, left, right, factor)


def in_wide_floats(
    products: np.ndarray,
    mantissas: np.ndarray,
    levels: np.ndarray,
    goes_back: bool,
    shaker: np.random.Generator | None,
) -> None:
    """Fill `mantissas` and `levels` [value or environment, row]. A `shaker` adds noise."""
    for batch, is_back in _batches(products, goes_back):
        shakes = np.zeros(0) if shaker is None else noise(shaker, len(batch))
        _wide_pass.sized(6 * len(products))(batch, mantissas, levels, is_back, shakes)
