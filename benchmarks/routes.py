"""Each special route beside the general one: ``python benchmarks/routes.py``.

A route stays only if it is at least twice as fast on input that users bring, or reaches further.
"""

from contextlib import suppress
from unittest.mock import patch

import tn
from harness import duration, heading, isolated, machine, median_time, ratio, row, shuffled, timed
from tn.tables import state
from tn.tasep import weights
from tn.tasep.one_word import growth, sparse_ring


def without(owner, name, job, answer=None):
    """Return the job with a route switched off, by making its entry give `answer`."""

    def general():
        with patch.object(owner, name, lambda *_: answer):
            job()

    return job, general


def weights_of(sector, count):
    words = [shuffled(sector, seed) for seed in range(count)]
    return lambda: [tn.weight(word) for word in words]


def with_z(sector):
    word = shuffled(sector, 1)
    z = range(1, len(word) + 1)
    return lambda: tn.weight(word, z=z), lambda: tn.contract(tn.ring_network(word, z=z))


def refusal():
    with suppress(tn.TooLargeError):
        tn.weight(shuffled((2,) * 30, 1))


def dense_ring(word):
    return lambda: tn.weight(word, method="einsum"), lambda: tn.contract(tn.ring_network(word))


ROUTES = {
    "dense corners, 3 × 30": lambda: dense_ring(shuffled((30,) * 3, 1)),
    "dense corners, 4 × 3": lambda: dense_ring(shuffled((3,) * 4, 1)),
    "one Fock line, 3 × 3,000": lambda: without(
        sparse_ring, "single_line_trace", weights_of((3000,) * 3, 10)
    ),
    "small words, 5 × 10": lambda: without(weights, "small_weight", weights_of((10,) * 5, 50)),
    "factors, 4 × 100,000": lambda: without(weights, "factor_rings", weights_of((10**5,) * 4, 1)),
    "closing, 12 × 1": lambda: without(sparse_ring, "worth_closing", weights_of((1,) * 12, 3)),
    "a weight with z, 5 × 10": lambda: with_z((10,) * 5),
    "arrays by rotation, 9 × 1": lambda: without(
        state, "has_short_halves", tn.steady_state((1,) * 9).probabilities
    ),
}


def both_times(title):
    return [median_time(job, repeats=3) for job in ROUTES[title]()]


def time_to_refuse(forecasting):
    weights_of((1000,) * 6, 1)()
    return timed(without(growth.Growth, "forecast", refusal, 0)[not forecasting])[0]


if __name__ == "__main__":
    machine()
    heading("route", "its time", "the general route", "ratio")
    for title in ROUTES:
        special, general = isolated(both_times, title)
        row(title, duration(special), duration(general), ratio(general, special))
    times = [isolated(time_to_refuse, forecasting, limit=30) for forecasting in (True, False)]
    row("the forecast that refuses 30 × 2", *map(duration, times), "-")
