"""The weight Tr(X_σ1(z_1)…X_σL(z_L)), with a spectral parameter on each site.

The lines are absorbed in machine integers, with each site's power of z left on its open leg. So
the parameters enter only the last trace, whatever their type.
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
from tn.contraction.lines.engine import Absorption
from tn.contraction.lines.ring import Ring
from tn.contraction.lines.weighted import weighted_trace
from tn.contraction.planning.estimates import integer_bytes
from tn.runtime.budget import Budget
from tn.runtime.costs import DenseContraction, Polynomials
from tn.runtime.progress import Progress
from tn.states.sector import Sector
from tn.tasep.fock_lines import lines_with_z
from tn.vertex.geometry import Vertex

_JOB, _ADVICE = "the trace with z", "give numbers for z, or lower fock_dim"


def _require(ring: Ring, n: int, field: Field, z: list[Any], budget: Budget) -> None:
    thin, sizes = int(ring.dims.min()), ring.ends - ring.starts
    steps, held = int(sizes.sum()) * thin, 3 * int(sizes.max()) * thin
    if not field.variables:
        each = max(abs(part).bit_length() for value in set(z) for part in field.quotient(value))
        bits = n * (each + 1) * len(z) // max(1, np.count_nonzero(ring.dims * thin == 1))
        nanoseconds = (
            2 * DenseContraction.object_product_ns + bits // DenseContraction.object_bits_per_ns
        )
        nbytes = held * integer_bytes(bits)
    else:
        # Each queue gives one term, unless a site's parameter has several.
        ones = [np.ones(ring.entries.max() + 1, int).astype(object)] * len(z)
        spread = {value: max(map(len, field.quotient(value))) for value in set(z)}
        queues = weighted_trace(ring, ones, Progress("", 0, False))
        queues *= math.prod(math.comb(n + spread[value] - 1, n) for value in z if spread[value])
        uses = Counter(
            value for value in z if not all(p.is_constant() for p in field.quotient(value))
        )
        terms = min(
            queues, math.prod((n * spread[v] * k + 1) ** spread[v] for v, k in uses.items()), 10**60
        )
        nanoseconds = Polynomials.product_ns + Polynomials.term_pair_ns * terms // max(1, thin)
        nbytes = (
            held * Polynomials.term_bytes // max(1, thin) + Polynomials.expression_bytes
        ) * terms
    budget.require(nbytes, _JOB, _ADVICE)
    budget.require_time(steps * nanoseconds, _JOB, _ADVICE)


def spectral_weight(
    word: np.ndarray,
    sector: Sector,
    truncation: dict[Vertex, int] | None,
    z: Any,
    budget: Budget,
    progbar: bool | None,
) -> Any:
    """Return the weight of a word of a basic sector, in the type of `z`."""
    z, n = one_for_each(z, len(word), "z", "sites"), sector.n
    field = Field(("each z", value) for value in z)
    state, powers = Absorption(word, math.comb(n, 2), budget), np.arange(n + 1)
    if n >= 2:
        lines, powers = lines_with_z(sector, truncation)
        for _ in state.run([lines], progbar):
            pass
    _require(state.ring, n, field, z, budget)
    quotients = {value: field.quotient(value) for value in set(z)}
    weights = {
        value: boxed(top**e * bottom ** (n - e) for e in powers.tolist())
        for value, (top, bottom) in quotients.items()
    }
    with Progress("tracing", len(word), progbar) as progress:
        total = weighted_trace(state.ring, [weights[value] for value in z], progress)
    scale = balanced_product([quotients[value][1] ** n for value in z], operator.mul)
    return field.polynomial_value(field.one * total, scale)
