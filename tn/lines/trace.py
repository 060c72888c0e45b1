"""The trace of a sparse ring, in integers of any length."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from tn.arithmetic.integers import balanced_product, product
from tn.arithmetic.limbs import join_limbs
from tn.lines.ring import COUNT, LEFT, LEG, RIGHT, Ring
from tn.runtime import costs
from tn.runtime.jit import inner, restartable, step
from tn.runtime.machine import local_cores
from tn.runtime.run import Run
from tn.runtime.workers import gather, stop_flag, stop_if_abandoned

# A limb with its delayed carry stays below 2**_SUM_BITS, and so within a signed machine word.
_SUM_BITS = 62
_SUM_LIMIT = 2.0**_SUM_BITS
_MAX_LIMB_BITS = 32

# Guesses that affect only time and memory.
#: The start states that go through the sites side by side.
LANES = 16
# Beyond so many steps, the trace uses threads, and may sweep from both sides.
_THREADED_STEPS = 1_000_000
_TWO_SIDED_STEPS = 50_000_000
_REMOTE_ARCS = 32
_STEP_NS = 3000  # Interpreted. Long numbers take more, and then the kernel is restarted.
# Short arcs keep the numbers short, but arcs are joined by dense products of long numbers.
_ARC_SITES = 512
_WIDEST_CUT = 24
# On a bond of dimension 1 a value this large leaves as a factor, so that one limb mostly serves.
_FACTOR_BITS = 24
# Estimates assume at most so many bits in a number for each state of the widest bond.
_BITS_PER_STATE = 16
_LIMBS_PER_STEP = 8  # As in `costs.Trace.step_ns`.


@inner
def _carry(values: np.ndarray, limb_bits: int) -> np.ndarray:
    """Return the same numbers [state, limb, lane] with every limb below 2**limb_bits."""
    states, limbs, lanes = values.shape
    room = limbs + _SUM_BITS // limb_bits + 1
    carried = np.zeros((states, room, lanes), np.int64)
    used = 1
    for state in range(states):
        for limb in range(room - 1):
            occupied = 0
            for lane in range(lanes):
                total = carried[state, limb, lane]
                if limb < limbs:
                    total += values[state, limb, lane]
                carried[state, limb, lane] = total & ((1 << limb_bits) - 1)
                carried[state, limb + 1, lane] = total >> limb_bits
                occupied |= total
            if occupied:
                used = max(used, limb + 1)
    return carried[:, :used].copy()


@step
def _survey(ring: Ring, site: int, growth: np.ndarray) -> tuple[int, int]:
    """Return the widest bond from `site` on, and a safe number of bits for a limb.

    Write to `growth` a bound on the factor by which each site enlarges a limb: 1 more than the sum
    of its counts.
    """
    widest = ring.dims[site]
    most_growth = 1
    for done in range(len(growth)):
        total = 1
        for e in range(ring.starts[site], ring.ends[site]):
            total += int(ring.entries[e, COUNT])
        site = site + 1 if site + 1 < len(ring.dims) else 0
        growth[done] = total
        most_growth = max(most_growth, total)
        widest = max(widest, ring.dims[site])
    limb_bits = _MAX_LIMB_BITS
    while most_growth >> (_SUM_BITS - limb_bits):
        limb_bits -= 1
    return widest, limb_bits


@step
def _apply_site(
    ring: Ring, site: int, buffer: np.ndarray, here: int, there: int, width: int, states: int
) -> None:
    """Multiply the numbers at `here`, `width` limbs a state, by a site, and put them `there`."""
    entries = ring.entries
    for at in range(there, there + states * width):
        buffer[at] = 0
    if width == 1:
        for e in range(ring.starts[site], ring.ends[site]):
            buffer[there + entries[e, RIGHT]] += entries[e, COUNT] * buffer[here + entries[e, LEFT]]
        return
    for e in range(ring.starts[site], ring.ends[site]):
        # Unsigned indices spare the test for wrap-round that stops vectorisation.
        source = np.uint64(here + int(entries[e, LEFT]) * width)
        target = np.uint64(there + int(entries[e, RIGHT]) * width)
        count = entries[e, COUNT]
        for column in range(width):
            offset = np.uint64(column)
            buffer[target + offset] += count * buffer[source + offset]


@restartable
def multiply_sites(
    ring: Ring, first_site: int, length: int, first_lane: int, lanes: int, stop: np.ndarray
) -> tuple[np.ndarray, int, list[np.ndarray]]:
    """Send `lanes` start states through `length` sites, side by side.

    Return the numbers [end state, limb, lane], the bits of a limb, and the limbs of scalar factors
    that were split off on the way. Invariant: every limb times the sum of the next site's counts
    is below 2**62, so no sum overflows.
    """
    dims = ring.dims
    sites = len(dims)
    growth = np.empty(length, np.int64)
    widest, limb_bits = _survey(ring, first_site, growth)
    # The buffer's halves take turns: the numbers [state, limb, lane] are `here`, and go `there`.
    width = lanes  # Limbs times lanes.
    buffer = np.zeros(2 * widest * width, np.int64)
    here = 0
    there = widest * width
    for lane in range(lanes):
        buffer[(first_lane + lane) * lanes + lane] = 1
    factors = [np.ones(1, np.int64)]
    ceiling = 1  # No limb is larger.
    site = first_site
    for done in range(length):
        if stop[0]:
            break
        size = dims[site] * width
        if size == width and lanes == 1 and (width > 1 or buffer[here] >> _FACTOR_BITS):
            # There is just one number, and it is long: split it off, and go on from 1.
            factors.append(buffer[here : here + width].copy())
            buffer[here] = 1
            ceiling = 1
            width = 1
            size = 1
        if float(ceiling) * growth[done] > _SUM_LIMIT:
            # The ceiling may be loose, so look at the limbs before carrying.
            ceiling = 0
            for at in range(here, here + size):
                ceiling |= buffer[at]
            if float(ceiling) * growth[done] > _SUM_LIMIT:
                shape = (dims[site], width // lanes, lanes)
                carried = _carry(buffer[here : here + size].reshape(shape), limb_bits).ravel()
                width = len(carried) // dims[site]
                ceiling = (1 << limb_bits) - 1
                if len(buffer) < 2 * widest * width:
                    buffer = np.empty(2 * widest * width, np.int64)
                here = 0
                there = widest * width
                for at in range(len(carried)):
                    buffer[at] = carried[at]
        next_site = site + 1 if site + 1 < sites else 0
        _apply_site(ring, site, buffer, here, there, width, dims[next_site])
        ceiling *= growth[done]
        here, there = there, here
        site = next_site
    result = buffer[here : here + dims[site] * width].copy()
    return result.reshape((dims[site], width // lanes, lanes)), limb_bits, factors


def _product_of(factors: list[np.ndarray], limb_bits: int) -> int:
    return product([join_limbs(limbs.tolist(), limb_bits) for limbs in factors])


def _mirrored(ring: Ring) -> Ring:
    """Return the ring from right to left. Its bond x is the original's bond -x."""
    return Ring(
        dims=np.roll(ring.dims[::-1], 1),
        starts=ring.starts[::-1].copy(),
        ends=ring.ends[::-1].copy(),
        entries=ring.entries[:, [RIGHT, LEFT, LEG, COUNT]].copy(order="C"),
    )


