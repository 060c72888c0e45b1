"""The largest term of a network, and how many assignments reach it.

A contraction with (max, +) on logarithms in floats shows which products can lie on a largest term.
Those few are then compared exactly, so that no tie is made or lost by rounding.
"""

from __future__ import annotations

import math
import operator
import sys
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.entries import rounded_power_of_ten
from tn.arithmetic.float_entries import times_power_of_two
from tn.arithmetic.float_results import WideResult
from tn.arithmetic.integers import balanced_product, product, quotient
from tn.arithmetic.number_types.floating import rounded
from tn.arithmetic.ordered_entries import OrderedEntries, unrounded_entries
from tn.contraction.job import Job, Request
from tn.contraction.operands import Operands, names_an_output
from tn.contraction.planning.estimates import Costing
from tn.contraction.questions.circuit import Circuit
from tn.contraction.questions.circuits import Circuits
from tn.contraction.questions.labels import labelled
from tn.contraction.questions.question import (
    Question,
    Settings,
    no_term,
    require_time_by_tensor,
    summed_operands,
)
from tn.contraction.questions.ties import close_products, exact_ties, one_best
from tn.contraction.report import resolved
from tn.contraction.running.max_plus import MaxPlus
from tn.contraction.tensors import Network, dense_form, entries_of
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, brief
from tn.runtime.magnitudes import approximate
from tn.runtime.run import Run

_COSTING = Costing(passes=1, product_ns=0.4, entry_bytes=18, holds_all=True)
# A sum of floats is off by less than this share of the sizes of its parts, for each part.
_ROUNDING = 2.0**-50
# A float sum is compared exactly unless its rounding is below this share of it, or of any entry.
_RESOLUTION = 1e-10
# Three times a score below 2 to this is still a float.
_TOP_EXPONENT = sys.float_info.max_exp - 4
# A longer number is printed to a few figures.
_PRINTED_BITS = 200


def _printed_count(count: int | None) -> str:
    return str(count) if count is None or count < 2**_PRINTED_BITS else approximate(count)


@dataclass(frozen=True)
class Term:
    """What `largest_term` returns.

    Attributes
    ----------
    value : int, Fraction or float
        The term. A float that is out of range raises `TooLargeError`.
    log : float
        Its natural logarithm, which never overflows. For a sum that is not positive it is -inf or
        NaN.
    assignment : dict
        A value for each index, at which the term is reached.
    count : int or None
        How many assignments reach it. Floats have no exact ties, and give None.

    Examples
    --------
    >>> tn.largest_term("a,ab", [1, 3], [[5, 6], [1, 1]])
    Term(value=6, count=1, assignment={'a': 0, 'b': 1})
    """

    _exact: Fraction
    assignment: dict[Any, int] = field(hash=False)
    count: int | None

    @property
    def value(self) -> Any:
        if self.count is None:
            return rounded(self._exact, "its .log is in range")
        return self._exact.numerator if self._exact.denominator == 1 else self._exact

    @property
    def log(self) -> float:
        if self._exact <= 0:
            return math.nan if self._exact else -math.inf
        if 0.5 < self._exact < 2:
            return math.log1p(self._exact - 1)
        mantissa, exponent = WideResult.of_numbers(np.array([self._exact]))
        return math.log(mantissa.item()) + exponent.item() * math.log(2)

    def __repr__(self) -> str:
        is_short = max(map(int.bit_length, self._exact.as_integer_ratio())) < _PRINTED_BITS
        value = repr(self.value) if is_short else approximate(self._exact)
        count = _printed_count(self.count)
        return f"Term(value={value}, count={count}, assignment={brief(self.assignment)})"


