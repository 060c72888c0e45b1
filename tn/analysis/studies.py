"""The results of truncation studies: printing, exporting and plotting them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

from tn.analysis.intervals import CONFIDENCE
from tn.arithmetic.number_types import SYMBOLIC, exact_text, latex_text, type_of
from tn.formats.records import Destination, format_for, text_lines, write_records
from tn.runtime.errors import brief
from tn.runtime.forks import cached_property
from tn.runtime.magnitudes import approximate
from tn.states.sector import Sector
from tn.vertex.geometry import Vertex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In text, a weight of more characters than this is rounded.
_LONGEST_SHOWN = 30
_SMALLEST_FLOAT_SHOWN = 1e-300


def _rounded_text(value: Any) -> str:
    return approximate(value, 4) if value else "0"


def _weight_cell(weight: Any, format: str) -> str:
    if format == "latex":
        return latex_text(weight)
    text = exact_text(weight)
    if format == "text" and len(text) > _LONGEST_SHOWN and not SYMBOLIC.holds(weight):
        return "~" + _rounded_text(weight)
    return text


def _cell(column: str, value: Any, format: str) -> Any:
    """Return a value of a study's table as it is written in this format."""
    if column == "weight":
        return _weight_cell(value, format)
    if column in ("fock_dim", "bytes"):
        return value
    if format == "text":
        return _rounded_text(value)
    # An error can lie below the range of a float, and a string keeps it.
    if 0 < abs(value) <= _SMALLEST_FLOAT_SHOWN:
        return approximate(value, 16)
    return float(value)


@dataclass(frozen=True, repr=False)
class Study:
    """What every truncation study has.

    Attributes
    ----------
    sector : Sector
        The sector studied, or that of the configuration.
    fock_dims : list of int
        The dimensions tried, in rising order.
    kept : list
        The share of the exact weight that each dimension keeps.
    exact_dim : int or None
        The least dimension that loses nothing. The ASEP has none.

    Examples
    --------
    >>> tn.truncation_study("012").errors
    [Fraction(1, 2), Fraction(0, 1)]
    """

    sector: Sector
    fock_dims: list[int]
    kept: list[Any]
    exact_dim: int | None

    is_estimate: ClassVar[bool] = False

    @property
    def errors(self) -> list[Any]:
        """The relative error at each dimension."""
        return [abs(1 - share) for share in self.kept]

    @property
    def bound(self) -> int:
        """The dimension that is provably exact for the TASEP in the whole sector."""
        vertex_dims = getattr(self.sector, "fock_dims", {})  # Only a ring's sector has them.
        return max(vertex_dims.values(), default=self.exact_dim or 1)

    def _columns(self) -> dict[str, list[Any]]:
        raise NotImplementedError

    def _notes(self) -> Iterator[str]:
        if self.exact_dim is None:
            yield "no finite fock_dim is exact at this t"
        else:
            yield f"exact from fock_dim {self.exact_dim}; the sector's bound is {self.bound}"

    def _rows(self, format: str) -> Iterator[list[Any]]:
        columns = self._columns()
        for row in zip(*columns.values(), strict=True):
            yield [_cell(name, value, format) for name, value in zip(columns, row, strict=True)]

    def __repr__(self) -> str:
        return "\n".join([*text_lines(list(self._columns()), self._rows("text")), *self._notes()])

    def export(self, file: Destination, *, format: str | None = None) -> None:
        """Write one row for each dimension. Weights are exact strings, and the rest is rounded.

        Parameters
        ----------
        file : path or text file
            A path is replaced only when the new file is complete.
        format : {"text", "csv", "json", "latex"}, optional
            By default, the one that the path's suffix stands for, or text.

        Examples
        --------
        >>> import sys
        >>> tn.truncation_study(tn.Sector((1, 1, 1))).export(sys.stdout, format="csv")
        fock_dim,weight,kept,total_variation,residual
        1,6,0.6666666666666666,0.16666666666666666,1.0
        2,9,1.0,0.0,0.0
        """
        format = format_for(file, format)
        write_records(file, format, list(self._columns()), self._rows(format), self._notes())

    def plot(self, *, ax: Any = None) -> Axes:
        """Draw the error against `fock_dim`, and return the Matplotlib axes.

        Examples
        --------
        >>> tn.truncation_study("0012233").plot().get_xlabel()
        'fock_dim'
        """
        from tn.plot import truncation

        return truncation(self, ax=ax)


