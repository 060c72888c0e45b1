"""Which rows of two sparse tensors multiply, and into which row of their product.

A row's coordinates are bit fields of its key. The matching knows nothing of the values, so it is
the same for every arithmetic, and is found once however long the numbers are.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tn.contraction.running.keys import Field, Keys, with_fields
from tn.contraction.running.ranks import CELL_BITS, mark_keys, rank_of
from tn.runtime.jit import kernel, step
from tn.runtime.progress import Progress
from tn.runtime.routing import takes
from tn.runtime.workers import stop_if_abandoned
from tn.runtime.wrapping import HASH_FACTOR, multiply_add

# A batch of products stays in the cache, and Ctrl-C is seen between two batches.
_BATCH = 2**15
# So many keys are looked up together.
_BLOCK = 256
_EMPTY = -1
# Keys are ranked if their table has at most so many cells for each row that there is room for.
_CELLS_A_ROW = 4
# The state of a matching: the next row of each operand, and the result's rows so far.
_LARGE_ROW, _SMALL_ROW, _MADE = range(3)
# The columns of a table that moves fields from one key to another.
_FROM_WORD, _FROM_MASK, _FROM_SHIFT, _TO_WORD, _TO_SHIFT = range(5)


@kernel
def _move_fields(old: np.ndarray, moves: np.ndarray, new: np.ndarray) -> None:
    for row in range(len(old)):
        for k in range(len(moves)):
            value = (old[row, moves[k, _FROM_WORD]] & moves[k, _FROM_MASK]) >> moves[k, _FROM_SHIFT]
            new[row, moves[k, _TO_WORD]] |= value << moves[k, _TO_SHIFT]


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
def _find_slots(table: np.ndarray, keys: np.ndarray, count: int, slots: np.ndarray) -> None:
    """Write the slots at which the search for some `keys` [word, row] begins."""
    for n in range(count):
        slots[n] = 0
    for word in range(len(keys)):
        for n in range(count):
            digest = multiply_add(int(slots[n]) ^ int(keys[word, n]), HASH_FACTOR, 0)
            slots[n] = multiply_add((digest >> 31) ^ digest, HASH_FACTOR, 0)
    # Reading all slots without a branch lets their cache misses overlap.
    seen = 0
    for n in range(count):
        slot = ((int(slots[n]) >> 32) * len(table)) >> 31
        slots[n] = slot
        seen |= int(table[slot])
    slots[-1] = seen


@step
def _probe(table: np.ndarray, stored: np.ndarray, keys: np.ndarray, n: int, slot: int) -> int:
    """Return the slot of the `stored` row that equals key `n`, or else an empty one."""
    while table[slot] != _EMPTY:
        row = table[slot]
        word = 0
        while word < len(keys) and stored[row, word] == keys[word, n]:
            word += 1
        if word == len(keys):
            break
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot


@kernel
def _look_up(
    words: np.ndarray,
    masks: np.ndarray,
    stored: np.ndarray,
    table: np.ndarray,
    enters: bool,
    found: np.ndarray,
) -> None:
    """Write the row of the table that each of some rows equals under `masks`, or _EMPTY.

    If it `enters`, the rows are the `stored` ones, and each then takes that row's place.
    """
    keys = np.empty((len(masks), _BLOCK), np.int64)
    slots = np.empty(_BLOCK + 1, np.int64)
    for first in range(0, len(words), _BLOCK):
        count = min(_BLOCK, len(words) - first)
        for word in range(len(masks)):
            for n in range(count):
                keys[word, n] = words[first + n, word] & masks[word]
        _find_slots(table, keys, count, slots)
        for n in range(count):
            slot = _probe(table, stored, keys, n, slots[n])
            found[first + n] = table[slot]
            if enters:
                table[slot] = first + n


@kernel
def _count_products(partners: np.ndarray, links: np.ndarray) -> int:
    """Count the products. A small row `links` to an earlier one of equal shared coordinates."""
    # The length of the chain from each row, one place up, so that _EMPTY has the length 0.
    lengths = np.zeros(len(links) + 1, np.int64)
    for row in range(len(links)):
        lengths[row + 1] = lengths[links[row] + 1] + 1
    products = 0
    for partner in partners:
        products += int(lengths[partner + 1])
    return products


class _Operands(NamedTuple):
    """A product's key is a `large` key under `kept`, with the fields of a small row's `added`.

    A large row meets its small one in `partners`, and all that this `links` to.
    """

    large: np.ndarray
    kept: np.ndarray
    added: np.ndarray
    partners: np.ndarray
    links: np.ndarray


@step
def _next_pairs(operands: _Operands, state: np.ndarray, found: np.ndarray) -> None:
    """Fill the first two columns of `found` with the rows of the next products."""
    row = int(state[_LARGE_ROW])
    partner = int(state[_SMALL_ROW])
    for n in range(len(found)):
        while partner == _EMPTY:
            row += 1
            partner = int(operands.partners[row])
        found[n, 0] = row
        found[n, 1] = partner
        partner = int(operands.links[partner])
    state[_LARGE_ROW] = row
    state[_SMALL_ROW] = partner


@kernel
def _next_products(
    operands: _Operands, state: np.ndarray, table: np.ndarray, new: np.ndarray, found: np.ndarray
) -> int:
    """Write rows (large, small, result) to `found` until it or `new` is full; return how many.

    Invariant: the `new` keys so far are distinct, and in the `table`. Without a table, no index is
    summed, so no two products have the same key.
    """
    large, kept, added, _, _ = operands
    keys = np.empty((new.shape[1], _BLOCK), np.int64)
    slots = np.empty(_BLOCK + 1, np.int64)
    made = int(state[_MADE])
    done = 0
    while done < len(found) and made + min(_BLOCK, len(found) - done) <= len(new):
        block = found[done : done + _BLOCK]
        _next_pairs(operands, state, block)
        for word in range(len(keys)):
            for n in range(len(block)):
                keys[word, n] = added[block[n, 1], word]
        for word in range(len(kept)):
            for n in range(len(block)):
                keys[word, n] |= large[block[n, 0], word] & kept[word]
        if len(table):
            _find_slots(table, keys, len(block), slots)
        for n in range(len(block)):
            target = made
            if len(table):
                slot = _probe(table, new, keys, n, slots[n])
                if table[slot] == _EMPTY:
                    table[slot] = made
                target = int(table[slot])
            block[n, 2] = target
            # Whether a key is new cannot be predicted, so it is written without a branch.
            new[made, 0] = keys[0, n]
            if len(keys) > 1:
                for word in range(1, len(keys)):
                    new[made, word] = keys[word, n]
            made += target == made
        done += len(block)
    state[_MADE] = made
    return done


@kernel
def _next_ranked(
    operands: _Operands, state: np.ndarray, table: np.ndarray, new: np.ndarray, found: np.ndarray
) -> int:
    """Fill `found` with rows (large, small, result), given the `table` of the result's ranks."""
    large, kept, added, partners, links = operands
    mask = int(kept[0])
    row = int(state[_LARGE_ROW])
    partner = int(state[_SMALL_ROW])
    large_part = int(large[max(row, 0), 0]) & mask
    for n in range(len(found)):
        while partner == _EMPTY:
            row += 1
            partner = int(partners[row])
            large_part = int(large[row, 0]) & mask
        key = large_part | int(added[partner, 0])
        target = rank_of(table, key)
        found[n, 0] = row
        found[n, 1] = partner
        found[n, 2] = target
        new[target, 0] = key
        partner = int(links[partner])
    state[_LARGE_ROW] = row
    state[_SMALL_ROW] = partner
    return len(found)


