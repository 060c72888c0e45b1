"""Jones polynomials of closed braids, and their values at a root of unity.

Each crossing is a tensor of Kauffman's bracket, and each strand closes through a diagonal matrix.
"""

import itertools

import numpy as np
import sympy

import tn

# The number of strands, and the crossings: k or -k crosses strand k with strand k - 1.
KNOTS = {
    "trefoil": (2, [1, 1, 1]),
    "figure eight": (3, [1, -2, 1, -2]),
}


def jones(strands, braid, a):
    """Return the Jones polynomial at t = 1 / a**4."""
    cup = np.array([[0, sympy.I * a], [-sympy.I / a, 0]])
    straight = np.eye(4, dtype=int).reshape(2, 2, 2, 2)
    turned = np.multiply.outer(cup, cup)
    ends = list(range(strands))
    new_ends = itertools.count(strands)
    arguments = []
    for letter in braid:
        weight = a if letter > 0 else 1 / a
        pair = slice(abs(letter) - 1, abs(letter) + 1)
        before = ends[pair]
        ends[pair] = [next(new_ends), next(new_ends)]
        arguments += [straight * weight + turned / weight, before + ends[pair]]
    for first, last in enumerate(ends):
        arguments += [cup @ cup.T, [last, first]]
    loop = -(a**2) - a**-2
    writhe = sum(np.sign(braid).tolist())
    return tn.contract(*arguments, (-(a**3)) ** -writhe / loop, [], [])


t = sympy.Symbol("t", positive=True)
a = sympy.Symbol("a")
for name, (strands, braid) in KNOTS.items():
    polynomial = sympy.expand(jones(strands, braid, a)).subs(a, t ** -sympy.Rational(1, 4))
    print(f"{name}: {polynomial}")
    print("  at t = exp(2πi/5):", jones(strands, braid, sympy.exp(-sympy.pi * sympy.I / 10)))
