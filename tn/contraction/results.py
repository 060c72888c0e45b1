"""The forms in which `tn.contract` returns a result."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from tn.contraction.tensors import Indices
from tn.runtime import costs
from tn.runtime.errors import TooLargeError, choice
from tn.runtime.libraries import load
from tn.runtime.magnitudes import readable
from tn.runtime.run import Run

FORMS = ("array", "tensor", "dict")
_MOST_AXES = 64  # Of a NumPy array.
# A dict of a result with so few cells comes from its array.
_FEW_CELLS = 2**16


class Entries(NamedTuple):
    """A result on its distinct indices of over one value, as an array of `values`.

    With `coordinates` [entry, axis] the values are a vector, and all others are 0. Floats are a
    `WideResult` until they are finished.
    """

    values: Any
    coordinates: np.ndarray | None = None
    #: Then there are no values, since floats may have lost what matters.
    has_underflowed: bool = False


def scalar_of(array: np.ndarray) -> Any:
    """Return a number of Python's, unless ``dtype=`` has asked for one that only NumPy has."""
    return array.item() if array.dtype.char in "dDO" else array[()]


class ResultForm:
    """A result with the axes `output`, in which an index may come again to make a diagonal."""

    def __init__(self, form: str, output: Indices, sizes: Mapping[Hashable, int]) -> None:
        self._form = choice(form, "result", FORMS)
        self._output = output
        self._shape = tuple(sizes[index] for index in output)
        self._indices = [index for index in dict.fromkeys(output) if sizes[index] > 1]
        self._distinct_shape = tuple(sizes[index] for index in self._indices)

    @property
    def is_listed(self) -> bool:
        """Whether the entries should come with coordinates."""
        return self._form == "dict" and math.prod(self._distinct_shape) > _FEW_CELLS

    def require_room(self, entry_bytes: int, run: Run) -> None:
        if self._form == "dict":
            return
        advice = "sum over more indices, or ask for the nonzero entries with result='dict'"
        if len(self._shape) > _MOST_AXES:
            raise TooLargeError(
                f"the result has {len(self._shape)} axes, and a NumPy array at most {_MOST_AXES}",
                advice,
            )
        cells = math.prod(self._shape)
        cause = (
            f"it has {readable(cells)} entries on {len(self._shape)} open indices, and no order of "
            f"steps changes that"
        )
        run.require(cells * entry_bytes, "the result", f"{cause}; {advice}")

    def made(self, entries: Entries, zero: np.ndarray, drops_zeros: bool, run: Run) -> Any:
        """Return the result. `zero` is an array of no axes that holds a 0 of the entries' type."""
        if self._form == "dict":
            return self._dict(entries, drops_zeros, run)
        array = self._array(entries.values, zero)
        if self._form == "array":
            return array if array.ndim else scalar_of(array)
        # The axes of an ellipsis have no names of the user's.
        names = [str(index) if hasattr(index, "axis") else index for index in self._output]
        return load("quimb.tensor").Tensor(array, names)

    def _array(self, values: np.ndarray, zero: np.ndarray) -> np.ndarray:
        if 0 in self._shape:
            return np.empty(self._shape, values.dtype)
        if math.prod(self._shape) == values.size:
            return values.reshape(self._shape)
        array = np.broadcast_to(zero, self._shape).astype(values.dtype)
        grids = dict(zip(self._indices, np.indices(self._distinct_shape, sparse=True), strict=True))
        array[tuple(grids.get(index, 0) for index in self._output)] = values
        return array

    def _dict(self, entries: Entries, drops_zeros: bool, run: Run) -> dict[tuple, Any]:
        if 0 in self._shape:
            return {}
        values = entries.values.reshape(-1)
        places = np.flatnonzero(values != 0) if drops_zeros else np.arange(len(values))
        entry_bytes = costs.Listing.entry_bytes + costs.Listing.axis_bytes * len(self._output)
        advice = f"it has {len(places):,} nonzero entries; sum over more indices"
        run.require(len(places) * entry_bytes, "the result", advice)
        if entries.coordinates is not None:
            coordinates = entries.coordinates[places].T
            order = np.lexsort(coordinates[::-1])
            coordinates = coordinates[:, order]
            places = places[order]
        else:
            coordinates = np.array(np.unravel_index(places, self._distinct_shape or (1,)))
        columns = dict(zip(self._indices, coordinates.tolist(), strict=False))
        zeros = [0] * len(places)
        axes = [columns.get(index, zeros) for index in self._output]
        keys = zip(*axes, strict=True) if axes else [()] * len(places)
        return dict(zip(keys, values[places].tolist(), strict=True))
