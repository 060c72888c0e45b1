"""A picture of a multiline queue."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from tn.crystal.multiline import Rows, parse_queue
from tn.crystal.rows import dots_of
from tn.oracles.queues import pair_dots
from tn.plot.style import axes, require_legible, species_colours, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _pairing_path(
    start: int, end: int, level: int, height: float, sites: int
) -> tuple[list[float], list[float]]:
    """Return the xs and ys of a line that rises to `height`, runs left, and rises to `level`."""
    points: list[tuple[float, float]] = [(start, level - 1), (start, height)]
    if end > start:
        # Round the ring: out on the left and in on the right. A NaN lifts the pen.
        points += [(-0.5, height), (math.nan, height), (sites - 0.5, height)]
    points += [(end, height), (end, level)]
    return [x for x, _ in points], [y for _, y in points]


def multiline_queue(rows: Rows, *, ax: Any = None) -> Axes:
    """Draw a multiline queue with its pairing lines, under the configuration that it projects to.

    Parameters
    ----------
    rows : sequence of rows
        The queue (b_1, …, b_n), as `tn.crystal.queues` gives it. b_1 is drawn at the bottom.

    Examples
    --------
    >>> tn.plot.multiline_queue(["000010", "001010", "001011"]).get_ylabel()
    'row'
    """
    queue = parse_queue(rows)
    n = len(queue)
    sites = len(queue[0])
    require_legible(n * sites, 5000, "cells")
    ax = axes(ax, (min(16, 2 + 0.5 * sites), 1.4 + 0.8 * n))
    colours = species_colours(n)
    # The sites of each label in the latest row.
    species: dict[int, list[int]] = {}
    for level, row in enumerate(queue, 1):
        free = dots_of(row)
        total = sum(map(len, species.values()))
        drawn = 0
        # The larger labels choose their partners first.
        for label, below in species.items():
            lines = pair_dots(below, free)
            for start, end in lines:
                drawn += 1
                # The lines are spread over the middle half of the gap between two rows.
                height = level - 0.75 + 0.5 * drawn / (total + 1)
                xs, ys = _pairing_path(start, end, level, height, sites)
                ax.plot(xs, ys, color=colours[label], zorder=1)
            species[label] = sorted(end for _, end in lines)
            free = sorted(set(free) - set(species[label]))
        species[n + 1 - level] = free
        holes = [site for site in range(sites) if not row[site]]
        ax.plot(holes, [level] * len(holes), ".", color="lightgrey")
        for label, dots in species.items():
            ax.plot(dots, [level] * len(dots), "o", ms=12, color=colours[label], mec="black")
    word = {site: label for label, dots in species.items() for site in dots}
    for site in range(sites):
        ax.text(site, n + 0.5, word.get(site, 0), ha="center", va="center", size=13)
    row_names = [f"$b_{{{r}}}$" for r in range(1, n + 1)]
    ax.set_yticks([*range(1, n + 1), n + 0.5], [*row_names, "$σ$"])
    ax.set(xlabel="site", ylabel="row", xlim=(-0.5, sites - 0.5), ylim=(0.6, n + 0.8))
    whole_ticks(ax.xaxis)
    return ax
