"""The share of a network's sum that has each value of an index."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from tn.arithmetic.entries import ExactEntries
from tn.arithmetic.float_entries import RoundedEntries
from tn.arithmetic.float_results import quotients_in_floats
from tn.arithmetic.polynomial_domain import PolynomialDomain
from tn.arithmetic.result_types import checked_dtype, float_type, narrowed_shares
from tn.contraction.operands import Operands
from tn.contraction.questions.cancellation import ABSOLUTE_ERROR, RELATIVE_ERROR
from tn.contraction.questions.flows import (
    float_flows,
    gaussian_flows,
    integer_flows,
    polynomial_flows,
)
from tn.contraction.questions.question import Settings, require_time_by_tensor, summed_operands
from tn.contraction.questions.wanted_tables import Layout
from tn.runtime import costs
from tn.runtime.budget import MaxMemory, TimeLimit
from tn.runtime.errors import InputError, TooLargeError
from tn.runtime.run import Run

# Shares that pass only by the absolute error are made exact if that takes no longer than this.
_QUICK_EXACT_NANOSECONDS = 2 * 10**8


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
    dtype : {float, complex, numpy.float32, numpy.complex64}, optional
        Give the shares in floating point, as a float entry that is not whole does too. If no entry
        is negative or complex, each keeps nearly all digits down to 1e-250, or to 1e-37 in single
        precision. Otherwise it is checked to a relative 1e-9 or an absolute 1e-12, and computed
        exactly if that fails.
    method, optimize, executor, max_memory, time_limit, progbar
        As for `contract`. All intermediate tensors are held at once, and sliced to fit.

    Returns
    -------
    dict
        An array for each index or tuple. It holds Fractions, rational functions if there are
        symbols, or floats.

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
    run = Run(max_memory, time_limit, progbar, executor)
    require_time_by_tensor(operands, run)
    settings = Settings(method, optimize, run)
    layout = Layout(operands.network, inds)
    run.require(costs.Circuits.cell_bytes * layout.cells, "the marginals", "ask for fewer inds=")
    dtype = checked_dtype(dtype)
    floats = float_type(operands.entries, dtype)
    if floats is not None:
        shares = _float_shares(operands, floats, layout, settings)
        return layout.tables(narrowed_shares(shares, dtype))
    if dtype is not None:
        raise InputError(f"dtype must be float or complex for shares, or None, and not {dtype}")
    return layout.tables(_exact_shares(operands, layout, settings))


def _zero_sum() -> InputError:
    return InputError("the terms of the network add up to 0, so they have no shares of their sum")


def _float_shares(operands: Operands, dtype: Any, layout: Layout, settings: Settings) -> np.ndarray:
    """Return the shares from floats if they pass the check, and otherwise from exact flows."""
    entries = RoundedEntries(operands.entries, 0, dtype, operands.locate)
    network = operands.with_entries(entries.tensors if entries.fits else entries.exactly()[0])
    cause = "the complex entries of one tensor lie further apart than floats can"
    if not network.graded:
        cause = "the terms cancel beyond the digits of floats"
        flows, errors = float_flows(network, layout, settings, entries.may_cancel)
        if not (flows[0] or entries.may_cancel):
            raise _zero_sum()
        with np.errstate(all="ignore"):
            shares = (flows / flows[0]).astype(entries.dtype)
        allowed = RELATIVE_ERROR * abs(shares)
        if np.isfinite(shares).all() and np.all(errors <= np.maximum(allowed, ABSOLUTE_ERROR)):
            if np.any(errors > allowed):
                quickly = settings.run.at_most(_QUICK_EXACT_NANOSECONDS)
                with suppress(TooLargeError, InputError), quickly:
                    flows = _unrounded_flows(operands, entries, layout, settings)
                    return quotients_in_floats(flows, flows[0], entries.dtype)
            return shares
    try:
        flows = _unrounded_flows(operands, entries, layout, settings)
    except TooLargeError as refusal:
        raise TooLargeError(
            f"{cause}, and in exact numbers {refusal.reason}",
            "raise that limit, or write the network with fewer signs",
        ) from None
    return quotients_in_floats(flows, flows[0], entries.dtype)


def _unrounded_flows(
    operands: Operands, entries: RoundedEntries, layout: Layout, settings: Settings
) -> np.ndarray:
    count = sum(array.size for array in operands.entries)
    job = "reading the entries"
    settings.run.require_time(costs.Circuits.exact_entry_ns * count, job, "")
    settings.run.require(costs.Circuits.cell_bytes * count, job, "")
    require_time_by_tensor(operands, settings.run)
    network = operands.with_entries(entries.as_given())
    flows = (gaussian_flows if network.graded else integer_flows)(network, layout, settings)
    if not (flows[0].real or flows[0].imag):
        raise _zero_sum()
    return flows


def _exact_shares(operands: Operands, layout: Layout, settings: Settings) -> np.ndarray:
    entries = ExactEntries(operands.entries, 0, None, operands.locate)
    network = operands.with_entries(entries.tensors)
    domain = entries.domain
    if isinstance(domain, PolynomialDomain):
        domain.require_quotients()
        flows: Any = polynomial_flows(network, layout, settings)
    else:
        flows = integer_flows(network, layout, settings)
    shares = domain.shares(flows, flows[0])
    if shares is None:
        raise _zero_sum()
    return shares
