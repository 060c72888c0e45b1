"""The TASEP as a process."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tn.oracles.queues import count_sector, counting_cost
from tn.processes.dynamics import Method
from tn.processes.weight_tables import Table
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.run import Run
from tn.states.configuration import Word
from tn.states.sector import Sector, basic_sector, fock_bound
from tn.tasep.fock_lines import truncation_of
from tn.tasep.occupation import needed_dims
from tn.tasep.one_word.dense_ring import DenseRing, dense_cost
from tn.tasep.one_word.sparse_ring import sparse_weight
from tn.tasep.periodic import RingProcess, RingTable
from tn.tasep.sampling import climb, draw
from tn.tasep.table import route_table
from tn.tasep.weights import many_weights, route_weight
from tn.tasep.whole_sector.in_memory import checked_stages
from tn.vertex.geometry import FockDim, Vertex

# A study takes the tables unless they are estimated at more than this.
_EXACT_STUDY_SECONDS = 120


class Tasep(RingProcess):
    """The ring process at t = 0."""

    samples_dims = True

    def __init__(self, sector: Sector) -> None:
        super().__init__(sector, Fraction(0))

    def on(self, sector: Sector) -> Tasep:
        return Tasep(sector)

    def weight(self, word: np.ndarray, fock_dim: FockDim, method: str, run: Run) -> Any:
        return route_weight(word, self.subject, fock_dim, method, run)

    def weights(
        self, configs: Sequence[Any], fock_dim: FockDim, method: str, run: Run
    ) -> list[Any]:
        return many_weights(configs, fock_dim, method, run)

    def table(self, fock_dim: FockDim, run: Run) -> Table:
        return RingTable(route_table(self.subject, fock_dim, run))

    def sample(self, size: int, rng: np.random.Generator, run: Run) -> np.ndarray:
        return draw(self.subject, size, climb, rng, run)

    def table_nanoseconds(self, run: Run, dim: int | None = None) -> int:
        stages = checked_stages(self.subject, truncation_of(self.subject, dim), run)
        return sum(stage.nanoseconds for stage in stages)

    def methods(self, run: Run) -> dict[str, Callable[[], Method]]:
        sector = self.subject

        def dense() -> Callable[[Word], int]:
            ring = DenseRing(sector, sector.fock_dims, run)
            return lambda word: ring.weight(word, None, run.quietly())

        def sparse() -> Callable[[Word], int]:
            return lambda word: sparse_weight(np.array(word), sector, None, run.quietly())

        def count() -> Callable[[Word], int]:
            counts = count_sector(sector, run)
            return lambda word: counts.get(word, 0)

        line_ns = costs.FockLines.line_ns + costs.FockLines.line_site_ns * sector.L
        word_ns = costs.FockLines.word_ns + math.comb(sector.n, 2) * line_ns
        return {
            "einsum": lambda: Method(dense_cost(sector, sector.fock_dims)[0], dense),
            "sparse": lambda: Method(word_ns, sparse),
            "count": lambda: Method(counting_cost(sector, True)[0], count, every_word=True),
        }

    def exact_dims(self) -> dict[Vertex, int]:
        return self.subject.fock_dims

    def study_dims(self) -> None:
        return None

    def prefers_tables(self, dims: list[int] | None, run: Run) -> bool:
        basic = Tasep(basic_sector(self.subject))
        patience = Run(run.limit, min(run.time_limit, _EXACT_STUDY_SECONDS))
        try:
            basic.table_nanoseconds(run)
            count = len(dims) if dims else fock_bound(basic.subject)
            size = basic.subject.size
            word_ns = costs.SectorStudy.word_ns + costs.SectorStudy.word_site_ns * self.sites
            nanoseconds = count * size * word_ns
            for dim in dims or range(1, count):
                patience.require_time(nanoseconds, "", "")
                nanoseconds += basic.table_nanoseconds(run, dim)
            patience.require_time(nanoseconds, "", "")
        except TooLargeError:
            return False
        return run.allows(self.study_bytes(size))

    def needed_dims(self, samples: int, rng: np.random.Generator, run: Run) -> np.ndarray:
        return needed_dims(self.subject, samples, rng, run)
