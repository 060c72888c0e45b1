"""The weight Tr(X_σ1(z_1)…X_σL(z_L)), with a spectral parameter on each site.

The lines are absorbed in machine integers, with each site's power of z left on its open leg. So
the parameters enter only the last trace, whatever their type.

That is over twice as fast as `tn.contract` on the ring's network.
"""

from __future__ import annotations

import math
import operator
from collections import Counter
from typing import Any

import numpy as np

from tn.arithmetic.field import Field, boxed
from tn.arithmetic.integers import balanced_product
from tn.arithmetic.parameters import one_for_each
from tn.contraction.planning.estimates import integer_bytes
from tn.lines.engine import Absorption
from tn.lines.ring import Ring
from tn.lines.weighted import weighted_trace
from tn.runtime.costs import DenseContraction, Polynomials
from tn.runtime.progress import SILENT
from tn.runtime.run import Run
from tn.states.sector import Sector
from tn.tasep.fock_lines import lines_with_z
from tn.vertex.geometry import Vertex

_JOB = "the trace with z"
_ADVICE = "give numbers for z, or lower fock_dim"
# Far beyond any budget, and still within the range of floats.
_MAX_TERMS = 10**60


def _number_cost(ring: Ring, n: int, field: Field, z: list[Any], held: int) -> tuple[int, int]:
    """Estimate the nanoseconds of one product and the bytes of `held` entries, for numbers z."""
    z_bits = max(abs(part).bit_length() for value in set(z) for part in field.quotient(value))
    # The trace factorises at every bond of dimension 1.
    factors = max(1, np.count_nonzero(ring.dims * int(ring.dims.min()) == 1))
    bits = n * (z_bits + 1) * len(z) // factors
    product_ns = (
        2 * DenseContraction.object_product_ns + bits // DenseContraction.object_bits_per_ns
    )
    return product_ns, held * integer_bytes(bits)


def _term_bound(ring: Ring, n: int, field: Field, z: list[Any]) -> int:
    """Bound the terms of the trace: by its queues, and by the monomials of its degree."""
    ones = [np.ones(ring.entries.max() + 1, int).astype(object)] * len(z)
    z_terms = {value: max(map(len, field.quotient(value))) for value in set(z)}
    # Each queue gives one term, unless a site's parameter has several.
    by_queues = weighted_trace(ring, ones, SILENT)
    by_queues *= math.prod(math.comb(n + z_terms[value] - 1, n) for value in z if z_terms[value])

    def has_symbol(value: Any) -> bool:
        return not all(part.is_constant() for part in field.quotient(value))

    by_degree = 1
    for value, sites in Counter(filter(has_symbol, z)).items():
        by_degree *= (n * z_terms[value] * sites + 1) ** z_terms[value]
    return min(by_queues, by_degree, _MAX_TERMS)


def _polynomial_cost(ring: Ring, n: int, field: Field, z: list[Any], held: int) -> tuple[int, int]:
    """Estimate the nanoseconds of one product and the bytes of `held` entries, for symbols z."""
    terms = _term_bound(ring, n, field, z)
    start_states = max(1, int(ring.dims.min()))  # They share the terms.
    product_ns = Polynomials.product_ns + Polynomials.term_pair_ns * terms // start_states
    term_bytes = held * Polynomials.term_bytes // start_states + Polynomials.expression_bytes
    return product_ns, term_bytes * terms


def _require(ring: Ring, n: int, field: Field, z: list[Any], run: Run) -> None:
    """Refuse the last trace if it exceeds the budget."""
    thin = int(ring.dims.min())
    site_entries = ring.ends - ring.starts
    products = int(site_entries.sum()) * thin
    held = 3 * int(site_entries.max()) * thin
    estimate = _polynomial_cost if field.variables else _number_cost
    product_ns, nbytes = estimate(ring, n, field, z, held)
    run.require(nbytes, _JOB, _ADVICE)
    run.require_time(products * product_ns, _JOB, _ADVICE)


def spectral_weight(
    word: np.ndarray, sector: Sector, truncation: dict[Vertex, int] | None, z: Any, run: Run
) -> Any:
    """Return the weight of a word of a basic sector, in the type of `z`."""
    z = one_for_each(z, len(word), "z", "sites")
    n = sector.n
    field = Field(("each z", value) for value in z)
    state = Absorption(word, math.comb(n, 2), run)
    powers = np.arange(n + 1)  # Of z, for each value of an open leg.
    if n >= 2:
        lines, powers = lines_with_z(sector, truncation)
        state.finish([lines])
    _require(state.ring, n, field, z, run)
    # Each site is scaled by the n-th power of its denominator, so that the trace needs no division.
    quotients = {value: field.quotient(value) for value in set(z)}
    weights = {
        value: boxed(top**e * bottom ** (n - e) for e in powers.tolist())
        for value, (top, bottom) in quotients.items()
    }
    with run.showing("tracing", len(word)) as progress:
        total = weighted_trace(state.ring, [weights[value] for value in z], progress)
    scale = balanced_product([quotients[value][1] ** n for value in z], operator.mul)
    return field.polynomial_value(field.one * total, scale)
