"""Which rows of two sparse tensors multiply, and into which row of their product.

A row's coordinates are bit fields of its key. The matching knows nothing of the values, so it is
the same for every arithmetic, and is found once however long the numbers are.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tn.runtime.jit import kernel, step
from tn.runtime.wrapping import HASH_FACTOR, multiply_add

_WORD_BITS = 63
# A batch of products stays in the cache, and Ctrl-C is seen between two batches.
_BATCH = 2**14
_EMPTY = -1
# The state of a matching: the next row of each operand, and the result's rows so far.
_LARGE_ROW, _SMALL_ROW, _MADE = range(3)


class Field(NamedTuple):
    """Where in a key an index's value is."""

    word: int
    shift: int
    bits: int

    @property
    def mask(self) -> int:
        return (1 << self.bits) - 1 << self.shift


class Keys(NamedTuple):
    """The distinct coordinates of a tensor's rows, as `words` [row, word]."""

    words: np.ndarray
    fields: dict[Hashable, Field]

    def coordinates(self, index: Hashable) -> np.ndarray:
        field = self.fields[index]
        return (self.words[:, field.word] & field.mask) >> field.shift


def _with_fields(
    fields: dict[Hashable, Field], wanted: Mapping[Hashable, int]
) -> tuple[dict[Hashable, Field], int]:
    """Add fields of these widths in the first gaps; return all fields and the words they take."""
    used = [0] * (1 + max((field.word for field in fields.values()), default=0))
    for field in fields.values():
        used[field.word] |= field.mask
    fields = dict(fields)
    for index, bits in wanted.items():
        field = next(_gaps(used, bits), None) or Field(len(used), 0, bits)
        if field.word == len(used):
            used.append(0)
        used[field.word] |= field.mask
        fields[index] = field
    return fields, len(used)


def _gaps(used: list[int], bits: int) -> Iterator[Field]:
    for word, taken in enumerate(used):
        lowest_free = (~taken & taken + 1).bit_length() - 1
        for shift in range(lowest_free, _WORD_BITS - bits + 1):
            if not taken >> shift & (1 << bits) - 1:
                yield Field(word, shift, bits)


def keys_of(
    coordinates: Iterable[np.ndarray], rows: int, indices: Sequence[Hashable], shape: Sequence[int]
) -> Keys:
    """Return the keys of rows, given their `coordinates` on each axis."""
    widths = {index: (size - 1).bit_length() for index, size in zip(indices, shape, strict=True)}
    fields, length = _with_fields({}, widths)
    words = np.zeros((rows, length), np.int64)
    for field, values in zip(fields.values(), coordinates, strict=True):
        words[:, field.word] |= values.astype(np.int64) << field.shift
    return Keys(words, fields)


def keys_of_places(places: np.ndarray, sizes: Mapping[Hashable, int]) -> Keys:
    """Return the keys of some flat places in an array with these axes."""
    fields, _ = _with_fields({}, {index: (size - 1).bit_length() for index, size in sizes.items()})
    # An array that fits in memory has keys of one word. Two tables give its two halves.
    tables = [np.zeros(1, np.int64), np.zeros(1, np.int64)]
    entries = math.prod(sizes.values())
    for index in reversed(list(sizes)):
        half = int(len(tables[0]) ** 2 >= entries)
        values = np.arange(sizes[index]) << fields[index].shift
        tables[half] = np.add.outer(values, tables[half]).ravel()
    outer, inner = np.divmod(places, len(tables[0]))
    return Keys((tables[1][outer] | tables[0][inner])[:, None], fields)


@kernel
def _move_fields(old: np.ndarray, moves: np.ndarray, new: np.ndarray) -> None:
    for row in range(len(old)):
        for k in range(len(moves)):
            value = (old[row, moves[k, 0]] & moves[k, 1]) >> moves[k, 2]
            new[row, moves[k, 3]] |= value << moves[k, 4]


def _moved(keys: Keys, targets: Mapping[Hashable, Field], length: int) -> np.ndarray:
    """Return keys of this length that have some of the fields, in other places."""
    moves = [
        (source.word, source.mask, source.shift, target.word, target.shift)
        for source, target in zip(map(keys.fields.get, targets), targets.values(), strict=True)
        if source is not None
    ]
    new = np.zeros((len(keys.words), length), np.int64)
    table = np.array(moves, np.int64).reshape(-1, 5)
    _move_fields.sized(len(new) * len(moves))(keys.words, table, new)
    return new


def _masks(fields: Mapping[Hashable, Field], length: int) -> np.ndarray:
    masks = [0] * length
    for field in fields.values():
        masks[field.word] |= field.mask
    return np.array(masks, np.int64)


@step
def _slot(
    table: np.ndarray, stored: np.ndarray, words: np.ndarray, row: int, masks: np.ndarray
) -> int:
    """Return the slot of the `stored` key that equals a row under `masks`, or an empty one."""
    digest = 0
    for k in range(len(masks)):
        digest = multiply_add((digest >> 31) ^ digest ^ (words[row, k] & masks[k]), HASH_FACTOR, 0)
    digest = multiply_add((digest >> 31) ^ digest, HASH_FACTOR, 0)
    slot = ((digest >> 32) * len(table)) >> 31
    while table[slot] != _EMPTY:
        differs = 0
        for k in range(len(masks)):
            differs |= stored[table[slot], k] ^ (words[row, k] & masks[k])
        if not differs:
            break
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot


