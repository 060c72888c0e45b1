"""How the integers that a table stores stand for its weights."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.integers import quotient
from tn.arithmetic.limbs import from_limbs
from tn.arithmetic.rate import Rate, is_symbolic


class Encoding(NamedTuple):
    """The meaning of a stored integer N.

    For the TASEP (`t` is None) N is the weight, and at a float `t` it is the weight's bit pattern.
    At a Fraction the weight is N / `denominator`. At a symbol, N and `denominator` are polynomials:
    their signed digits in base 2**`digit_bits`, least first, are the coefficients of t**`degree`,
    t**(`degree` - 1) and so on.
    """

    t: Rate = None
    denominator: int = 1
    digit_bits: int = 0
    degree: int = 0

    @property
    def is_float(self) -> bool:
        return isinstance(self.t, float)

    def decode(self, rows: np.ndarray) -> np.ndarray:
        """Return the weights that rows of limbs stand for."""
        if self.is_float:
            return rows[:, 0].view("<f8")
        integers = from_limbs(rows)
        if self.t is None:
            return integers
        # Rotations repeat each value, and reducing one is the dear part.
        reduced = {integer: self.weight(integer) for integer in set(integers.tolist())}
        return np.array([reduced[integer] for integer in integers.tolist()], object)

    def weight(self, numerator: int) -> Any:
        """Return the weight that a stored integer, or a sum of them, stands for."""
        return numerator if self.t is None else self.ratio(numerator, self.denominator)

    def ratio(self, top: int, bottom: int) -> Any:
        """Return the reduced quotient of two stored integers, or sums of them."""
        if self.t is None or not is_symbolic(self.t):
            return quotient(top, bottom)
        import sympy
        from flint import fmpz_poly

        upper, lower = fmpz_poly(self._coefficients(top)), fmpz_poly(self._coefficients(bottom))
        common = upper.gcd(lower) * (1 if lower.coeffs()[-1] > 0 else -1)

        def expression(polynomial: Any) -> Any:
            terms = enumerate(polynomial.coeffs())
            return sympy.Add(*(int(factor) * self.t**power for power, factor in terms if factor))

        return expression(upper // common) / expression(lower // common)

    def _coefficients(self, packed: int) -> list[int]:
        """Return the coefficients of 1, t, t**2 and so on."""
        width, count = self.digit_bits // 8, self.degree + 1
        half = 1 << (self.digit_bits - 1)
        bias = int.from_bytes(half.to_bytes(width, "big") * count, "big")
        raw = (packed + bias).to_bytes(width * count, "big")
        return [
            int.from_bytes(raw[at : at + width], "big") - half for at in range(0, len(raw), width)
        ]