def largest_term(
    network: Any,
    *arrays: Any,
    additive: bool = False,
    method: str = "auto",
    optimize: Any = "auto",
    dtype: Any = None,
    executor: Any = None,
    max_memory: MaxMemory = None,
    time_limit: TimeLimit = None,
    progbar: bool | None = None,
) -> Term:
    """Return the largest term, one assignment of all indices that reaches it, and how many do.

    Parameters
    ----------
    network, *arrays
        A network or an equation, as for `contract`. Only added entries may be negative. Every
        index is maximised over, so an output after ``->`` is ignored with a warning.
    additive : bool, optional
        A term is the sum of its entries, and -inf forbids an assignment. With minus the energies as
        entries, that gives the ground states.
    dtype : {float}, optional
        Treat even whole entries as floats. Among floats, a term within rounding of the largest may
        be taken for it, but no large penalty hides the other entries.
    method, optimize, executor, max_memory, time_limit, progbar
        As for `contract`. All intermediate tensors are held at once, and sliced to fit.

    Returns
    -------
    Term

    Examples
    --------
    >>> unlike = [[-1, 1], [1, -1]]  # A frustrated triangle of spins.
    >>> ground = tn.largest_term("ab,bc,ca", unlike, unlike, unlike, additive=True)
    >>> ground.value, ground.count
    (1, 6)
    """
    operands = summed_operands(network, arrays)
    if names_an_output(network, arrays):
        warnings.warn(
            "largest_term ignores the output, and maximises over every index; for the likeliest "
            "value of an index after summing the others, take the argmax of tn.marginals",
            stacklevel=2,
        )
    check_additive(additive, operands)
    run = Run(max_memory, time_limit, progbar, executor)
    require_time_by_tensor(operands, run, costs.Circuits.walked_step_ns)
    settings = Settings(method, optimize, run)
    entries = OrderedEntries(operands.entries, dtype, additive, operands.locate)
    given = operands.with_entries(entries.tensors)
    is_exact = entries.is_exact and operands.exponent % 1 == 0
    scores = _Sums(given, run) if additive else _Products()
    network = scores.network_for(given)
    # If all terms are equal, every product could lie on a largest one, and a sum counts them.
    all_tie = is_exact and scores.all_tie(network)
    counts_ties = is_exact and not all_tie
    question = Question(network, settings, _COSTING)
    indices = list(given.sizes)
    best = question.answer("largest term", _best, scores, indices, counts_ties)
    count = best.ties if counts_ties else None
    if all_tie:
        count = _number_of_terms(network, settings)
    factor = rounded_power_of_ten(operands.exponent)
    return Term(best.value * factor, best.assignment, count)


def check_additive(additive: Any, operands: Operands) -> None:
    if additive not in (True, False):
        raise InputError(f"additive must be True or False, not {brief(additive)}")
    if additive and operands.exponent:
        raise InputError(
            f"the network carries the factor 10**{operands.exponent}, which no sum has"
        )


def with_every_entry(network: Network, run: Run) -> Network:
    cells = sum(math.prod(tensor.shape) for tensor in network.tensors)
    advice = "an entry that a sparse array lacks is 0, and counts in a sum"
    run.require(costs.Circuits.cell_bytes * cells, "reading every entry", advice)
    return network._replace(tensors=list(map(dense_form, network.tensors)))


