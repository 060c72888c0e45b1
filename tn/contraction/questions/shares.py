"""The share of a network's sum that has each value of an index."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.domains import PolynomialDomain
from tn.arithmetic.entries import ExactEntries
from tn.arithmetic.float_entries import RoundedEntries, times_power_of_two
from tn.arithmetic.primes import enough_primes, from_residues, primes_below
from tn.contraction.operands import Operands
from tn.contraction.planning.estimates import Costing
from tn.contraction.questions.circuits import Circuits
from tn.contraction.questions.labels import labelled
from tn.contraction.questions.question import (
    Question,
    Settings,
    require_time_by_tensor,
    summed_operands,
)
from tn.contraction.questions.wanted_tables import Layout
from tn.contraction.running.boxed_polynomials import BoxedPolynomials
from tn.contraction.running.polynomials import boxed_tensors, polynomial_ring, terms_of
from tn.contraction.running.semirings import ADVICE, JOB, Running
from tn.contraction.tensors import Network
from tn.runtime import costs
from tn.runtime.budget import Budget, MaxMemory, TimeLimit
from tn.runtime.errors import InputError, TooLargeError

# Each step is taken once on the way there, and once for each operand on the way back.
_ON_NUMBERS = Costing(passes=3, product_ns=0, entry_bytes=18, holds_all=True)
_ON_POLYNOMIALS = Costing(
    passes=3,
    product_ns=3 * costs.Polynomials.product_ns,
    entry_bytes=costs.Polynomials.entry_bytes,
    holds_all=True,
)
# Whole floats add up exactly below this many bits.
_EXACT_BITS = 52


def marginals(
    network: Any,
    *arrays: Any,
    inds: Any = None,
    method: str = "auto",
    optimize: Any = "auto",
    dtype: Any = None,
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> dict[Any, np.ndarray]:
    """Return, for each index, the share of the sum of all terms that has each of its values.

    A term is the product of the entries at one assignment of all indices, open ones included. All
    marginals come from one contraction and one pass back through it.

    Parameters
    ----------
    network, *arrays
        A network or an equation, as for `contract`.
    inds : sequence, optional
        The indices that are wanted; by default all. An item that is a tuple of indices of one
        tensor asks for their joint table.
    dtype : {float, complex}, optional
        Accept any floats, and give the shares in floating point, however large the sum is. Each is
        rounded relative to the sizes of its terms, or to 1e-250 of the sum if that is more.
    method, optimize, executor, max_memory, time_limit, progbar
        As for `contract`. All intermediate tensors are held at once, and sliced to fit.

    Returns
    -------
    dict
        An array for each index or tuple. It holds Fractions, rational functions if there are
        symbols, or floats with `dtype`.

    Examples
    --------
    >>> apart = [[1, 1], [1, 0]]  # The independent sets of a path a - b - c.
    >>> tn.marginals("ab,bc", apart, apart)["b"]
    array([Fraction(4, 5), Fraction(1, 5)], dtype=object)
    >>> tn.marginals("ab,bc", apart, apart, inds=[("a", "b")], dtype=float)
    {('a', 'b'): array([[0.4, 0.2],
           [0.4, 0. ]])}
    """
    operands = summed_operands(network, arrays)
    budget = Budget(max_memory, time_limit, executor)
    require_time_by_tensor(operands, budget)
    settings = Settings(method, optimize, executor, budget, progbar)
    layout = Layout(operands.network, inds)
    budget.require(costs.Circuits.cell_bytes * layout.cells, "the marginals", "ask for fewer inds=")
    if dtype is None:
        return layout.tables(_exact_shares(operands, layout, settings))
    return layout.tables(_float_shares(operands, dtype, layout, settings))


def _zero_sum() -> InputError:
    return InputError("the terms of the network add up to 0, so they have no shares of their sum")


def _every_slice(circuits: Circuits, *arguments: Any) -> Iterable[tuple]:
    return ((number, *arguments) for number in range(len(circuits)))


# Floats.


def _slice_in_floats(
    circuits: Circuits, running: Running, number: int, layout: Layout
) -> tuple[np.ndarray, int]:
    circuit = circuits[number]
    wanted, cells = layout.cells_of(circuits, circuit)
    flows, exponent = circuit.float_flows(wanted, running)
    return layout.added(cells, flows), exponent


def _in_floats(circuits: Circuits, running: Running, layout: Layout) -> tuple[np.ndarray, int]:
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

    circuits.each(_slice_in_floats, _every_slice(circuits, layout), add, running)
    return total, top or 0


def _float_shares(operands: Operands, dtype: Any, layout: Layout, settings: Settings) -> np.ndarray:
    entries = RoundedEntries(operands.entries, 0, dtype, operands.locate)
    network = operands.with_entries(entries.tensors if entries.fits else entries.exactly()[0])
    if network.graded:
        raise TooLargeError("the complex entries of one tensor lie further apart than floats can")
    question = Question(network, settings, _ON_NUMBERS, set(layout.hosts.values()))
    flows, _ = question.answer("marginals", _in_floats, layout)
    with np.errstate(all="ignore"):
        shares = (flows / flows[0]).astype(entries.dtype)
    if not np.isfinite(shares).all():
        raise _zero_sum()
    return shares


# Integers.


def _slice_size(circuits: Circuits, running: Running, number: int) -> tuple[float, int]:
    circuit = circuits[number]
    return circuit.size_bits(running), circuit.prime_limit()


def _slice_in_residues(
    circuits: Circuits, running: Running, number: int, layout: Layout, primes: list[int]
) -> np.ndarray:
    circuit = circuits[number]
    wanted, cells = layout.cells_of(circuits, circuit)
    by_prime = circuit.residue_flows(wanted, primes, running)
    return np.array([layout.added(cells, flows) for flows in by_prime]) % np.array(primes)[:, None]


def _in_integers(circuits: Circuits, running: Running, layout: Layout) -> np.ndarray:
    sizes: list[tuple[float, int]] = []
    circuits.each(_slice_size, _every_slice(circuits), sizes.append, running)
    most, limit = max(sizes)
    bits = most + math.log2(len(circuits))
    if bits < _EXACT_BITS:
        flows, exponent = _in_floats(circuits, running, layout)
        return np.rint(times_power_of_two(flows, exponent)).astype(np.int64).astype(object)
    primes = enough_primes(primes_below(limit), math.ceil(bits))
    if primes is None:
        raise TooLargeError(
            "the sum has more digits than these steps have primes; pass dtype=float"
        )
    nanoseconds = len(primes) * circuits.prime_nanoseconds
    running.budget.require_time(nanoseconds, JOB, "pass dtype=float")
    running.budget.require(24 * len(primes) * layout.cells, JOB, ADVICE)
    residues = np.zeros((len(primes), layout.cells), np.int64)
    jobs = _every_slice(circuits, layout, primes)
    circuits.each(_slice_in_residues, jobs, residues.__iadd__, running)
    reached = np.flatnonzero(residues.any(axis=0))
    each = len(primes) * costs.Circuits.residue_ns + bits**2 / costs.Circuits.bit_pairs_per_ns
    job = f"writing {len(reached):,} marginals of {math.ceil(bits):,} bits"
    advice = "pass dtype=float, or ask for fewer inds="
    running.budget.require_time(nanoseconds + len(reached) * each, job, advice)
    flows = np.zeros(layout.cells, object)
    flows[reached] = from_residues(list(residues[:, reached]), primes)
    return flows


def _polynomial_flows(network: Network, layout: Layout, settings: Settings) -> Sequence[dict]:
    labels, polynomials = labelled(
        network._replace(tensors=boxed_tensors(network)), 0, polynomial_ring().constant(1)
    )
    arithmetic = BoxedPolynomials(sum(network.degrees), settings.budget)

    def flows_of(circuits: Circuits, running: Running) -> np.ndarray:
        total = np.zeros(layout.cells, object)
        for number in range(len(circuits)):
            circuit = circuits[number]
            wanted, cells = layout.cells_of(circuits, circuit)
            leaves = [polynomials[leaf.ravel()].reshape(leaf.shape) for leaf in circuit.leaves]
            values = circuit.forward(arithmetic, leaves, running)
            flows = circuit.flows(arithmetic, values, wanted, polynomials[1, ...], running)
            np.add.at(total, cells, np.concatenate([flows[leaf].ravel() for leaf in wanted]))
        return total

    question = Question(labels, settings, _ON_POLYNOMIALS, set(layout.hosts.values()))
    return list(map(terms_of, question.answer("marginals", flows_of)))


def _exact_shares(operands: Operands, layout: Layout, settings: Settings) -> np.ndarray:
    entries = ExactEntries(operands.entries, 0, None, operands.locate)
    network = operands.with_entries(entries.tensors)
    domain = entries.domain
    if isinstance(domain, PolynomialDomain):
        domain.require_quotients()
        flows: Any = _polynomial_flows(network, layout, settings)
    else:
        question = Question(network, settings, _ON_NUMBERS, set(layout.hosts.values()))
        flows = question.answer("marginals", _in_integers, layout)
    shares = domain.shares(flows, flows[0])
    if shares is None:
        raise _zero_sum()
    return shares
