"""Entries that are polynomials or their quotients, as integer polynomials in one variable."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from tn.arithmetic.domains import Domain, Terms
from tn.arithmetic.number_fields import NumberField, Roots
from tn.runtime.errors import InputError, brief
from tn.runtime.forks import cached_property
from tn.runtime.routing import takes

# Packed powers below this are machine integers, with room to add a few of them.
_MACHINE_POWERS = 2**60
# Guesses that affect only time. Algebraic numbers are contracted as residues if their field has at
# most so many roots, beside so many symbols, and their powers would grow this many times as far.
_MOST_ROOTS = 64
_MOST_SYMBOLS = 2
_SAVED_RATIO = 16


class PolynomialDomain(Domain):
    """Quotients of polynomials in some variables, as pairs of FLINT's `fmpz_mpoly`.

    `split` turns an entry into such a pair in a given ring, and `make` turns a pair into a result.
    All variables are packed into one, by Kronecker substitution: a monomial's exponents are the
    digits of one power, and each digit's radix is beyond that variable's degree in the result.
    The variables of a `field` come before the others. With a largest degree, the top digit is the
    total degree, so that the unwanted terms are those above one power.
    """

    def __init__(
        self,
        variables: int,
        split: Callable[[Any, Any], tuple[Any, Any]],
        make: Callable[[Any, Any], Any],
        modulus: int = 0,
        field: NumberField | None = None,
    ) -> None:
        from flint import fmpz_mpoly_ctx

        super().__init__(make, modulus)
        self._field = field or NumberField({}, [])
        self._variables = variables
        self.ring = fmpz_mpoly_ctx.get(("x", max(1, self._field.variables + variables)))
        self._split = split
        self._factor = self.ring.constant(1)
        self._max_degree: int | None = None
        # The variables that have a degree, and all variables from the lowest digit to the highest.
        self._counted: list[int] = []
        self._order = list(range(self.ring.nvars()))
        self._radices: list[int] = []
        #: Whether `make` takes a denominator that is not a constant.
        self.has_quotients = False
        #: Among the variables, the numbers of those such as π, and those such as exp(x) themselves.
        self.constants: list[int] = []
        self.functions: list[Any] = []

    @property
    def working_modulus(self) -> int:
        return 0 if self._field.variables else self.modulus

    def truncate(self, max_degree: int) -> None:
        if self.functions:
            raise InputError(
                f"max_degree= is for polynomials, and an entry holds {self.functions[0]}"
            )
        first = self._field.variables
        last = self.ring.nvars() if self._variables or not first else first
        self._counted = [k for k in range(first, last) if k - first not in self.constants]
        self._order = [k for k in self._order if k not in self._counted] + self._counted
        if self._counted:
            self._max_degree = max_degree

    def _numerators(self, entries: Sequence[Any]) -> list[Any]:
        """Return the entries times their least common denominator, which joins `denominator`."""
        quotients = [self._split(entry, self.ring) for entry in entries]
        scale = self.ring.constant(1)
        for entry, (_, bottom) in zip(entries, quotients, strict=True):
            if bottom.is_one():
                continue
            if self._field.reduced(bottom).is_zero():
                raise InputError(f"the entry {brief(entry)} divides by zero")
            if any(bottom.degrees()[k] for k in self._counted):
                raise InputError(
                    f"max_degree= is for polynomials, and the entry {brief(entry)} has a symbol in "
                    f"a denominator or a negative power",
                    "multiply its tensor by that denominator",
                )
            scale *= bottom / bottom.gcd(scale)
        self.denominator = self._field.reduced(scale * self.denominator)
        tops = [top if bottom == scale else top * (scale / bottom) for top, bottom in quotients]
        if self._field.variables and tops:
            tops = self._without_common_number(tops)
            tops = self._without_common_number(list(map(self._field.reduced, tops)))
        return tops

    def _without_common_number(self, polynomials: list[Any]) -> list[Any]:
        """Take out a factor such as √2, which would lengthen every sum."""
        common = reduce(lambda first, second: first.gcd(second), polynomials)
        if common.is_zero() or any(common.degrees()[self._field.variables :]):
            return polynomials
        self._factor = self._field.reduced(self._factor * common)
        return [polynomial / common for polynomial in polynomials]

    def _digits_of(self, polynomials: list[Any]) -> Terms:
        """Return the wanted terms, with their digits [term, digit] in place of their powers."""
        owners = np.repeat(np.arange(len(polynomials)), list(map(len, polynomials)))
        values = np.array([int(value) for p in polynomials for value in p.coeffs()], object)
        exponents = [int(e) for p in polynomials for monomial in p.monoms() for e in monomial]
        dtype = np.int64 if sum(exponents) < _MACHINE_POWERS else object
        digits = np.array(exponents, dtype).reshape(-1, len(self._order))
        if self._max_degree is None:
            return Terms(owners.astype(np.int64), values, digits)
        digits = digits[:, self._order]
        digits[:, -1] = digits[:, -len(self._counted) :].sum(axis=1)
        is_wanted = digits[:, -1] <= self._max_degree
        return Terms(owners.astype(np.int64)[is_wanted], values[is_wanted], digits[is_wanted])

    def clear(self, tensors: Sequence[Sequence[Any]]) -> list[Terms]:
        cleared: list[Any] = [self._digits_of(self._numerators(entries)) for entries in tensors]
        highest = [terms.powers.max(axis=0, initial=0).tolist() for terms in cleared]
        radices = [1 + sum(degrees) for degrees in zip(*highest, strict=True)]
        for number, degree in enumerate(self._field.degrees):
            radices[number] = max(radices[number], degree)
        if self._max_degree is not None:
            # A digit that overflows belongs to an unwanted term, whose top digit it only raises.
            for number in range(len(radices) - len(self._counted), len(radices) - 1):
                radices[number] = min(radices[number], self._max_degree + 1)
            self.power_limit = (self._max_degree + 1) * math.prod(radices[:-1])
        self._radices = radices
        roots = Roots(self._field, radices[: self._field.variables])
        degree = math.prod(self._field.degrees)
        is_small = degree <= _MOST_ROOTS and self._variables <= _MOST_SYMBOLS
        is_better = roots.period > _SAVED_RATIO * degree
        if self._field.variables and is_small and takes("steps.at_roots", is_better):
            self.roots = roots
        dtype = np.int64 if math.prod(radices) < _MACHINE_POWERS else object
        strides = np.array([math.prod(radices[:k]) for k in range(len(radices))], dtype)
        return [terms._replace(powers=terms.powers.astype(dtype) @ strides) for terms in cleared]

    def _exponents(self, power: int) -> tuple[int, ...]:
        """Unpack a power into the exponent of each variable."""
        exponents = [0] * len(self._order)
        for variable, radix in zip(self._order, self._radices, strict=True):
            power, exponents[variable] = divmod(power, radix)
        if self._max_degree is not None:
            exponents[self._counted[-1]] -= sum(exponents[k] for k in self._counted[:-1])
        return tuple(exponents)

    def result(self, value: Any) -> Any:
        """`value` maps each packed power to its coefficient, or is just a constant."""
        terms = value if isinstance(value, dict) else {0: value}
        factor, bottom = self._rationalised
        if self.modulus and not bottom.is_constant():
            raise InputError("modulus= takes polynomials, but not quotients of them")
        if self.working_modulus:
            inverse = self.inverse(int(bottom.leading_coefficient()))
            terms = {power: c * inverse % self.modulus for power, c in terms.items()}
            bottom = self.ring.constant(1)
        return self._in_lowest_terms(self._polynomial(terms) * factor, bottom)

    @cached_property
    def _rationalised(self) -> tuple[Any, Any]:
        """What multiplies a result, as a quotient with no algebraic number in its denominator."""
        bottom = self.ring.constant(1) * self.denominator
        conjugates = self._field.rationalising(bottom)
        return self._factor * conjugates, self._field.reduced(bottom * conjugates)

    def _polynomial(self, terms: dict[int, int]) -> Any:
        wanted = ((power, c) for power, c in terms.items() if c and power < self.power_limit)
        return self.ring.from_dict({self._exponents(power): c for power, c in wanted})

    def _in_lowest_terms(self, top: Any, bottom: Any) -> Any:
        top = self._field.reduced(top)
        sign = 1 if bottom.leading_coefficient() > 0 else -1
        common = top.gcd(bottom) * sign
        return self.make(top / common, bottom / common)

    def require_quotients(self) -> None:
        if not self.has_quotients:
            raise InputError("FLINT has no quotients of polynomials; give the entries in SymPy")

    def shares(self, parts: Sequence[Any], whole: Any) -> np.ndarray | None:
        bottom = self._field.reduced(self._polynomial(whole))
        # Parts such as 2**(1/3) may cancel only as expressions.
        if self.make(bottom, self.ring.constant(1)).expand() == 0:
            return None
        conjugates = self._field.rationalising(bottom)
        bottom = self._field.reduced(bottom * conjugates)
        tops = (self._polynomial(part) * conjugates for part in parts)
        return np.fromiter((self._in_lowest_terms(top, bottom) for top in tops), object, len(parts))
