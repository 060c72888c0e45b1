"""The option ``dtype=``: in which numbers a network is summed, and in which it is returned."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.domains import as_ratio, is_rational
from tn.arithmetic.entries import is_float, is_number, whole_floats
from tn.arithmetic.float_entries import magnitudes
from tn.runtime.errors import InputError, TooLargeError, brief

_DOUBLES = {"f": np.dtype(float), "c": np.dtype(complex)}
_FLOAT_CODES = "fdFD"  # NumPy's letters for single and double precision, real and complex.
# Smaller arrays are looked at together. A guess that affects only time.
_JOINED_ENTRIES = 2**10


def checked_dtype(dtype: Any) -> np.dtype | None:
    if dtype is None:
        return None
    try:
        checked = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        checked = np.dtype(bool)  # It is refused below.
    if checked.kind not in "iuO" and checked.char not in _FLOAT_CODES:
        raise InputError(
            f"dtype must be float or complex, in single or double precision, an integer type, "
            f"object, or None: {brief(dtype)}"
        )
    return checked


def _floats_among(array: np.ndarray) -> list[np.ndarray]:
    """Return an array of floats itself, or the floats of each class in an array of objects."""
    if not array.dtype.hasobject:
        return [array] if array.dtype.kind in "fc" else []
    entries = array.ravel().tolist()
    one_of_each = dict(zip(map(type, entries), entries, strict=True))
    classes = [kind for kind, entry in one_of_each.items() if is_float(entry)]
    return [np.array([entry for entry in entries if type(entry) is kind]) for kind in classes]


def _are_whole(floats: list[np.ndarray]) -> bool:
    if any(array.size and array.item(0).real % 1 for array in floats):  # The usual case, at once.
        return False
    small = defaultdict(list)
    large = []
    for array in floats:
        if array.size < _JOINED_ENTRIES:
            small[array.dtype].append(array.ravel())
        else:
            large.append(array)
    return all(
        whole_floats(array).all() for array in [*map(np.concatenate, small.values()), *large]
    )


def float_type(arrays: Sequence[np.ndarray], dtype: np.dtype | None, always: Any = False) -> Any:
    """Return the floats in which to sum these entries, or None if they are to be exact.

    Without a `dtype`, floats are exact if all of them are whole, unless they are `always` floats.
    """
    if dtype is not None:
        return _DOUBLES.get(dtype.kind)
    floats = [part for array in arrays for part in _floats_among(array)]
    if not floats or (not always and _are_whole(floats)):
        return None
    is_complex = any(array.dtype.kind == "c" for array in floats)
    for entry in (entry for array in arrays if array.dtype.hasobject for entry in array.ravel()):
        if not is_number(entry):  # The exact reader names the float that does not go with it.
            return None
        is_complex |= getattr(entry, "is_real", None) is False or bool(getattr(entry, "imag", 0))
    return _DOUBLES["c" if is_complex else "f"]


def _in_integers(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    limits = np.iinfo(dtype)
    integers = np.empty(values.size, dtype)
    for place, value in enumerate(values.ravel()):
        top, bottom = as_ratio(value) if is_rational(value) else (0, 0)
        if bottom != 1:
            raise InputError(f"the result {brief(value)} is not an integer", "leave out dtype=")
        if not limits.min <= top <= limits.max:
            raise TooLargeError(
                f"the result {brief(top)} does not fit in {dtype}",
                "without dtype= it is a Python integer, of any size",
            )
        integers[place] = top
    return integers.reshape(values.shape)


def narrowed(values: np.ndarray, dtype: np.dtype | None) -> np.ndarray:
    """Return an exact result, or one in doubles, in the `dtype`, or refuse if it does not fit."""
    if dtype is None or dtype == values.dtype:
        return values
    if dtype.kind in "iu":
        return _in_integers(values, dtype)
    with np.errstate(over="ignore", under="ignore"):
        singles = values.astype(dtype)
    sizes = magnitudes(singles)
    is_lost = (values != 0) & ~((sizes >= np.finfo(dtype).tiny) & (sizes < np.inf))
    if is_lost.any():
        raise TooLargeError(
            f"the result {values[is_lost][0]:.2e} is outside the range of {dtype}",
            "pass dtype=float or complex, or strip_exponent=True",
        )
    return singles


def narrowed_shares(shares: np.ndarray, dtype: np.dtype | None) -> np.ndarray:
    """Return `narrowed` shares. Those that are too small for the `dtype` become 0."""
    if dtype is None or dtype == shares.dtype:
        return shares
    return narrowed(np.where(magnitudes(shares) < np.finfo(dtype).tiny, 0, shares), dtype)
