"""Whether two lists of weights are proportional, whatever their number types."""

from __future__ import annotations

import itertools
import random
import sys
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tn.arithmetic.domains import as_ratio, is_rational
from tn.arithmetic.entries import whole_floats
from tn.arithmetic.field import boxed
from tn.arithmetic.number_types import FLOATS, FRACTIONS, SYMBOLIC
from tn.runtime.errors import InputError, brief

#: Floats count as proportional if their ratios agree to this.
TOLERANCE = 10 * FLOATS.tolerance


def symbols_in(values: Sequence[Any]) -> list[Any]:
    found = {symbol for value in values if SYMBOLIC.holds(value) for symbol in value.free_symbols}
    return sorted(found, key=str)


def _is_number(value: Any) -> bool:
    return is_rational(value) or isinstance(value, float | complex | np.inexact)


def plain_numbers(values: Sequence[Any]) -> np.ndarray:
    """Return multiples of numbers: whole ones if all are rational, and otherwise floats."""
    for value in values:
        if not (_is_number(value) or SYMBOLIC.holds(value)):
            raise InputError(f"the weight {brief(value)} is neither a number nor in SymPy")
    if all(map(is_rational, values)):
        multiples, _ = FRACTIONS.whole_multiples([Fraction(*as_ratio(v)) for v in values])
        return boxed(multiples)
    if any(map(SYMBOLIC.holds, values)):  # Roots and the like have no limit of size.
        largest = max(map(abs, values))
        values = [value / largest for value in values]
    floats = np.array([complex(value) for value in values])
    return floats if floats.imag.any() else floats.real


def normalised(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Return `plain_numbers` as floats of size up to 1, unless they and others are both whole."""
    if values.dtype.hasobject and like.dtype.hasobject:
        return values
    scaled = values / (abs(values).max() or 1)
    return scaled.astype(float) if values.dtype.hasobject else scaled


def reportable_sum(values: Sequence[Any]) -> Any:
    """Return a sum of numbers in a type that can be printed. One that is not real goes to SymPy."""
    total = sum(values)
    if is_rational(total):
        return total if isinstance(total, int) else Fraction(*as_ratio(total))
    if isinstance(total, complex):
        import sympy

        return sympy.sympify(total) if total.imag else total.real
    return total


class Verdict(NamedTuple):
    """A guess is off at the place `misfit`, if the place `reference` sets its scale.

    `tolerance` is the largest relative difference that was allowed anywhere.
    """

    misfit: int | None
    reference: int
    tolerance: float


def compare_proportions(guess: Sequence[Any], truth: Sequence[Any], errors: Any = 0) -> Verdict:
    """Find the place that departs from the usual ratio, by more than the floats' `errors`.

    Symbols get random values, once below 1 and once above.
    """
    symbols = symbols_in([*guess, *truth])
    if not symbols:
        return _compare_numbers(guess, truth, errors)
    for first, second in itertools.pairwise(symbols):
        if str(first) == str(second):
            raise InputError(
                f"there are two different symbols named {first}; give them the same assumptions"
            )
    rng = random.Random(0)
    for least in (0, 1):
        point = {symbol: least + Fraction(rng.getrandbits(64), 2**64) for symbol in symbols}
        verdict = _compare_numbers(_at(point, guess), _at(point, truth), 0)
        if verdict.misfit is not None:
            break
    return verdict


def _at(point: dict[Any, Fraction], values: Sequence[Any]) -> list[Any]:
    numbers = [value.subs(point) if SYMBOLIC.holds(value) else value for value in values]
    for value, number in zip(values, numbers, strict=True):
        if not getattr(number, "is_number", True):
            raise InputError(f"the weight {brief(value)} has no value at numbers for its symbols")
    return numbers


def _compare_numbers(guess: Sequence[Any], truth: Sequence[Any], errors: Any) -> Verdict:
    guessed = plain_numbers(guess)
    true = plain_numbers(truth)
    if np.any(errors):
        errors = errors / (abs(guessed).max() or 1)
    guessed, true = normalised(guessed, true), normalised(true, guessed)
    is_exact = true.dtype.hasobject
    usable = np.flatnonzero((guessed != 0) & (true != 0))
    if not len(usable):
        first = int(np.flatnonzero(true)[0])
        return Verdict(first, first, 0)

    if is_exact:
        ratios = list(map(Fraction, guessed[usable], true[usable]))
        [(commonest, _)] = Counter(ratios).most_common(1)
        reference = usable[ratios.index(commonest)]
        misfits = np.flatnonzero(guessed * true[reference] != true * guessed[reference])
        return Verdict(int(misfits[0]) if len(misfits) else None, int(reference), 0)

    by_ratio = np.argsort(abs(guessed[usable] / true[usable]))
    reference = usable[by_ratio[len(usable) // 2]]  # The median.
    # A state of probability 0 is held to the size of the least other one.
    sizes = np.where(true != 0, abs(true), abs(true[true != 0]).min())
    errors = np.broadcast_to(errors, guessed.shape)
    scale = true[reference] / guessed[reference]
    scale_error = errors[reference] / abs(guessed[reference])
    allowed = (TOLERANCE + scale_error) * sizes + errors * abs(scale)
    excess = abs(guessed * scale - true) / (allowed + sys.float_info.min)
    worst = int(excess.argmax())
    misfit = None if excess[worst] <= 1 else worst
    return Verdict(misfit, int(reference), float((allowed / sizes).max()))


def rounding_type(arrays: Sequence[np.ndarray]) -> type | None:
    """Return float or complex if some entry is a float that is not whole, and otherwise None."""
    floats = [array.ravel() for array in arrays if array.dtype.kind in "fc"]
    for array in arrays:
        if array.dtype.hasobject:
            inexact = (e for e in array.ravel() if isinstance(e, float | complex | np.inexact))
            floats.append(np.array(list(inexact)))
    if all(np.all(whole_floats(part)) and not part.imag.any() for part in floats):
        return None
    return complex if any(part.dtype.kind == "c" for part in floats) else float