@kernel
def _chain(words: np.ndarray, masks: np.ndarray, table: np.ndarray, links: np.ndarray) -> None:
    """Enter rows. A row `links` to the next of equal key, and to the length of its chain."""
    for row in range(len(words) - 1, -1, -1):
        slot = _slot(table, words, words, row, masks)
        following = table[slot]
        table[slot] = row
        if len(links):
            links[row, 0] = following
            links[row, 1] = 1 if following == _EMPTY else links[following, 1] + 1


@kernel
def _find_partners(
    large: np.ndarray,
    masks: np.ndarray,
    small: np.ndarray,
    table: np.ndarray,
    links: np.ndarray,
    partners: np.ndarray,
) -> int:
    """Write the first small row that each large one meets, and return the number of products."""
    products = 0
    for row in range(len(large)):
        partner = table[_slot(table, small, large, row, masks)]
        partners[row] = partner
        if partner != _EMPTY:
            products += int(links[partner, 1])
    return products


class _Operands(NamedTuple):
    """A product's key is a `large` key under `kept`, with the fields of a small row's `added`."""

    large: np.ndarray
    kept: np.ndarray
    added: np.ndarray
    partners: np.ndarray
    links: np.ndarray
    everything: np.ndarray


@kernel
def _next_products(
    operands: _Operands, state: np.ndarray, table: np.ndarray, new: np.ndarray, found: np.ndarray
) -> int:
    """Write rows (large, small, result) to `found` until it or `new` is full; return how many.

    Invariant: the `new` keys so far are distinct, and in the `table`. Without a table, no index is
    summed, so no two products have the same key.
    """
    large, kept, added, partners, links, everything = operands
    row = int(state[_LARGE_ROW])
    partner = int(state[_SMALL_ROW])
    made = int(state[_MADE])
    count = 0
    while count < len(found) and made < len(new):
        while partner == _EMPTY and row + 1 < len(large):
            row += 1
            partner = int(partners[row])
        if partner == _EMPTY:
            break
        for k in range(new.shape[1]):
            new[made, k] = added[partner, k]
        for k in range(len(kept)):
            new[made, k] |= large[row, k] & kept[k]
        target = made
        if len(table):
            slot = _slot(table, new, new, made, everything)
            if table[slot] == _EMPTY:
                table[slot] = made
            target = int(table[slot])
        made += target == made
        found[count, 0] = row
        found[count, 1] = partner
        found[count, 2] = target
        count += 1
        partner = int(links[partner, 0])
    state[_LARGE_ROW] = row
    state[_SMALL_ROW] = partner
    state[_MADE] = made
    return count


def _table(rows: int) -> np.ndarray:
    return np.full(2 * rows + 8, _EMPTY, np.int32)


class Matching:
    """The products of a `large` and a `small` tensor, whose result has the indices `kept`.

    Their number is known at once. That of the result's rows shows only as they are made.
    """

    #: Rows are numbered in 32 bits.
    MOST_ROWS = 2**30 - 8

    def __init__(self, large: Keys, small: Keys, kept: Sequence[Hashable]) -> None:
        shared = {index: field for index, field in large.fields.items() if index in small.fields}
        staying = {index: large.fields[index] for index in kept if index in large.fields}
        widths = {index: small.fields[index].bits for index in kept if index not in large.fields}
        self._fields, length = _with_fields(staying, widths)
        self._sums = any(index not in staying for index in shared)
        large_length = large.words.shape[1]
        masks = _masks(shared, large_length)
        sought = _moved(small, shared, large_length)
        table = _table(len(sought))
        links = np.empty((len(sought), 2), np.int32)
        _chain.sized(4 * len(sought))(sought, masks, table, links)
        partners = np.empty(len(large.words), np.int32)
        find = _find_partners.sized(4 * len(partners))
        self.products = int(find(large.words, masks, sought, table, links, partners))
        self._operands = _Operands(
            large.words,
            _masks(staying, min(length, large_length)),
            _moved(small, {index: self._fields[index] for index in widths}, length),
            partners,
            links,
            _masks(self._fields, length),
        )
        self._state = np.array([-1, _EMPTY, 0])
        self._words = np.empty((0, length), np.int64)
        self._table = np.empty(0, np.int32)
        #: The products that are still to be found.
        self.left = self.products

    @property
    def row_bytes(self) -> int:
        """What the matching holds for each row of the result."""
        return 8 * self._words.shape[1] + 8

    @property
    def rows(self) -> int:
        """The result's rows so far."""
        return int(self._state[_MADE])

    @property
    def keys(self) -> Keys:
        return Keys(self._words[: self.rows], self._fields)

    def make_room(self, rows: int) -> None:
        """Let the result have up to this many rows."""
        made = self.keys.words
        self._words = np.empty((rows, made.shape[1]), np.int64)
        self._words[: len(made)] = made
        if self._sums:
            self._table = _table(rows)
            nothing = np.empty((0, 2), np.int32)
            _chain.sized(4 * len(made))(made, self._operands.everything, self._table, nothing)

    def batches(self) -> Iterator[np.ndarray]:
        """Yield products as rows (large, small, result), until none is left or there is no room."""
        found = np.empty((min(self.left, _BATCH), 3), np.int32)
        while self.left and self.rows < len(self._words):
            search = _next_products.sized(8 * self.left)
            count = search(self._operands, self._state, self._table, self._words, found)
            self.left -= count
            yield found[:count]
