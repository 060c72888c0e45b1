"""Crystals, the combinatorial R, the multiline process and its generalisations.

A row, an element of B^l, is a tuple of 0 and 1, or a string such as ``"0110"``. A multiline queue
is its rows (b_1, …, b_n), from the one with the fewest dots. Sites count from 0.
"""

from tn.crystal.carrier import Counterexample, carrier_hop, carry, find_counterexample
from tn.crystal.multiline import (
    evolve,
    hop,
    multiline_matrix,
    multiline_states,
    phi,
    phi_inverse,
    project,
    project_row,
)
from tn.crystal.preimages import queues
from tn.crystal.rows import combinatorial_r, elements, h_lines, r_element
from tn.crystal.tableaux import tableau_r, tableaux

__all__ = [
    "Counterexample",
    "carrier_hop",
    "carry",
    "combinatorial_r",
    "elements",
    "evolve",
    "find_counterexample",
    "h_lines",
    "hop",
    "multiline_matrix",
    "multiline_states",
    "phi",
    "phi_inverse",
    "project",
    "project_row",
    "queues",
    "r_element",
    "tableau_r",
    "tableaux",
]
