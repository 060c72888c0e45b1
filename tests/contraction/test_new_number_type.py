"""The recipe "Adding a number type" of CONTRIBUTING.md, followed for two new classes of entry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

import tn
from random_networks import by_object_arrays, flat, random_network
from tn.arithmetic import number_types
from tn.arithmetic.domains import Domain, as_ratio
from tn.arithmetic.number_types.interface import NumberType
from tn.arithmetic.polynomial_domain import PolynomialDomain


@dataclass(frozen=True)
class Residue:
    value: int
    modulus: int

    def __bool__(self):
        return self.value != 0

    def as_integer_ratio(self):
        return self.value, 1


class Polynomial(NamedTuple):
    """It is a tuple, which NumPy would read as a row."""

    coefficients: tuple

    def __bool__(self):
        return any(self.coefficients)


class Residues(NumberType):
    def holds(self, value):
        return isinstance(value, Residue)

    def convert(self, value):
        return value

    def divide(self, top, bottom):
        return Residue(top.value * pow(bottom.value, -1, top.modulus) % top.modulus, top.modulus)

    def latex(self, value):
        return rf"{value.value} \bmod {value.modulus}"

    def ring(self, value):
        return value.modulus

    def domain(self, samples):
        moduli = {sample.modulus for sample in samples if self.holds(sample)}
        if len(moduli) > 1:
            raise tn.InputError("the entries have different moduli")
        (modulus,) = moduli
        return Domain(lambda top, _: Residue(top, modulus), modulus)


class Polynomials(NumberType):
    def holds(self, value):
        return isinstance(value, Polynomial)

    def convert(self, value):
        return value

    def divide(self, top, bottom):
        raise tn.InputError("polynomials have no quotients")

    def latex(self, value):
        return " + ".join(f"{c} x^{{{power}}}" for power, c in enumerate(value.coefficients))

    def domain(self, samples):
        def split(entry, ring):
            if not self.holds(entry):
                return tuple(map(ring.constant, as_ratio(entry)))
            terms = {(power,): c for power, c in enumerate(entry.coefficients) if c}
            return ring.from_dict(terms), ring.constant(1)

        def make(top, bottom):
            assert bottom.is_one()
            return Polynomial(tuple(int(top[power,]) for power in range(top.degrees()[0] + 1)))

        return PolynomialDomain(1, split, make)


@pytest.fixture(autouse=True)
def listed_types(monkeypatch):
    monkeypatch.setattr(number_types, "_TYPES", (*number_types._TYPES, Residues(), Polynomials()))


@pytest.mark.parametrize("method", ["auto", "sparse", "dense"])
def test_a_new_class_by_every_method(method):
    as_residues = np.frompyfunc(lambda value: Residue(value % 7, 7), 1, 1)
    for seed in range(10):
        arguments = random_network(seed, lambda r: r.randrange(100))
        expected = [Residue(value % 7, 7) for value in by_object_arrays(arguments)]
        arguments[0] = as_residues(arguments[0])
        assert flat(tn.contract(*arguments, method=method)) == expected, seed


def test_the_domain_sees_every_ring():
    with pytest.raises(tn.InputError, match="different moduli"):
        tn.contract("i->", [Residue(1, 5), Residue(1, 7)])


def test_an_entry_that_looks_like_a_row():
    first = [Polynomial((1, 1)), 2]
    second = [Polynomial((1, -1)), Polynomial((0, 3))]
    assert tn.contract("i,i", first, second) == Polynomial((1, 6, -1))


def test_a_class_that_is_not_listed_is_refused(monkeypatch):
    monkeypatch.undo()
    with pytest.raises(tn.InputError, match="not an exact number, but a Residue"):
        tn.contract("i->", [Residue(1, 5)])
