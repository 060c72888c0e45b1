"""Entries that are polynomials or their quotients, as integer polynomials in one variable."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tn.arithmetic.domains import Domain, Terms
from tn.runtime.errors import InputError

# Packed powers below this are machine integers, with room to add a few of them.
_MACHINE_POWERS = 2**60


class PolynomialDomain(Domain):
    """Quotients of polynomials in some variables, as pairs of FLINT's `fmpz_mpoly`.

    `split` turns an entry into such a pair in a given ring, and `make` turns a pair into a result.
    All variables are packed into one, by Kronecker substitution: a monomial's exponents are the
    digits of one power, and each digit's radix is beyond that variable's degree in the result.
    """

    def __init__(
        self,
        variables: int,
        split: Callable[[Any, Any], tuple[Any, Any]],
        make: Callable[[Any, Any], Any],
        modulus: int = 0,
    ) -> None:
        from flint import fmpz_mpoly_ctx

        super().__init__(make, modulus)
        self.ring = fmpz_mpoly_ctx.get(("x", max(1, variables)))
        self._split = split
        self._radices: list[int] = []
        #: Whether `make` takes a denominator that is not a constant.
        self.has_quotients = False

    def _numerators(self, entries: Sequence[Any]) -> list[Any]:
        """Return the entries times their least common denominator, which joins `denominator`."""
        quotients = [self._split(entry, self.ring) for entry in entries]
        scale = self.ring.constant(1)
        for _, bottom in quotients:
            if not bottom.is_one():
                scale *= bottom / bottom.gcd(scale)
        self.denominator = scale * self.denominator
        return [top if bottom == scale else top * (scale / bottom) for top, bottom in quotients]

    def _degree_bounds(self, tensors: list[list[Any]]) -> list[int]:
        """Bound each variable's degree in the result, by the sum of its highest in each tensor."""
        bounds = [0] * self.ring.nvars()
        for polynomials in tensors:
            by_variable = zip(*(polynomial.degrees() for polynomial in polynomials), strict=True)
            for variable, degrees in enumerate(by_variable):
                bounds[variable] += max(0, *degrees)  # The polynomial 0 has degree -1.
        return list(map(int, bounds))

    def clear(self, tensors: Sequence[Sequence[Any]]) -> list[Terms]:
        numerators = list(map(self._numerators, tensors))
        self._radices = [bound + 1 for bound in self._degree_bounds(numerators)]
        variables = len(self._radices)
        dtype = np.int64 if math.prod(self._radices) < _MACHINE_POWERS else object
        strides = np.array([math.prod(self._radices[:i]) for i in range(variables)], dtype)

        def terms(polynomials: list[Any]) -> Terms:
            owners = np.repeat(np.arange(len(polynomials)), list(map(len, polynomials)))
            values = [int(value) for p in polynomials for value in p.coeffs()]
            monomials = [list(map(int, m)) for p in polynomials for m in p.monoms()]
            powers = np.array(monomials, dtype).reshape(-1, variables) @ strides
            return Terms(owners.astype(np.int64), np.array(values, object), powers)

        return list(map(terms, numerators))

    def _exponents(self, power: int) -> tuple[int, ...]:
        """Unpack a power into the exponent of each variable."""
        exponents = []
        for radix in self._radices:
            power, exponent = divmod(power, radix)
            exponents.append(exponent)
        return tuple(exponents)

    def result(self, value: Any) -> Any:
        """`value` maps each packed power to its coefficient, or is just a constant."""
        terms = value if isinstance(value, dict) else {0: value}
        bottom = self.ring.constant(1) * self.denominator
        if self.modulus:
            if not bottom.is_constant():
                raise InputError("modulus= takes polynomials, but not quotients of them")
            inverse = self.inverse(int(bottom.leading_coefficient()))
            terms = {power: c * inverse % self.modulus for power, c in terms.items()}
            bottom = self.ring.constant(1)
        return self._in_lowest_terms(self._polynomial(terms), bottom)

    def _polynomial(self, terms: dict[int, int]) -> Any:
        return self.ring.from_dict({self._exponents(power): c for power, c in terms.items() if c})

    def _in_lowest_terms(self, top: Any, bottom: Any) -> Any:
        sign = 1 if bottom.leading_coefficient() > 0 else -1
        common = top.gcd(bottom) * sign
        return self.make(top / common, bottom / common)

    def require_quotients(self) -> None:
        if not self.has_quotients:
            raise InputError("FLINT has no quotients of polynomials; give the entries in SymPy")

    def shares(self, parts: Sequence[Any], whole: Any) -> np.ndarray | None:
        bottom = self._polynomial(whole)
        # Parts such as I or sqrt(2) may cancel only as expressions.
        if self.make(bottom, self.ring.constant(1)).expand() == 0:
            return None
        shares = (self._in_lowest_terms(self._polynomial(part), bottom) for part in parts)
        return np.fromiter(shares, object, len(parts))