def _meeting(ring: Ring, cut: int, limbs: int) -> int:
    """Return how far a sweep from `cut` should go before one from the other side meets it.

    Numbers grow along a sweep, so each wide part of the ring is best reached from the nearer side.
    The sweep goes all the way round unless a meeting saves over a tenth of its cost.
    """
    sizes = np.roll(ring.ends - ring.starts, -cut)
    dims = np.roll(ring.dims, -cut)
    sites = len(sizes)
    limbs_at = limbs * np.arange(sites) / sites
    saving_at = sizes * (limbs_at - limbs_at[::-1])  # If a site is reached from the other side.
    saving_from = np.cumsum(saving_at[::-1])[::-1]
    gain = saving_from - costs.Trace.meeting_ratio * dims
    best = int(gain.argmax())
    one_sided_cost = sizes @ (2 + limbs_at)  # An entry itself counts as two limbs.
    return best if best and 10 * gain[best] > one_sided_cost else sites


def _from_both_sides(
    ring: Ring, mirrored: Ring, cut: int, length: int, lanes: range, steps: int
) -> int:
    """Return some start states' share of the trace, from two sweeps that meet after `length`."""

    def sweep(side: Ring, first_site: int, count: int) -> tuple[Any, int]:
        multiply = multiply_sites.sized(steps, _STEP_NS)
        values, limb_bits, factors = multiply(
            side, first_site, count, lanes.start, len(lanes), stop_flag()
        )
        stop_if_abandoned()
        numbers = join_limbs(values.transpose(1, 0, 2).astype(object), limb_bits)
        return numbers, _product_of(factors, limb_bits)

    sites = len(ring.dims)
    forward, forward_factor = sweep(ring, cut, length)
    backward, backward_factor = sweep(mirrored, -cut % sites, sites - length)
    return forward_factor * backward_factor * np.sum(np.multiply(forward, backward))


