"""The ASEP beside exact null spaces of its generator: ``python benchmarks/asep.py``."""

from collections import Counter
from fractions import Fraction

import sympy
from flint import fmpz_mat
from sympy.polys.matrices import DomainMatrix

import tn
from harness import (
    duration,
    heading,
    isolated,
    machine,
    median_time,
    name,
    ratio,
    row,
    shuffled,
    timed,
)

T, THIRD = sympy.Symbol("t"), Fraction(1, 3)
RATIONAL = [
    (1,) * 7,
    (1, 1, 1, 8, 1),
    (8, 1, 1, 1, 1),
    (2, 2, 1, 1, 1, 1),
    (3, 3, 2, 2),
    (4, 4, 4),
    (1,) * 8,
]
SYMBOLIC = [(1,) * 5, (2, 2, 1, 1), (1,) * 6]


def generator_on_classes(sector, forward, backward):
    """Return the equations H·P = 0 for one unknown an orbit of rotation and reflection."""
    sites = sum(sector)

    def least(word):
        mirror = tuple(len(sector) - 1 - label for label in reversed(word))
        images = (word, mirror) if sector == sector[::-1] else (word,)
        return min(image[k:] + image[:k] for image in images for k in range(sites))

    numbers = {word: k for k, word in enumerate(w for w in tn.Sector(sector) if w == least(w))}
    rows = []
    for word, own in numbers.items():
        cells = Counter()
        for k in range(sites):
            first, second, *rest = word[k:] + word[:k]
            if first != second:
                out, back = (forward, backward) if first > second else (backward, forward)
                cells[own] -= out
                cells[numbers[least((second, first, *rest))]] += back
        rows.append([cells[column] for column in range(len(numbers))])
    return rows, list(numbers)


def flint_null_space(sector):
    """Fix the last weight and solve for the rest, which is faster than FLINT's nullspace()."""
    (*rows, _), words = generator_on_classes(sector, THIRD.denominator, THIRD.numerator)
    matrix, last = fmpz_mat([r[:-1] for r in rows]), fmpz_mat([[-r[-1]] for r in rows])
    seconds, solution = timed(matrix.solve, last)
    weights = list(map(tn.asep.steady_state(sector, THIRD).get, words))
    found = [Fraction(int(entry.p), int(entry.q)) for entry in solution.entries()]
    assert found == [weight / weights[-1] for weight in weights[:-1]]
    return seconds


def sympy_null_space(sector):
    ring = sympy.ZZ[T]
    rows, words = generator_on_classes(sector, 1, ring(T))
    rows = [[ring.one * cell for cell in r] for r in rows]
    seconds, basis = timed(DomainMatrix(rows, (len(rows),) * 2, ring).to_sparse().nullspace)
    vector, weights = basis.to_Matrix(), list(map(tn.asep.steady_state(sector, T).get, words))
    assert sympy.cancel(vector[0] / vector[-1] - weights[0] / weights[-1]) == 0
    return seconds


def class_weights(sector, t):
    return [weight for *_, weight in tn.asep.steady_state(sector, t).classes()]


def main():
    machine()
    tn.asep.steady_state((1,) * 8, THIRD)
    heading("sector", "t", "classes", "table", "with every class read", "null space", "speed-up")
    for t, sectors, peer in [(THIRD, RATIONAL, flint_null_space), (T, SYMBOLIC, sympy_null_space)]:
        for sector in sectors:
            table = median_time(tn.asep.steady_state, sector, t)
            read, other = median_time(class_weights, sector, t), isolated(peer, sector, limit=40)
            gain = "-" if isinstance(other, str) else ratio(other, read)
            classes = f"{len(class_weights(sector, t)):,}"
            row(name(sector), t, classes, *map(duration, (table, read, other)), gain)
    heading("one weight", "t", "time")
    for sector, t in [((100,) * 3, THIRD), ((100,) * 3, 0.3), ((5,) * 4, 0.3)]:
        row(name(sector), t, duration(median_time(tn.asep.weight, shuffled(sector, 1), t)))


if __name__ == "__main__":
    main()
