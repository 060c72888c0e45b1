"""A polynomial in x whose coefficients are rational functions of q and t."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tn.arithmetic.domains import is_rational
from tn.arithmetic.field import (
    Field,
    Quotient,
    Variable,
    join_terms,
    monomial_text,
    require_distinct,
    times_text,
    without_float,
)
from tn.arithmetic.number_types import latex_text
from tn.arithmetic.parameters import one_for_each
from tn.macdonald.term_arithmetic import (
    Exponents,
    Operation,
    difference_of,
    in_field,
    is_scalar,
    product_of,
    quotient_of,
    sum_of,
)
from tn.runtime.errors import InputError, brief, integer

if TYPE_CHECKING:
    import sympy

# A longer polynomial is shortened in its repr and in a notebook.
_SHOWN_TERMS = 12
_SHOWN_CHARACTERS = 150


class Polynomial:
    """A polynomial in x1, …, xn, with coefficients in lowest terms.

    `F`, `E` and `P` make one. `str` gives it in full, as SageMath, Mathematica and SymPy read it,
    and ``sympy.sympify`` as an expression in x1, x2, …, q and t. It compares with ``==``.

    Polynomials add, subtract and multiply, with each other and with numbers or rational functions
    of SymPy symbols, and divide by those.

    Examples
    --------
    >>> f = tn.macdonald.F((2, 1, 0))
    >>> print(f)
    x1^2*x2 + (q - q*t)/(1 - q*t^2)*x1*x2*x3
    >>> f.subs(x=(1, 1, 1), q=1, t=0)
    Fraction(2, 1)
    >>> tn.macdonald.F((1, 0)) + tn.macdonald.F((0, 1)) == tn.macdonald.P((1,), 2)
    True
    """

    # NumPy and SymPy then leave an operation with a polynomial to it.
    __array_ufunc__ = None
    _op_priority = 100

    def __init__(
        self, terms: Mapping[Exponents, Quotient], field: Field, free: Sequence[bool]
    ) -> None:
        self._terms = {key: terms[key] for key in sorted(terms, reverse=True) if terms[key][0] != 0}
        self._field = field
        self._free = tuple(free)  # Whether each x is still a variable.

    def __reduce__(self) -> tuple:
        terms = {key: tuple(map(self._field.terms, value)) for key, value in self._terms.items()}
        return _rebuilt, (terms, self._field.variables, self._field.rounds, self._free)

    @property
    def terms(self) -> Mapping[Exponents, Any]:
        """The nonzero coefficients by their exponents. Each is converted when it is read.

        Examples
        --------
        >>> dict(tn.macdonald.P((2,), 2, q=0, t=2).terms)
        {(2, 0): Fraction(1, 1), (1, 1): Fraction(-1, 1), (0, 2): Fraction(1, 1)}
        """
        return _Terms(self)

    def coefficient(self, exponents: Iterable[int]) -> Any:
        """Return one monomial's coefficient: a SymPy expression, or a number at given q and t.

        Examples
        --------
        >>> tn.macdonald.F((2, 1, 0)).coefficient((1, 1, 1))
        (-q*t + q)/(-q*t**2 + 1)
        """
        listed = one_for_each(exponents, len(self._free), "exponents", "variables")
        key = tuple(integer(power, "an exponent", 0) for power in listed)
        one = self._field.one
        return self._field.value(*self._terms.get(key, (0 * one, one)))

    def subs(self, *, x: Iterable[Any] | None = None, q: Any = None, t: Any = None) -> Any:
        """Put numbers or SymPy expressions for x, q and t, all at once.

        Parameters
        ----------
        x : sequence, optional
            One value for each variable, or None for one that stays.
        q, t : number or SymPy expression, optional

        Returns
        -------
        Polynomial or number
            A number, or an expression in the given symbols, if nothing stays.

        Raises
        ------
        InputError
            At a pole, or where the limit depends on the direction.

        Examples
        --------
        >>> print(tn.macdonald.F((2, 1, 0)).subs(q=1))
        x1^2*x2 + 1/(1 + t)*x1*x2*x3
        """
        count = len(self._free)
        values = [None] * count if x is None else one_for_each(x, count, "x", "variables")
        for value, free in zip(values, self._free, strict=True):
            if value is not None and not free:
                raise InputError(
                    "x gives a value to a variable that has one already; pass None for it"
                )
        given = {Variable(name): value for name, value in (("q", q), ("t", t)) if value is not None}
        result = self._substituted(given, values)
        parameters_left = {"q", "t"}.intersection(self._field.variables).difference(given)
        if any(result._free) or parameters_left:
            return result
        return result.coefficient([0] * count)

    def _substituted(
        self, given: Mapping[Any, Any], x: Sequence[Any], rounds: bool = False
    ) -> Polynomial:
        """Return the polynomial at the `given` values of its field's variables, and at `x`."""
        values = [(str(name), given.get(name, name)) for name in self._field.variables]
        named_x = [("each x", value) for value in x if value is not None]
        field = Field([*values, *named_x], rounds or self._field.rounds)
        at = [field.quotient(value) for _, value in values]
        points = [None if value is None else field.quotient(value) for value in x]
        sums: dict[Exponents, Quotient] = {}
        for exponents, coefficient in self._terms.items():
            top, bottom = _evaluated(coefficient, field, at)
            if bottom == 0:
                if any(points) and given:  # The poles of several terms may cancel.
                    at_x = self._substituted({}, list(map(without_float, x)))
                    return at_x._substituted(given, [None] * len(x), field.rounds)
                where = ", ".join(f"{name} = {brief(value)}" for name, value in given.items())
                fault = "a pole" if top != 0 else "a limit that depends on the direction"
                raise InputError(f"at {where}, the coefficient of x^{exponents} has {fault}")
            pairs = list(zip(points, exponents, strict=True))
            top *= math.prod(point[0] ** power for point, power in pairs if point)
            bottom *= math.prod(point[1] ** power for point, power in pairs if point)
            free_exponents = tuple(0 if point else power for point, power in pairs)
            sum_top, sum_bottom = sums.get(free_exponents, (0, 1))
            sums[free_exponents] = field.reduced(
                top * sum_bottom + sum_top * bottom, bottom * sum_bottom
            )
        still_free = [
            free and point is None for free, point in zip(self._free, points, strict=True)
        ]
        return Polynomial(sums, field, still_free)

    def _combined(self, other: Any, operation: Operation, is_reflected: bool = False) -> Any:
        """Return the result of an operation on the terms of both, in a field that has both."""
        if not isinstance(other, Polynomial):
            if not is_scalar(other):
                return NotImplemented
            other = constant(other, len(self._free))
        both = (other, self) if is_reflected else (self, other)
        variables = [("a symbol", variable) for own in both for variable in own._field.variables]
        field = Field(variables, self._field.rounds or other._field.rounds)
        require_distinct(list(map(str, field.variables)))
        free = [any(pair) for pair in itertools.zip_longest(self._free, other._free)]
        if names := {f"x{k + 1}" for k in range(len(free))} & set(map(str, field.variables)):
            raise InputError(
                f"{min(names)} is a variable of the polynomial, so it cannot be in a coefficient",
                "multiply by a polynomial such as tn.macdonald.F((1, 0))",
            )
        first, second = (in_field(own._terms, own._field, field, len(free)) for own in both)
        return Polynomial(operation(first, second, field), field, free)

    def __add__(self, other: Any) -> Polynomial:
        return self._combined(other, sum_of)

    def __sub__(self, other: Any) -> Polynomial:
        return self._combined(other, difference_of)

    def __rsub__(self, other: Any) -> Polynomial:
        return self._combined(other, difference_of, is_reflected=True)

    def __mul__(self, other: Any) -> Polynomial:
        return self._combined(other, product_of)

    def __truediv__(self, other: Any) -> Polynomial:
        return self._combined(other, quotient_of)

    def __neg__(self) -> Polynomial:
        return self * -1

    __radd__ = __add__
    __rmul__ = __mul__

    def _sympy_(self) -> sympy.Expr:
        import sympy

        x = sympy.symbols(f"x1:{len(self._free) + 1}", seq=True)
        return sympy.Add(*(c * math.prod(map(pow, x, key)) for key, c in self.terms.items()))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Polynomial):
            return self._plain_terms() == other._plain_terms()
        if is_rational(other):
            constant_terms = [((0,) * len(self._free), other)] if other != 0 else []
            return list(self.terms.items()) == constant_terms
        if hasattr(other, "as_numer_denom"):
            return bool((self._sympy_() - other).cancel() == 0)
        return NotImplemented

    def _plain_terms(self) -> dict[tuple, list]:
        """Return the terms in a form that depends on neither the field nor the number of x."""

        def plain(element: Any) -> list:
            return [(frozenset(powers.items()), c) for powers, c in self._field.terms(element)]

        def monomial(exponents: Exponents) -> tuple:
            return tuple((k, power) for k, power in enumerate(exponents) if power)

        return {monomial(key): list(map(plain, value)) for key, value in self._terms.items()}

    def _texts(self) -> Iterator[str]:
        for exponents, coefficient in self._terms.items():
            monomial = monomial_text((f"x{k}", power) for k, power in enumerate(exponents, 1))
            yield times_text(self._field.text(*coefficient), monomial)

    def __str__(self) -> str:
        return join_terms(self._texts())

    def __repr__(self) -> str:
        text = join_terms(itertools.islice(self._texts(), _SHOWN_TERMS))
        if len(text) <= _SHOWN_CHARACTERS and len(self._terms) <= _SHOWN_TERMS:
            return text
        return f"<Polynomial of {len(self._terms):,} terms: {text[: _SHOWN_CHARACTERS // 2]}…>"

    def _latex_term(self, exponents: Exponents) -> str:
        monomial = _latex_monomial(exponents)
        value = self.terms[exponents]
        text = latex_text(value)
        if getattr(value, "is_Add", False):
            text = f"\\left({text}\\right)"
        if monomial and text in ("1", "-1"):
            return text.removesuffix("1") + monomial
        return f"{text} {monomial}".strip()

    def _latex(self, count: int) -> str:
        """Return the first `count` terms, and dots for any others."""
        shown = [self._latex_term(exponents) for exponents in itertools.islice(self._terms, count)]
        if len(self._terms) > count:
            shown.append("\\cdots")
        return join_terms(shown)

    def latex(self) -> str:
        """Return the whole polynomial as LaTeX, without dollar signs.

        Examples
        --------
        >>> print(tn.macdonald.P((2, 1), 2).latex())
        x_{1}^{2} x_{2} + x_{1} x_{2}^{2}
        """
        return self._latex(len(self._terms))

    def _repr_latex_(self) -> str:
        return f"${self._latex(_SHOWN_TERMS)}$"