def _from_one_side(
    ring: Ring, first_site: int, length: int, lanes: range, closed: bool, steps: int
) -> Any:
    """Return some rows of a product of sites or, if `closed`, their share of its trace."""
    multiply = multiply_sites.sized(steps, _STEP_NS)
    values, limb_bits, factors = multiply(
        ring, first_site, length, lanes.start, len(lanes), stop_flag()
    )
    scalar = _product_of(factors, limb_bits)
    if closed:
        diagonal = (values[state, :, lane].tolist() for lane, state in enumerate(lanes))
        return scalar * sum(join_limbs(limbs, limb_bits) for limbs in diagonal)
    rows = values.transpose(2, 0, 1).tolist()
    return [[scalar * join_limbs(limbs, limb_bits) for limbs in row] for row in rows]


def _cuts(ring: Ring, arcs: int) -> list[int]:
    """Return thin bonds that cut the ring into arcs of equal work.

    There are about `arcs` of them if bonds of dimension 1 allow it, and else the length decides.
    """
    thinnest = int(ring.dims.argmin())
    dim = int(ring.dims[thinnest])
    if dim > 1:
        arcs = len(ring.dims) // _ARC_SITES if dim <= _WIDEST_CUT else 1
    if arcs <= 1:
        return [thinnest]
    thin = np.flatnonzero(ring.dims < 2 * dim)
    work_before = np.cumsum(ring.ends - ring.starts)[thin]
    chosen = np.searchsorted(work_before, np.linspace(0, work_before[-1], arcs, endpoint=False))
    return sorted({thinnest, *thin[chosen].tolist()})


def _arc(ring: Ring, first_site: int, length: int) -> Ring:
    """Return a compact copy of some sites, with an empty one at the end to hold the last bond."""
    sites = (first_site + np.arange(length + 1)) % len(ring.dims)
    sizes = (ring.ends - ring.starts)[sites]
    sizes[-1] = 0
    ends = np.cumsum(sizes)
    starts = ends - sizes
    rows = np.arange(ends[-1]) + np.repeat(ring.starts[sites] - starts, sizes)
    return Ring(ring.dims[sites], starts, ends, ring.entries[rows])


def _in_lanes(dim: int, lanes: int) -> list[range]:
    """Return the states of a bond, `lanes` at a time."""
    return [range(first, min(dim, first + lanes)) for first in range(0, dim, lanes)]


