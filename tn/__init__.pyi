# The public names. `__init__.py` imports each from here on first use.

from . import algebra as algebra
from . import asep as asep
from . import crystal as crystal
from . import macdonald as macdonald
from . import plot as plot
from .analysis.compare import Check as Check
from .analysis.compare import Comparison as Comparison
from .analysis.compare import compare as compare
from .analysis.correlation import correlation as correlation
from .analysis.correlation import correlation_profile as correlation_profile
from .analysis.correlation import current as current
from .analysis.estimation import Estimate as Estimate
from .analysis.estimation import estimate_correlation as estimate_correlation
from .analysis.generator import markov_matrix as markov_matrix
from .analysis.samples import sample as sample
from .analysis.simulation import Trajectory as Trajectory
from .analysis.simulation import simulate as simulate
from .analysis.studies import ConfigurationStudy as ConfigurationStudy
from .analysis.studies import SectorEstimate as SectorEstimate
from .analysis.studies import SectorStudy as SectorStudy
from .analysis.studies import SectorTotals as SectorTotals
from .analysis.studies import Study as Study
from .analysis.truncation import truncation_study as truncation_study
from .chain.open_chain import OpenChain as OpenChain
from .contraction.contract import contract as contract
from .contraction.planning.optimizer import PathOptimizer as PathOptimizer
from .contraction.report import NetworkPlan as NetworkPlan
from .formats.reader import read_configurations as read_configurations
from .runtime.errors import InputError as InputError
from .runtime.errors import TooLargeError as TooLargeError
from .states.configuration import reverse_priority as reverse_priority
from .states.sector import Sector as Sector
from .tables.state import SteadyState as SteadyState
from .tables.state import load as load
from .tasep.corner import corner_network as corner_network
from .tasep.corner import corner_operator as corner_operator
from .tasep.network import ring_network as ring_network
from .tasep.plan import Plan as Plan
from .tasep.plan import plan as plan
from .tasep.table import steady_state as steady_state
from .tasep.weights import probability as probability
from .tasep.weights import weight as weight
from .tasep.weights import weights as weights
from .vertex.l_operator import l_operator as l_operator

__version__: str
