"""Multiline queues: their projection to configurations, and their dynamics."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tn.crystal.rows import Row, elements, exchange, parse_rows
from tn.runtime import costs
from tn.runtime.budget import MaxMemory
from tn.runtime.errors import InputError, brief, choice, integer
from tn.runtime.run import Run
from tn.states.configuration import Configuration, Word, parse_configuration
from tn.states.sector import Sector, SectorLike, describe, require_listable, row_sizes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Queue = tuple[Row, ...]
Rows = Iterable[Configuration]


def parse_queue(rows: Any) -> Queue:
    """Return a user's rows as a multiline queue: of one length, and from the fewest dots."""
    if isinstance(rows, str) or not isinstance(rows, Iterable):
        raise InputError(f"a multiline queue is a sequence of rows, not {brief(rows)}")
    queue = tuple(parse_rows({f"b_{r}": row for r, row in enumerate(rows, 1)}))
    if not queue:
        raise InputError("a multiline queue needs at least one row")
    for r, (lower, upper) in enumerate(itertools.pairwise(map(sum, queue)), 1):
        if lower > upper:
            raise InputError(
                f"rows out of order: b_{r} has {lower} dots but b_{r + 1} only {upper}; "
                f"list them from the fewest dots"
            )
    return queue


def _stacked(rows: Iterable[Row]) -> Word:
    """Return the sum of the rows at each site."""
    return tuple(map(sum, zip(*rows, strict=True)))


def phi(config: Configuration) -> Queue:
    """Return φ(σ): row j marks the sites with a label of at least n + 1 - j.

    Examples
    --------
    >>> tn.crystal.phi("2012")
    ((1, 0, 0, 1), (1, 0, 1, 1))
    """
    labels = parse_configuration(config)
    n = max(1, int(labels.max()))
    row_bytes = 8 * len(labels) + 56  # A pointer for each site, and the tuple's header.
    Run().require(n * row_bytes, f"φ for the label {n:,}", "relabel the species")
    return tuple(tuple((labels >= least).astype(int).tolist()) for least in range(n, 0, -1))


def phi_inverse(rows: Rows) -> Word:
    """Return the configuration b_1 + … + b_n of nested rows b_1 ≤ … ≤ b_n.

    Examples
    --------
    >>> tn.crystal.phi_inverse(["1001", "1011"])
    (2, 0, 1, 2)
    """
    queue = parse_queue(rows)
    for r, pair in enumerate(itertools.pairwise(queue), 1):
        for site, (lower, upper) in enumerate(zip(*pair, strict=True)):
            if lower > upper:
                raise InputError(f"rows not nested: b_{r} has a dot at site {site}, b_{r + 1} none")
    return _stacked(queue)


def _carried_through(queue: Sequence[Row]) -> Row:
    """Return the first row after the combinatorial R has taken it past all the others."""
    row = queue[0]
    for upper in queue[1:]:
        _, row = exchange(row, upper)
    return row


def _projected_rows(queue: Queue, diagram: str) -> list[Row]:
    """Return the nested rows π_1(s), …, π_n(s)."""
    if choice(diagram, "diagram", ("rows", "corner")) == "rows":
        return [_carried_through(queue[r:]) for r in range(len(queue))]
    rows = list(queue)
    for s in reversed(range(len(rows))):
        column = rows[s]
        for r in reversed(range(s)):
            column, rows[r] = exchange(rows[r], column)
    return rows


def projection(queue: Queue, diagram: str = "rows") -> Word:
    """Return π(s) for a queue that is known to be valid."""
    return _stacked(_projected_rows(queue, diagram))


def project(rows: Rows, *, diagram: str = "rows") -> Word:
    """Return the configuration π(s) of a multiline queue.

    Parameters
    ----------
    rows : sequence of rows
        The queue (b_1, …, b_n).
    diagram : {"rows", "corner"}, optional
        Carry each row through those above it, or use the single corner diagram. The Yang-Baxter
        equation makes them agree.

    Returns
    -------
    tuple of int

    Examples
    --------
    >>> tn.crystal.project(["000010", "001010", "001011"])
    (0, 0, 2, 0, 3, 1)
    """
    return projection(parse_queue(rows), diagram)


