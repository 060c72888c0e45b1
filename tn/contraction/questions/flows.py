"""The sum of the terms in each cell of some marginals, in floats or exactly."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.float_entries import times_power_of_two
from tn.arithmetic.gaussian import GaussianInteger
from tn.arithmetic.primes import enough_primes, from_residues, primes_below
from tn.contraction.planning.estimates import Costing, integer_bytes, python_product_ns
from tn.contraction.questions.cancellation import likely_errors
from tn.contraction.questions.circuits import Circuits
from tn.contraction.questions.labels import labelled
from tn.contraction.questions.question import Question, Settings
from tn.contraction.questions.wanted_tables import Layout
from tn.contraction.running.boxed_polynomials import BoxedPolynomials
from tn.contraction.running.objects import Objects
from tn.contraction.running.polynomials import (
    boxed_tensors,
    polynomial_ring,
    sums_by_entry,
    terms_of,
)
from tn.contraction.running.semirings import ADVICE, JOB
from tn.contraction.tensors import Network, Sparse, has_negatives, largest
from tn.runtime import costs
from tn.runtime.errors import TooLargeError
from tn.runtime.run import Run

# The bytes are guesses.
# Each step is taken once on the way there, and once for each operand on the way back.
_ON_NUMBERS = Costing(passes=3, product_ns=0, entry_bytes=18, holds_all=True)
# The pass with noise also multiplies the entries' sizes.
_ON_SIGNED_FLOATS = _ON_NUMBERS._replace(passes=9, entry_bytes=26)
_ON_POLYNOMIALS = Costing(
    passes=3,
    product_ns=3 * costs.Polynomials.product_ns,
    entry_bytes=costs.Polynomials.entry_bytes,
    holds_all=True,
)
# Whole floats add up exactly below this many bits.
_EXACT_BITS = 52


def _question(
    network: Network, layout: Layout, settings: Settings, costing: Costing, may_sum: bool = False
) -> Question:
    """The passes `may_sum` the unwanted indices only if the entries are numbers of one sign."""
    wanted = layout.indices if may_sum and len(layout.indices) < len(network.sizes) else None
    network = network._replace(wanted=wanted, whole=set(layout.hosts.values()))
    advice = f"ask for fewer inds=, or {ADVICE}" if may_sum else ADVICE
    return Question(network, settings, costing, advice)


def _every_slice(circuits: Circuits, *arguments: Any) -> Iterable[tuple]:
    return ((number, *arguments) for number in range(len(circuits)))


# Floats.


def _slice_in_floats(
    circuits: Circuits, run: Run, number: int, layout: Layout, is_shaken: bool
) -> tuple[np.ndarray, int]:
    circuit = circuits[number]
    wanted, cells = layout.cells_of(circuits, circuit)
    shaker = np.random.default_rng(number) if is_shaken else None
    flows, exponent = circuit.float_flows(wanted, run, shaker)
    return layout.added(cells, flows), exponent


def _in_floats(
    circuits: Circuits, run: Run, layout: Layout, is_shaken: bool = False
) -> tuple[np.ndarray, int]:
    """Return the flows of all cells, and a power of two that multiplies them."""
    total = np.zeros(layout.cells)
    top = None

    def add(part: tuple[np.ndarray, int]) -> None:
        nonlocal total, top
        table, exponent = part
        if not table.any():
            return
        if top is None:
            total = table
            top = exponent
        elif top > exponent:
            total = total + times_power_of_two(table, exponent - top)
        else:
            total = table + times_power_of_two(total, top - exponent)
            top = exponent

    circuits.each(_slice_in_floats, _every_slice(circuits, layout, is_shaken), add, run)
    return total, top or 0


def float_flows(
    network: Network, layout: Layout, settings: Settings, may_cancel: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return multiples of the flows, and what cancellation may have done to their shares."""

    def flows_and_errors(circuits: Circuits, run: Run) -> tuple[np.ndarray, np.ndarray]:
        flows, exponent = _in_floats(circuits, run, layout)
        if not may_cancel:
            return flows, np.zeros(len(flows))
        shaken, shaken_exponent = _in_floats(circuits, run, layout, is_shaken=True)
        with np.errstate(all="ignore"):
            shaken = times_power_of_two(shaken, shaken_exponent - exponent)
            return flows, likely_errors(flows, shaken)

    costing = _ON_SIGNED_FLOATS if may_cancel else _ON_NUMBERS
    question = _question(network, layout, settings, costing, may_sum=not may_cancel)
    return question.answer("marginals", flows_and_errors)


# Integers.


class _Survey(NamedTuple):
    """A slice's `flows` if floats give them exactly, and else what its primes must satisfy."""

    number: int
    flows: np.ndarray | None
    #: If all slices were as large as this one, their sum would have so many bits.
    bits: float
    prime_limit: int


def _survey(circuits: Circuits, run: Run, number: int, layout: Layout) -> _Survey:
    circuit = circuits[number]
    bits = circuit.size_bits(run) + math.log2(len(circuits))
    whole = None
    if bits < _EXACT_BITS:  # The circuit still holds its pass in floats.
        wanted, cells = layout.cells_of(circuits, circuit)
        flows, exponent = circuit.float_flows(wanted, run, None)
        whole = np.rint(times_power_of_two(layout.added(cells, flows), exponent)).astype(np.int64)
    return _Survey(number, whole, bits, circuit.prime_limit())


