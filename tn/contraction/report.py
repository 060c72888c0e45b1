"""The plan of a contraction, as a value that users print, keep and pass back."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tn.contraction.job import Job, require
from tn.contraction.planning.orders import path_for_any_entries
from tn.contraction.planning.paths import Order
from tn.contraction.planning.routes import Reused, Route
from tn.contraction.planning.schedule import Pairs, path_of_pairs
from tn.contraction.running.interface import Tally
from tn.contraction.simplifying.structure import simplified_indices
from tn.contraction.tensors import Indices, Network
from tn.runtime.budget import Budget
from tn.runtime.costs import SparseContraction
from tn.runtime.errors import InputError, TooLargeError
from tn.runtime.magnitudes import format_bytes, format_time, readable

# The nanoseconds for the search, and for each attempt at sparse steps. All is then done in 3 s.
_PATIENCE = 1_500_000_000
_ATTEMPT = 300_000_000


class _Outline(NamedTuple):
    """A network without its entries."""

    inputs: list[Indices]
    shapes: list[tuple[int, ...]]
    output: Indices

    @classmethod
    def of(cls, network: Network) -> _Outline:
        return cls(network.inputs, [tensor.shape for tensor in network.tensors], network.output)

    def names_in(self, other: _Outline) -> dict[Hashable, Hashable]:
        """Return what each index is called in the same network, or refuse any other network."""
        if len(self.inputs) != len(other.inputs):
            raise InputError(f"the plan is for {len(self.inputs)} tensors, not {len(other.inputs)}")
        mine, theirs = (
            [dict(zip(*tensor, strict=True)) for tensor in zip(own.inputs, own.shapes, strict=True)]
            for own in (self, other)
        )
        if mine == theirs:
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
    #: The order of the steps, and the shapes that it is for. Merging steps choose their own.
    _order: Order | None = field(hash=False)
    _shapes: list[tuple[int, ...]] = field(compare=False)
    #: Whether the order relies on zeros.
    _is_special: bool

    def __repr__(self) -> str:
        cost = f"about {format_time(1e9 * self.seconds)} and {format_bytes(self.peak_bytes)}"
        refused = [f"refused: {self.refusal}"] if self.refusal else []
        return "\n".join([f"route: {self.route}, {cost}", *self._lines, *refused])

    @cached_property
    def _pairs(self) -> Pairs:
        if self._order is not None and not self._is_special:
            return self._order.pairs
        return path_for_any_entries(*simplified_indices(*self._given), _PATIENCE)

    @property
    def path(self) -> list[tuple[int, ...]]:
        count = len(self._given.inputs)
        return [(0,)] if count == 1 else list(path_of_pairs(self._pairs, count))

    def _reused_for(self, given: Network) -> Reused:
        names = self._given.names_in(_Outline.of(given))

        def order_for(network: Network) -> Order:
            shapes = [tensor.shape for tensor in network.tensors]
            if self._order is None or (self._is_special and shapes != self._shapes):
                return Order(self._pairs)
            sliced = [names[index] for index in self._order.sliced]
            return Order(self._order.pairs, tuple(i for i in sliced if i in network.sizes))

        return Reused(self._order is None, order_for)


def resolved(optimize: object, given: Network) -> object:
    """Return `optimize` as the planner takes it."""
    return optimize._reused_for(given) if isinstance(optimize, NetworkPlan) else optimize


def _chosen(job: Job) -> tuple[Route, Tally | None]:
    """Return the route that a contraction would take, and what its sparse steps have shown."""
    for route in job.routes(_PATIENCE):
        if route.passes is None:
            break
        tally = Tally()
        try:
            job.attempt(route, tally, _ATTEMPT)
        except TooLargeError:
            if not (route.is_paced and tally.forecast < (route.allowance or 0)):
                continue
        else:
            tally.forecast = 0
        return route, tally
    return route, None


def _power_of_two(count: int) -> str:
    return f"{readable(count)} (2^{math.log2(max(1, count)):.1f})"


def _lines(route: Route, tally: Tally | None) -> list[str]:
    lines = []
    merging = route.merging
    if merging is not None:
        largest = f"largest tensor: {merging.most_rows:,} entries"
        lines.append(f"sparse steps: {merging.rows:,} entries touched, {largest}")
    if merging is not None and route.plan is None:
        lines.append(f"one such run for each of {len(merging.moduli):,} moduli")
    if tally is not None and tally.sparse_products:
        so_far = "at least " if tally.forecast else ""
        lines.append(
            f"sparse steps: {so_far}{tally.sparse_products:,} products, "
            f"largest tensor: {so_far}{tally.most_rows:,} entries"
        )
    if route.plan is not None and (merging is None or _sums_an_index(route.network)):
        plan = route.plan
        title = "if all steps were dense" if tally and tally.sparse_products else "dense steps"
        entries = max(
            (step.result_size for step in plan.steps), default=math.prod(route.network.shape)
        )
        lines += [
            f"{title}: {len(route.network.tensors):,} tensors, cost: "
            f"{_power_of_two(plan.products)} products",
            f"largest tensor: {_power_of_two(entries)} entries, "
            f"slices: {readable(plan.slices)}, passes: {readable(plan.passes)}",
        ]
    return lines


def _sums_an_index(network: Network) -> bool:
    return len(network.sizes) > len(network.output)


def _name(route: Route, tally: Tally | None) -> str:
    if route.passes == math.inf or route.plan is None:
        return "sparse"
    if route.merging is not None:
        return "mixed" if _sums_an_index(route.network) else "sparse"
    return "mixed" if tally is not None and tally.sparse_products else "dense"


def network_plan(job: Job, given: Network, budget: Budget) -> NetworkPlan:
    route, tally = _chosen(job)
    refusal = None
    try:
        job.require_room_for_result()
        if tally is None:
            require(route, budget)
    except TooLargeError as error:
        refusal = str(error)
    nanoseconds = route.nanoseconds if tally is None else tally.nanoseconds + tally.forecast
    nbytes = max(route.nbytes if tally is None else 0, budget.peak)
    order = None
    if route.merging is not None:
        nanoseconds += route.merging.rows * SparseContraction.row_ns
    elif route.plan is not None and len(route.network.tensors) == len(given.tensors):
        order = route.plan.order
    outline = _Outline.of(given)
    inputs, _, sizes = simplified_indices(*outline)
    has_all_values = (route.network.inputs, route.network.sizes) == (inputs, sizes)
    return NetworkPlan(
        route=_name(route, tally),
        seconds=nanoseconds / 1e9,
        peak_bytes=nbytes,
        slices=route.plan.slices if route.plan else 1,
        passes=route.plan.passes if route.plan else len(route.merging.moduli),  # type: ignore[union-attr]
        refusal=refusal,
        _lines=tuple(_lines(route, tally)),
        _given=outline,
        _order=order,
        _shapes=[tensor.shape for tensor in route.network.tensors],
        _is_special=(route.is_paced or not has_all_values) and not route.is_given,
    )
