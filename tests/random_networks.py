"""Seeded networks with entries of every type, and their values by plain Python."""

import random
from fractions import Fraction

import flint
import numpy as np

U, V = flint.fmpz_mpoly_ctx.get(("u", "v")).gens()
RING = flint.fmpz_mod_ctx(2**89 - 1)

ENTRIES = {
    "small": lambda r: r.choice([1, 1, 2, -1, -2, 3]),
    "overflowing": lambda r: r.choice([1, -1, 2, 2**29 + 11, -(2**58) - 1]),
    "long": lambda r: r.choice([1, -2, 3**70, 2**61, -(2**63)]),
    "Fraction": lambda r: Fraction(r.randint(-3, 3), r.choice([1, 2, 7, 10**9 + 7])),
    "fmpz": lambda r: flint.fmpz(r.randint(-5, 5)),
    "fmpq": lambda r: flint.fmpq(r.randint(-5, 5), r.randint(1, 4)),
    "nmod": lambda r: flint.nmod(r.randrange(12), 12),
    "fmpz_mod": lambda r: RING(r.getrandbits(90)),
    "fmpz_poly": lambda r: flint.fmpz_poly(r.choice([[1], [0, 1], [2, -1], [0, 0, 2**40]])),
    "fmpq_poly": lambda r: flint.fmpq_poly(r.choice([[1], [0, 1], [2, -1]])) / r.randint(1, 3),
    "nmod_poly": lambda r: flint.nmod_poly([r.randrange(7), r.randrange(2)], 7),
    "fmpz_mpoly": lambda r: r.choice([U, V, -U, U * V - 3, U**0, 5**30 * V]),
}


def random_network(seed, entry, tensors=7):
    """Return the interleaved arguments of a network with open, repeated and hyper indices."""
    rng = random.Random(seed)
    sizes = [rng.randint(1, 4) for _ in range(rng.randint(3, 8))]
    arguments, zero = [], 0 * entry(rng)
    for _ in range(rng.randint(2, tensors)):
        labels = rng.choices(range(len(sizes)), k=rng.choice([0, 1, 2, 2, 3, 3, 3]))
        array, filled = np.empty([sizes[k] for k in labels], object), rng.choice([0.5, 0.8, 1])
        for where in np.ndindex(array.shape):
            array[where] = entry(rng) if rng.random() < filled or not labels else zero
        if array.ndim and len(array) > 1 and rng.random() < 0.6:  # Something to merge.
            array[1:2] = array[:1] * np.array([entry(rng), None], object)[:1]
        arguments += [array, labels]
    used = sorted({label for labels in arguments[1::2] for label in labels})
    return [*arguments, rng.sample(used, rng.randint(0, min(2, len(used))))]


def by_object_arrays(arguments):
    """Return the flat result, by one tensor after another in plain dictionaries."""
    *pairs, output = arguments
    states, sizes = {(): 1}, {}
    for number, (array, labels) in enumerate(zip(pairs[::2], pairs[1::2], strict=True)):
        sizes |= zip(labels, array.shape, strict=True)
        later, grown = set(output).union(*pairs[2 * number + 3 :: 2]), {}
        for state, value in states.items():
            for where in np.ndindex(array.shape):
                fixed = dict(state)
                if all(fixed.setdefault(k, v) == v for k, v in zip(labels, where, strict=True)):
                    key = tuple(sorted(item for item in fixed.items() if item[0] in later))
                    grown[key] = grown.get(key, 0) + value * array[where]
        states = grown
    places = np.ndindex(*map(sizes.get, output))
    return [states[tuple(sorted(zip(output, where, strict=True)))] for where in places]


def flat(result):
    return list(result.flat) if isinstance(result, np.ndarray) else [result]
