"""Spectral weights and Macdonald polynomials: ``python benchmarks/polynomials.py``.

The peers, passagemath (or SageMath) and symfn, are used if they can be imported. A polynomial is
timed as the first of its shape in a warm process, since all three libraries remember parts of one.
"""

import statistics
from fractions import Fraction

import tn
from harness import duration, heading, isolated, machine, name, ratio, row, shuffled, timed

POINT = {"x": [2, 3, 5, 7, 11, 13, 17, 19, 23], "q": Fraction(2, 7), "t": Fraction(3, 5)}
CASES = [("E", (4, 3, 2, 1, 0)), ("E", (2, 0, 3, 1, 0, 1)), ("E", (5, 4, 3, 2, 1, 0))]
CASES += [("P", (4, 3, 2, 1, 0)), ("E", (6, 5, 4, 3, 2, 1, 0))]
WARM_UP, PEER_SECONDS = (2, 1, 0), 20


def by_tn(kind, parts):
    return tn.macdonald.E(parts) if kind == "E" else tn.macdonald.P(parts, len(parts))


def by_sage(kind, parts):
    from sage.all__sagemath_combinat import QQ, SymmetricFunctions
    from sage.combinat.sf.ns_macdonald import E

    if kind == "E":
        return E(list(parts))
    functions = SymmetricFunctions(QQ["q", "t"].fraction_field())
    return functions.m()(functions.macdonald().P()[[part for part in parts if part]])


def by_symfn(kind, parts):
    import symfn

    return symfn.macdonald_p([part for part in parts if part])


def first_call(method, kind, parts):
    try:
        method(kind, WARM_UP)
    except ImportError:
        return "not installed"
    return timed(method, kind, parts)[0]


def median_first_call(method, kind, parts, limit):
    times = [isolated(first_call, method, kind, parts, limit=limit)]
    if not isinstance(times[0], str) and times[0] < 1:
        times += [isolated(first_call, method, kind, parts) for _ in range(4)]
    return times[0] if isinstance(times[0], str) else statistics.median(times)


if __name__ == "__main__":
    machine()
    heading("polynomial", "tn", "SageMath", "symfn", "ratio to the faster")
    for kind, parts in CASES:
        ours = median_first_call(by_tn, kind, parts, 120)
        sage = median_first_call(by_sage, kind, parts, PEER_SECONDS) if parts[0] < 6 else "-"
        other = median_first_call(by_symfn, kind, parts, PEER_SECONDS) if kind == "P" else "-"
        finished = [seconds for seconds in (sage, other) if not isinstance(seconds, str)]
        gain = ratio(min(finished), ours) if finished else "-"
        row(f"{kind} for {parts}", *map(duration, (ours, sage, other)), gain)
    heading("at a point, shuffled", "median of five words")
    times = [timed(tn.macdonald.F, shuffled((1,) * 9, seed), **POINT)[0] for seed in range(5)]
    row("F for (8, 7, …, 0)", duration(statistics.median(times)))
    tn.weight(shuffled((100,) * 6, 0))
    for sector in [(10,) * 5, (100,) * 4]:
        whole = range(2, sum(sector) + 2)
        kinds = {"integer": whole, "Fraction": [Fraction(k, k + 1) for k in whole]}
        for kind, z in (kinds | {"float": [k / (k + 1) for k in whole]}).items():
            times = [timed(tn.weight, shuffled(sector, seed), z=z)[0] for seed in range(6)][1:]
            row(f"the weight of {name(sector)}, {kind} z", duration(statistics.median(times)))
