"""The coordinates of a sparse tensor's rows, as bit fields of their keys."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

_WORD_BITS = 63


class Field(NamedTuple):
    """Where in a key an index's value is."""

    word: int
    shift: int
    bits: int

    @property
    def mask(self) -> int:
        return ((1 << self.bits) - 1) << self.shift


class Keys(NamedTuple):
    """The distinct coordinates of a tensor's rows, as `words` [row, word]."""

    words: np.ndarray
    fields: dict[Hashable, Field]

    def coordinates(self, index: Hashable) -> np.ndarray:
        field = self.fields[index]
        return (self.words[:, field.word] & field.mask) >> field.shift


def with_fields(
    fields: dict[Hashable, Field], wanted: Mapping[Hashable, int]
) -> tuple[dict[Hashable, Field], int]:
    """Add fields of these widths in the first gaps; return all fields and the words they take."""
    used = [0] * (1 + max((field.word for field in fields.values()), default=0))
    for field in fields.values():
        used[field.word] |= field.mask
    fields = dict(fields)
    for index, bits in wanted.items():
        gap = next(_gaps(used, bits), None)
        if gap is None:
            gap = Field(len(used), 0, bits)
            used.append(0)
        field = gap
        used[field.word] |= field.mask
        fields[index] = field
    return fields, len(used)


def _gaps(used: list[int], bits: int) -> Iterator[Field]:
    """Yield the fields of this width that avoid the bits `used` of each word."""
    ones = (1 << bits) - 1
    for word, taken in enumerate(used):
        lowest_free = (~taken & (taken + 1)).bit_length() - 1
        for shift in range(lowest_free, _WORD_BITS - bits + 1):
            if not (taken >> shift) & ones:
                yield Field(word, shift, bits)


def keys_of(
    coordinates: Iterable[np.ndarray], rows: int, indices: Sequence[Hashable], shape: Sequence[int]
) -> Keys:
    """Return the keys of rows, given their `coordinates` on each axis."""
    widths = {index: (size - 1).bit_length() for index, size in zip(indices, shape, strict=True)}
    fields, length = with_fields({}, widths)
    words = np.zeros((rows, length), np.int64)
    for field, values in zip(fields.values(), coordinates, strict=True):
        words[:, field.word] |= values.astype(np.int64) << field.shift
    return Keys(words, fields)


def keys_of_places(places: np.ndarray, sizes: Mapping[Hashable, int]) -> Keys:
    """Return the keys of some flat places in an array with these axes."""
    # The last axis gets the lowest bits, so that places in order give keys in order.
    widths = {index: (sizes[index] - 1).bit_length() for index in reversed(list(sizes))}
    fields, length = with_fields({}, widths)
    # Two tables, each of about the square root of all entries, give the two halves of a key.
    of_last_axes = np.zeros((1, length), np.int64)
    of_first_axes = np.zeros((1, length), np.int64)
    entries = math.prod(sizes.values())
    for index in reversed(list(sizes)):
        values = np.zeros((sizes[index], 1, length), np.int64)
        values[:, 0, fields[index].word] = np.arange(sizes[index]) << fields[index].shift
        if len(of_last_axes) ** 2 < entries:
            of_last_axes = (values | of_last_axes).reshape(-1, length)
        else:
            of_first_axes = (values | of_first_axes).reshape(-1, length)
    outer, inner = np.divmod(places, len(of_last_axes))
    return Keys(of_first_axes.take(outer, axis=0) | of_last_axes.take(inner, axis=0), fields)
