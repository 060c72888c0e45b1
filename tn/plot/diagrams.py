"""Pictures of the corner, its configurations and the ring."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tn.plot.style import BLUE, GREY, VERMILION, axes, matplotlib_module, require_legible
from tn.states.configuration import Configuration, parse_configuration
from tn.states.sector import basic_word
from tn.vertex.corner_terms import configuration_bound, corner_configurations
from tn.vertex.geometry import Edge, Vertex, check_corner, turn_value, vertices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The length of an edge that enters or leaves the corner. Inner edges have length 1.
_STUB = 0.7
# An oblique view, in which a corner's rows run into the page.
_OBLIQUE = np.array([[0.5, 0.28], [0, 1]])
_SYMBOLS = {"1": "1", "k": "k", "a+": "a^+", "a-": "a^-"}


def _place(n: int, vertex: Vertex) -> np.ndarray:
    """Return where row r meets line s; for r = s that is the line's turn."""
    r, s = vertex
    return np.array([n - s, n - r], float)


def _edges(n: int) -> dict[Edge, np.ndarray]:
    """Return the two ends of every edge, in the direction of its arrow."""
    ends = {}
    for line in range(1, n + 1):
        turn = _place(n, (line, line))
        for step in range(n - line + 1):
            reach = step + (1 if step < n - line else _STUB)
            ends[Edge("h", line, step)] = turn - np.array([[reach, 0], [step, 0]])
        for step in range(line):
            reach = step + (1 if step < line - 1 else _STUB)
            ends[Edge("v", line, step)] = turn + np.array([[0, step], [0, reach]])
    return ends


def _lines(ax: Any, segments: list[np.ndarray], **style: Any) -> None:
    ax.add_collection(matplotlib_module("collections").LineCollection(segments, **style))


def _bare(ax: Any, title: str) -> Any:
    """Finish a diagram: a title and equal scales, but no frame or tick marks."""
    ax.set(title=title, aspect="equal")
    ax.autoscale_view()
    for spine in ax.spines.values():
        spine.set_visible(False)
    ax.tick_params(length=0)
    return ax


def corner(n: int, i: int, *, ax: Any = None) -> Axes:
    """Draw the corner network of X_i, with the boundary value at each line's turn.

    Examples
    --------
    >>> tn.plot.corner(4, 2).get_xlabel()
    'line s'
    """
    n, i = check_corner(n, i)
    require_legible(n, 30, "lines")
    ax = axes(ax, (1.6 + 0.75 * n, 1.6 + 0.75 * n))
    _lines(ax, list(_edges(n).values()), colors=GREY, zorder=1)
    for line in range(1, n + 1):
        x, y = _place(n, (line, line))
        value = turn_value(n, i, line)
        ax.plot(x, n - 1 + _STUB, "^", color=GREY)
        ax.plot(x, y, "s", ms=15, color=VERMILION if value else "white", mec="black")
        ax.text(x, y, value, ha="center", va="center_baseline", color="white" if value else "black")
    for vertex in vertices(n):
        ax.plot(*_place(n, vertex), "o", ms=21, color=BLUE)
        ax.text(*_place(n, vertex), "$L$", ha="center", va="center", color="white", size=12)
    labels = [str(line) for line in range(n, 0, -1)]
    ax.set_xticks(range(n), labels)
    ax.set_yticks(range(n), labels)
    ax.set(xlabel="line s", ylabel="row r", xlim=(-1, n - 0.5), ylim=(-0.5, n))
    return _bare(ax, f"$X_{{{i}}}$ for n = {n}")


def vertex_configurations(n: int, i: int, *, ax: Any = None) -> Axes:
    """Draw every five-vertex configuration of X_i above its oscillator word.

    Examples
    --------
    >>> tn.plot.vertex_configurations(3, 1).get_title()
    'The 3 terms of $X_{1}$ for n = 3'
    """
    n, i = check_corner(n, i)
    require_legible(configuration_bound(n), 100, "configurations or so")
    configurations = list(corner_configurations(n, i))
    ends = _edges(n)
    columns = min(len(configurations), max(5, math.isqrt(len(configurations)) + 1))
    rows = math.ceil(len(configurations) / columns)
    cell_width = n + 1.2
    cell_height = n + 1.3
    inches_per_edge = 0.32 if n < 5 else 0.36
    width = max(4, 0.6 + inches_per_edge * columns * cell_width)
    height = 1.2 + inches_per_edge * rows * cell_height
    ax = axes(ax, (width, height))

    edges_by_value: list[list[np.ndarray]] = [[], []]
    for number, (values, names) in enumerate(configurations):
        row, column = divmod(number, columns)
        origin = np.array([column * cell_width, -row * cell_height])
        for edge, value in values.items():
            edges_by_value[value].append(origin + ends[edge])
        word = r"{\cdot}".join(_SYMBOLS[names[vertex]] for vertex in vertices(n)) or "1"
        middle = origin + np.array([(n - 1 - _STUB) / 2, -0.4])
        ax.text(*middle, f"${word}$", ha="center", va="top", size=10 if n < 4 else 8)
    _lines(ax, edges_by_value[0], colors=GREY, linewidths=1, label="edge value 0")
    _lines(ax, edges_by_value[1], colors=VERMILION, linewidths=3, label="edge value 1")
    # Leave room for the words under the last row.
    ax.update_datalim([(0, -(rows - 1) * cell_height - 1)])
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    ax.set(xticks=[], yticks=[])
    return _bare(ax, f"The {len(configurations)} terms of $X_{{{i}}}$ for n = {n}")


def ring(config: Configuration, *, ax: Any = None) -> Axes:
    """Draw the ring as a prism: one corner a site, threaded by the Fock lines of the trace.

    Examples
    --------
    >>> tn.plot.ring("0123").get_xlabel()
    'site (the Fock lines close round the ring)'
    """
    labels = parse_configuration(config)
    word, sector = basic_word(config)
    n = max(1, sector.n)
    sites = sector.L
    require_legible(sites * n * n, 5000, "tensors")
    spacing = 0.5 * n + 0.7
    next_site = np.array([spacing, 0])
    width = min(16, max(5, 1.5 + 0.55 * sites * spacing))
    ax = axes(ax, (width, 1.8 + 0.65 * n))

    places = [_place(n, vertex) @ _OBLIQUE for vertex in vertices(n)]
    fock_lines = [
        np.array([place - 0.6 * next_site, place + (sites - 0.4) * next_site]) for place in places
    ]
    _lines(ax, fock_lines, colors=BLUE, linewidths=0.9, linestyles="dashed", label="Fock line")
    for site, label in enumerate(word.tolist()):
        origin = site * next_site
        _lines(ax, [origin + ends @ _OBLIQUE for ends in _edges(n).values()], colors=GREY)
        for place in places:
            ax.plot(*(origin + place), "o", ms=8, color=BLUE)
        for line in range(1, n + 1):
            colour = VERMILION if turn_value(n, label, line) else "white"
            turn = origin + _place(n, (line, line)) @ _OBLIQUE
            ax.plot(*turn, "s", color=colour, mec="black")
    for colour, value in (("white", 0), (VERMILION, 1)):
        ax.plot([], [], "s", color=colour, mec="black", label=f"boundary {value}")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    names = [f"{site}\n$X_{{{label}}}$" for site, label in enumerate(labels.tolist())]
    ax.set_xticks(np.arange(sites) * spacing, names)
    ax.set(xlabel="site (the Fock lines close round the ring)", yticks=[])
    return _bare(ax, "")
