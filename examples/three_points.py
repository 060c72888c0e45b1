"""Ayyer and Linusson's three-point formulas (arXiv:1404.6679), on the permutations of 100.

Run ``python examples/three_points.py [FILE] [STEP]``.
"""

import sys
from fractions import Fraction

from matplotlib import pyplot

import tn

n, a, c = 100, 90, 10
middles = range(c + 2, a - 1, int(sys.argv[2]) if len(sys.argv) > 2 else 4)
formulas = {
    "a > b > c": lambda b: Fraction(6 * (a - b) * (a - c) * (b - c), n**3 * (n - 1) ** 2 * (n - 2)),
    "c < b < a": lambda b: Fraction(1, n**3),
}
ax = pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
for (order, formula), (first, last) in zip(formulas.items(), [(a, c), (c, a)], strict=True):
    exact = [tn.correlation((1,) * n, {0: first, 1: b, 2: last}) for b in middles]
    print(f"{order}: the formula holds exactly:", exact == list(map(formula, middles)))
    (curve,) = ax.plot(range(c, a + 1), [n**3 * formula(b) for b in range(c, a + 1)], label=order)
    ax.plot(middles, [n**3 * value for value in exact], "o", color=curve.get_color())
ax.set(xlabel="b", ylabel="n³ × probability", title=f"formulas and exact sums, a = {a}, c = {c}")
ax.legend()
ax.figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "three_points.png", dpi=90)
