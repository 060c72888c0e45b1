"""The dynamics driven by a carrier from B^{r,s}, and a checker for the paper's conjecture."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

from tn.crystal.multiline import (
    Queue,
    Rows,
    multiline_states,
    parse_queue,
    projection,
    require_queues,
)
from tn.crystal.preimages import queues
from tn.crystal.rows import Row, dots_of, row_with
from tn.crystal.tableaux import Column, Tableau, exchange_columns, parse_columns, tableaux
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError
from tn.runtime.run import Run
from tn.states.configuration import Configuration, Word, parse_configuration
from tn.states.sector import Sector, SectorLike, describe

Carrier = tuple[Column, ...]
Passage = Callable[[Row, Carrier], tuple[Row, Carrier]]


class Counterexample(NamedTuple):
    """A failure of one of the two claims.

    For the `claim` "single image", two queues over `configuration` are taken by `carrier` to the
    two `images`. For "stationary", the weight of `configuration` changes.

    Examples
    --------
    >>> tn.crystal.Counterexample("stationary", (0, 1, 2)).claim
    'stationary'
    """

    claim: str
    configuration: Word
    carrier: Tableau | None = None
    images: tuple[Word, ...] = ()


def _pass(row: Row, carrier: Carrier) -> tuple[Row, Carrier]:
    """Send the carrier leftwards through a row, whose tableau lists its dots' sites from 1."""
    if not any(row):
        return row, carrier
    before = tuple(site + 1 for site in dots_of(row))
    passed, (after,) = exchange_columns([before], list(carrier))
    return row_with((entry - 1 for entry in after), len(row)), tuple(passed)


def _carried(queue: Queue, carrier: Carrier, passage: Passage) -> Queue:
    """Return the queue after the carrier has passed through its rows, from b_n to b_1."""
    rows = []
    for row in reversed(queue):
        row, carrier = passage(row, carrier)
        rows.append(row)
    return tuple(reversed(rows))


def carry(rows: Rows, u: Iterable[Iterable[int]]) -> Queue:
    """Return 𝒯_u(s): the queue after the carrier `u` has passed through it by the combinatorial R.

    Parameters
    ----------
    rows : sequence of rows
        The queue (b_1, …, b_n).
    u : sequence of rows
        A rectangular tableau with entries from 1 to L.

    Examples
    --------
    >>> tn.crystal.carry(["100", "011"], [[1]])
    ((0, 1, 0), (1, 0, 1))
    """
    queue = parse_queue(rows)
    carrier = tuple(parse_columns(u, "u"))
    sites = len(queue[0])
    largest = carrier[-1][-1]
    if largest > sites:
        raise InputError(f"the carrier's entry {largest} is over L = {sites}")
    return _carried(queue, carrier, _pass)


def carrier_hop(config: Configuration, u: Iterable[Iterable[int]]) -> Word:
    """Return τ_u(σ) = π(𝒯_u(s)), for one queue s over σ.

    By Conjecture 5.1 the choice of s does not matter; `find_counterexample` tests that.

    Examples
    --------
    >>> tn.crystal.carrier_hop("012", [[1]])
    (2, 0, 1)
    """
    labels = parse_configuration(config)
    present = sorted(set(labels.tolist()))
    queue = next(queues(labels))
    ranks = projection(carry(queue, u))
    return tuple(present[rank] for rank in ranks)


def _crystal_size(sites: int, r: int, s: int) -> int:
    """Count B^{r,s} by the hook-content formula, one row at a time."""
    tops = math.prod(math.comb(sites - y + s - 1, s) for y in range(r))
    return tops // math.prod(math.comb(y + s, s) for y in range(r))


def find_counterexample(
    sector: SectorLike,
    r: int,
    s: int,
    *,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Counterexample | None:
    """Test the two claims of Section 5.2 on every queue of a sector and every carrier in B^{r,s}.

    They are Conjecture 5.1, that all queues over a configuration go to queues over a single one,
    and that the TASEP's steady state is stationary when each τ_u is equally likely.

    Returns
    -------
    Counterexample or None
        None if both hold. A counterexample has a `claim` (``"single image"`` or ``"stationary"``)
        and a `configuration`, and for the first also the `carrier` and two `images`. Its labels
        leave out missing species.

    Examples
    --------
    >>> tn.crystal.find_counterexample((1, 1, 1, 1), r=2, s=2) is None
    True
    """
    sector = Sector(sector)
    run = Run(max_memory, time_limit, progbar)
    carriers = tableaux(sector.L, r, s)
    queue_bytes = costs.Carriers.queue_bytes + costs.Carriers.queue_site_bytes * sector.L
    require_queues(sector, queue_bytes, run)
    count = _crystal_size(sector.L, int(r), int(s))
    job = f"checking B^({r},{s}) on {describe(sector)}"
    passage_ns = costs.Carriers.passage_ns + costs.Carriers.passage_row_ns * sector.n
    nanoseconds = count * sector.total_weight * passage_ns
    run.require_time(nanoseconds, job, "choose a smaller sector or carrier")

    words = {queue: projection(queue) for queue in multiline_states(sector)}
    weights = Counter(words.values())
    cached_pass = lru_cache(maxsize=2**16)(_pass)
    inflow: Counter[Word] = Counter()
    with run.showing("carriers", count) as progress:
        for tableau in carriers:
            carrier = tuple(zip(*tableau, strict=True))
            images: dict[Word, Word] = {}
            for queue, word in words.items():
                image = words[_carried(queue, carrier, cached_pass)]
                if images.setdefault(word, image) != image:
                    return Counterexample("single image", word, tableau, (images[word], image))
            for word, image in images.items():
                inflow[image] += weights[word]
            progress.advance()
    for word, weight in weights.items():
        if inflow[word] != count * weight:
            return Counterexample("stationary", word)
    return None
