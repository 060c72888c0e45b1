from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
import pytest

import tn
from tn.lines import engine
from tn.lines import trace as tracing
from tn.lines.merge import merge_states
from tn.lines.ring import MAX_COUNT, Ring
from tn.lines.trace import trace
from tn.lines.weighted import weighted_trace
from tn.runtime.progress import Progress
from tn.runtime.run import Run
from tn.runtime.workers import stop_flag


def random_ring(rng, sites, dims, counts):
    widths = rng.choice(dims, sites)
    sizes = rng.integers(2 * max(dims), 4 * max(dims), sites)
    blocks = [
        np.column_stack(
            [
                rng.integers(widths[x], size=size),
                rng.integers(widths[(x + 1) % sites], size=size),
                rng.integers(2, size=size),
                rng.choice(counts, size),
            ]
        )
        for x, size in enumerate(sizes)
    ]
    return Ring(widths, sizes.cumsum() - sizes, sizes.cumsum(), np.vstack(blocks).astype(np.int32))


def dense_trace(ring, leg_factors=(1, 1)):
    matrices = []
    for x, (start, end) in enumerate(zip(ring.starts, ring.ends, strict=True)):
        matrix = np.zeros((ring.dims[x], ring.dims[(x + 1) % len(ring.dims)]), object)
        for left, right, leg, count in ring.entries[start:end].tolist():
            matrix[left, right] += count * leg_factors[leg]
        matrices.append(matrix)
    return reduce(np.dot, matrices).trace()


@pytest.mark.parametrize("counts", [[1], [1, 2, 4, 6], [1, 2**15, 2**30, MAX_COUNT]], ids=str)
@pytest.mark.parametrize("compiled", [False, True])
def test_merging_keeps_the_tensor(counts, compiled):
    merge, removed = merge_states.sized(10**9) if compiled else merge_states, 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        ring = random_ring(rng, rng.integers(2, 7), [1, 2, 5], counts)
        ring.ends[:] -= rng.integers(0, 9, len(ring.ends))
        before, states = dense_trace(ring, (3, 1009)), ring.dims.sum()
        for leftwards in (True, False, True):
            merge(ring, leftwards, stop_flag())
            assert dense_trace(ring, (3, 1009)) == before
        removed += states - ring.dims.sum()
    assert removed > 60


@pytest.mark.parametrize("dims", [[1, 2, 3], [3, 4, 7], [20, 21]], ids=str)
@pytest.mark.parametrize("counts", [[1, 2], [1, MAX_COUNT]], ids=str)
def test_the_trace_in_lanes_pieces_and_slices(dims, counts):
    ring = random_ring(np.random.default_rng(1), 1100 if max(dims) < 10 else 40, dims, counts)
    expected = dense_trace(ring)
    assert expected > 2**64
    for lanes in (1, 3, 16):
        assert trace(ring, 10**4, Run(), lanes=lanes) == expected
    with ThreadPoolExecutor(3) as pool:
        assert trace(ring, 10**4, Run(executor=pool)) == expected


@pytest.mark.parametrize("length", [1, 17, 39])
def test_two_sweeps_meet_anywhere(monkeypatch, length):
    ring = random_ring(np.random.default_rng(length), 40, [17, 21], [1, 5, MAX_COUNT])
    monkeypatch.setattr(tracing, "_TWO_SIDED_STEPS", 0)
    monkeypatch.setattr(tracing, "_meeting", lambda *_: length)
    monkeypatch.setattr(tracing, "_from_one_side", None)
    assert trace(ring, 10**4, Run()) == dense_trace(ring)


def test_a_ring_with_an_empty_bond_has_trace_zero():
    sites = np.zeros(2, np.int64)
    ring = Ring(np.array([1, 0]), sites, sites, np.zeros((0, 4), np.int32))
    assert trace(ring, 10, Run()) == 0
    assert weighted_trace(ring, [np.ones(2, object)] * 2, Progress("", 0, False)) == 0


def test_a_site_whose_entries_outgrow_their_indices_is_refused(monkeypatch):
    monkeypatch.setattr(engine, "MAX_SITE_ENTRIES", 1)
    with pytest.raises(tn.TooLargeError, match="entries on one site"):
        tn.weight("0123", fock_dim={(1, 2): 2})
