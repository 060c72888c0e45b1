import math
from fractions import Fraction

import numpy as np
import sympy

import tn
from tn.arithmetic.integers import in_full, product, quotient
from tn.arithmetic.limbs import to_limbs, weighted_sum
from tn.arithmetic.number_types import exact_text, latex_text
from tn.arithmetic.primes import enough_primes, from_residues, primes_below
from tn.cli import main
from tn.runtime.errors import brief
from tn.runtime.magnitudes import approximate


def test_long_numbers_print():
    assert in_full(Fraction(-(10**5000), 3)) == "-1" + "0" * 5000 + "/3"
    assert approximate(Fraction(2, 3 * 10**5000)) == "6.666667e-5001"
    assert approximate(10**400 - 1, 3) == "1.00e+400"
    assert approximate(Fraction(0), 3) == "0.00e+00"


def test_long_quotients_never_reach_pythons_gcd(monkeypatch):
    def short_gcd(*numbers):
        assert min(number.bit_length() for number in numbers) < 20_000
        return gcd(*numbers)

    word, gcd = "120" * 30_000, math.gcd
    expected = Fraction(2**30_000, math.comb(90_000, 30_000) ** 2)
    assert quotient(Fraction(-(6**20_000), 5), Fraction(-(10**20_000), 7)) == Fraction(
        7 * 3**20_000, 5**20_001
    )
    tn.weight(word)  # Numba must meet the real gcd.
    monkeypatch.setattr(math, "gcd", short_gcd)
    found = tn.probability(word)
    assert (type(found), found, hash(found)) == (Fraction, expected, hash(expected))
    assert main(["weight", word]) == 0


def test_long_numbers_print_inside_expressions_and_messages():
    long, digits = 10**5000, "1" + "0" * 5000
    t = sympy.Symbol("t")
    assert exact_text((t + long) / (long * t + 1)) == f"(t + {digits})/({digits}*t + 1)"
    assert exact_text(t / long) == f"t/{digits}"
    assert latex_text(t - sympy.Rational(1, long)) == f"t - \\frac{{1}}{{{digits}}}"
    assert repr(long * tn.algebra.oscillators()[0]) == f"{digits} a+"
    assert brief([long, Fraction(1, long)]) == "[1.00e+5000, 1/1.00e+5000]"


def test_primes_and_remainders():
    primes = list(primes_below(10_000))
    assert primes == [n for n in range(9999, 2, -1) if all(n % d for d in range(2, min(n, 101)))]
    assert enough_primes(primes_below(10), 5) == [7, 5, 3]
    assert enough_primes(primes_below(10), 6) is None
    values = np.array([0, -1, 10**25, -(10**25)], object)
    residues = [(values % prime).astype(float) for prime in primes[:7]]
    assert from_residues(residues, primes[:7]).tolist() == values.tolist()


def test_weighted_sums_are_exact():
    values, multiples = [2**128 - 1] * 5000, np.full(5000, 2**63 - 1)
    assert weighted_sum(to_limbs(values, 2)[:0], multiples[:0]) == 0
    assert weighted_sum(to_limbs(values, 2), multiples) == 5000 * (2**128 - 1) * (2**63 - 1)


def test_a_long_product_is_a_python_integer():
    found = product([3**50_000, -(5**50_000), 7**50_000])
    assert type(found) is int
    assert found == -(105**50_000)
