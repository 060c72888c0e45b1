"""The nonsymmetric Macdonald polynomial E_μ as a combination of the ASEP polynomials F."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from tn.macdonald.twisted import QT, Pole, binomials

Composition = tuple[int, ...]


def _swapped(parts: Composition, i: int) -> Composition:
    return (*parts[:i], parts[i + 1], parts[i], *parts[i + 2 :])


def _rank(parts: Composition, k: int) -> int:
    """Count the parts that are larger than part k, or equal to it and to its right."""
    return sum(part > parts[k] for part in parts) + parts[k + 1 :].count(parts[k])


def swaps_from_partition(mu: Composition) -> list[tuple[int, Pole]]:
    """Return the places i whose swaps lead from the sorted parts to `mu`, each with its pole."""
    # An insertion sort of `mu`, read backwards.
    parts = mu
    swaps = []
    for end in range(1, len(parts)):
        for i in range(end - 1, -1, -1):
            if parts[i] >= parts[i + 1]:
                break
            parts = _swapped(parts, i)
            pole = (parts[i] - parts[i + 1], _rank(parts, i + 1) - _rank(parts, i))
            swaps.append((i, pole))
    return swaps[::-1]


def in_asep_basis(mu: Composition) -> dict[Composition, Any]:
    """Return the numerator of each F_ν in E_μ, over the factors of the swaps' poles.

    E is F at a partition, and each swap applies T_i + (1 - t) / (1 - q^a t^b).
    """
    _, t = QT.gens()
    vector = {tuple(sorted(mu, reverse=True)): QT.constant(1)}
    for i, pole in swaps_from_partition(mu):
        factor = binomials([pole])
        image: dict[Composition, Any] = defaultdict(int)
        for nu, value in vector.items():
            if nu[i] < nu[i + 1]:
                image[nu] += (1 - t) * (1 - factor) * value
            else:
                image[nu] += (1 - t) * value
            image[_swapped(nu, i)] += (factor if nu[i] > nu[i + 1] else t * factor) * value
        vector = image
    return vector
