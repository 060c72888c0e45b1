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

from tn.contraction.lines.ring import (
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
Moves = Callable[[int], Iterator[tuple[str, int]]]

# Above those bits, a leg may count the site's factors z.
_POWER_BIT = 128


class Rules(NamedTuple):
    """The lines' vertices, their stacked rules, and the power of z that each last leg has."""

    order: tuple[Vertex, ...]
    rules: np.ndarray
    bounds: np.ndarray
    powers: np.ndarray


def _rules(first_legs: list[int], steps: Mapping[Vertex, Moves]) -> Rules:
    """Number the legs that occur after each step, leaving out those that no site completes."""
    tables, legs = [], first_legs
    for moves in steps.values():
        tables.append({leg: list(moves(leg)) for leg in legs})
        legs = sorted({after for options in tables[-1].values() for _, after in options})
    numbers = {leg: number for number, leg in enumerate(legs)}
    rules, powers = [], np.array([leg >> _POWER_BIT for leg in legs])
    for table in reversed(tables):
        live = {
            leg: kept
            for leg, options in table.items()
            if (kept := [option for option in options if option[1] in numbers])
        }
        rule = np.zeros((len(live), RULE_COLUMNS), np.int32)
        for row, options in zip(rule, live.values(), strict=True):
            shifts = [OCCUPATION_SHIFT[generator] for generator, _ in options]
            row[MIN_SHIFT], row[MAX_SHIFT] = min(shifts), max(shifts)
            row[CEILING] = 0 if options[0][0] == "k" else NO_CEILING
            for shift, (_, after) in zip(shifts, options, strict=True):
                row[NEXT_LEG + shift] = numbers[after]
        rules.append(rule)
        numbers = {leg: number for number, leg in enumerate(live)}
    return Rules(tuple(steps), *stacked(rules[::-1]), powers)


@lru_cache(maxsize=32)
def _corner_rules(n: int, with_z: bool = False) -> Rules:
    if n > MAX_TRUNCATED_SPECIES:
        raise TooLargeError(
            f"a truncated corner of {n} species has about 2**{n} values on its open legs; "
            f"the limit is {MAX_TRUNCATED_SPECIES} species, or leave out fock_dim"
        )
    summed = {edge for line in range(1, n + 1) for edge in end_edges(n, line)}
    exits = {end_edges(n, line)[1] for line in range(1, n + 1) if with_z}
    bits: dict[Edge, int] = {}

    def bit(edge: Edge) -> int:
        if edge in exits:
            return 1 << _POWER_BIT
        return 0 if edge in summed else bits.setdefault(edge, 1 << len(bits))

    def crossing(vertex: Vertex) -> Moves:
        left, bottom, right, top = map(bit, vertex_edges(vertex))
        return lambda leg: (
            (generator, (leg & ~(bottom | right) | i * left) + b * top)
            for i, b, generator in completions(bool(leg & bottom), bool(leg & right))
        )

    turns = {line: sum(map(bit, turn_edges(line))) for line in range(1, n + 1)}
    first = [sum(turns[r] * turn_value(n, label, r) for r in turns) for label in range(n + 1)]
    return _rules(first, {vertex: crossing(vertex) for vertex in filling_order(n)})


def _peeling(r: int, s: int, with_z: bool) -> Moves:
    """Bit r of a leg is threshold φ_r, and line (r, s) pulls it back through the top row φ_s."""
    # After a row's last line the leg is just the label of the word below, and `i` its top row.
    ends_row = r == s - 1
    spent, z = 1 << r | ends_row << s, (with_z and ends_row) << _POWER_BIT

    def moves(leg: int) -> Iterator[tuple[str, int]]:
        for i, _, generator in completions(leg >> s & 1, leg >> r & 1):
            # Thresholds that are not nested belong to no word, and so weigh nothing.
            if i >= leg >> (r - 1) & 1:
                yield generator, (leg & ~spent | (i and s > 2) << r) + i * z

    return moves


def _labels(n: int) -> list[int]:
    return [sum(turn_value(n, label, r) << r for r in range(1, n + 1)) for label in range(n + 1)]


@lru_cache(maxsize=128)
def _peeling_rules(s: int) -> Rules:
    return _rules(_labels(s), {(r, s): _peeling(r, s, False) for r in range(1, s)})


@lru_cache(maxsize=32)
def _peeling_rules_with_z(n: int) -> Rules:
    """Every dot of every row of a queue has its site's z."""
    first = [leg + (bool(leg) << _POWER_BIT) for leg in _labels(n)]
    order = [(r, s) for s in range(n, 1, -1) for r in range(1, s)]
    return _rules(first, {vertex: _peeling(*vertex, True) for vertex in order})


def lines_with_z(
    sector: Sector, truncation: Mapping[Vertex, int] | None
) -> tuple[Lines, np.ndarray]:
    """Return all lines of a ring of X_i(z), and the power of z of each leg that they leave."""
    dims, n = truncation or sector.fock_dims, sector.n
    order, rules, bounds, powers = (
        _corner_rules(n, True) if truncation else _peeling_rules_with_z(n)
    )
    return Lines(rules, bounds, np.array([dims[vertex] for vertex in order])), powers


class Row(NamedTuple):
    """One row's lines, and the labels from `least` to `most` that stay apart after it."""

    rules: Rules
    least: int
    most: int

    def below(self, sector: Sector) -> Sector:
        m, least, most = sector.m, self.least, self.most
        return Sector((sum(m[: least + 1]), *m[least + 1 : most], sum(m[most:])))


def _mirrored(own: Rules) -> np.ndarray:
    """Return a row's rules for the reversed ring of complementary labels, which weighs alike."""
    rules, species = own.rules.copy(), len(own.order) + 1
    rules[:, [MIN_SHIFT, MAX_SHIFT]] = -rules[:, [MAX_SHIFT, MIN_SHIFT]]
    rules[:, NEXT_LEG - 1 :] = rules[:, NEXT_LEG - 1 :][:, ::-1].copy()
    rules[: own.bounds[1]] = rules[: own.bounds[1]][::-1].copy()
    if species > 2:
        rules[own.bounds[-2] :, NEXT_LEG - 1 :] = (
            species - 1 - rules[own.bounds[-2] :, NEXT_LEG - 1 :]
        )
    return rules


@lru_cache(maxsize=32)
def peeled_rows(n: int) -> tuple[Row, ...]:
    """Return the rows of an exact weight. Taking the two ends in turn keeps the bonds thinner."""
    rows, least, most = list[Row](), 0, n
    while (species := most - least) >= 2:
        own, top, bottom = _peeling_rules(species), n - least, n - most + 1
        if len(rows) % 2:
            order = tuple((bottom, top + 1 - r) for r in range(1, species))
            own, most = own._replace(order=order, rules=_mirrored(own)), most - 1
        else:
            own, least = own._replace(order=tuple((r, top) for r in range(bottom, top))), least + 1
        rows.append(Row(own, least, most))
    return tuple(rows)


def _groups(n: int, truncated: bool) -> list[Rules]:
    return [_corner_rules(n)] if truncated else [row.rules for row in peeled_rows(n)]


def fock_lines(sector: Sector, truncation: Mapping[Vertex, int] | None) -> Iterator[Lines]:
    """Yield the lines that a ring absorbs when each site's open leg starts as its label.

    They come a row at a time, or all at once if truncated.
    """
    dims = truncation or sector.fock_dims
    for order, rules, bounds, _ in _groups(sector.n, bool(truncation)):
        yield Lines(rules, bounds, np.array([dims[vertex] for vertex in order]))


@lru_cache(maxsize=32)
def all_rules(n: int, truncated: bool) -> Rules:
    groups = _groups(n, truncated)
    rules = [own.rules[a:b] for own in groups for a, b in itertools.pairwise(own.bounds)]
    return Rules(sum((own.order for own in groups), ()), *stacked(rules), groups[-1].powers)


def all_lines(sector: Sector, truncation: Mapping[Vertex, int] | None) -> Lines:
    dims, (order, rules, bounds, _) = (
        truncation or sector.fock_dims,
        all_rules(sector.n, bool(truncation)),
    )
    return Lines(rules, bounds, np.array([dims[vertex] for vertex in order]))


def truncation_of(sector: Sector, fock_dim: FockDim) -> dict[Vertex, int] | None:
    """Return the dimensions that matter in a basic sector, or None if `fock_dim` is exact."""
    if fock_dim is None:
        return None
    exact = sector.fock_dims
    dims = {v: min(dim, exact[v]) for v, dim in fock_dims(sector.n, fock_dim, exact).items()}
    return None if dims == exact else dims
