"""The Fock lines of a ring as rules for the sparse engine.

Two diagrams give the same exact weight. The corner (4.6) is the one that `fock_dim` truncates.
Diagram (3.18), which peels off one row of the multiline queue at a time, builds fewer entries.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tn.lines.ring import (
    CEILING,
    MAX_SHIFT,
    MIN_SHIFT,
    NEXT_LEG,
    NO_CEILING,
    RULE_COLUMNS,
    Lines,
    stacked,
)
from tn.runtime.errors import TooLargeError
from tn.states.sector import Sector
from tn.vertex.geometry import (
    Edge,
    FockDim,
    Vertex,
    end_edges,
    filling_order,
    fock_dims,
    turn_edges,
    turn_value,
    vertex_edges,
)
from tn.vertex.l_operator import completions
from tn.vertex.oscillator import OCCUPATION_SHIFT

MAX_TRUNCATED_SPECIES = 14

# The open leg of a site is the set of its open edges that carry a 1, as a bit mask. The moves of a
# line take one such leg to the pairs (generator, next leg).
Move = tuple[str, int]
Moves = Callable[[int], Iterator[Move]]

# Above those bits, a leg may count the site's factors z.
_POWER_BIT = 128


class Rules(NamedTuple):
    """The lines' vertices, their stacked rules, and the power of z that each last leg has."""

    order: tuple[Vertex, ...]
    rules: np.ndarray
    bounds: np.ndarray
    powers: np.ndarray

    def lines(self, dims: Mapping[Vertex, int]) -> Lines:
        """Return the lines with the given Fock dimensions."""
        return Lines(self.rules, self.bounds, np.array([dims[vertex] for vertex in self.order]))


def _rule(table: Mapping[int, list[Move]], next_numbers: Mapping[int, int]) -> np.ndarray:
    """Return one line's rule, from the moves of each leg and the numbers of the next legs."""
    rule = np.zeros((len(table), RULE_COLUMNS), np.int32)
    for row, moves in zip(rule, table.values(), strict=True):
        shifts = [OCCUPATION_SHIFT[generator] for generator, _ in moves]
        row[MIN_SHIFT] = min(shifts)
        row[MAX_SHIFT] = max(shifts)
        first_generator, _ = moves[0]
        row[CEILING] = 0 if first_generator == "k" else NO_CEILING  # k projects on the vacuum.
        for shift, (_, after) in zip(shifts, moves, strict=True):
            row[NEXT_LEG + shift] = next_numbers[after]
    return rule


def _rules(first_legs: list[int], steps: Mapping[Vertex, Moves]) -> Rules:
    """Number the legs that occur after each step, leaving out those that no site completes."""
    # Forwards, find the legs that can be reached.
    tables = []
    legs = first_legs
    for moves_of in steps.values():
        table = {leg: list(moves_of(leg)) for leg in legs}
        tables.append(table)
        legs = sorted({after for moves in table.values() for _, after in moves})
    powers = np.array([leg >> _POWER_BIT for leg in legs])

    # Backwards, keep those from which the last line can be reached.
    numbers = {leg: number for number, leg in enumerate(legs)}
    rules = []
    for table in reversed(tables):
        live = {}
        for leg, moves in table.items():
            kept = [(generator, after) for generator, after in moves if after in numbers]
            if kept:
                live[leg] = kept
        rules.append(_rule(live, numbers))
        numbers = {leg: number for number, leg in enumerate(live)}
    return Rules(tuple(steps), *stacked(rules[::-1]), powers)


@lru_cache(maxsize=32)
def _corner_rules(n: int, with_z: bool = False) -> Rules:
    """Return the lines of the corner (4.6), from its turns outwards."""
    if n > MAX_TRUNCATED_SPECIES:
        raise TooLargeError(
            f"a truncated corner of {n} species has about 2**{n} values on its open legs",
            f"the limit is {MAX_TRUNCATED_SPECIES} species, or leave out fock_dim",
        )
    lines = range(1, n + 1)
    summed = {edge for line in lines for edge in end_edges(n, line)}
    exits_with_z = {end_edges(n, line)[1] for line in lines} if with_z else set()
    bits: dict[Edge, int] = {}

    def bit(edge: Edge) -> int:
        """Return what a 1 on an edge adds to the leg."""
        if edge in exits_with_z:
            return 1 << _POWER_BIT
        if edge in summed:
            return 0
        return bits.setdefault(edge, 1 << len(bits))

    def crossing(vertex: Vertex) -> Moves:
        left, bottom, right, top = map(bit, vertex_edges(vertex))

        def moves(leg: int) -> Iterator[Move]:
            others = leg & ~(bottom | right)
            for i, b, generator in completions(bool(leg & bottom), bool(leg & right)):
                yield generator, (others | i * left) + b * top

        return moves

    turns = {line: sum(map(bit, turn_edges(line))) for line in lines}
    first_legs = [
        sum(turns[line] * turn_value(n, label, line) for line in lines) for label in range(n + 1)
    ]
    return _rules(first_legs, {vertex: crossing(vertex) for vertex in filling_order(n)})


def _peeling(r: int, s: int, with_z: bool) -> Moves:
    """Return the moves of line (r, s), which pulls threshold φ_r back through the top row φ_s.

    Bit r of a leg is φ_r.
    """
    # After a row's last line the leg is just the label of the word below, and `i` its top row.
    ends_row = r == s - 1
    spent = 1 << r
    if ends_row:
        spent |= 1 << s
    # What a dot of the threshold below adds to the leg. No line reads the bottom row.
    dot = 1 << r if s > 2 else 0
    if with_z and ends_row:
        dot += 1 << _POWER_BIT

    def moves(leg: int) -> Iterator[Move]:
        smaller_threshold = (leg >> (r - 1)) & 1
        for i, _, generator in completions((leg >> s) & 1, (leg >> r) & 1):
            # Thresholds that are not nested belong to no word, and so weigh nothing.
            if i >= smaller_threshold:
                yield generator, (leg & ~spent) + i * dot

    return moves


