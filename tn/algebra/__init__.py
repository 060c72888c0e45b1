"""The oscillator algebras, the corner X_i in symbols, the quantum R matrices and the 3D R.

`q` and `z` are the SymPy symbols in which the results are written.
"""

from tn.algebra.operators import Operator, oscillators
from tn.algebra.other_r_matrices import spin_r_element, symmetric_r_element
from tn.algebra.quantum_group import coproduct, generator
from tn.algebra.r_matrix import quantum_r, quantum_r_element, r_normalisation, truncated_r_element
from tn.algebra.symbols import q, z
from tn.algebra.tetrahedron import check_tetrahedron, r3_element
from tn.algebra.x_operators import check_hat_relation, hat_defect, x_hat, x_hat_network, x_operator

__all__ = [
    "Operator",
    "check_hat_relation",
    "check_tetrahedron",
    "coproduct",
    "generator",
    "hat_defect",
    "oscillators",
    "q",
    "quantum_r",
    "quantum_r_element",
    "r3_element",
    "r_normalisation",
    "spin_r_element",
    "symmetric_r_element",
    "truncated_r_element",
    "x_hat",
    "x_hat_network",
    "x_operator",
    "z",
]
