"""The trace of a sparse ring, in integers of any length."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from tn.arithmetic.integers import balanced_product, product
from tn.arithmetic.limbs import join_limbs
from tn.contraction.lines.ring import COUNT, LEFT, LEG, RIGHT, Ring
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.jit import inner, restartable, step
from tn.runtime.machine import local_cores
from tn.runtime.progress import Progress
from tn.runtime.workers import run_tasks, stop_flag, stop_if_abandoned

LANES = 16

_THREADED_STEPS, _TWO_SIDED_STEPS = 1_000_000, 50_000_000
_REMOTE_PIECES = 32
_STEP_NS = 3000  # Interpreted. Long numbers take more, and then the kernel is restarted.
# Short pieces keep the numbers short, but pieces are joined by dense products of long numbers.
_PIECE_SITES, _WIDEST_CUT = 512, 24
# On a bond of dimension 1 a value this large leaves as a factor, so that one limb mostly serves.
_FACTOR_BITS = 24


@inner
def _carry(values: np.ndarray, limb_bits: int) -> np.ndarray:
    """Return the same numbers [state, limb, lane] with every limb below 2**limb_bits."""
    states, limbs, lanes = values.shape
    room = limbs + 62 // limb_bits + 1
    spread = np.zeros((states, room, lanes), np.int64)
    used = 1
    for state in range(states):
        for limb in range(room - 1):
            occupied = 0
            for lane in range(lanes):
                total = spread[state, limb, lane] + (
                    values[state, limb, lane] if limb < limbs else 0
                )
                spread[state, limb, lane] = total & ((1 << limb_bits) - 1)
                spread[state, limb + 1, lane] = total >> limb_bits
                occupied |= total
            if occupied:
                used = max(used, limb + 1)
    return spread[:, :used].copy()


@step
def _survey(ring: Ring, site: int, sums: np.ndarray) -> tuple[int, int]:
    """Write the sum of each site's counts; return the widest bond and a safe size for a limb."""
    widest, heaviest = ring.dims[site], 1
    for done in range(len(sums)):
        total = 1
        for e in range(ring.starts[site], ring.ends[site]):
            total += int(ring.entries[e, COUNT])
        site = site + 1 if site + 1 < len(ring.dims) else 0
        sums[done], heaviest, widest = total, max(heaviest, total), max(widest, ring.dims[site])
    limb_bits = 32
    while heaviest >> (62 - limb_bits):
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
    ring: Ring,
    first_site: int,
    length: int,
    first_lane: int,
    lanes: int,
    stop: np.ndarray,
) -> tuple[np.ndarray, int, list[np.ndarray]]:
    """Send `lanes` start states through `length` sites, side by side.

    Return the numbers [end state, limb, lane], the bits of a limb, and the limbs of scalar factors
    that were split off on the way. Invariant: every limb times the sum of the next site's counts
    is below 2**62, so no sum overflows.
    """
    dims, sites, sums = ring.dims, len(ring.dims), np.empty(length, np.int64)
    widest, limb_bits = _survey(ring, first_site, sums)
    width = lanes
    buffer = np.zeros(2 * widest * width, np.int64)
    here, there = 0, widest * width
    for lane in range(lanes):
        buffer[(first_lane + lane) * lanes + lane] = 1
    factors = [np.ones(1, np.int64)]
    ceiling, site = 1, first_site
    for done in range(length):
        if stop[0]:
            break
        size = dims[site] * width
        if size == width and lanes == 1 and (width > 1 or buffer[here] >> _FACTOR_BITS):
            factors.append(buffer[here : here + width].copy())
            buffer[here] = ceiling = width = size = 1
        if float(ceiling) * sums[done] > 2.0**62:
            ceiling = 0
            for at in range(here, here + size):
                ceiling |= buffer[at]
            if float(ceiling) * sums[done] > 2.0**62:
                shape = (dims[site], width // lanes, lanes)
                carried = _carry(buffer[here : here + size].reshape(shape), limb_bits).ravel()
                width, ceiling = len(carried) // dims[site], (1 << limb_bits) - 1
                if len(buffer) < 2 * widest * width:
                    buffer = np.empty(2 * widest * width, np.int64)
                here, there = 0, widest * width
                for at in range(len(carried)):
                    buffer[at] = carried[at]
        following = site + 1 if site + 1 < sites else 0
        _apply_site(ring, site, buffer, here, there, width, dims[following])
        ceiling *= sums[done]
        here, there, site = there, here, following
    result = buffer[here : here + dims[site] * width].copy()
    return result.reshape((dims[site], width // lanes, lanes)), limb_bits, factors


def _turned(ring: Ring) -> Ring:
    """Return the ring from right to left. Its bond x is the original's bond -x."""
    entries = ring.entries[:, [RIGHT, LEFT, LEG, COUNT]].copy(order="C")
    return Ring(
        np.roll(ring.dims[::-1], 1), ring.starts[::-1].copy(), ring.ends[::-1].copy(), entries
    )


def _meeting(ring: Ring, cut: int, limbs: int) -> int:
    """Return how far a sweep from `cut` should go before one from the other side meets it.

    Numbers grow along a sweep, so each wide stretch is best reached from the nearer side.
    """
    sizes, dims = np.roll(ring.ends - ring.starts, -cut), np.roll(ring.dims, -cut)
    grown = limbs * np.arange(len(sizes)) / len(sizes)
    gain = np.cumsum((sizes * (grown - grown[::-1]))[::-1])[::-1] - costs.Trace.meeting_ratio * dims
    best = int(gain.argmax())
    return best if best and 10 * gain[best] > sizes @ (2 + grown) else len(sizes)


def _from_both_sides(
    rings: tuple[Ring, Ring], cut: int, length: int, lanes: range, steps: int
) -> int:
    """Return some start states' share of the trace, from two sweeps that meet after `length`."""
    sites, halves, scalar = len(rings[0].dims), [], 1
    for ring, first, own in zip(rings, (cut, -cut % sites), (length, sites - length), strict=True):
        sweep = multiply_sites.sized(steps, _STEP_NS)
        values, limb_bits, factors = sweep(ring, first, own, lanes.start, len(lanes), stop_flag())
        stop_if_abandoned()
        halves.append(join_limbs(values.transpose(1, 0, 2).astype(object), limb_bits))
        scalar *= product([join_limbs(limbs.tolist(), limb_bits) for limbs in factors])
    return scalar * np.sum(np.multiply(*halves))


def _slice(ring: Ring, first_site: int, length: int, lanes: range, closed: bool, steps: int) -> Any:
    """Return some rows of a product of sites or, if `closed`, their share of its trace."""
    values, limb_bits, factors = multiply_sites.sized(steps, _STEP_NS)(
        ring, first_site, length, lanes.start, len(lanes), stop_flag()
    )
    scalar = product([join_limbs(limbs.tolist(), limb_bits) for limbs in factors])
    if closed:
        diagonal = (values[state, :, lane].tolist() for lane, state in enumerate(lanes))
        return scalar * sum(join_limbs(limbs, limb_bits) for limbs in diagonal)
    rows = values.transpose(2, 0, 1).tolist()
    return [[scalar * join_limbs(limbs, limb_bits) for limbs in row] for row in rows]


def _cuts(ring: Ring, pieces: int) -> list[int]:
    """Return thin bonds that cut the ring into about `pieces` arcs of equal work."""
    thinnest = int(ring.dims.argmin())
    dim = int(ring.dims[thinnest])
    if dim > 1:
        pieces = len(ring.dims) // _PIECE_SITES if dim <= _WIDEST_CUT else 1
    if pieces <= 1:
        return [thinnest]
    thin = np.flatnonzero(ring.dims < 2 * dim)
    before = np.cumsum(ring.ends - ring.starts)[thin]
    chosen = np.searchsorted(before, np.linspace(0, before[-1], pieces, endpoint=False))
    return sorted({thinnest, *thin[chosen].tolist()})


def _arc(ring: Ring, first_site: int, length: int) -> Ring:
    """Return a compact copy of some sites, with an empty one at the end to hold the last bond."""
    sites = (first_site + np.arange(length + 1)) % len(ring.dims)
    sizes = (ring.ends - ring.starts)[sites]
    sizes[-1] = 0
    ends = np.cumsum(sizes)
    rows = np.arange(ends[-1]) + np.repeat(ring.starts[sites] - (ends - sizes), sizes)
    return Ring(ring.dims[sites], ends - sizes, ends, ring.entries[rows])


def trace(
    ring: Ring,
    bits: int,
    budget: Budget,
    progbar: bool | None,
    executor: Any = None,
    lanes: int = LANES,
    threads: int = 0,
) -> int:
    """Return the trace of a ring, summed over its open legs; `bits` estimates its length."""
    sites, thinnest, widest = len(ring.dims), int(ring.dims.min()), int(ring.dims.max())
    if thinnest == 0:
        return 0
    # Numbers are split at thin bonds, so long ones arise only where the bonds get wide.
    if thinnest == 1:
        splits = np.flatnonzero(ring.dims == 1)
        bits = (
            2 * bits * int(np.diff(splits, append=splits[0] + sites).max()) // (sites + 1)
            if len(splits) > 2
            else bits
        )
    limbs = 1 + min(bits, 16 * widest) // 32
    steps = len(ring.entries) * thinnest * (1 + limbs // 8)
    if executor is not None:
        threads = 1
    else:
        threads = (threads or local_cores()) if steps > _THREADED_STEPS else 0
    lanes = min(lanes, -(-thinnest // max(threads, 1)))
    lane_bytes = costs.Trace.limb_bytes * widest * limbs * max(threads, 1)
    while lanes > 1 and not budget.allows(ring.entries.nbytes + lanes * lane_bytes):
        lanes //= 2
    budget.require(ring.entries.nbytes + lanes * lane_bytes, "the trace", "lower fock_dim")
    budget.require_time(
        costs.Trace.step_ns * steps / max(threads, 1), "the trace", "lower fock_dim"
    )

    cuts = _cuts(ring, 2 * threads if executor is None else _REMOTE_PIECES)
    closed = len(cuts) == 1
    meeting = sites
    wide = closed and executor is None and steps > _TWO_SIDED_STEPS
    if wide and budget.allows(2 * ring.entries.nbytes + lanes * lane_bytes):
        meeting = _meeting(ring, cuts[0], 1 + bits // 64)
    task: Any = _slice
    jobs: list[tuple] = []
    owners = []
    if meeting < sites:
        both, task, starts = (ring, _turned(ring)), _from_both_sides, range(0, thinnest, lanes)
        jobs = [(both, cuts[0], meeting, range(thinnest)[k : k + lanes], steps) for k in starts]
    else:
        for piece, (first, last) in enumerate(itertools.pairwise([*cuts, cuts[0] + sites])):
            dim, length = int(ring.dims[first]), last - first
            where = (ring, first) if executor is None else (_arc(ring, first, length), 0)
            for lane in range(0, dim, lanes):
                jobs.append((*where, length, range(lane, min(dim, lane + lanes)), closed, steps))
                owners.append(piece)
    results: dict[int, Any] = {}
    with Progress("tracing", len(jobs), progbar) as progress:

        def receive(index: int, result: Any) -> None:
            results[index] = result
            progress.advance()

        run_tasks(task, jobs, receive, progress, executor, threads)
    if closed:
        return sum(results.values())
    if thinnest == 1:
        return product([rows[0][0] for rows in results.values()])
    matrices: list[list[list[int]]] = [[] for _ in cuts]
    for index, piece in enumerate(owners):
        matrices[piece] += results[index]
    return balanced_product([np.array(rows, object) for rows in matrices], np.dot).trace()
