"""Exact steady states of the multispecies TASEP on a ring, by tensor-network contraction.

The formula is that of Kuniba, Maruyama and Okado, arXiv:1506.04490. The public interface is the
names listed here and in `tn.algebra`, `tn.asep`, `tn.crystal` and `tn.plot`.
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from tn.contraction.dense import contract
from tn.lattice.vertices import l_operator
from tn.model.configuration import reverse_priority
from tn.model.markov import markov_matrix
from tn.model.reader import read_configurations
from tn.model.sector import Sector
from tn.network.corner import corner_network, corner_operator
from tn.network.ring import ring_network
from tn.observables.correlation import correlation, correlation_profile, current
from tn.observables.sampling import sample
from tn.observables.simulation import simulate
from tn.runtime.errors import InputError, TooLargeError
from tn.steady.plan import plan
from tn.steady.weight import probability, weight
from tn.studies.compare import compare
from tn.studies.truncation import truncation_study
from tn.tables.build import steady_state
from tn.tables.state import SteadyState, load

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Sector",
    "SteadyState",
    "TooLargeError",
    "compare",
    "contract",
    "corner_network",
    "corner_operator",
    "correlation",
    "correlation_profile",
    "current",
    "l_operator",
    "load",
    "markov_matrix",
    "plan",
    "probability",
    "read_configurations",
    "reverse_priority",
    "ring_network",
    "sample",
    "simulate",
    "steady_state",
    "truncation_study",
    "weight",
]


def __getattr__(name: str) -> _ModuleType:
    if name in ("algebra", "asep", "crystal", "plot"):
        return _import_module(f"tn.{name}")
    raise AttributeError(f"module 'tn' has no attribute {name!r}")
