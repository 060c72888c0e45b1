"""What a planner is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from tn.contraction.planning.estimates import DensePlan
from tn.contraction.planning.paths import Order
from tn.contraction.simplifying.merging import Merged, Merging
from tn.contraction.tensors import Network
from tn.runtime.budget import Budget

METHODS = ("auto", "sparse", "dense")


class Options(NamedTuple):
    """What the caller has asked for. A report sets a `patience`, in nanoseconds of planning."""

    method: str
    optimize: Any
    budget: Budget
    modulus: int = 0
    patience: float | None = None


class Reused(NamedTuple):
    """An earlier plan as `optimize`: whether it `merges`, and its order for the live values."""

    merges: bool
    order_for: Callable[[Network], Order]


class Route(NamedTuple):
    """The steps of a `plan` on a `network`."""

    network: Network
    plan: DensePlan
    #: Whether the network holds floats.
    rounds: bool = False
    #: What merging steps have done to the given network, if they have left this one.
    merged: Merged | None = None
    #: If set, each step is sparse where that is cheaper than so many passes over whole arrays.
    passes: float | None = None
    #: If set, this is an attempt with another route behind it, and may take so many nanoseconds.
    allowance: float | None = None
    #: Whether the order is one for sparse steps only. The allowance is then for the steps still to
    #: come, as the pace so far forecasts them, and in all they may take twice that.
    is_paced: bool = False


class RouteByPrimes(NamedTuple):
    """Merging steps that go all the way, once for each of their moduli."""

    merging: Merging
    allowance: None = None
