"""Entries of any exact type as integers, or integer polynomials, over a denominator."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.integers import product, quotient
from tn.runtime.errors import InputError, brief

# Packed powers below this are machine integers, with room to add a few of them.
_MACHINE_POWERS = 2**60


class Terms(NamedTuple):
    """Entry number ``owners[k]`` of a tensor has the term ``values[k]`` · x^``powers[k]``."""

    owners: np.ndarray
    values: np.ndarray
    powers: np.ndarray | None


def is_rational(number: object) -> bool:
    return isinstance(number, numbers.Rational) or type(number).__name__ in ("fmpz", "fmpq")


def as_ratio(number: Any) -> tuple[int, int]:
    """Return (numerator, denominator) of a real number of Python, NumPy, mpmath, SymPy or FLINT."""
    if hasattr(number, "as_integer_ratio"):
        return number.as_integer_ratio()
    if hasattr(number, "q"):
        return int(number.p), int(number.q)
    if hasattr(number, "denominator"):
        return int(number.numerator), int(number.denominator)
    if hasattr(number, "_mpf_"):
        sign, mantissa, exponent, _ = map(int, number._mpf_)
        return ((-1) ** sign * mantissa * Fraction(2) ** exponent).as_integer_ratio()
    if isinstance(number, np.bool_) or type(number).__name__ in ("nmod", "fmpz_mod"):
        return int(number), 1
    raise InputError(f"{brief(number)} is not a rational number")


class Domain:
    """Rational numbers, or residues of a `modulus`, as integers over one `denominator`.

    `make` builds a result from its numerator and its denominator. `clear` is called once, and
    `result` after it.
    """

    def __init__(self, make: Callable[[Any, Any], Any], modulus: int = 0) -> None:
        self.make = make
        self.modulus = modulus
        self.denominator: Any = 1

    def clear(self, tensors: Sequence[Sequence[Any]]) -> list[Terms]:
        """Return the entries of each tensor times the least denominator that they share."""
        cleared = []
        scales = []
        for entries in tensors:
            ratios = list(map(as_ratio, entries))
            scale = math.lcm(*{bottom for _, bottom in ratios})
            scales.append(scale)
            values = np.array([top * (scale // bottom) for top, bottom in ratios], object)
            cleared.append(Terms(np.arange(len(values)), values, None))
        self.denominator *= product(scales)
        return cleared

    def inverse(self, denominator: int) -> int:
        """Return the reciprocal of an integer as a residue."""
        if math.gcd(denominator, self.modulus) != 1:
            raise InputError(
                f"the entries have a denominator with no inverse modulo {brief(self.modulus)}"
            )
        return pow(denominator, -1, self.modulus)

    def result(self, value: Any) -> Any:
        """Return what the contraction of the cleared tensors stands for."""
        if self.modulus:
            return self.make(value * self.inverse(self.denominator) % self.modulus, 1)
        return self.make(value, self.denominator)

    def shares(self, parts: Sequence[Any], whole: Any) -> np.ndarray | None:
        """Return each of some results over another, or None if that is 0."""
        if self.modulus:
            if whole % self.modulus == 0:
                return None
            if math.gcd(whole, self.modulus) != 1:
                raise InputError(
                    f"the sum of the terms has no inverse modulo {brief(self.modulus)}"
                )
            inverse = pow(whole, -1, self.modulus)
            known = {part: self.make(part * inverse % self.modulus, 1) for part in set(parts)}
        else:
            if not whole:
                return None
            known = {part: quotient(part, whole) for part in set(parts)}
        return np.fromiter(map(known.__getitem__, parts), object, len(parts))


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
