"""Steps on polynomials: with an axis of powers, as digits of long integers, or as FLINT's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from tn.arithmetic.integers import signed_digits
from tn.contraction.planning.attempts import Attempt
from tn.contraction.results import Entries
from tn.contraction.running.at_roots import run_at_roots
from tn.contraction.running.boxed_polynomials import BoxedPolynomials
from tn.contraction.running.long_steps import each
from tn.contraction.running.semirings import ADVICE, JOB
from tn.contraction.running.series import SeriesRun
from tn.contraction.running.taking import run_on_integers, take_steps
from tn.contraction.tensors import Network, Sparse, combined, largest
from tn.runtime.run import Run


def sums_by_entry(network: Network, values: Callable[[Sparse], np.ndarray]) -> list[Sparse]:
    """Return tensors that hold the sum of the `values` of each entry's terms."""
    return [
        combined(tensor._replace(values=values(tensor), powers=None)) for tensor in network.tensors
    ]


def _with_values(attempt: Attempt, values: Callable[[Sparse], np.ndarray]) -> Attempt:
    tensors = sums_by_entry(attempt.network, values)
    return attempt._replace(network=attempt.network._replace(tensors=tensors))


def polynomial_ring() -> Any:
    from flint import fmpz_mpoly_ctx

    return fmpz_mpoly_ctx.get(("x",))


def _monomials(tensor: Sparse) -> np.ndarray:
    ring = polynomial_ring()
    pairs = zip(np.asarray(tensor.powers).tolist(), tensor.values.tolist(), strict=True)
    made = (ring.from_dict({(power,): value}) for power, value in pairs)
    return np.fromiter(made, object, len(tensor.values))


def boxed_tensors(network: Network) -> list[Sparse]:
    return sums_by_entry(network, _monomials)


def terms_of(boxed: Any) -> dict[int, int]:
    """Return the coefficient of each power."""
    return {int(power): int(c) for (power,), c in boxed.terms()} if boxed else {}


def _boxed(attempt: Attempt, run: Run) -> Entries:
    arithmetic = BoxedPolynomials(sum(attempt.network.degrees), run, attempt.network.power_limit)
    # FLINT's objects do not pickle in every version, so they stay in this process.
    parts = take_steps(_with_values(attempt, _monomials), arithmetic, run.locally())
    polynomials = parts.assembled(attempt.network, np.asarray)
    return Entries(each(terms_of, polynomials), parts.coordinates)


def run_on_polynomials(attempt: Attempt, modulus: int, run: Run) -> Entries:
    """Return each entry as a mapping from power to a coefficient, or to one congruent to it."""

    def without_roots(part: Attempt, prime: int) -> Entries:
        return (run_on_polynomials if part.network.graded else run_on_integers)(part, prime, run)

    if attempt.network.roots is not None:
        return run_at_roots(attempt, without_roots)
    if attempt.plan.step_times:
        return SeriesRun(attempt, modulus, run).entries()
    return _boxed(attempt, run) if attempt.plan.boxed else _packed(attempt, run)


def _packed(attempt: Attempt, run: Run) -> Entries:
    # No coefficient is larger than the same contraction of the sums of the coefficients' sizes.
    norms = _with_values(attempt, lambda tensor: abs(tensor.values.astype(object)))
    bound = largest(run_on_integers(norms, 0, run).values)
    bits = 8 * (bound.bit_length() // 8 + 1)  # Whole bytes, with room for a sign.
    network = attempt.network
    pairs = zip(network.tensors, network.degrees, strict=True)
    digits = sum(len(tensor.values) * degree for tensor, degree in pairs)
    run.require(digits * bits // 8, JOB, ADVICE)

    def shifted(tensor: Sparse) -> np.ndarray:
        return tensor.values.astype(object) << (bits * np.asarray(tensor.powers, object))

    def terms(packed: int) -> dict[int, int]:
        digits = signed_digits(packed, bits, packed.bit_length() // bits + 2)
        return {power: digit for power, digit in enumerate(digits) if digit}

    integers = run_on_integers(_with_values(attempt, shifted), 0, run)
    return integers._replace(values=each(terms, integers.values))