@dataclass(frozen=True, repr=False)
class ConfigurationStudy(Study):
    """The study of one configuration.

    Attributes
    ----------
    weights : list
        The truncated weights, of which `exact_weight` is the limit.
    seconds, bytes : list
        The time that each took, and the most memory that it asked for.
    vertex_dims : dict or None
        The least exact dimension of each vertex, beside the bound ``sector.fock_dims``.

    Examples
    --------
    >>> tn.truncation_study("0012233").exact_weight
    150
    """

    weights: list[Any]
    exact_weight: Any
    seconds: list[float]
    bytes: list[int]
    vertex_dims: dict[Vertex, int] | None
    _title: str = field(default="one configuration", compare=False)

    def __repr__(self) -> str:
        # An export has no title, since programs read it.
        return f"{self._title}\n{super().__repr__()}"

    def _columns(self) -> dict[str, list[Any]]:
        return {
            "fock_dim": self.fock_dims,
            "weight": self.weights,
            "relative_error": self.errors,
            "seconds": self.seconds,
            "bytes": self.bytes,
        }

    def _notes(self) -> Iterator[str]:
        yield f"one configuration of sector {brief(self.sector.m)}"
        yield from super()._notes()
        if self.vertex_dims:
            bounds = self.sector.fock_dims
            dims = (f"{v}: {dim} of {bounds[v]}" for v, dim in self.vertex_dims.items())
            yield "by vertex: " + ", ".join(dims)


@dataclass(frozen=True, repr=False)
class SectorStudy(Study):
    """The exact study of a sector.

    Attributes
    ----------
    weights : list
        The total truncated weights.
    total_variation, residuals : list
        For the normalised truncated state p: its distance from the true one, and Σ|H·p|.

    Examples
    --------
    >>> tn.truncation_study(tn.Sector((1, 1, 1))).weights
    [6, 9]
    """

    weights: list[Any]
    total_variation: list[Any]
    residuals: list[Any]

    def _columns(self) -> dict[str, list[Any]]:
        return {
            "fock_dim": self.fock_dims,
            "weight": self.weights,
            "kept": self.kept,
            "total_variation": self.total_variation,
            "residual": self.residuals,
        }


@dataclass(frozen=True, repr=False)
class AnsatzStudy(SectorStudy):
    """The study of a user's matrix product. Its `errors` are its `total_variation`."""

    @property
    def errors(self) -> list[Any]:
        return self.total_variation

    def _columns(self) -> dict[str, list[Any]]:
        columns = super()._columns()
        del columns["kept"]
        return columns

    def _notes(self) -> Iterator[str]:
        if self.exact_dim is not None:
            yield f"the ansatz is exact from fock_dim {self.exact_dim}, among those tried"
        elif type_of(self.errors[-1]).tolerance:
            yield "in floats, which do not resolve a distance below 1e-10"
        else:
            last = self.fock_dims[-1]
            yield f"the ansatz is not exact at fock_dim {last}; fock_dims= tries others"


@dataclass(frozen=True, repr=False)
class SectorTotals(Study):
    """The study of a sector from its total weights alone. Nothing in it is random.

    Attributes
    ----------
    weights : list
        The total truncated weights. At a float t, one beyond the range of a float is a Decimal.
    samples, intervals
        0, and each share kept as both its ends, for code that also reads a `SectorEstimate`.

    Examples
    --------
    >>> study = tn.truncation_study(tn.Sector((30, 30, 40)))
    >>> study.is_estimate, f"{float(study.errors[9]):.1e}"
    (False, '1.7e-06')
    """

    weights: list[Any]

    samples: ClassVar[int] = 0

    @property
    def intervals(self) -> list[tuple[float, float]]:
        return [(float(share), float(share)) for share in self.kept]

    def _columns(self) -> dict[str, list[Any]]:
        return {
            "fock_dim": self.fock_dims,
            "weight": self.weights,
            "kept": self.kept,
            "relative_error": self.errors,
        }


@dataclass(frozen=True, repr=False)
class SectorEstimate(Study):
    """The study of a sector from random multiline queues. Its `exact_dim` is the proven bound.

    Attributes
    ----------
    samples : int
        The number of queues.
    intervals : list of (float, float)
        A 95% Clopper-Pearson interval for each share kept.

    Examples
    --------
    >>> tn.truncation_study(tn.Sector((99, 99, 99)), samples=50, seed=1).samples
    50
    """

    samples: int
    intervals: list[tuple[float, float]]

    is_estimate: ClassVar[bool] = True

    @cached_property
    def weights(self) -> list[int]:
        """The estimated total weights."""
        total = self.sector.total_weight
        counts = (round(Fraction(share) * self.samples) for share in self.kept)
        return [total * count // self.samples for count in counts]

    def _columns(self) -> dict[str, list[Any]]:
        low, high = map(list, zip(*self.intervals, strict=True))
        return {"fock_dim": self.fock_dims, "kept_estimate": self.kept, "low": low, "high": high}

    def _notes(self) -> Iterator[str]:
        yield (
            f"an estimate from {self.samples:,} random multiline queues, with {CONFIDENCE:.0%} "
            f"confidence intervals; the sector's bound is {self.bound:,}"
        )
