"""Walk through Kuniba, Maruyama and Okado, arXiv:1506.04490, and print its tables."""

import itertools

import sympy

import tn
from tn import algebra, crystal


def digits(*rows):
    return " ⊗ ".join("".join(map(str, row)) for row in rows)


def pairs(l, m):
    return list(itertools.product(crystal.elements(3, l), crystal.elements(3, m)))


for example, l, m in [("2.1", 1, 1), ("2.2", 1, 2), ("2.3", 2, 1)]:
    print(f"\nExample {example}: the quantum R^({l},{m}) at L = 3")
    for (i, j), (a, b) in itertools.product(pairs(l, m), repeat=2):
        if element := algebra.quantum_r_element(a, b, i, j):
            print(f"  {digits(i, j)} → {digits(b, a)}: {sympy.factor(element)}")

for example, l, m in [("2.5", 1, 2), ("2.6", 2, 1)]:
    print(f"\nExample {example}: the combinatorial R^({l},{m})")
    for i, j in pairs(l, m):
        print(f"  {digits(i, j)} ↦ {digits(*crystal.combinatorial_r(i, j))}")

i, j = "1100100100", "0010111110"
print(f"\nThe NY rule: {digits(i, j)} ↦ {digits(*crystal.combinatorial_r(i, j))}")
print("  H-lines:", crystal.h_lines(i, j))

print("\nThe two sides of the Yang-Baxter equation (2.15)")
for order in ([0, 1, 0], [1, 0, 1]):
    rows = ["0100", "0011", "1101"]
    for k in order:
        rows[k : k + 2] = crystal.combinatorial_r(*rows[k : k + 2])
    print(" ", digits(*rows))
print("\nCorollary 2.8: R^{100,011}_{010,101} =", crystal.r_element("100", "011", "010", "101"))

print("\nExample 3.1: steady states")
for sector in [(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 1, 1)]:
    terms = (f"{weight}|{digits(word)}⟩" for word, weight in tn.steady_state(sector).items())
    print(f"  {sector}:", " + ".join(terms))

print("\nExample 3.2: φ(3012301) =", digits(*crystal.phi("3012301")))

queue = ["000010", "001010", "001011"]
print("\nExample 3.3: the multiline process on", digits(*queue))
for k in range(1, 7):
    moved = crystal.evolve(queue, k - 1)
    print(f"  T_{k}: {digits(*moved)}, which projects to {digits(crystal.project(moved))}")

print("\nProposition 3.5: the queues over 0312")
for rows in crystal.queues("0312"):
    print(" ", digits(*rows))

print("\nSection 4.2: the corners (for n = 3 the paper exchanges the last two factors)")
for n, label in [*((k, i) for k in (2, 3) for i in range(k + 1)), (4, 1)]:
    print(f"  n = {n}: X_{label} =", algebra.x_operator(n, label))

print("\nConjecture 5.1 in the sector (1, 1, 1, 1)")
for r, s in itertools.product((1, 2, 3), repeat=2):
    print(f"  B^({r},{s}): counterexample", crystal.find_counterexample((1, 1, 1, 1), r, s))

print("\nTheorem 5.2: for n = 3, X̂_0 =", algebra.x_hat(3, 0))
print("  the hat relation holds for n = 2, 3, 4:", all(map(algebra.check_hat_relation, (2, 3, 4))))
