# The public names. `__init__.py` imports each from here on first use.

from . import algebra as algebra
from . import asep as asep
from . import crystal as crystal
from . import plot as plot
from .contraction.dense import contract as contract
from .lattice.vertices import l_operator as l_operator
from .model.configuration import reverse_priority as reverse_priority
from .model.markov import markov_matrix as markov_matrix
from .model.reader import read_configurations as read_configurations
from .model.sector import Sector as Sector
from .network.corner import corner_network as corner_network
from .network.corner import corner_operator as corner_operator
from .network.ring import ring_network as ring_network
from .observables.correlation import correlation as correlation
from .observables.correlation import correlation_profile as correlation_profile
from .observables.correlation import current as current
from .observables.sampling import sample as sample
from .observables.simulation import simulate as simulate
from .runtime.errors import InputError as InputError
from .runtime.errors import TooLargeError as TooLargeError
from .steady.plan import plan as plan
from .steady.weight import probability as probability
from .steady.weight import weight as weight
from .studies.compare import compare as compare
from .studies.truncation import truncation_study as truncation_study
from .tables.build import steady_state as steady_state
from .tables.state import SteadyState as SteadyState
from .tables.state import load as load

__version__: str
