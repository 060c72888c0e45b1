"""Models whose rates are symbols."""

import itertools

import sympy

import tn
from own_models import line, permutations


def inhomogeneous(sites):
    """A larger label a passes a smaller one at the rate x_a."""
    x = sympy.symbols(f"x:{sites}")
    return permutations(sites, lambda a, b: x[a] if a > b else 0)


def two_families(sites):
    x = sympy.symbols(f"x:{sites}")
    y = sympy.symbols(f"y:{sites}")
    return permutations(sites, lambda a, b: x[a] - y[b] if a > b else 0)


def open_asep(sites):
    return line(sites, *sympy.symbols("alpha beta gamma delta t"))


def slow_bond(sites):
    """The open TASEP whose middle bond has the rate r."""
    r = sympy.Symbol("r")

    def moves(state):
        yield (1, *state[1:]), 1
        yield (*state[:-1], 0), 1
        for bond, pair in enumerate(itertools.pairwise(state)):
            if pair == (1, 0):
                yield (*state[:bond], 0, 1, *state[bond + 2 :]), r if bond == sites // 2 - 1 else 1

    return tn.Model.from_moves((0,) * sites, moves)
