"""Reading one operand as a dense or a sparse tensor."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from tn.arithmetic.entries import plain_array
from tn.contraction.tensors import Sparse, Tensor
from tn.runtime.errors import InputError, brief


def _sparse_tensor(data: Any, position: int) -> Sparse | None:
    """Return an array of SciPy or of the `sparse` package, or None for anything else."""
    if isinstance(data, Sparse):
        return data
    scipy = sys.modules.get("scipy.sparse")
    pydata: Any = sys.modules.get("sparse")
    if scipy is not None and scipy.issparse(data):
        if data.dtype == bool:  # Twice True at one place is still True.
            data = data.tocoo(copy=True)
            data.sum_duplicates()
        data = data.tocoo()
    elif hasattr(pydata, "SparseArray") and pydata.SparseArray in type(data).__mro__:
        if data.fill_value != 0:
            raise InputError(
                f"operand {position} is sparse with the fill value {brief(data.fill_value)}, "
                f"not 0; pass its todense()"
            )
        data = data.asformat("coo")
    else:
        return None
    coordinates = np.array(data.coords, np.int64).reshape(len(data.shape), len(data.data)).T
    return Sparse(coordinates, plain_array(data.data, position), None, tuple(map(int, data.shape)))


def read_tensor(data: Any, position: int) -> Tensor:
    """Return the operand at this `position` as an array, or as a `Sparse` if it is sparse."""
    if type(data) is not np.ndarray:
        tensor = _sparse_tensor(data, position)
        if tensor is not None:
            return tensor
    return plain_array(data, position)


def _object_array(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    """NumPy would unpack an item that looks like an array, but stores what a ufunc returns."""
    return np.frompyfunc(items.__getitem__, 1, 1)(np.arange(len(items))).reshape(shape)


def read_object_tensor(data: Any, position: int) -> Tensor:
    """Return entries as they are. NumPy's numbers become Python's, which cannot wrap."""
    tensor = _sparse_tensor(data, position)
    if tensor is not None:
        return tensor._replace(values=tensor.values.astype(object))
    if type(data) in (list, tuple):
        rows: list[Any] = [read_object_tensor(item, position) for item in data]
        if len({row.shape for row in rows}) > 1 or any(isinstance(row, Sparse) for row in rows):
            raise InputError(f"operand {position} is ragged: its rows differ in length")
        return np.stack(rows) if rows else np.empty(0, object)
    if hasattr(type(data), "irreducible_poly"):  # The scalars of galois are arrays too.
        return _object_array([data[place] for place in np.ndindex(data.shape)], data.shape)
    if not isinstance(data, np.ndarray | np.generic) and not np.size(getattr(data, "shape", ())):
        return _object_array([data], ())
    array = plain_array(data, position)
    if array.dtype.kind in "fc" and array.real.itemsize != 8:  # They have their own precision.
        return _object_array(list(array.ravel()), array.shape)
    return array.astype(object, copy=False)
