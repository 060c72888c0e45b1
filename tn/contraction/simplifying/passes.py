"""The passes that simplify a network, for the sum and for the questions alike.

A pass keeps the value, and the number and the order of the tensors, so that a user's path still
holds. If the network `keeps_terms`, it keeps each nonzero term too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tn.contraction.simplifying.live_values import with_live_values, with_occupied_values
from tn.contraction.simplifying.structure import simplified
from tn.contraction.tensors import Network
from tn.runtime.routing import is_allowed, record


class Pass(NamedTuple):
    """It takes a network that is `simplified`, and returns the same object if it gains nothing."""

    name: str
    apply: Callable[[Network], Network]


#: These run on every call, so they must be quick.
FIRST_PASSES = (Pass("simplify.occupied_values", with_occupied_values),)
#: These run before the search for a tree. Merging and very small networks do without them.
TREE_PASSES = (Pass("simplify.live_values", with_live_values),)


def after(passes: Sequence[Pass], network: Network) -> Network:
    """Apply some passes in turn to a network that is `simplified`, and keep it so."""
    for name, apply in passes:
        changed = apply(network) if is_allowed(name) else network
        if changed is not network:
            record(name)
            network = simplified(changed)
    return network
