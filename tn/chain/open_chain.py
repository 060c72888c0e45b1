"""The open chain, as users meet it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from tn.arithmetic.field import Field
from tn.arithmetic.integers import binomial
from tn.arithmetic.rate import check_rate_or_expression
from tn.chain.network import chain_network
from tn.chain.process import Chain
from tn.chain.rates import Rates
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, brief, integer
from tn.runtime.run import Run
from tn.states.configuration import Configuration, check_sites
from tn.states.listing import require_tuples

if TYPE_CHECKING:
    from quimb.tensor import TensorNetwork


@dataclass(frozen=True, repr=False)
class OpenChain:
    """The ASEP on the sites 0 to L - 1, between two reservoirs.

    A particle hops to the right at rate 1. Each rate is an integer, a Fraction, a float or a SymPy
    expression. Results are exact, or floats within a relative 1e-10 if any rate is a float.

    A chain takes the place of a sector in `correlation`, `current`, `markov_matrix`, `compare`,
    `simulate`, `sample` and `truncation_study`.

    Parameters
    ----------
    L : int
        The number of sites.
    alpha, gamma
        The rates at which a particle enters and leaves at the left end.
    beta, delta
        The rates at which a particle leaves and enters at the right end.
    t : optional
        The rate of a hop to the left.
    second_class : int, optional
        With 0, the labels are 0 and 1. Otherwise this many particles have label 1 and stay in the
        chain, and those that enter and leave have label 2.

    Examples
    --------
    >>> chain = tn.OpenChain(3, alpha=1, beta=1)
    >>> chain.probability("110"), tn.current(chain)
    (Fraction(3, 14), Fraction(5, 14))
    """

    L: int
    alpha: Any
    beta: Any
    _: KW_ONLY
    gamma: Any = 0
    delta: Any = 0
    t: Any = 0
    second_class: int = 0

    def __post_init__(self) -> None:
        checked = {
            name: check_rate_or_expression(getattr(self, name), name) for name in Rates._fields
        }
        Field(checked.items())  # It refuses a float beside a symbol.
        sites = integer(self.L, "L", 1)
        seconds = integer(self.second_class, "second_class", 0)
        check_sites(sites)
        if seconds > sites:
            raise InputError(f"second_class is {brief(seconds)}, but the chain has {sites:,} sites")
        for name, value in (checked | {"L": sites, "second_class": seconds}).items():
            object.__setattr__(self, name, value)

    @property
    def _process(self) -> Chain:
        rates = Rates(self.alpha, self.beta, self.gamma, self.delta, self.t)
        return Chain(self, self.L, rates, self.second_class)

    def __repr__(self) -> str:
        shown = []
        for name in (*Rates._fields, "second_class"):
            value = getattr(self, name)
            if value != 0 or name in ("alpha", "beta"):
                shown.append(f"{name}={brief(value)}")
        return f"OpenChain({self.L}, {', '.join(shown)})"

    @property
    def size(self) -> int:
        """The number of configurations."""
        return binomial(self.L, self.second_class) << (self.L - self.second_class)

    @property
    def states(self) -> list[tuple[int, ...]]:
        """Every configuration, in the order of `tn.markov_matrix`."""
        chain = self._process
        run = Run()
        advice = "ask for single probabilities"
        require_tuples(chain.size(run, advice), self.L, chain.describe(), advice, run)
        return list(map(tuple, chain.words(run).tolist()))

    def probability(
        self,
        config: Configuration,
        *,
        fock_dim: int | None = None,
        max_memory: MaxMemory = None,
        time_limit: TimeLimit = None,
        progbar: bool | None = None,
    ) -> Any:
        """Return the stationary probability of a configuration, in the type of the rates.

        Parameters
        ----------
        config : str or sequence of int
            A label for each site.
        fock_dim : int, optional
            Keep this many Fock states, and normalise by the truncated total. It is refused where
            the truncated product diverges. By default nothing is truncated.
        max_memory, time_limit, progbar
            As for `tn.weight`.

        Examples
        --------
        >>> tn.OpenChain(2, 1, 2, t=1).probability("10")
        Fraction(8, 15)
        """
        chain = self._process
        run = Run(max_memory, time_limit, progbar)
        return chain.weight(chain.checked_word(config), fock_dim, "auto", run)

    def probabilities(
        self,
        *,
        fock_dim: int | None = None,
        max_memory: MaxMemory = None,
        time_limit: TimeLimit = None,
        progbar: bool | None = None,
    ) -> dict[tuple[int, ...], Any]:
        """Return a dictionary of every configuration's `probability`, which has these options.

        Its order is that of `tn.markov_matrix`, and NumPy reads it as the vector of its values.

        Examples
        --------
        >>> tn.OpenChain(1, 1, 2).probabilities()
        {(0,): Fraction(2, 3), (1,): Fraction(1, 3)}
        """
        chain = self._process
        run = Run(max_memory, time_limit, progbar)
        return chain.probabilities(chain.solver(fock_dim, run), run)

    def density(
        self,
        species: int | None = None,
        *,
        fock_dim: int | None = None,
        max_memory: MaxMemory = None,
        time_limit: TimeLimit = None,
        progbar: bool | None = None,
    ) -> list[Any]:
        """Return the probability of a label at each site.

        Parameters
        ----------
        species : int, optional
            By default, the label of the particles that enter.
        fock_dim, max_memory, time_limit, progbar
            As for `probability`.

        Examples
        --------
        >>> [str(value) for value in tn.OpenChain(3, 1, 1).density()]
        ['9/14', '1/2', '5/14']
        """
        chain = self._process
        label = chain.label_or_largest(species)
        solver = chain.solver(fock_dim, Run(max_memory, time_limit, progbar))
        return chain.profile({}, label, solver)

    def network(
        self, config: Configuration, fock_dim: int, *, max_memory: MaxMemory = None
    ) -> TensorNetwork:
        """Return the quimb network whose value is `probability` at this `fock_dim`.

        Site x is a matrix with the tags ``"X"`` and ``"SITE{x}"``, to the right of the bond
        ``"f@{x}"``. The ends have the tags ``"LEFT"`` and ``"RIGHT"``, and carry the normalisation.

        Examples
        --------
        >>> tn.contract(tn.OpenChain(3, 1, 1).network("110", fock_dim=2))
        Fraction(3, 14)
        """
        chain = self._process
        return chain_network(chain, chain.checked_word(config), fock_dim, Run(max_memory))
