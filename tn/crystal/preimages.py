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


def _viable_counts(moves: list[list[tuple[int, str]]]) -> list[int]:
    """Return a mask for each step, whose bit m says that m H-lines before it can all end in time.

    `moves` lists for each step the possible entries of the row, each with its generator.
    """
    steps = len(moves)
    viable = [0] * steps + [1]  # No line is left after the last step.
    for step in reversed(range(steps)):
        for _, name in moves[step]:
            # Shift right by the change in the number of lines, which may be -1.
            before = (viable[step + 1] << 1) >> (1 + OCCUPATION_SHIFT[name])
            if name == "k":  # It projects on the vacuum.
                before &= 1
            viable[step] |= before
    return viable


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
    viable = _viable_counts(moves)

    # A depth-first search. It holds plain tuples, since a NamedTuple would slow every step.
    row = [0] * sites
    pending = [(0, 0, 0)]
    while pending:
        step, lines, last_entry = pending.pop()
        row[order[step - 1]] = last_entry
        if step == sites:
            yield tuple(row)
            continue
        for i, name in moves[step]:
            after = lines + OCCUPATION_SHIFT[name]
            if after >= 0 and (viable[step + 1] >> after) & 1:
                pending.append((step + 1, after, i))


def _words_below(top: Row, images: Queue, floor: Row) -> Iterator[Queue]:
    """Yield the nested rows over `images`. Going from the smallest, every choice extends."""
    if not images:
        yield ()
        return
    for row in _rows_below(top, images[0], floor):
        for larger in _words_below(top, images[1:], row):
            yield row, *larger


def _queues(nested_rows: Queue) -> Iterator[Queue]:
    """Yield the queues over the configuration σ with φ(σ) = `nested_rows`."""
    *images, top = nested_rows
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
