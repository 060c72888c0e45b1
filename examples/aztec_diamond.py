"""A random domino tiling of the Aztec diamond, and the exact probability of each domino.

``python examples/aztec_diamond.py docs/images/aztec.png [ORDER]`` also draws both.
"""

import itertools
import sys

import numpy as np
import quimb.tensor as qtn

import tn

order = int(sys.argv[2]) if sys.argv[2:] else 10
span = range(-order, order)
# Diagonal by diagonal, which is the narrow way through a diamond.
squares = sorted(
    (
        (x, y)
        for x, y in itertools.product(span, span)
        if abs(2 * x + 1) + abs(2 * y + 1) <= 2 * order
    ),
    key=lambda square: (sum(square), square),
)

# An index is 1 if its domino is there, and each square lies under exactly one domino.
dominoes = {}
tensors = []
for x, y in squares:
    neighbours = [(x - 1, y), (x, y - 1), (x + 1, y), (x, y + 1)]
    own = [tuple(sorted([(x, y), other])) for other in neighbours if other in squares]
    dominoes |= {str(domino): domino for domino in own}
    exactly_one = 1 * (np.indices((2,) * len(own)).sum(axis=0) == 1)
    tensors.append(qtn.Tensor(exactly_one, list(map(str, own))))

chances = {index: shares[1] for index, shares in tn.marginals(tensors).items()}
tiling = [index for index, value in tn.sample_terms(tensors, size=1, seed=1).items() if value[0]]
print("the tilings number 2 to the", tn.contract(tensors).bit_length() - 1)
print("the domino at the top has the chance", chances[str(((-1, order - 1), (0, order - 1)))])
print("a tiling has", len(tiling), "dominoes")

if sys.argv[1:]:
    import matplotlib.pyplot as plt
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Rectangle

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
    for (x, y), (far_x, far_y) in map(dominoes.get, tiling):
        colour = f"C{2 * (far_y - y) + (x + y) % 2}"
        size = far_x - x + 1, far_y - y + 1
        left.add_patch(Rectangle((x - 0.5, y - 0.5), *size, facecolor=colour, edgecolor="white"))
    lines = LineCollection([dominoes[index] for index in chances], linewidths=3, cmap="Blues")
    lines.set_array([float(chance) for chance in chances.values()])
    figure.colorbar(right.add_collection(lines), ax=right)
    for ax, title in [(left, "a uniformly random tiling"), (right, "the chance of each domino")]:
        ax.set(title=title, aspect="equal", xlim=(-order - 1, order), ylim=(-order - 1, order))
        ax.set_axis_off()
    figure.savefig(sys.argv[1], dpi=90)