def _bits_between_splits(ring: Ring, bits: int) -> int:
    """Estimate the longest number of a sweep, which starts anew at each bond of dimension 1."""
    sites = len(ring.dims)
    splits = np.flatnonzero(ring.dims == 1)
    if len(splits) <= 2:
        return bits
    longest_arc = int(np.diff(splits, append=splits[0] + sites).max())
    return 2 * bits * longest_arc // (sites + 1)  # Twice that arc's share.


def _run_sweeps(sweep: Callable[..., Any], jobs: list[tuple], run: Run, threads: int) -> list[Any]:
    """Return the results of the jobs, in their order."""
    with run.showing("tracing", len(jobs)) as progress:
        return gather(sweep, jobs, progress, run.executor, threads)


def _trace_by_arcs(
    ring: Ring, cuts: list[int], lanes: int, steps: int, run: Run, threads: int
) -> int:
    """Return the trace of the product of the matrices of the arcs between `cuts`."""
    closed = len(cuts) == 1
    jobs: list[tuple] = []
    arc_of_job = []
    for arc, (first, last) in enumerate(itertools.pairwise([*cuts, cuts[0] + len(ring.dims)])):
        length = last - first
        # A worker is sent only the sites that it needs.
        part, first_site = (ring, first) if run.executor is None else (_arc(ring, first, length), 0)
        for states in _in_lanes(int(ring.dims[first]), lanes):
            jobs.append((part, first_site, length, states, closed, steps))
            arc_of_job.append(arc)
    results = _run_sweeps(_from_one_side, jobs, run, threads)
    if closed:
        return sum(results)
    if all(ring.dims[cut] == 1 for cut in cuts):
        return product([rows[0][0] for rows in results])
    matrices: list[list[list[int]]] = [[] for _ in cuts]
    for arc, rows in zip(arc_of_job, results, strict=True):
        matrices[arc] += rows
    return balanced_product([np.array(rows, object) for rows in matrices], np.dot).trace()


def trace(ring: Ring, bits: int, run: Run, lanes: int = LANES, threads: int = 0) -> int:
    """Return the trace of a ring, summed over its open legs; `bits` estimates its length."""
    thinnest = int(ring.dims.min())
    widest = int(ring.dims.max())
    if thinnest == 0:
        return 0
    if thinnest == 1:
        bits = _bits_between_splits(ring, bits)
    limbs = 1 + min(bits, _BITS_PER_STATE * widest) // _MAX_LIMB_BITS
    steps = len(ring.entries) * thinnest * (1 + limbs // _LIMBS_PER_STEP)

    if run.executor is not None:
        threads = 1
    elif steps <= _THREADED_STEPS:
        threads = 0
    elif not threads:
        threads = local_cores()
    at_once = max(threads, 1)
    lanes = min(lanes, -(-thinnest // at_once))
    lane_bytes = costs.Trace.limb_bytes * widest * limbs * at_once
    while lanes > 1 and not run.allows(ring.entries.nbytes + lanes * lane_bytes):
        lanes //= 2
    nbytes = ring.entries.nbytes + lanes * lane_bytes
    run.require(nbytes, "the trace", "lower fock_dim")
    run.require_time(costs.Trace.step_ns * steps / at_once, "the trace", "lower fock_dim")

    cuts = _cuts(ring, 2 * threads if run.executor is None else _REMOTE_ARCS)
    may_meet = len(cuts) == 1 and run.executor is None and steps > _TWO_SIDED_STEPS
    if may_meet and run.allows(nbytes + ring.entries.nbytes):  # With the mirrored ring.
        length = _meeting(ring, cuts[0], 1 + bits // 64)
        if length < len(ring.dims):
            mirrored = _mirrored(ring)
            jobs: list[tuple] = [
                (ring, mirrored, cuts[0], length, states, steps)
                for states in _in_lanes(thinnest, lanes)
            ]
            return sum(_run_sweeps(_from_both_sides, jobs, run, threads))
    return _trace_by_arcs(ring, cuts, lanes, steps, run, threads)
