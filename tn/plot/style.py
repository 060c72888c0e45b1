"""Colours, and axes to draw on."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from tn.runtime.errors import TooLargeError

# The Okabe-Ito palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
YELLOW = "#F0E442"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, "#CC79A7", "#56B4E9", "#000000")
GREY = "#707070"


def matplotlib_module(name: str) -> Any:
    try:
        return import_module(f"matplotlib.{name}")
    except ImportError as error:
        raise ImportError("pictures need Matplotlib: install the extra tasep-tn[plot]") from error


def axes(ax: Any, size: tuple[float, float] = (6, 4)) -> Any:
    """Return `ax`, or the axes of a new figure of this size in inches."""
    if ax is not None:
        return ax
    _, ax = matplotlib_module("pyplot").subplots(figsize=size, layout="constrained")
    return ax


def offscreen_axes() -> Any:
    """Return axes that can be saved without a display or a choice of backend."""
    return matplotlib_module("figure").Figure(figsize=(6, 4), layout="constrained").add_subplot()


def species_colours(n: int) -> list[Any]:
    """Return white for a hole, and a colour for each species."""
    if n <= len(PALETTE):
        return ["white", *PALETTE[:n]]
    colormap = matplotlib_module("colors").LinearSegmentedColormap
    ramp = colormap.from_list("species", [YELLOW, GREEN, BLUE, "black"])
    return ["white", *ramp([k / (n - 1) for k in range(n)])]


def whole_ticks(*axis: Any) -> None:
    """Put ticks at integers only."""
    for one in axis:
        one.set_major_locator(matplotlib_module("ticker").MaxNLocator(integer=True, min_n_ticks=1))


def require_legible(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise TooLargeError(f"a picture of {count:,} {things} is over the limit of {limit:,}")
