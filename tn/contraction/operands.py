"""Turning a quimb network or an einsum equation into checked integer operands."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.lanes import EXACT_FLOAT
from tn.runtime.errors import InputError, brief

Indices = tuple[Hashable, ...]


class Operands(NamedTuple):
    """Integer arrays with named axes, and the axes of the result."""

    arrays: list[np.ndarray]
    inputs: list[Indices]
    output: Indices
    sizes: dict[Hashable, int]


def ring_of(matrices: list[np.ndarray]) -> Operands:
    """Return the trace of a product of square integer matrices."""
    count = len(matrices)
    bonds: list[Indices] = [(number, (number + 1) % count) for number in range(count)]
    return Operands(matrices, bonds, (), dict.fromkeys(range(count), len(matrices[0])))


def from_network(network: Any, output_inds: Sequence[str] | None) -> Operands:
    tensors = list(getattr(network, "tensors", [network]))
    if not all(hasattr(tensor, "inds") for tensor in tensors):
        raise InputError(f"contract takes a quimb network or an equation, not {brief(network)}")
    if getattr(network, "exponent", 0):
        raise InputError(
            f"the network carries the floating-point factor 10**{network.exponent}, "
            f"so it is not an integer network"
        )
    inputs = [tuple(tensor.inds) for tensor in tensors]
    output = _occurring_once(inputs) if output_inds is None else output_inds
    return _checked([tensor.data for tensor in tensors], inputs, tuple(output))


def from_equation(equation: str, arrays: Sequence[Any]) -> Operands:
    left, arrow, right = "".join(equation.split()).partition("->")
    terms = left.split(",")
    if len(terms) != len(arrays):
        raise InputError(
            f"the equation {brief(equation)} has {len(terms)} operands, "
            f"but {len(arrays)} arrays were given"
        )
    arrays = [_integer_array(array, position) for position, array in enumerate(arrays)]
    spare = [a.ndim - len(t) + 3 if "..." in t else 0 for t, a in zip(terms, arrays, strict=True)]
    inputs = [_indices(term, width) for term, width in zip(terms, spare, strict=True)]
    if not arrow:
        right = "..." + "".join(sorted(i for i in _occurring_once(inputs) if isinstance(i, str)))
    return _checked(arrays, inputs, _indices(right, max(spare)), broadcast=True)


def _indices(term: str, ellipsis_width: int) -> Indices:
    """Split a term, naming the axes of an ellipsis by negative integers from the right."""
    before, dots, after = term.partition("...")
    if stray := set(before + after) & set(".->,"):
        raise InputError(f"stray character {min(stray)!r} in the einsum term {brief(term)}")
    return (*before, *range(-ellipsis_width if dots else 0, 0), *after)


def _occurring_once(inputs: Sequence[Indices]) -> Indices:
    counts = Counter(index for indices in inputs for index in indices)
    return tuple(index for index, count in counts.items() if count == 1)


def _checked(
    arrays: Sequence[Any], inputs: list[Indices], output: Indices, broadcast: bool = False
) -> Operands:
    arrays = [_integer_array(array, position) for position, array in enumerate(arrays)]
    sizes: dict[Hashable, int] = {}
    for position, (array, indices) in enumerate(zip(arrays, inputs, strict=True)):
        if array.ndim != len(indices):
            raise InputError(f"operand {position} has {array.ndim} axes but {len(indices)} indices")
        own: dict[Hashable, int] = {}
        for index, size in zip(indices, array.shape, strict=True):
            known = sizes.setdefault(index, size)
            if own.setdefault(index, size) != size or (
                size != known and not (broadcast and 1 in (size, known))
            ):
                raise InputError(
                    f"index {index!r} has size {size} in operand {position}, but {known} before"
                )
            sizes[index] = known if size == 1 else size
    for index, count in Counter(output).items():
        if index not in sizes or count > 1:
            fault = "is repeated" if index in sizes else "is on no operand"
            raise InputError(f"output index {index!r} {fault}")
    return Operands(arrays, inputs, output, sizes)


def _plain_array(data: Any, position: int) -> np.ndarray:
    """Return the values that `data` shows, which a wrapper's storage need not be."""
    if hasattr(data, "__dask_graph__"):
        data = data.compute()
    if isinstance(data, np.ndarray) and np.any(getattr(data, "mask", False)):
        raise InputError(f"operand {position} has masked entries, which have no value")
    if hasattr(data, "dtype") and any(hasattr(type(data), name) for name in ("unit", "units")):
        raise InputError(f"operand {position} carries a unit; pass its magnitude")
    if isinstance(data, list | tuple):
        for item in data:
            if type(item) is not int:
                _plain_array(item, position)
    # NumPy would read a list that mixes long and negative integers as floats.
    array = np.asarray(data) if hasattr(data, "dtype") else np.array(data, dtype=object)
    if array.dtype.kind in "mM":
        raise InputError(f"operand {position} holds times, whose numbers depend on their unit")
    return array


def _integer_array(data: Any, position: int) -> np.ndarray:
    """Return the data with an integer dtype, or as Python integers."""
    array = _plain_array(data, position)
    if array.dtype.kind in "iu":
        return array
    if array.dtype.kind == "b":  # Any nonzero byte is True.
        return np.asarray(array.view(np.uint8) != 0).view(np.uint8)
    if array.dtype.kind == "f":
        limit = min(2 ** (np.finfo(array.dtype).nmant + 1), EXACT_FLOAT)
        if np.all((np.abs(array) < limit) & (np.rint(array) == array)):
            return array.astype(np.int64)
    elif array.dtype == object and set(map(type, array.flat)) <= {int}:
        return array
    exact = np.empty(array.shape, object)
    for where in np.ndindex(array.shape):
        entry: Any = array[where]
        if isinstance(entry, float | np.floating):
            whole = bool(np.isfinite(entry)) and abs(np.spacing(entry)) <= 1 and entry % 1 == 0
        else:
            rational = isinstance(entry, numbers.Rational) and not isinstance(entry, np.timedelta64)
            whole = rational and entry.denominator == 1
        if not whole:
            shown = entry.item() if isinstance(entry, np.generic) else entry
            raise InputError(
                f"entry {brief(shown)} at {where} of operand {position} is not an exact integer"
            )
        exact[where] = int(entry)
    return exact
