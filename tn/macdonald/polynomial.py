"""A polynomial in x whose coefficients are rational functions of q and t."""

from __future__ import annotations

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
    times_text,
    without_float,
)
from tn.arithmetic.number_types import latex_text
from tn.arithmetic.parameters import one_for_each
from tn.runtime.errors import InputError, brief, integer

if TYPE_CHECKING:
    import sympy

Exponents = tuple[int, ...]

_SHOWN_TERMS, _SHOWN_CHARACTERS = 12, 150


class Polynomial:
    """A polynomial in x1, …, xn, with coefficients in lowest terms.

    `F`, `E` and `P` make one. `str` gives it in full, as SageMath, Mathematica and SymPy read it,
    and ``sympy.sympify`` as an expression in x1, x2, …, q and t. It compares with ``==``.

    Examples
    --------
    >>> f = tn.macdonald.F((2, 1, 0))
    >>> print(f)
    x1^2*x2 + (q - q*t)/(1 - q*t^2)*x1*x2*x3
    >>> f.subs(x=(1, 1, 1), q=1, t=0)
    Fraction(2, 1)
    """

    def __init__(
        self, terms: Mapping[Exponents, Quotient], field: Field, free: Sequence[bool]
    ) -> None:
        self._terms = {key: terms[key] for key in sorted(terms, reverse=True) if terms[key][0] != 0}
        self._field, self._free = field, tuple(free)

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
        key, one = tuple(integer(power, "an exponent", 0) for power in listed), self._field.one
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
        if any(
            value is not None and not free for value, free in zip(values, self._free, strict=True)
        ):
            raise InputError("x gives a value to a variable that has one already; pass None for it")
        given = {Variable(name): value for name, value in (("q", q), ("t", t)) if value is not None}
        result = self._substituted(given, values)
        left = {"q", "t"}.intersection(self._field.variables).difference(given)
        return result if any(result._free) or left else result.coefficient([0] * count)

    def _substituted(
        self, given: Mapping[Any, Any], x: Sequence[Any], rounds: bool = False
    ) -> Polynomial:
        old = self._field.variables
        values = [(str(variable), given.get(variable, variable)) for variable in old]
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
            key = tuple(0 if point else power for point, power in pairs)
            upper, lower = sums.get(key, (0, 1))
            sums[key] = field.reduced(top * lower + upper * bottom, bottom * lower)
        return Polynomial(
            sums, field, [f and p is None for f, p in zip(self._free, points, strict=True)]
        )

    def _sympy_(self) -> sympy.Expr:
        import sympy

        x = sympy.symbols(f"x1:{len(self._free) + 1}", seq=True)
        return sympy.Add(*(c * math.prod(map(pow, x, key)) for key, c in self.terms.items()))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Polynomial):
            return self._plain_terms() == other._plain_terms()
        if is_rational(other):
            return list(self.terms.items()) == [((0,) * len(self._free), other)][: other != 0]
        if hasattr(other, "as_numer_denom"):
            return bool((self._sympy_() - other).cancel() == 0)
        return NotImplemented

    def _plain_terms(self) -> dict[tuple, list]:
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
        text = join_terms(term for term, _ in zip(self._texts(), range(_SHOWN_TERMS), strict=False))
        if len(text) <= _SHOWN_CHARACTERS and len(self._terms) <= _SHOWN_TERMS:
            return text
        return f"<Polynomial of {len(self._terms):,} terms: {text[: _SHOWN_CHARACTERS // 2]}…>"

    def _latex(self, count: int) -> str:
        def term(exponents: Exponents) -> str:
            powers = ((k, f"^{{{p}}}" * (p > 1)) for k, p in enumerate(exponents, 1) if p)
            monomial = " ".join(f"x_{{{k}}}{power}" for k, power in powers)
            text = latex_text(value := self.terms[exponents])
            text = f"\\left({text}\\right)" if getattr(value, "is_Add", False) else text
            return (text[:-1] if monomial and text in ("1", "-1") else text + " ") + monomial

        shown = [term(key).strip() for key, _ in zip(self._terms, range(count), strict=False)]
        return join_terms(shown + ["\\cdots"] * (len(self._terms) > count))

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


def _evaluated(coefficient: Quotient, field: Field, at: Sequence[Quotient]) -> Quotient:
    if not at:
        return field.one * coefficient[0], field.one * coefficient[1]
    degrees = list(map(max, *(part.degrees() for part in coefficient)))
    return field.evaluate(coefficient[0], at, degrees), field.evaluate(coefficient[1], at, degrees)


def _rebuilt(terms: dict, variables: list[Any], rounds: bool, free: Sequence[bool]) -> Polynomial:
    field = Field((("a variable", variable) for variable in variables), rounds)
    return Polynomial({k: tuple(map(field.from_terms, v)) for k, v in terms.items()}, field, free)


def constant(value: Any, variables: int) -> Polynomial:
    field = Field([("the value", value)])
    return Polynomial(
        {(0,) * variables: field.reduced(*field.quotient(value))}, field, [False] * variables
    )


def coefficient_texts(polynomial: Polynomial) -> Iterator[tuple[Exponents, str]]:
    return ((key, polynomial._field.text(*value)) for key, value in polynomial._terms.items())


class _Terms(Mapping[Exponents, Any]):
    def __init__(self, polynomial: Polynomial) -> None:
        self._terms, self._field = polynomial._terms, polynomial._field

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
