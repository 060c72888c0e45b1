"""The table of a sector as users read it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, ItemsView, Iterator, Mapping, ValuesView
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np

from tn.arithmetic.number_types import exact_text, rate_type
from tn.arithmetic.rate import Rate
from tn.formats.export import write_weights
from tn.formats.records import Destination, format_for
from tn.runtime.budget import MaxMemory
from tn.runtime.errors import InputError, brief
from tn.runtime.files import PathLike
from tn.runtime.forks import cached_property
from tn.runtime.progress import Progress
from tn.runtime.run import Run
from tn.states.configuration import Configuration, Word, parse_configuration, spell
from tn.states.layout import Layout
from tn.states.sector import Sector, basic_sector, present_labels
from tn.states.words import class_chunks, word_chunks
from tn.tables.header import Header
from tn.tables.in_order import decoded_in_order, words_in_order
from tn.tables.store import Store
from tn.vertex.geometry import Vertex

if TYPE_CHECKING:
    import typing_extensions

    V = typing_extensions.TypeVar("V", default=Any)
else:
    V = TypeVar("V")

_PREVIEW_ROWS = 6
_PREVIEW_WIDTH = 60
_MOST_ROWS_SHOWN = 120  # A notebook shows any table of five sites whole.


class _NotAConfiguration(InputError, KeyError):
    """Bad input, and also a missing key, as `get` and the views of a mapping expect."""

    __str__ = InputError.__str__


class SteadyState(Mapping[Word, V]):
    """The weights of a whole sector: a read-only mapping, held compactly by rotation class.

    `tn.steady_state`, `tn.asep.steady_state` and `tn.load` make one. A configuration in any
    spelling looks up its weight, and the keys are tuples in lexicographic order. In an annotation,
    ``SteadyState[Fraction]`` gives the type of the weights.

    Examples
    --------
    >>> table = tn.steady_state((1, 1, 1))
    >>> table
    <SteadyState of sector (1, 1, 1): 6 configurations>
    >>> table["012"], table[0, 2, 1], table.probability("012")
    (2, 1, Fraction(2, 9))
    """

    def __init__(self, header: Header, store: Store) -> None:
        self._header = header
        self._store = store
        self._encoding = header.encoding
        self._layout = Layout(basic_sector(header.sector))
        self._labels = np.array(present_labels(header.sector))

    @property
    def sector(self) -> Sector:
        """The sector."""
        return self._header.sector

    @property
    def fock_dim(self) -> dict[Vertex, int] | None:
        """The Fock dimension of each vertex if the network was truncated, and otherwise None."""
        return self._header.truncation and dict(self._header.truncation)

    @property
    def t(self) -> Rate:
        """The rate of the backward swap, which is 0 for the TASEP."""
        return self._encoding.t

    @cached_property
    def total_weight(self) -> V:
        """The sum of the weights. It is the sector's, unless the network was truncated."""
        return self._encoding.weight(self._total)

    @cached_property
    def _total(self) -> Any:
        """The sum of the stored numbers over all configurations."""
        if self.fock_dim is not None:
            return self._sum(self._layout.periods_at)
        return self._encoding.stored(self.sector.total_weight)

    def _sum(self, times: Callable[[np.ndarray], np.ndarray]) -> Any:
        parts = ((self._store.take(places), times(places)) for places in self._layout.chunks())
        return self._encoding.total(parts)

    def _rows(self, words: np.ndarray) -> np.ndarray:
        return self._store.take(self._layout.locate(words))

    def _row(self, config: Configuration) -> np.ndarray | None:
        labels = parse_configuration(config)
        if labels not in self.sector:
            return None
        return self._rows(np.searchsorted(self._labels, labels).astype(np.uint8)[None])

    @property
    def _norm(self) -> Any:
        if not self._total:
            raise InputError("this truncation keeps no weight at all, so it has no probabilities")
        return self._total

    def _chunks(self) -> Iterator[np.ndarray]:
        return word_chunks(self._layout.sector.m, len(self))

    def _keys(self, words: np.ndarray) -> Iterator[Word]:
        return map(tuple, self._labels[words].tolist())

    def __getitem__(self, config: Configuration) -> V:
        try:
            labels = parse_configuration(config)
        except InputError as error:
            raise _NotAConfiguration(*error.args) from None
        row = self._row(labels)
        if row is None:
            raise KeyError(config)
        return self._encoding.decode(row).item()

    def __contains__(self, config: object) -> bool:
        return config in self.sector

    def __iter__(self) -> Iterator[Word]:
        return iter(self.sector)

    def __len__(self) -> int:
        return self.sector.size

    def items(self) -> ItemsView[Word, V]:
        """Return a view of the (configuration, weight) pairs, which reads them in bulk."""
        return _Items(self)

    def values(self) -> ValuesView[V]:
        """Return a view of the weights, which reads them in bulk."""
        return _Values(self)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, SteadyState):
            pairs = zip(self.values(), other.values(), strict=True)
            same_keys = np.trim_zeros(self.sector.m, "b") == np.trim_zeros(other.sector.m, "b")
            return same_keys and all(mine == theirs for mine, theirs in pairs)
        if isinstance(other, Mapping):
            return len(self) == len(other) and all(other.get(k) == v for k, v in self.items())
        return NotImplemented

    @overload
    def probability(self: SteadyState[int], config: Configuration) -> Fraction: ...
    @overload
    def probability(self, config: Configuration) -> V: ...
    def probability(self, config: Configuration) -> Any:
        """Return a configuration's weight divided by `total_weight`.

        Examples
        --------
        >>> tn.steady_state((2, 1, 1)).probability("0012")
        Fraction(1, 8)
        """
        row = self._row(config)
        if row is None:
            raise InputError(f"the configuration {brief(config)} is not in {self.sector}")
        return self._encoding.ratios(row, self._norm).item()

    def classes(self) -> Iterator[tuple[Word, int, V]]:
        """Yield (least configuration, size, weight of each member) for every rotation class.

        Examples
        --------
        >>> list(tn.steady_state((1, 1, 1)).classes())
        [((0, 1, 2), 3, 2), ((0, 2, 1), 3, 1)]
        """
        for words, sizes in class_chunks(self._layout.sector.m, len(self)):
            weights = self._encoding.decode(self._rows(words)).tolist()
            yield from zip(self._keys(words), sizes.tolist(), weights, strict=True)

    def _values(self, decode: Callable[[np.ndarray], np.ndarray], run: Run) -> np.ndarray:
        return decoded_in_order(decode, self._store, self._layout, self.sector, run)

    def configurations(self, *, max_memory: MaxMemory = None) -> np.ndarray:
        """Return the configurations as an array [configuration, site], in the order of H.

        Examples
        --------
        >>> tn.steady_state((1, 0, 1)).configurations()
        array([[0, 2],
               [2, 0]])
        """
        return words_in_order(self._labels, self._layout, self.sector, Run(max_memory))

    def weights(self, *, max_memory: MaxMemory = None) -> np.ndarray:
        """Return the weights in the order of `tn.markov_matrix`.

        They are ``int64`` as long as their sum and H·P fit that type, floats at a float t, and
        otherwise exact Python objects.

        Examples
        --------
        >>> tn.markov_matrix((1, 1, 1)) @ tn.steady_state((1, 1, 1)).weights()
        array([0, 0, 0, 0, 0, 0])
        """
        return _compact_weights(self, Run(max_memory))

    def probabilities(self, *, max_memory: MaxMemory = None) -> np.ndarray:
        """Return the probabilities in the order of `tn.markov_matrix`, rounded to floats.

        At a symbolic t they are exact expressions.

        Examples
        --------
        >>> tn.steady_state((1, 2, 1)).probabilities()[:3]
        array([0.125 , 0.0625, 0.0625])
        """
        return rounded_probabilities(self, Run(max_memory))

    def export(
        self, file: Destination, *, format: str | None = None, progbar: bool | None = None
    ) -> None:
        """Write every configuration with its weight and probability, as a stream.

        Parameters
        ----------
        file : path or text file
            A path is replaced only when the new file is complete.
        format : {"text", "csv", "json", "latex"}, optional
            By default, the one that the path's suffix stands for, or text.
        progbar : bool, optional
            Show a progress bar. By default, long work shows one on a terminal or in a notebook.

        Examples
        --------
        >>> import sys
        >>> tn.steady_state((1, 1)).export(sys.stdout, format="csv")
        configuration,weight,probability,rounded
        0 1,1,1/2,5.000000e-01
        1 0,1,1/2,5.000000e-01
        """

        def entries(progress: Progress) -> Iterator[tuple[Word, Any, Any]]:
            for words in self._chunks():
                rows = self._rows(words)
                weights = self._encoding.decode(rows).tolist()
                shares = self._encoding.ratios(rows, self._norm).tolist()
                yield from zip(self._keys(words), weights, shares, strict=True)
                progress.advance(len(words))

        notes = []
        if self.fock_dim is not None:
            notes.append("truncated, and normalised to its own total")
        with Run(progbar=progbar).showing("writing", len(self)) as progress:
            write_weights(
                file, format_for(file, format), entries(progress), rate_type(self.t), notes
            )

    def save(self, path: PathLike, *, progbar: bool | None = None) -> None:
        """Write the table to one ``.npz`` file at exactly this path, atomically.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "table.npz")
        ...     tn.steady_state((1, 1, 1, 1)).save(path)
        ...     tn.load(path)["0123"]
        9
        """
        from tn.tables.archive import write_archive

        write_archive(path, self._header, self._layout.places, self._store, Run(progbar=progbar))

    def __repr__(self) -> str:
        rate = f" at t = {exact_text(self.t)}" if self._encoding.has_rate else ""
        dims = set((self.fock_dim or {}).values())
        cut = f", truncated to fock_dim {max(dims)}" if dims else ""
        return f"<SteadyState of sector {self.sector.m}{rate}: {len(self):,} configurations{cut}>"

    def _repr_html_(self) -> str:
        from html import escape

        def cell(text: str) -> str:
            return escape(text if len(text) <= _PREVIEW_WIDTH else text[:_PREVIEW_WIDTH] + "…")

        rows = len(self) if len(self) <= _MOST_ROWS_SHOWN else _PREVIEW_ROWS
        shown = [(spell(w), exact_text(self[w])) for w in itertools.islice(self, rows)]
        if rows < len(self):
            shown.append(("…", "…"))
        body = "".join(f"<tr><td>{cell(w)}</td><td>{cell(v)}</td></tr>" for w, v in shown)
        head = "<tr><th>configuration</th><th>weight</th></tr>"
        return f"<table><caption>{escape(repr(self)[1:-1])}</caption>{head}{body}</table>"