def _slice_in_residues(
    circuits: Circuits, run: Run, number: int, layout: Layout, primes: list[int]
) -> np.ndarray:
    circuit = circuits[number]
    wanted, cells = layout.cells_of(circuits, circuit)
    by_prime = circuit.residue_flows(wanted, primes, run)
    return np.array([layout.added(cells, flows) for flows in by_prime]) % np.array(primes)[:, None]


def _in_integers(circuits: Circuits, run: Run, layout: Layout) -> np.ndarray:
    short_flows = np.zeros(layout.cells, np.int64)
    long_slices = []

    def receive(survey: _Survey) -> None:
        if survey.flows is None:
            long_slices.append(survey)
        else:
            short_flows[:] += survey.flows

    circuits.each(_survey, _every_slice(circuits, layout), receive, run)
    if not long_slices:
        return short_flows.astype(object)
    return _by_primes(circuits, run, layout, long_slices) + short_flows


def _by_primes(circuits: Circuits, run: Run, layout: Layout, slices: list[_Survey]) -> np.ndarray:
    bits = max(survey.bits for survey in slices)
    limit = min(survey.prime_limit for survey in slices)
    primes = enough_primes(primes_below(limit), math.ceil(bits))
    if primes is None:
        raise TooLargeError(
            "the sum has more digits than these steps have primes", "pass dtype=float"
        )
    nanoseconds = len(primes) * circuits.prime_nanoseconds
    run.require_time(nanoseconds, JOB, "pass dtype=float")
    run.require(24 * len(primes) * layout.cells, JOB, ADVICE)
    residues = np.zeros((len(primes), layout.cells), np.int64)
    jobs = ((survey.number, layout, primes) for survey in slices)
    circuits.each(_slice_in_residues, jobs, residues.__iadd__, run)
    reached = np.flatnonzero(residues.any(axis=0))
    each = len(primes) * costs.Circuits.residue_ns + bits**2 / costs.Circuits.bit_pairs_per_ns
    job = f"writing {len(reached):,} marginals of {math.ceil(bits):,} bits"
    advice = "pass dtype=float, or ask for fewer inds="
    run.require_time(nanoseconds + len(reached) * each, job, advice)
    flows = np.zeros(layout.cells, object)
    flows[reached] = from_residues(list(residues[:, reached]), primes)
    return flows


def integer_flows(network: Network, layout: Layout, settings: Settings) -> np.ndarray:
    question = _question(network, layout, settings, _ON_NUMBERS, not has_negatives(network))
    return question.answer("marginals", _in_integers, layout)


# Objects.


def _object_flows(
    network: Network,
    one: Any,
    arithmetic: Objects,
    costing: Costing,
    layout: Layout,
    settings: Settings,
) -> np.ndarray:
    labels, objects = labelled(network, 0, one)

    def flows_of(circuits: Circuits, run: Run) -> np.ndarray:
        run.require_time(costing.product_ns * circuits.products, JOB, ADVICE)
        total = np.zeros(layout.cells, object)
        for number in range(len(circuits)):
            circuit = circuits[number]
            wanted, cells = layout.cells_of(circuits, circuit)
            leaves = [objects[leaf.ravel()].reshape(leaf.shape) for leaf in circuit.leaves]
            values = circuit.forward(arithmetic, leaves, run)
            flows = circuit.flows(arithmetic, values, wanted, objects[1, ...], run)
            np.add.at(total, cells, np.concatenate([flows[leaf].ravel() for leaf in wanted]))
        return total

    return _question(labels, layout, settings, costing).answer("marginals", flows_of)


def polynomial_flows(network: Network, layout: Layout, settings: Settings) -> list[dict]:
    boxed = network._replace(tensors=boxed_tensors(network))
    one = polynomial_ring().constant(1)
    arithmetic = BoxedPolynomials(sum(network.degrees), settings.run)
    flows = _object_flows(boxed, one, arithmetic, _ON_POLYNOMIALS, layout, settings)
    return list(map(terms_of, flows))


def _gaussian_terms(tensor: Sparse) -> np.ndarray:
    terms = zip(tensor.values.tolist(), np.asarray(tensor.powers).tolist(), strict=True)
    made = (GaussianInteger(0, n) if power else GaussianInteger(n, 0) for n, power in terms)
    return np.fromiter(made, object, len(tensor.values))


def gaussian_flows(network: Network, layout: Layout, settings: Settings) -> np.ndarray:
    """Return the flows of a network of polynomials in i, each of degree 1."""
    bits = sum(largest(tensor.values).bit_length() for tensor in network.tensors)
    # A complex product is four real ones, of about half the final length.
    product_ns = 3 * 4 * (costs.Objects.product_ns + python_product_ns(bits / 2))
    entry_bytes = costs.Objects.entry_bytes + 2 * integer_bytes(bits)
    costing = Costing(passes=3, product_ns=product_ns, entry_bytes=entry_bytes, holds_all=True)
    boxed = network._replace(tensors=sums_by_entry(network, _gaussian_terms))
    return _object_flows(boxed, 1, Objects(), costing, layout, settings)