def _entered(words: np.ndarray, masks: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Enter rows in a table, and return the row before each that has the same key."""
    links = np.empty(len(words), np.int32)
    _look_up.sized(4 * len(words))(words, masks, words, table, True, links)
    return links


def _table(rows: int) -> np.ndarray:
    """Return an empty hash table that so many rows leave less than half full."""
    return np.full(2 * rows + 8, _EMPTY, np.int32)


class Matching:
    """The products of a `large` and a `small` tensor, whose result has the indices `kept`.

    Their number is known at once. That of the result's rows shows only as they are made.
    """

    #: Rows are numbered in 32 bits.
    MOST_ROWS = 2**30 - 2 * _BLOCK

    def __init__(self, large: Keys, small: Keys, kept: Sequence[Hashable]) -> None:
        shared = {index: field for index, field in large.fields.items() if index in small.fields}
        staying = {index: large.fields[index] for index in kept if index in large.fields}
        widths = {index: small.fields[index].bits for index in kept if index not in large.fields}
        self._fields, length = with_fields(staying, widths)
        self._sums_an_index = any(index not in staying for index in shared)
        large_length = large.words.shape[1]
        masks = _masks(shared, large_length)
        sought = _moved(small, shared, large_length)
        table = _table(len(sought))
        links = _entered(sought, masks, table)
        partners = np.empty(len(large.words), np.int32)
        _look_up.sized(4 * len(partners))(large.words, masks, sought, table, False, partners)
        self.products = int(_count_products.sized(len(partners))(partners, links))
        self._operands = _Operands(
            large=large.words,
            kept=_masks(staying, min(length, large_length)),
            added=_moved(small, {index: self._fields[index] for index in widths}, length),
            partners=partners,
            links=links,
        )
        self._state = np.array([-1, _EMPTY, 0])
        self._words = np.empty((0, length), np.int64)
        self._table = np.empty(0, np.int32)
        self._ranks: np.ndarray | None = None
        #: The products that are still to be found.
        self.left = self.products

    @property
    def row_bytes(self) -> int:
        """What the matching holds for each row of the result."""
        return 8 * (self._words.shape[1] + _CELLS_A_ROW)

    @property
    def rows(self) -> int:
        """The result's rows so far."""
        return int(self._state[_MADE])

    @property
    def keys(self) -> Keys:
        return Keys(self._words[: self.rows], self._fields)

    def make_room(self, rows: int) -> int:
        """Let the result have this many rows, and return the most that it might then get."""
        made = self.keys.words
        masks = _masks(self._fields, made.shape[1])
        cells = (int(masks[0]) >> CELL_BITS) + 1
        if (
            not self.rows
            and len(masks) == 1
            and takes("steps.ranked_keys", cells <= _CELLS_A_ROW * rows)
        ):
            return self._rank(cells, rows)
        # A block of keys is tried in the rows beyond.
        self._words = np.empty((rows + min(self.left, _BLOCK), made.shape[1]), np.int64)
        self._words[: len(made)] = made
        if self._sums_an_index:
            self._table = _table(len(self._words))
            _entered(made, masks, self._table)
        return len(self._words)

    def _rank(self, cells: int, room: int) -> int:
        """Number all rows at once, unless they need more `room`."""
        large, kept, added, partners, links = self._operands
        ranks = np.zeros(cells, np.int64)
        mark = mark_keys.sized(2 * self.products + cells)
        rows = int(mark(large, int(kept[0]), added, partners, links, ranks))
        if rows > room:
            return 0
        self._ranks = ranks
        self._state[_MADE] = rows
        self._words = np.empty((rows, 1), np.int64)
        return rows

    def batches(self, progress: Progress) -> Iterator[np.ndarray]:
        """Yield products as rows (large, small, result), until none is left or there is no room."""
        while self.left:
            stop_if_abandoned()
            progress.advance(0)
            found = np.empty((min(self.left, _BATCH), 3), np.int32)
            if self._ranks is None:
                search = _next_products.sized(8 * self.left)
                count = search(self._operands, self._state, self._table, self._words, found)
            else:
                search = _next_ranked.sized(4 * self.left)
                count = search(self._operands, self._state, self._ranks, self._words, found)
            if not count:
                return
            self.left -= count
            yield found[:count]
