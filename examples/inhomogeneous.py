"""Factor the weights of the inhomogeneous TASEP: ``python examples/inhomogeneous.py [SITES]``.

A label a passes each smaller one at its own rate x_a. Lam and Williams, arXiv:1102.4406,
conjectured that the weights of the permutations are positive sums of Schubert polynomials.
"""

import itertools
import sys

import sympy

import tn

sites = int(sys.argv[1]) if sys.argv[1:] else 5
x = sympy.symbols(f"x:{sites}")
rules = {((a, b), (b, a)): x[a] for b, a in itertools.combinations(range(sites), 2)}
weights = tn.Model(range(sites), rules).weights()


def factored(polynomial):
    _, factors = polynomial.factor()
    texts = []
    for factor, power in sorted(factors, key=lambda pair: (len(pair[0]), str(pair[0]))):
        text = f"({factor})" if len(factor) > 1 else str(factor)
        texts.append(f"{text}^{power}" if power > 1 else text)
    return "*".join(texts)


for word, weight in weights.items():
    if word[-1] == 0:  # A rotation has the same weight.
        print(f"{''.join(map(str, word))}: {factored(weight)}")

positive = all(coefficient > 0 for weight in weights.values() for coefficient in weight.coeffs())
print("all coefficients are positive:", positive)
counted = all(sum(weight.coeffs()) == tn.weight(word) for word, weight in weights.items())
print("they count the multiline queues at equal rates:", counted)
