"""The record of sparse steps along a plan's tree."""

from __future__ import annotations

import numpy as np

from tn.contraction.planning.attempts import Attempt
from tn.contraction.running.keys import keys_of
from tn.contraction.running.matching import Matching
from tn.contraction.running.pace import Pace
from tn.contraction.simplifying.merging import Record
from tn.contraction.simplifying.sparse.shrinking import SPARSE_ADVICE, SPARSE_JOB
from tn.contraction.tensors import nonzero_terms
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.run import Run


def recorded(attempt: Attempt, run: Run) -> Record | None:
    """Return None if no term is left."""
    network = attempt.network
    steps = attempt.plan.steps
    nanoseconds = costs.Rows.step_ns * len(steps)
    run.require_time(nanoseconds, SPARSE_JOB, SPARSE_ADVICE)
    leaves = list(map(nonzero_terms, network.tensors))
    keys = {
        number: keys_of(list(leaf.coordinates.T), len(leaf.values), indices, leaf.shape)
        for number, (leaf, indices) in enumerate(zip(leaves, network.inputs, strict=True))
    }
    row_starts = np.cumsum([0, *(len(leaf.values) for leaf in leaves)]).tolist()
    product_starts = [0]
    pairs = []
    batches = [np.zeros((0, 3), np.int32)]
    pace = Pace(attempt)
    for step in steps:
        large, small = sorted((step.left, step.right), key=lambda tensor: -len(keys[tensor].words))
        matching = Matching(keys.pop(large), keys.pop(small), step.indices)
        room = min(matching.products, step.result_size)
        product_starts.append(product_starts[-1] + matching.products)
        nanoseconds += costs.Circuits.product_ns * matching.products
        run.require_time(nanoseconds, SPARSE_JOB, SPARSE_ADVICE)
        nbytes = costs.Circuits.product_bytes * product_starts[-1]
        nbytes += costs.Circuits.row_bytes * (row_starts[-1] + room)
        run.require(nbytes, SPARSE_JOB, SPARSE_ADVICE)
        if row_starts[-1] + room > Matching.MOST_ROWS:
            raise TooLargeError(f"{SPARSE_JOB} has over a billion rows", SPARSE_ADVICE)
        pace.require_hope(step, costs.Circuits.product_ns * matching.products)
        pace.add(step, costs.Circuits.product_ns * matching.products)
        matching.make_room(room)
        firsts = np.array([row_starts[large], row_starts[small], row_starts[-1]], np.int32)
        batches += [found + firsts for found in matching.batches(run.progress)]
        pairs.append((large, small))
        keys[step.result] = matching.keys
        row_starts.append(row_starts[-1] + matching.rows)
    if row_starts[-1] == row_starts[-2]:
        return None
    products = np.concatenate(batches)
    return Record(leaves, pairs, products, np.array(product_starts), np.array(row_starts))
