"""The multiline queues of one configuration, by running the NY rule backwards."""

from __future__ import annotations

from collections.abc import Iterator

from tn.crystal.multiline import Queue, phi
from tn.crystal.rows import Row
from tn.states.configuration import Configuration
from tn.states.sector import basic_word
from tn.vertex.geometry import check_species
from tn.vertex.l_operator import completions
from tn.vertex.oscillator import OCCUPATION_SHIFT


def _rows_below(top: Row, image: Row, floor: Row) -> Iterator[Row]:
    """Yield each row that includes `floor` and that the NY rule takes to `image` within `top`.

    The H-lines are followed leftwards from a dot of `top` that stays unpaired, which none crosses.
    """
    sites = len(top)
    start = next(site for site in range(sites) if top[site] > image[site])
    order = [(start - step) % sites for step in range(sites)]
    moves = [
        [(i, name) for i, _, name in completions(top[site], image[site]) if i >= floor[site]]
        for site in order
    ]
    # Bit m of viable[step] says that m lines before that step can all end by the last.
    viable = [0] * sites + [1]
    for step in reversed(range(sites)):
        for _, name in moves[step]:
            before = viable[step + 1] << 1 >> (1 + OCCUPATION_SHIFT[name])
            viable[step] |= before & 1 if name == "k" else before
    row, pending = [0] * sites, [(0, 0, 0)]
    while pending:
        step, lines, row[order[step - 1]] = pending.pop()
        if step == sites:
            yield tuple(row)
            continue
        for i, name in moves[step]:
            after = lines + OCCUPATION_SHIFT[name]
            if after >= 0 and viable[step + 1] >> after & 1:
                pending.append((step + 1, after, i))


def _words_below(top: Row, images: Queue, floor: Row) -> Iterator[Queue]:
    """Yield the nested rows over `images`. Going from the smallest, every choice extends."""
    if not images:
        yield ()
        return
    for row in _rows_below(top, images[0], floor):
        for larger in _words_below(top, images[1:], row):
            yield row, *larger


def _queues(thresholds: Queue) -> Iterator[Queue]:
    *images, top = thresholds
    if not images:
        yield (top,)
        return
    for word in _words_below(top, tuple(images), (0,) * len(top)):
        for below in _queues(word):
            yield *below, top


def queues(config: Configuration) -> Iterator[Queue]:
    """Iterate lazily over the multiline queues that project to a configuration.

    There are `tn.weight` of them, and the search meets no dead end. Missing species get no row.

    Examples
    --------
    >>> sorted(tn.crystal.queues("012"))
    [((0, 0, 1), (0, 1, 1)), ((1, 0, 0), (0, 1, 1))]
    """
    word, sector = basic_word(config)
    check_species(sector.n)
    return _queues(phi(word))
