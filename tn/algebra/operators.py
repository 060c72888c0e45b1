"""Elements of the oscillator algebras A_q and A_0, and of their tensor powers."""

from __future__ import annotations

import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from types import MappingProxyType
from typing import Any

import sympy

from tn.algebra import monomials
from tn.algebra.monomials import Monomial, multiply, tidy
from tn.algebra.symbols import is_scalar, scalar
from tn.arithmetic.number_types import exact_text, latex_text
from tn.runtime import costs
from tn.runtime.errors import InputError, integer
from tn.runtime.run import Run
from tn.vertex.oscillator import MONOMIALS

Word = tuple[Monomial, ...]


class Operator:
    """A sum of tensor products of oscillator words, always reduced to the basis.

    `oscillators` and `x_operator` make them. They add, multiply, take powers and compare exactly,
    and a number or a SymPy expression counts as that multiple of the identity.

    Examples
    --------
    >>> up, down, k = tn.algebra.oscillators()
    >>> up * down
    1 - k
    >>> (up + 1).tensor(k)
    a+ ⊗ k + 1 ⊗ k
    """

    def __init__(self, terms: Iterable[tuple[Word, Any]], factors: int, q: Any) -> None:
        sums: dict[Word, Any] = defaultdict(int)
        for word, coefficient in terms:
            sums[word] += coefficient
        self._terms: dict[Word, Any] = {}
        for word, total in sums.items():
            coefficient = tidy(total)
            if coefficient != 0:
                self._terms[word] = coefficient
        self._factors = factors
        self._q = q

    @property
    def terms(self) -> Mapping[Word, Any]:
        """The coefficient of each basis word: one (s, m, t) a factor, for (a⁺)^s k^m (a⁻)^t."""
        return MappingProxyType(self._terms)

    def _with(self, terms: Iterable[tuple[Word, Any]]) -> Operator:
        return Operator(terms, self._factors, self._q)

    def _shares_algebra(self, other: Operator) -> bool:
        return (other._factors, other._q) == (self._factors, self._q)

    def _coerced(self, other: Any) -> Operator:
        """Return an operator or a scalar as an element of this algebra."""
        if not isinstance(other, Operator):
            identity = (MONOMIALS["1"],) * self._factors
            return self._with([(identity, scalar(other, "a coefficient"))])
        if not self._shares_algebra(other):
            raise InputError(
                f"these operators are in different algebras: {self._factors} oscillators at "
                f"q = {self._q}, and {other._factors} at q = {other._q}"
            )
        return other

    def __add__(self, other: Any) -> Operator:
        return self._with([*self._terms.items(), *self._coerced(other)._terms.items()])

    def __radd__(self, other: Any) -> Operator:
        return self._coerced(other) + self

    def __neg__(self) -> Operator:
        return self._with((word, -coefficient) for word, coefficient in self._terms.items())

    def __sub__(self, other: Any) -> Operator:
        return self + -self._coerced(other)

    def __rsub__(self, other: Any) -> Operator:
        return self._coerced(other) - self

    def __mul__(self, other: Any) -> Operator:
        theirs = self._coerced(other)._terms
        pairs = len(self._terms) * len(theirs)
        term_bytes = costs.Operators.product_bytes + 8 * self._factors
        job = f"a product of {len(self._terms):,} by {len(theirs):,} terms"
        Run().require(pairs * term_bytes, job, "choose fewer species")
        qs = itertools.repeat(self._q)

        def products() -> Iterable[tuple[Word, Any]]:
            for (left, x), (right, y) in itertools.product(self._terms.items(), theirs.items()):
                # Each oscillator's product is a sum, and a term takes one summand from each.
                for summands in itertools.product(*map(multiply, left, right, qs)):
                    word, coefficients = zip(*summands, strict=True) if summands else ((), ())
                    yield word, math.prod(coefficients, start=x * y)

        return self._with(products())

    def __rmul__(self, other: Any) -> Operator:
        return self._coerced(other) * self

    def __pow__(self, exponent: int) -> Operator:
        copies = [self] * integer(exponent, "the exponent", 0)
        return reduce(operator.mul, copies, self._coerced(1))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Operator):
            return self._shares_algebra(other) and not (self - other)
        if is_scalar(other):
            return not (self - other)
        return NotImplemented

    def __bool__(self) -> bool:
        return bool(self._terms)

    def tensor(self, other: Operator) -> Operator:
        """Return the tensor product with another operator of the same q.

        Examples
        --------
        >>> up, down, k = tn.algebra.oscillators()
        >>> k.tensor(up).tensor(down)
        k ⊗ a+ ⊗ a-
        """
        if not isinstance(other, Operator) or other._q != self._q:
            raise InputError(f"a tensor product needs another operator at q = {self._q}")
        pairs = itertools.product(self._terms.items(), other._terms.items())
        terms = ((left + right, x * y) for (left, x), (right, y) in pairs)
        return Operator(terms, self._factors + other._factors, self._q)

    def trace(self, *, z: Any = 1) -> int | sympy.Expr:
        """Return Tr(z^h X) over the Fock space, where h counts the quanta of all factors.

        Raises
        ------
        InputError
            If the sum diverges. With symbols, the result holds wherever it converges.

        Examples
        --------
        >>> up, down, k = tn.algebra.oscillators()
        >>> (down * up * k).trace()
        1
        >>> (tn.algebra.oscillators(q=tn.algebra.q)[2] ** 3).trace(z=tn.algebra.z)
        1/(q**3*z + 1)
        """
        twist = scalar(z, "z")

        def factor_trace(monomial: Monomial) -> Any:
            quanta, m, _ = monomial
            if m and self._q == 0:
                return twist**quanta
            ratio = twist * (-self._q) ** m
            if ratio.is_number and abs(ratio) >= 1:
                raise InputError(
                    f"the trace diverges: the factor {monomials.text(monomial)} gives a "
                    f"geometric series of ratio {ratio}"
                )
            return 1 / (1 - ratio)

        traces = []
        for word, coefficient in self._terms.items():
            is_diagonal = all(s == t for s, _, t in word)
            if is_diagonal:
                traces.append(math.prod(map(factor_trace, word), start=coefficient))
        total = sympy.Add(*traces)
        return int(total) if total.is_Integer else sympy.factor(total)

    def _written(
        self, show_monomial: Callable[[Monomial], str], times: str, show: Callable[[Any], str]
    ) -> str:
        """Write the sum out, with `times` between tensor factors and `show` for coefficients."""
        pieces: list[str] = []
        for word, coefficient in self._terms.items():
            value = sympy.sympify(coefficient)
            product = times.join(map(show_monomial, word)) or "1"
            negative = not value.is_Add and value.could_extract_minus_sign()
            size = -value if negative else value
            multiple = f"({show(size)})" if size.is_Add else show(size)
            if size == 1:
                term = product
            elif product == "1":
                term = multiple
            elif len(word) > 1:
                term = f"{multiple} ({product})"
            else:
                term = f"{multiple} {product}"
            if pieces:
                pieces.append(" - " if negative else " + ")
            elif negative:
                pieces.append("-")
            pieces.append(term)
        return "".join(pieces) or "0"

    def __repr__(self) -> str:
        return self._written(monomials.text, " ⊗ ", exact_text)

    def latex(self) -> str:
        r"""Return the operator as LaTeX, without dollar signs.

        Examples
        --------
        >>> print(tn.algebra.x_operator(2, 0).latex())
        1 + \mathbf{a}^+
        """
        return self._written(monomials.latex, r" \otimes ", latex_text)

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def oscillators(*, q: Any = 0) -> tuple[Operator, Operator, Operator]:
    """Return the generators (a⁺, a⁻, k) of the oscillator algebra A_q.

    Parameters
    ----------
    q : number or SymPy expression, optional
        At 0 this is the algebra A_0 of the TASEP.

    Examples
    --------
    >>> up, down, k = tn.algebra.oscillators(q=tn.algebra.q)
    >>> down * up
    1 - q**2 k^2
    """
    value = scalar(q, "q")
    if value.is_zero:
        value = 0
    up, down, k = (Operator([((MONOMIALS[name],), 1)], 1, value) for name in ("a+", "a-", "k"))
    return up, down, k
