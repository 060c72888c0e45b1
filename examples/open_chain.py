"""The three phases of the open chain: ``python examples/open_chain.py [FILE]``."""

import sys

from matplotlib import pyplot

import tn

t = 0.2
points = {
    "low density": (0.15, 0.5),
    "high density": (0.5, 0.15),
    "maximal current": (0.7, 0.5),
    "coexistence": (0.2, 0.2),
}
figure, (phases, profiles) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
tn.plot.phase_diagram(t=t, ax=phases)
for name, (alpha, beta) in points.items():
    chain = tn.OpenChain(100, alpha, beta, t=t)
    print(f"{name}: current {tn.current(chain):.4f}, in the middle {chain.density()[50]:.4f}")
    tn.plot.density_profile(chain, ax=profiles, label=name)
    phases.plot(alpha, beta, "o", color=profiles.lines[-1].get_color(), markeredgecolor="white")
profiles.legend(loc="lower center", ncols=2)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "open_chain.png", dpi=90)
