"""The passes that simplify a network, for the sum and for the questions alike.

A pass keeps the value, and the number and the order of the tensors, so that a user's path still
holds. If the network `keeps_terms`, each nonzero term can still be read off it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tn.contraction.simplifying.constant_sums import without_constant_sums
from tn.contraction.simplifying.diagonals import with_diagonals_joined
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
#: These run if the first tree is slow enough to repay them.
DEEP_PASSES = (
    Pass("simplify.diagonals", with_diagonals_joined),
    Pass("simplify.constant_sums", without_constant_sums),
)
# One pass can open the way for another, so all run again if they have left at most this share of
# the indices. A guess that affects only time.
_SHARE_LEFT = 0.8


def after(passes: Sequence[Pass], network: Network) -> Network:
    """Apply some passes in turn to a network that is `simplified`, and keep it so."""
    for name, apply in passes:
        changed = apply(network) if is_allowed(name) else network
        if changed is not network:
            record(name)
            network = simplified(changed)
    return network


def after_deep_passes(network: Network) -> Network:
    simpler = after(DEEP_PASSES, network)
    if 0 < len(simpler.sizes) <= _SHARE_LEFT * len(network.sizes):
        return after_deep_passes(after(TREE_PASSES, simpler))
    return simpler
