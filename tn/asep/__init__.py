"""The multispecies ASEP on a ring, in which a pair also swaps backwards at rate t."""

from tn.asep.network import ring_network
from tn.asep.steady import steady_state, weight

__all__ = ["ring_network", "steady_state", "weight"]
