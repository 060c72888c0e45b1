"""The deformation parameter q and the spectral parameter z."""

from __future__ import annotations

import numbers
from typing import Any

import sympy

from tn.runtime.errors import InputError, brief

q, z = sympy.symbols("q z")


def is_scalar(value: object) -> bool:
    return isinstance(value, numbers.Number | sympy.Expr)


def scalar(value: Any, name: str) -> Any:
    """Return a number or an expression as a SymPy expression."""
    if not is_scalar(value) or value != value:
        raise InputError(f"{name} must be a number or a SymPy expression, not {brief(value)}")
    return sympy.sympify(value)
