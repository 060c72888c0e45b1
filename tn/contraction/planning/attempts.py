"""What a planner is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from tn.contraction.planning.estimates import Costing, DensePlan
from tn.contraction.planning.paths import Order
from tn.contraction.simplifying.merging import Merged, Merging
from tn.contraction.tensors import Network

METHODS = ("auto", "sparse", "dense")


class Options(NamedTuple):
    """What the caller has asked for. A report sets a `patience`, in nanoseconds of planning."""

    method: str
    optimize: Any
    modulus: int = 0
    patience: float | None = None
    #: For anything but a sum of integers.
    costing: Costing | None = None
    #: Whether the result is wanted as a list of its nonzero entries.
    is_listed: bool = False
    #: Makes the network in integers for merging, if it holds floats.
    in_integers: Callable[[], Network] | None = None


class Reused(NamedTuple):
    """An earlier plan as `optimize`: whether it `merges`, its `patience`, and its order."""

    merges: bool
    patience: float
    #: Whether the passes so far have done as much for a network as they did for the plan's.
    serves: Callable[[Network], bool]
    #: It gives None if the plan relied on entries that this network lacks, and cannot do without.
    order_for: Callable[[Network], Order | None]


@dataclass
class Tally:
    """What a run with sparse steps has done, and a `forecast` of the nanoseconds still to come."""

    nanoseconds: float = 0
    sparse_products: int = 0
    most_rows: int = 0
    forecast: float = math.inf


class Attempt(NamedTuple):
    """The steps of a `plan` on a `network`."""

    network: Network
    plan: DensePlan
    #: What merging steps have done to the given network, if they have left this one.
    merged: Merged | None = None
    #: If set, each step is sparse where that is cheaper than so many passes over whole arrays.
    passes: float | None = None
    #: If set, another attempt stands behind this one, which may take so many nanoseconds.
    allowance: float | None = None
    #: Whether the order is one for sparse steps only. The allowance is then for the steps still to
    #: come, as the pace so far forecasts them, and in all they may take twice that.
    is_paced: bool = False
    #: Whether dense steps are over the time limit, so that only a hope of few rows is left.
    is_last_hope: bool = False
    #: Whether sparse steps return a vector of entries, with their coordinates.
    is_listed: bool = False
    #: Where sparse steps count their work.
    tally: Tally | None = None

    @property
    def most_forecast(self) -> float:
        """The nanoseconds that the steps still to come may be forecast to take."""
        return self.allowance if self.is_paced and self.allowance else math.inf

    @property
    def most_nanoseconds(self) -> float:
        if self.allowance is None:
            return math.inf
        return 2 * self.allowance if self.is_paced else self.allowance


class FinishedMerging(NamedTuple):
    """Merging steps that go all the way, once for each of their moduli, or with a record."""

    merging: Merging
    allowance: None = None
    most_nanoseconds: float = math.inf

    @property
    def network(self) -> Network:
        return self.merging.network