def project_row(rows: Rows, j: int, *, diagram: str = "rows") -> Row:
    """Return π_j(s), the row b_j carried through the rows above it; `j` runs from 1 to n.

    Examples
    --------
    >>> tn.crystal.project_row(["010", "101"], 1)
    (1, 0, 0)
    """
    queue = parse_queue(rows)
    j = integer(j, "j", 1)
    if j > len(queue):
        raise InputError(f"j must be at most the number of rows, {len(queue)}, not {brief(j)}")
    return _projected_rows(queue, diagram)[j - 1]


def _sorted_pair(word: Word, site: int) -> Word:
    labels = list(word)
    left = site % len(word)
    right = (site + 1) % len(word)
    labels[left], labels[right] = sorted((labels[left], labels[right]))
    return tuple(labels)


def hop(config: Configuration, site: int) -> Word:
    """Return τ_i(σ): the labels at `site` and the next put in rising order.

    Examples
    --------
    >>> tn.crystal.hop("002031", 2)
    (0, 0, 0, 2, 3, 1)
    """
    return _sorted_pair(tuple(parse_configuration(config).tolist()), integer(site, "site"))


def _evolved(queue: Queue, site: int) -> Queue:
    rows = []
    for row in reversed(queue):
        rows.append(_sorted_pair(row, site))
        # Under a dot the next row acts on the same bond, and under a hole on the one to its left.
        if not row[site % len(row)]:
            site -= 1
    return tuple(reversed(rows))


def evolve(rows: Rows, site: int) -> Queue:
    """Return T_k(s), one step of the multiline process. The paper's k is ``site + 1``.

    Examples
    --------
    >>> tn.crystal.evolve(["000010", "001010", "001011"], 2)
    ((0, 0, 0, 0, 1, 0), (0, 0, 0, 1, 1, 0), (0, 0, 0, 1, 1, 1))
    """
    return _evolved(parse_queue(rows), integer(site, "site"))


def multiline_states(sector: SectorLike) -> Iterator[Queue]:
    """Iterate over B(m), all multiline queues of a sector, in lexicographic order.

    Missing species get no row.

    Examples
    --------
    >>> sum(1 for _ in tn.crystal.multiline_states((1, 1, 1)))
    9
    """
    sector = Sector(sector)

    def stacks(sizes: Sequence[int]) -> Iterator[Queue]:
        for row in elements(sector.L, sizes[0]):
            if len(sizes) == 1:
                yield (row,)
            else:
                for above in stacks(sizes[1:]):
                    yield row, *above

    return stacks(row_sizes(sector) or [0])


def require_queues(sector: Sector, bytes_each: int, run: Run) -> None:
    """Refuse to hold something for every multiline queue of a sector, unless it fits."""
    require_listable(sector, "choose a smaller sector")
    job = f"holding all multiline queues of {describe(sector)}"
    run.require(sector.total_weight * bytes_each, job, "choose a smaller sector")


def multiline_matrix(sector: SectorLike, *, max_memory: MaxMemory = None) -> csr_array:
    """Return the Markov matrix of the multiline process, in the order of `multiline_states`.

    Its rows add up to 0 like its columns, which is why the steady state is uniform.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> tn.crystal.multiline_matrix((1, 1, 1)).sum(axis=1)
    array([0, 0, 0, 0, 0, 0, 0, 0, 0])
    """
    from scipy import sparse

    sector = Sector(sector)
    sites = sector.L
    queue_bytes = costs.MultilineStates.queue_bytes + costs.MultilineStates.queue_site_bytes * sites
    require_queues(sector, queue_bytes, Run(max_memory))
    numbers = {queue: number for number, queue in enumerate(multiline_states(sector))}
    after = [numbers[_evolved(queue, site)] for queue in numbers for site in range(sites)]
    before = np.arange(len(after)) // sites
    size = len(numbers)
    moves = sparse.csr_array((np.ones_like(before), (after, before)), (size, size))
    return moves - sites * sparse.eye_array(size, dtype=np.int64, format="csr")