class _Products:
    """Terms as products. The score of an entry is its logarithm."""

    combine = staticmethod(operator.mul)

    def term(self, entries: Sequence[Fraction]) -> Fraction:
        top = product([entry.numerator for entry in entries])
        return quotient(top, product([entry.denominator for entry in entries]))

    def network_for(self, given: Network) -> Network:
        return given

    def exact(self, entries: np.ndarray) -> np.ndarray:
        return entries.astype(object)

    def scores(self, entries: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            if not entries.dtype.hasobject:
                return np.asarray(np.log2(entries, dtype=float))
            mantissas, exponents = WideResult.of_numbers(entries)
            return np.asarray(np.log2(mantissas) + exponents)

    def margin(self, leaves: Sequence[np.ndarray], best: float) -> float:
        """Return how far rounding can put the score of a largest term below the `best` one."""
        sizes = np.concatenate([leaf.ravel() for leaf in leaves])
        longest = abs(sizes[sizes > -math.inf]).max() + 1
        return _ROUNDING * longest * (len(leaves) + 2) ** 2

    def may_hide_entries(self, leaves: Sequence[np.ndarray], best: float) -> bool:
        """Return whether the term of the `best` score may be off by more than its own rounding."""
        return False

    def all_tie(self, network: Network) -> bool:
        for entries in map(entries_of, network.tensors):
            present = entries[entries != 0]
            if len(present) > 1 and len(set(self.exact(present).tolist())) > 1:
                return False
        return True


class _Sums(_Products):
    """Terms as sums. A 0 is an entry like any other, so the network holds labels."""

    combine = staticmethod(operator.add)

    def term(self, entries: Sequence[Fraction]) -> Fraction:
        return balanced_product(entries, operator.add)

    def __init__(self, given: Network, run: Run) -> None:
        self._labels, self._table = labelled(with_every_entry(given, run), -math.inf, 0)
        mantissas, exponents = WideResult.of_numbers(self._table[1:])
        # The largest scores are as large as their sums allow, which leaves most room below them.
        top = max(exponents[mantissas != 0].tolist(), default=0)
        shift = _TOP_EXPONENT - len(given.tensors).bit_length() - top
        scores = times_power_of_two(mantissas, exponents + shift)
        self._scores = np.concatenate([[-math.inf], scores])
        self._least = abs(scores[mantissas != 0]).min(initial=math.inf)

    def margin(self, leaves: Sequence[np.ndarray], best: float) -> float:
        """A term near the best has no penalty larger than that and all the gains together."""
        gains = sum(leaf.max(initial=0) for leaf in leaves)
        return (_ROUNDING * (2 * gains + abs(best)) + sys.float_info.min) * (len(leaves) + 2)

    def may_hide_entries(self, leaves: Sequence[np.ndarray], best: float) -> bool:
        return self.margin(leaves, best) > _RESOLUTION * max(abs(best), self._least)

    def network_for(self, given: Network) -> Network:
        return self._labels

    def exact(self, entries: np.ndarray) -> np.ndarray:
        return unrounded_entries(self._table[entries])

    def scores(self, entries: np.ndarray) -> np.ndarray:
        return np.asarray(self._scores[entries])


def _number_of_terms(network: Network, settings: Settings) -> int:
    present = [np.asarray(entries_of(tensor) != 0).view(np.uint8) for tensor in network.tensors]
    operands = Operands(network, ())
    supports = Operands(operands.with_entries(present), ())
    method, optimize, run = settings
    optimize = resolved(optimize, network)
    return Job(supports, run, Request(method), optimize).result()


class _Best(NamedTuple):
    value: Fraction
    ties: int
    assignment: dict[Hashable, int]


def _slice_best(
    circuits: Circuits,
    run: Run,
    number: int,
    scores: _Products,
    indices: Sequence[Hashable],
    counts_ties: bool,
) -> _Best | None:
    """Return the largest term of one slice, or None if it has no term."""
    circuit = circuits[number]
    leaves = list(map(scores.scores, circuit.leaves))
    values = circuit.forward(MaxPlus(), leaves, run)
    best = values[-1].item()
    if best == -math.inf:
        return None
    ties = 1
    if counts_ties or scores.may_hide_entries(leaves, best):
        margin = scores.margin(leaves, best)
        advice = "pass dtype=float, which does not count them"
        if not counts_ties:
            advice = "floats cannot tell them apart, so write -inf for the largest penalties"
        candidates, kept = close_products(circuit, values, margin, advice, run)
        ties, chosen = exact_ties(
            circuit, candidates, _entries_at(circuit, kept, scores), scores.combine
        )
        places = {leaf: kept[leaf][entry : entry + 1] for leaf, entry in enumerate(chosen)}
    else:
        places = one_best(circuit, values)
    assignment = {}
    for index in indices:
        leaf = circuits.holders.get(index, 0)
        assignment[index] = int(circuits.values(circuit, leaf, index, places[leaf][0]))
    factors = [Fraction(entry.item()) for entry in _entries_at(circuit, places, scores)]
    return _Best(scores.term(factors), ties, assignment)


def _entries_at(
    circuit: Circuit, places: dict[int, np.ndarray], scores: _Products
) -> list[np.ndarray]:
    return [scores.exact(leaf.ravel()[places[k]]) for k, leaf in enumerate(circuit.leaves)]


def _best(
    circuits: Circuits, run: Run, scores: _Products, indices: Sequence[Hashable], counts_ties: bool
) -> _Best:
    best: _Best | None = None

    def compare(found: _Best | None) -> None:
        nonlocal best
        if found is None:
            return
        if best is None or found.value > best.value:
            best = found
        elif found.value == best.value:
            best = best._replace(ties=best.ties + found.ties)

    jobs = ((number, scores, indices, counts_ties) for number in range(len(circuits)))
    circuits.each(_slice_best, jobs, compare, run)
    if best is None:
        raise no_term()
    return best
