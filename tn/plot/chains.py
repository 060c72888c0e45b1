"""Pictures of the open chain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tn.arithmetic.number_types import rate_type
from tn.arithmetic.rate import check_rate
from tn.plot.curves import next_style
from tn.plot.style import axes, whole_ticks
from tn.runtime.errors import InputError, brief

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID, _MARKED_SITES = 400, 60


def density_profile(profile: Any, *, ax: Any = None, label: str | None = None) -> Axes:
    """Plot a density against the site.

    Parameters
    ----------
    profile : OpenChain, Model or sequence of numbers
        A chain or a model, or what its `density` returned.
    label : str, optional
        The curve's name in the legend.

    Examples
    --------
    >>> tn.plot.density_profile(tn.OpenChain(50, 0.3, 0.3)).get_ylabel()
    'density'
    """
    densities = profile.density() if hasattr(profile, "density") else profile
    try:
        values = [float(value) for value in densities]
    except (TypeError, ValueError):
        raise InputError(f"a profile to plot holds numbers, not {brief(densities)}") from None
    ax = axes(ax)
    ax.plot(values, ms=3 * (len(values) <= _MARKED_SITES), label=label, **next_style(ax))
    ax.set(xlabel="site", ylabel="density", ylim=(0, 1))
    whole_ticks(ax.xaxis)
    if label:
        ax.legend()
    return ax


def _reservoir(entering: np.ndarray, leaving: float, t: float) -> np.ndarray:
    """Return the density ρ at which entering × (1 - ρ) - leaving × ρ = (1 - t) ρ (1 - ρ)."""
    half = (1 - t + entering + leaving) / 2
    return entering / (half + np.sqrt(half**2 - (1 - t) * entering))


def phase_diagram(*, gamma: Any = 0, delta: Any = 0, t: Any = 0, ax: Any = None) -> Axes:
    """Draw the three phases of a long chain in α and β, coloured by the density in the bulk.

    Parameters
    ----------
    gamma, delta, t : number, optional
        The other rates, as for `tn.OpenChain`, with t below 1.

    Examples
    --------
    >>> tn.plot.phase_diagram(t=0.5).get_xlabel()
    'α'
    """
    rates = [check_rate(*pair) for pair in ((gamma, "gamma"), (delta, "delta"), (t, "t"))]
    gamma, delta, t = (float(rate_type(rate).number(rate, "a picture")) for rate in rates)
    if t >= 1:
        raise InputError(f"the three phases in alpha and beta need t below 1, not {t:g}")
    corner = np.array([gamma, delta]) + (1 - t) / 2
    alphas, betas = (np.linspace(0, 2 * own, _GRID + 1)[1:] for own in corner)
    left, right = _reservoir(alphas, gamma, t), _reservoir(betas, delta, t)[:, None]
    bulk = np.where(left < right, np.minimum(left, 0.5), 1 - np.minimum(right, 0.5))
    ax = axes(ax, (5.2, 4))
    extent = (0, 2 * corner[0], 0, 2 * corner[1])
    image = ax.imshow(
        bulk, cmap="RdBu_r", vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto"
    )
    ax.figure.colorbar(image, ax=ax, label="density in the bulk")
    shared = np.linspace(0, 0.5, _GRID)
    line = [shared * (1 - t + leak / (1 - shared)) for leak in (gamma, delta)]
    ax.plot(*line, color="black", linewidth=2)
    ax.plot(*(corner * [[1, 2], [1, 1], [2, 1]]).T, color="black", linestyle="dashed", linewidth=1)
    places = {
        "low\ndensity": (0.3, 0.75),
        "high\ndensity": (0.75, 0.3),
        "maximal\ncurrent": (0.75, 0.75),
    }
    for name, place in places.items():
        ax.text(*place, name, transform=ax.transAxes, ha="center", va="center")
    ax.set(xlabel="α", ylabel="β")
    return ax
