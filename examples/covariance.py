"""How two particles of species 1 attract in the ASEP: ``python examples/covariance.py [FILE]``."""

import sys

import numpy as np
from matplotlib import pyplot

import tn

sector, distances = (333, 333, 334), np.arange(1, 41)
ax = pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
for t in (0.0, 0.5, 0.8, 0.9):
    profile = np.array(tn.correlation_profile(sector, 1, 1, t=t))
    # A fixed number of particles leaves a covariance of order 1/L at every distance.
    covariance = profile[distances] - profile[len(profile) // 2]
    print(f"t = {t}: {covariance[0]:.3e} at distance 1, {covariance[-1]:.3e} at {distances[-1]}")
    ax.semilogy(distances, covariance, label=f"t = {t}")
ax.set(xlabel="distance", ylabel="covariance, less its value at L/2", title=f"sector {sector}")
ax.legend()
ax.figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "covariance.png", dpi=90)