def _compact_weights(table: SteadyState, run: Run) -> np.ndarray:
    flow = table._total * 2 * table.sector.L
    return table._values(lambda rows: table._encoding.decode_compactly(rows, flow), run)


def rounded_probabilities(table: SteadyState, run: Run) -> np.ndarray:
    norm = table._norm
    return table._values(lambda rows: table._encoding.rounded_ratios(rows, norm), run)


def numerators(table: SteadyState, run: Run) -> tuple[np.ndarray, Any]:
    """Return the weights times their common denominator, and a value of t at which they hold."""
    encoding = table._encoding
    if not encoding.has_rate:
        return _compact_weights(table, run), encoding.point
    return table._values(encoding.numerators, run), encoding.point


def stored_numerators(table: SteadyState) -> tuple[np.ndarray, Any]:
    """Return the `numerators` of the words that the table stores, in the order of their places."""
    rows = table._store.take(np.arange(table._layout.places))
    return table._encoding.numerators(rows), table._encoding.point


def summed_weight(table: SteadyState, multiples: Callable[..., np.ndarray] | None = None) -> Any:
    """Return the sum of all weights, or of ``multiples(words, periods)`` times each stored one."""
    layout = table._layout

    def times(places: np.ndarray) -> np.ndarray:
        periods = layout.periods_at(places)
        return periods if multiples is None else multiples(layout.words_at(places), periods)

    return table._encoding.weight(table._sum(times))


class _Values(ValuesView[Any]):
    _mapping: SteadyState

    def __iter__(self) -> Iterator[Any]:
        table = self._mapping
        for words in table._chunks():
            yield from table._encoding.decode(table._rows(words)).tolist()


class _Items(ItemsView[Word, Any]):
    _mapping: SteadyState

    def __iter__(self) -> Iterator[tuple[Word, Any]]:
        keys = itertools.chain.from_iterable(map(self._mapping._keys, self._mapping._chunks()))
        return zip(keys, self._mapping.values(), strict=True)
