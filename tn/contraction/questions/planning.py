"""The plan for the arguments of any of the four calls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tn.arithmetic.ordered_entries import OrderedEntries
from tn.contraction.number_kinds import is_object
from tn.contraction.operands import Operands, read_operands
from tn.contraction.probing import network_plan
from tn.contraction.questions.largest import check_additive, with_every_entry
from tn.contraction.questions.question import summed_operands
from tn.contraction.report import NetworkPlan
from tn.contraction.tensors import entries_of
from tn.runtime.errors import InputError, choice
from tn.runtime.run import Run

_COMMON = ("method", "optimize", "dtype", "executor", "max_memory", "time_limit", "progbar")
_OF_THE_SUM = ("output_inds", "modulus", "max_degree", "strip_exponent", "result")
_OF_ORDERED_QUESTIONS = ("additive", "size", "seed")
_OF_QUESTIONS = ("inds", *_OF_ORDERED_QUESTIONS)


def _supports(operands: Operands, additive: Any, dtype: Any, run: Run) -> Operands:
    """Return the network with 1 for every entry that a term may have, and 0 for the others."""
    check_additive(additive, operands)
    entries = OrderedEntries(operands.entries, dtype, additive, operands.locate)
    network = operands.with_entries(entries.tensors)
    if additive:
        network = with_every_entry(network, run)
    absent = -np.inf if additive else 0
    present = [np.asarray(entries_of(tensor) != absent, np.uint8) for tensor in network.tensors]
    return Operands(Operands(network, ()).with_entries(present), ())


def plan_for_call(first: Any, arrays: Sequence[Any], **options: Any) -> NetworkPlan:
    """Plan the sum, which is over all indices if an option is one of the questions'."""
    for name in options:
        choice(name, "option", (*_COMMON, *_OF_THE_SUM, *_OF_QUESTIONS))
    asked = {name: options.pop(name) for name in _OF_QUESTIONS if name in options}
    if not asked:
        output_inds = options.pop("output_inds", None)
        operands = read_operands(first, arrays, output_inds, is_object(options.get("dtype")))
        return network_plan(operands, **options)
    for name in _OF_THE_SUM:
        if name in options:
            raise InputError(f"{name}= is for tn.contract, so it does not go with {min(asked)}=")
    operands = summed_operands(first, arrays)
    if asked.keys() & _OF_ORDERED_QUESTIONS:
        run = Run(options.get("max_memory"))
        operands = _supports(
            operands, asked.get("additive", False), options.pop("dtype", None), run
        )
    return network_plan(operands, **options)
