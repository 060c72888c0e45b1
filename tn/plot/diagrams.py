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

_STUB = 0.7
_SYMBOLS = {"1": "1", "k": "k", "a+": "a^+", "a-": "a^-"}


def _place(n: int, vertex: Vertex) -> np.ndarray:
    """Return where row r meets line s; for r = s that is the line's turn."""
    return np.array([n - vertex[1], n - vertex[0]], float)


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
    configurations, ends = list(corner_configurations(n, i)), _edges(n)
    columns = min(len(configurations), max(5, math.isqrt(len(configurations)) + 1))
    rows, pitch = -(-len(configurations) // columns), np.array([n + 1.2, -(n + 1.3)])
    inches = 0.32 if n < 5 else 0.36
    ax = axes(ax, (max(4, 0.6 + inches * columns * pitch[0]), 1.2 - inches * rows * pitch[1]))
    drawn: list[list[np.ndarray]] = [[], []]
    for number, (values, names) in enumerate(configurations):
        origin = pitch * divmod(number, columns)[::-1]
        for edge, value in values.items():
            drawn[value].append(origin + ends[edge])
        word = r"{\cdot}".join(_SYMBOLS[names[vertex]] for vertex in vertices(n)) or "1"
        middle = origin + np.array([(n - 1 - _STUB) / 2, -0.4])
        ax.text(*middle, f"${word}$", ha="center", va="top", size=10 if n < 4 else 8)
    _lines(ax, drawn[0], colors=GREY, linewidths=1, label="edge value 0")
    _lines(ax, drawn[1], colors=VERMILION, linewidths=3, label="edge value 1")
    ax.update_datalim([(0, (rows - 1) * pitch[1] - 1)])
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
    labels, (word, sector) = parse_configuration(config), basic_word(config)
    n, sites = max(1, sector.n), sector.L
    require_legible(sites * n * n, 5000, "tensors")
    # An oblique view, in which a corner's rows run into the page.
    view, pitch = np.array([[0.5, 0.28], [0, 1]]), np.array([0.5 * n + 0.7, 0])
    ax = axes(ax, (min(16, max(5, 1.5 + 0.55 * sites * pitch[0])), 1.8 + 0.65 * n))
    places = [_place(n, vertex) @ view for vertex in vertices(n)]
    threads = [np.array([p - 0.6 * pitch, p + (sites - 0.4) * pitch]) for p in places]
    _lines(ax, threads, colors=BLUE, linewidths=0.9, linestyles="dashed", label="Fock line")
    for site, label in enumerate(word.tolist()):
        origin = site * pitch
        _lines(ax, [origin + ends @ view for ends in _edges(n).values()], colors=GREY)
        for place in places:
            ax.plot(*(origin + place), "o", ms=8, color=BLUE)
        for line in range(1, n + 1):
            colour = VERMILION if turn_value(n, label, line) else "white"
            ax.plot(*(origin + _place(n, (line, line)) @ view), "s", color=colour, mec="black")
    for colour, value in (("white", 0), (VERMILION, 1)):
        ax.plot([], [], "s", color=colour, mec="black", label=f"boundary {value}")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    names = [f"{site}\n$X_{{{label}}}$" for site, label in enumerate(labels.tolist())]
    ax.set_xticks(np.arange(sites) * pitch[0], names)
    ax.set(xlabel="site (the Fock lines close round the ring)", yticks=[])
    return _bare(ax, "")