def _latex_monomial(exponents: Exponents) -> str:
    factors = []
    for k, power in enumerate(exponents, 1):
        if power == 1:
            factors.append(f"x_{{{k}}}")
        elif power > 1:
            factors.append(f"x_{{{k}}}^{{{power}}}")
    return " ".join(factors)


def _evaluated(coefficient: Quotient, field: Field, at: Sequence[Quotient]) -> Quotient:
    """Return a coefficient with its variables put `at` these values, as a quotient in `field`."""
    top, bottom = coefficient
    if not at:
        return field.one * top, field.one * bottom
    # With common degrees, both are cleared of denominators by the same factor.
    degrees = list(map(max, top.degrees(), bottom.degrees()))
    return field.evaluate(top, at, degrees), field.evaluate(bottom, at, degrees)


def _rebuilt(terms: dict, variables: list[Any], rounds: bool, free: Sequence[bool]) -> Polynomial:
    """Return the polynomial that was pickled. Saved pickles name this function."""
    field = Field((("a variable", variable) for variable in variables), rounds)
    return Polynomial({k: tuple(map(field.from_terms, v)) for k, v in terms.items()}, field, free)


def constant(value: Any, variables: int) -> Polynomial:
    """Return a value as a polynomial in so many variables, none of them free."""
    field = Field([("the value", value)])
    terms = {(0,) * variables: field.reduced(*field.quotient(value))}
    return Polynomial(terms, field, [False] * variables)


def coefficient_texts(polynomial: Polynomial) -> Iterator[tuple[Exponents, str]]:
    """Yield the exponents of each term, with its coefficient as `str` writes it."""
    return ((key, polynomial._field.text(*value)) for key, value in polynomial._terms.items())


class _Terms(Mapping[Exponents, Any]):
    """A view of the coefficients, which converts each as it is read."""

    def __init__(self, polynomial: Polynomial) -> None:
        self._terms = polynomial._terms
        self._field = polynomial._field

    def __getitem__(self, exponents: Exponents) -> Any:
        return self._field.value(*self._terms[exponents])

    def __contains__(self, exponents: object) -> bool:
        return exponents in self._terms

    def __iter__(self) -> Iterator[Exponents]:
        return iter(self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def __repr__(self) -> str:
        return f"<{len(self):,} coefficients by their exponents>"
