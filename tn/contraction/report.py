"""The plan of a contraction, as a value that users print, keep and pass back."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tn.contraction.job import Job, require
from tn.contraction.operands import Operands
from tn.contraction.planning.attempts import Attempt, FinishedMerging, Reused, Tally
from tn.contraction.planning.orders import path_for_any_entries
from tn.contraction.planning.paths import Order, find_order, is_preset
from tn.contraction.planning.schedule import Pairs, path_of_pairs
from tn.contraction.simplifying.merging import Merged
from tn.contraction.simplifying.structure import simplified_indices
from tn.contraction.tensors import Indices, Network
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.costs import Rows, SparseContraction
from tn.runtime.errors import Declined, InputError, TooLargeError
from tn.runtime.forks import cached_property
from tn.runtime.magnitudes import format_bytes, format_time, readable
from tn.runtime.run import Run

# The nanoseconds for the search, and for each attempt at sparse steps. All is then done in 3 s.
_PATIENCE = 1_000_000_000
_ATTEMPT = 120_000_000


class _Outline(NamedTuple):
    """A network without its entries."""

    inputs: list[Indices]
    shapes: list[tuple[int, ...]]
    output: Indices

    @classmethod
    def of(cls, network: Network) -> _Outline:
        return cls(network.inputs, [tensor.shape for tensor in network.tensors], network.output)

    def _sizes_by_tensor(self) -> list[dict[Hashable, int]]:
        return [
            dict(zip(indices, shape, strict=True))
            for indices, shape in zip(self.inputs, self.shapes, strict=True)
        ]

    def names_in(self, other: _Outline) -> dict[Hashable, Hashable]:
        """Return what each index is called in the same network, or refuse any other network."""
        if len(self.inputs) != len(other.inputs):
            raise InputError(f"the plan is for {len(self.inputs)} tensors, not {len(other.inputs)}")
        if self._sizes_by_tensor() == other._sizes_by_tensor():
            return {index: index for indices in self.inputs for index in indices}
        names: dict[Hashable, Hashable] = {}
        old_names: dict[Hashable, Hashable] = {}
        for number, (shape, new_shape) in enumerate(zip(self.shapes, other.shapes, strict=True)):
            if shape != new_shape:
                raise InputError(
                    f"the plan is for shape {shape} at tensor {number}, not {new_shape}"
                )
            for old, new in zip(self.inputs[number], other.inputs[number], strict=True):
                if names.setdefault(old, new) != new or old_names.setdefault(new, old) != old:
                    raise InputError(
                        f"the plan is for other indices: see {new!r} on tensor {number}"
                    )
        return names


class _Steps(NamedTuple):
    """An `order`. If it relies on zeros, the tensors' live values had these `live_shapes`."""

    order: Order
    live_shapes: list[tuple[int, ...]] | None = None
    is_given: bool = False


