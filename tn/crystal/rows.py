"""The crystals B^l and their combinatorial R."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from tn.contraction.job import contract_integers
from tn.contraction.tensors import ring_of
from tn.oracles.queues import pair_dots
from tn.runtime.budget import TimeLimit
from tn.runtime.errors import InputError, brief, integer
from tn.runtime.run import Run
from tn.states.configuration import Configuration, parse_configuration
from tn.states.sector import Sector
from tn.vertex.l_operator import l_operator

Row = tuple[int, ...]


def parse_rows(named: dict[str, Any], only_dots: bool = True) -> list[Row]:
    """Return rows of one length, of 0 and 1 if `only_dots`; errors call each by its key."""
    rows: list[Row] = []
    for name, given in named.items():
        try:
            row = tuple(parse_configuration(given).tolist())
        except InputError as error:
            raise InputError(f"row {name}: {error}") from None
        if only_dots and max(row) > 1:
            site = next(site for site, entry in enumerate(row) if entry > 1)
            raise InputError(f"row {name} has the entry {row[site]} at site {site}, not 0 or 1")
        if rows and len(row) != len(rows[0]):
            raise InputError(
                f"rows of unequal length: {name} has {len(row)} sites, "
                f"but {next(iter(named))} has {len(rows[0])}"
            )
        rows.append(row)
    return rows


def dots_of(row: Row) -> list[int]:
    return [site for site, entry in enumerate(row) if entry]


def row_with(dots: Iterable[int], sites: int) -> Row:
    row = [0] * sites
    for site in dots:
        row[site] = 1
    return tuple(row)


def check_degree(L: object, l: object, name: str = "l") -> tuple[int, int]:
    """Return the numbers of sites and of dots. Errors call the second by `name`."""
    sites = integer(L, "L", 1)
    degree = integer(l, name, 0)
    if degree > sites:
        raise InputError(f"{name} must be at most L = {sites}, not {brief(degree)}")
    return sites, degree


def elements(L: int, l: int) -> Iterator[Row]:
    """Iterate over the crystal B^l, the rows of `L` sites with `l` dots, in lexicographic order.

    Examples
    --------
    >>> list(tn.crystal.elements(3, 2))
    [(0, 1, 1), (1, 0, 1), (1, 1, 0)]
    """
    sites, dots = check_degree(L, l)
    return iter(Sector((sites - dots, dots)))


def lines_between(lower: list[int], upper: list[int]) -> list[tuple[int, int]]:
    """Return the H-lines (site in `lower`, site in `upper`), whichever row has more dots."""
    if len(lower) <= len(upper):
        return pair_dots(lower, upper)
    # The dual rule is the same one with the picture turned upside down.
    turned = pair_dots([-site for site in reversed(upper)], [-site for site in reversed(lower)])
    return [(-below, -above) for above, below in turned]


def exchange(i: Row, j: Row) -> tuple[Row, Row]:
    """Return (b, a): the unpaired dots change rows."""
    b = list(j)
    a = list(i)
    # From a plain swap of the rows, take the two ends of each H-line back.
    for below, above in lines_between(dots_of(i), dots_of(j)):
        b[above] -= 1
        a[above] += 1
        a[below] -= 1
        b[below] += 1
    return tuple(b), tuple(a)


def combinatorial_r(i: Configuration, j: Configuration) -> tuple[Row, Row]:
    """Return (b, a) with R(i ⊗ j) = b ⊗ a, by the NY rule in linear time.

    Parameters
    ----------
    i, j : str or sequence of int
        Rows of one length, with any numbers of dots.

    Returns
    -------
    b, a : tuple of int
        `b` has as many dots as `j`, and `a` as many as `i`.

    Examples
    --------
    >>> tn.crystal.combinatorial_r("100", "011")
    ((1, 1, 0), (0, 0, 1))
    """
    return exchange(*parse_rows({"i": i, "j": j}))


def h_lines(i: Configuration, j: Configuration) -> list[tuple[int, int]]:
    """Return the H-lines of the NY rule for i ⊗ j, as pairs (site in `i`, site in `j`).

    The lines depend on the order in which the dots are taken, though the image does not. Here the
    dots that need not go round the ring come first.

    Examples
    --------
    >>> tn.crystal.h_lines("1100100100", "0010111110")
    [(0, 8), (1, 6), (4, 4), (7, 7)]
    """
    lower, upper = parse_rows({"i": i, "j": j})
    return sorted(lines_between(dots_of(lower), dots_of(upper)))


def r_element(
    a: Configuration,
    b: Configuration,
    i: Configuration,
    j: Configuration,
    *,
    time_limit: TimeLimit = None,
) -> int:
    """Return the element R^{a,b}_{i,j}, 0 or 1, as a ring trace of five-vertex tensors.

    This is Corollary 2.8, so `i` must have fewer dots than `j`. `time_limit` is as for
    `tn.weight`.

    Examples
    --------
    >>> tn.crystal.r_element("100", "011", "010", "101")
    1
    """
    a, b, i, j = parse_rows({"a": a, "b": b, "i": i, "j": j})
    if sum(i) >= sum(j):
        raise InputError(
            f"the trace needs fewer dots in i than in j, not {sum(i)} and {sum(j)}; "
            f"combinatorial_r takes any"
        )
    # A quantum is created at a dot of i over which j has a hole.
    most_quanta = min(sum(i), len(i) - sum(j))
    tensor = l_operator(most_quanta + 1)
    ring = ring_of([tensor[legs] for legs in zip(i, j, a, b, strict=True)])
    return int(contract_integers(ring, "greedy", Run(None, time_limit)).item())
