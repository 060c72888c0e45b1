"""Entries that the planner cannot read, as their numbers in a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn.contraction.tensors import Network, Sparse, entries_of


def labelled(network: Network, zero: Any, one: Any) -> tuple[Network, np.ndarray]:
    """Return the network of labels, and the table. Label 0 is for `zero`, and 1 for `one`."""
    table = [zero, one]
    tensors = []
    for tensor in network.tensors:
        entries = entries_of(tensor)
        labels = np.zeros(entries.shape, np.int64)
        present = np.flatnonzero(entries != zero)
        labels.reshape(-1)[present] = np.arange(len(table), len(table) + len(present))
        table += entries.ravel()[present].tolist()
        tensors.append(tensor._replace(values=labels) if isinstance(tensor, Sparse) else labels)
    return network._replace(tensors=tensors), np.fromiter(table, object, len(table))
