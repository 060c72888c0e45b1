"""The nonsymmetric Macdonald polynomial E_μ as a combination of the ASEP polynomials F."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from tn.macdonald.twisted import QT, binomials

Composition = tuple[int, ...]
Pole = tuple[int, int]


def _swapped(parts: Composition, i: int) -> Composition:
    return (*parts[:i], parts[i + 1], parts[i], *parts[i + 2 :])


def swaps_from_partition(mu: Composition) -> list[tuple[int, Pole]]:
    """Return the places i whose swaps lead from the sorted parts to `mu`, each with its pole."""

    def rank(parts: Composition, k: int) -> int:
        return sum(part > parts[k] for part in parts) + parts[k + 1 :].count(parts[k])

    def backwards(parts: Composition) -> Iterator[tuple[int, Pole]]:
        for end in range(1, len(parts)):
            for i in range(end - 1, -1, -1):
                if parts[i] >= parts[i + 1]:
                    break
                parts = _swapped(parts, i)
                yield i, (parts[i] - parts[i + 1], rank(parts, i + 1) - rank(parts, i))

    return list(backwards(mu))[::-1]


def in_asep_basis(mu: Composition) -> dict[Composition, Any]:
    """Return the numerator of each F_ν in E_μ, over the factors of the swaps' poles.

    E is F at a partition, and each swap applies T_i + (1 - t) / (1 - q^a t^b).
    """
    t, swaps = QT.gens()[1], swaps_from_partition(mu)
    vector = {tuple(sorted(mu, reverse=True)): QT.constant(1)}
    for i, pole in swaps:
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
