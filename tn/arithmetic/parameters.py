"""The parameters q and z of a tensor, which may be any number or expression."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from tn.runtime.errors import InputError, brief

# A difference from 1 that is smaller than this has lost three digits or more.
_CANCELLED = 1e-3


def check_parameter(value: Any, name: str) -> tuple[Any, np.dtype]:
    """Return a parameter as a Python value, and the type of an array that holds its powers."""
    if isinstance(value, np.generic):
        value = value.item()
    is_known = isinstance(value, numbers.Number) or hasattr(value, "free_symbols")
    if not is_known or value != value:  # Only NaN differs from itself.
        raise InputError(f"{name} must be a number or a SymPy expression, not {brief(value)}")
    if isinstance(value, float | complex):
        return value, np.dtype(type(value))
    return value, np.dtype(np.int64 if type(value) is int and value == 0 else object)


def powers_and_square_gaps(base: Any, count: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Return base^m and 1 - base^(2m) for m below `count`."""
    powers = np.array([base**m for m in range(count)], dtype)
    gaps = 1 - powers * powers
    if dtype.kind in "fc" and base:  # Near |base| = 1 that difference has lost its digits.
        close = np.abs(gaps) < _CANCELLED
        logarithm = np.log(base if base.real > 0 else -base)
        # Unlike a minus sign, a subtraction from 0 gives no negative zero.
        gaps[close] = 0 - np.expm1(2 * logarithm * np.flatnonzero(close))
    return powers, gaps


def one_and(value: Any, name: str) -> np.ndarray:
    """Return the vector (1, value), in a type that holds it exactly."""
    value, dtype = check_parameter(value, name)
    if isinstance(value, int) and abs(value) < 2**63:
        return np.array([1, value], np.int64)
    return np.array([1, value], dtype)


def one_for_each(values: Any, count: int, name: str, things: str) -> list[Any]:
    """Return a sequence of parameters as a list of this length."""
    ordered = isinstance(values, Iterable) and not isinstance(values, str | Set | Mapping)
    if not ordered or getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must be a sequence, with one value for each of the {things}")
    listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if len(listed) != count:
        raise InputError(f"{name} has {len(listed):,} values, but there are {count:,} {things}")
    return listed