@dataclass(frozen=True)
class NetworkPlan:
    """The plan that `tn.plan` returns for a network or an equation.

    Pass it as ``optimize=`` to contract any entries on the same indices and shapes without another
    search. It prints its cost and its largest tensor, and it pickles.

    Attributes
    ----------
    route : str
        ``"sparse"``, ``"dense"`` or ``"mixed"``.
    seconds : float
        An estimate of the time of the steps.
    peak_bytes : int
        An estimate of the most memory held at once, beside the operands.
    slices, passes : int
        The slices of the dense steps, and about how many primes the long numbers need.
    refusal : str or None
        Why `tn.contract` would refuse this plan. It searches for longer, and may find a better one.
    path : list of tuple of int
        Pairwise steps over all the given tensors, in opt_einsum's form. It relies on no entry being
        0, so it also suits libraries that multiply whole arrays.

    Examples
    --------
    >>> tn.plan(tn.ring_network("0123" * 5)).route
    'sparse'
    >>> plan = tn.plan("i,ij,j", [1, 2, 3], [[1, 1]] * 3, [1, 1])
    >>> plan.path
    [(0, 1), (0, 1)]
    >>> [tn.contract("i,ij,j", [1, 2, 3], [[1, x]] * 3, [1, 1], optimize=plan) for x in range(3)]
    [6, 12, 18]
    """

    route: str
    seconds: float
    peak_bytes: int
    slices: int
    passes: int
    refusal: str | None
    _lines: tuple[str, ...]
    _given: _Outline = field(compare=False)
    #: Merging steps choose their order from the entries, at no cost, so none is kept for them.
    _steps: _Steps | None = field(hash=False)

    def __repr__(self) -> str:
        cost = f"about {format_time(1e9 * self.seconds)} and {format_bytes(self.peak_bytes)}"
        refused = [f"refused: {self.refusal}"] if self.refusal else []
        return "\n".join([f"route: {self.route}, {cost}", *self._lines, *refused])

    @cached_property
    def _pairs(self) -> Pairs:
        if self._steps is not None and self._steps.live_shapes is None:
            return self._steps.order.pairs
        return path_for_any_entries(*simplified_indices(*self._given), _PATIENCE)

    @property
    def path(self) -> list[tuple[int, ...]]:
        count = len(self._given.inputs)
        return [(0,)] if count == 1 else list(path_of_pairs(self._pairs, count))

    def _reused_for(self, given: Network) -> Reused | Order:
        names = self._given.names_in(_Outline.of(given))
        if self._steps is not None and self._steps.is_given:
            pairs, sliced = self._steps.order
            return Order(pairs, tuple(map(names.__getitem__, sliced)))

        def order_for(network: Network) -> Order:
            shapes = [tensor.shape for tensor in network.tensors]
            if self._steps is None or self._steps.live_shapes not in (None, shapes):
                return Order(self._pairs)
            pairs, sliced = self._steps.order
            return Order(pairs, tuple(names[i] for i in sliced if names[i] in network.sizes))

        return Reused(self._steps is None, _PATIENCE, order_for)


def resolved(optimize: object, given: Network) -> object:
    """Return `optimize` as the planner takes it."""
    return optimize._reused_for(given) if isinstance(optimize, NetworkPlan) else optimize


class _Cost(NamedTuple):
    """The fields of a `NetworkPlan` that describe its route."""

    name: str
    nanoseconds: float
    nbytes: int
    slices: int
    passes: int
    lines: list[str]


def _chosen(job: Job, run: Run) -> tuple[Attempt | FinishedMerging, Tally | None]:
    """Return the steps that a contraction would take, and what its sparse steps have shown."""

    def probe(attempt: Attempt | FinishedMerging) -> tuple[Attempt | FinishedMerging, Tally | None]:
        if isinstance(attempt, FinishedMerging) or attempt.passes is None:
            return attempt, None
        tally = Tally()
        try:
            with run.at_most(_ATTEMPT):
                job.entries(attempt._replace(tally=tally))
        except Declined:
            if attempt.allowance is None:
                return attempt, None
            if not (attempt.is_paced and tally.forecast < attempt.allowance):
                raise
        else:
            tally.forecast = 0
        return attempt, tally

    return job.first_result(probe, _PATIENCE)


def _with_bits(count: int) -> str:
    return f"{readable(count)} (2^{math.log2(max(1, count)):.1f})"


def _merging_line(merged: Merged) -> str:
    return f"sparse steps: {merged.rows:,} entries touched, largest tensor: {merged.most_rows:,}"


def _cost_by_primes(attempt: FinishedMerging) -> _Cost:
    merging = attempt.merging
    merged = merging.summary()
    nanoseconds = merged.rows * SparseContraction.row_ns + merging.other_runs_nanoseconds
    runs = len(merging.moduli)
    lines = [_merging_line(merged), f"one such run for each of {runs:,} moduli"]
    return _Cost("sparse", nanoseconds, merging.nbytes, 1, runs, lines)


