"""SymPy's printers, without Python's limit on the digits of an integer."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from tn.arithmetic.integers import in_full


class Text(StrPrinter):
    def _print_Rational(self, number: Any) -> str:
        return in_full(Fraction(number.p, number.q))

    _print_Integer = _print_Rational


class Latex(LatexPrinter):
    def _print_Rational(self, number: Any) -> str:
        if number.q == 1:
            return in_full(number.p)
        sign = "- " if number.p < 0 else ""
        return f"{sign}\\frac{{{in_full(abs(number.p))}}}{{{in_full(number.q)}}}"
