"""What a process provides. The analyses and the command are written once against it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.arithmetic.number_types.interface import RateType
from tn.runtime import costs
from tn.runtime.budget import Budget
from tn.runtime.errors import InputError, brief, integer
from tn.runtime.ways import Way
from tn.states.configuration import Word
from tn.states.sector import SectorLike
from tn.vertex.geometry import FockDim, Vertex

Pattern = Sequence[tuple[int, int]]  # (site, label), with a site possibly named twice.
Ranges = Mapping[int, tuple[int, int]]  # The least and the largest label that a site may have.


class Flip(NamedTuple):
    """At this `rate`, the label `old` at one `site` becomes `new`."""

    site: int
    old: int
    new: int
    rate: Any


class Moves(NamedTuple):
    """The dynamics. Bond x joins site x to the next, which for the last site is site 0.

    Across each of the first `bonds`, a larger label overtakes at the rate `forward` and falls back
    at the rate `backward`.
    """

    bonds: int
    forward: Any
    backward: Any
    flips: tuple[Flip, ...] = ()

    @property
    def rates(self) -> list[Any]:
        return [self.forward, self.backward, *(flip.rate for flip in self.flips)]

    def with_rates(self, rates: Sequence[Any]) -> Moves:
        pairs = zip(self.flips, rates[2:], strict=True)
        return Moves(self.bonds, rates[0], rates[1], tuple(f._replace(rate=r) for f, r in pairs))


class Classes(NamedTuple):
    """A few words that stand for all states, under a symmetry of the moves.

    Each word stands for `sizes` states. `swaps` [before or after, move] has every forward swap from
    or to a word. The other end is numbered after all words, by the word that stands for it.
    """

    sizes: np.ndarray
    swaps: np.ndarray


class Table(ABC):
    """The `weights` of all states, in order."""

    weights: Mapping[Word, Any]
    #: The total that the weights should have.
    total: Any
    #: How many words `representatives` yields.
    classes: int

    @abstractmethod
    def representatives(self) -> Iterator[tuple[Word, Any]]:
        """Yield one state and its weight for each class of states that a symmetry makes alike."""

    @abstractmethod
    def summed(self) -> Any:
        """Return the total by adding up the weights."""

    @abstractmethod
    def numerators(self, budget: Budget) -> tuple[np.ndarray, Moves]:
        """Return multiples of the weights that add quickly, and moves that keep them steady."""

    def class_numerators(self, budget: Budget) -> tuple[np.ndarray, Moves]:
        """Return the `numerators` of the words of the process's `classes`, if it has any."""
        return self.numerators(budget)

    @abstractmethod
    def probabilities(self, budget: Budget) -> np.ndarray:
        """Return the normalised weights as floats."""


class Route(NamedTuple):
    """A way to the weights beside the table. `prepare` returns the weight as a function."""

    nanoseconds: float
    prepare: Callable[[], Callable[[Word], Any]]
    every_word: bool = False
    remark: str = ""


class Subject(Protocol):
    """A set of states that brings its own rates, such as an open chain."""

    @property
    def _process(self) -> Process: ...


System = SectorLike | Subject


class Process(ABC):
    """An exclusion process with given rates, on the states that it connects."""

    #: What the user named it by, such as a sector.
    subject: Any
    sites: int
    #: The labels run from 0 to this less 1.
    labels: int
    moves: Moves
    #: Which of "executor" and "folder" its weights and tables take.
    options: frozenset[str] = frozenset()
    #: How many rotations leave the steady state as it is.
    rotations = 1
    #: Whether it has `needed_dims`.
    samples_dims = False

    @property
    def numbers(self) -> RateType:
        """The type of its probabilities."""
        return rate_type(*self.moves.rates)

    # Its states.

    @abstractmethod
    def describe(self) -> str:
        """Name the states and their number for a message."""

    @abstractmethod
    def __contains__(self, word: object) -> bool: ...

    @abstractmethod
    def counts(self, advice: str) -> tuple[int, int]:
        """Return the number of states and of their forward moves, or refuse to list them."""

    @abstractmethod
    def words(self) -> np.ndarray:
        """Return the states in lexicographic order, as bytes [state, site] of `basic` labels."""

    def classes(self) -> Classes | None:
        """Return the states up to a symmetry, if there is one."""
        return None

    def placed(self, pattern: Pattern) -> dict[int, int] | None:
        """Return a pattern on the sites 0 to L - 1, or None if no state can match it."""
        for _, label in pattern:
            self.require_label(label)
        wanted = {(site % self.sites, label) for site, label in pattern}
        return dict(wanted) if len(dict(wanted)) == len(wanted) else None

    def require_label(self, species: object) -> int:
        if not 0 <= (label := integer(species, "a species")) < self.labels:
            raise InputError(
                f"unknown species {brief(label)}: the labels are 0 to {self.labels - 1}"
            )
        return label

    def basic(self) -> tuple[Process, Sequence[int]]:
        """Return the process without labels that never occur, and the old name of each label."""
        return self, range(self.labels)

    # Its steady state. Words are those of a `basic` process.

    @abstractmethod
    def weight(
        self,
        word: np.ndarray,
        fock_dim: FockDim,
        method: str,
        budget: Budget,
        progbar: bool | None,
        **options: Any,
    ) -> Any: ...

    @abstractmethod
    def table(
        self, fock_dim: FockDim, budget: Budget, progbar: bool | None, **options: Any
    ) -> Table: ...

    @abstractmethod
    def sample(
        self, size: int, rng: np.random.Generator, budget: Budget, progbar: bool | None
    ) -> np.ndarray:
        """Return independent stationary states [sample, site]."""

    @abstractmethod
    def correlations(
        self, patterns: Sequence[Pattern], budget: Budget, progbar: bool | None
    ) -> list[Any]:
        """Return the probability of each pattern."""

    @abstractmethod
    def current(self, species: int | None) -> Any:
        """Return a label's net hops to the right, per bond and unit time."""

    def start(self, rng: np.random.Generator, budget: Budget) -> np.ndarray:
        """Return a first state from which a simulation's currents are unbiased."""
        return self.sample(1, rng, budget, False)[0]

    def routes(self, budget: Budget, progbar: bool | None) -> dict[str, Callable[[], Route]]:
        """Return other ways to the weights, by name. One that does not apply raises InputError."""
        return {}

    # Its truncations.

    def exact_dims(self) -> dict[Vertex, int] | None:
        """Return Fock dimensions that lose nothing, if there are any."""
        return None

    @abstractmethod
    def study_dims(self) -> list[int] | None:
        """Return the dimensions that show a truncation converge, unless `exact_dims` end them.

        Raise InputError if no truncation converges.
        """

    def study_bytes(self, states: int) -> int:
        """Estimate the memory of a study from the tables of this many states."""
        return states * (
            costs.SectorStudy.word_bytes + costs.SectorStudy.word_site_bytes * self.sites
        )

    def prefers_tables(self, dims: list[int] | None, budget: Budget) -> bool:
        """Return whether a study should compute the truncated tables, and not a stand-in."""
        return True

    def totals(self, dims: list[int] | None, budget: Budget) -> Way:
        """Plan, without tables, the (dimension, total weight, share kept) of truncations."""
        raise InputError("method='totals' needs a sector of three labels or an open chain")

    def needed_dims(
        self, samples: int, rng: np.random.Generator, budget: Budget, progbar: bool | None
    ) -> np.ndarray:
        """Return the least dimension that keeps each of some random terms of the total weight."""
        raise InputError("method='sample' applies to the TASEP on a ring only")