def _cost(attempt: Attempt, tally: Tally | None) -> _Cost:
    network = attempt.network
    plan = attempt.plan
    nanoseconds = plan.nanoseconds if tally is None else tally.nanoseconds + tally.forecast
    if tally is not None and tally.forecast and network.graded and not plan.boxed:
        # The steps so far have not seen how long the packed polynomials get.
        growth = 1 + plan.passes * Rows.limb_ns / Rows.product_ns
        nanoseconds = max(nanoseconds, min(plan.nanoseconds, growth * nanoseconds))
    nbytes = plan.nbytes if tally is None else 0
    lines = []
    if attempt.merged is not None:
        nanoseconds += attempt.merged.rows * SparseContraction.row_ns
        lines.append(_merging_line(attempt.merged))
        if len(network.sizes) == len(network.output):
            return _Cost("sparse", nanoseconds, nbytes, plan.slices, plan.passes, lines)
    title = "dense steps"
    if tally is not None and tally.sparse_products:
        over = "over " if tally.forecast else ""
        products = f"{over}{tally.sparse_products:,} products"
        lines.append(f"sparse steps: {products}, largest tensor: {over}{tally.most_rows:,}")
        title = "the same path in dense steps"
    if attempt.passes == math.inf:
        name = "sparse"
    elif lines:
        name = "mixed"
    else:
        name = "dense"
    entries = max((step.result_size for step in plan.steps), default=math.prod(network.shape))
    lines += [
        f"{title}: {len(network.tensors):,} tensors, cost: {_with_bits(plan.products)} products",
        f"largest tensor: {_with_bits(entries)} entries, slices: {readable(plan.slices)}, "
        f"passes: {readable(plan.passes)}",
    ]
    return _Cost(name, nanoseconds, nbytes, plan.slices, plan.passes, lines)


def _steps(attempt: Attempt | FinishedMerging, given: Network) -> _Steps | None:
    if isinstance(attempt, FinishedMerging) or attempt.merged is not None:
        return None
    network = attempt.network
    if len(network.tensors) != len(given.tensors):  # An empty axis has made the result 0.
        return None
    inputs, _, sizes = simplified_indices(*_Outline.of(given))
    if (network.inputs, network.sizes) == (inputs, sizes) and not attempt.is_paced:
        return _Steps(attempt.plan.order)
    return _Steps(attempt.plan.order, [tensor.shape for tensor in network.tensors])


def network_plan(
    operands: Operands,
    *,
    optimize: Any = "auto",
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
    executor: Any = None,
    **options: Any,
) -> NetworkPlan:
    """Plan what `contract` would do with these arguments."""
    given = operands.network
    run = Run(max_memory, time_limit, progbar, executor)
    optimize = resolved(optimize, given)
    if given.tensors and not is_preset(optimize) and not isinstance(optimize, Reused):
        without_entries = Network([], *simplified_indices(*_Outline.of(given)))
        optimize = find_order(optimize, given, without_entries)
    job = Job(operands, run, optimize=optimize, **options)
    attempt, tally = _chosen(job, run)
    refusal = None
    try:
        job.require_room_for_result()
        require(attempt, run)
    except TooLargeError as error:
        refusal = str(error)
    cost = (
        _cost_by_primes(attempt) if isinstance(attempt, FinishedMerging) else _cost(attempt, tally)
    )
    steps = (
        _Steps(optimize, is_given=True) if isinstance(optimize, Order) else _steps(attempt, given)
    )
    return NetworkPlan(
        route=cost.name,
        seconds=cost.nanoseconds / 1e9,
        peak_bytes=max(cost.nbytes, run.peak),
        slices=cost.slices,
        passes=cost.passes,
        refusal=refusal,
        _lines=tuple(cost.lines),
        _given=_Outline.of(given),
        _steps=steps,
    )
