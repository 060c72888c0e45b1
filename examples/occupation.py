"""Measure the mean occupation of a Fock line at every bond of a ring of 50 sites."""

import random
from fractions import Fraction

import numpy as np

import tn

word = random.Random(1).sample([0] * 16 + [1] * 6 + [2] * 12 + [3] * 16, 50)
ring = tn.ring_network(word)
weight = tn.contract(ring)
print("weight:", weight, "and from tn.weight:", tn.weight(word))

print("site  label  mean occupation of line (1, 3) to its right")
for site, label in enumerate(word):
    # The last axis is the bond to the right, so this inserts the number operator there.
    tensor = ring[f"SITE{site}", "V1,3"]
    original = tensor.data
    tensor.modify(data=original * np.arange(tensor.shape[-1]))
    mean = Fraction(tn.contract(ring), weight)
    tensor.modify(data=original)
    print(f"{site:4}  {label:5}  {float(mean):.4f}  {'#' * round(10 * mean)}")