def _label_legs(n: int) -> list[int]:
    """Return the leg of each label, whose bit r says if the label is in threshold φ_r."""
    return [sum(turn_value(n, label, r) << r for r in range(1, n + 1)) for label in range(n + 1)]


@lru_cache(maxsize=128)
def _peeling_rules(s: int) -> Rules:
    """Return the lines that peel the top row off a queue of s rows."""
    return _rules(_label_legs(s), {(r, s): _peeling(r, s, False) for r in range(1, s)})


@lru_cache(maxsize=32)
def _peeling_rules_with_z(n: int) -> Rules:
    """Return the lines that peel off all rows, where every dot of a row has its site's z."""
    # Every label but 0 has a dot in the top row.
    first_legs = [leg + (1 << _POWER_BIT) if leg else 0 for leg in _label_legs(n)]
    order = [(r, s) for s in range(n, 1, -1) for r in range(1, s)]
    return _rules(first_legs, {vertex: _peeling(*vertex, True) for vertex in order})


def lines_with_z(
    sector: Sector, truncation: Mapping[Vertex, int] | None
) -> tuple[Lines, np.ndarray]:
    """Return all lines of a ring of X_i(z), and the power of z of each leg that they leave."""
    dims = truncation or sector.fock_dims
    rules = _corner_rules(sector.n, True) if truncation else _peeling_rules_with_z(sector.n)
    return rules.lines(dims), rules.powers


class Row(NamedTuple):
    """One row's lines, and the labels from `least` to `most` that stay apart after it."""

    rules: Rules
    least: int
    most: int

    def below(self, sector: Sector) -> Sector:
        """Return the sector of the words below this row."""
        weakest = sum(sector.m[: self.least + 1])
        strongest = sum(sector.m[self.most :])
        return Sector((weakest, *sector.m[self.least + 1 : self.most], strongest))


def _mirrored(row: Rules) -> np.ndarray:
    """Return a row's rules for the reversed ring of complementary labels, which weighs alike."""
    species = len(row.order) + 1
    rules = row.rules.copy()
    next_legs = slice(NEXT_LEG - 1, None)  # The columns for the shifts -1, 0 and 1.
    first_line = slice(row.bounds[1])
    last_line = slice(row.bounds[-2], None)

    # Reversing the ring negates every shift.
    rules[:, [MIN_SHIFT, MAX_SHIFT]] = -rules[:, [MAX_SHIFT, MIN_SHIFT]]
    rules[:, next_legs] = rules[:, next_legs][:, ::-1].copy()

    # The labels are complemented as they enter the row, and again as they leave it.
    rules[first_line] = rules[first_line][::-1].copy()
    if species > 2:
        rules[last_line, next_legs] = species - 1 - rules[last_line, next_legs]
    return rules


@lru_cache(maxsize=32)
def peeled_rows(n: int) -> tuple[Row, ...]:
    """Return the rows of an exact weight. Taking the two ends in turn keeps the bonds thinner."""
    rows: list[Row] = []
    least = 0
    most = n
    for species in range(n, 1, -1):
        rules = _peeling_rules(species)
        # The largest and the smallest threshold that remain, as the whole queue numbers them.
        top = n - least
        bottom = n - most + 1
        if len(rows) % 2 == 0:
            rules = rules._replace(order=tuple((r, top) for r in range(bottom, top)))
            least += 1
        else:
            order = tuple((bottom, s) for s in range(top, bottom, -1))
            rules = rules._replace(order=order, rules=_mirrored(rules))
            most -= 1
        rows.append(Row(rules, least, most))
    return tuple(rows)


def _groups(n: int, truncated: bool) -> list[Rules]:
    return [_corner_rules(n)] if truncated else [row.rules for row in peeled_rows(n)]


def fock_lines(sector: Sector, truncation: Mapping[Vertex, int] | None) -> Iterator[Lines]:
    """Yield the lines that a ring absorbs when each site's open leg starts as its label.

    They come a row at a time, or all at once if truncated.
    """
    dims = truncation or sector.fock_dims
    for group in _groups(sector.n, bool(truncation)):
        yield group.lines(dims)


@lru_cache(maxsize=32)
def all_rules(n: int, truncated: bool) -> Rules:
    """Return the rules of all `fock_lines` as one group."""
    groups = _groups(n, truncated)
    order: list[Vertex] = []
    rules = []
    for group in groups:
        order += group.order
        rules += [group.rules[start:end] for start, end in itertools.pairwise(group.bounds)]
    return Rules(tuple(order), *stacked(rules), groups[-1].powers)


def all_lines(sector: Sector, truncation: Mapping[Vertex, int] | None) -> Lines:
    """Return all `fock_lines` as one group."""
    dims = truncation or sector.fock_dims
    return all_rules(sector.n, bool(truncation)).lines(dims)


def truncation_of(sector: Sector, fock_dim: FockDim) -> dict[Vertex, int] | None:
    """Return the dimensions that matter in a basic sector, or None if `fock_dim` is exact."""
    if fock_dim is None:
        return None
    exact = sector.fock_dims
    dims = {v: min(dim, exact[v]) for v, dim in fock_dims(sector.n, fock_dim, exact).items()}
    return None if dims == exact else dims
