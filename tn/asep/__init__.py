"""The multispecies ASEP on a ring, in which a pair also swaps backwards at rate t."""

from tn.asep.network import ring_network
from tn.asep.table import steady_state
from tn.asep.weights import log_weight, probability, weight

__all__ = ["log_weight", "probability", "ring_network", "steady_state", "weight"]
