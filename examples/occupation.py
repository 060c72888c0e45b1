"""The occupations of the oscillators round a ring of 50 sites, beside its truncation study.

``python examples/occupation.py docs/images/occupation.png`` also draws both.
"""

import random
import sys

import numpy as np

import tn

word = random.Random(1).sample([0] * 16 + [1] * 6 + [2] * 12 + [3] * 16, 50)
ring = tn.ring_network(word)
shares = tn.marginals(ring)
print("weight:", tn.contract(ring), "and from tn.weight:", tn.weight(word))

# The marginal of the Fock bond to the left of a site is that oscillator's occupation there.
occupations = {
    line: np.array([shares[f"f{line}@{site}"] for site in range(len(word))], float)
    for line in ("1,2", "1,3", "2,3")
}
for line, table in occupations.items():
    means = table @ np.arange(table.shape[1])
    highest = np.flatnonzero(table.any(axis=0)).max()
    print(f"line ({line}): mean occupation up to {means.max():.4f}, and never above {highest}")

if sys.argv[1:]:
    import matplotlib.pyplot as plt
    from matplotlib.colors import LogNorm

    layout = [[line, "study"] for line in occupations]
    figure, axes = plt.subplot_mosaic(layout, figsize=(10, 4.5), layout="constrained")
    for line, table in occupations.items():
        image = axes[line].imshow(table.T[:8], origin="lower", aspect="auto", norm=LogNorm(1e-4, 1))
        axes[line].set_ylabel(f"line ({line})")
    axes["1,2"].set_title("the chance of each occupation")
    axes["2,3"].set_xlabel("site")
    figure.colorbar(image, ax=[axes[line] for line in occupations])
    tn.plot.truncation(tn.truncation_study(word), ax=axes["study"])
    figure.savefig(sys.argv[1], dpi=90)
